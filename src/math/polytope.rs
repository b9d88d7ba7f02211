//! Bounded convex polyhedra: cutting them, and their Minkowski sums.

mod sum;
#[cfg(test)]
mod tests;

pub(crate) use sum::{Hull, Summand};

use super::{Aabb, Vec3, polygon};

/// Where `normal · point` is below `offset`. The normal has length 1.
#[derive(Clone, Copy)]
pub(crate) struct HalfSpace {
    pub(crate) normal: Vec3,
    pub(crate) offset: f64,
}

impl HalfSpace {
    pub(crate) fn height(&self, point: Vec3) -> f64 {
        self.normal.dot(&point) - self.offset
    }

    pub(crate) fn flipped(self) -> Self {
        Self { normal: -self.normal, offset: -self.offset }
    }
}

/// A convex polyhedron, given by the planes and the outlines of its faces.
#[derive(Clone)]
pub(crate) struct Polytope {
    faces: Vec<(HalfSpace, Vec<Vec3>)>,
    /// A point this near a plane is on it.
    slack: f64,
}

/// Scales a vector to length 1 without overflow or underflow. Zero gives NaN.
pub(crate) fn direction(vector: Vec3) -> Vec3 {
    (vector / vector.amax()).normalize()
}

impl Polytope {
    /// If the box is to be cut, `slack` must be well above the rounding of its coordinates.
    pub(crate) fn of_box(Aabb { min, max }: Aabb, slack: f64) -> Self {
        let face = |axis: usize, end: Vec3, sign: f64| {
            let corner = |[u, v]: [Vec3; 2]| {
                let mut point = end;
                (point[(axis + 1) % 3], point[(axis + 2) % 3]) =
                    (u[(axis + 1) % 3], v[(axis + 2) % 3]);
                point
            };
            (
                HalfSpace { normal: Vec3::ith(axis, sign), offset: sign * end[axis] },
                [[min, min], [max, min], [max, max], [min, max]].map(corner).to_vec(),
            )
        };
        let faces = (0..3).flat_map(|axis| [face(axis, min, -1.0), face(axis, max, 1.0)]);
        Self { faces: faces.collect(), slack }
    }

    pub(crate) fn face_count(&self) -> usize {
        self.faces.len()
    }

    /// Lists each corner once for each face that it is on.
    fn corners(&self) -> impl Iterator<Item = Vec3> + Clone {
        self.faces.iter().flat_map(|face| face.1.iter().copied())
    }

    pub(crate) fn distinct_corners(&self) -> Vec<Vec3> {
        distinct(self.corners(), self.slack)
    }

    /// A point inside.
    pub(crate) fn middle(&self) -> Vec3 {
        self.corners().sum::<Vec3>() / self.corners().count() as f64
    }

    pub(crate) fn sides(&self) -> impl Iterator<Item = HalfSpace> {
        self.faces.iter().map(|face| face.0)
    }

    /// Zero for a point that counts as on the plane.
    pub(crate) fn height(&self, side: HalfSpace, point: Vec3) -> f64 {
        Some(side.height(point)).filter(|own| own.abs() > self.slack).unwrap_or(0.0)
    }

    /// Whether it is within a half space. `None` if the plane cuts it.
    pub(crate) fn is_within(&self, side: HalfSpace) -> Option<bool> {
        let passes =
            |side: HalfSpace| self.corners().any(|corner| side.height(corner) > self.slack);
        let is_beyond = passes(side);
        (!is_beyond || !passes(side.flipped())).then_some(!is_beyond)
    }

    /// The plane must cut it.
    pub(crate) fn clipped(&self, side: HalfSpace) -> Self {
        let height = |point: Vec3| self.height(side, point);
        let (mut faces, mut cut) = (Vec::new(), Vec::new());
        for (plane, ring) in &self.faces {
            let kept = clipped_ring(ring, height);
            cut.extend(kept.iter().filter(|&&point| height(point) == 0.0));
            if kept.iter().any(|&point| height(point) < 0.0) {
                faces.push((*plane, kept));
            }
        }
        let mut cut = distinct(cut, 0.0);
        let middle = cut.iter().sum::<Vec3>() / cut.len() as f64;
        let across = Vec3::ith(side.normal.iamin(), 1.0).cross(&side.normal);
        let angle = |point: &Vec3| {
            libm::atan2(
                (point - middle).dot(&side.normal.cross(&across)),
                (point - middle).dot(&across),
            )
        };
        cut.sort_by(|a, b| angle(a).total_cmp(&angle(b)));
        faces.push((side, cut));
        Self { faces, slack: self.slack }
    }
}

/// The part of a ring where the height is not above zero. An edge is always measured from its lower
/// end, so its two faces get the very same point. Copies that differed by rounding would drift far
/// apart at the next cut by a nearly parallel plane.
fn clipped_ring(ring: &[Vec3], height: impl Fn(Vec3) -> f64) -> Vec<Vec3> {
    let mut kept = Vec::with_capacity(ring.len() + 1);
    for ends in polygon::sides(ring) {
        let [from, to] = ends.map(|end| (end, height(end)));
        kept.extend((from.1 <= 0.0).then_some(from.0));
        let [(low, below), (high, above)] = if from.1 < to.1 { [from, to] } else { [to, from] };
        if below < 0.0 && above > 0.0 {
            kept.push(low.lerp(&high, below / (below - above)));
        }
    }
    kept
}

fn distinct(all: impl IntoIterator<Item = Vec3>, within: f64) -> Vec<Vec3> {
    let mut kept: Vec<Vec3> = Vec::new();
    for new in all {
        if kept.iter().all(|old| (old - new).amax() > within) {
            kept.push(new);
        }
    }
    kept
}
