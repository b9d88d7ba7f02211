//! Jobs as workers see them. A worker claims a job with a lease and keeps renewing it. Every
//! later change names the lease, so a worker that lost its job changes nothing.

use std::path::{Path, PathBuf};
use std::time::Duration;

use futures_util::TryStreamExt;
use sqlx::query::Query;
use sqlx::sqlite::{Sqlite, SqliteArguments};
use tokio_util::io::ReaderStream;

use super::blobs::{CHUNK_BYTES, artifact_key};
use super::{Artifact, Failure, FileRow, Result, Store, new_id, now};
use crate::control::Progress;

#[derive(Clone, Debug)]
pub(crate) struct Lease {
    pub(crate) job: String,
    token: String,
    term: Duration,
}

pub(crate) struct Claim {
    pub(crate) lease: Lease,
    /// From 1. It rises each time that a worker dies with the job.
    pub(crate) attempt: u32,
    pub(crate) document: String,
}

macro_rules! update_held {
    ($lease:expr, $changes:literal) => {
        sqlx::query(concat!(
            "UPDATE jobs SET ",
            $changes,
            " WHERE id = $1 AND lease = $2 AND status = 'running'"
        ))
        .bind(&$lease.job)
        .bind(&$lease.token)
    };
}

impl Store {
    /// Takes the oldest job that is queued, or whose lease has run out.
    pub(crate) async fn claim(&self, term: Duration) -> Result<Option<Claim>> {
        let token = new_id();
        let mut transaction = self.begin().await?;
        let claimed: Option<(String, u32, String)> = sqlx::query_as(
            "UPDATE jobs SET status = 'running', stage = 'read', progress = 0,
                 attempts = attempts + 1, lease = $1, lease_expires_at = $2 + $3, started_at = $2
             WHERE id = coalesce(
                 (SELECT min(id) FROM jobs WHERE status = 'running' AND lease_expires_at <= $2),
                 (SELECT min(id) FROM jobs WHERE status = 'queued'))
             RETURNING id, attempts, document",
        )
        .bind(&token)
        .bind(now())
        .bind(term.as_millis() as i64)
        .fetch_optional(&mut *transaction)
        .await?;
        transaction.commit().await?;
        Ok(claimed.map(|(job, attempt, document)| {
            self.signals.changed.send_replace(());
            Claim { lease: Lease { job, token, term }, attempt, document }
        }))
    }

    pub(crate) async fn inputs(&self, lease: &Lease) -> Result<Vec<FileRow>> {
        let query = sqlx::query(
            "SELECT files.* FROM files JOIN job_inputs ON file_id = id WHERE job_inputs.job_id = $1",
        );
        query.bind(&lease.job).fetch_all(&self.database).await?.iter().map(FileRow::read).collect()
    }

    /// A folder on this machine for the job to write in. It does not exist yet.
    pub(crate) fn scratch(&self, lease: &Lease) -> PathBuf {
        self.scratch.join(&lease.token)
    }

    /// Returns whether the lease is still held, as do the changes below.
    pub(crate) async fn renew(&self, lease: &Lease, progress: Progress) -> Result<bool> {
        let query =
            update_held!(lease, "lease_expires_at = $3, stage = $4, progress = max(progress, $5)");
        let fraction = (f64::from(progress.fraction) * 1000.0).floor() / 1000.0;
        self.change(
            query.bind(now() + lease.term.as_millis() as i64).bind(progress.stage).bind(fraction),
        )
        .await
    }

    /// Publishes the report and all artifacts at once.
    pub(crate) async fn succeed(
        &self,
        lease: &Lease,
        report: &str,
        artifacts: &[Artifact],
    ) -> Result<bool> {
        let query = update_held!(
            lease,
            "status = 'succeeded', stage = NULL, progress = 1, finished_at = $3, report = $4, artifacts = $5"
        );
        self.change(query.bind(now()).bind(report).bind(serde_json::to_string(artifacts)?)).await
    }

    pub(crate) async fn fail(&self, lease: &Lease, failure: &Failure) -> Result<bool> {
        let query =
            update_held!(lease, "status = 'failed', stage = NULL, finished_at = $3, error = $4");
        self.change(query.bind(now()).bind(serde_json::to_string(failure)?)).await
    }

    /// Puts the job back in the queue, and does not count the attempt against it.
    pub(crate) async fn release(&self, lease: &Lease) -> Result<bool> {
        let query = update_held!(
            lease,
            "status = 'queued', stage = NULL, progress = 0, started_at = NULL, attempts = attempts - 1"
        );
        self.change(query).await
    }

    /// Copies a file into storage. Nobody can fetch it until [`Store::succeed`] lists it.
    pub(crate) async fn save_artifact(&self, lease: &Lease, path: &Path) -> Result<Artifact> {
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let mut writer = self.blobs.writer(artifact_key(&lease.job, &lease.token, &name));
        let mut chunks =
            ReaderStream::with_capacity(tokio::fs::File::open(path).await?, 4 * CHUNK_BYTES);
        while let Some(chunk) = chunks.try_next().await? {
            writer.write(chunk).await?;
        }
        Ok(Artifact { name, bytes: writer.bytes, sha256: writer.finish().await? })
    }

    /// Removes what was saved under a lease, unless it was published.
    pub(crate) async fn discard_unpublished(&self, lease: &Lease) -> Result<()> {
        if !self.is_published(&lease.job, &lease.token).await? {
            self.blobs.remove_artifacts(&lease.job, Some(&lease.token)).await;
        }
        Ok(())
    }

    pub(super) async fn is_published(&self, job: &str, token: &str) -> Result<bool> {
        let query =
            sqlx::query("SELECT 1 FROM jobs WHERE id = $1 AND lease = $2 AND status = 'succeeded'");
        Ok(query.bind(job).bind(token).fetch_optional(&self.database).await?.is_some())
    }

    async fn change(&self, query: Query<'_, Sqlite, SqliteArguments>) -> Result<bool> {
        let held = query.execute(&self.database).await?.rows_affected() == 1;
        self.signals.changed.send_replace(());
        Ok(held)
    }
}
