//! A float64 number with a bound on what rounding has done to it, so that the compiler can tell
//! when folding two numbers into one would change the solid.

use std::ops::{Add, Mul};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Rounded {
    pub(super) value: f64,
    /// How far the exact number may be from the value.
    pub(super) slack: f64,
}

impl Rounded {
    pub(super) const fn exact(value: f64) -> Self {
        Self { value, slack: 0.0 }
    }

    pub(super) fn is_exactly(self, value: f64) -> bool {
        self == Self::exact(value)
    }

    /// Whether it is finite, with a slack of at most this share of it.
    pub(super) fn is_within(self, share: f64) -> bool {
        self.value.is_finite() && self.slack <= share * self.value.abs()
    }

    /// Its image under a function that is computed in float64, as the user's own constants are.
    pub(super) fn through(self, function: impl Fn(f64) -> f64) -> Self {
        let value = function(self.value);
        if self.slack == 0.0 {
            return Self::exact(value);
        }
        let reach = self.slack.max(f64::EPSILON * self.value.abs());
        let [below, above] = [-reach, reach].map(|by| (function(self.value + by) - value).abs());
        Self { value, slack: below.max(above) + f64::EPSILON * value.abs() }
    }

    pub(super) fn recip(self) -> Self {
        let Self { value, slack } = self.through(f64::recip);
        let is_exact = significant_bits(self.value) == 1;
        Self { value, slack: slack + if is_exact { 0.0 } else { half_ulp(value) } }
    }
}

fn significant_bits(number: f64) -> u32 {
    f64::MANTISSA_DIGITS - (number.to_bits() | 1 << 52).trailing_zeros()
}

fn half_ulp(number: f64) -> f64 {
    0.5 * f64::EPSILON * number.abs()
}

impl Add for Rounded {
    type Output = Self;

    /// Knuth's two-sum gives the error of the addition exactly.
    fn add(self, other: Self) -> Self {
        let value = self.value + other.value;
        let taken = value - self.value;
        let error = (self.value - (value - taken)) + (other.value - taken);
        Self { value, slack: self.slack + other.slack + error.abs() }
    }
}

impl Mul for Rounded {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        if self.is_exactly(0.0) || other.is_exactly(0.0) {
            return Self::exact(0.0);
        }
        let (value, bits) =
            (self.value * other.value, [self.value, other.value].map(significant_bits));
        let own = if value.abs() < f64::MIN_POSITIVE {
            f64::MIN_POSITIVE
        } else if bits.contains(&1) || bits[0] + bits[1] <= f64::MANTISSA_DIGITS {
            0.0
        } else {
            half_ulp(value)
        };
        let inherited =
            self.slack * (other.value.abs() + other.slack) + other.slack * self.value.abs();
        Self { value, slack: own + inherited }
    }
}
