//! Proves that two surfaces are within the flush distance of each other.
//!
//! Numbers that are nearly equal only make two functions candidates. Where a gradient is small,
//! as near the point of a cone, their surfaces can still be far apart.

use super::cover::{covers, least_slope, sure_side};
use super::jet::{self, AXIS_PAIRS, Jet, LANES, Lanes};
use super::op::{Binary, Op, Unary};
use super::tape::{Machine, Tape};
use super::zero_set::is_thin;
use crate::control::Control;
use crate::math::{Aabb, Interval, Vec3};

/// For functions that can only be compared step by step: the relative difference of their numbers.
const SAME_NUMBERS: f64 = 1e-14;

/// Where a function counts, and how much work a proof about it may take.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a> {
    /// The function only counts where none of these planes of the scene is above zero.
    caps: &'a [[f64; 4]],
    /// In steps of a tape on eight boxes.
    work: usize,
}

impl<'a> Scope<'a> {
    /// A proof about a formula may never end, so it is given up soon.
    pub(super) const FORMULA: Self = Self { caps: &[], work: 50_000 };

    /// The work covers a torus that is 1,000 times as wide as it is thick.
    pub(super) fn of_primitive(caps: &'a [[f64; 4]]) -> Self {
        Self { caps, work: 4_000_000 }
    }
}

/// A surface that is known, and a new one that it may stand for.
pub(super) struct Pair<'a> {
    pub(super) old: &'a Tape,
    pub(super) new: &'a Tape,
    pub(super) region: Aabb,
    /// Of the new surface.
    pub(super) scope: Scope<'a>,
    pub(super) flush: f64,
    pub(super) machine: &'a mut Machine,
    pub(super) control: &'a Control,
}

/// A tape as a factor times the sum of a core and a level.
struct Levelled<'a> {
    core: &'a [Op],
    factor: f64,
    constant: f64,
}

impl Pair<'_> {
    /// For two planes with unit normals. Here and below, the result is whether the functions have
    /// the same sign, if the surfaces are flush.
    pub(super) fn as_planes(&self) -> Option<bool> {
        let [old, new] = [self.old.as_plane()?, self.new.as_plane()?];
        let sign = (0..3).map(|axis| old[axis] * new[axis]).sum::<f64>().signum();
        let gap = std::array::from_fn(|part| old[part] - sign * new[part]);
        (range_of(gap, self.region).magnitude() <= self.flush).then_some(sign > 0.0)
    }

    /// For two quadrics, of which the old is about `ratio` times the new.
    pub(super) fn as_quadrics(&mut self, ratio: f64) -> Option<bool> {
        let (old, new) = (self.old, self.new);
        let is_flush = self.is_flush(ratio > 0.0, |machine, boxes| {
            let centres = Lanes::of_boxes(boxes.iter().map(|own| Aabb::around([own.centre()])));
            let [old, new] = [old, new].map(|tape| machine.enclose::<10>(tape, &centres).0);
            let mut gaps = [0.0; LANES];
            for (lane, own) in boxes.iter().enumerate() {
                // The difference is a quadric, so its Taylor series ends here.
                let part = |part: usize| {
                    (old[part].at(lane) - new[part].at(lane).scaled(ratio)).magnitude()
                };
                let reach = (own.max - own.min) / 2.0;
                let bends =
                    (4..).zip(AXIS_PAIRS).map(|(at, [i, j])| part(at) * reach[i] * reach[j]);
                gaps[lane] = part(0)
                    + Vec3::from_fn(|axis, _| part(1 + axis)).dot(&reach)
                    + bends.sum::<f64>();
            }
            gaps
        });
        is_flush.then_some(ratio > 0.0)
    }

    /// For two tapes with the same steps, but for rounding and a last factor.
    pub(super) fn as_alike(&mut self) -> Option<bool> {
        let [old, new] = [self.old, self.new].map(Levelled::of);
        let same_sign = (old.factor < 0.0) == (new.factor < 0.0);
        if old.core.len() != new.core.len()
            || !are_near(old.level(), new.level())
            || !old.core.iter().zip(new.core).all(|(old, new)| are_alike(*old, *new))
        {
            return None;
        }
        let is_same_level = [old.constant, new.constant] == [0.0; 2]
            || (old.factor.abs() == new.factor.abs()
                && old.constant * old.factor.signum() == new.constant * new.factor.signum());
        if is_same_level && old.core == new.core {
            return (same_sign || is_thin(self.old, self.region, self.machine, self.control))
                .then_some(same_sign);
        }
        let step = (old.level() - new.level()).abs() + f64::EPSILON * old.level().abs();
        let is_flush = self.is_flush(same_sign, |_, boxes| {
            let drift = drift(old.core, new.core, &Lanes::of_boxes(boxes.iter().copied()));
            std::array::from_fn(|lane| old.factor.abs() * (drift.at(lane).magnitude() + step))
        });
        is_flush.then_some(same_sign)
    }

    /// Whether everywhere the functions agree on the side, or the old one is steep enough for the
    /// most that the new one differs from it, which `gaps` gives for each box.
    fn is_flush(
        &mut self,
        same_sign: bool,
        gaps: impl Fn(&mut Machine, &[Aabb]) -> [f64; LANES],
    ) -> bool {
        covers(self.region, self.scope.work / self.old.len(), self.control, |boxes| {
            let lanes = Lanes::of_boxes(boxes.iter().copied());
            let (old, _) = self.machine.enclose::<4>(self.old, &lanes);
            let ([new], _) = self.machine.enclose::<1>(self.new, &lanes);
            let gaps = gaps(self.machine, boxes);
            std::array::from_fn(|lane| {
                let sides = sure_side(old[0].at(lane)).zip(sure_side(new.at(lane)));
                let is_beyond =
                    |own: &Aabb| self.scope.caps.iter().any(|&cap| range_of(cap, *own).lo > 0.0);
                sides.is_some_and(|(old, new)| (old == new) == same_sign)
                    || gaps[lane] < self.flush * least_slope(&old, lane)
                    || boxes.get(lane).is_some_and(is_beyond)
            })
        })
    }
}

impl<'a> Levelled<'a> {
    fn of(tape: &'a Tape) -> Self {
        match tape.ops[..] {
            [ref core @ .., Op::Unary(Unary::Linear(factor, constant), _)] => {
                Self { core, factor, constant }
            }
            ref core => Self { core, factor: 1.0, constant: 0.0 },
        }
    }

    fn level(&self) -> f64 {
        self.constant / self.factor
    }
}

fn range_of([x, y, z, constant]: [f64; 4], region: Aabb) -> Interval {
    let slope = Vec3::new(x, y, z);
    Interval::around(
        slope.dot(&region.centre()) + constant,
        slope.abs().dot(&(region.max - region.min)) / 2.0,
    )
}

fn are_near(a: f64, b: f64) -> bool {
    a == b || (a - b).abs() <= SAME_NUMBERS * a.abs()
}

fn are_alike(old: Op, new: Op) -> bool {
    let [(form, old), (new_form, new)] = [old, new].map(Op::parts);
    form == new_form
        && match form {
            // All four are on one scale, since the scene's coordinates are about 1.
            Op::Affine(_) => {
                let [old, new] = [old, new].map(nalgebra::Vector4::from);
                (old - new).amax() <= SAME_NUMBERS * old.amax()
            }
            Op::Unary(Unary::Power(_), _) => old == new,
            _ => old.into_iter().zip(new).all(|(old, new)| are_near(old, new)),
        }
}

/// How much a function changes as its numbers go over to another's, by the mean value theorem. The
/// first part of each jet holds all values on the way, and the second their rate of change.
fn drift(old: &[Op], new: &[Op], boxes: &[Lanes; 3]) -> Lanes {
    let mut jets: Vec<Jet<2>> = Vec::with_capacity(old.len());
    for (&op, other) in old.iter().zip(new) {
        let change: [f64; 4] =
            std::array::from_fn(|part| other.parts().1[part] - op.parts().1[part]);
        let (mut out, mut own) = ([Lanes::default(); 2], [Lanes::default()]);
        match op {
            Op::Affine(numbers) => {
                jet::affine(numbers, boxes, &mut out);
                jet::affine(change, boxes, &mut own);
                out[1] = Lanes::default();
            }
            Op::Unary(kind, argument) => {
                let argument = &jets[argument as usize];
                jet::unary(kind, argument, &mut out);
                if let Unary::Linear(..) = kind {
                    jet::unary(Unary::Linear(change[0], change[1]), &[argument[0]], &mut own);
                }
            }
            Op::Binary(kind, [a, b]) => {
                jet::binary(kind, &jets[a as usize], &jets[b as usize], &mut out);
                if let Binary::Blend(_) = kind {
                    jet::affine([0.0, 0.0, 0.0, change[0] / 4.0], boxes, &mut own);
                }
            }
        }
        for lane in 0..LANES {
            let own = Interval::around(0.0, own[0].at(lane).magnitude());
            out.iter_mut().for_each(|part| part.set(lane, part.at(lane) + own));
        }
        jets.push(out);
    }
    jets[jets.len() - 1][1]
}
