//! What the targets in `fuzz/` call. It exists only in their builds.

use std::time::Duration;

use super::json;
use super::{Destination, Job, execute, parse};
use crate::control::{Control, Ledger};
use crate::input::InputFile;

const MEMORY_LIMIT: u64 = 32 << 20;
const TIME_LIMIT: Duration = Duration::from_millis(200);

/// Reads a job, with its expressions.
pub fn read_job(text: &[u8]) -> Option<Job> {
    json::value(text).and_then(parse::job).ok()
}

/// Runs a job under tight limits, on an upload of these bytes.
pub fn run_job(job: &Job, upload: &[u8]) -> std::io::Result<()> {
    let file = tempfile::NamedTempFile::new()?;
    std::fs::write(&file, upload)?;
    let control = Control::new(&Ledger::new(MEMORY_LIMIT));
    control.set_time_limit(TIME_LIMIT);
    let input = InputFile { path: file.path().to_owned(), name: "upload".into(), is_local: false };
    let _refusal_or_outcome =
        execute(job, &|_| Some(input.clone()), Destination::Nowhere, &control);
    Ok(())
}
