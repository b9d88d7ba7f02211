//! Bounded convex polyhedra: cutting them, and their Minkowski sums.

use super::{Aabb, Vec3, polygon};

/// As a share of a polytope's reach from the origin: a point this near a plane is on it.
const ON_PLANE: f64 = 1e-11;
/// Unit normals this near each other are one, and edges at this sine are parallel.
const PARALLEL: f64 = 1e-10;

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

/// By the outlines of its faces.
#[derive(Clone)]
pub(crate) struct Polytope {
    faces: Vec<(Vec3, Vec<Vec3>)>,
    slack: f64,
}

/// A sum of two polytopes, by its faces' half spaces.
pub(crate) struct Hull {
    pub(crate) sides: Vec<HalfSpace>,
    /// Of the two.
    pub(crate) corners: [Vec<Vec3>; 2],
}

impl Polytope {
    pub(crate) fn of_box(Aabb { min, max }: Aabb) -> Self {
        let face = |axis: usize, end: Vec3, sign: f64| {
            let corner = |[u, v]: [Vec3; 2]| {
                let mut point = end;
                (point[(axis + 1) % 3], point[(axis + 2) % 3]) =
                    (u[(axis + 1) % 3], v[(axis + 2) % 3]);
                point
            };
            (
                Vec3::ith(axis, sign),
                [[min, min], [max, min], [max, max], [min, max]].map(corner).to_vec(),
            )
        };
        let faces = (0..3).flat_map(|axis| [face(axis, min, -1.0), face(axis, max, 1.0)]);
        Self { faces: faces.collect(), slack: ON_PLANE * min.amax().max(max.amax()) }
    }

    pub(crate) fn face_count(&self) -> usize {
        self.faces.len()
    }

    /// Once for each face that they are on.
    fn corners(&self) -> impl Iterator<Item = Vec3> + Clone {
        self.faces.iter().flat_map(|face| face.1.iter().copied())
    }

    /// A point inside.
    pub(crate) fn middle(&self) -> Vec3 {
        self.corners().sum::<Vec3>() / self.corners().count() as f64
    }

    pub(crate) fn sides(&self) -> impl Iterator<Item = HalfSpace> {
        self.faces
            .iter()
            .map(|(normal, ring)| HalfSpace { normal: *normal, offset: normal.dot(&ring[0]) })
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
        for (normal, ring) in &self.faces {
            let kept = polygon::clipped(ring, height);
            cut.extend(kept.iter().filter(|&&point| height(point) == 0.0));
            if kept.iter().any(|&point| height(point) < 0.0) {
                faces.push((*normal, kept));
            }
        }
        let mut cut = distinct(cut, self.slack);
        let middle = cut.iter().sum::<Vec3>() / cut.len() as f64;
        let across = Vec3::ith(side.normal.iamin(), 1.0).cross(&side.normal);
        let angle = |point: &Vec3| {
            libm::atan2(
                (point - middle).dot(&side.normal.cross(&across)),
                (point - middle).dot(&across),
            )
        };
        cut.sort_by(|a, b| angle(a).total_cmp(&angle(b)));
        faces.push((side.normal, cut));
        Self { faces, slack: self.slack }
    }

    /// A face of the sum is a face of one of them, or is swept by an edge of each.
    pub(crate) fn plus(&self, other: &Self) -> Hull {
        let both = [self, other];
        let corners = both.map(|each| distinct(each.corners(), each.slack));
        let reach = |of: usize, normal: Vec3| {
            corners[of].iter().map(|corner| corner.dot(&normal)).fold(f64::MIN, f64::max)
        };
        let edges = both
            .map(|each| Vec::from_iter(each.faces.iter().flat_map(|face| polygon::sides(&face.1))));
        let mut normals =
            Vec::from_iter(both.iter().flat_map(|each| &each.faces).map(|face| face.0));
        for pair in
            edges[0].iter().flat_map(|&first| edges[1].iter().map(move |&second| [first, second]))
        {
            let [first, second] = pair.map(|[from, to]| (to - from).normalize());
            let Some(normal) = first.cross(&second).try_normalize(PARALLEL) else { continue };
            let is_outermost = |normal: &Vec3| {
                (0..2).all(|of| {
                    corners[of]
                        .iter()
                        .all(|corner| (corner - pair[of][0]).dot(normal) <= both[of].slack)
                })
            };
            normals.extend([normal, -normal].into_iter().filter(is_outermost));
        }
        let side = |normal: Vec3| HalfSpace { normal, offset: reach(0, normal) + reach(1, normal) };
        Hull { sides: distinct(normals, PARALLEL).into_iter().map(side).collect(), corners }
    }
}

fn distinct(all: impl IntoIterator<Item = Vec3>, within: f64) -> Vec<Vec3> {
    let mut kept: Vec<Vec3> = Vec::new();
    for new in all {
        if new.sum().is_finite() && kept.iter().all(|old| (old - new).amax() > within) {
            kept.push(new);
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cube_and_a_corner_of_one_sum_to_ten_faces() {
        let cube = Polytope::of_box(Aabb { min: Vec3::zeros(), max: Vec3::repeat(1.0) });
        let slope =
            HalfSpace { normal: Vec3::repeat(1.0).normalize(), offset: 3.0_f64.sqrt().recip() };
        let corner = cube.clipped(slope);
        assert_eq!(
            (cube.is_within(slope), corner.is_within(slope), corner.faces.len()),
            (None, Some(true), 4)
        );
        assert_eq!([cube.plus(&cube).sides.len(), cube.plus(&corner).sides.len()], [6, 10]);
    }
}
