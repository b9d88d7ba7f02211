//! The principal curvatures of a level set, and how each changes along its own direction.

use crate::math::{Derivatives, Vec3};
use crate::trim::carrier::Carrier;

/// One principal curvature, with the sign that makes its lines maxima: positive where the surface
/// is convex for the greater, and where it is concave for the lesser.
#[derive(Clone, Copy, Default)]
pub(super) struct Principal {
    pub(super) curvature: f64,
    /// It has no sign of its own.
    pub(super) direction: Vec3,
    /// The curvature's slope along the direction.
    pub(super) slope: f64,
}

/// For ridges and for ravines. Both are zero where the function gives no surface. `outward` need
/// only be roughly right.
pub(super) fn principals(
    carrier: &Carrier,
    facet: u32,
    point: Vec3,
    outward: Vec3,
) -> [Principal; 2] {
    let ways = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 1, 1], [1, 0, 1], [1, 1, 0]]
        .map(|way| Vec3::from(way.map(f64::from)));
    let found = match carrier {
        Carrier::Triangles => None,
        Carrier::Solid { scene, .. } => {
            let surface = facet as usize;
            of_function(scene.along(surface, point, ways), Some(outward), |ways| {
                scene.along(surface, point, ways)
            })
        }
        Carrier::Volume(interpolant) => interpolant.spline(point).and_then(|spline| {
            of_function(ways.map(|way| spline.along(way)), None, |ways| {
                ways.map(|way| spline.along(way))
            })
        }),
    };
    found.unwrap_or_default()
}

/// `known` are along the axes, and then along the diagonal across each axis.
fn of_function(
    known: [Derivatives; 6],
    outward: Option<Vec3>,
    along: impl Fn([Vec3; 2]) -> [Derivatives; 2],
) -> Option<[Principal; 2]> {
    let gradient = Vec3::from_fn(|axis, _| known[axis][0]);
    let scale =
        gradient.norm().recip().copysign(outward.map_or(1.0, |outward| outward.dot(&gradient)));
    let hessian = nalgebra::Matrix3::from_fn(|i, j| {
        scale
            * if i == j {
                known[i][1]
            } else {
                (known[6 - i - j][1] - known[i][1] - known[j][1]) / 2.0
            }
    });
    let normal = gradient * scale;
    let u = normal.cross(&Vec3::ith(normal.iamin(), 1.0)).try_normalize(0.0)?;
    let v = normal.cross(&u);
    let bend = |a: Vec3, b: Vec3| a.dot(&(hessian * b));
    let (sine, cosine) = libm::sincos(libm::atan2(2.0 * bend(u, v), bend(u, u) - bend(v, v)) / 2.0);
    let directions = [u * cosine + v * sine, v * cosine - u * sine];
    let thirds = along(directions);
    let found = [0, 1].map(|which| {
        let (direction, sign) = (directions[which], [1.0, -1.0][which]);
        let curvature = bend(direction, direction);
        let slope = scale * thirds[which][2] - 3.0 * curvature * bend(direction, normal);
        Principal { curvature: sign * curvature, direction, slope: sign * slope }
    });
    found.iter().all(|each| each.slope.is_finite()).then_some(found)
}
