//! The one error that a job can end with.

use std::fmt::Display;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a job was refused or failed.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}{message}", path.as_ref().map_or(String::new(), |path| format!("{path}: ")))]
pub struct Error {
    pub(crate) kind: Kind,
    message: String,
    path: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) enum Kind {
    InvalidJob,
    NotSupported,
    FileNotFound,
    InvalidFile,
    TruncatedFile,
    EmptySurface,
    NotManifold,
    GenusUnreachable,
    TooLarge,
    MemoryLimit,
    /// The job would fit alone, but other jobs hold the memory now.
    MemoryBusy,
    Deadline,
    Canceled,
    Io,
    DiskFull,
}

impl Kind {
    pub(crate) fn error(self, message: impl Into<String>) -> Error {
        Error { kind: self, message: message.into(), path: None }
    }
}

impl Error {
    /// A stable name for the cause, such as `invalid_job` or `empty_surface`.
    pub fn code(&self) -> &'static str {
        match self.kind {
            Kind::InvalidJob => "invalid_job",
            Kind::NotSupported => "not_supported",
            Kind::FileNotFound => "file_not_found",
            Kind::InvalidFile => "invalid_file",
            Kind::TruncatedFile => "truncated_file",
            Kind::EmptySurface => "empty_surface",
            Kind::NotManifold => "not_manifold",
            Kind::GenusUnreachable => "genus_unreachable",
            Kind::TooLarge => "too_large",
            Kind::MemoryLimit | Kind::MemoryBusy => "memory_limit",
            Kind::Deadline => "deadline_exceeded",
            Kind::Canceled => "canceled",
            Kind::Io | Kind::DiskFull => "io_error",
        }
    }

    /// The field of the job that is at fault, such as `source.isovalue`.
    pub fn path(&self) -> Option<&str> {
        self.path.as_deref()
    }

    /// Without the path.
    #[cfg(feature = "server")]
    pub(crate) fn message(&self) -> &str {
        &self.message
    }

    pub(crate) fn at(mut self, path: impl Into<String>) -> Self {
        self.path = Some(path.into());
        self
    }

    /// As [`Self::at`], unless the cause lies outside the job.
    pub(crate) fn about(self, path: String) -> Self {
        let is_outside = matches!(self.kind, Kind::MemoryBusy | Kind::Deadline | Kind::Canceled);
        if is_outside { self } else { self.at(path) }
    }

    /// Names the file in an error about its content, and leaves other errors as they are.
    pub(crate) fn in_file(mut self, name: &str) -> Self {
        if matches!(self.kind, Kind::InvalidFile | Kind::TruncatedFile | Kind::NotSupported) {
            self.message = format!("{name:?}: {}", self.message);
        }
        self
    }

    pub(crate) fn in_label(mut self, label: i128) -> Self {
        if !matches!(self.kind, Kind::Canceled | Kind::Deadline) {
            self.message = format!("label {label}: {}", self.message);
        }
        self
    }

    pub(crate) fn invalid_job(path: impl Into<String>, message: impl Into<String>) -> Self {
        Kind::InvalidJob.error(message).at(path)
    }

    pub(crate) fn invalid_file(message: impl Into<String>) -> Self {
        Kind::InvalidFile.error(message)
    }

    /// For a file that may be sound, but is of a kind that cannot be read.
    pub(crate) fn unsupported(message: impl Into<String>) -> Self {
        Kind::NotSupported.error(message)
    }

    pub(crate) fn truncated_in(part: impl Display) -> Self {
        Kind::TruncatedFile.error(format!("the file is truncated inside its {part}"))
    }

    /// For a failure of another crate's decoder, which may only be passing on one of ours.
    pub(crate) fn in_decoder(part: impl Display, cause: std::io::Error) -> Self {
        match cause.downcast::<Error>() {
            Ok(error) => error,
            Err(cause) if cause.kind() == std::io::ErrorKind::UnexpectedEof => {
                Self::truncated_in(part)
            }
            Err(cause) => Self::invalid_file(format!("the {part} is damaged: {cause}")),
        }
    }

    /// Refuses the first field of a stage that is at fault, with its message.
    pub(crate) fn first_fault<const N: usize>(
        stage: &str,
        faults: [(&str, bool, &str); N],
    ) -> Result<()> {
        match faults.into_iter().find(|&(_, at_fault, _)| at_fault) {
            Some((field, _, message)) => {
                Err(Self::invalid_job(format!("{stage}.{field}"), message))
            }
            None => Ok(()),
        }
    }

    pub(crate) fn io(action: impl Display, cause: std::io::Error) -> Self {
        // A cancellation inside a `Write` comes back wrapped.
        match cause.downcast::<Error>() {
            Ok(error) => error,
            Err(cause) => {
                let kind = if is_disk_full(&cause) { Kind::DiskFull } else { Kind::Io };
                kind.error(format!("cannot {action}: {cause}"))
            }
        }
    }
}

pub(crate) fn is_disk_full(cause: &std::io::Error) -> bool {
    use std::io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    matches!(cause.kind(), StorageFull | QuotaExceeded | FileTooLarge)
}

impl From<Error> for std::io::Error {
    fn from(error: Error) -> Self {
        Self::other(error)
    }
}
