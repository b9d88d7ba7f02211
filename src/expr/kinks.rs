//! Turns the kinks of a formula into Boolean operations, whose creases are meshed sharply.
//!
//! A function that rises with a minimum is the minimum of the function on each side. So
//! `abs(x) + y < 1` is the intersection of `x + y < 1` and `-x + y < 1`.

use super::graph::Graph;
use super::op::{Binary, Node, Op, Unary};

/// A sum multiplies the numbers of its sides' pieces. Beyond this it keeps its kinks.
const MAX_PRODUCT: usize = 256;
const MAX_DEPTH: usize = 10_000;
const MAX_WORK: usize = 200_000;

/// In postfix order.
#[derive(Clone, Copy)]
pub(super) enum Piece {
    Function(Node),
    Min,
    Max,
}

/// Minima and maxima of functions that together equal the node.
pub(super) fn pieces(graph: &mut Graph, node: Node) -> Vec<Piece> {
    Splitter { graph, work: 0 }.split(node, 0)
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
                [self.through(Unary::Linear(-1.0, 0.0), false, &inner), inner, vec![Piece::Max]]
                    .concat()
            }
            Op::Unary(kind, argument) => {
                let rises = match kind {
                    Unary::Linear(factor, _) | Unary::Power(factor) => factor > 0.0,
                    Unary::Sqrt | Unary::Exp | Unary::Log => true,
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
                self.through(kind, rises, &inner)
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

    fn through(&mut self, kind: Unary, rises: bool, pieces: &[Piece]) -> Vec<Piece> {
        self.work += pieces.len();
        let map = |&piece: &Piece| match piece {
            Piece::Function(node) => Piece::Function(self.graph.unary(kind, node)),
            _ if rises => piece,
            Piece::Min => Piece::Max,
            Piece::Max => Piece::Min,
        };
        pieces.iter().map(map).collect()
    }
}
