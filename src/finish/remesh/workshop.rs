//! Splits, collapses, flips and moves in one cell, with every vertex on the original.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::guide::{Guide, Seat, Vertex};
use crate::control::Control;
use crate::error::Result;
use crate::finish::editing::{Edit, Patch};
use crate::math::Vec3;
use crate::math::triangle::distance_squared;
use crate::mesh::half_edges::{NONE, next, previous};

/// No edit takes a face below this quality, unless one that it replaces was worse.
const LEAST_QUALITY: f64 = 0.15;
/// The same for a move, which is only there to improve faces.
const GOOD_QUALITY: f64 = 0.7;
/// A move shorter than this share of its edges is not worth its tests.
const LEAST_MOVE: f64 = 0.02;

pub(super) struct Workshop<'a> {
    pub(super) patch: &'a mut Patch<Vertex, Vec3>,
    guide: &'a Guide<'a>,
    control: &'a Control,
    /// How far an edit may leave a witness behind.
    stray: f64,
    edit: Edit<Vec3>,
    tries: usize,
}

impl<'a> Workshop<'a> {
    pub(super) fn new(
        patch: &'a mut Patch<Vertex, Vec3>,
        guide: &'a Guide<'a>,
        stray: f64,
        control: &'a Control,
    ) -> Self {
        Self { patch, guide, control, stray, edit: Edit::new(), tries: 0 }
    }

    fn check(&mut self) -> Result<()> {
        self.tries += 1;
        if self.tries.is_multiple_of(256) { self.control.check() } else { Ok(()) }
    }

    fn data(&self, vertex: u32) -> Vertex {
        self.patch.parts.data[vertex as usize]
    }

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
    pub(super) fn split_above(&mut self, longest: f64) -> Result<usize> {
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
    pub(super) fn collapse(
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
            Seat::Curve(curve) => patch.mark(edge) == curve,
            Seat::Corner => false,
        };
        if !keeps_creases
            || [edge, patch.twin(edge)].into_iter().any(joins_curves)
            || !self.edit.plan_collapse(patch, edge)
        {
            return false;
        }
        let blades = || self.edit.blades.iter();
        let old_longest = self
            .edit
            .old_triangles(patch)
            .flat_map(|[a, b, c]| [b - a, c - b, a - c])
            .map(|side| side.norm());
        let longest = old_longest.fold(longest, f64::max);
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
    pub(super) fn flip(&mut self) -> Result<()> {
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
            {
                self.attempt(patch.point(tip), self.data(tip), 0.0);
            }
        }
        Ok(())
    }

    /// Moves each vertex along the original, towards the middle of its neighbours.
    pub(super) fn relax(&mut self) -> Result<()> {
        self.move_each(GOOD_QUALITY, |this, seat, point| {
            let blades = || this.edit.blades.iter();
            if let Seat::Curve(_) = seat {
                let first = blades()
                    .filter(|blade| blade.face.marks[0] != NONE)
                    .map(|blade| blade.triangle[1]);
                let last = this.edit.ends.and(blades().last()).map(|blade| blade.triangle[2]);
                return first.chain(last).sum::<Vec3>() / 2.0;
            }
            let middle =
                blades().map(|blade| blade.triangle[1]).sum::<Vec3>() / blades().len() as f64;
            let normal = this.edit.old_normal(this.patch).try_normalize(0.0).unwrap_or_default();
            middle - normal * (middle - point).dot(&normal)
        })
    }

    /// Moves each vertex onto the original.
    pub(super) fn fit(&mut self) -> Result<()> {
        self.move_each(LEAST_QUALITY, |_, _, point| point)
    }

    fn move_each(
        &mut self,
        least_quality: f64,
        aim: impl Fn(&Self, Seat, Vec3) -> Vec3,
    ) -> Result<()> {
        for vertex in 0..self.patch.parts.points.len() as u32 {
            self.check()?;
            let (point, data) = (self.patch.point(vertex), self.data(vertex));
            if !self.patch.is_free(vertex) || data.seat == Seat::Corner {
                continue;
            }
            self.edit.plan_move(self.patch, vertex);
            let spokes = self.edit.blades.iter().map(|blade| (blade.triangle[1] - point).norm());
            let (size, aim) = (spokes.fold(0.0, f64::max), aim(self, data.seat, point));
            let is_slight = aim != point && (aim - point).norm() < LEAST_MOVE * size;
            for share in [1.0, 0.4] {
                let goal = self.project(data.seat, point.lerp(&aim, share), 2.0 * size);
                let least = if is_slight { LEAST_MOVE } else { LEAST_MOVE / 100.0 } * size;
                let Some(mut goal) = goal.filter(|goal| (goal - point).norm() > least) else {
                    break;
                };
                if aim == point {
                    goal = point.lerp(&goal, share);
                }
                if self.attempt(goal, data, least_quality) {
                    break;
                }
            }
        }
        Ok(())
    }

    /// For the centre of the planned edit.
    fn project(&self, seat: Seat, point: Vec3, reach: f64) -> Option<Vec3> {
        self.guide.project(seat, self.edit.shell, [point, self.edit.old_normal(self.patch)], reach)
    }

    /// Applies the planned edit with its centre at a point, if that is sound.
    fn attempt(&mut self, point: Vec3, vertex: Vertex, least_quality: f64) -> bool {
        let is_shapely = self.edit.place(self.patch, point) && {
            let quality = self.edit.quality();
            quality > least_quality || quality > 0.0 && quality >= self.edit.old_quality(self.patch)
        };
        let is_sound = is_shapely && self.hands_on_witnesses() && self.edit.is_sound(self.patch);
        if is_sound {
            self.patch.apply(&self.edit, vertex);
        }
        is_sound
    }

    /// Whether the new faces are near the old ones' witnesses, or no further than those were.
    fn hands_on_witnesses(&mut self) -> bool {
        if self.stray.is_infinite() {
            return true;
        }
        let (parts, Edit { blades, old, centre, gone, .. }) = (&self.patch.parts, &mut self.edit);
        blades.iter_mut().for_each(|blade| blade.face.data = blade.triangle[0]);
        let faces = old
            .iter()
            .map(|&old| &parts.faces[old as usize])
            .map(|face| (face.data, Some(face.corners)));
        let ends = [Some(*centre), *gone]
            .into_iter()
            .flatten()
            .filter_map(|end| parts.points.get(end as usize));
        faces.chain(ends.map(|&point| (point, None))).all(|(witness, corners)| {
            let measured =
                blades.iter_mut().map(|blade| (distance_squared(&blade.triangle, witness), blade));
            let Some((distance, blade)) = measured.min_by(|a, b| a.0.total_cmp(&b.0)) else {
                return false;
            };
            if distance > distance_squared(&blade.triangle, blade.face.data) {
                blade.face.data = witness;
            }
            distance <= self.stray * self.stray
                || corners.is_some_and(|corners| {
                    distance <= distance_squared(&parts.placed(corners), witness)
                })
        })
    }
}
