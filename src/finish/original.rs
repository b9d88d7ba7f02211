//! The mesh that a stage starts from, with the ring of neighbours at each vertex.

use std::ops::Range;

use crate::control::{Control, List};
use crate::error::Result;
use crate::math::Vec3;
use crate::mesh::half_edges::{self, NONE, next, previous};
use crate::mesh::{Mesh, Survey, within_limit};

const PURPOSE: &str = "the rings of neighbours";
/// A vertex with more neighbours than this is a hub, whose ring is too long to search from its start.
const LONGEST_RING: usize = 64;

pub(crate) struct Original<'a> {
    pub(super) mesh: &'a Mesh,
    pub(super) survey: &'a Survey,
    twins: List<u32>,
    /// For each vertex, where its ring starts in the two lists below.
    starts: List<u32>,
    neighbours: List<u32>,
    exits: List<u32>,
    /// For each spoke of a hub: the hub, the neighbour, and its place in the ring. They are sorted.
    spokes: List<[u32; 3]>,
}

impl<'a> Original<'a> {
    /// The mesh must be an oriented manifold.
    pub(crate) fn new(mesh: &'a Mesh, survey: &'a Survey, control: &Control) -> Result<Self> {
        let (tails, count) = (mesh.triangles().as_flattened(), mesh.vertex_count());
        within_limit(tails.len(), "corners")?;
        let (twins, open) = half_edges::twins(tails, count, control)?;
        let list = |length: usize| List::filled(NONE, length, &control.budget, PURPOSE);
        let (mut starts, slots) = (list(count + 1)?, tails.len() + open.len());
        let (mut neighbours, mut exits) = (list(slots)?, list(slots)?);
        for edge in (0..tails.len() as u32).chain(open) {
            starts[tails[edge as usize] as usize] = edge;
        }
        let mut slot = 0;
        for start in &mut starts[..count] {
            let first = std::mem::replace(start, slot as u32);
            let mut edge = first;
            loop {
                (neighbours[slot], exits[slot]) = (tails[next(edge) as usize], edge);
                let before = previous(edge) as usize;
                (edge, slot) = (twins[before], slot + 1);
                if edge == NONE {
                    (neighbours[slot], slot) = (tails[before], slot + 1);
                }
                if edge == NONE || edge == first {
                    break;
                }
            }
        }
        starts[count] = slot as u32;
        let mut spokes = List::new(&control.budget, PURPOSE);
        for (vertex, ends) in (0..).zip(starts.windows(2)) {
            let ring = &neighbours[ends[0] as usize..ends[1] as usize];
            if ring.len() > LONGEST_RING {
                (0..)
                    .zip(ring)
                    .try_for_each(|(place, &other)| spokes.push([vertex, other, place]))?;
            }
        }
        spokes.sort_unstable();
        control.check().map(|()| Self { mesh, survey, twins, starts, neighbours, exits, spokes })
    }

    #[inline]
    pub(super) fn is_hub(&self, vertex: u32) -> bool {
        self.slots(vertex).len() > LONGEST_RING
    }

    /// Where a neighbour is in the ring of a vertex.
    #[inline]
    pub(super) fn place_in_ring(&self, vertex: u32, neighbour: u32) -> Option<usize> {
        if !self.is_hub(vertex) {
            return self.ring(vertex).iter().position(|&other| other == neighbour);
        }
        let found = self.spokes.binary_search_by_key(&[vertex, neighbour], |&[a, b, _]| [a, b]);
        found.ok().map(|spoke| self.spokes[spoke][2] as usize)
    }

    #[inline]
    pub(super) fn slots(&self, vertex: u32) -> Range<usize> {
        self.starts[vertex as usize] as usize..self.starts[vertex as usize + 1] as usize
    }

    /// Counter-clockwise. On a rim, the first is the next vertex of the rim.
    #[inline]
    pub(super) fn ring(&self, vertex: u32) -> &[u32] {
        &self.neighbours[self.slots(vertex)]
    }

    /// The half edge to each of the ring, whose face is the wedge from there to the following one.
    /// On a rim the last wedge is the gap, and has `NONE`.
    #[inline]
    pub(super) fn exits(&self, vertex: u32) -> &[u32] {
        &self.exits[self.slots(vertex)]
    }

    #[inline]
    pub(super) fn is_on_rim(&self, vertex: u32) -> bool {
        self.exits[self.slots(vertex).end - 1] == NONE
    }

    #[inline]
    pub(super) fn twin(&self, edge: u32) -> u32 {
        self.twins[edge as usize]
    }

    #[inline]
    pub(super) fn tail(&self, edge: u32) -> u32 {
        self.mesh.triangles().as_flattened()[edge as usize]
    }

    #[inline]
    pub(super) fn point(&self, vertex: u32) -> Vec3 {
        self.mesh.point(vertex)
    }

    pub(super) fn ends(&self, edge: u32) -> [Vec3; 2] {
        [edge, next(edge)].map(|each| self.point(self.tail(each)))
    }

    pub(super) fn edge_count(&self) -> usize {
        self.twins.len()
    }

    /// Of a sample of them.
    pub(crate) fn median_edge_length(&self) -> f64 {
        let sample = (0..self.edge_count() as u32).step_by(3 * (self.edge_count() >> 14) + 1);
        let length = |[from, to]: [Vec3; 2]| (to - from).norm();
        let mut lengths = Vec::from_iter(sample.map(|edge| length(self.ends(edge))));
        let middle = lengths.len() / 2;
        *lengths.select_nth_unstable_by(middle, f64::total_cmp).1
    }
}
