//! Turns the kinks of a formula into Boolean operations, whose creases are meshed sharply.
//!
//! A function that rises with a minimum is the minimum of the function on each side. So
//! `abs(x) + y < 1` is the intersection of `x + y < 1` and `-x + y < 1`. Any other kink that lies
//! in a plane, as in `(abs(x) - 1)^2`, gives one function for each side of that plane.

use foldhash::HashMap;

use super::graph::Graph;
use super::op::{Binary, Node, Op, Unary};

/// A sum multiplies the numbers of its sides' pieces. Beyond this it keeps its kinks.
const MAX_PRODUCT: usize = 256;
/// Each plane doubles the pieces.
const MAX_PLANES: usize = 6;
const MAX_CANDIDATES: usize = 32;
const MAX_PEELED: usize = 16;
const MAX_DEPTH: usize = 10_000;
const MAX_WORK: usize = 200_000;

/// In postfix order.
#[derive(Clone, Copy)]
pub(super) enum Piece {
    Function(Node),
    Min,
    Max,
}

/// Minima and maxima of functions that together have the node's sign.
pub(super) fn pieces(graph: &mut Graph, node: Node) -> Vec<Piece> {
    let (mut splitter, mut all) = (Splitter { graph, work: 0 }, Vec::new());
    for piece in splitter.split(node, 0) {
        match piece {
            Piece::Function(node) => splitter.by_sides(node, MAX_PLANES, &mut all),
            _ => all.push(piece),
        }
    }
    all
}

struct Splitter<'a> {
    graph: &'a mut Graph,
    work: usize,
}

impl Splitter<'_> {
    fn split(&mut self, node: Node, depth: usize) -> Vec<Piece> {
        let whole = vec![Piece::Function(node)];
        self.work += 1;
        if !self.graph.has_kink(node) || depth > MAX_DEPTH || self.work > MAX_WORK {
            return whole;
        }
        match self.graph.op(node) {
            Op::Unary(Unary::Abs, argument) => {
                let inner = self.split(argument, depth + 1);
                [self.through(Graph::negated, false, &inner), inner, vec![Piece::Max]].concat()
            }
            Op::Unary(kind, argument) => {
                let rises = match kind {
                    Unary::Linear(factor, _) | Unary::Power(factor) => factor > 0.0,
                    Unary::Sqrt | Unary::Exp | Unary::Log | Unary::LogOfBase => true,
                    _ => return whole,
                };
                // A power above one smooths the kink of an absolute value.
                if matches!(
                    (kind, self.graph.op(argument)),
                    (Unary::Power(1.0..), Op::Unary(Unary::Abs, _))
                ) {
                    return whole;
                }
                let inner = self.split(argument, depth + 1);
                self.through(|graph, piece| graph.rebuilt(node, |_| piece), rises, &inner)
            }
            Op::Binary(kind @ (Binary::Add | Binary::Blend(_)), arguments) => {
                let [mut a, b] = arguments.map(|argument| self.split(argument, depth + 1));
                if kind == Binary::Blend(0.0) {
                    a.extend(b.into_iter().chain([Piece::Min]));
                    return a;
                }
                if a.len().div_ceil(2) * b.len().div_ceil(2) > MAX_PRODUCT {
                    return whole;
                }
                let mut all = Vec::new();
                for piece in a {
                    let Piece::Function(first) = piece else {
                        all.push(piece);
                        continue;
                    };
                    all.extend(b.iter().map(|&piece| match piece {
                        Piece::Function(second) => {
                            Piece::Function(self.graph.binary(kind, first, second))
                        }
                        _ => piece,
                    }));
                }
                self.work += all.len();
                all
            }
            _ => whole,
        }
    }

    fn by_sides(&mut self, node: Node, planes: usize, pieces: &mut Vec<Piece>) {
        let is_worth_it = planes > 0 && self.graph.has_kink(node) && self.work < MAX_WORK;
        let steps = if is_worth_it { self.graph.steps_to(node) } else { Vec::new() };
        self.work += steps.len();
        let Some(step) = flat_kink(&steps) else { return self.without_root(node, pieces) };
        let nodes = self.graph.nodes_to(node);
        // The kink has its first value where `plane` is below zero, and its second elsewhere.
        let (plane, values) = match self.graph.op(nodes[step]) {
            Op::Unary(_, argument) => (argument, [self.graph.negated(argument), argument]),
            Op::Binary(_, [a, b]) => (self.graph.difference(a, b), [a, b]),
            Op::Affine(_) => return self.without_root(node, pieces),
        };
        // Parallel or equal values have no plane between them, and one of them holds everywhere.
        if let Some(lead) = self.graph.as_constant(plane) {
            let smoothed = self.replaced(&nodes, step, values[usize::from(lead >= 0.0)]);
            return self.by_sides(smoothed, planes, pieces);
        }
        // Rounding hides the plane between values that are all but parallel.
        if !matches!(self.graph.op(plane), Op::Affine(_)) {
            return self.without_root(node, pieces);
        }
        for (side, value) in [plane, self.graph.negated(plane)].into_iter().zip(values) {
            pieces.push(Piece::Function(side));
            let smoothed = self.replaced(&nodes, step, value);
            self.by_sides(smoothed, planes - 1, pieces);
            pieces.push(Piece::Max);
        }
        pieces.push(Piece::Min);
    }

    /// The last of the nodes, with `value` in place of the one at `step`.
    fn replaced(&mut self, nodes: &[Node], step: usize, value: Node) -> Node {
        let (mut copies, mut last) = (HashMap::from_iter([(nodes[step], value)]), value);
        for &node in &nodes[step + 1..] {
            last = self.graph.rebuilt(node, |argument| *copies.get(&argument).unwrap_or(&argument));
            copies.insert(node, last);
        }
        last
    }

    /// A root is steep at zero, so a comparison with one is squared: `sqrt(s) < a` is `0 < a` and
    /// `s < a^2`. That is done where `a` is constant, or `s` passes through zero.
    fn without_root(&mut self, node: Node, pieces: &mut Vec<Piece>) {
        let graph = &mut *self.graph;
        let radicand = |node: Node| match graph.op(node) {
            Op::Unary(Unary::Sqrt, radicand) => Some(radicand),
            _ => None,
        };
        let (core, outer) = peeled(graph, node);
        let beside = |[term, other]: [Node; 2]| {
            let (root, inner) = peeled(graph, term);
            let radicand = radicand(root).filter(|&radicand| graph.may_be_negative(radicand))?;
            Some((radicand, inner, Some(other)))
        };
        let found = match graph.op(core) {
            Op::Binary(Binary::Add, [a, b]) => beside([a, b]).or_else(|| beside([b, a])),
            _ => radicand(core).map(|radicand| (radicand, Vec::new(), None)),
        };
        let Some((mut scaled, inner, other)) = found else {
            return pieces.push(Piece::Function(node));
        };
        // The node is the root times some factors, plus the value that it has without the root.
        let (mut rest, mut rises) = (graph.constant(0.0), true);
        for (steps, term) in [(inner, other), (outer, None)] {
            for &step in steps.iter().rev() {
                rest = graph.rebuilt(step, |_| rest);
                scaled = (0..2).fold(scaled, |scaled, _| graph.scaled_as(scaled, step));
                rises ^= graph.numbers(step)[0].value < 0.0;
            }
            rest = term.map_or(rest, |term| graph.binary(Binary::Add, rest, term));
        }
        let squared = graph.unary(Unary::Square, rest);
        let excess = graph.difference(scaled, squared);
        let (excess, join) =
            if rises { (excess, Piece::Max) } else { (graph.negated(excess), Piece::Min) };
        pieces.extend([Piece::Function(rest), Piece::Function(excess), join]);
    }

    /// Applies a step that rises or falls throughout to each function.
    fn through(
        &mut self,
        step: impl Fn(&mut Graph, Node) -> Node,
        rises: bool,
        pieces: &[Piece],
    ) -> Vec<Piece> {
        self.work += pieces.len();
        let map = |&piece: &Piece| match piece {
            Piece::Function(node) => Piece::Function(step(self.graph, node)),
            _ if rises => piece,
            Piece::Min => Piece::Max,
            Piece::Max => Piece::Min,
        };
        pieces.iter().map(map).collect()
    }
}

/// What is under the linear steps at the top of a node, and those steps from the top down.
fn peeled(graph: &Graph, mut node: Node) -> (Node, Vec<Node>) {
    let mut steps = Vec::new();
    while let (Op::Unary(Unary::Linear(..), inner), ..MAX_PEELED) = (graph.op(node), steps.len()) {
        steps.push(std::mem::replace(&mut node, inner));
    }
    (node, steps)
}

/// A step that is the least or the greatest of two affine functions.
fn flat_kink(steps: &[Op]) -> Option<usize> {
    let affine = |node: Node| {
        if let Op::Affine(numbers) = steps[node as usize] { Some(numbers) } else { None }
    };
    // Each comes with the value that it has at its kink, if that is fixed.
    let kinks = steps.iter().enumerate().filter_map(|(step, op)| match *op {
        Op::Unary(Unary::Abs, argument) => affine(argument).map(|_| (step, Some(0.0))),
        Op::Binary(Binary::Blend(0.0), [a, b]) => {
            let level = [affine(a)?, affine(b)?].into_iter().find(|side| side[..3] == [0.0; 3]);
            Some((step, level.map(|side| side[3])))
        }
        _ => None,
    });
    kinks.take(MAX_CANDIDATES).find(|&(step, level)| shows(steps, step, level)).map(|kink| kink.0)
}

/// Whether a step's kink reaches the result, given the value that it has there if that is fixed.
/// It does not in `max(abs(x) - 1, 0)`, nor in `max(x, 0)^2`.
fn shows(steps: &[Op], kink: usize, level: Option<f64>) -> bool {
    let mut states: Vec<(bool, Option<f64>)> = Vec::with_capacity(steps.len());
    for (step, op) in steps.iter().enumerate() {
        states.push(match *op {
            _ if step == kink => (true, level),
            Op::Affine([x, y, z, constant]) => (false, ([x, y, z] == [0.0; 3]).then_some(constant)),
            Op::Unary(kind, argument) => {
                let (is_kinked, value) = states[argument as usize];
                let is_smoothed =
                    value == Some(0.0) && matches!(kind, Unary::Square | Unary::Power(1.0..));
                (is_kinked && !is_smoothed, value.map(|value| kind.apply(value)))
            }
            Op::Binary(kind, arguments) => {
                match (kind, arguments.map(|argument| states[argument as usize])) {
                    (Binary::Blend(0.0), [a @ (_, Some(first)), b @ (_, Some(second))])
                        if first != second =>
                    {
                        if first < second {
                            a
                        } else {
                            b
                        }
                    }
                    (_, [a, b]) => (a.0 || b.0, a.1.zip(b.1).map(|(a, b)| kind.apply(a, b))),
                }
            }
        });
    }
    states[steps.len() - 1].0
}
