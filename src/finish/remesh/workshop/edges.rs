//! Splits, collapses and flips.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{LEAST_QUALITY, Seat, Vertex, Workshop};
use crate::error::Result;
use crate::math::Vec3;
use crate::mesh::half_edges::{NONE, next, previous};

/// As a share of how far an edit may stray: creases this close to each other become one.
const HAIR: f64 = 0.05;

impl Workshop<'_> {
    fn length(&self, [a, b]: [u32; 2]) -> f64 {
        (self.patch.point(a) - self.patch.point(b)).norm()
    }

    fn edges(&self) -> impl Iterator<Item = (u64, [u32; 2])> {
        self.patch.free_edges().map(|edge| self.keyed(self.patch.ends(edge)))
    }

    /// The bits of a length order as it does.
    fn keyed(&self, ends: [u32; 2]) -> (u64, [u32; 2]) {
        (self.length(ends).to_bits(), ends)
    }

    /// Splits each longer edge once, the longest first. Returns how many.
    pub(in crate::finish::remesh) fn split_above(&mut self, longest: f64) -> Result<usize> {
        let mut long = Vec::from_iter(self.edges().filter(|edge| edge.0 > longest.to_bits()));
        long.sort_unstable();
        let mut count = 0;
        for (_, ends) in long.into_iter().rev() {
            self.check()?;
            let Some(edge) = self.patch.edge(ends) else { continue };
            let vertex = Vertex { seat: Seat::on_edge(self.patch.mark(edge)), tag: NONE };
            let middle = (self.patch.point(ends[0]) + self.patch.point(ends[1])) / 2.0;
            self.edit.plan_split(self.patch, edge);
            let places = [self.project(vertex.seat, middle, self.length(ends) / 2.0), Some(middle)];
            count += usize::from(
                places.into_iter().flatten().any(|point| self.attempt(point, vertex, 0.0)),
            );
        }
        Ok(count)
    }

    /// Collapses the shortest edges that are `wanted`, without making one longer than `longest`.
    /// A vertex with a tag stays in place. Returns how many.
    pub(in crate::finish::remesh) fn collapse(
        &mut self,
        longest: f64,
        wanted: impl Fn([Vertex; 2], f64) -> bool,
    ) -> Result<usize> {
        let is_wanted = |this: &Self, &(length, ends): &(u64, [u32; 2])| {
            wanted(ends.map(|end| this.data(end)), f64::from_bits(length))
        };
        let mut queue =
            BinaryHeap::from_iter(self.edges().filter(|edge| is_wanted(self, edge)).map(Reverse));
        let mut count = 0;
        while let Some(Reverse(entry @ (_, ends))) = queue.pop() {
            self.check()?;
            if ends.iter().all(|&end| self.patch.is_free(end))
                && self.keyed(ends) == entry
                && is_wanted(self, &entry)
                && self.patch.edge(ends).is_some_and(|edge| self.collapse_edge(edge, longest))
            {
                count += 1;
                let others = self.edit.outline().filter(|&other| self.patch.is_free(other));
                let spokes = others.map(|other| self.keyed([self.edit.centre, other]));
                queue.extend(spokes.filter(|edge| is_wanted(self, edge)).map(Reverse));
            }
        }
        Ok(count)
    }

    fn collapse_edge(&mut self, edge: u32, longest: f64) -> bool {
        let patch = &*self.patch;
        let ends = patch.ends(edge).map(|end| (patch.point(end), self.data(end)));
        let [low, high] = [ends[0].1.seat.min(ends[1].1.seat), ends[0].1.seat.max(ends[1].1.seat)];
        let joins_curves = |half: u32| {
            half != NONE
                && [next(half), previous(half)].iter().all(|&side| patch.mark(side) != NONE)
        };
        let keeps_creases = match low {
            Seat::Surface => true,
            Seat::Curve(_) => patch.mark(edge) != NONE,
            Seat::Corner => false,
        };
        let blunts = !keeps_creases || [edge, patch.twin(edge)].into_iter().any(joins_curves);
        let is_hair = (ends[0].0 - ends[1].0).norm() < HAIR * self.limits.stray;
        if blunts && !is_hair || !self.edit.plan_collapse(patch, edge) {
            return false;
        }
        let blades = || self.edit.blades.iter();
        let old_lengths = self
            .edit
            .old_triangles(patch)
            .flat_map(|[a, b, c]| [b - a, c - b, a - c])
            .map(|side| side.norm());
        // An edge that is far too long already will be split anyway.
        let allowed = |old: f64| if old > 2.0 * longest { old + longest } else { old };
        let longest = old_lengths.map(allowed).fold(longest, f64::max);
        let fits = |point: Vec3| {
            blades()
                .all(|blade| blade.triangle[1..].iter().all(|far| (far - point).norm() <= longest))
        };
        let rank = |vertex: Vertex| (vertex.seat, vertex.tag != NONE);
        let highest = rank(ends[0].1).max(rank(ends[1].1));
        let middle = Some((ends[0].0 + ends[1].0) / 2.0)
            .filter(|&middle| low == high && !highest.1 && fits(middle));
        let middle =
            middle.and_then(|middle| self.project(high, middle, (ends[0].0 - middle).norm()));
        let [first, second] =
            ends.map(|end| Some(end).filter(|end| rank(end.1) == highest && fits(end.0)));
        let places = [middle.map(|point| (point, ends[0].1)), first, second];
        places
            .into_iter()
            .flatten()
            .any(|(point, vertex)| self.attempt(point, vertex, LEAST_QUALITY))
    }

    /// Flips each edge that follows no curve, if that improves the worse of its faces.
    pub(in crate::finish::remesh) fn flip(&mut self) -> Result<()> {
        for edge in Vec::from_iter(self.patch.free_edges()) {
            self.check()?;
            let patch = &*self.patch;
            let tip = patch.tail(previous(edge));
            let is_free = |half: u32| {
                half != NONE
                    && [half, previous(half)].iter().all(|&each| patch.is_free(patch.tail(each)))
            };
            if patch.mark(edge) == NONE
                && is_free(edge)
                && is_free(patch.twin(edge))
                && self.edit.plan_flip(patch, edge)
                && self.edit.place(patch, patch.point(tip))
                && self.edit.quality() > 1.001 * self.edit.old_quality(patch)
                && (self.limits.is_wary || self.lies_on_original())
            {
                self.attempt(patch.point(tip), self.data(tip), 0.0);
            }
        }
        Ok(())
    }
}
