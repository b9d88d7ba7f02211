//! What a run has to tell besides its result: progress, timings and warnings.

use std::time::Instant;

use super::Job;
use super::report::Timings;
use crate::control::Control;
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
        let sum = |count: usize| self.weights[..count].iter().sum::<f32>();
        let share = |count: usize| 0.99 * sum(count) / sum(NAMES.len());
        self.control.enter(NAMES[stage as usize], share(stage as usize)..share(stage as usize + 1));
        self.control.check()
    }

    pub(super) fn finish(mut self) -> (Vec<Warning>, Timings) {
        self.end_stage();
        (self.warnings, self.timings)
    }

    fn end_stage(&mut self) {
        let Some((stage, started)) = self.running.take() else { return };
        *match stage {
            Stage::Read => &mut self.timings.read,
            Stage::Extract => &mut self.timings.extract,
            Stage::Topology => self.timings.topology.get_or_insert_default(),
            Stage::Trim => self.timings.trim.get_or_insert_default(),
            Stage::Analyze => self.timings.analyze.get_or_insert_default(),
            Stage::Report => &mut self.timings.report,
            Stage::Write => &mut self.timings.write,
        } = started.elapsed().as_micros() as f64 / 1000.0;
    }
}
