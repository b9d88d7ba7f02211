//! Proves that a function is zero on no open set.
//!
//! Only then is `-f < 0` the complement of `f < 0`, and only then may the places where it is a
//! divisor be ignored: a solid is regularized, so a set without volume does not change it.

use super::cover::{covers, least_slope, sure_side};
use super::graph::Graph;
use super::jet::Lanes;
use super::kinks::{self, Piece};
use super::op::{Binary, Frame, Node, Op, Unary};
use super::tape::{Machine, Tape};
use crate::control::Control;
use crate::error::Result;
use crate::math::Aabb;

/// A point of the scene that no model is likely to single out.
pub(super) const PROBE: [f64; 3] = [0.213_471_5, -0.378_916_3, 0.130_729_1];
/// How many terms and factors of one function are looked at on their own.
const MAX_TERMS: usize = 256;
/// For one proof, in steps of a tape on eight boxes.
const MAX_WORK: usize = 10_000;

/// Whether a tape's zeros are proven to have no volume within a region.
pub(super) fn is_thin(tape: &Tape, region: Aabb, machine: &mut Machine, control: &Control) -> bool {
    // An analytic function that is zero on an open set is zero everywhere.
    let at_probe = machine.enclose::<1>(tape, &Lanes::of_boxes([Aabb::around([PROBE.into()])]));
    let at_probe = at_probe.0[0].at(0);
    if tape.ops.iter().all(is_analytic)
        && sure_side(at_probe).is_some()
        && at_probe.radius().is_finite()
    {
        return true;
    }
    covers(region, MAX_WORK / tape.len(), control, |boxes| {
        let (jet, _) = machine.enclose::<4>(tape, &Lanes::of_boxes(boxes.iter().copied()));
        std::array::from_fn(|lane| {
            sure_side(jet[0].at(lane)).is_some() || least_slope(&jet, lane) > 0.0
        })
    })
}

/// Poles do no harm, as complex space is connected around them. Branch cuts would.
fn is_analytic(op: &Op) -> bool {
    use Unary::{Cos, Exp, Linear, Recip, Sin, Square};
    matches!(
        op,
        Op::Affine(_)
            | Op::Unary(Linear(..) | Square | Recip | Sin | Cos | Exp, _)
            | Op::Binary(Binary::Add | Binary::Mul, _)
    )
}

/// The base of a power whose exponent varies, if the node is that power's logarithm.
pub(super) fn base_of(graph: &Graph, node: Node) -> Option<Node> {
    let Op::Binary(Binary::Mul, [logarithm, _]) = graph.op(node) else { return None };
    if let Op::Unary(Unary::LogOfBase, base) = graph.op(logarithm) { Some(base) } else { None }
}

/// The zeros of a graph's functions, as they lie in a region of the scene.
pub(super) struct ZeroSets<'a> {
    pub(super) graph: &'a mut Graph,
    /// From the scene to the axes of the functions.
    pub(super) frame: &'a Frame,
    pub(super) region: Aabb,
    pub(super) control: &'a Control,
}

impl ZeroSets<'_> {
    /// Functions that are zero just where this one is, where it is defined. Those that are proven
    /// to be zero on no open set are left out.
    pub(super) fn open_factors(&mut self, node: Node) -> Result<Vec<Node>> {
        let factors = self.factors(node, &mut { MAX_TERMS });
        self.control.check().map(|()| factors)
    }

    fn factors(&mut self, node: Node, budget: &mut usize) -> Vec<Node> {
        if sure_side(self.graph.range(node)).is_some() {
            return Vec::new();
        }
        *budget = budget.saturating_sub(1);
        let is_thin = match self.graph.op(node) {
            Op::Affine([x, y, z, _]) => [x, y, z] != [0.0; 3],
            Op::Unary(Unary::Recip | Unary::Power(..0.0), _) => true,
            // A power whose exponent varies is the one exponential that can be zero, as its base is.
            Op::Unary(Unary::Exp, exponent) => base_of(self.graph, exponent)
                .is_none_or(|base| *budget > 0 && self.factors(base, budget).is_empty()),
            _ if *budget == 0 => self.has_thin_pieces(node),
            Op::Unary(
                Unary::Linear(_, 0.0) | Unary::Square | Unary::Sqrt | Unary::Abs | Unary::Power(_),
                argument,
            ) => return self.factors(argument, budget),
            Op::Binary(Binary::Mul, factors) => {
                return factors.map(|factor| self.factors(factor, budget)).concat();
            }
            // Such a sum is zero only where both terms are. The second is mostly the shorter.
            Op::Binary(Binary::Add, [a, b])
                if !self.graph.may_be_negative(a) && !self.graph.may_be_negative(b) =>
            {
                [b, a].into_iter().any(|term| self.factors(term, budget).is_empty())
                    || self.has_thin_pieces(node)
            }
            _ => self.has_thin_pieces(node),
        };
        if is_thin { Vec::new() } else { vec![node] }
    }

    /// A function is zero only where one of its smooth pieces is.
    fn has_thin_pieces(&mut self, node: Node) -> bool {
        let mut machine = Machine::default();
        kinks::pieces(self.graph, node).into_iter().all(|piece| {
            let Piece::Function(piece) = piece else { return true };
            let steps =
                self.graph.steps_to(piece).iter().map(|op| op.seen_from(self.frame)).collect();
            is_thin(&Tape::new(steps), self.region, &mut machine, self.control)
        })
    }
}
