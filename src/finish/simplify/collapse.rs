//! Collapses the edges of one cell, the cheapest first.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::proof::Prover;
use super::quadric::Quadric;
use super::track::UP_BITS;
use crate::control::Control;
use crate::error::Result;
use crate::finish::editing::{Edit, Parts, Patch, TRIES_PER_CHECK};
use crate::finish::original::Original;
use crate::math::Vec3;
use crate::mesh::half_edges::NONE;

/// In a mark. An edge with it on both halves is not tried again until its faces change.
pub(super) const REFUSED: u32 = 1 << UP_BITS;
/// As shares of a quadric's weight: what settles ties on a plane, what holds a vertex near its
/// edge, and what holds it near its anchor.
const TIE: f64 = 1e-6;
const EDGE_SPRING: f64 = 1e-3;
const ANCHOR_SPRING: f64 = 0.2;
/// A place that costs this many times the best one would blunt a crease or a corner.
const MOST_REGRET: f64 = 30.0;

#[derive(Clone, Copy)]
pub(super) struct Vertex {
    pub(super) quadric: Quadric,
    pub(super) anchor: u32,
}

/// What the faces of a collapse must look like.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Shape {
    Stout,
    Slender,
    Any,
}

/// What one pass allows.
#[derive(Clone, Copy)]
pub(super) struct Rules<'a> {
    pub(super) original: &'a Original<'a>,
    /// What the quadrics take points from.
    pub(super) centre: Vec3,
    pub(super) most_cost: f64,
    pub(super) tolerance: Option<f64>,
    pub(super) shape: Shape,
}

impl Rules<'_> {
    #[inline]
    pub(super) fn cost(&self, parts: &Parts<Vertex, ()>, ends: [u32; 2]) -> f64 {
        let union = Union::of(parts, ends, self.centre);
        union.cost(union.quadric.least_near(union.middle, EDGE_SPRING))
    }

    /// The root mean square of the distances from the best place to the planes of both ends.
    pub(super) fn mean_distance(&self, parts: &Parts<Vertex, ()>, ends: [u32; 2]) -> f64 {
        let weight: f64 = ends.iter().map(|&end| parts.data[end as usize].quadric.weight()).sum();
        (self.cost(parts, ends) / weight).sqrt()
    }
}

/// The two ends of an edge as one, with points taken from the centre of the mesh.
struct Union {
    quadric: Quadric,
    middle: Vec3,
    length_squared: f64,
}

impl Union {
    #[inline]
    fn of(parts: &Parts<Vertex, ()>, ends: [u32; 2], centre: Vec3) -> Self {
        let [a, b] = ends.map(|end| end as usize);
        Self {
            quadric: parts.data[a].quadric + parts.data[b].quadric,
            middle: (parts.points[a] + parts.points[b]) / 2.0 - centre,
            length_squared: (parts.points[a] - parts.points[b]).norm_squared(),
        }
    }

    #[inline]
    fn cost(&self, point: Vec3) -> f64 {
        let spread = self.length_squared + (point - self.middle).norm_squared();
        self.quadric.value(point) + TIE * self.quadric.weight() * spread
    }
}

/// An edge in the queue: its cost, its ends, and how often they had changed.
type Entry = Reverse<(u32, [u32; 2], u32)>;

pub(super) struct Collapser<'a, 'b> {
    patch: &'b mut Patch<Vertex, ()>,
    rules: Rules<'a>,
    prover: &'b mut Prover<'a>,
    edit: Edit<()>,
    changes: Vec<u32>,
    /// The largest bound that the prover has given.
    error: f64,
}

impl<'a, 'b> Collapser<'a, 'b> {
    pub(super) fn new(
        patch: &'b mut Patch<Vertex, ()>,
        rules: Rules<'a>,
        prover: &'b mut Prover<'a>,
    ) -> Self {
        let changes = vec![0; patch.parts.points.len()];
        Self { patch, rules, prover, edit: Edit::new(), changes, error: 0.0 }
    }

    /// Makes at most so many collapses, and returns the bound on their error.
    pub(super) fn run(mut self, mut quota: usize, control: &Control) -> Result<f64> {
        let is_refused = |edge: u32| edge == NONE || self.patch.mark(edge) & REFUSED != 0;
        let open = self
            .patch
            .free_edges()
            .filter(|&edge| !is_refused(edge) || !is_refused(self.patch.twin(edge)));
        let mut queue =
            BinaryHeap::from_iter(open.filter_map(|edge| self.entry(self.patch.ends(edge))));
        let mut tries = 0_usize;
        while quota > 0
            && let Some(Reverse((_, ends, changes))) = queue.pop()
        {
            if changes != self.changes_at(ends) {
                continue;
            }
            tries += 1;
            if tries.is_multiple_of(TRIES_PER_CHECK) {
                control.check()?;
            }
            if let Some(edge) = self.patch.edge(ends)
                && self.collapse(edge)
            {
                quota -= 1;
                ends.iter().for_each(|&end| self.changes[end as usize] += 1);
                let neighbours = self.edit.outline().filter(|&other| self.patch.is_free(other));
                queue.extend(neighbours.filter_map(|other| self.entry([self.edit.centre, other])));
            }
        }
        Ok(self.error)
    }

    fn changes_at(&self, [a, b]: [u32; 2]) -> u32 {
        self.changes[a as usize] + self.changes[b as usize]
    }

    fn entry(&self, ends: [u32; 2]) -> Option<Entry> {
        let cost = self.rules.cost(&self.patch.parts, ends);
        // The high half of a double keeps its order and all its range.
        (cost <= self.rules.most_cost)
            .then(|| Reverse(((cost.to_bits() >> 32) as u32, ends, self.changes_at(ends))))
    }

    fn collapse(&mut self, edge: u32) -> bool {
        let (ends, mut is_final) = (self.patch.ends(edge), true);
        if self.edit.plan_collapse(self.patch, edge) {
            let union = Union::of(&self.patch.parts, ends, self.rules.centre);
            let places = self.places(&union, ends);
            for (rank, &(cost, point, anchor)) in places.iter().enumerate() {
                let is_repeated = rank > 0 && places[rank - 1].1 == point;
                if is_repeated || cost > MOST_REGRET * places[0].0 && self.rules.shape != Shape::Any
                {
                    continue;
                }
                if !self.edit.place(self.patch, point) || self.is_too_slender() {
                    is_final = false;
                } else if self.settle(Vertex { quadric: union.quadric, anchor }) {
                    return true;
                }
            }
        }
        for half in
            [edge, self.patch.twin(edge)].into_iter().filter(|&half| is_final && half != NONE)
        {
            self.patch.set_mark(half, self.patch.mark(half) | REFUSED);
        }
        false
    }

    /// The best place and the two ends, the cheapest first, with their costs and anchors.
    fn places(&self, union: &Union, ends: [u32; 2]) -> [(f64, Vec3, u32); 3] {
        let Rules { original, centre, .. } = self.rules;
        let [first, second] =
            ends.map(|end| (self.patch.point(end), self.patch.parts.data[end as usize].anchor));
        let mut best = (union.quadric.least_near(union.middle, EDGE_SPRING) + centre, NONE);
        if self.rules.tolerance.is_some() {
            let anchor = self.anchor_near(best.0, [first.1, second.1]);
            let seat = original.point(anchor) - centre;
            // On a plane or a straight crease, the vertex is exactly the original's.
            let is_exact =
                union.quadric.value(seat) <= TIE * union.quadric.weight() * union.length_squared;
            let point = match is_exact {
                true => original.point(anchor),
                false => union.quadric.least_near(seat, ANCHOR_SPRING) + centre,
            };
            best = (point, anchor);
        }
        let mut places = [best, first, second]
            .map(|(point, anchor)| (union.cost(point - centre), point, anchor));
        places.sort_by(|a, b| a.0.total_cmp(&b.0));
        places
    }

    /// Walks on the original towards a point. A vertex on a rim needs an anchor on it.
    fn anchor_near(&self, point: Vec3, starts: [u32; 2]) -> u32 {
        let original = self.rules.original;
        let (mut best, mut candidates) = ((f64::INFINITY, starts[0]), &starts[..]);
        loop {
            let before = best.0;
            for &vertex in candidates {
                let distance = (original.point(vertex) - point).norm_squared();
                if distance < best.0 && original.is_on_rim(vertex) == self.edit.ends.is_some() {
                    best = (distance, vertex);
                }
            }
            if best.0 == before {
                return best.1;
            }
            candidates = original.ring(best.1);
        }
    }

    fn is_too_slender(&self) -> bool {
        let least = match self.rules.shape {
            Shape::Stout => 0.1,
            Shape::Slender => 0.002,
            Shape::Any => 0.0,
        };
        let quality = self.edit.quality();
        quality <= least && (quality == 0.0 || quality < self.edit.old_quality(self.patch))
    }

    /// Applies the placed edit if it is sound.
    fn settle(&mut self, vertex: Vertex) -> bool {
        let (edit, patch) = (&mut self.edit, &mut *self.patch);
        if self.rules.shape != Shape::Any && (edit.overturns(patch) || edit.folds(patch)) {
            return false;
        }
        let anchor_of = |other: u32| patch.parts.data[other as usize].anchor;
        let prove = |tolerance: f64| self.prover.bound(edit, tolerance, vertex.anchor, anchor_of);
        let bound = self.rules.tolerance.map_or(Some(0.0), prove);
        let Some(bound) = bound.filter(|_| edit.is_clear(patch)) else { return false };
        self.error = self.error.max(bound);
        edit.blades
            .iter_mut()
            .flat_map(|blade| &mut blade.face.marks)
            .for_each(|mark| *mark &= !REFUSED);
        patch.apply(edit, vertex);
        true
    }
}
