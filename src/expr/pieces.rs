//! Cuts a polyhedron into convex pieces, for a Minkowski sum.

use std::rc::Rc;

use super::builtins::Call;
use super::logic::{Gate, Logic};
use super::op::{Frame, Op, nested};
use super::placed_mesh::PlacedMesh;
use super::primitive::Primitive;
use super::solid::{Shape, Solid};
use crate::control::Reservation;
use crate::error::{Error, Kind, Result};
use crate::math::polytope::{HalfSpace, Polytope};
use crate::math::triangle::unit_normal;
use crate::math::{Aabb, Vec3, polygon};
use crate::mesh::Polyhedron;

pub(super) const MAX_PIECES: usize = 10_000;
/// Of one piece.
const MAX_FACES: usize = 4096;
/// Of finding the pieces of one operand, whether they are solid or not.
const MAX_CUTS: usize = 100_000;
const MAX_TRIANGLES: usize = 100_000;
/// Of a mesh's faces in a cell, so many are tried as the next cut.
const TRIED_CUTS: usize = 16;

/// A variable of the Boolean function, as far as it reaches into a cell.
#[derive(Clone)]
enum Wall {
    Plane(HalfSpace),
    /// With the parts of its triangles that are in the cell.
    Mesh(Rc<Polyhedron>, Vec<(HalfSpace, Vec<Vec3>)>),
}

struct Cutter<'a, 'b, 'text> {
    call: &'a Call<'b, 'text>,
    index: usize,
    pieces: Vec<Polytope>,
    cuts: usize,
    held: Vec<Reservation>,
}

/// Of one argument of a call. They may overlap.
pub(super) fn of(call: &Call, index: usize) -> Result<Vec<Polytope>> {
    let (solid, mut cutter) =
        (call.solid(index)?, Cutter { call, index, pieces: Vec::new(), cuts: 0, held: Vec::new() });
    if solid.triangles > MAX_TRIANGLES {
        return Err(cutter.too_large());
    }
    cutter.add(&solid, &[Frame::identity(); 2])?;
    if cutter.pieces.is_empty() {
        return Err(call.fault(index, "this solid is empty, and so is its sum with any other"));
    }
    Ok(cutter.pieces)
}

impl Wall {
    fn holds(&self, cell: &Polytope) -> Option<bool> {
        match self {
            Self::Plane(side) => cell.is_within(*side),
            Self::Mesh(polyhedron, faces) => {
                faces.is_empty().then(|| polyhedron.contains(cell.middle()))
            }
        }
    }

    /// For a mesh, the plane of a face that cuts few others, and among those a large one.
    fn cut(&self, cell: &Polytope) -> Option<HalfSpace> {
        let faces = match self {
            Self::Plane(side) => return Some(*side),
            Self::Mesh(_, faces) => faces,
        };
        let cost = |&(side, _): &(HalfSpace, Vec<Vec3>)| {
            let passes = |ring: &[Vec3], side: HalfSpace| {
                ring.iter().any(|&point| cell.height(side, point) > 0.0)
            };
            faces
                .iter()
                .filter(|(_, ring)| passes(ring, side) && passes(ring, side.flipped()))
                .count()
        };
        let tried = faces.iter().step_by(faces.len().div_ceil(TRIED_CUTS).max(1));
        let area = |ring: &[Vec3]| std::cmp::Reverse(polygon::area_vector(ring).norm().to_bits());
        tried.min_by_key(|face| (cost(face), area(&face.1))).map(|face| face.0)
    }

    /// In the part of a cell that is within a half space.
    fn within(&self, side: HalfSpace, cell: &Polytope) -> Self {
        let Self::Mesh(polyhedron, faces) = self else { return self.clone() };
        let height = |point: Vec3| cell.height(side, point);
        let reaching =
            faces.iter().filter(|(_, ring)| ring.iter().any(|&point| height(point) < 0.0));
        let kept = reaching.map(|(plane, ring)| (*plane, polygon::clipped(ring, height)));
        Self::Mesh(polyhedron.clone(), kept.collect())
    }
}

impl Cutter<'_, '_, '_> {
    fn too_large(&self) -> Error {
        let message = format!(
            "this solid is beyond the limits of {MAX_TRIANGLES} triangles, {MAX_PIECES} convex pieces, \
             {MAX_FACES} faces for each, and {MAX_CUTS} cuts to find them; simplify its meshes"
        );
        self.call.arguments[self.index].1.refusal(Kind::TooLarge, message)
    }

    /// The frames map from the solid's axes, and back. The parts of a union may overlap, so they do
    /// not cut each other.
    fn add(&mut self, solid: &Rc<Solid>, frames: &[Frame; 2]) -> Result<()> {
        match &solid.shape {
            Shape::Union(parts) => parts.iter().try_for_each(|part| self.add(part, frames)),
            Shape::Placed(child, own) => self.add(child, &nested(frames, own)),
            _ => {
                let (mut gates, mut walls) = (Vec::new(), Vec::new());
                self.gather(solid, frames, true, &mut gates, &mut walls)?;
                let bounds = solid.reach(&frames[0], 0.0, true);
                match (bounds.max - bounds.min).min() > 0.0 {
                    true => self.cut(bounds, Logic(gates), walls),
                    false => Ok(()),
                }
            }
        }
    }

    /// The solid, or its complement if not `inside`, as a Boolean function of walls.
    fn gather(
        &self,
        solid: &Solid,
        frames @ [outward, inward]: &[Frame; 2],
        inside: bool,
        gates: &mut Vec<Gate>,
        walls: &mut Vec<Wall>,
    ) -> Result<()> {
        let planes: Vec<(Vec3, f64)> = match &solid.shape {
            Shape::Complement(child) => return self.gather(child, frames, !inside, gates, walls),
            Shape::Placed(child, own) => {
                return self.gather(child, &nested(frames, own), inside, gates, walls);
            }
            Shape::Union(children) | Shape::Intersection(children) => {
                children
                    .iter()
                    .try_for_each(|child| self.gather(child, frames, inside, gates, walls))?;
                gates.push(Gate::of(
                    matches!(solid.shape, Shape::Intersection(_)) == inside,
                    children.len(),
                ));
                return Ok(());
            }
            Shape::Mesh(mesh) => {
                let placed = PlacedMesh { mesh: mesh.clone(), frame: *outward };
                let polyhedron = Polyhedron::new(
                    placed.placed(|point| point, self.call.control)?,
                    self.call.control,
                )?;
                let faces = Vec::from_iter((0..placed.triangle_count() as u32).map(|triangle| {
                    let corners = polyhedron.mesh.placed(triangle);
                    let normal = unit_normal(&corners);
                    (HalfSpace { normal, offset: normal.dot(&corners[0]) }, corners.to_vec())
                }));
                gates.push(Gate::Side(walls.len() as u32, inside));
                walls.push(Wall::Mesh(Rc::new(polyhedron), faces));
                return Ok(());
            }
            Shape::Convex(hull) => {
                hull.sides.iter().map(|side| (side.normal, side.offset)).collect()
            }
            Shape::Primitive(Primitive::Box(sizes)) => (0..3)
                .flat_map(|axis| [1.0, -1.0].map(|sign| (Vec3::ith(axis, sign), sizes[axis] / 2.0)))
                .collect(),
            Shape::Formula { function, .. } => match self.call.graph.op(*function) {
                Op::Affine([x, y, z, constant]) if [x, y, z] != [0.0; 3] => {
                    vec![(Vec3::new(x, y, z), -constant)]
                }
                _ => Vec::new(),
            },
            Shape::Primitive(_) | Shape::Blend(..) => Vec::new(),
        };
        if planes.is_empty() {
            let message = "`minkowski` needs solids with flat faces: boxes, meshes, comparisons that are \
                           linear in x, y and z, and their Booleans";
            return Err(self.call.fault(self.index, message));
        }
        for &(slope, limit) in &planes {
            let (turned, offset) = (inward.linear.tr_mul(&slope), limit - slope.dot(&inward.shift));
            gates.push(Gate::Side(walls.len() as u32, inside));
            walls.push(Wall::Plane(HalfSpace {
                normal: turned.normalize(),
                offset: offset / turned.norm(),
            }));
        }
        gates.push(Gate::of(inside, planes.len()));
        Ok(())
    }

    /// Cuts a box along the planes that still matter, until each cell is all in or all out.
    fn cut(&mut self, bounds: Aabb, logic: Logic, mut walls: Vec<Wall>) -> Result<()> {
        let size = (bounds.max - bounds.min).max();
        if !size.is_finite() {
            return Err(self
                .call
                .fault(self.index, "no box confines this solid; intersect it with one"));
        }
        let whole = Polytope::of_box(bounds.grown(size / 8.0));
        for side in whole.sides() {
            walls = walls.iter().map(|wall| wall.within(side, &whole)).collect();
        }
        let mut open = vec![(whole, Rc::new(logic), walls)];
        while let Some((cell, logic, walls)) = open.pop() {
            self.call.control.check()?;
            if self.cuts > MAX_CUTS
                || self.pieces.len() > MAX_PIECES
                || cell.face_count() > MAX_FACES
            {
                return Err(self.too_large());
            }
            let known = Vec::from_iter(walls.iter().map(|wall| wall.holds(&cell)));
            let (left, kept) = logic.pruned(&known);
            let Some(side) = kept.first().and_then(|&first| walls[first].cut(&cell)) else {
                if logic.holds(&known) {
                    self.held.push(
                        self.call
                            .control
                            .budget
                            .reserve::<[Vec3; 10]>(cell.face_count(), "a Minkowski sum")?,
                    );
                    self.pieces.push(cell);
                }
                continue;
            };
            let left = Rc::new(left);
            for half in [side, side.flipped()] {
                let part = match cell.is_within(half) {
                    None => cell.clipped(half),
                    Some(true) => cell.clone(),
                    Some(false) => continue,
                };
                open.push((
                    part,
                    left.clone(),
                    kept.iter().map(|&wall| walls[wall].within(half, &cell)).collect(),
                ));
            }
            self.cuts += 1;
        }
        Ok(())
    }
}
