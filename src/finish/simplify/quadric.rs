//! The weighted sum of the squared distances to some planes.

use std::ops::{Add, AddAssign};

use crate::finish::original::Original;
use crate::math::Vec3;
use crate::mesh::half_edges::NONE;

/// How much more a rim counts than the face beside it.
const RIM_WEIGHT: f64 = 8.0;

/// `p·Ap + 2 b·p + c`, of a point taken from the centre of the mesh.
#[derive(Clone, Copy, Default)]
pub(super) struct Quadric {
    /// Of `A`: xx, yy, zz, and then yz, zx, xy.
    diagonal: Vec3,
    mixed: Vec3,
    linear: Vec3,
    constant: f64,
}

impl Quadric {
    /// Of the faces at a vertex, and of planes that stand on its rim.
    pub(super) fn at(original: &Original, vertex: u32, centre: Vec3) -> Self {
        let (point, ring) = (original.point(vertex), original.ring(vertex));
        let spoke = |place: usize| original.point(ring[place % ring.len()]) - point;
        let mut sum = Self::default();
        for (place, _) in original.exits(vertex).iter().enumerate().filter(|exit| *exit.1 != NONE) {
            let normal = spoke(place).cross(&spoke(place + 1));
            sum += Self::of_plane(point - centre, normal, normal.norm());
            if original.is_on_rim(vertex) {
                for end in [place, place + 1].into_iter().filter(|end| end % (ring.len() - 1) == 0)
                {
                    let weight = RIM_WEIGHT * spoke(end).norm_squared();
                    sum += Self::of_plane(point - centre, spoke(end).cross(&normal), weight);
                }
            }
        }
        sum
    }

    fn of_plane(point: Vec3, normal: Vec3, weight: f64) -> Self {
        let n = normal.try_normalize(0.0).unwrap_or_default();
        let offset = -n.dot(&point);
        Self {
            diagonal: n.component_mul(&n) * weight,
            mixed: Vec3::new(n.y * n.z, n.z * n.x, n.x * n.y) * weight,
            linear: n * (offset * weight),
            constant: offset * offset * weight,
        }
    }

    pub(super) fn weight(&self) -> f64 {
        self.diagonal.sum()
    }

    #[inline]
    pub(super) fn value(&self, point: Vec3) -> f64 {
        let pulled = times(self.diagonal, self.mixed, point) + 2.0 * self.linear;
        (point.dot(&pulled) + self.constant).max(0.0)
    }

    /// Where it is least together with a spring to a point. The stiffness is a share of its weight.
    #[inline]
    pub(super) fn least_near(&self, point: Vec3, stiffness: f64) -> Vec3 {
        let slope = times(self.diagonal, self.mixed, point) + self.linear;
        // In units of its weight, the determinant neither overflows nor vanishes.
        let scale = 1.0 / self.weight();
        let (d, m) = ((self.diagonal * scale).add_scalar(stiffness), self.mixed * scale);
        let diagonal =
            Vec3::new(d.y * d.z - m.x * m.x, d.z * d.x - m.y * m.y, d.x * d.y - m.z * m.z);
        let mixed = Vec3::new(m.y * m.z - d.x * m.x, m.z * m.x - d.y * m.y, m.x * m.y - d.z * m.z);
        let determinant = d.x * diagonal.x + m.z * mixed.z + m.y * mixed.y;
        let step = times(diagonal, mixed, slope) * (scale / determinant);
        if step.sum().is_finite() { point - step } else { point }
    }
}

#[inline]
fn times(diagonal: Vec3, m: Vec3, p: Vec3) -> Vec3 {
    diagonal.component_mul(&p)
        + Vec3::new(m.z * p.y + m.y * p.z, m.z * p.x + m.x * p.z, m.y * p.x + m.x * p.y)
}

impl AddAssign for Quadric {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        self.diagonal += other.diagonal;
        self.mixed += other.mixed;
        self.linear += other.linear;
        self.constant += other.constant;
    }
}

impl Add for Quadric {
    type Output = Self;

    #[inline]
    fn add(mut self, other: Self) -> Self {
        self += other;
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_planes_are_least_where_they_meet() {
        let corner = Vec3::new(1.0, -2.0, 3.0);
        let normals = [[1.0, 0.2, 0.0], [0.3, 1.0, -0.4], [0.5, 0.1, 1.0]].map(Vec3::from);
        let [a, b, c] = normals.map(|normal| Quadric::of_plane(corner, normal, 2.0));
        assert!(((a + b + c).least_near(Vec3::zeros(), 1e-9) - corner).norm() < 1e-6);
        assert!((a.value(corner + 3.0 * normals[0].normalize()) - 18.0).abs() < 1e-9);
    }
}
