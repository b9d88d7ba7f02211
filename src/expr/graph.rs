//! All the functions of one expression, with constants folded and equal parts shared.
//!
//! Numbers are folded only where float64 keeps the result. Otherwise the steps stay apart, and the
//! intervals that enclose them show what is lost.

use std::hash::{BuildHasher, Hash};
use std::mem::{Discriminant, discriminant};

use foldhash::HashMap;

use super::jet::{self, Lanes};
use super::op::{Binary, Node, Op, Unary};
use super::rounded::Rounded;
use super::tape::{nodes_to, steps_to};
use crate::math::Interval;

/// The share of an affine function's slope that rounding may have changed.
pub(super) const SLOPE_ERROR: f64 = 1e-13;
/// The share by which folding may change a factor or a constant that is applied to a curved
/// function. Intervals are widened by more than that.
const LINEAR_ERROR: f64 = 0.75 * f64::EPSILON;
/// How far below a sine an angle is looked for.
const PHASE_DEPTH: u32 = 8;

type Identity =
    (Option<Discriminant<Unary>>, Option<Discriminant<Binary>>, [Node; 2], [u64; 4], u64);

#[derive(Default)]
pub(super) struct Graph {
    entries: Vec<Entry>,
    known: HashMap<Identity, Node>,
}

struct Entry {
    op: Op,
    rounding: Rounding,
    /// Over all of space.
    range: Interval,
    /// Its value in float64, if it depends on no axis.
    fixed: Option<f64>,
    has_kink: bool,
}

/// What folding has done to the numbers of a step.
#[derive(Clone, Copy, Default)]
struct Rounding {
    slack: [f64; 4],
    /// A hash of what was folded, or zero if that was exact. It keeps apart steps whose numbers
    /// only rounding has made equal, since their difference is not zero.
    origin: u64,
}

fn origin_of(inputs: impl Hash) -> u64 {
    foldhash::quality::FixedState::default().hash_one(inputs)
}

impl Graph {
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn op(&self, node: Node) -> Op {
        self.entries[node as usize].op
    }

    /// Over all of space.
    pub(super) fn range(&self, node: Node) -> Interval {
        self.entries[node as usize].range
    }

    pub(super) fn may_be_negative(&self, node: Node) -> bool {
        self.range(node).lo < 0.0
    }

    /// Whether a minimum or an absolute value goes into it.
    pub(super) fn has_kink(&self, node: Node) -> bool {
        self.entries[node as usize].has_kink
    }

    /// The nodes of [`Self::steps_to`], in the same order.
    pub(super) fn nodes_to(&self, node: Node) -> Vec<Node> {
        nodes_to(node, |node| self.op(node))
    }

    pub(super) fn steps_to(&self, node: Node) -> Vec<Op> {
        steps_to(node, |node| self.op(node))
    }

    /// The numbers of [`Op::parts`].
    pub(super) fn numbers(&self, node: Node) -> [Rounded; 4] {
        let Entry { op, rounding, .. } = &self.entries[node as usize];
        let values = op.parts().1;
        std::array::from_fn(|part| Rounded { value: values[part], slack: rounding.slack[part] })
    }

    pub(super) fn as_constant(&self, node: Node) -> Option<f64> {
        if let Op::Affine([0.0, 0.0, 0.0, value]) = self.op(node) { Some(value) } else { None }
    }

    /// The float64 value of a node that depends on no axis. It is a constant too, unless it
    /// overflows or underflows on the way.
    pub(super) fn as_fixed(&self, node: Node) -> Option<f64> {
        self.entries[node as usize].fixed
    }

    pub(super) fn constant(&mut self, value: f64) -> Node {
        self.share(Op::Affine([0.0, 0.0, 0.0, value]), Rounding::default())
    }

    pub(super) fn axis(&mut self, axis: usize) -> Node {
        let numbers = std::array::from_fn(|part| f64::from(part == axis));
        self.share(Op::Affine(numbers), Rounding::default())
    }

    pub(super) fn linear(&mut self, node: Node, factor: f64, constant: f64) -> Node {
        self.mapped(node, [factor, constant].map(Rounded::exact), 0)
    }

    /// The node times the factor of a linear step.
    pub(super) fn scaled_as(&mut self, node: Node, step: Node) -> Node {
        self.mapped(node, [self.numbers(step)[0], Rounded::exact(0.0)], self.origin(step))
    }

    pub(super) fn negated(&mut self, node: Node) -> Node {
        self.linear(node, -1.0, 0.0)
    }

    pub(super) fn unary(&mut self, kind: Unary, node: Node) -> Node {
        if let Unary::Linear(factor, constant) = kind {
            return self.linear(node, factor, constant);
        }
        if let Some(constant) = self.unary_of_constant(kind, node) {
            return constant;
        }
        let argument = match (kind, self.op(node)) {
            (Unary::Abs, _) if !self.may_be_negative(node) => return node,
            (Unary::Square, Op::Unary(Unary::Abs, inner)) => inner,
            (Unary::Sin | Unary::Cos, _) => self.unwound(node, Rounded::exact(1.0), PHASE_DEPTH),
            _ => node,
        };
        self.share(Op::Unary(kind, argument), Rounding::default())
    }

    pub(super) fn binary(&mut self, kind: Binary, a: Node, b: Node) -> Node {
        let (zero, one) = (Rounded::exact(0.0), Rounded::exact(1.0));
        let folded = match (kind, self.as_constant(a), self.as_constant(b)) {
            (Binary::Add | Binary::Mul, Some(_), None) => Some(self.binary(kind, b, a)),
            (Binary::Add | Binary::Mul, _, Some(_)) => {
                let own = self.numbers(b)[3];
                let line = if kind == Binary::Add { [one, own] } else { [own, zero] };
                Some(self.mapped(a, line, self.origin(b)))
            }
            (Binary::Blend(0.0), Some(first), Some(second)) => {
                Some(if first < second { a } else { b })
            }
            (_, Some(first), Some(second)) => {
                let value = kind.apply(first, second);
                (value.is_normal() || (value == 0.0 && first == 0.0)).then(|| self.constant(value))
            }
            (Binary::Add, ..)
                if matches!([a, b].map(|n| self.op(n)), [Op::Affine(_), Op::Affine(_)]) =>
            {
                let [first, second] = [a, b].map(|node| self.numbers(node));
                let sum = std::array::from_fn(|part| first[part] + second[part]);
                self.affine(sum, origin_of([a.min(b), a.max(b)]))
            }
            (Binary::Mul, ..) if a == b => Some(self.unary(Unary::Square, a)),
            (Binary::Blend(0.0), ..) if a == b => Some(a),
            _ => None,
        };
        folded.unwrap_or_else(|| self.share(Op::Binary(kind, [a, b]), Rounding::default()))
    }

    pub(super) fn difference(&mut self, a: Node, b: Node) -> Node {
        let negated = self.negated(b);
        if a == b { self.constant(0.0) } else { self.binary(Binary::Add, a, negated) }
    }

    pub(super) fn max(&mut self, a: Node, b: Node) -> Node {
        let [a, b] = [a, b].map(|node| self.negated(node));
        let least = self.binary(Binary::Blend(0.0), a, b);
        self.negated(least)
    }

    pub(super) fn whole_power(&mut self, base: Node, exponent: i32) -> Node {
        match exponent {
            0 => self.constant(1.0),
            1 => base,
            ..0 => {
                let power = self.whole_power(base, -exponent);
                self.unary(Unary::Recip, power)
            }
            _ => {
                let root = self.whole_power(base, exponent / 2);
                let (even, rest) =
                    (self.unary(Unary::Square, root), self.whole_power(base, exponent % 2));
                self.binary(Binary::Mul, even, rest)
            }
        }
    }

    /// Adds steps that are numbered from zero, as they are, and returns the last.
    pub(super) fn insert(&mut self, steps: impl Iterator<Item = Op>) -> Node {
        let mut copies: Vec<Node> = Vec::new();
        for op in steps {
            copies
                .push(self.share(op.renumbered(|step| copies[step as usize]), Rounding::default()));
        }
        copies[copies.len() - 1]
    }

    /// The same step on other arguments, folded anew.
    pub(super) fn rebuilt(&mut self, node: Node, argument: impl FnMut(Node) -> Node) -> Node {
        match self.op(node).renumbered(argument) {
            op if op == self.op(node) => node,
            Op::Affine(_) => node,
            Op::Unary(Unary::Linear(..), argument) => {
                let [factor, constant, ..] = self.numbers(node);
                self.mapped(argument, [factor, constant], self.origin(node))
            }
            Op::Unary(kind, argument) => self.unary(kind, argument),
            Op::Binary(kind, [a, b]) => self.binary(kind, a, b),
        }
    }

    fn origin(&self, node: Node) -> u64 {
        self.entries[node as usize].rounding.origin
    }

    /// The node times a factor, plus a constant. `source` is the origin of those two.
    fn mapped(&mut self, node: Node, line @ [factor, constant]: [Rounded; 2], source: u64) -> Node {
        if factor.value == 0.0 {
            return self.constant(constant.value);
        }
        if factor.is_exactly(1.0) && constant.is_exactly(0.0) {
            return node;
        }
        // A negation keeps the origin, so that two of them give the same node back.
        let is_negation = factor.is_exactly(-1.0) && constant.is_exactly(0.0);
        let origin = match is_negation {
            true => self.origin(node),
            false => origin_of((node, line.map(|number| number.value.to_bits()), source)),
        };
        let mut numbers = self.numbers(node).map(|number| number * factor);
        let folded = match self.op(node) {
            Op::Affine(_) => {
                let is_lost = self.as_constant(node).is_some() && !numbers[3].is_within(1.0);
                numbers[3] = numbers[3] + constant;
                if is_lost { None } else { self.affine(numbers, origin) }
            }
            Op::Unary(Unary::Linear(..), argument) => {
                let joined = [numbers[0], numbers[1] + constant];
                (is_negation || joined.iter().all(|number| number.is_within(LINEAR_ERROR)))
                    .then(|| self.line(argument, joined, origin))
            }
            _ => None,
        };
        folded.unwrap_or_else(|| self.line(node, line, source))
    }

    fn line(&mut self, node: Node, [factor, constant]: [Rounded; 2], origin: u64) -> Node {
        if factor.is_exactly(1.0) && constant.is_exactly(0.0) {
            return node;
        }
        let rounding = Rounding { slack: [factor.slack, constant.slack, 0.0, 0.0], origin };
        self.share(Op::Unary(Unary::Linear(factor.value, constant.value), node), rounding)
    }

    /// None if rounding has taken the slope. The scene judges the constant, as that needs a length.
    fn affine(&mut self, numbers: [Rounded; 4], origin: u64) -> Option<Node> {
        let (values, slack) = (numbers.map(|own| own.value), numbers.map(|own| own.slack));
        let largest = |parts: &[f64]| parts.iter().fold(0.0, |most, part| part.abs().max(most));
        let slope = largest(&values[..3]);
        if !values.iter().chain(&slack).all(|part| part.is_finite())
            || largest(&slack[..3]) > SLOPE_ERROR * slope
        {
            return None;
        }
        // Constants that are equal but for rounding tie, as in `min(x, 49) / 49 < 1`.
        if slope == 0.0 && values[3].abs() <= slack[3] {
            return Some(self.constant(0.0));
        }
        Some(self.share(Op::Affine(values), Rounding { slack, origin }))
    }

    /// None unless the node is a constant, and the result neither overflows nor underflows.
    fn unary_of_constant(&mut self, kind: Unary, node: Node) -> Option<Node> {
        let (argument, own) = (self.as_constant(node)?, self.numbers(node)[3]);
        let result = match kind {
            Unary::Square => own * own,
            Unary::Recip => own.recip(),
            _ => own.through(|value| kind.apply(value)),
        };
        let is_truly_zero = match kind {
            Unary::Sqrt | Unary::Power(_) => argument <= 0.0,
            Unary::Log | Unary::LogOfBase => argument == 1.0,
            _ => argument == 0.0,
        };
        if !result.value.is_normal() {
            return (result.value == 0.0 && is_truly_zero).then(|| self.constant(0.0));
        }
        let zero = Rounded::exact(0.0);
        let origin = origin_of((node, result.value.to_bits()));
        result.is_within(0.5).then(|| self.affine([zero, zero, zero, result], origin))?
    }

    /// Marks each angle that goes into a sine a whole number of times, as its jump then cancels.
    fn unwound(&mut self, node: Node, times: Rounded, depth: u32) -> Node {
        let op = match self.op(node) {
            Op::Binary(Binary::Atan2, arguments)
                if times.value.fract() == 0.0 && times.slack <= SLOPE_ERROR =>
            {
                Op::Binary(Binary::Phase, arguments)
            }
            op @ Op::Unary(Unary::Linear(..), _) if depth > 0 => {
                let times = times * self.numbers(node)[0];
                op.renumbered(|argument| self.unwound(argument, times, depth - 1))
            }
            op @ Op::Binary(Binary::Add, _) if depth > 0 => {
                op.renumbered(|argument| self.unwound(argument, times, depth - 1))
            }
            _ => return node,
        };
        self.share(op, self.entries[node as usize].rounding)
    }

    fn share(&mut self, op: Op, rounding: Rounding) -> Node {
        let rounding = if rounding.slack == [0.0; 4] { Rounding::default() } else { rounding };
        let (numbers, origin) =
            (op.parts().1.map(|number| (number + 0.0).to_bits()), rounding.origin);
        let identity = match op {
            Op::Affine(_) => (None, None, [0; 2], numbers, origin),
            Op::Unary(kind, of) => (Some(discriminant(&kind)), None, [of; 2], numbers, origin),
            Op::Binary(kind, of) => (None, Some(discriminant(&kind)), of, numbers, origin),
        };
        *self.known.entry(identity).or_insert_with(|| {
            self.entries.push(Entry::of(op, rounding, &self.entries));
            self.entries.len() as Node - 1
        })
    }
}

impl Entry {
    fn of(op: Op, rounding: Rounding, earlier: &[Self]) -> Self {
        let range = |node: Node| {
            let mut lanes = Lanes::default();
            lanes.set(0, earlier[node as usize].range);
            [lanes]
        };
        let mut out = [Lanes::default()];
        match op {
            Op::Affine([0.0, 0.0, 0.0, value]) => out[0].set(0, Interval::point(value)),
            Op::Affine(_) => out[0].set(0, Interval::ENTIRE),
            Op::Unary(kind, argument) => jet::unary(kind, &range(argument), &mut out),
            Op::Binary(kind, [a, b]) => jet::binary(kind, &range(a), &range(b), &mut out),
        }
        let has_kink = matches!(op, Op::Unary(Unary::Abs, _) | Op::Binary(Binary::Blend(0.0), _))
            || op.arguments().iter().any(|&argument| earlier[argument as usize].has_kink);
        let fixed = |node: Node| earlier[node as usize].fixed;
        let fixed = match op {
            Op::Affine([x, y, z, value]) => ([x, y, z] == [0.0; 3]).then_some(value),
            Op::Unary(kind, argument) => fixed(argument).map(|value| kind.apply(value)),
            Op::Binary(kind, [a, b]) => fixed(a).zip(fixed(b)).map(|(a, b)| kind.apply(a, b)),
        };
        Self { op, rounding, range: out[0].at(0), fixed, has_kink }
    }
}
