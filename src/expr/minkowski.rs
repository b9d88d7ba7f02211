//! The Minkowski sum of two polyhedra, as the union of the sums of their convex pieces. The mesher
//! takes that union as it takes any other, so it is never built.

use std::rc::Rc;

use super::builtins::{Call, Value};
use super::interpret::MAX_PARTS;
use super::logic::{Gate, Logic};
use super::op::{Frame, Op};
use super::primitive::Primitive;
use super::solid::{Shape, Solid};
use crate::error::{Kind, Result};
use crate::math::polytope::{HalfSpace, Polytope};
use crate::math::{Aabb, Vec3};

const MAX_SUMS: usize = 10_000;
/// Of one piece. Each of its edges is tried with each of another's.
const MAX_FACES: usize = 256;
/// Of finding the pieces of one operand, whether they are solid or not.
const MAX_CUTS: usize = 100_000;

pub(super) fn sum(call: &mut Call) -> Result<Value> {
    let [first, second] = [Operand::pieces(call, 0)?, Operand::pieces(call, 1)?];
    if first.len() * second.len() > MAX_SUMS {
        let message = format!(
            "these solids have {} and {} convex pieces, and the limit is {MAX_SUMS} pairs",
            first.len(),
            second.len()
        );
        return Err(call.arguments[0].1.refusal(Kind::TooLarge, message));
    }
    let (mut sums, mut parts) = (Vec::new(), 0);
    for (own, other) in first.iter().flat_map(|own| second.iter().map(move |other| (own, other))) {
        call.control.check()?;
        sums.push(Solid::new(Shape::Convex(own.plus(other))));
        parts += sums[sums.len() - 1].parts;
        if parts > MAX_PARTS {
            let message = format!("this sum has more than the limit of {MAX_PARTS} faces");
            return Err(call.arguments[0].1.refusal(Kind::TooLarge, message));
        }
    }
    Ok(Shape::Union(sums).into())
}

struct Operand<'a, 'b, 'text> {
    call: &'a Call<'b, 'text>,
    index: usize,
    pieces: Vec<Polytope>,
    cuts: usize,
}

impl Operand<'_, '_, '_> {
    fn pieces(call: &Call, index: usize) -> Result<Vec<Polytope>> {
        let mut operand = Operand { call, index, pieces: Vec::new(), cuts: 0 };
        operand.add(&call.solid(index)?, &[Frame::identity(); 2])?;
        if operand.pieces.is_empty() {
            return Err(call.fault(index, "this solid is empty, and so is its sum with any other"));
        }
        Ok(operand.pieces)
    }

    /// The frames map from the solid's axes, and back. The parts of a union may overlap, so they do
    /// not cut each other.
    fn add(&mut self, solid: &Rc<Solid>, frames: &[Frame; 2]) -> Result<()> {
        match &solid.shape {
            Shape::Union(parts) => parts.iter().try_for_each(|part| self.add(part, frames)),
            Shape::Placed(child, own) => {
                self.add(child, &[frames[0].after(&own[0]), own[1].after(&frames[1])])
            }
            _ => {
                let (mut gates, mut sides) = (Vec::new(), Vec::new());
                self.gather(solid, &frames[1], true, &mut gates, &mut sides)?;
                let bounds = solid.reach(&frames[0], 0.0, true);
                match (bounds.max - bounds.min).min() > 0.0 {
                    true => self.cut(bounds, Logic(gates), sides),
                    false => Ok(()),
                }
            }
        }
    }

    /// The solid, or its complement if not `inside`, as a Boolean function of half spaces.
    fn gather(
        &self,
        solid: &Solid,
        inward: &Frame,
        inside: bool,
        gates: &mut Vec<Gate>,
        sides: &mut Vec<HalfSpace>,
    ) -> Result<()> {
        let planes: Vec<(Vec3, f64)> = match &solid.shape {
            Shape::Complement(child) => return self.gather(child, inward, !inside, gates, sides),
            Shape::Placed(child, own) => {
                return self.gather(child, &own[1].after(inward), inside, gates, sides);
            }
            Shape::Union(children) | Shape::Intersection(children) => {
                children
                    .iter()
                    .try_for_each(|child| self.gather(child, inward, inside, gates, sides))?;
                gates.push(Gate::of(
                    matches!(solid.shape, Shape::Intersection(_)) == inside,
                    children.len(),
                ));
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
            Shape::Primitive(_) | Shape::Mesh(_) | Shape::Blend(..) => Vec::new(),
        };
        if planes.is_empty() {
            let message = "`minkowski` needs solids with flat faces: boxes, comparisons that are linear in \
                           x, y and z, and their Booleans";
            return Err(self.call.fault(self.index, message));
        }
        for &(slope, limit) in &planes {
            let (turned, offset) = (inward.linear.tr_mul(&slope), limit - slope.dot(&inward.shift));
            gates.push(Gate::Side(sides.len() as u32, inside));
            sides.push(HalfSpace { normal: turned.normalize(), offset: offset / turned.norm() });
        }
        gates.push(Gate::of(inside, planes.len()));
        Ok(())
    }

    /// Cuts a box along the planes that still matter, until each cell is all in or all out.
    fn cut(&mut self, bounds: Aabb, logic: Logic, sides: Vec<HalfSpace>) -> Result<()> {
        let size = (bounds.max - bounds.min).max();
        if !size.is_finite() {
            return Err(self
                .call
                .fault(self.index, "no box confines this solid; intersect it with one"));
        }
        let mut open = vec![(Polytope::of_box(bounds.grown(size / 8.0)), Rc::new((logic, sides)))];
        while let Some((cell, rest)) = open.pop() {
            self.call.control.check()?;
            let ((logic, sides), faces) = (&*rest, cell.face_count());
            let known = Vec::from_iter(sides.iter().map(|&side| cell.is_within(side)));
            let (left, kept) = logic.pruned(&known);
            if let Some(&first) = kept.first() {
                let rest = Rc::new((left, Vec::from_iter(kept.iter().map(|&side| sides[side]))));
                let halves = [sides[first], sides[first].flipped()].map(|side| cell.clipped(side));
                open.extend(halves.map(|half| (half, rest.clone())));
                self.cuts += 1;
            } else if logic.holds(&known) {
                self.pieces.push(cell);
            }
            if self.cuts > MAX_CUTS || self.pieces.len() > MAX_SUMS || faces > MAX_FACES {
                let message = format!(
                    "this solid is beyond the limits of {MAX_SUMS} convex pieces, {MAX_FACES} faces \
                     for each, and {MAX_CUTS} cuts to find them"
                );
                return Err(self.call.arguments[self.index].1.refusal(Kind::TooLarge, message));
            }
        }
        Ok(())
    }
}
