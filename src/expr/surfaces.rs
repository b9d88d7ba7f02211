//! The distinct surfaces of a solid. Those that are equal but for rounding become one, so that a
//! flush face is one variable of the Boolean function.

use std::collections::BTreeSet;

use nalgebra::Matrix3;

use super::flush::{Pair, Scope};
use super::jet::{AXIS_PAIRS, Lanes};
use super::op::{Binary, Op, Unary};
use super::tape::{Machine, Tape};
use super::zero_set::PROBE;
use crate::control::Control;
use crate::math::{Aabb, Vec3};

const MAX_CANDIDATES: usize = 256;
/// Quadrics whose expansions differ by more than this are not tried for being flush.
const NEAR_QUADRICS: f64 = 1e-3;

pub(super) struct Surfaces {
    pub(super) tapes: Vec<Tape>,
    /// Surfaces within this distance of each other are one.
    pub(super) flush: f64,
    /// The part of the scene in which they are compared.
    pub(super) region: Aabb,
    expansions: Vec<Expansion>,
    by_value: BTreeSet<(u64, usize)>,
    machine: Machine,
}

/// A function around the probe, scaled to a gradient of length one and a value that is not negative.
/// It only finds candidates.
struct Expansion {
    value: f64,
    gradient: Vec3,
    hessian: Matrix3<f64>,
    scale: f64,
    is_quadric: bool,
}

impl Surfaces {
    pub(super) fn new(flush: f64, region: Aabb) -> Self {
        let (tapes, expansions, by_value, machine) = Default::default();
        Self { tapes, flush, region, expansions, by_value, machine }
    }

    /// The number of a function's surface, and whether that surface's function has the same sign.
    pub(super) fn add(&mut self, tape: Tape, scope: Scope, control: &Control) -> (usize, bool) {
        let new = self.expand(&tape);
        let [low, high] = [-1.0, 1.0]
            .map(|sign| (new.value + sign * 1e3 * self.flush * (1.0 + new.value)).max(0.0));
        let candidates = self.by_value.range((low.to_bits(), 0)..=(high.to_bits(), usize::MAX));
        for &(_, index) in candidates.take(MAX_CANDIDATES) {
            let (old, machine) = (&self.expansions[index], &mut self.machine);
            let (region, flush) = (self.region, self.flush);
            let mut pair = Pair {
                old: &self.tapes[index],
                new: &tape,
                region,
                scope,
                flush,
                machine,
                control,
            };
            let same_sign = if pair.old.as_plane().is_some() && tape.as_plane().is_some() {
                pair.as_planes()
            } else {
                pair.as_alike().or_else(|| {
                    old.is_near(&new).then(|| pair.as_quadrics(new.scale / old.scale))?
                })
            };
            if let Some(same_sign) = same_sign {
                return (index, same_sign);
            }
        }
        self.by_value.insert((new.value.to_bits(), self.tapes.len()));
        (self.push(tape, new), true)
    }

    /// The number of a new surface that stands for no other.
    pub(super) fn add_alone(&mut self, tape: Tape) -> usize {
        let expansion = self.expand(&tape);
        self.push(tape, expansion)
    }

    fn push(&mut self, tape: Tape, expansion: Expansion) -> usize {
        self.tapes.push(tape);
        self.expansions.push(expansion);
        self.tapes.len() - 1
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
        let usable = scale != 0.0 && parts.iter().all(|part| (part * scale).is_finite());
        Expansion {
            value: if usable { parts[0] * scale } else { 0.0 },
            gradient: gradient * scale,
            hessian,
            scale,
            is_quadric: usable && degree(tape) <= 2,
        }
    }
}

impl Expansion {
    fn is_near(&self, other: &Self) -> bool {
        let difference = (self.value - other.value).abs()
            + (self.gradient - other.gradient).abs().sum()
            + (self.hessian - other.hessian).abs().sum() / 2.0;
        self.is_quadric && other.is_quadric && difference <= NEAR_QUADRICS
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
