//! Runs a job's stages in order. The service, the command line and the library all come here.

use std::path::{Path, PathBuf};
use std::time::Instant;

use super::csg_source::Certificate;
use super::document::Source;
use super::report::{MeshReport, SourceReport, Timings, TopologyReport};
use super::{Destination, Job, Report, rounding};
use crate::control::{Control, Ledger};
use crate::error::{Kind, Result};
use crate::formats::Model;
use crate::mesh::{Mesh, Survey, count_self_intersections};
use crate::volume::Unit;
use crate::warning::Warning;

/// Runs a job on the current rayon pool, and writes `report.json` and the meshes into a folder.
///
/// The job may take up to four fifths of the machine's memory. A failed expectation is not an
/// error: see [`Report::passed`].
pub fn run(job: &Job, folder: impl AsRef<Path>) -> Result<Outcome> {
    let control = Control::new(&Ledger::of_this_machine());
    execute(job, &|file| Some(job.local_file(file)), Destination::Folder(folder.as_ref()), &control)
}

/// What a finished job made.
#[derive(Debug)]
pub struct Outcome {
    report: Report,
    meshes: Vec<Mesh>,
    files: Vec<PathBuf>,
}

impl Outcome {
    /// The content of `report.json`.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The meshes that the report describes. Each kind of source gives one.
    pub fn meshes(&self) -> &[Mesh] {
        &self.meshes
    }

    /// The files that were written.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }
}

/// A file that a job names.
#[derive(Clone)]
pub(crate) struct InputFile {
    pub(crate) path: PathBuf,
    /// What the user calls it. Reports and errors show this, and never a path of the server.
    pub(crate) name: String,
}

/// What a source hands to the later stages.
pub(super) struct Surface {
    pub(super) mesh: Mesh,
    pub(super) source: SourceReport,
    pub(super) unit: Option<Unit>,
    /// Whether the mesh is known to stay sound in each of the job's formats.
    pub(super) survives_rounding: bool,
    pub(super) certificate: Option<Certificate>,
}

pub(crate) fn execute(
    job: &Job,
    find_file: &dyn Fn(&str) -> Option<InputFile>,
    destination: Destination,
    control: &Control,
) -> Result<Outcome> {
    let formats = &job.output.formats;
    let mut journal =
        Journal { control, warnings: Vec::new(), timings: Timings::default(), running: None };
    let find = |file: &str| {
        find_file(file)
            .ok_or_else(|| Kind::FileNotFound.error(format!("there is no file {file:?}")))
    };
    let mut surface = match &job.source {
        Source::Volume(source) => source.surface(&find(&source.file)?, formats, &mut journal)?,
        Source::Octree(source) => source.surface(&find(&source.file)?, formats, &mut journal)?,
        Source::Csg(source) => source.surface(&mut journal)?,
    };
    rounding::account_for(&mut surface, formats, &mut journal)?;
    let Surface { mesh, source, unit, certificate, .. } = surface;

    let mut self_intersections = None;
    if job.analyze.self_intersections || job.expect.self_intersections.is_some() {
        journal.begin(Stage::Analyze)?;
        self_intersections = Some(count_self_intersections(&mesh, control)?);
    }

    journal.begin(Stage::Report)?;
    let survey = Survey::of(&mesh, control)?;
    let measures = MeshReport::of(&mesh, &survey);
    let topology = TopologyReport::of(&survey, self_intersections, &mut journal.warnings);
    let certified = certificate.as_ref().is_some_and(|certificate| certificate.certified);
    let checks = job.expect.check(&measures, &topology, certified);

    journal.begin(Stage::Write)?;
    let model = Model {
        mesh: &mesh,
        bounds: survey.total().bounds,
        closed: survey.watertight,
        has_creases: certificate.is_some(),
        unit,
    };
    let mut files = destination.write_meshes(&model, formats, control)?;
    journal.end_stage();

    let (passed, Journal { warnings, timings, .. }) =
        (checks.iter().all(|check| check.passed), journal);
    let report = Report {
        source,
        mesh: measures,
        topology,
        certificate,
        checks,
        passed,
        warnings,
        timings_ms: timings,
    };
    files.extend(destination.write_report(&report)?);
    Ok(Outcome { report, meshes: vec![mesh], files })
}

#[derive(Clone, Copy)]
pub(super) enum Stage {
    Read,
    Extract,
    Analyze,
    Report,
    Write,
}

/// What a run has to tell besides its result. One stage ends where the next begins, so no work
/// goes untimed.
pub(super) struct Journal<'a> {
    pub(super) control: &'a Control,
    pub(super) warnings: Vec<Warning>,
    timings: Timings,
    running: Option<(Stage, Instant)>,
}

impl Journal<'_> {
    pub(super) fn begin(&mut self, stage: Stage) -> Result<()> {
        self.end_stage();
        self.running = Some((stage, Instant::now()));
        let (name, span) = match stage {
            Stage::Read => ("read", 0.0..0.35),
            Stage::Extract => ("extract", 0.35..0.55),
            Stage::Analyze => ("analyze", 0.55..0.7),
            Stage::Report => ("report", 0.7..0.85),
            Stage::Write => ("write", 0.85..0.99),
        };
        self.control.enter(name, span);
        self.control.check()
    }

    fn end_stage(&mut self) {
        let Some((stage, started)) = self.running.take() else { return };
        *match stage {
            Stage::Read => &mut self.timings.read,
            Stage::Extract => &mut self.timings.extract,
            Stage::Analyze => self.timings.analyze.get_or_insert_default(),
            Stage::Report => &mut self.timings.report,
            Stage::Write => &mut self.timings.write,
        } = started.elapsed().as_micros() as f64 / 1000.0;
    }
}
