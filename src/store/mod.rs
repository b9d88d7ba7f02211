//! Everything that the service keeps: rows in SQLite, and blobs in a folder.
//!
//! A blob is written whole before a row points to it, and a row is removed before its blobs. A
//! crash can therefore leave a blob that nothing points to, but never the reverse.

mod blobs;
mod failure;
mod files;
mod jobs;
mod leases;
mod recovery;
#[cfg(test)]
pub(crate) mod tests;

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use sqlx::migrate::{Migration, MigrationType, Migrator};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{SqlSafeStr, Sqlite, SqlitePool, Transaction};
use tokio::sync::watch;

pub(crate) use failure::Failure;
pub(crate) use files::{FileRemoval, FileRow, StagedFile};
pub(crate) use jobs::{Artifact, JobRow, NewJob, Status, Submission};
pub(crate) use leases::{Claim, Lease};

use blobs::Blobs;

/// A released migration is never edited: its checksum is in users' databases.
const MIGRATIONS: [(i64, &str, &str); 1] =
    [(1, "files and jobs", include_str!("migrations/sqlite_0001_files_and_jobs.sql"))];

pub(crate) type Result<T, E = StoreError> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error("database: {0}")]
    Database(#[from] sqlx::Error),
    #[error("the database cannot be migrated, perhaps because a newer version wrote it: {0}")]
    Migration(#[from] sqlx::migrate::MigrateError),
    #[error("it has blobs but no isogenus.sqlite; restore that, or remove `blobs` to start afresh")]
    DatabaseMissing,
    #[error("a row holds bad JSON: {0}")]
    Json(#[from] serde_json::Error),
    #[error("blob storage: {0}")]
    Blob(#[from] object_store::Error),
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

/// Whose files and jobs these are.
#[derive(Clone, Debug)]
pub(crate) struct Owner(pub(crate) String);

#[derive(Clone)]
pub(crate) struct Store {
    database: SqlitePool,
    blobs: Blobs,
    scratch: PathBuf,
    pub(crate) signals: Signals,
    _lock: Arc<File>,
}

/// Hints that spare this process a wait. Other processes send none, so listeners also poll.
#[derive(Clone, Default)]
pub(crate) struct Signals {
    pub(crate) queued: watch::Sender<()>,
    /// A job was canceled or removed.
    pub(crate) stopped: watch::Sender<()>,
    /// A job's status or progress changed.
    pub(crate) changed: watch::Sender<()>,
}

impl Store {
    /// Opens a data folder, making and migrating what it must.
    pub(crate) async fn open(folder: &Path) -> Result<Self> {
        let mut private = std::fs::DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut private, 0o700);
        let (blobs, scratch) = (folder.join("blobs"), folder.join("scratch"));
        private.recursive(true).create(&blobs)?;
        private.create(&scratch)?;

        // The system drops this lock when a process dies, so holding it alone proves that every
        // lease and every half-written file is a dead process's.
        let lock =
            File::options().create(true).append(true).read(true).open(folder.join("lock"))?;
        let alone = match lock.try_lock() {
            Ok(()) => true,
            Err(TryLockError::WouldBlock) => lock.lock_shared().map(|()| false)?,
            Err(TryLockError::Error(cause)) => return Err(cause.into()),
        };

        let path = folder.join("isogenus.sqlite");
        // A new database would disown the blobs, and the next sweep would remove them.
        if !path.exists() && recovery::holds_blobs(&blobs) {
            return Err(StoreError::DatabaseMissing);
        }
        let options = SqliteConnectOptions::new()
            .filename(path)
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full)
            .busy_timeout(Duration::from_secs(30));
        let database = SqlitePoolOptions::new().max_connections(8).connect_with(options).await?;
        let migrations = MIGRATIONS.map(|(version, name, sql)| {
            Migration::new(version, name.into(), MigrationType::Simple, sql.into_sql_str(), false)
        });
        Migrator::with_migrations(migrations.into()).run(&database).await?;

        let store = Self {
            database,
            blobs: Blobs::open(&blobs)?,
            scratch,
            signals: Signals::default(),
            _lock: Arc::new(lock),
        };
        if alone {
            store.recover(&blobs).await?;
            store._lock.unlock()?;
            store._lock.lock_shared()?;
        }
        Ok(store)
    }

    pub(crate) async fn ping(&self) -> Result<()> {
        sqlx::query("SELECT 1 FROM jobs LIMIT 1").execute(&self.database).await?;
        Ok(())
    }

    pub(crate) async fn close(&self) {
        self.database.close().await;
    }

    /// Takes the write lock at once: a reader that later wants to write cannot wait for it.
    async fn begin(&self) -> Result<Transaction<'static, Sqlite>> {
        Ok(self.database.begin_with("BEGIN IMMEDIATE").await?)
    }
}

fn new_id() -> String {
    uuid::Uuid::now_v7().to_string()
}

fn now() -> i64 {
    jiff::Timestamp::now().as_millisecond()
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Runs a change to its end even if the request that asked for it goes away.
async fn uninterrupted<T: Send + 'static>(
    change: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<T> {
    tokio::spawn(change).await.map_err(std::io::Error::from)?
}
