//! One smooth surface of the trimming solid as a field.
//!
//! The paper samples a triangle's corners and its centre, and misses what passes between them.
//! Here an interval bound clears a tile, or parts of it are searched until a point of the other
//! side is found. The search leaves the tile whole, so a near miss refines nothing.

use std::collections::BinaryHeap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::carrier::Probe;
use super::field::{self, Field, Verdict, straddle};
use super::patch::Patch;
use super::tiling::Tiling;
use crate::expr::Scene;
use crate::math::{Vec3, triangle};

/// How many steps the searches of one round share. A search that closes in on a spot, and so has
/// few parts in doubt at a time, may take more.
const SHARED_STEPS: usize = 200_000;
const FEW_PARTS: usize = 24;
const MORE_STEPS: usize = 512;
/// Where curves meet, no tile is ever simple. This share of the tolerance is small enough.
const LEAST_SIZE: f64 = 0.125;

#[derive(Default)]
pub(super) struct Tally {
    /// Each value at a point, and each enclosure over a box.
    pub(super) evaluations: AtomicU64,
    /// The tiles whose search ran out of steps, with a part in doubt that is above the tolerance.
    pub(super) grazed: AtomicU64,
}

pub(super) struct Trimmer<'a> {
    pub(super) scene: &'a Scene,
    pub(super) surface: usize,
    pub(super) tally: &'a Tally,
}

impl Field for Trimmer<'_> {
    type Sample = Probe;

    fn sample(&self, tiling: &Tiling, _: u32, point: Vec3) -> Probe {
        self.tally.evaluations.fetch_add(1, Relaxed);
        let (value, gradient) = self.scene.probe(self.surface, point);
        let slope = Some(gradient.norm()).filter(|slope| slope.is_finite()).unwrap_or(0.0);
        let is_off = value.abs() > tiling.limits.grain * slope;
        (if is_off { value.clamp(-1e300, 1e300) } else { 0.0 }, gradient)
    }

    fn value(&self, sample: &Probe, _: &Probe) -> f64 {
        sample.0
    }

    fn screen(&self, tiling: &Tiling, tile: u32, corners: [Probe; 3], pending: usize) -> Verdict {
        let (patch, values) = (Patch::of(tiling, tile, corners), corners.map(|corner| corner.0));
        if straddle(values) {
            let is_small =
                triangle::longest_side(&patch.corners) <= LEAST_SIZE * tiling.limits.tolerance;
            let is_simple = is_small || self.bound(tiling, &patch, 1.0).is_monotone;
            return if is_simple { Verdict::Crossed } else { Verdict::Unclear };
        }
        let within = || self.sample(tiling, tile, field::centre(tiling, tile)).0;
        let value = values.into_iter().find(|&value| value != 0.0).unwrap_or_else(within);
        let steps = SHARED_STEPS / pending;
        match values.iter().filter(|&&value| value == 0.0).count() {
            _ if value == 0.0 => Verdict::Side(self.is_below_within(tiling, tile)),
            _ if self.finds_other_side(tiling, tile, patch, value.signum(), steps) => {
                Verdict::Unclear
            }
            2 => Verdict::Crossed,
            _ => Verdict::Side(value < 0.0),
        }
    }

    fn precision(&self, tiling: &Tiling) -> f64 {
        tiling.limits.grain / 2.0
    }

    /// A tile that lies in the surface goes with the material beneath it.
    fn is_below_within(&self, tiling: &Tiling, tile: u32) -> bool {
        let (value, gradient) = self.sample(tiling, tile, field::centre(tiling, tile));
        value < 0.0 || (value == 0.0 && gradient.dot(&tiling.normal(tile)) > 0.0)
    }

    fn guide(&self, mark: u32, point: Vec3) -> Option<Probe> {
        self.tally.evaluations.fetch_add(1, Relaxed);
        Some(self.scene.probe(mark as usize, point))
    }
}

impl Trimmer<'_> {
    fn bound(&self, tiling: &Tiling, patch: &Patch, sign: f64) -> super::patch::Bound {
        self.tally.evaluations.fetch_add(1, Relaxed);
        patch.bound(tiling, sign, |around| self.scene.enclose(self.surface, around))
    }

    /// Whether the field times `sign` is below zero anywhere over a tile. The parts that may be
    /// lowest are looked at first.
    fn finds_other_side(
        &self,
        tiling: &Tiling,
        tile: u32,
        whole: Patch,
        sign: f64,
        steps: usize,
    ) -> bool {
        let (mut doubtful, mut queue, mut parts) = (Vec::new(), BinaryHeap::new(), vec![whole]);
        let limits = tiling.limits;
        for step in 0..steps + MORE_STEPS {
            for part in parts.drain(..) {
                let bound = self.bound(tiling, &part, sign);
                // Beside a corner on the curve, the other side may reach in as far as a chord may.
                let is_beside =
                    bound.is_monotone && part.samples.iter().any(|sample| sample.0 == 0.0);
                let depth = (limits.grain * bound.least_slope).max(if is_beside {
                    limits.tolerance / 2.0 * bound.least_rise
                } else {
                    0.0
                });
                if bound.least < -depth
                    && triangle::longest_side(&part.corners) > 2.0 * limits.grain
                {
                    let nearest =
                        part.samples.iter().map(|sample| sample.0.abs()).fold(f64::MAX, f64::min);
                    queue.push(((-bound.least).to_bits(), !nearest.to_bits(), doubtful.len()));
                    doubtful.push(part);
                }
            }
            if step >= steps && queue.len() > FEW_PARTS {
                break;
            }
            let Some((.., index)) = queue.pop() else { return false };
            let sample = |point: Vec3| self.sample(tiling, tile, point);
            let dip = doubtful[index].dip(tiling, sign).map(sample);
            let (halves, middle) = doubtful[index].halves(tiling, sample);
            if dip.into_iter().chain([middle]).any(|(value, _)| sign * value < 0.0) {
                return true;
            }
            parts.extend(halves);
            if step % 1024 == 1023 && tiling.control.check().is_err() {
                break;
            }
        }
        let is_large = |&(.., index): &(u64, u64, usize)| {
            triangle::longest_side(&doubtful[index].corners) > limits.tolerance
        };
        self.tally.grazed.fetch_add(u64::from(queue.iter().any(is_large)), Relaxed);
        false
    }
}
