//! Memory accounting. Whatever grows with the input is reserved here before it is allocated.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytesize::ByteSize;
use sysinfo::{MemoryRefreshKind, System};

use crate::error::{Kind, Result};

/// The memory that all jobs of a process share.
#[derive(Clone)]
pub(crate) struct Ledger {
    limit: u64,
    held: Arc<AtomicU64>,
}

impl Ledger {
    pub(crate) fn new(limit: u64) -> Self {
        Self { limit, held: Arc::default() }
    }

    /// Four fifths of what the machine, or its container, has.
    pub(crate) fn of_this_machine() -> Self {
        let total = System::new().ok().map(|mut system| {
            system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
            system.cgroup_limits().map_or(system.total_memory(), |cap| cap.total_memory)
        });
        Self::new(total.filter(|&total| total > 0).map_or(u64::MAX, |total| total / 5 * 4))
    }

    /// Another, for small work that must not wait for jobs: an eighth as large, or 256 MiB.
    #[cfg(feature = "server")]
    pub(crate) fn beside(&self) -> Self {
        Self::new((self.limit / 8).max(256 << 20).min(self.limit))
    }

    /// Whether jobs hold no more than half of it.
    #[cfg(feature = "server")]
    pub(crate) fn has_room(&self) -> bool {
        self.held.load(Relaxed) <= self.limit / 2
    }

    pub(super) fn open_budget(&self) -> Budget {
        Budget { ledger: self.clone(), held: Arc::default() }
    }
}

/// One job's account with the ledger.
#[derive(Clone)]
pub(crate) struct Budget {
    ledger: Ledger,
    held: Arc<AtomicU64>,
}

impl Budget {
    /// In bytes.
    pub(crate) fn limit(&self) -> usize {
        usize::try_from(self.ledger.limit).unwrap_or(usize::MAX)
    }

    /// Holds room for `count` values of `T` until the reservation is dropped.
    pub(crate) fn reserve<T>(&self, count: usize, purpose: &str) -> Result<Reservation> {
        let bytes = (count as u64).saturating_mul(size_of::<T>() as u64);
        let limit = self.ledger.limit;
        let take = |held: &AtomicU64| {
            held.fetch_update(Relaxed, Relaxed, |held| {
                held.checked_add(bytes).filter(|&total| total <= limit)
            })
        };
        let refuse = |kind: Kind, held: u64, holder: &str| {
            let [bytes, held, limit] = [bytes, held, limit].map(ByteSize::b);
            kind.error(format!(
                "not enough memory for {purpose}: {bytes} more, on top of the {held} that \
                 {holder}, would pass the memory limit of {limit}"
            ))
        };
        take(&self.held).map_err(|held| refuse(Kind::MemoryLimit, held, "the job holds"))?;
        if let Err(held) = take(&self.ledger.held) {
            self.held.fetch_sub(bytes, Relaxed);
            return Err(refuse(Kind::MemoryBusy, held, "all jobs hold"));
        }
        Ok(Reservation { budget: self.clone(), bytes })
    }
}

#[must_use]
pub(crate) struct Reservation {
    budget: Budget,
    bytes: u64,
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.budget.held.fetch_sub(self.bytes, Relaxed);
        self.budget.ledger.held.fetch_sub(self.bytes, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_too_large_alone_is_told_apart_from_one_that_must_wait() {
        let ledger = Ledger::new(100);
        let (first, second) = (ledger.open_budget(), ledger.open_budget());
        let held = first.reserve::<u32>(20, "a test").unwrap();
        assert_eq!(first.reserve::<u8>(21, "a test").err().unwrap().kind, Kind::MemoryLimit);
        assert_eq!(second.reserve::<u8>(21, "a test").err().unwrap().kind, Kind::MemoryBusy);
        drop(held);
        assert!(second.reserve::<u8>(100, "a test").is_ok());
    }

    #[test]
    fn a_size_that_overflows_is_refused() {
        let budget = Ledger::new(1 << 40).open_budget();
        let error = budget.reserve::<u64>(usize::MAX, "the samples").err().unwrap();
        assert!(error.to_string().contains("memory for the samples"), "{error}");
    }
}
