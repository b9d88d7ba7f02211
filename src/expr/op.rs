//! The steps that a function of x, y and z is made of, and their values at a point.

use crate::math::Vec3;
use crate::math::interval::product;

/// A step's place among those before it.
pub(super) type Node = u32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Op {
    /// The factors of x, y and z, and a constant.
    Affine([f64; 4]),
    Unary(Unary, Node),
    Binary(Binary, [Node; 2]),
}

/// Those that are undefined below zero take it as zero. A solid leaves such places out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Unary {
    /// A factor that is not zero, and a constant to add.
    Linear(f64, f64),
    Square,
    Sqrt,
    /// With an exponent that is not whole, or too large to multiply out.
    Power(f64),
    Recip,
    Abs,
    Sin,
    Cos,
    Exp,
    Log,
    /// The logarithm of the base of a power whose exponent varies. Such a base may be zero.
    LogOfBase,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Binary {
    Add,
    Mul,
    /// The minimum, rounded off by a parabola where the two are within this of each other.
    Blend(f64),
    Atan2,
    /// An atan2 whose whole turns do not matter, so that it has no jump.
    Phase,
}

impl Op {
    pub(super) fn arguments(&self) -> &[Node] {
        match self {
            Self::Affine(_) => &[],
            Self::Unary(_, argument) => std::slice::from_ref(argument),
            Self::Binary(_, arguments) => arguments,
        }
    }

    pub(super) fn renumbered(self, mut number: impl FnMut(Node) -> Node) -> Self {
        match self {
            Self::Affine(_) => self,
            Self::Unary(kind, argument) => Self::Unary(kind, number(argument)),
            Self::Binary(kind, arguments) => Self::Binary(kind, arguments.map(number)),
        }
    }

    /// The step with its numbers set to zero, and those numbers.
    pub(super) fn parts(self) -> (Self, [f64; 4]) {
        match self {
            Self::Affine(numbers) => (Self::Affine([0.0; 4]), numbers),
            Self::Unary(Unary::Linear(factor, constant), argument) => {
                (Self::Unary(Unary::Linear(0.0, 0.0), argument), [factor, constant, 0.0, 0.0])
            }
            Self::Unary(Unary::Power(exponent), argument) => {
                (Self::Unary(Unary::Power(0.0), argument), [exponent, 0.0, 0.0, 0.0])
            }
            Self::Binary(Binary::Blend(width), arguments) => {
                (Self::Binary(Binary::Blend(0.0), arguments), [width, 0.0, 0.0, 0.0])
            }
            _ => (self, [0.0; 4]),
        }
    }

    /// The same step on the points that a frame maps to its own.
    pub(super) fn seen_from(self, frame: &Frame) -> Self {
        let Self::Affine([x, y, z, constant]) = self else { return self };
        let slope = Vec3::new(x, y, z);
        let turned = frame.linear.tr_mul(&slope);
        Self::Affine([turned.x, turned.y, turned.z, constant + slope.dot(&frame.shift)])
    }
}

impl Unary {
    #[inline(always)]
    pub(super) fn apply(self, value: f64) -> f64 {
        match self {
            Self::Linear(factor, constant) => value * factor + constant,
            Self::Square => value * value,
            Self::Sqrt => value.max(0.0).sqrt(),
            Self::Power(exponent) => libm::pow(value.max(0.0), exponent),
            Self::Recip => 1.0 / (value + 0.0),
            Self::Abs => value.abs(),
            Self::Sin => libm::sin(value.clamp(f64::MIN, f64::MAX)),
            Self::Cos => libm::cos(value.clamp(f64::MIN, f64::MAX)),
            Self::Exp => libm::exp(value),
            Self::Log | Self::LogOfBase => libm::log(value.max(0.0)),
        }
    }

    pub(super) fn needs_no_negative(self) -> bool {
        matches!(self, Self::Sqrt | Self::Power(_) | Self::Log | Self::LogOfBase)
    }
}

impl Binary {
    /// Infinity less infinity is zero, so that no value is NaN.
    #[inline(always)]
    pub(super) fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add if (a + b).is_nan() => 0.0,
            Self::Add => a + b,
            Self::Mul => product(a, b),
            Self::Blend(0.0) => a.min(b),
            Self::Blend(width) => {
                let near = (width - (a - b).abs()).max(0.0);
                a.min(b) - near * near * (0.25 / width)
            }
            Self::Atan2 | Self::Phase => libm::atan2(a + 0.0, b + 0.0),
        }
    }
}

/// An affine map.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Frame {
    pub(super) linear: nalgebra::Matrix3<f64>,
    pub(super) shift: Vec3,
}

impl Frame {
    pub(super) fn scaling(factors: Vec3, shift: Vec3) -> Self {
        Self { linear: nalgebra::Matrix3::from_diagonal(&factors), shift }
    }

    pub(super) fn identity() -> Self {
        Self::scaling(Vec3::repeat(1.0), Vec3::zeros())
    }

    pub(super) fn apply(&self, point: Vec3) -> Vec3 {
        self.linear * point + self.shift
    }

    pub(super) fn after(&self, first: &Self) -> Self {
        Self { linear: self.linear * first.linear, shift: self.apply(first.shift) }
    }
}

/// Of maps with their inverses: the `inner` one, and then the `outer`.
pub(super) fn nested(outer: &[Frame; 2], inner: &[Frame; 2]) -> [Frame; 2] {
    [outer[0].after(&inner[0]), inner[1].after(&outer[1])]
}
