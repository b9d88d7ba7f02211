//! What the threads of a cut count together.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

#[derive(Default)]
pub(super) struct Tally {
    /// Each value at a point, and each enclosure over a box.
    pub(super) evaluations: AtomicU64,
    /// The tiles whose search ran out of steps, with a part in doubt that is above the tolerance.
    pub(super) grazed: AtomicU64,
}

impl Tally {
    pub(super) fn evaluated(&self, count: usize) {
        self.evaluations.fetch_add(count as u64, Relaxed);
    }
}
