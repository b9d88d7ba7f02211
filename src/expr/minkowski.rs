//! The Minkowski sum of two polyhedra, as the union of the sums of their convex pieces. The mesher
//! takes that union as it takes any other, so it is never built.

use super::builtins::{Call, Value};
use super::interpret::MAX_PARTS;
use super::pieces::{self, MAX_PIECES, Pieces};
use super::solid::{Shape, Solid};
use crate::error::{Kind, Result};
use crate::math::Vec3;
use crate::math::units::MARGIN;

/// Of two pieces. Each edge of one is tried with each of the other.
const MAX_PAIRS_OF_FACES: usize = 1 << 18;

pub(super) fn sum(call: &mut Call) -> Result<Value> {
    let operands = [pieces::of(call, 0)?, pieces::of(call, 1)?];
    let size = operands.iter().map(Pieces::extent).sum::<Vec3>().max();
    if let Some(index) = operands.iter().position(|each| each.resolution > MARGIN * size) {
        let message = "the box that confines a part of this solid is too large to resolve the sum; \
                       intersect the solid with a tighter one";
        return Err(call.fault(index, message));
    }
    let [first, second] = operands.map(|each| each.summands);
    if first.len() * second.len() > MAX_PIECES {
        let message = format!(
            "these solids have {} and {} convex pieces, and the limit is {MAX_PIECES} pairs",
            first.len(),
            second.len()
        );
        return Err(call.arguments[0].1.refusal(Kind::TooLarge, message));
    }
    let (mut sums, mut parts) = (Vec::new(), 0);
    for (own, other) in first.iter().flat_map(|own| second.iter().map(move |other| (own, other))) {
        call.control.check()?;
        let (faces, others) = (own.face_count(), other.face_count());
        if faces * others > MAX_PAIRS_OF_FACES {
            let message = format!(
                "convex pieces of these solids have {faces} and {others} faces, and the limit is \
                 {MAX_PAIRS_OF_FACES} pairs"
            );
            return Err(call.arguments[0].1.refusal(Kind::TooLarge, message));
        }
        let hull = own.plus(other).ok_or_else(|| {
            let message = "a part of this sum is too thin for its size or its distance from the \
                           origin; thicken one of the solids";
            call.fault(0, message)
        })?;
        sums.push(Solid::new(Shape::Convex(hull)));
        parts += sums[sums.len() - 1].parts;
        if parts > MAX_PARTS {
            let message = format!("this sum has more than the limit of {MAX_PARTS} faces");
            return Err(call.arguments[0].1.refusal(Kind::TooLarge, message));
        }
    }
    Ok(Shape::Union(sums).into())
}
