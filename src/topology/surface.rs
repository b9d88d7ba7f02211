//! A closed surface of half edges, which can be cut along loops.
//!
//! Each hole, whether the mesh had it or a cut made it, is closed by a fan around a hub. A hub is
//! no part of the real surface, and no path goes through it.

use crate::control::{Control, List};
use crate::error::Result;
use crate::math::{Vec3, polygon};
use crate::mesh::half_edges::{self, NONE, face, next, previous};
use crate::mesh::{Mesh, Positions, within_limit};

const PURPOSE: &str = "finding the handles";

pub(super) struct Surface<'a> {
    positions: &'a Positions,
    real_vertices: u32,
    real_faces: u32,
    tails: List<u32>,
    twins: List<u32>,
    /// For each vertex, a half edge that leaves it.
    exits: List<u32>,
    /// For each further vertex, its place and the mesh's vertex that it copies; `NONE` for a hub.
    added: List<(Vec3, u32)>,
}

/// The two caps of a cut: their first half edge, and the number of triangles in each.
#[derive(Clone, Copy)]
pub(super) struct Seam {
    first: u32,
    count: u32,
}

impl<'a> Surface<'a> {
    pub(super) fn of(mesh: &'a Mesh, control: &Control) -> Result<Self> {
        Self::new(&mesh.positions, Self::tails_of(mesh.triangles(), control)?, control)
    }

    /// Apart from [`Surface::new`], so that the triangles can be dropped in between.
    pub(super) fn tails_of(triangles: &[[u32; 3]], control: &Control) -> Result<List<u32>> {
        within_limit(3 * triangles.len(), "corners")?;
        let mut tails = List::new(&control.budget, PURPOSE);
        tails.extend_from_slice(triangles.as_flattened())?;
        Ok(tails)
    }

    pub(super) fn new(
        positions: &'a Positions,
        tails: List<u32>,
        control: &Control,
    ) -> Result<Self> {
        let (budget, edges) = (&control.budget, tails.len() as u32);
        let (twins, open) = half_edges::twins(&tails, positions.len(), control)?;
        let mut surface = Self {
            positions,
            real_vertices: positions.len() as u32,
            real_faces: edges / 3,
            twins,
            tails,
            exits: List::filled(NONE, positions.len(), budget, PURPOSE)?,
            added: List::new(budget, PURPOSE),
        };
        for edge in (0..edges).chain(open.iter().copied()) {
            surface.exits[surface.tails[edge as usize] as usize] = edge;
        }
        // A vertex on a rim now has the rim's edge for its exit.
        for start in open {
            if surface.twin(start) == NONE {
                let after = |&edge: &u32| Some(surface.exits[surface.head(edge) as usize]);
                let rim = std::iter::successors(Some(start), |edge| {
                    after(edge).filter(|&next| next != start)
                });
                surface.cap(&Vec::from_iter(rim))?;
            }
        }
        Ok(surface)
    }

    fn pair(&mut self, edge: u32, twin: u32) {
        (self.twins[edge as usize], self.twins[twin as usize]) = (twin, edge);
    }

    fn add_vertex(&mut self, point: Vec3, origin: u32, exit: u32) -> Result<u32> {
        self.added.push((point, origin))?;
        self.exits.push(exit).map(|()| self.exits.len() as u32 - 1)
    }

    /// Gives each edge of a rim a twin in a new fan.
    fn cap(&mut self, rim: &[u32]) -> Result<()> {
        let first = self.tails.len() as u32;
        within_limit(self.tails.len() + 3 * rim.len(), "corners")?;
        let ring = Vec::from_iter(rim.iter().map(|&edge| self.point(self.tail(edge))));
        let hub = self.add_vertex(polygon::centre(&ring), NONE, first + 2)?;
        for &edge in rim {
            let corners = [self.head(edge), self.tail(edge), hub];
            self.tails.extend_from_slice(&corners)?;
            self.twins.extend_from_slice(&[NONE; 3])?;
        }
        let count = rim.len() as u32;
        for (blade, &edge) in (0..).zip(rim) {
            self.pair(edge, first + 3 * blade);
            self.pair(first + 3 * blade + 2, first + 3 * ((blade + 1) % count) + 1);
        }
        Ok(())
    }

    /// Cuts along a loop that passes no vertex twice, and caps both sides.
    pub(super) fn cut(&mut self, ring: &[u32]) -> Result<Seam> {
        let left = self.edges_along(ring);
        let seam = Seam { first: self.tails.len() as u32, count: left.len() as u32 };
        let right = Vec::from_iter(left.iter().rev().map(|&edge| self.twin(edge)));
        for [arriving, leaving] in polygon::sides(&left) {
            let (vertex, back) = (self.tail(leaving), self.twin(arriving));
            let copy = self.add_vertex(self.point(vertex), self.origin(vertex), leaving)?;
            let fan = Vec::from_iter(self.fan_from(leaving).take_while(|&edge| edge != back));
            fan.into_iter().for_each(|edge| self.tails[edge as usize] = copy);
            self.exits[vertex as usize] = back;
        }
        self.cap(&left)?;
        self.cap(&right).map(|()| seam)
    }

    /// The left and the right copy of each vertex of a cut. They are found by their edges to the
    /// hubs, which stay the same when a later cut copies a vertex again.
    pub(super) fn sides_of(&self, Seam { first, count }: Seam) -> impl Iterator<Item = [u32; 2]> {
        let spoke = move |blade: u32| self.tail(first + 3 * blade + 1);
        (0..count).map(move |place| [spoke(place), spoke(count + (count - place) % count)])
    }

    pub(super) fn vertex_count(&self) -> usize {
        self.exits.len()
    }

    pub(super) fn face_count(&self) -> usize {
        self.tails.len() / 3
    }

    #[inline]
    pub(super) fn tail(&self, edge: u32) -> u32 {
        self.tails[edge as usize]
    }

    #[inline]
    pub(super) fn head(&self, edge: u32) -> u32 {
        self.tail(next(edge))
    }

    #[inline]
    pub(super) fn twin(&self, edge: u32) -> u32 {
        self.twins[edge as usize]
    }

    /// The mesh's vertex that a vertex is, or copies.
    #[inline]
    pub(super) fn origin(&self, vertex: u32) -> u32 {
        vertex.checked_sub(self.real_vertices).map_or(vertex, |added| self.added[added as usize].1)
    }

    #[inline]
    pub(super) fn is_hub(&self, vertex: u32) -> bool {
        self.origin(vertex) == NONE
    }

    pub(super) fn is_in_cap(&self, edge: u32) -> bool {
        face(edge) >= self.real_faces
    }

    #[inline]
    pub(super) fn point(&self, vertex: u32) -> Vec3 {
        match vertex.checked_sub(self.real_vertices) {
            None => self.positions.point(vertex),
            Some(added) => self.added[added as usize].0,
        }
    }

    pub(super) fn points(&self, vertices: &[u32]) -> Vec<Vec3> {
        vertices.iter().map(|&vertex| self.point(vertex)).collect()
    }

    pub(super) fn ends(&self, edge: u32) -> [Vec3; 2] {
        [self.point(self.tail(edge)), self.point(self.head(edge))]
    }

    /// Of the face on an edge's left. It is zero if that has no area.
    pub(super) fn normal(&self, edge: u32) -> Vec3 {
        let ([a, b], c) = (self.ends(edge), self.point(self.tail(previous(edge))));
        (b - a).cross(&(c - a)).try_normalize(0.0).unwrap_or_default()
    }

    /// The edges that leave a vertex, counter-clockwise.
    #[inline]
    pub(super) fn fan(&self, vertex: u32) -> impl Iterator<Item = u32> {
        self.fan_from(self.exits[vertex as usize])
    }

    #[inline]
    pub(super) fn fan_from(&self, first: u32) -> impl Iterator<Item = u32> {
        let turn = move |&edge: &u32| Some(self.twin(previous(edge))).filter(|&next| next != first);
        std::iter::successors(Some(first), turn)
    }

    /// From each vertex of a loop to the next.
    pub(super) fn edges_along(&self, ring: &[u32]) -> Vec<u32> {
        let between = |[from, to]: [u32; 2]| self.fan(from).find(|&edge| self.head(edge) == to);
        polygon::sides(ring).filter_map(between).collect()
    }
}
