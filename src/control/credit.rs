//! The share of a worker's memory that its child process may use.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use super::lock;

/// The most that is borrowed beyond the need, which spares small reservations a question each.
const MAX_SPARE: u64 = 8 << 20;

/// Asks the worker to hold so many bytes in all for the job, and tells whether it does.
pub(crate) type Lender = Box<dyn FnMut(u64) -> bool + Send>;

pub(super) struct Credit {
    lender: Mutex<Lender>,
    granted: AtomicU64,
    spare: u64,
}

impl Credit {
    pub(super) fn new(limit: u64, lender: Lender) -> Self {
        Self { lender: lender.into(), granted: 0.into(), spare: (limit / 64).min(MAX_SPARE) }
    }

    /// Whether the worker holds this much, or agrees to.
    pub(super) fn covers(&self, bytes: u64) -> bool {
        if bytes <= self.granted.load(SeqCst) {
            return true;
        }
        let mut lender = lock(&self.lender);
        if bytes <= self.granted.load(SeqCst) {
            return true;
        }
        let granted =
            [bytes.saturating_add(self.spare), bytes].into_iter().find(|&all| lender(all));
        granted.inspect(|&all| self.granted.store(all, SeqCst)).is_some()
    }

    /// Gives back what the job no longer holds.
    pub(super) fn repay(&self, held: &AtomicU64) {
        let mut lender = lock(&self.lender);
        // While the grant is zero, whoever reserves more waits for the lock.
        let granted = self.granted.swap(0, SeqCst);
        let needed = held.load(SeqCst).saturating_add(self.spare);
        let is_repaid = granted > needed.saturating_add(self.spare) && lender(needed);
        self.granted.store(if is_repaid { needed } else { granted }, SeqCst);
    }
}
