//! Enclosures of a function and its derivatives over eight boxes at once.
//!
//! At a kink the gradient holds those of both sides, and the second derivatives are unbounded.

use std::f64::consts::PI;

use super::op::{Binary, Unary};
use crate::math::{Aabb, Interval};

pub(crate) const LANES: usize = 8;

/// The axes of each second derivative, in the order that a jet has them.
pub(crate) const AXIS_PAIRS: [[usize; 2]; 6] = [[0, 0], [1, 1], [2, 2], [0, 1], [0, 2], [1, 2]];

/// An interval for each box, laid out for SIMD.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(crate) struct Lanes {
    lo: [f64; LANES],
    hi: [f64; LANES],
}

/// The value; with `N` of 4 also the gradient; with 10 also the second derivatives.
pub(crate) type Jet<const N: usize> = [Lanes; N];

/// An expression in the intervals of the named lanes, for each lane. A closure would not be sure
/// to be compiled for the instructions that were chosen at run time.
macro_rules! each {
    ($($name:ident = $lanes:expr),* => $body:expr) => {{
        let mut out = Lanes::default();
        $(let $name: &Lanes = &$lanes;)*
        for lane in 0..LANES {
            $(let $name = $name.at(lane);)*
            out.set(lane, $body);
        }
        out
    }};
}

impl Lanes {
    /// The ranges along x, y and z of up to eight boxes.
    pub(crate) fn of_boxes(boxes: impl IntoIterator<Item = Aabb>) -> [Self; 3] {
        let mut ranges = [Self::default(); 3];
        for (lane, Aabb { min, max }) in boxes.into_iter().enumerate() {
            (0..3)
                .for_each(|axis| ranges[axis].set(lane, Interval { lo: min[axis], hi: max[axis] }));
        }
        ranges
    }

    #[inline(always)]
    pub(crate) fn at(&self, lane: usize) -> Interval {
        Interval { lo: self.lo[lane], hi: self.hi[lane] }
    }

    #[inline(always)]
    pub(super) fn set(&mut self, lane: usize, interval: Interval) {
        (self.lo[lane], self.hi[lane]) = (interval.lo, interval.hi);
    }

    #[inline(always)]
    fn point(value: f64) -> Self {
        Self { lo: [value; LANES], hi: [value; LANES] }
    }
}

#[inline(always)]
pub(super) fn affine<const N: usize>(numbers: [f64; 4], boxes: &[Lanes; 3], out: &mut Jet<N>) {
    let [a, b, c, constant] = numbers;
    out[0] = each!(x = boxes[0], y = boxes[1], z = boxes[2] =>
        x.scaled(a) + y.scaled(b) + z.scaled(c) + Interval::point(constant));
    for (part, lanes) in out.iter_mut().enumerate().skip(1) {
        *lanes = Lanes::point(if part < 4 { numbers[part - 1] } else { 0.0 });
    }
}

#[inline(always)]
pub(super) fn unary<const N: usize>(kind: Unary, inner: &Jet<N>, out: &mut Jet<N>) {
    let u = &inner[0];
    let (slope, bend);
    // The value, and the first two derivatives in terms of the argument and the value.
    macro_rules! rule {
        (|$u:ident, $value:ident| $of:expr, $slope:expr, $bend:expr) => {{
            out[0] = each!($u = u => $of);
            if N == 1 {
                return;
            }
            slope = each!($u = u, $value = out[0] => { let _ = ($u, $value); $slope });
            bend = each!($u = u, $value = out[0] => { let _ = ($u, $value); $bend });
        }};
    }
    let unless_cut = |u: Interval, smooth| if u.lo < 0.0 { Interval::ENTIRE } else { smooth };
    match kind {
        Unary::Linear(factor, constant) => {
            out[0] = each!(u = u => u.scaled(factor) + Interval::point(constant));
            for part in 1..N {
                out[part] = each!(u = inner[part] => u.scaled(factor));
            }
            return;
        }
        Unary::Square => rule!(|u, value| u.square(), u.scaled(2.0), Interval::point(2.0)),
        Unary::Sqrt => rule!(
            |u, value| u.sqrt(),
            unless_cut(u, value.recip().scaled(0.5)),
            unless_cut(u, (value * u).recip().scaled(-0.25))
        ),
        Unary::Power(exponent) => {
            // Subtracting from the exponent rounds it, which no logarithm makes larger than this.
            let rounding = Interval::around(1.0, 1e-12);
            let derived = |u: Interval, order: f64| {
                let smooth = u.pow(exponent - order) * rounding;
                if exponent > order { smooth } else { unless_cut(u, smooth) }
            };
            rule!(
                |u, value| u.pow(exponent),
                derived(u, 1.0).scaled(exponent),
                if u.lo < 0.0 && exponent < 2.0 {
                    Interval::ENTIRE
                } else {
                    derived(u, 2.0).scaled(exponent).scaled(exponent - 1.0)
                }
            )
        }
        Unary::Recip => rule!(
            |u, value| u.recip(),
            if u.contains(0.0) { Interval::ENTIRE } else { -value.square() },
            (value.square() * value).scaled(2.0)
        ),
        Unary::Abs => rule!(
            |u, value| u.abs(),
            Interval {
                lo: if u.lo > 0.0 { 1.0 } else { -1.0 },
                hi: if u.hi < 0.0 { -1.0 } else { 1.0 }
            },
            if u.contains(0.0) { Interval::ENTIRE } else { Interval::ZERO }
        ),
        Unary::Sin => rule!(|u, value| u.sin(), u.cos(), -value),
        Unary::Cos => rule!(|u, value| u.cos(), -u.sin(), -value),
        Unary::Exp => rule!(|u, value| u.exp(), value, value),
        Unary::Log => rule!(|u, value| u.ln(), u.recip(), -u.recip().square()),
    }
    for part in 1..N {
        out[part] = each!(slope = slope, u = inner[part] => slope * u);
    }
    add_squared_gradient(&bend, inner, out);
}

#[inline(always)]
pub(super) fn binary<const N: usize>(kind: Binary, a: &Jet<N>, b: &Jet<N>, out: &mut Jet<N>) {
    match kind {
        Binary::Add => {
            for part in 0..N {
                out[part] = each!(a = a[part], b = b[part] => a + b);
            }
        }
        Binary::Mul => {
            out[0] = each!(a = a[0], b = b[0] => a * b);
            combine([&b[0], &a[0]], [a, b], out);
            add_crossed_gradients(&Lanes::point(1.0), [a, b], out);
        }
        Binary::Blend(width) => blend(width, a, b, out),
        Binary::Atan2 | Binary::Phase => angle(kind, a, b, out),
    }
}

/// For each side of a blend, the lanes in which it alone counts.
#[inline(always)]
pub(super) fn winners(width: f64, a: &Lanes, b: &Lanes) -> [u8; 2] {
    let mut winners = [0; 2];
    for lane in 0..LANES {
        let lead = a.at(lane) - b.at(lane);
        winners[0] |= u8::from(lead.hi < -width) << lane;
        winners[1] |= u8::from(lead.lo > width) << lane;
    }
    winners
}

#[inline(always)]
fn blend<const N: usize>(width: f64, a: &Jet<N>, b: &Jet<N>, out: &mut Jet<N>) {
    let (lead, one) = (each!(a = a[0], b = b[0] => a - b), Interval::point(1.0));
    let (share, bend);
    if width == 0.0 {
        out[0] = each!(a = a[0], b = b[0] => a.min(b));
        share = each!(lead = lead => Interval { lo: f64::from(lead.hi < 0.0), hi: f64::from(lead.lo <= 0.0) });
        bend = each!(lead = lead => if lead.contains(0.0) { Interval::ENTIRE } else { Interval::ZERO });
    } else {
        let (width, quarter) = (Interval::point(width), Interval::around(0.25 / width, 0.0));
        out[0] = each!(a = a[0], b = b[0], lead = lead =>
            a.min(b) - (width - lead.abs()).clamp(0.0, f64::INFINITY).square() * quarter);
        share = each!(lead = lead => ((width - lead) * quarter).scaled(2.0).clamp(0.0, 1.0));
        bend = each!(share = share => Interval {
            lo: if share.lo < 1.0 && share.hi > 0.0 { -2.0 * quarter.hi } else { 0.0 },
            hi: if share.lo > 0.0 && share.hi < 1.0 { -2.0 * quarter.lo } else { 0.0 },
        });
    }
    let mut difference = [Lanes::default(); N];
    for part in 1..N {
        // It is linear in the share, so the ends of that bound it.
        out[part] = each!(a = a[part], b = b[part], share = share => {
            let least = a.scaled(share.lo) + b * (one - Interval::point(share.lo));
            least.hull(a.scaled(share.hi) + b * (one - Interval::point(share.hi)))
        });
        difference[part] = each!(a = a[part], b = b[part] => a - b);
    }
    add_squared_gradient(&bend, &difference, out);
}

#[inline(always)]
fn angle<const N: usize>(kind: Binary, y: &Jet<N>, x: &Jet<N>, out: &mut Jet<N>) {
    let jumps = |y: Interval, x| kind == Binary::Atan2 && y.meets_the_cut(x);
    out[0] = each!(y = y[0], x = x[0] =>
        if jumps(y, x) { Interval::around(0.0, PI) } else { y.unwound_atan2(x) });
    let inverse = each!(y = y[0], x = x[0] => (x.square() + y.square()).recip());
    let by_y = each!(x = x[0], inverse = inverse => x * inverse);
    let by_x = each!(y = y[0], inverse = inverse => -y * inverse);
    combine([&by_y, &by_x], [y, x], out);
    let twice = each!(by_y = by_y, by_x = by_x => (by_y * by_x).scaled(2.0));
    add_squared_gradient(&twice, y, out);
    add_squared_gradient(&each!(twice = twice => -twice), x, out);
    add_crossed_gradients(
        &each!(by_y = by_y, by_x = by_x => by_x.square() - by_y.square()),
        [y, x],
        out,
    );
    for lane in 0..LANES {
        let (y, x) = (y[0].at(lane), x[0].at(lane));
        if jumps(y, x) || (y.contains(0.0) && x.contains(0.0)) {
            out[1..].iter_mut().for_each(|part| part.set(lane, Interval::ENTIRE));
        }
    }
}

/// Sets the derivatives to a weighted sum of two jets'.
#[inline(always)]
fn combine<const N: usize>(weights: [&Lanes; 2], [a, b]: [&Jet<N>; 2], out: &mut Jet<N>) {
    for part in 1..N {
        out[part] =
            each!(a = a[part], b = b[part], u = weights[0], v = weights[1] => a * u + b * v);
    }
}

#[inline(always)]
fn add_squared_gradient<const N: usize>(weight: &Lanes, jet: &Jet<N>, out: &mut Jet<N>) {
    for (sum, [i, j]) in out.iter_mut().skip(4).zip(AXIS_PAIRS) {
        let outer = if i == j {
            each!(a = jet[1 + i] => a.square())
        } else {
            each!(a = jet[1 + i], b = jet[1 + j] => a * b)
        };
        *sum = each!(sum = sum, weight = weight, outer = outer => sum + weight * outer);
    }
}

#[inline(always)]
fn add_crossed_gradients<const N: usize>(weight: &Lanes, [a, b]: [&Jet<N>; 2], out: &mut Jet<N>) {
    for (sum, [i, j]) in out.iter_mut().skip(4).zip(AXIS_PAIRS) {
        let outer = each!(p = a[1 + i], q = b[1 + j], r = a[1 + j], s = b[1 + i] => p * q + r * s);
        *sum = each!(sum = sum, weight = weight, outer = outer => sum + weight * outer);
    }
}
