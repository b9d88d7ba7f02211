//! Moves vertices along the original, and onto it.

use super::{LEAST_QUALITY, Limits, Seat, Vertex, Workshop};
use crate::error::Result;
use crate::finish::editing::Parts;
use crate::math::{Vec3, polygon};
use crate::mesh::half_edges::NONE;

/// Relaxing is only there to improve faces, so it takes none below this quality.
const GOOD_QUALITY: f64 = 0.7;
/// A move shorter than this share of its edges is not worth its tests.
const LEAST_MOVE: f64 = 0.02;
/// A vertex within this share of its edges of the original is on it.
const FITTED: f64 = 2e-4;

impl Workshop<'_> {
    /// Moves each vertex along the original, towards the middle of its neighbours.
    pub(in crate::finish::remesh) fn relax(&mut self) -> Result<()> {
        self.each_vertex(|this, point, vertex, size| {
            let aim = this.middle_of_neighbours(vertex.seat, point);
            for share in [1.0, 0.4]
                .into_iter()
                .filter(|share| share * (aim - point).norm() > LEAST_MOVE * size)
            {
                let goal = this.project(vertex.seat, point.lerp(&aim, share), size);
                if goal.is_none_or(|goal| this.attempt(goal, vertex, GOOD_QUALITY)) {
                    break;
                }
            }
        })
    }

    fn middle_of_neighbours(&self, seat: Seat, point: Vec3) -> Vec3 {
        let blades = || self.edit.blades.iter();
        if let Seat::Curve(_) = seat {
            let first =
                blades().filter(|blade| blade.face.marks[0] != NONE).map(|blade| blade.triangle[1]);
            let last = self.edit.ends.and(blades().last()).map(|blade| blade.triangle[2]);
            return polygon::centre(&Vec::from_iter(first.chain(last)));
        }
        let middle = blades().map(|blade| blade.triangle[1]).sum::<Vec3>() / blades().len() as f64;
        let normal = self.edit.old_normal(self.patch).try_normalize(0.0).unwrap_or_default();
        middle - normal * (middle - point).dot(&normal)
    }

    /// Moves each vertex onto the original. The way along its normal comes first, because the
    /// nearest point is never at the tip of a bump. The faces start with new witnesses.
    pub(in crate::finish::remesh) fn fit(&mut self, reach: f64) -> Result<()> {
        let limits =
            std::mem::replace(&mut self.limits, Limits { stray: f64::INFINITY, is_wary: false });
        self.each_vertex(|this, point, vertex, size| {
            let nearest = this.project(vertex.seat, point, reach.max(size));
            let Some(nearest) = nearest.filter(|nearest| (nearest - point).norm() > FITTED * size)
            else {
                return;
            };
            let ray = [point, this.edit.old_normal(this.patch)];
            let ahead = (vertex.seat == Seat::Surface)
                .then(|| this.guide.cast(this.edit.shell, ray, size))
                .flatten();
            let mut goals =
                ahead.into_iter().chain([1.0, 0.5, 0.2].map(|share| point.lerp(&nearest, share)));
            goals.any(|goal| this.attempt(goal, vertex, LEAST_QUALITY));
        })?;
        self.limits = limits;
        let Parts { points, faces, .. } = &mut self.patch.parts;
        faces.iter_mut().for_each(|face| face.data = points[face.corners[0] as usize]);
        Ok(())
    }

    /// Plans a move of each vertex that may move, and gives its point, its data and its longest edge.
    fn each_vertex(&mut self, work: impl Fn(&mut Self, Vec3, Vertex, f64)) -> Result<()> {
        for vertex in 0..self.patch.parts.points.len() as u32 {
            self.check()?;
            let (point, data) = (self.patch.point(vertex), self.data(vertex));
            if self.patch.is_free(vertex)
                && data.seat != Seat::Corner
                && self.edit.plan_move(self.patch, vertex)
            {
                let spokes =
                    self.edit.blades.iter().map(|blade| (blade.triangle[1] - point).norm());
                let size = spokes.fold(0.0, f64::max);
                work(self, point, data, size);
            }
        }
        Ok(())
    }
}
