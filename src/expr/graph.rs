//! All the functions of one expression, with constants folded and equal parts shared.

use std::mem::{Discriminant, discriminant};

use foldhash::{HashMap, HashSet};

use super::jet::{self, Lanes};
use super::op::{Binary, Node, Op, Unary};
use super::tape::steps_to;
use crate::math::Interval;

/// How far below a sine an angle is looked for.
const PHASE_DEPTH: u32 = 8;

type Identity = (Option<Discriminant<Unary>>, Option<Discriminant<Binary>>, [Node; 2], [u64; 4]);

#[derive(Default)]
pub(super) struct Graph {
    entries: Vec<Entry>,
    known: HashMap<Identity, Node>,
}

struct Entry {
    op: Op,
    /// Over all of space.
    range: Interval,
    has_kink: bool,
}

impl Graph {
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn op(&self, node: Node) -> Op {
        self.entries[node as usize].op
    }

    pub(super) fn may_be_negative(&self, node: Node) -> bool {
        self.entries[node as usize].range.lo < 0.0
    }

    /// Whether a minimum or an absolute value goes into it.
    pub(super) fn has_kink(&self, node: Node) -> bool {
        self.entries[node as usize].has_kink
    }

    pub(super) fn steps_to(&self, node: Node) -> Vec<Op> {
        steps_to(node, |node| self.op(node))
    }

    pub(super) fn as_constant(&self, node: Node) -> Option<f64> {
        if let Op::Affine([0.0, 0.0, 0.0, value]) = self.op(node) { Some(value) } else { None }
    }

    pub(super) fn constant(&mut self, value: f64) -> Node {
        self.share(Op::Affine([0.0, 0.0, 0.0, value]))
    }

    pub(super) fn axis(&mut self, axis: usize) -> Node {
        self.share(Op::Affine(std::array::from_fn(|part| f64::from(part == axis))))
    }

    pub(super) fn linear(&mut self, node: Node, factor: f64, constant: f64) -> Node {
        match self.op(node) {
            _ if factor == 0.0 => self.constant(constant),
            _ if factor == 1.0 && constant == 0.0 => node,
            Op::Affine([x, y, z, own]) => self.share(Op::Affine([
                x * factor,
                y * factor,
                z * factor,
                own * factor + constant,
            ])),
            Op::Unary(Unary::Linear(inner, own), argument) => {
                self.linear(argument, inner * factor, own * factor + constant)
            }
            _ => self.share(Op::Unary(Unary::Linear(factor, constant), node)),
        }
    }

    pub(super) fn negated(&mut self, node: Node) -> Node {
        self.linear(node, -1.0, 0.0)
    }

    pub(super) fn unary(&mut self, kind: Unary, node: Node) -> Node {
        match (kind, self.as_constant(node), self.op(node)) {
            (Unary::Linear(factor, constant), ..) => self.linear(node, factor, constant),
            (_, Some(value), _) => self.constant(kind.apply(value)),
            (Unary::Abs, ..) if !self.may_be_negative(node) => node,
            (Unary::Square, _, Op::Unary(Unary::Abs, inner)) => self.unary(kind, inner),
            (Unary::Sin | Unary::Cos, ..) => {
                let phase = self.unwound(node, 1.0, PHASE_DEPTH);
                self.share(Op::Unary(kind, phase))
            }
            _ => self.share(Op::Unary(kind, node)),
        }
    }

    pub(super) fn binary(&mut self, kind: Binary, a: Node, b: Node) -> Node {
        match (kind, self.as_constant(a), self.as_constant(b), self.op(a), self.op(b)) {
            (_, Some(a), Some(b), ..) => self.constant(kind.apply(a, b)),
            (Binary::Add | Binary::Mul, Some(_), ..) => self.binary(kind, b, a),
            (Binary::Add, _, Some(constant), ..) => self.linear(a, 1.0, constant),
            (Binary::Mul, _, Some(factor), ..) => self.linear(a, factor, 0.0),
            (Binary::Add, _, _, Op::Affine(a), Op::Affine(b)) => {
                self.share(Op::Affine(std::array::from_fn(|part| a[part] + b[part])))
            }
            (Binary::Mul, ..) if a == b => self.unary(Unary::Square, a),
            (Binary::Blend(0.0), ..) if a == b => a,
            _ => self.share(Op::Binary(kind, [a, b])),
        }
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

    /// Adds steps that are numbered from zero, and returns the last.
    pub(super) fn insert(&mut self, steps: impl Iterator<Item = Op>) -> Node {
        let mut copies: Vec<Node> = Vec::new();
        for op in steps {
            copies.push(self.share(op.renumbered(|step| copies[step as usize])));
        }
        copies[copies.len() - 1]
    }

    /// The parts of a function that make it undefined where they are negative, if they can be.
    pub(super) fn radicands(&self, function: Node) -> Vec<Node> {
        let (mut seen, mut pending, mut found) = (HashSet::default(), vec![function], Vec::new());
        while let Some(node) = pending.pop() {
            let op = self.op(node);
            if let Op::Unary(kind, argument) = op
                && kind.needs_no_negative()
                && self.may_be_negative(argument)
            {
                found.push(argument);
            }
            pending.extend(op.arguments().iter().filter(|&&argument| seen.insert(argument)));
        }
        found
    }

    /// Marks each angle that goes into a sine a whole number of times, as its jump then cancels.
    fn unwound(&mut self, node: Node, times: f64, depth: u32) -> Node {
        let op = match self.op(node) {
            Op::Binary(Binary::Atan2, arguments) if times.fract() == 0.0 => {
                Op::Binary(Binary::Phase, arguments)
            }
            op @ Op::Unary(Unary::Linear(factor, _), _) if depth > 0 => {
                op.renumbered(|argument| self.unwound(argument, times * factor, depth - 1))
            }
            op @ Op::Binary(Binary::Add, _) if depth > 0 => {
                op.renumbered(|argument| self.unwound(argument, times, depth - 1))
            }
            _ => return node,
        };
        self.share(op)
    }

    fn share(&mut self, op: Op) -> Node {
        let numbers = op.parts().1.map(|number| (number + 0.0).to_bits());
        let identity = match op {
            Op::Affine(_) => (None, None, [0; 2], numbers),
            Op::Unary(kind, argument) => (Some(discriminant(&kind)), None, [argument; 2], numbers),
            Op::Binary(kind, arguments) => (None, Some(discriminant(&kind)), arguments, numbers),
        };
        *self.known.entry(identity).or_insert_with(|| {
            self.entries.push(Entry::of(op, &self.entries));
            self.entries.len() as Node - 1
        })
    }
}

impl Entry {
    fn of(op: Op, earlier: &[Self]) -> Self {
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
        Self { op, range: out[0].at(0), has_kink }
    }
}
