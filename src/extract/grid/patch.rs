//! Triangulates the loops of one cell so that the triangles touch neither each other nor the
//! cell's faces, wherever the vertices lie on their edges.

use super::cube::{Corner, Corners, Edge, Face};
use super::layout::Boundary;
use crate::math::Vec3;

/// Indices from here on are a patch's own points; those below are edges of the cell.
pub(super) const FIRST_POINT: u8 = 12;
/// A tunnel's wall has six corners at most, or fewer and the tip of one cone.
pub(super) const MAX_POINTS: usize = 6;
/// How far from the cell's centre to its corners a tunnel's wall lies.
const TUBE_SCALE: f64 = 1.0 / 3.0;

/// The triangles in one cell.
pub(super) struct Patch {
    pub(super) triangles: Vec<[u8; 3]>,
    /// Vertices within the cell, which is the unit cube.
    pub(super) points: Vec<Vec3>,
}

impl Patch {
    pub(super) const EMPTY: Self = Self { triangles: Vec::new(), points: Vec::new() };

    /// Closes each loop with a fan from one of its vertices, or else a cone from a point within.
    pub(super) fn with_discs<'a>(mut self, loops: impl IntoIterator<Item = &'a Vec<Edge>>) -> Self {
        let loops: Vec<&Vec<Edge>> = loops.into_iter().collect();
        // Two loops of six wind round each other, and their fans could cross.
        let entwined = loops.iter().filter(|edges| edges.len() == 6).count() == 2;
        for edges in loops {
            let mut ring: Vec<u8> = edges.iter().map(|edge| edge.0).collect();
            match fan_apex(edges).filter(|_| !entwined) {
                Some(apex) => ring.rotate_left(apex),
                None => {
                    let centre = edges.iter().map(|edge| edge.midpoint()).sum::<Vec3>();
                    ring.push(ring[0]);
                    ring.insert(0, self.add_point(centre / edges.len() as f64));
                }
            }
            self.add_fan(&ring);
        }
        self
    }

    /// The tube between two loops, with `wall` the region of the boundary between them.
    ///
    /// It is that region itself, with its corners drawn toward the cell's centre. Seen from the
    /// centre nothing has moved, so the tube cannot cross itself.
    pub(super) fn tube(boundary: &Boundary, wall: Corners, loops: [&Vec<Edge>; 2]) -> Self {
        let mut patch = Self::EMPTY;
        let diagonal = |end: Corner| Corners::from_iter([end, end.opposite()]);
        if let Some(end) = Corner::all().find(|&end| diagonal(end).0 == !wall.0) {
            patch.add_antiprism(end, loops);
            return patch;
        }
        let centre = Vec3::repeat(0.5);
        let mut index = [0; 8];
        for corner in Corner::all().filter(|&corner| wall.contains(corner)) {
            let drawn = centre + (corner.position() - centre) * TUBE_SCALE;
            index[usize::from(corner.0)] = patch.add_point(drawn);
        }
        for face in Face::all() {
            let ring = face.corners();
            let mut polygon = Vec::new();
            for n in (0..4).filter(|&n| wall.contains(ring[n])) {
                let crossing = |step: usize| {
                    let edge = Edge::between(ring[n], ring[(n + step) % 4]);
                    boundary.pattern.crosses(edge).then_some(edge.0)
                };
                polygon.extend(crossing(3));
                polygon.push(index[usize::from(ring[n].0)]);
                polygon.extend(crossing(1));
                if boundary.is_cut_off(ring[n], face) {
                    patch.add_wall(std::mem::take(&mut polygon));
                }
            }
            patch.add_wall(polygon);
        }
        if wall.0 & boundary.pattern.0 != 0 {
            patch.triangles.iter_mut().for_each(|triangle| triangle.reverse());
        }
        patch
    }

    /// Joins the triangles that cut off `end` and its opposite corner, with no further vertex.
    fn add_antiprism(&mut self, end: Corner, loops: [&Vec<Edge>; 2]) {
        for edges in loops {
            let far = if edges[0].ends().contains(&end) { end.opposite() } else { end };
            for n in 0..3 {
                let across = Edge::at(far, edges[(n + 2) % 3].axis());
                self.triangles.push([edges[n].0, edges[(n + 1) % 3].0, across.0]);
            }
        }
    }

    /// Fans from a drawn-in corner, so that no triangle stays in the face.
    fn add_wall(&mut self, mut polygon: Vec<u8>) {
        if let Some(apex) = polygon.iter().position(|&index| index >= FIRST_POINT) {
            polygon.rotate_left(apex);
            self.add_fan(&polygon);
        }
    }

    fn add_fan(&mut self, ring: &[u8]) {
        self.triangles.extend(ring[1..].windows(2).map(|pair| [ring[0], pair[0], pair[1]]));
    }

    fn add_point(&mut self, point: Vec3) -> u8 {
        self.points.push(point);
        FIRST_POINT + self.points.len() as u8 - 1
    }
}

/// The vertex with the shortest diagonals among those with no diagonal in a face of the cell,
/// where the neighbouring cell might draw the same one. A tie goes to the fan furthest from the
/// cell's centre, whichever way the loop runs. So two labels that meet have the same triangles
/// between them, and with a third in the cell none overlap.
fn fan_apex(edges: &[Edge]) -> Option<usize> {
    let count = edges.len();
    let far = |apex: usize| (2..count - 1).map(move |step| edges[(apex + step) % count]);
    let is_clear = |&apex: &usize| far(apex).all(|end| end.faces().0 & edges[apex].faces().0 == 0);
    let length = |apex: usize| -> f64 {
        far(apex).map(|end| (end.midpoint() - edges[apex].midpoint()).norm_squared()).sum()
    };
    let bulge = |apex: usize| -> f64 {
        let at = |step: usize| edges[(apex + step) % count].midpoint().add_scalar(-0.5);
        (2..count).map(|step| at(0).dot(&at(step - 1).cross(&at(step)))).sum::<f64>().abs()
    };
    let order = |&a: &usize, &b: &usize| {
        let by_shape = length(a).total_cmp(&length(b)).then(bulge(b).total_cmp(&bulge(a)));
        by_shape.then(edges[a].0.cmp(&edges[b].0))
    };
    (0..count).filter(is_clear).min_by(order)
}
