//! Intervals that enclose both the true result and the rounded one.
//!
//! Arithmetic and square roots are widened by at least an ulp, and libm's functions by at least
//! four, which is assumed to cover their error. Widening is relative, so zero stays exact and
//! underflow, below 1e-300, is left out. An infinite end means "unbounded", and no end is NaN.
//! Arithmetic has no branches, so that a loop over intervals becomes SIMD.

use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::ops::{Add, Mul, Neg, Sub};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Interval {
    pub(crate) lo: f64,
    pub(crate) hi: f64,
}

#[inline(always)]
fn least(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
fn most(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// Zero times infinity is zero.
#[inline(always)]
pub(crate) fn product(a: f64, b: f64) -> f64 {
    if (a * b).is_nan() { 0.0 } else { a * b }
}

impl Interval {
    pub(crate) const ZERO: Self = Self::point(0.0);
    pub(crate) const ENTIRE: Self = Self { lo: f64::NEG_INFINITY, hi: f64::INFINITY };

    #[inline(always)]
    pub(crate) const fn point(value: f64) -> Self {
        Self { lo: value, hi: value }
    }

    #[inline(always)]
    pub(crate) fn around(middle: f64, radius: f64) -> Self {
        Self::rounded(middle - radius, middle + radius)
    }

    #[inline(always)]
    fn widened(lo: f64, hi: f64, share: f64) -> Self {
        let (less, more) = (1.0 - share, 1.0 + share);
        Self {
            lo: least(least(lo * less, lo * more), f64::MAX),
            hi: most(most(hi * less, hi * more), f64::MIN),
        }
    }

    #[inline(always)]
    fn rounded(lo: f64, hi: f64) -> Self {
        Self::widened(lo, hi, 2.0 * f64::EPSILON)
    }

    /// The image under one of libm's functions that rises or falls throughout.
    pub(crate) fn monotone(self, function: impl Fn(f64) -> f64) -> Self {
        let (a, b) = (function(self.lo), function(self.hi));
        Self::widened(least(a, b), most(a, b), 5.0 * f64::EPSILON)
    }

    #[inline(always)]
    pub(crate) fn middle(self) -> f64 {
        (self.lo + self.hi) / 2.0
    }

    #[inline(always)]
    pub(crate) fn radius(self) -> f64 {
        (self.hi - self.lo) / 2.0
    }

    #[inline(always)]
    pub(crate) fn magnitude(self) -> f64 {
        most(-self.lo, self.hi)
    }

    #[inline(always)]
    pub(crate) fn contains(self, value: f64) -> bool {
        (self.lo <= value) & (value <= self.hi)
    }

    #[inline(always)]
    pub(crate) fn hull(self, other: Self) -> Self {
        Self { lo: least(self.lo, other.lo), hi: most(self.hi, other.hi) }
    }

    #[inline(always)]
    pub(crate) fn min(self, other: Self) -> Self {
        Self { lo: least(self.lo, other.lo), hi: least(self.hi, other.hi) }
    }

    #[inline(always)]
    pub(crate) fn clamp(self, low: f64, high: f64) -> Self {
        Self { lo: least(most(self.lo, low), high), hi: least(most(self.hi, low), high) }
    }

    #[inline(always)]
    pub(crate) fn scaled(self, factor: f64) -> Self {
        let (a, b) = (product(self.lo, factor), product(self.hi, factor));
        Self::rounded(least(a, b), most(a, b))
    }

    #[inline(always)]
    pub(crate) fn abs(self) -> Self {
        Self { lo: most(most(self.lo, -self.hi), 0.0), hi: self.magnitude() }
    }

    #[inline(always)]
    pub(crate) fn square(self) -> Self {
        let Self { lo, hi } = self.abs();
        Self::rounded(lo * lo, hi * hi)
    }

    /// Of the part from zero up.
    #[inline(always)]
    pub(crate) fn sqrt(self) -> Self {
        Self::rounded(most(self.lo, 0.0).sqrt(), most(self.hi, 0.0).sqrt())
    }

    /// Zero of either sign counts as positive.
    #[inline(always)]
    pub(crate) fn recip(self) -> Self {
        let one_sided = Self::rounded(1.0 / (self.hi + 0.0), 1.0 / (self.lo + 0.0));
        if (self.lo < 0.0) & (self.hi >= 0.0) { Self::ENTIRE } else { one_sided }
    }

    pub(crate) fn sin(self) -> Self {
        self.wave(libm::sin, FRAC_PI_2)
    }

    pub(crate) fn cos(self) -> Self {
        self.wave(libm::cos, 0.0)
    }

    fn wave(self, function: fn(f64) -> f64, crest: f64) -> Self {
        if self.magnitude() > 1e9 {
            return Self { lo: -1.0, hi: 1.0 };
        }
        let slack = 1e-14 * (1.0 + self.magnitude());
        let passes = |phase: f64| {
            ((self.lo - phase) / TAU - slack).ceil() <= (self.hi - phase) / TAU + slack
        };
        let Self { lo, hi } = self.monotone(function).clamp(-1.0, 1.0);
        Self {
            lo: if passes(crest + PI) { -1.0 } else { lo },
            hi: if passes(crest) { 1.0 } else { hi },
        }
    }

    /// Whether the box of `self` as y and of `x` meets the half line on which atan2 jumps.
    pub(crate) fn meets_the_cut(self, x: Self) -> bool {
        self.contains(0.0) && x.lo <= 0.0
    }

    /// With `self` as y. Across the cut, the angles go on past pi.
    pub(crate) fn unwound_atan2(self, x: Self) -> Self {
        if self.contains(0.0) && x.contains(0.0) {
            return Self::around(0.0, PI);
        }
        let angle = |y: f64, across: f64| match libm::atan2(y, across) {
            angle if angle < 0.0 && self.meets_the_cut(x) => Self::point(angle + TAU),
            angle => Self::point(angle),
        };
        let along = |y: f64| angle(y, x.lo).hull(angle(y, x.hi));
        along(self.lo).hull(along(self.hi)).monotone(|angle| angle)
    }
}

impl Neg for Interval {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self { lo: -self.hi, hi: -self.lo }
    }
}

impl Add for Interval {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::rounded(self.lo + other.lo, self.hi + other.hi)
    }
}

impl Sub for Interval {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::rounded(self.lo - other.hi, self.hi - other.lo)
    }
}

impl Mul for Interval {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let (a, b) = (product(self.lo, other.lo), product(self.lo, other.hi));
        let (c, d) = (product(self.hi, other.lo), product(self.hi, other.hi));
        Self::rounded(least(least(a, b), least(c, d)), most(most(a, b), most(c, d)))
    }
}
