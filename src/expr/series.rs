//! A function's exact first three derivatives along straight lines through one point.
//!
//! At a kink they are those of one side.

use super::op::{Binary, Node, Op, Unary};
use super::tape::Tape;
use crate::math::interval::product;
use crate::math::{Derivatives, Vec3};

impl Tape {
    /// The value, and the derivatives along each direction.
    pub(crate) fn along<const N: usize>(
        &self,
        point: Vec3,
        directions: [Vec3; N],
    ) -> (f64, [Derivatives; N]) {
        let mut held = vec![(0.0, [[0.0; 3]; N]); self.register_count];
        let mut out = held[0];
        for (op, &register) in self.ops.iter().zip(&self.registers) {
            let read = |node: Node| &held[self.registers[node as usize] as usize];
            out = match *op {
                Op::Affine([x, y, z, constant]) => {
                    let slope = Vec3::new(x, y, z);
                    (
                        slope.dot(&point) + constant,
                        directions.map(|way| [slope.dot(&way), 0.0, 0.0]),
                    )
                }
                Op::Unary(Unary::Linear(factor, constant), argument) => {
                    let (value, inner) = read(argument);
                    (value * factor + constant, inner.map(|each| each.map(|part| part * factor)))
                }
                Op::Unary(kind, argument) => {
                    let &(at, inner) = read(argument);
                    let value = kind.apply(at);
                    let outer = of_unary(kind, at, value);
                    (value, inner.map(|each| chained(outer, each)))
                }
                Op::Binary(kind, [a, b]) => {
                    let ((a, of_a), (b, of_b)) = (read(a), read(b));
                    let each = |way: usize| of_binary(kind, [*a, *b], [of_a[way], of_b[way]]);
                    (kind.apply(*a, *b), std::array::from_fn(each))
                }
            };
            held[register as usize] = out;
        }
        out
    }

    pub(crate) fn with_gradient(&self, point: Vec3) -> (f64, Vec3) {
        let (value, slopes) = self.along(point, [Vec3::x(), Vec3::y(), Vec3::z()]);
        (value, slopes.map(|[first, ..]| first).into())
    }
}

fn of_unary(kind: Unary, at: f64, value: f64) -> Derivatives {
    let power = |exponent: f64| {
        let first = exponent * value / at;
        let second = (exponent - 1.0) * first / at;
        [first, second, (exponent - 2.0) * second / at]
    };
    match kind {
        Unary::Sqrt | Unary::Power(_) | Unary::Log if at <= 0.0 => [0.0; 3],
        Unary::Linear(factor, _) => [factor, 0.0, 0.0],
        Unary::Square => [2.0 * at, 2.0, 0.0],
        Unary::Sqrt => power(0.5),
        Unary::Power(exponent) => power(exponent),
        Unary::Recip => power(-1.0),
        Unary::Abs => [at.signum(), 0.0, 0.0],
        Unary::Sin | Unary::Cos => {
            let slope = if kind == Unary::Sin { libm::cos(at) } else { -libm::sin(at) };
            [slope, -value, -slope]
        }
        Unary::Exp => [value; 3],
        Unary::Log | Unary::LogOfBase => [1.0 / at, -1.0 / (at * at), 2.0 / (at * at * at)],
    }
}

fn chained([f1, f2, f3]: Derivatives, [u1, u2, u3]: Derivatives) -> Derivatives {
    [product(f1, u1), f2 * u1 * u1 + f1 * u2, f3 * u1 * u1 * u1 + 3.0 * f2 * u1 * u2 + f1 * u3]
}

fn multiplied([a, b]: [f64; 2], [[a1, a2, a3], [b1, b2, b3]]: [Derivatives; 2]) -> Derivatives {
    [a1 * b + a * b1, a2 * b + 2.0 * a1 * b1 + a * b2, a3 * b + 3.0 * (a2 * b1 + a1 * b2) + a * b3]
}

fn of_binary(kind: Binary, [a, b]: [f64; 2], [of_a, of_b]: [Derivatives; 2]) -> Derivatives {
    let mixed = |u: f64, v: f64| [0, 1, 2].map(|order| u * of_a[order] + v * of_b[order]);
    match kind {
        Binary::Add => mixed(1.0, 1.0),
        Binary::Mul => multiplied([a, b], [of_a, of_b]),
        Binary::Blend(width) if (a - b).abs() < width => {
            let rounding = chained([(b - a) / (2.0 * width), -0.5 / width, 0.0], mixed(1.0, -1.0));
            [0, 1, 2].map(|order| of_a[order].midpoint(of_b[order]) + rounding[order])
        }
        Binary::Blend(_) if a < b => of_a,
        Binary::Blend(_) => of_b,
        Binary::Atan2 | Binary::Phase => {
            // Turned and scaled so that the point is at (1, 0), the angle is atan(across / along).
            let [y, x] = [a, b].map(|part| part / (a * a + b * b));
            let inverse = chained([-1.0, 2.0, -6.0], mixed(y, x));
            chained([1.0, 0.0, -2.0], multiplied([0.0, 1.0], [mixed(x, -y), inverse]))
        }
    }
}
