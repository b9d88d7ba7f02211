//! The Minkowski sum of two convex polyhedra.
//!
//! Each plane of a sum is pushed out until it touches it. So a plane too many is harmless and a
//! missing one is not, and every test here accepts a plane that is in doubt.

use nalgebra::Matrix3;

use super::{HalfSpace, Polytope, direction, distinct};
use crate::math::{Aabb, Vec3, polygon};

/// Unit normals this near each other are one, and edges at this sine are parallel. Either moves a
/// face by no more than this share of its size. With less, rounding would multiply the planes.
const PARALLEL: f64 = 1e-12;
/// An edge is outermost if no corner is further beyond it than this share of the summand's size,
/// on top of what the slack and rounding allow.
const OUTERMOST: f64 = 1e-11;
/// The ends of an edge give its direction if they are so many times more accurate than the normals.
const PREFER_NORMALS: f64 = 16.0;
/// Faces that meet at a smaller sine than this, back to back, make a polytope a sliver. They
/// magnify rounding by the inverse of the sine, which must stay well within `OUTERMOST`.
const KNIFE_EDGE: f64 = 1e-3;
/// Trying every two corners as an edge takes too long with more corners than this.
const MAX_SLIVER_CORNERS: usize = 64;

/// A sum of two polytopes, by its faces' half spaces. It has an inside.
pub(crate) struct Hull {
    pub(crate) sides: Vec<HalfSpace>,
    /// The sum is the convex hull of the sums of a point from each list.
    pub(crate) corners: [Vec<Vec3>; 2],
}

/// A polytope as a sum needs it. Its points are relative to an origin nearby, so that they are as
/// accurate far from the world's origin as close to it.
pub(crate) struct Summand {
    origin: Vec3,
    corners: Vec<Vec3>,
    normals: Vec<Vec3>,
    edges: Vec<Edge>,
    size: f64,
}

struct Edge {
    point: Vec3,
    direction: Vec3,
    /// How far a corner may seem to be beyond a plane that touches the polytope along this edge.
    tolerance: f64,
}

impl Hull {
    /// The range of `slope · point` over the sum.
    pub(crate) fn width(&self, slope: Vec3) -> f64 {
        self.corners.iter().map(|own| support(own, slope) + support(own, -slope)).sum()
    }
}

impl Summand {
    /// Maps a polytope by `linear`, and moves it by `origin`. The scale of `inverse` does not matter.
    /// Returns `None` for a sliver with too many corners.
    pub(crate) fn of(
        polytope: &Polytope,
        linear: &Matrix3<f64>,
        inverse: &Matrix3<f64>,
        origin: Vec3,
    ) -> Option<Self> {
        let own = polytope.distinct_corners();
        let corners = Vec::from_iter(own.iter().map(|corner| linear * corner));
        let turned = |side: HalfSpace| direction(inverse.tr_mul(&side.normal));
        let bounds = Aabb::around(corners.iter().copied());
        let (size, stretch) = ((bounds.max - bounds.min).max(), linear.abs().sum());
        let placed = |edge: Edge| Edge {
            point: linear * edge.point,
            direction: direction(linear * edge.direction),
            tolerance: edge.tolerance * stretch + OUTERMOST * size,
        };
        let edges = edges_of(polytope, &own)?.into_iter().map(placed).collect();
        Some(Self { origin, corners, normals: polytope.sides().map(turned).collect(), edges, size })
    }

    /// The memory that it holds.
    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&*self.corners) + size_of_val(&*self.normals) + size_of_val(&*self.edges)
    }

    pub(crate) fn face_count(&self) -> usize {
        self.normals.len()
    }

    pub(crate) fn bounds(&self) -> Aabb {
        Aabb::around(self.corners.iter().map(|corner| self.origin + corner))
    }

    /// A face of the sum is a face of one of them, or is swept by an edge of each. Returns `None`
    /// if the sum is so thin that rounding leaves it no inside.
    pub(crate) fn plus(&self, other: &Self) -> Option<Hull> {
        let mut normals = [&self.normals[..], &other.normals].concat();
        for first in &self.edges {
            for second in &other.edges {
                let across = cross_of_units(first.direction, second.direction);
                let sine = across.norm();
                if sine > PARALLEL {
                    // The rounding of the directions turns the normal by this angle.
                    let doubt = 16.0 * f64::EPSILON / sine;
                    normals.extend([across / sine, -across / sine].into_iter().filter(|&normal| {
                        self.is_outermost(first, normal, doubt)
                            && other.is_outermost(second, normal, doubt)
                    }));
                }
            }
        }
        let origin = self.origin + other.origin;
        let side = |normal: Vec3| HalfSpace {
            normal,
            offset: support(&self.corners, normal)
                + support(&other.corners, normal)
                + normal.dot(&origin),
        };
        let sides = Vec::from_iter(distinct(normals, PARALLEL).into_iter().map(side));
        let corners =
            [self.corners.iter().map(|corner| origin + corner).collect(), other.corners.clone()];
        let mean = |own: &Vec<Vec3>| own.iter().sum::<Vec3>() / own.len() as f64;
        let middle = mean(&corners[0]) + mean(&corners[1]);
        let is_below = |side: &HalfSpace| {
            let scale = side.normal.abs().dot(&middle.abs()) + self.size + other.size;
            side.height(middle) < -4.0 * f64::EPSILON * scale
        };
        sides.iter().all(is_below).then_some(Hull { sides, corners })
    }

    /// Whether a plane through an edge may have all corners behind it, if turned by up to `doubt`.
    fn is_outermost(&self, edge: &Edge, normal: Vec3, doubt: f64) -> bool {
        let limit = edge.tolerance + doubt * self.size;
        self.corners.iter().all(|corner| (corner - edge.point).dot(&normal) <= limit)
    }
}

/// The largest value of `slope · corner`.
fn support(corners: &[Vec3], slope: Vec3) -> f64 {
    corners.iter().map(|corner| corner.dot(&slope)).fold(f64::MIN, f64::max)
}

/// The cross product, without the cancellation that nearly parallel unit vectors would bring.
fn cross_of_units(a: Vec3, b: Vec3) -> Vec3 {
    a.cross(&if a.dot(&b) > 0.0 { b - a } else { b + a })
}

/// Lists each side of each face. Its direction is taken from the normals of the faces that meet
/// there, since a short edge's ends say little of it, unless those faces are nearly parallel.
/// Returns `None` for a sliver with too many corners.
fn edges_of(polytope: &Polytope, corners: &[Vec3]) -> Option<Vec<Edge>> {
    let (bounds, slack) = (Aabb::around(corners.iter().copied()), polytope.slack);
    let (size, mut edges) = ((bounds.max - bounds.min).max(), Vec::new());
    for (own, ring) in &polytope.faces {
        for [from, to] in polygon::sides(ring).filter(|[from, to]| from != to) {
            let is_beside = |side: &HalfSpace| {
                side.normal != own.normal
                    && [from, to].iter().all(|&end| side.height(end).abs() <= 2.0 * slack)
            };
            let (first, length, mut needs_ends) = (edges.len(), (to - from).amax(), false);
            for side in polytope.sides().filter(is_beside) {
                let across = cross_of_units(own.normal, side.normal);
                let sine = across.norm();
                if sine < KNIFE_EDGE && own.normal.dot(&side.normal) < 0.0 {
                    return (corners.len() <= MAX_SLIVER_CORNERS).then(|| chords_of(corners));
                } else if PREFER_NORMALS * sine * size > length {
                    let tolerance = 4.0 * slack / sine;
                    edges.push(Edge { point: from, direction: across / sine, tolerance });
                } else {
                    needs_ends = true;
                }
            }
            if needs_ends || edges.len() == first {
                let tolerance = 4.0 * slack * size / length;
                edges.push(Edge { point: from, direction: direction(to - from), tolerance });
            }
        }
    }
    Some(edges)
}

/// Takes every two corners for an edge. Rounding moves the corners of a sliver so far along it that
/// its outlines need not hold the edges of their convex hull.
fn chords_of(corners: &[Vec3]) -> Vec<Edge> {
    let from = |(number, &point): (usize, &Vec3)| {
        let chord =
            move |to: &Vec3| Edge { point, direction: direction(to - point), tolerance: 0.0 };
        corners[..number].iter().map(chord)
    };
    corners.iter().enumerate().flat_map(from).collect()
}
