//! Uploaded files.

use std::path::PathBuf;

use bytes::Bytes;
use sqlx::sqlite::SqliteRow;
use sqlx::{Row, SqliteConnection};

use super::blobs::{BlobWriter, Blobs, file_key};
use super::{Owner, Result, Store, new_id, now, uninterrupted};

#[derive(Clone)]
pub(crate) struct FileRow {
    pub(crate) id: String,
    pub(crate) name: String,
    pub(crate) bytes: u64,
    pub(crate) sha256: String,
    pub(crate) created_at: i64,
    /// JSON, once someone has asked what the file holds.
    pub(crate) contents: Option<String>,
}

/// A file on its way to storage. Dropping it leaves nothing behind.
pub(crate) struct Upload {
    name: String,
    writer: BlobWriter,
    unclaimed: Unclaimed,
}

/// A file that is in storage but has no row yet. Dropping it removes it.
pub(crate) struct StagedFile {
    pub(crate) row: FileRow,
    unclaimed: Unclaimed,
}

struct Unclaimed {
    id: String,
    blobs: Option<Blobs>,
}

pub(crate) enum FileRemoval {
    Removed,
    NotFound,
    /// A job that has not ended needs it.
    InUse {
        job: String,
    },
}

impl Upload {
    pub(crate) fn bytes(&self) -> u64 {
        self.writer.bytes
    }

    pub(crate) async fn write(&mut self, chunk: Bytes) -> Result<()> {
        self.writer.write(chunk).await
    }

    pub(crate) async fn finish(self) -> Result<StagedFile> {
        let Self { name, writer, unclaimed } = self;
        uninterrupted(async move {
            let (id, bytes, sha256) = (unclaimed.id.clone(), writer.bytes, writer.finish().await?);
            let row = FileRow { id, name, bytes, sha256, created_at: now(), contents: None };
            Ok(StagedFile { row, unclaimed })
        })
        .await
    }
}

impl StagedFile {
    pub(super) async fn insert(
        &self,
        database: &mut SqliteConnection,
        owner: &Owner,
        job: Option<&str>,
    ) -> Result<()> {
        let FileRow { id, name, bytes, sha256, created_at, .. } = &self.row;
        sqlx::query(
            "INSERT INTO files (id, owner, job_id, name, bytes, sha256, created_at)
             VALUES ($1, $2, $3, $4, $5, $6, $7)",
        )
        .bind(id)
        .bind(&owner.0)
        .bind(job)
        .bind(name)
        .bind(*bytes as i64)
        .bind(sha256)
        .bind(created_at)
        .execute(database)
        .await?;
        Ok(())
    }

    /// Call it before the row commits: a blob too many is harmless, and one too few is not.
    pub(super) fn keep(mut self) -> FileRow {
        self.unclaimed.blobs = None;
        self.row
    }
}

impl Drop for Unclaimed {
    fn drop(&mut self) {
        if let (Some(blobs), Ok(runtime)) =
            (self.blobs.take(), tokio::runtime::Handle::try_current())
        {
            let key = file_key(&self.id);
            runtime.spawn(async move { blobs.remove(&key).await });
        }
    }
}

impl FileRow {
    pub(super) fn read(row: &SqliteRow) -> Result<Self> {
        Ok(Self {
            id: row.try_get("id")?,
            name: row.try_get("name")?,
            bytes: row.try_get("bytes")?,
            sha256: row.try_get("sha256")?,
            created_at: row.try_get("created_at")?,
            contents: row.try_get("contents")?,
        })
    }
}

impl Store {
    pub(crate) fn upload(&self, name: String) -> Upload {
        let id = new_id();
        let writer = self.blobs.writer(file_key(&id));
        Upload { name, writer, unclaimed: Unclaimed { id, blobs: Some(self.blobs.clone()) } }
    }

    pub(crate) async fn add_file(&self, owner: &Owner, file: StagedFile) -> Result<FileRow> {
        let (store, owner) = (self.clone(), owner.clone());
        uninterrupted(async move {
            let mut transaction = store.begin().await?;
            file.insert(&mut transaction, &owner, None).await?;
            let row = file.keep();
            transaction.commit().await?;
            Ok(row)
        })
        .await
    }

    pub(crate) async fn file(&self, owner: &Owner, id: &str) -> Result<Option<FileRow>> {
        let query =
            sqlx::query("SELECT * FROM files WHERE id = $1 AND owner = $2 AND job_id IS NULL");
        let row = query.bind(id).bind(&owner.0).fetch_optional(&self.database).await?;
        row.as_ref().map(FileRow::read).transpose()
    }

    /// Newest first, starting after the file `after`.
    pub(crate) async fn files(
        &self,
        owner: &Owner,
        after: &str,
        limit: u32,
    ) -> Result<Vec<FileRow>> {
        let query = sqlx::query(
            "SELECT id, name, bytes, sha256, created_at, NULL AS contents FROM files
             WHERE owner = $1 AND id < $2 AND job_id IS NULL ORDER BY id DESC LIMIT $3",
        );
        query
            .bind(&owner.0)
            .bind(after)
            .bind(limit)
            .fetch_all(&self.database)
            .await?
            .iter()
            .map(FileRow::read)
            .collect()
    }

    /// Where the file can be read on this machine.
    pub(crate) fn file_path(&self, file: &FileRow) -> Result<PathBuf> {
        self.blobs.local_path(&file_key(&file.id))
    }

    pub(crate) async fn set_file_contents(&self, file: &FileRow, contents: &str) -> Result<()> {
        let query = sqlx::query("UPDATE files SET contents = $2 WHERE id = $1");
        query.bind(&file.id).bind(contents).execute(&self.database).await?;
        Ok(())
    }

    pub(crate) async fn remove_file(&self, owner: &Owner, id: &str) -> Result<FileRemoval> {
        let mut transaction = self.begin().await?;
        let user = sqlx::query_scalar(
            "SELECT id FROM jobs JOIN job_inputs ON job_id = id
             WHERE file_id = $1 AND owner = $2 AND status IN ('queued', 'running') LIMIT 1",
        );
        if let Some(job) = user.bind(id).bind(&owner.0).fetch_optional(&mut *transaction).await? {
            return Ok(FileRemoval::InUse { job });
        }
        let removal =
            sqlx::query("DELETE FROM files WHERE id = $1 AND owner = $2 AND job_id IS NULL");
        if removal.bind(id).bind(&owner.0).execute(&mut *transaction).await?.rows_affected() == 0 {
            return Ok(FileRemoval::NotFound);
        }
        transaction.commit().await?;
        self.blobs.remove(&file_key(id)).await;
        Ok(FileRemoval::Removed)
    }
}
