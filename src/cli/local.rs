//! Runs a job in this process.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use super::Failure;
use super::progress::Bar;
use super::resources::Resources;
use super::summary::Summary;
use crate::control::Control;
use crate::job::{Destination, Job, execute};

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
    let summary: Summary = serde_json::from_slice(&serde_json::to_vec(outcome.report())?)?;
    summary.show(outcome.files(), quiet)
}
