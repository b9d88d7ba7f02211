//! The primitives, centred at the origin, with z as their axis.

use nalgebra::{Matrix3, Vector2};

use super::graph::Graph;
use super::op::{Binary, Frame, Node, Unary};
use crate::math::{Aabb, Vec3};

/// A cone's point is no place for intervals. This share of its height is cut off, and is put back
/// on the mesh.
const TIP: f64 = 1.0 / 16384.0;

#[derive(Clone, Copy)]
pub(super) enum Primitive {
    Ellipsoid([f64; 3]),
    /// By its full sizes.
    Box([f64; 3]),
    /// The radius at the bottom comes first. Equal radii give a cylinder.
    Cone {
        radii: [f64; 2],
        height: f64,
    },
    Torus([f64; 2]),
}

impl Primitive {
    /// Smooth functions that are all below zero inside. A cone's side is the first, and the plane
    /// at its narrower end the last.
    pub(super) fn faces(self, graph: &mut Graph) -> Vec<Node> {
        let [x, y, z] = [0, 1, 2].map(|axis| graph.axis(axis));
        match self {
            Self::Ellipsoid(radii) => {
                let squared = squared_radius(graph, radii);
                vec![graph.linear(squared, 1.0, -1.0)]
            }
            Self::Box(sizes) => {
                let sides =
                    [x, y, z].into_iter().zip(sizes).flat_map(|side| [(side, 1.0), (side, -1.0)]);
                sides.map(|((axis, size), sign)| graph.linear(axis, sign, -size / 2.0)).collect()
            }
            Self::Cone { radii: [bottom, top], height } => {
                let (around, radius) =
                    (sum_of_squares(graph, &[x, y]), radius_along(graph, [bottom, top], height));
                let (limit, narrowing) =
                    (graph.unary(Unary::Square, radius), (bottom - top).signum());
                let cut = if self.tip().is_some() { TIP * height } else { 0.0 };
                let [wide, narrow] = [(-narrowing, 0.0), (narrowing, cut)]
                    .map(|(sign, cut)| graph.linear(z, sign, cut - height / 2.0));
                vec![graph.difference(around, limit), wide, narrow]
            }
            Self::Torus([major, minor]) => {
                let squared = squared_from_ring(graph, major);
                vec![graph.linear(squared, 1.0, -minor * minor)]
            }
        }
    }

    /// A function that is below zero inside, and near the surface about the distance to it.
    pub(super) fn field(self, graph: &mut Graph) -> Node {
        match self {
            Self::Ellipsoid(radii) => {
                let (squared, least) = (squared_radius(graph, radii), Vec3::from(radii).min());
                let radius = graph.unary(Unary::Sqrt, squared);
                graph.linear(radius, least, -least)
            }
            Self::Box(_) => {
                let faces = self.faces(graph);
                faces[1..].iter().fold(faces[0], |all, &face| graph.max(all, face))
            }
            Self::Cone { radii, height } => {
                let [x, y, z] = [0, 1, 2].map(|axis| graph.axis(axis));
                let (squared, radius) =
                    (sum_of_squares(graph, &[x, y]), radius_along(graph, radii, height));
                let around = graph.unary(Unary::Sqrt, squared);
                let (beyond, along) =
                    (graph.difference(around, radius), graph.unary(Unary::Abs, z));
                let side = graph.linear(beyond, secant(radii, height).recip(), 0.0);
                let ends = graph.linear(along, 1.0, -height / 2.0);
                graph.max(side, ends)
            }
            Self::Torus([major, minor]) => {
                let squared = squared_from_ring(graph, major);
                let distance = graph.unary(Unary::Sqrt, squared);
                graph.linear(distance, 1.0, -minor)
            }
        }
    }

    /// Of the frames that map to the same torus, a fixed one. Quadrics need none to be found equal.
    pub(super) fn standard_frame(self, frame: &Frame) -> Frame {
        if !matches!(self, Self::Torus(_)) {
            return *frame;
        }
        let [first, second] =
            [[0.48, 0.6, 0.64], [-0.79, 0.28, 0.55]].map(|any| frame.linear * Vec3::from(any));
        let y = first.xy().try_normalize(0.0).unwrap_or(Vector2::y()).push(0.0);
        let [x, z] = [y.cross(&Vec3::z()), Vec3::z()].map(|axis| axis * axis.dot(&second).signum());
        Frame { linear: Matrix3::from_columns(&[x, y, z]).transpose(), shift: Vec3::zeros() }
            .after(frame)
    }

    /// The point of a cone that has one, and a box around the part that [`Self::faces`] cuts off.
    pub(super) fn tip(self) -> Option<(Vec3, Self)> {
        let Self::Cone { radii: [bottom, top], height } = self else { return None };
        let width = 4.0 * TIP * bottom.max(top);
        let point = Vec3::z() * (height / 2.0).copysign(bottom - top);
        (bottom.min(top) == 0.0).then_some((point, Self::Box([width, width, 4.0 * TIP * height])))
    }

    /// Around all that has a field below `level`, once the frame has moved it.
    pub(super) fn bounds(self, frame: &Frame, level: f64) -> Aabb {
        let reach = |along: &dyn Fn(Vec3) -> f64| {
            let ends = |sign: f64| {
                Vec3::from_fn(|axis, _| sign * along(sign * frame.linear.row(axis).transpose()))
            };
            Aabb { min: frame.shift + ends(-1.0), max: frame.shift + ends(1.0) }
        };
        reach(&|direction: Vec3| match self {
            Self::Ellipsoid(radii) => {
                direction.component_mul(&Vec3::from(radii)).norm()
                    * (1.0 + level / Vec3::from(radii).min())
            }
            Self::Box(sizes) => direction.abs().dot(&(Vec3::from(sizes) / 2.0).add_scalar(level)),
            Self::Cone { radii, height } => {
                let wider = 2.0 * level * secant(radii, height);
                let end = |radius: f64, sign: f64| {
                    direction.xy().norm() * (radius + wider)
                        + sign * direction.z * (height / 2.0 + level)
                };
                end(radii[0], -1.0).max(end(radii[1], 1.0))
            }
            Self::Torus([major, minor]) => {
                direction.xy().norm() * major + direction.norm() * (minor + level)
            }
        })
    }
}

fn sum_of_squares(graph: &mut Graph, terms: &[Node]) -> Node {
    terms.iter().fold(graph.constant(0.0), |sum, &term| {
        let square = graph.unary(Unary::Square, term);
        graph.binary(Binary::Add, sum, square)
    })
}

fn squared_radius(graph: &mut Graph, radii: [f64; 3]) -> Node {
    let scaled = [0, 1, 2].map(|axis| {
        let along = graph.axis(axis);
        graph.linear(along, radii[axis].recip(), 0.0)
    });
    sum_of_squares(graph, &scaled)
}

fn squared_from_ring(graph: &mut Graph, radius: f64) -> Node {
    let [x, y, z] = [0, 1, 2].map(|axis| graph.axis(axis));
    let squared = sum_of_squares(graph, &[x, y]);
    let around = graph.unary(Unary::Sqrt, squared);
    let beyond = graph.linear(around, 1.0, -radius);
    sum_of_squares(graph, &[beyond, z])
}

fn radius_along(graph: &mut Graph, [bottom, top]: [f64; 2], height: f64) -> Node {
    let z = graph.axis(2);
    graph.linear(z, (top - bottom) / height, bottom.midpoint(top))
}

/// Of the angle between a cone's side and its axis.
fn secant([bottom, top]: [f64; 2], height: f64) -> f64 {
    (1.0 + ((top - bottom) / height).powi(2)).sqrt()
}
