//! What a run has to tell besides its result: progress, timings and warnings.

use std::time::Instant;

use super::Job;
use super::report::Timings;
use crate::control::{Control, Meter};
use crate::error::Result;
use crate::warning::Warning;

/// In the order that they run in.
#[derive(Clone, Copy)]
pub(super) enum Stage {
    Read,
    Extract,
    Topology,
    Trim,
    Analyze,
    Report,
    Write,
}

const NAMES: [&str; 7] = ["read", "extract", "topology", "trim", "analyze", "report", "write"];

/// One stage ends where the next begins, so no work goes untimed.
pub(super) struct Journal<'a> {
    pub(super) control: &'a Control,
    pub(super) warnings: Vec<Warning>,
    timings: Timings,
    running: Option<(Stage, Instant)>,
    /// Roughly how long each stage of this job takes.
    weights: [f32; 7],
}

impl<'a> Journal<'a> {
    pub(super) fn new(job: &Job, control: &'a Control) -> Self {
        let topology = if job.topology.is_some() { 300.0 } else { 0.0 };
        let trim = if job.trim.is_some() { 100.0 } else { 0.0 };
        let analyze = if job.analyze.needs_manifold() { 300.0 } else { 15.0 };
        let weights = [35.0, 20.0, topology, trim, analyze, 15.0, 15.0];
        Self { control, warnings: Vec::new(), timings: Timings::default(), running: None, weights }
    }

    pub(super) fn begin(&mut self, stage: Stage) -> Result<()> {
        self.end_stage();
        self.running = Some((stage, Instant::now()));
        self.control.enter(
            NAMES[stage as usize],
            self.share(stage as usize)..self.share(stage as usize + 1),
        );
        self.control.check()
    }

    /// Runs parts that each go through the stages up to the report, at once. The time that passes
    /// is divided among the stages as the parts' own times are.
    pub(super) fn in_parts<T>(
        &mut self,
        count: usize,
        work: impl FnOnce(&Meter) -> Vec<(Timings, T)>,
    ) -> Vec<T> {
        self.end_stage();
        let (control, started) = (self.control, Instant::now());
        control.enter(
            NAMES[Stage::Extract as usize],
            control.progress().fraction..self.share(Stage::Write as usize),
        );
        let (times, results): (Vec<_>, _) =
            work(&control.meter(0.0..1.0, count)).into_iter().unzip();
        let spent: f64 = times.iter().flat_map(of_part).map(|(_, time)| time).sum();
        let scale = milliseconds(started) / spent.max(1e-9);
        times.iter().flat_map(of_part).for_each(|(stage, time)| self.add(stage, time * scale));
        self.running = Some((Stage::Report, Instant::now()));
        results
    }

    pub(super) fn finish(mut self) -> (Vec<Warning>, Timings) {
        self.end_stage();
        (self.warnings, self.timings)
    }

    /// Of the job's progress, that of its first stages.
    fn share(&self, stages: usize) -> f32 {
        0.99 * self.weights[..stages].iter().sum::<f32>() / self.weights.iter().sum::<f32>()
    }

    fn end_stage(&mut self) {
        if let Some((stage, started)) = self.running.take() {
            self.add(stage, milliseconds(started));
        }
    }

    fn add(&mut self, stage: Stage, milliseconds: f64) {
        let Timings { read, extract, topology, trim, analyze, report, write } = &mut self.timings;
        let sum = match stage {
            Stage::Read => read,
            Stage::Extract => extract,
            Stage::Topology => topology.get_or_insert_default(),
            Stage::Trim => trim.get_or_insert_default(),
            Stage::Analyze => analyze.get_or_insert_default(),
            Stage::Report => report,
            Stage::Write => write,
        };
        *sum = ((*sum + milliseconds) * 1000.0).round() / 1000.0;
    }
}

fn milliseconds(since: Instant) -> f64 {
    since.elapsed().as_secs_f64() * 1000.0
}

/// The stages that a part goes through, with their times if they ran.
fn of_part(timings: &Timings) -> impl Iterator<Item = (Stage, f64)> {
    let Timings { extract, topology, trim, analyze, report, .. } = *timings;
    let stages = [Stage::Extract, Stage::Topology, Stage::Trim, Stage::Analyze, Stage::Report];
    let times = [Some(extract), topology, trim, analyze, Some(report)];
    stages.into_iter().zip(times).filter_map(|(stage, time)| Some((stage, time?)))
}
