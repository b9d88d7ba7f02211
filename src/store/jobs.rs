//! Jobs as their owners see them: submitted, read, canceled and removed.

use std::ops::Range;

use bytes::Bytes;
use futures_util::stream::BoxStream;
use serde::{Deserialize, Serialize};
use sqlx::Row;
use sqlx::sqlite::SqliteRow;
use utoipa::ToSchema;

use super::blobs::{artifact_key, file_key};
use super::{Failure, Owner, Result, StagedFile, Store, new_id, now, uninterrupted};

/// Where a job stands. The last three are final.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    Queued,
    Running,
    Succeeded,
    Failed,
    Canceled,
}

impl Status {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Canceled => "canceled",
        }
    }

    pub(crate) fn is_final(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }
}

/// A job without its document and its report, which may be long.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct JobRow {
    pub(crate) id: String,
    pub(crate) status: Status,
    pub(crate) stage: Option<String>,
    pub(crate) progress: f64,
    pub(crate) created_at: i64,
    pub(crate) started_at: Option<i64>,
    pub(crate) finished_at: Option<i64>,
    pub(crate) failure: Option<Failure>,
    pub(crate) artifacts: Vec<Artifact>,
    lease: Option<String>,
}

/// Stored as JSON, like [`Failure`]: a field may be added with a default, and never renamed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Artifact {
    pub(crate) name: String,
    pub(crate) bytes: u64,
    pub(crate) sha256: String,
}

pub(crate) struct NewJob {
    /// JSON, in which each file is an id.
    pub(crate) document: String,
    /// The earlier uploads that it names.
    pub(crate) uploads: Vec<String>,
    /// The files that came with it.
    pub(crate) parts: Vec<StagedFile>,
    pub(crate) idempotency_key: Option<String>,
    /// Equal for two requests that ask for the same.
    pub(crate) fingerprint: String,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Submission {
    /// The id of the new job, or of the one that an equal request made under the same key.
    Accepted(String),
    KeyReused,
    NoSuchUpload(String),
    QueueFull,
}

macro_rules! select_jobs {
    ($condition:literal) => {
        sqlx::query(concat!(
            "SELECT id, status, stage, progress, created_at, started_at, finished_at, error, \
             artifacts, lease FROM jobs WHERE ",
            $condition
        ))
    };
}

impl JobRow {
    /// The last word on a job that was removed before it ended.
    pub(crate) fn removed(self) -> Self {
        Self { status: Status::Canceled, stage: None, finished_at: Some(now()), ..self }
    }

    fn read(row: &SqliteRow) -> Result<Self> {
        Ok(Self {
            id: row.try_get("id")?,
            status: serde_json::from_value(row.try_get::<&str, _>("status")?.into())?,
            stage: row.try_get("stage")?,
            progress: row.try_get("progress")?,
            created_at: row.try_get("created_at")?,
            started_at: row.try_get("started_at")?,
            finished_at: row.try_get("finished_at")?,
            failure: row
                .try_get::<Option<&str>, _>("error")?
                .map(serde_json::from_str)
                .transpose()?,
            artifacts: serde_json::from_str(row.try_get("artifacts")?)?,
            lease: row.try_get("lease")?,
        })
    }
}

impl Store {
    /// Once this accepts a job, the job is on disk.
    pub(crate) async fn submit(
        &self,
        owner: &Owner,
        job: NewJob,
        queue_limit: u32,
    ) -> Result<Submission> {
        let (store, owner) = (self.clone(), owner.clone());
        uninterrupted(async move { store.insert_job(&owner, job, queue_limit).await }).await
    }

    /// Whether a submission stands a chance. Only [`Store::submit`] decides.
    pub(crate) async fn has_room(
        &self,
        owner: &Owner,
        idempotency_key: Option<&str>,
        queue_limit: u32,
    ) -> Result<bool> {
        let query = sqlx::query_scalar(
            "SELECT (SELECT count(*) FROM jobs WHERE status = 'queued') < $3
                 OR EXISTS (SELECT 1 FROM jobs WHERE owner = $1 AND idempotency_key = $2)",
        );
        Ok(query
            .bind(&owner.0)
            .bind(idempotency_key)
            .bind(queue_limit)
            .fetch_one(&self.database)
            .await?)
    }

    async fn insert_job(&self, owner: &Owner, job: NewJob, queue_limit: u32) -> Result<Submission> {
        let mut transaction = self.begin().await?;
        let earlier = sqlx::query_as(
            "SELECT id, fingerprint = $3 FROM jobs WHERE owner = $1 AND idempotency_key = $2",
        );
        let earlier = earlier.bind(&owner.0).bind(&job.idempotency_key).bind(&job.fingerprint);
        if let Some((id, same)) = earlier.fetch_optional(&mut *transaction).await? {
            return Ok(if same { Submission::Accepted(id) } else { Submission::KeyReused });
        }
        for file in &job.uploads {
            let found =
                sqlx::query("SELECT 1 FROM files WHERE id = $1 AND owner = $2 AND job_id IS NULL");
            if found.bind(file).bind(&owner.0).fetch_optional(&mut *transaction).await?.is_none() {
                return Ok(Submission::NoSuchUpload(file.clone()));
            }
        }
        let waiting =
            sqlx::query_scalar::<_, i64>("SELECT count(*) FROM jobs WHERE status = 'queued'");
        if waiting.fetch_one(&mut *transaction).await? >= queue_limit.into() {
            return Ok(Submission::QueueFull);
        }

        let id = new_id();
        sqlx::query(
            "INSERT INTO jobs (id, owner, status, idempotency_key, fingerprint, created_at, document)
             VALUES ($1, $2, 'queued', $3, $4, $5, $6)",
        )
        .bind(&id)
        .bind(&owner.0)
        .bind(&job.idempotency_key)
        .bind(&job.fingerprint)
        .bind(now())
        .bind(&job.document)
        .execute(&mut *transaction)
        .await?;
        for part in &job.parts {
            part.insert(&mut transaction, owner, Some(&id)).await?;
        }
        for file in job.uploads.into_iter().chain(job.parts.into_iter().map(|part| part.keep().id))
        {
            let input =
                sqlx::query("INSERT INTO job_inputs VALUES ($1, $2) ON CONFLICT DO NOTHING");
            input.bind(&id).bind(file).execute(&mut *transaction).await?;
        }
        transaction.commit().await?;
        self.signals.queued.send_replace(());
        Ok(Submission::Accepted(id))
    }

    pub(crate) async fn job(&self, owner: &Owner, id: &str) -> Result<Option<JobRow>> {
        let query = select_jobs!("id = $1 AND owner = $2").bind(id).bind(&owner.0);
        query.fetch_optional(&self.database).await?.as_ref().map(JobRow::read).transpose()
    }

    /// Newest first, starting after the job `after`.
    pub(crate) async fn jobs(
        &self,
        owner: &Owner,
        status: Option<Status>,
        after: &str,
        limit: u32,
    ) -> Result<Vec<JobRow>> {
        let query = select_jobs!(
            "owner = $1 AND ($2 IS NULL OR status = $2) AND id < $3 ORDER BY id DESC LIMIT $4"
        );
        let query = query.bind(&owner.0).bind(status.map(Status::name)).bind(after).bind(limit);
        query.fetch_all(&self.database).await?.iter().map(JobRow::read).collect()
    }

    /// As JSON, if the job had succeeded when its row was read.
    pub(crate) async fn report(&self, job: &JobRow) -> Result<Option<String>> {
        if job.status != Status::Succeeded {
            return Ok(None);
        }
        let query = sqlx::query_scalar("SELECT report FROM jobs WHERE id = $1").bind(&job.id);
        Ok(query.fetch_optional(&self.database).await?)
    }

    pub(crate) async fn read_artifact(
        &self,
        job: &JobRow,
        artifact: &Artifact,
        range: Range<u64>,
    ) -> Result<BoxStream<'static, std::io::Result<Bytes>>> {
        let key = artifact_key(&job.id, job.lease.as_deref().unwrap_or_default(), &artifact.name);
        self.blobs.read(&key, range).await
    }

    /// Does nothing to a job that has ended. A worker stops when it finds its lease gone.
    pub(crate) async fn cancel(&self, owner: &Owner, id: &str) -> Result<()> {
        let query = sqlx::query(
            "UPDATE jobs SET status = 'canceled', stage = NULL, finished_at = $3
             WHERE id = $1 AND owner = $2 AND status IN ('queued', 'running')",
        );
        query.bind(id).bind(&owner.0).bind(now()).execute(&self.database).await?;
        self.signal_stop();
        Ok(())
    }

    /// Removes a job with its artifacts and its parts. Returns whether there was one.
    pub(crate) async fn remove_job(&self, owner: &Owner, id: &str) -> Result<bool> {
        let mut transaction = self.begin().await?;
        let parts =
            sqlx::query_scalar("DELETE FROM files WHERE job_id = $1 AND owner = $2 RETURNING id");
        let parts: Vec<String> = parts.bind(id).bind(&owner.0).fetch_all(&mut *transaction).await?;
        let removal =
            sqlx::query("DELETE FROM jobs WHERE id = $1 AND owner = $2").bind(id).bind(&owner.0);
        if removal.execute(&mut *transaction).await?.rows_affected() == 0 {
            return Ok(false);
        }
        transaction.commit().await?;
        self.signal_stop();
        for part in parts {
            self.blobs.remove(&file_key(&part)).await;
        }
        self.blobs.remove_artifacts(id, None).await;
        Ok(true)
    }

    /// How many jobs have this status, of all owners.
    pub(crate) async fn count(&self, status: Status) -> Result<i64> {
        let query = sqlx::query_scalar("SELECT count(*) FROM jobs WHERE status = $1");
        Ok(query.bind(status.name()).fetch_one(&self.database).await?)
    }

    fn signal_stop(&self) {
        self.signals.stopped.send_replace(());
        self.signals.changed.send_replace(());
    }
}
