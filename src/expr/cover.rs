//! Proofs by subdivision that the compiler needs, with a bounded effort.

use super::jet::{Jet, LANES};
use crate::control::Control;
use crate::math::units::MARGIN;
use crate::math::{Aabb, Interval};

/// Even a long tape is evaluated this often.
const LEAST_BATCHES: usize = 64;

/// Whether boxes that are all settled cover a region of the scene. `settled` judges up to eight at
/// once, and is called up to `batches` times. False means that no proof was found, as
/// when the job has to stop.
pub(super) fn covers(
    region: Aabb,
    batches: usize,
    control: &Control,
    mut settled: impl FnMut(&[Aabb]) -> [bool; LANES],
) -> bool {
    let mut pending = vec![region];
    for _ in (0..batches.max(LEAST_BATCHES)).take_while(|_| control.check().is_ok()) {
        let batch = pending.split_off(pending.len().saturating_sub(LANES));
        for (whole, _) in batch.iter().zip(settled(&batch)).filter(|(_, settled)| !settled) {
            let (axis, length) = (whole.max - whole.min).argmax();
            if length < MARGIN {
                return false;
            }
            let (mut low, mut high, middle) = (*whole, *whole, whole.centre()[axis]);
            (low.max[axis], high.min[axis]) = (middle, middle);
            pending.extend([low, high]);
        }
        if pending.is_empty() {
            return true;
        }
    }
    false
}

/// Whether it is below zero, if it is surely below or surely above.
pub(super) fn sure_side(range: Interval) -> Option<bool> {
    (!range.contains(0.0)).then_some(range.hi < 0.0)
}

/// A lower bound on how steeply a function rises along one axis, throughout a lane's box.
pub(super) fn least_slope(jet: &Jet<4>, lane: usize) -> f64 {
    jet[1..].iter().map(|part| part.at(lane).abs().lo).fold(0.0, f64::max)
}
