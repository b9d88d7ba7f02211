//! Runs a job's stages in order. The service, the command line and the library all come here.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::analyze::Analysis;
use super::csg_source::Certificate;
use super::document::Source;
use super::journal::{Journal, Stage};
use super::report::{MeshReport, SourceReport, TopologyReport};
use super::topology::EditedSamples;
use super::{Destination, Job, Report, rounding};
use crate::control::{Control, Ledger};
use crate::error::{Kind, Result};
use crate::formats::{Colour, Model};
use crate::mesh::{Mesh, Survey, count_self_intersections};
use crate::topology::{Repair, Sweep};
use crate::trim::Carrier;
use crate::volume::{Header, Unit, Volume};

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
    /// What the mesh stands for, as long as a stage needs that.
    pub(super) carrier: Carrier,
    /// For each vertex.
    pub(super) colours: Option<Vec<Colour>>,
    pub(super) source: SourceReport,
    pub(super) unit: Option<Unit>,
    /// Whether the mesh is known to stay sound in each of the job's formats.
    pub(super) survives_rounding: bool,
    pub(super) certificate: Option<Certificate>,
    pub(super) sweep: Sweep,
    pub(super) repair: Option<(Repair, Option<EditedSamples>)>,
    /// The repaired volume, if it is to be written.
    pub(super) volume: Option<(Arc<Volume>, Header)>,
}

impl Surface {
    pub(super) fn new(mesh: Mesh, source: SourceReport) -> Self {
        Self {
            mesh,
            carrier: Carrier::Triangles,
            colours: None,
            source,
            unit: None,
            survives_rounding: false,
            certificate: None,
            sweep: Sweep::Geodesic,
            repair: None,
            volume: None,
        }
    }
}

pub(crate) fn execute(
    job: &Job,
    find_file: &dyn Fn(&str) -> Option<InputFile>,
    destination: Destination,
    control: &Control,
) -> Result<Outcome> {
    let formats = &job.output.formats;
    let mut journal = Journal::new(job, control);
    let find = |file: &str| {
        find_file(file)
            .ok_or_else(|| Kind::FileNotFound.error(format!("there is no file {file:?}")))
    };
    let mut surface = match &job.source {
        Source::Volume(source) => source.surface(&find(&source.file)?, job, &mut journal)?,
        Source::Octree(source) => source.surface(&find(&source.file)?, formats, &mut journal)?,
        Source::Csg(source) => source.surface(&mut journal)?,
        Source::Mesh(source) => source.surface(&find(&source.file)?, &mut journal)?,
    };
    if job.trim.is_none() {
        surface.carrier = Carrier::Triangles;
    }
    if let (Some(stage), None) = (&job.topology, &surface.repair) {
        surface = stage.repair_mesh(surface, &mut journal)?;
    }
    let (mut trim, mut untrimmed) = (None, None);
    if let Some(stage) = &job.trim {
        journal.begin(Stage::Trim)?;
        let survey = control.within(0.0..0.0, || Survey::of(&surface.mesh, control))?;
        (trim, untrimmed) = (
            Some(stage.apply(&mut surface, &survey, &mut journal)?),
            Some((survey.shells.len(), survey.genus())),
        );
    }
    rounding::account_for(&mut surface, formats, &mut journal)?;
    let Surface { mesh, colours, source, unit, certificate, sweep, repair, volume, .. } = surface;

    let (mut self_intersections, mut analysis, mut survey) = (None, Analysis::default(), None);
    let counts_crossings =
        job.analyze.self_intersections || job.expect.self_intersections.is_some();
    if counts_crossings || job.analyze.needs_manifold() {
        journal.begin(Stage::Analyze)?;
    }
    let split = if job.analyze.needs_manifold() { 0.1 } else { 1.0 };
    if counts_crossings {
        self_intersections =
            Some(control.within(0.0..split, || count_self_intersections(&mesh, control))?);
    }
    if job.analyze.needs_manifold() {
        let survey = survey.insert(control.within(split..split, || Survey::of(&mesh, control))?);
        analysis = control
            .within(split..1.0, || job.analyze.topology(&mesh, survey, sweep, &mut journal))?;
    }

    journal.begin(Stage::Report)?;
    let survey = survey.map_or_else(|| Survey::of(&mesh, control), Ok)?;
    let measures = MeshReport::of(&mesh, &survey);
    let topology = TopologyReport::of(&survey, self_intersections, &mut journal.warnings);
    let repair = job.topology.as_ref().zip(repair);
    let repaired = untrimmed.unwrap_or((topology.shells, topology.genus));
    let repair =
        repair.map(|(stage, repair)| stage.report(repair, repaired, &mut journal.warnings));
    let repair = repair.transpose()?;
    let certified = certificate.as_ref().is_some_and(|certificate| certificate.certified);
    let checks = job.expect.check(&measures, &topology, certified);

    journal.begin(Stage::Write)?;
    let model = Model {
        mesh: &mesh,
        colours: colours.as_deref(),
        bounds: survey.total().bounds,
        closed: survey.watertight,
        has_creases: certificate.is_some(),
        unit,
    };
    let split = if volume.is_some() { 0.3 } else { 1.0 };
    let mut files =
        control.within(0.0..split, || destination.write_meshes(&model, formats, control))?;
    if let Some(((volume, header), format)) = volume.zip(job.output.volume) {
        files.extend(
            control.within(split..1.0, || {
                destination.write_volume(&volume, &header, format, control)
            })?,
        );
    }

    let (passed, (warnings, timings)) = (checks.iter().all(|check| check.passed), journal.finish());
    let report = Report {
        source,
        mesh: measures,
        topology,
        certificate,
        repair,
        trim,
        analysis,
        checks,
        passed,
        warnings,
        timings_ms: timings,
    };
    files.extend(destination.write_report(&report)?);
    Ok(Outcome { report, meshes: vec![mesh], files })
}
