//! Runs a job in this process.

use std::io::{BufReader, BufWriter};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use super::Failure;
use super::progress::Bar;
use super::resources::Resources;
use super::summary::Summary;
use crate::control::Control;
use crate::job::{Destination, Job, Report, execute};

const REDRAW: Duration = Duration::from_millis(80);

/// Returns whether the job's expectations were met.
pub(super) fn run(
    job: &Job,
    destination: Destination,
    resources: &Resources,
    quiet: bool,
) -> Result<bool, Failure> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(resources.threads()).build()?;
    let control = &Control::new(&resources.ledger());
    let (finished, result) = channel();
    let outcome = pool.in_place_scope(|scope| {
        scope.spawn(move |_| {
            let _ = finished.send(execute(
                job,
                &|file| Some(job.local_file(file)),
                destination,
                control,
            ));
        });
        let bar = (!quiet).then(Bar::new);
        loop {
            match (result.recv_timeout(REDRAW), &bar) {
                (Err(RecvTimeoutError::Timeout), Some(bar)) => {
                    let progress = control.progress();
                    bar.show(progress.stage, progress.fraction.into());
                }
                (Err(RecvTimeoutError::Timeout), None) => {}
                (ended, _) => break ended,
            }
        }
    })??;
    summarized(outcome.report())?.show(outcome.files(), quiet)
}

/// Reads the summary from the report's JSON, as from a server's. The text goes through a pipe,
/// since the whole of it may be larger than the meshes.
fn summarized(report: &Report) -> Result<Summary, Failure> {
    let (reader, writer) = std::io::pipe()?;
    std::thread::scope(|scope| {
        // A failure to write ends the text early, which the reader reports.
        let write = move || serde_json::to_writer(BufWriter::new(writer), report);
        std::thread::Builder::new().spawn_scoped(scope, write)?;
        Ok(serde_json::from_reader(BufReader::new(reader))?)
    })
}
