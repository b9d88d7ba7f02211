//! Claims jobs from the store and runs them on rayon pools. Tokio's threads only wait.

mod attempt;
mod pool;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::RwLock;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

pub(crate) use pool::Pool;

use crate::control::{Control, Ledger};
use crate::input::InputFile;
use crate::job::{Destination, Job, Outcome, execute};
use crate::store::Store;

const LEASE_TERM: Duration = Duration::from_secs(30);
/// How often an idle worker looks for jobs that another process queued or abandoned.
const POLL: Duration = Duration::from_secs(1);

type Runner =
    fn(&Job, &dyn Fn(&str) -> Option<InputFile>, &Path, &Control) -> Result<Outcome, crate::Error>;

/// The two steps of a graceful shutdown.
#[derive(Clone, Default)]
pub(crate) struct Shutdown {
    /// Take no new work.
    pub(crate) begun: CancellationToken,
    /// Give up the work in hand.
    pub(crate) overdue: CancellationToken,
}

pub(crate) struct Worker {
    store: Store,
    ledger: Ledger,
    deadline: Duration,
    shutdown: Shutdown,
    /// Jobs share it, except one that needs all the memory.
    company: RwLock<()>,
    runner: Runner,
}

impl Worker {
    pub(crate) fn new(
        store: Store,
        ledger: Ledger,
        deadline: Duration,
        shutdown: Shutdown,
    ) -> Self {
        let runner: Runner =
            |job, files, folder, control| execute(job, files, Destination::Folder(folder), control);
        Self { store, ledger, deadline, shutdown, company: RwLock::new(()), runner }
    }

    /// Runs one job at a time on each pool, until shutdown. Jobs that shared a pool would steal
    /// each other's work, and a short one would then wait for a long one.
    pub(crate) async fn run(self, pools: Vec<Pool>) {
        let worker = Arc::new(self);
        let slots = pools.into_iter().map(|pool| {
            let worker = worker.clone();
            async move { worker.serve(&pool).await }
        });
        slots.collect::<tokio::task::JoinSet<()>>().join_all().await;
    }

    async fn serve(&self, pool: &Pool) {
        let mut queued = self.store.signals.queued.subscribe();
        while !self.shutdown.begun.is_cancelled() {
            match self.store.claim(LEASE_TERM).await {
                Ok(Some(claim)) => {
                    let span =
                        tracing::info_span!("job", id = claim.lease.job, attempt = claim.attempt);
                    self.attempt(claim, pool).instrument(span).await;
                    continue;
                }
                Ok(None) => {}
                Err(error) => tracing::error!(%error, "cannot claim a job"),
            }
            let _ = self
                .shutdown
                .begun
                .run_until_cancelled(tokio::time::timeout(POLL, queued.changed()))
                .await;
        }
    }
}
