//! Closed curves that run across triangles, and the edges that they cross.

use super::surface::Surface;
use crate::math::{Vec3, polygon};
use crate::mesh::half_edges::{face, next, previous};

/// Where a curve leaves an edge's face. The edge runs from the curve's right to its left.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gate {
    pub(super) edge: u32,
    /// From 0 at the edge's tail to 1 at its head.
    pub(super) share: f64,
}

impl Gate {
    pub(super) fn point(self, surface: &Surface) -> Vec3 {
        let [tail, head] = surface.ends(self.edge);
        if self.share < 0.5 {
            tail.lerp(&head, self.share)
        } else {
            head.lerp(&tail, 1.0 - self.share)
        }
    }

    pub(super) fn clamped(self, margin: f64) -> Self {
        Self { share: self.share.clamp(margin, 1.0 - margin), ..self }
    }
}

pub(super) fn points(surface: &Surface, gates: &[Gate]) -> Vec<Vec3> {
    gates.iter().map(|gate| gate.point(surface)).collect()
}

/// The curve that runs along a loop of edges, and through no cap.
pub(super) fn along(surface: &Surface, ring: &[u32]) -> Vec<Gate> {
    let mut gates = Vec::new();
    for [arriving, leaving] in polygon::sides(&surface.edges_along(ring)) {
        let start =
            if surface.is_in_cap(arriving) { surface.twin(arriving) } else { next(arriving) };
        let end = face(if surface.is_in_cap(leaving) { surface.twin(leaving) } else { leaving });
        let either_way = [true, false].into_iter().find_map(|way| swing(surface, start, end, way));
        gates.extend(either_way.into_iter().flatten());
    }
    without_turning_back(surface, gates)
}

/// The way around the tail of `start`, from its face to another, at no distance from that vertex.
/// `None` if a cap is in the way.
pub(super) fn swing(surface: &Surface, start: u32, end: u32, clockwise: bool) -> Option<Vec<Gate>> {
    let (mut edge, mut gates) = (start, Vec::new());
    while face(edge) != end {
        if clockwise {
            gates.push(Gate { edge, share: 0.0 });
            edge = next(surface.twin(edge));
        } else {
            gates.push(Gate { edge: previous(edge), share: 1.0 });
            edge = surface.twin(previous(edge));
        }
        if surface.is_in_cap(edge) || edge == start {
            return None;
        }
    }
    Some(gates)
}

/// Drops each crossing that the next one undoes.
pub(super) fn without_turning_back(surface: &Surface, gates: Vec<Gate>) -> Vec<Gate> {
    let undoes = |a: &Gate, b: &Gate| surface.twin(a.edge) == b.edge;
    let mut kept: Vec<Gate> = Vec::new();
    for gate in gates {
        if kept.pop_if(|last| undoes(last, &gate)).is_none() {
            kept.push(gate);
        }
    }
    let ends = kept.iter().zip(kept.iter().rev()).take(kept.len() / 2);
    let undone = ends.take_while(|(a, b)| undoes(a, b)).count();
    kept[undone..kept.len() - undone].to_vec()
}

/// The curve in which a plane meets the surface, from an edge that rises through the plane.
/// `None` if it runs into a cap or is longer than `limit`.
pub(super) fn section(
    surface: &Surface,
    start: u32,
    height: impl Fn(u32) -> f64,
    limit: f64,
) -> Option<Vec<Gate>> {
    let (mut edge, mut gates, mut length) = (start, Vec::<Gate>::new(), 0.0);
    loop {
        let [low, high] = [surface.tail(edge), surface.head(edge)].map(&height);
        let gate = Gate { edge, share: low / (low - high) };
        length +=
            gates.last().map_or(0.0, |last| (last.point(surface) - gate.point(surface)).norm());
        gates.push(gate);
        let entry = surface.twin(edge);
        if surface.is_in_cap(entry) || length > limit {
            return None;
        }
        edge = if height(surface.head(next(entry))) >= 0.0 { next(entry) } else { previous(entry) };
        if edge == start {
            return Some(gates);
        }
    }
}
