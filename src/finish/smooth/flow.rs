//! The flow that evens out curvature, without regard to collisions.

use rayon::prelude::*;

use crate::finish::creases::Creases;
use crate::finish::original::Original;
use crate::math::Vec3;

/// The share of its excess curvature that a vertex loses in one step.
const RATE: f64 = 0.7;
/// Over how many rings the curvature is averaged.
const BLURS: usize = 3;
/// Cotangent weights, kept positive so that the flow is stable on any triangles.
const WEIGHTS: [f64; 2] = [0.05, 20.0];
/// How fast the ends of a short edge spread along the surface. They would otherwise fold over.
const DRIFT: f64 = 0.3;

pub(super) struct Flow<'a> {
    original: &'a Original<'a>,
    reach: f64,
    pub(super) points: Vec<Vec3>,
    /// For each neighbour of each vertex. A vertex's sum to 1, or are 0 if it is pinned.
    weights: Vec<f32>,
    /// For each vertex, the mean square of its edges, and that blurred. Both are 0 if it is pinned.
    sizes: Vec<[f64; 2]>,
    drifts: Vec<bool>,
}

impl<'a> Flow<'a> {
    pub(super) fn new(original: &'a Original<'a>, creases: &Creases, reach: f64) -> Self {
        let vertices = || (0..original.mesh.vertex_count() as u32).into_par_iter();
        let spokes = |vertex: u32| {
            original
                .ring(vertex)
                .iter()
                .map(move |&other| original.point(other) - original.point(vertex))
        };
        let weights = |vertex: u32| {
            let weights = Vec::from_iter(cotangents(&Vec::from_iter(spokes(vertex))));
            let scale = if creases.touch(original, vertex) {
                0.0
            } else {
                1.0 / weights.iter().sum::<f64>()
            };
            weights.into_iter().map(move |weight| (weight * scale) as f32)
        };
        let mut flow = Self {
            original,
            reach,
            points: vertices().map(|vertex| original.point(vertex)).collect(),
            weights: vertices().flat_map_iter(weights).collect(),
            sizes: Vec::new(),
            drifts: vertices()
                .map(|vertex| spokes(vertex).any(|spoke| spoke.norm() < reach))
                .collect(),
        };
        let size = |vertex: u32| {
            flow.weighted(vertex)
                .zip(spokes(vertex))
                .map(|((_, weight), spoke)| weight * spoke.norm_squared())
                .sum()
        };
        let sizes: Vec<f64> = vertices().map(size).collect();
        flow.sizes =
            sizes.iter().zip(flow.blurred(&sizes)).map(|(&own, blurred)| [own, blurred]).collect();
        flow
    }

    fn vertices(&self) -> impl IndexedParallelIterator<Item = u32> + use<> {
        (0..self.points.len() as u32).into_par_iter().with_min_len(1024)
    }

    #[inline]
    fn weighted(&self, vertex: u32) -> impl Iterator<Item = (usize, f64)> {
        let weights = &self.weights[self.original.slots(vertex)];
        self.original
            .ring(vertex)
            .iter()
            .zip(weights)
            .map(|(&other, &weight)| (other as usize, weight.into()))
    }

    #[inline]
    fn is_pinned(&self, vertex: u32) -> bool {
        self.weights[self.original.slots(vertex).start] == 0.0
    }

    /// Nothing passes a crease.
    fn blurred(&self, field: &[f64]) -> Vec<f64> {
        let blur = |field: &[f64]| -> Vec<f64> {
            let mean = |vertex: u32| {
                let ring = self.original.ring(vertex);
                let sum = ring
                    .iter()
                    .fold(field[vertex as usize], |sum, &other| sum + field[other as usize]);
                if self.is_pinned(vertex) { 0.0 } else { sum / (ring.len() + 1) as f64 }
            };
            self.vertices().map(mean).collect()
        };
        (1..BLURS).fold(blur(field), |field, _| blur(&field))
    }

    /// Six times the volume that a vertex adds by moving one unit along it.
    #[inline]
    fn normal(&self, vertex: u32) -> Vec3 {
        let (ring, point) = (self.original.ring(vertex), self.points[vertex as usize]);
        let spoke = |other: u32| self.points[other as usize] - point;
        let start = (Vec3::zeros(), spoke(ring[ring.len() - 1]));
        ring.iter()
            .fold(start, |(sum, last), &other| (sum + last.cross(&spoke(other)), spoke(other)))
            .0
    }

    pub(super) fn step(&mut self) {
        let bend = |vertex: u32| {
            let (point, normal) = (
                self.points[vertex as usize],
                self.normal(vertex).try_normalize(0.0).unwrap_or_default(),
            );
            let pull: Vec3 = self
                .weighted(vertex)
                .map(|(other, weight)| (self.points[other] - point) * weight)
                .sum();
            (normal, pull.dot(&normal))
        };
        let (normals, heights): (Vec<Vec3>, Vec<f64>) = self.vertices().map(bend).unzip();
        let blurred = self.blurred(&heights);
        let moved = |vertex: u32| {
            let at = vertex as usize;
            let (point, normal, [size, blurred_size]) =
                (self.points[at], normals[at], self.sizes[at]);
            if self.is_pinned(vertex) {
                return point;
            }
            let along = |offset: Vec3| offset - normal * offset.dot(&normal);
            let mut point =
                point + normal * (RATE * (heights[at] - blurred[at] * size / blurred_size));
            if self.drifts[at] {
                let ring = self.original.ring(vertex);
                let pull: Vec3 =
                    ring.iter().map(|&other| self.points[other as usize] - self.points[at]).sum();
                point += along(pull) * (DRIFT / ring.len() as f64);
                let drifted = along(point - self.original.point(vertex));
                point += drifted.cap_magnitude(self.reach / 2.0) - drifted;
            }
            self.tethered(vertex, point)
        };
        self.points = self.vertices().map(moved).collect();
    }

    fn tethered(&self, vertex: u32, point: Vec3) -> Vec3 {
        let start = self.original.point(vertex);
        if point.sum().is_finite() {
            start + (point - start).cap_magnitude(self.reach)
        } else {
            start
        }
    }

    /// Gives each closed shell its volume back, where it has moved.
    pub(super) fn restore_volumes(&mut self) {
        let (original, shells) = (self.original, &self.original.survey.shells);
        let push = |vertex: u32| {
            let (normal, moved) =
                (self.normal(vertex), self.points[vertex as usize] - original.point(vertex));
            let push = normal.try_normalize(0.0).unwrap_or_default() * moved.norm();
            (push, push.dot(&normal))
        };
        let pushes: Vec<(Vec3, f64)> = self.vertices().map(push).collect();
        // For each shell, six times: the volume that it has lost, and what the pushes add.
        let mut sums = vec![[0.0; 2]; shells.len()];
        for &corners in original.mesh.triangles() {
            let shell = original.survey.shell_of(corners[0]);
            let volume =
                |[a, b, c]: [Vec3; 3]| (a - shells[shell].bounds.min).dot(&(b - a).cross(&(c - a)));
            sums[shell][0] += volume(corners.map(|corner| original.point(corner)))
                - volume(corners.map(|corner| self.points[corner as usize]));
        }
        (0..)
            .zip(&pushes)
            .for_each(|(vertex, push)| sums[original.survey.shell_of(vertex)][1] += push.1);
        let pushed = |vertex: u32| {
            let (at, shell) = (vertex as usize, original.survey.shell_of(vertex));
            let [lost, added] = sums[shell];
            match shells[shell].boundary_loops == 0 && added > 0.0 {
                true => self.tethered(
                    vertex,
                    self.points[at] + pushes[at].0 * (lost / added).clamp(-1.0, 1.0),
                ),
                false => self.points[at],
            }
        };
        self.points = self.vertices().map(pushed).collect();
    }
}

/// For each spoke of a closed ring.
fn cotangents(spokes: &[Vec3]) -> impl Iterator<Item = f64> {
    (0..spokes.len()).map(|place| {
        let opposite = |step: usize| {
            let other = spokes[(place + step) % spokes.len()];
            other.dot(&(other - spokes[place])) / other.cross(&spokes[place]).norm()
        };
        let sum = opposite(1) + opposite(spokes.len() - 1);
        if sum.is_nan() { WEIGHTS[0] } else { sum.clamp(WEIGHTS[0], WEIGHTS[1]) }
    })
}
