//! What intervals tell of one surface's function within a cell, and of its interpolants there.

use nalgebra::Vector6;

use crate::expr::{AXIS_PAIRS, Jet, Lanes};
use crate::math::units::MARGIN;
use crate::math::{Interval, Vec3};

/// A linear function, with bounds on how far the true one and the interpolants are from it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Sheet {
    /// At the cell's centre.
    pub(super) value: f64,
    pub(super) gradient: Vec3,
    /// Both are within this of the linear function, and of each other.
    pub(super) error: f64,
    /// The true gradient is within this of `gradient`.
    pub(super) spread: f64,
    /// So is an interpolant's within this.
    pub(super) interpolated_spread: f64,
    pub(super) is_plane: bool,
    /// How far from zero the function may be where the surface is cut.
    pub(super) thickness: f64,
    /// The terms of second order at the cell's corners. Their sizes are part of `error`.
    pub(super) bends: Vector6<f64>,
}

impl Sheet {
    /// From enclosures at the centre of a cube, and over all within `reach` of it along each axis.
    /// Where they bound nothing, the bounds are infinite or NaN, and every test fails.
    pub(super) fn of(
        centre: &Jet<4>,
        cube: &Jet<10>,
        lane: usize,
        reach: f64,
        is_plane: bool,
    ) -> Self {
        let gradient = |jet: &[Lanes]| [1, 2, 3].map(|part| jet[part].at(lane));
        let (mut bent, mut bends) = (Vec3::zeros(), Vector6::zeros());
        for (part, [i, j]) in AXIS_PAIRS.into_iter().enumerate() {
            let second = cube[4 + part].at(lane);
            bends[part] = second.middle() * reach * reach * if i == j { 0.5 } else { 1.0 };
            let change = second.magnitude() * reach;
            bent[i] += change;
            bent[j] += if i == j { 0.0 } else { change };
        }
        // By Taylor's theorem, or across a kink by the mean value theorem. The last factor is the
        // most that a tetrahedron on a cell's centre can add to the error of a gradient.
        let (ranges, direct) = (gradient(centre), gradient(cube));
        let radii = |ranges: [Interval; 3]| Vec3::from(ranges.map(Interval::radius));
        let (ranges, spread, error, stretch) = if bent.sum() <= 2.0 * radii(direct).sum() + 1e-300 {
            (
                ranges,
                radii(ranges) + bent,
                (radii(ranges).sum() + bent.sum() / 2.0) * reach,
                4.0 / 3.0,
            )
        } else {
            bends = Vector6::zeros();
            (direct, radii(direct), radii(direct).sum() * reach, 2.0)
        };
        let (value, gradient) = (centre[0].at(lane), Vec3::from(ranges.map(Interval::middle)));
        // Rounding at the cell's nodes is taken to be of the size that it has at the centre.
        let rounding = 4.0 * value.radius();
        Self {
            value: value.middle(),
            gradient,
            error: error + rounding + MARGIN * gradient.norm(),
            spread: spread.norm(),
            interpolated_spread: stretch * spread.norm()
                + if is_plane { 0.0 } else { 4.0 * rounding / reach },
            is_plane,
            thickness: 0.0,
            bends,
        }
    }

    /// Whether the function is below zero throughout the cell, if its sign is sure.
    pub(super) fn side(&self, reach: f64) -> Option<bool> {
        (self.value.abs() > self.gradient.abs().sum() * reach + self.error + self.thickness)
            .then_some(self.value < 0.0)
    }

    /// Whether the function is below zero all over another's surface in the cell, if that is sure.
    ///
    /// Taking away a multiple of the other function changes nothing there. So two curved walls
    /// are told apart in cells whose side is the square root of their distance, and two that bend
    /// alike in cells of any size.
    pub(super) fn side_on(&self, other: &Self, reach: f64) -> Option<bool> {
        (0..3).find_map(|axis| {
            let times = self.gradient[axis] / other.gradient[axis];
            let (bends, rest_of) = (self.bends - times * other.bends, |sheet: &Self| {
                sheet.error - sheet.bends.abs().sum()
            });
            let rest = Self {
                value: self.value - times * other.value,
                gradient: self.gradient - times * other.gradient,
                error: bends.abs().sum() + rest_of(self) + times.abs() * rest_of(other),
                thickness: self.thickness + times.abs() * other.thickness,
                ..*self
            };
            rest.side(reach)
        })
    }
}
