//! The distinct surfaces of a solid. Those that are equal but for rounding become one, so that a
//! flush face is one variable of the Boolean function.

use std::collections::BTreeSet;

use nalgebra::Matrix3;

use super::jet::{AXIS_PAIRS, Lanes};
use super::op::{Binary, Op, Unary};
use super::tape::{Machine, Tape};
use crate::math::{Aabb, Vec3};

/// Functions are compared at this point, which no model is likely to single out.
const PROBE: [f64; 3] = [0.213_471_5, -0.378_916_3, 0.130_729_1];
/// For functions that can only be compared step by step: the relative difference of their numbers.
const SAME_NUMBERS: f64 = 1e-14;
const MAX_CANDIDATES: usize = 256;

pub(super) struct Surfaces {
    pub(super) tapes: Vec<Tape>,
    /// Planes and quadrics within this distance of each other are one.
    flush: f64,
    expansions: Vec<Expansion>,
    by_value: BTreeSet<(u64, usize)>,
    machine: Machine,
}

/// A function around the probe, scaled to a gradient of length one and a value that is not negative.
struct Expansion {
    value: f64,
    gradient: Vec3,
    hessian: Matrix3<f64>,
    negated: bool,
    is_quadric: bool,
}

impl Surfaces {
    pub(super) fn new(flush: f64) -> Self {
        let (tapes, expansions) = (Vec::new(), Vec::new());
        Self { tapes, flush, expansions, by_value: BTreeSet::new(), machine: Machine::default() }
    }

    /// The number of a function's surface, and whether that surface's function has the same sign.
    /// A surface that is not `shared` stays on its own.
    pub(super) fn add(&mut self, tape: Tape, shared: bool) -> (usize, bool) {
        let new = self.expand(&tape);
        let [low, high] = [-1.0, 1.0]
            .map(|sign| (new.value + sign * 1e3 * self.flush * (1.0 + new.value)).max(0.0));
        let candidates = self.by_value.range((low.to_bits(), 0)..=(high.to_bits(), usize::MAX));
        for &(_, index) in candidates.take(if shared { MAX_CANDIDATES } else { 0 }) {
            let old = &self.expansions[index];
            if old.is_quadric && new.is_quadric && old.distance(&new) <= self.flush {
                return (index, old.negated == new.negated);
            }
            if let Some(same_sign) = compare_steps(&self.tapes[index], &tape) {
                return (index, same_sign);
            }
        }
        self.by_value.extend(shared.then_some((new.value.to_bits(), self.tapes.len())));
        self.tapes.push(tape);
        self.expansions.push(new);
        (self.tapes.len() - 1, true)
    }

    fn expand(&mut self, tape: &Tape) -> Expansion {
        let point = Lanes::of_boxes([Aabb::around([PROBE.into()])]);
        let parts = self.machine.enclose::<10>(tape, &point).0.map(|lanes| lanes.at(0).middle());
        let gradient = Vec3::new(parts[1], parts[2], parts[3]);
        let scale = gradient.norm().recip().copysign(parts[0]);
        let mut hessian = Matrix3::zeros();
        for (part, [i, j]) in parts[4..].iter().zip(AXIS_PAIRS) {
            (hessian[(i, j)], hessian[(j, i)]) = (part * scale, part * scale);
        }
        let usable = parts.iter().all(|part| (part * scale).is_finite());
        Expansion {
            value: if usable { parts[0] * scale } else { 0.0 },
            gradient: gradient * scale,
            hessian,
            negated: scale < 0.0,
            is_quadric: usable && degree(tape) <= 2,
        }
    }
}

impl Expansion {
    /// About how far apart two quadrics are within the scene: their difference over their slope.
    fn distance(&self, other: &Self) -> f64 {
        let difference = (self.value - other.value).abs()
            + (self.gradient - other.gradient).abs().sum()
            + (self.hessian - other.hessian).abs().sum() / 2.0;
        if difference > 1e-3 { f64::INFINITY } else { difference / self.least_slope() }
    }

    /// On the surface, and for a cone away from its point.
    fn least_slope(&self) -> f64 {
        let axes = self.hessian.symmetric_eigen();
        let (along, largest) = (axes.eigenvectors.tr_mul(&self.gradient), axes.eigenvalues.amax());
        let (mut at_centre, mut straight, mut least_bend) = (self.value, 0.0, largest);
        for (&bend, slope) in axes.eigenvalues.iter().zip(&along) {
            if bend.abs() > 1e-12 * largest {
                at_centre -= slope * slope / bend / 2.0;
                least_bend = least_bend.min(bend.abs());
            } else {
                straight += slope * slope;
            }
        }
        let is_saddle =
            axes.eigenvalues.min() * axes.eigenvalues.max() < -1e-12 * largest * largest;
        (2.0 * at_centre.abs() * least_bend + straight).sqrt().max(if is_saddle {
            0.25
        } else {
            0.0
        })
    }
}

/// As a polynomial; 3 for any higher one, and for anything else.
fn degree(tape: &Tape) -> u8 {
    let mut degrees: Vec<u8> = Vec::with_capacity(tape.len());
    for op in &tape.ops {
        let of = |index: usize| degrees[op.arguments()[index] as usize];
        degrees.push(3.min(match op {
            Op::Affine(_) => 1,
            Op::Unary(Unary::Linear(..), _) => of(0),
            Op::Unary(Unary::Square, _) => 2 * of(0),
            Op::Binary(Binary::Add, _) => of(0).max(of(1)),
            Op::Binary(Binary::Mul, _) => of(0) + of(1),
            _ => 3,
        }));
    }
    degrees[tape.len() - 1]
}

/// Whether two tapes have the same sign, if they are the same but for rounding and a last factor.
fn compare_steps(first: &Tape, second: &Tape) -> Option<bool> {
    let [(a, a_factor, a_level), (b, b_factor, b_level)] =
        [first, second].map(|tape| match &tape.ops[..] {
            [steps @ .., Op::Unary(Unary::Linear(factor, constant), _)] => {
                (steps, *factor, constant / factor)
            }
            steps => (steps, 1.0, 0.0),
        });
    let are_alike = |a: [f64; 4], b: [f64; 4]| {
        let [a, b] = [a, b].map(nalgebra::Vector4::from);
        (a - b).amax() <= SAME_NUMBERS * a.amax()
    };
    let is_same =
        |(a, b): (&Op, &Op)| a.parts().0 == b.parts().0 && are_alike(a.parts().1, b.parts().1);
    (a.len() == b.len() && are_alike([a_level; 4], [b_level; 4]) && a.iter().zip(b).all(is_same))
        .then_some((a_factor < 0.0) == (b_factor < 0.0))
}
