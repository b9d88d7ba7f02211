//! Where a formula is undefined.

use foldhash::HashSet;

use super::graph::Graph;
use super::op::{Binary, Node, Op, Unary};
use super::zero_set::{ZeroSets, base_of};
use crate::error::Result;

/// A formula is defined where all of these hold.
#[derive(Default)]
pub(super) struct Domain {
    /// Each must not be negative.
    pub(super) radicands: Vec<Node>,
    /// Only those that may be zero on an open set.
    pub(super) divisors: Vec<Divisor>,
}

/// A function that must not be zero: one that divides, or goes into a logarithm.
#[derive(Clone, Copy)]
pub(super) struct Divisor {
    pub(super) function: Node,
    /// For the base of a power: it may be zero where this is not negative.
    pub(super) exponent: Option<Node>,
}

impl Domain {
    pub(super) fn of(function: Node, zeros: &mut ZeroSets) -> Result<Self> {
        let (mut domain, mut seen) = (Self::default(), HashSet::default());
        for node in zeros.graph.nodes_to(function) {
            if let Op::Unary(kind, argument) = zeros.graph.op(node)
                && kind.needs_no_negative()
                && zeros.graph.may_be_negative(argument)
            {
                domain.radicands.push(argument);
            }
            if let Some(Divisor { function, exponent }) = divisor(zeros.graph, node) {
                let factors = zeros.open_factors(function)?.into_iter();
                let new = factors.filter(|&factor| seen.insert((factor, exponent)));
                domain.divisors.extend(new.map(|function| Divisor { function, exponent }));
            }
        }
        Ok(domain)
    }
}

fn divisor(graph: &Graph, node: Node) -> Option<Divisor> {
    match graph.op(node) {
        Op::Unary(Unary::Recip | Unary::Log | Unary::Power(..0.0), function) => {
            Some(Divisor { function, exponent: None })
        }
        Op::Binary(Binary::Mul, [_, exponent]) if graph.may_be_negative(exponent) => {
            Some(Divisor { function: base_of(graph, node)?, exponent: Some(exponent) })
        }
        _ => None,
    }
}
