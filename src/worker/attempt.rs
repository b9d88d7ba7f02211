//! One attempt at one job: run it while renewing its lease, then record how it ended.

use std::convert::Infallible;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio_util::sync::CancellationToken;

use super::Worker;
use super::pool::{Panicked, Pool};
use crate::control::Control;
use crate::error::Kind;
use crate::input::InputFile;
use crate::job::Job;
use crate::store::{Artifact, Claim, Failure, Lease, Status, StoreError};

/// A job that has taken this many processes with it is not tried again.
pub(super) const MAX_ATTEMPTS: u32 = 5;
/// Also how often progress is published.
const HEARTBEAT: Duration = Duration::from_millis(200);

/// Why an attempt has no result.
enum Stop {
    Failed(Failure),
    /// Canceled by its owner, taken by another worker, or given up at shutdown.
    Interrupted,
}

impl From<crate::Error> for Stop {
    fn from(error: crate::Error) -> Self {
        match error.kind {
            Kind::Canceled => Self::Interrupted,
            _ => Self::Failed(error.into()),
        }
    }
}

impl From<StoreError> for Stop {
    fn from(error: StoreError) -> Self {
        Self::Failed(Failure::storage(error))
    }
}

impl From<Panicked> for Stop {
    fn from(_: Panicked) -> Self {
        Self::Failed(Failure::internal())
    }
}

impl Worker {
    pub(super) async fn attempt(&self, claim: Claim, pool: &Pool) {
        let (started, lease) = (Instant::now(), &claim.lease);
        let (control, interrupted) =
            (Arc::new(Control::new(&self.ledger)), CancellationToken::new());
        // The work is always awaited, so that the slot is not reused while its threads still run.
        let result = tokio::select! {
            result = self.produce(&claim, pool, &control, &interrupted) => result,
            never = self.keep_lease(lease, &control, &interrupted) => match never {},
        };
        let ending = self.record(lease, result).await;
        match &ending {
            Ok(Some(status)) => {
                metrics::counter!("isogenus_jobs_finished_total", "status" => status.name())
                    .increment(1);
                metrics::histogram!("isogenus_job_duration_seconds").record(started.elapsed());
                tracing::info!(status = status.name(), elapsed = ?started.elapsed(), "finished");
            }
            Ok(None) => tracing::info!("interrupted"),
            Err(error) => {
                tracing::error!(%error, "cannot record the result; the job will run again")
            }
        }
        let _ = tokio::fs::remove_dir_all(self.store.scratch(lease)).await;
        if let Err(error) = self.store.discard_unpublished(lease).await {
            tracing::warn!(%error, "cannot tidy up");
        }
    }

    /// Cancels the work once the lease is lost or the shutdown is overdue.
    async fn keep_lease(
        &self,
        lease: &Lease,
        control: &Control,
        interrupted: &CancellationToken,
    ) -> Infallible {
        let mut stopped = self.store.signals.stopped.subscribe();
        let renewals = async {
            loop {
                let _ = tokio::time::timeout(HEARTBEAT, stopped.changed()).await;
                match self.store.renew(lease, control.progress()).await {
                    Ok(true) => {}
                    Ok(false) => break,
                    Err(error) => tracing::warn!(%error, "cannot renew the lease"),
                }
            }
        };
        self.shutdown.overdue.run_until_cancelled(renewals).await;
        control.cancel();
        interrupted.cancel();
        std::future::pending().await
    }

    /// The report and the artifacts, saved but not yet published.
    async fn produce(
        &self,
        claim: &Claim,
        pool: &Pool,
        control: &Arc<Control>,
        interrupted: &CancellationToken,
    ) -> Result<(String, Vec<Artifact>), Stop> {
        if claim.attempt > MAX_ATTEMPTS {
            let detail = format!("the server died {MAX_ATTEMPTS} times while it ran this job");
            return Err(Stop::Failed(Failure::new("too_many_attempts", detail)));
        }
        let mut inputs = Vec::new();
        for file in self.store.inputs(&claim.lease).await? {
            inputs.push((
                file.id.clone(),
                InputFile { path: self.store.file_path(&file)?, name: file.name, is_local: false },
            ));
        }
        let (job, runner, deadline) =
            (Job::from_json(&claim.document)?, self.runner, self.deadline);
        let (folder, shared) = (self.store.scratch(&claim.lease), control.clone());
        let work = move || -> Result<(String, Vec<PathBuf>), crate::Error> {
            // Time spent waiting for memory is not the job's.
            shared.set_time_limit(deadline);
            let find =
                |id: &str| inputs.iter().find(|input| input.0 == id).map(|input| input.1.clone());
            let outcome = runner(&job, &find, &folder, &shared)?;
            let report =
                serde_json::to_string(outcome.report()).expect("a report has only string keys");
            Ok((report, outcome.files().to_vec()))
        };

        control.enter("waiting", 0.0..0.0);
        let turn =
            interrupted.run_until_cancelled(self.company.read()).await.ok_or(Stop::Interrupted)?;
        let mut result = pool.run(work.clone()).await?;
        drop(turn);
        if result.as_ref().is_err_and(|error| error.kind == Kind::MemoryBusy) {
            tracing::info!("waiting to run alone, for memory");
            control.enter("waiting", 0.0..0.0);
            let alone = interrupted.run_until_cancelled(self.company.write());
            let _alone = alone.await.ok_or(Stop::Interrupted)?;
            result = pool.run(work).await?;
        }

        let (report, files) = result?;
        let mut artifacts = Vec::new();
        for file in files {
            let saved =
                interrupted.run_until_cancelled(self.store.save_artifact(&claim.lease, &file));
            artifacts.push(saved.await.ok_or(Stop::Interrupted)??);
        }
        Ok((report, artifacts))
    }

    /// The status that this attempt gave the job, if it gave it one.
    async fn record(
        &self,
        lease: &Lease,
        result: Result<(String, Vec<Artifact>), Stop>,
    ) -> Result<Option<Status>, StoreError> {
        match result {
            Ok((report, artifacts)) => Ok(self
                .store
                .succeed(lease, &report, &artifacts)
                .await?
                .then_some(Status::Succeeded)),
            Err(Stop::Failed(failure)) => {
                tracing::info!(code = failure.code, detail = ?failure.detail, "failed");
                Ok(self.store.fail(lease, &failure).await?.then_some(Status::Failed))
            }
            Err(Stop::Interrupted) => self.store.release(lease).await.map(|_| None),
        }
    }
}
