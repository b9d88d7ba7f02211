//! Finds where operands come so near to touching that rounding to the grid decides whether they do.

use super::point::{Plane, corner};
use crate::math::polygon::sides;
use crate::math::triangle::{Triangle, distance_squared, longest_side};
use crate::math::units::GRAIN;
use crate::math::{Aabb, Vec3};

/// Rounding parts what touched by up to this.
pub(super) const REACH: f64 = 4.0 * GRAIN;
/// A triangle shorter than this is near any plane through it.
const SPECK: f64 = 1024.0 * GRAIN;

/// A triangle at a vertex that is nearly on a triangle of another operand.
struct Graze {
    /// The operand and the vertex, then the other operand and its triangle.
    key: [u32; 4],
    point: Vec3,
    /// The sides of that on which the next two corners are, with 0 for near.
    ends: [i8; 2],
}

#[derive(Default)]
pub(super) struct Margins {
    places: Vec<Aabb>,
    grazes: Vec<Graze>,
}

/// A triangle of an operand.
#[derive(Clone, Copy)]
pub(super) struct Named {
    pub(super) face: [u32; 2],
    pub(super) vertices: [u32; 3],
    pub(super) corners: Triangle,
}

impl Margins {
    pub(super) fn len(&self) -> usize {
        self.places.len() + self.grazes.len()
    }

    pub(super) fn append(&mut self, mut other: Self) {
        self.places.append(&mut other.places);
        self.grazes.append(&mut other.grazes);
    }

    /// What touches exactly is left to the cut.
    pub(super) fn look_at(&mut self, both: [Named; 2]) {
        let heights = [0, 1].map(|own| {
            let plane = Plane::of(both[1 - own].corners.map(corner));
            let scale = GRAIN / Vec3::from(plane.normal.map(|part| part as f64)).norm();
            both[own].corners.map(|point| plane.height(corner(point)) as f64 * scale)
        });
        let signs = heights
            .map(|own| own.map(|height| i8::from(height > REACH) - i8::from(height < -REACH)));
        if heights[0] == [0.0; 3] || signs.iter().any(|own| *own == [1; 3] || *own == [-1; 3]) {
            return;
        }
        for (own, (near, other)) in [(both[0], both[1]), (both[1], both[0])].into_iter().enumerate()
        {
            if signs[own] == [0; 3] && longest_side(&near.corners) > SPECK {
                let [a, b] = both.map(|each| Aabb::around(each.corners).grown(2.0 * REACH));
                self.places.push(a.common(b));
            }
            for at in (0..3).filter(|&at| signs[own][at] == 0 && heights[own][at] != 0.0) {
                let (point, ends) =
                    (near.corners[at], [1, 2].map(|step| signs[own][(at + step) % 3]));
                if distance_squared(&other.corners, point) <= REACH * REACH {
                    self.grazes.push(Graze {
                        key: [near.face[0], near.vertices[at], other.face[0], other.face[1]],
                        point,
                        ends,
                    });
                }
            }
        }
        for edge in sides(&both[0].corners) {
            let misses = sides(&both[1].corners).filter_map(|other| near_miss(edge, other));
            self.places.extend(misses.map(|point| Aabb::around([point])));
        }
    }

    /// A vertex does no harm if its surface passes once through the triangle there.
    pub(super) fn into_places(mut self) -> Vec<Aabb> {
        self.grazes.sort_by_key(|graze| graze.key);
        for fan in self.grazes.chunk_by(|a, b| a.key == b.key) {
            let entries = |side: i8| {
                fan.iter().filter(|graze| graze.ends[0] != side && graze.ends[1] == side).count()
            };
            if [entries(1), entries(-1)] != [1, 1] {
                self.places.push(Aabb::around([fan[0].point]));
            }
        }
        self.places
    }
}

/// Where two edges nearly cross, away from their ends.
fn near_miss([a, b]: [Vec3; 2], [c, d]: [Vec3; 2]) -> Option<Vec3> {
    let (first, second, between) = (b - a, d - c, c - a);
    let across = first.cross(&second);
    let (size, gap) = (across.norm_squared(), between.dot(&across));
    if gap * gap > REACH * REACH * size {
        return None;
    }
    let shares = [second, first].map(|other| between.cross(&other).dot(&across) / size);
    let is_within = |share: f64, edge: Vec3| share.min(1.0 - share) * edge.norm() > SPECK;
    let is_exact = || Plane::of([a, b, c].map(corner)).height(corner(d)) == 0;
    (is_within(shares[0], first) && is_within(shares[1], second) && !is_exact())
        .then(|| a + first * shares[0])
}
