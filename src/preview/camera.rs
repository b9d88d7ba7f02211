//! A parallel view with z up.

use nalgebra::Matrix3;

use super::{HEIGHT, WIDTH};
use crate::math::{Aabb, Vec3};

/// The share of the picture that the scene may fill.
const FILL: f64 = 0.88;
/// Toward the eye: for a scene that is flat across x, y or z, and for any other.
const DIRECTIONS: [[f64; 3]; 4] =
    [[1.0, -0.45, 0.4], [0.45, -1.0, 0.4], [0.15, -0.7, 1.0], [0.65, -1.0, 0.65]];

pub(super) struct Camera {
    /// Its rows point right, down and away.
    pub(super) axes: Matrix3<f64>,
    origin: Vec3,
    scale: f64,
    shift: Vec3,
}

impl Camera {
    pub(super) fn framing(bounds: Aabb, points: impl Iterator<Item = Vec3>) -> Self {
        let (sides, origin) = (bounds.max - bounds.min, bounds.centre());
        let is_flat = sides.min() < 0.5 * (sides.sum() - sides.min() - sides.max());
        let away = -Vec3::from(DIRECTIONS[if is_flat { sides.imin() } else { 3 }]).normalize();
        let right = away.cross(&Vec3::z()).normalize();
        let axes = Matrix3::from_columns(&[right, away.cross(&right), away]).transpose();
        let seen = Aabb::around(points.map(|point| axes * (point - origin)));
        let (extent, middle) =
            (seen.max - seen.min, Vec3::new(WIDTH as f64, HEIGHT as f64, 0.0) / 2.0);
        let scale = FILL / (extent.x / WIDTH as f64).max(extent.y / HEIGHT as f64).max(1e-200);
        Self { axes, origin, scale, shift: middle - seen.centre() * scale }
    }

    /// In samples, as is the depth.
    pub(super) fn project(&self, point: Vec3) -> Vec3 {
        self.axes * (point - self.origin) * self.scale + self.shift
    }
}
