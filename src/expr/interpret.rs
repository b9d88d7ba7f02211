//! Runs a parsed program, which gives a tree of solids over a graph of numbers.

use std::rc::Rc;

use super::Meshes;
use super::builtins::{Call, Value};
use super::graph::Graph;
use super::op::{Binary, Unary};
use super::solid::{Shape, Solid};
use super::syntax::{Form, Program, Term};
use super::tokens::Place;
use crate::control::Control;
use crate::error::{Kind, Result};

/// Terms, once every call of a `fn` is written out.
pub(super) const MAX_TERMS: usize = 2_000_000;
/// Primitives, comparisons and operations, with each use of a `let` counted.
pub(super) const MAX_PARTS: usize = 500_000;
const MAX_DEPTH: usize = 10_000;
/// Of meshes, with each use counted.
const MAX_TRIANGLES: usize = 200_000_000;
const NO_FINITE_VALUE: &str =
    "this has no finite value; look for a division by zero or an overflow";

struct Interpreter<'a, 'text> {
    program: &'a Program<'text>,
    meshes: &'a Meshes,
    graph: &'a mut Graph,
    control: &'a Control,
    lets: Vec<Value>,
    terms: usize,
    depth: usize,
}

pub(super) fn run(
    program: &Program,
    meshes: &Meshes,
    graph: &mut Graph,
    control: &Control,
) -> Result<Rc<Solid>> {
    let mut interpreter =
        Interpreter { program, meshes, graph, control, lets: Vec::new(), terms: 0, depth: 0 };
    for term in &program.lets {
        let value = interpreter.value(term, &[])?;
        interpreter.lets.push(value);
    }
    match interpreter.value(&program.result, &[])? {
        Value::Solid(solid) => Ok(solid),
        Value::Number(_) => Err(program.result.place.error(
            "the expression is a number, and must be a solid; compare it, as in `x^2 + y^2 + z^2 < 1`",
        )),
    }
}

type Arguments<'text> = [(Value, Place<'text>)];

impl<'text> Interpreter<'_, 'text> {
    fn value(&mut self, term: &Term<'text>, parameters: &Arguments) -> Result<Value> {
        (self.terms, self.depth) = (self.terms + 1, self.depth + 1);
        let too_large = |what: String| {
            let message =
                format!("with its `fn` and `let` written out, the expression {what}; repeat less");
            Err(term.place.refusal(Kind::TooLarge, message))
        };
        let too_deep = || too_large(format!("is nested deeper than the limit of {MAX_DEPTH}"));
        if self.terms.max(self.graph.len()) > MAX_TERMS {
            return too_large(format!("is longer than the limit of {MAX_TERMS} terms"));
        }
        if self.depth > MAX_DEPTH {
            return too_deep();
        }
        if self.terms.is_multiple_of(4096) {
            self.control.check()?;
        }
        let value = self.compute(term, parameters)?;
        self.depth -= 1;
        match &value {
            Value::Solid(solid) if solid.depth > MAX_DEPTH => too_deep(),
            Value::Solid(solid) if solid.parts > MAX_PARTS => {
                too_large(format!("has more than the limit of {MAX_PARTS} parts"))
            }
            Value::Solid(solid) if solid.triangles > MAX_TRIANGLES => {
                too_large(format!("has more than the limit of {MAX_TRIANGLES} triangles"))
            }
            _ => self.finite(value, term.place),
        }
    }

    fn finite(&mut self, value: Value, place: Place) -> Result<Value> {
        let Value::Number(node) = value else { return Ok(value) };
        if self.graph.as_fixed(node).is_some_and(|value| !value.is_finite()) {
            return Err(place.error(NO_FINITE_VALUE));
        }
        // What the user computes from constants is its float64 value by definition, so it is exact.
        let constant = self.graph.as_constant(node);
        Ok(Value::Number(constant.map_or(node, |value| self.graph.constant(value))))
    }

    fn compute(&mut self, term: &Term<'text>, parameters: &Arguments) -> Result<Value> {
        match &term.form {
            Form::Number(number) => Ok(Value::Number(self.graph.constant(*number))),
            Form::Axis(axis) => Ok(Value::Number(self.graph.axis(*axis))),
            Form::Mesh(name) => match self.meshes.get(*name) {
                Some(mesh) => Ok(Shape::Mesh(mesh.clone()).into()),
                None => Err(term.place.error(format!("there is no mesh {name:?}"))),
            },
            Form::Let(index) => Ok(self.lets[*index].clone()),
            Form::Parameter(index) => Ok(parameters[*index].0.clone()),
            Form::Negated(inner) => {
                let arguments = &[(self.value(inner, parameters)?, inner.place)];
                Call { graph: self.graph, control: self.control, usage: "-", arguments }
                    .unary(Unary::Linear(-1.0, 0.0))
            }
            Form::Call(index, terms) => {
                let arguments = self.arguments(terms, parameters)?;
                self.value(&self.program.functions[*index], &arguments)
            }
            Form::Builtin(builtin, terms) => {
                let arguments = &self.arguments(terms, parameters)?;
                (builtin.apply)(&mut Call {
                    graph: self.graph,
                    control: self.control,
                    usage: builtin.usage,
                    arguments,
                })
            }
            Form::Chain(first, rest) => {
                let (mut left, mut comparisons) =
                    ((self.value(first, parameters)?, first.place), Vec::new());
                for (sign, place, term) in rest {
                    let arguments = [left, (self.value(term, parameters)?, term.place)];
                    let result = operate(&mut Call {
                        graph: self.graph,
                        control: self.control,
                        usage: sign,
                        arguments: &arguments,
                    })?;
                    let [_, right] = arguments;
                    left = match self.finite(result, *place)? {
                        // `a < b < c` is both comparisons.
                        Value::Solid(solid) => {
                            comparisons.push(solid);
                            right
                        }
                        number => (number, first.place),
                    };
                }
                Ok(if comparisons.is_empty() {
                    left.0
                } else {
                    Shape::Intersection(comparisons).into()
                })
            }
        }
    }

    fn arguments(
        &mut self,
        terms: &[Term<'text>],
        parameters: &Arguments,
    ) -> Result<Vec<(Value, Place<'text>)>> {
        terms.iter().map(|term| Ok((self.value(term, parameters)?, term.place))).collect()
    }
}

/// The call's usage is the operator.
fn operate(call: &mut Call) -> Result<Value> {
    let (a, b) = (call.number(0)?, call.number(1)?);
    let graph = &mut *call.graph;
    let constant = graph.as_constant(b);
    Ok(Value::Number(match (call.usage, constant) {
        ("+", _) => graph.binary(Binary::Add, a, b),
        ("-", _) => graph.difference(a, b),
        ("*", _) => graph.binary(Binary::Mul, a, b),
        // The caller refuses this at the operator's place.
        ("/", Some(0.0)) => graph.constant(f64::INFINITY),
        ("/", _) => match graph.as_constant(a).zip(constant) {
            Some((a, b)) if a == 0.0 || (a / b).abs() >= f64::MIN_POSITIVE => graph.constant(a / b),
            _ => {
                let inverse = graph.unary(Unary::Recip, b);
                graph.binary(Binary::Mul, a, inverse)
            }
        },
        ("^", Some(whole)) if whole.fract() == 0.0 && whole.abs() < 1e9 => {
            graph.whole_power(a, whole as i32)
        }
        ("^", Some(whole)) if whole.fract() == 0.0 => {
            let (size, odd) = (graph.unary(Unary::Abs, a), whole.rem_euclid(2.0));
            let (even, rest) =
                (graph.unary(Unary::Power(whole - odd), size), graph.whole_power(a, odd as i32));
            graph.binary(Binary::Mul, even, rest)
        }
        ("^", Some(0.5)) => return call.unary(Unary::Sqrt),
        ("^", Some(exponent)) => return call.unary(Unary::Power(exponent)),
        ("^", None) => {
            if graph.as_constant(a).is_some_and(|base| base <= 0.0) {
                return Err(call.fault(0, "the exponent varies; give it a base above zero"));
            }
            let logarithm = graph.unary(Unary::LogOfBase, a);
            let product = graph.binary(Binary::Mul, logarithm, b);
            graph.unary(Unary::Exp, product)
        }
        (sign, _) => {
            let excess = graph.difference(a, b);
            let function = if sign.starts_with('<') { excess } else { graph.negated(excess) };
            return Ok(Shape::Formula { function, with_zero: sign.ends_with('=') }.into());
        }
    }))
}
