//! Uploads and artifacts. A key is made only of ids and of names that the service chose.

use std::io::SeekFrom;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use object_store::ObjectStoreExt;
use object_store::buffered::BufWriter;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use sha2::{Digest, Sha256};
use tokio::io::{AsyncReadExt, AsyncSeekExt, AsyncWriteExt};
use tokio_util::io::ReaderStream;

use super::{Result, hex};

pub(super) const FILES: &str = "files";
pub(super) const JOBS: &str = "jobs";
const PART_BYTES: usize = 5 << 20;
pub(super) const CHUNK_BYTES: usize = 1 << 18;

pub(super) fn file_key(id: &str) -> Path {
    Path::from_iter([FILES, id])
}

/// Each lease has a folder, so a worker that lost its job cannot write over the winner's files.
pub(super) fn artifact_key(job: &str, lease: &str, name: &str) -> Path {
    Path::from_iter([JOBS, job, lease, name])
}

#[derive(Clone)]
pub(super) struct Blobs(Arc<LocalFileSystem>);

/// Nothing appears under its key until it is finished.
pub(super) struct BlobWriter {
    sink: BufWriter,
    digest: Sha256,
    pub(super) bytes: u64,
}

impl Blobs {
    pub(super) fn open(folder: &std::path::Path) -> Result<Self> {
        Ok(Self(Arc::new(LocalFileSystem::new_with_prefix(folder)?.with_fsync(true))))
    }

    pub(super) fn writer(&self, key: Path) -> BlobWriter {
        let sink =
            BufWriter::with_capacity(self.0.clone(), key, PART_BYTES).with_max_concurrency(2);
        BlobWriter { sink, digest: Sha256::new(), bytes: 0 }
    }

    pub(super) fn local_path(&self, key: &Path) -> Result<PathBuf> {
        Ok(self.0.path_to_filesystem(key)?)
    }

    pub(super) async fn read(
        &self,
        key: &Path,
        range: Range<u64>,
    ) -> Result<BoxStream<'static, std::io::Result<Bytes>>> {
        // The store's own stream goes to a blocking thread for every few kilobytes.
        let mut file = tokio::fs::File::open(self.local_path(key)?).await?;
        file.seek(SeekFrom::Start(range.start)).await?;
        Ok(ReaderStream::with_capacity(file.take(range.end - range.start), CHUNK_BYTES).boxed())
    }

    /// A blob that cannot be removed now is swept at the next start.
    pub(super) async fn remove(&self, key: &Path) {
        match self.0.delete(key).await {
            Ok(()) | Err(object_store::Error::NotFound { .. }) => {}
            Err(error) => tracing::warn!(%key, %error, "cannot remove a blob"),
        }
    }

    /// Removes the artifacts of a job, or only those made under one lease.
    pub(super) async fn remove_artifacts(&self, job: &str, lease: Option<&str>) {
        if let Ok(folder) = self.local_path(&Path::from_iter([JOBS, job].into_iter().chain(lease)))
        {
            // There is none if nothing was written.
            let _ = tokio::fs::remove_dir_all(folder).await;
        }
    }
}

impl BlobWriter {
    pub(super) async fn write(&mut self, chunk: Bytes) -> Result<()> {
        self.digest.update(&chunk);
        self.bytes += chunk.len() as u64;
        Ok(self.sink.put(chunk).await?)
    }

    /// Makes the blob durable, and returns its SHA-256.
    pub(super) async fn finish(mut self) -> Result<String> {
        self.sink.shutdown().await?;
        Ok(hex(&self.digest.finalize()))
    }
}
