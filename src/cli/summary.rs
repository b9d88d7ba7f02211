//! The few lines that tell a person how a job went.

use std::fmt;
use std::path::PathBuf;

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::{Map, Value};

use super::{Failure, complain, print};
use crate::warning::listed;

/// The parts of a report that are shown. It may come from a server of another version.
#[derive(Deserialize)]
pub(super) struct Summary {
    source: Map<String, Value>,
    pub(super) mesh: Mesh,
    pub(super) topology: Topology,
    pub(super) findings: Option<Vec<Finding>>,
    #[serde(default)]
    parts: Vec<IgnoredAny>,
    certificate: Option<Certificate>,
    repair: Option<Repair>,
    smooth: Option<Smoothing>,
    simplify: Option<Retiling>,
    remesh: Option<Retiling>,
    trim: Option<Trim>,
    handle_sizes: Option<HandleSizes>,
    route: Option<Route>,
    checks: Vec<Check>,
    passed: bool,
    warnings: Vec<Warning>,
    timings_ms: Map<String, Value>,
}

#[derive(Deserialize)]
pub(super) struct Mesh {
    vertices: u64,
    pub(super) triangles: u64,
    area: f64,
    volume: Option<f64>,
}

#[derive(Deserialize)]
pub(super) struct Topology {
    pub(super) shells: u64,
    pub(super) genus: Option<u64>,
    boundary_loops: u64,
    pub(super) watertight: bool,
    pub(super) manifold: bool,
    self_intersections: Option<u64>,
}

#[derive(Deserialize)]
pub(super) struct Finding {
    pub(super) code: String,
    message: String,
    count: u64,
    locations: Vec<[f64; 3]>,
}

#[derive(Deserialize)]
struct Certificate {
    certified: bool,
    uncertain_regions: Vec<Value>,
    hausdorff_bound: Option<f64>,
}

#[derive(Deserialize)]
struct Repair {
    genus_before: u64,
    handles_removed: u64,
    shells_removed: u64,
    voxels_changed: Option<u64>,
}

#[derive(Deserialize)]
struct Smoothing {
    displacement: f64,
}

#[derive(Deserialize)]
struct Retiling {
    triangles_before: u64,
    error: f64,
}

#[derive(Deserialize)]
struct Trim {
    tolerance: f64,
    evaluations: u64,
    curves: Vec<IgnoredAny>,
}

#[derive(Deserialize)]
struct HandleSizes {
    min: f64,
    median: f64,
    max: f64,
}

#[derive(Deserialize)]
struct Route {
    found: Option<bool>,
    length: Option<f64>,
}

#[derive(Deserialize)]
struct Check {
    name: String,
    expected: Value,
    actual: Value,
    passed: bool,
    #[serde(default)]
    failed_labels: Vec<serde_json::Number>,
}

#[derive(Deserialize)]
struct Warning {
    message: String,
}

impl Summary {
    /// Warnings and failed checks go to standard error, even when `quiet`. Returns `passed`.
    pub(super) fn show(&self, files: &[PathBuf], quiet: bool) -> Result<bool, Failure> {
        if !quiet {
            let met = self.checks.iter().filter(|check| check.passed).count();
            let checks =
                (!self.checks.is_empty()).then(|| format!("{met} of {} passed", self.checks.len()));
            let times = self
                .timings_ms
                .iter()
                .filter_map(|(stage, ms)| Some(format!("{stage} {:.1} ms", ms.as_f64()?)));
            let lines: [(&str, Vec<String>); 15] = [
                ("source", self.source_facts()),
                ("repair", self.repair.iter().flat_map(Repair::facts).collect()),
                ("smooth", self.smooth.iter().map(Smoothing::fact).collect()),
                ("simplify", self.simplify.iter().flat_map(Retiling::facts).collect()),
                ("remesh", self.remesh.iter().flat_map(Retiling::facts).collect()),
                ("trim", self.trim.iter().flat_map(Trim::facts).collect()),
                ("mesh", self.mesh.facts()),
                ("topology", self.topology.facts()),
                (
                    "findings",
                    self.findings
                        .iter()
                        .flatten()
                        .map(|each| format!("{} {}", each.count, each.code))
                        .collect(),
                ),
                ("handles", self.handle_sizes.iter().flat_map(HandleSizes::facts).collect()),
                ("route", self.route.iter().map(Route::fact).collect()),
                ("proof", self.certificate.iter().flat_map(Certificate::facts).collect()),
                ("checks", checks.into_iter().collect()),
                ("time", times.collect()),
                (
                    "wrote",
                    (!files.is_empty())
                        .then(|| listed(files.iter().map(|file| file.display().to_string())))
                        .into_iter()
                        .collect(),
                ),
            ];
            let filled = lines.iter().filter(|(_, facts)| !facts.is_empty());
            print(
                &filled
                    .map(|(label, facts)| format!("{label:9} {}\n", facts.join(", ")))
                    .collect::<String>(),
            )?;
        }
        self.warnings().for_each(|message| complain(&format!("warning: {message}")));
        self.failed_checks().for_each(|message| complain(&format!("failed: {message}")));
        Ok(self.passed)
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = &str> {
        self.warnings.iter().map(|warning| warning.message.as_str())
    }

    pub(super) fn failed_checks(&self) -> impl Iterator<Item = String> {
        self.checks.iter().filter(|check| !check.passed).map(
            |Check { name, expected, actual, failed_labels, .. }| {
                let expected = match (&expected["min"], &expected["max"]) {
                    (Value::Null, Value::Null) => expected.to_string(),
                    (min, Value::Null) => format!("at least {min}"),
                    (Value::Null, max) => format!("at most {max}"),
                    (min, max) => format!("{min} to {max}"),
                };
                let actual =
                    if actual.is_null() { "not defined".into() } else { actual.to_string() };
                let labels = match &failed_labels[..] {
                    [] => String::new(),
                    [only] => format!(" for label {only}"),
                    [first, rest @ ..] => format!(" for label {first} ({} more fail)", rest.len()),
                };
                format!("{name} is {actual}{labels}, and {expected} was expected")
            },
        )
    }

    fn source_facts(&self) -> Vec<String> {
        let field = |name: &str| self.source.get(name).filter(|value| !value.is_null());
        let text = |name: &str| {
            field(name).and_then(Value::as_str).map(|text| text.escape_debug().to_string())
        };
        let shape = field("shape")
            .and_then(Value::as_array)
            .map(|sides| sides.iter().map(Value::to_string).collect::<Vec<_>>().join(" x "));
        let chosen =
            text("isovalue_from").filter(|from| from != "job").map(|from| format!(" ({from})"));
        let leaves = field("leaves").map(|leaves| format!("{leaves} leaves"));
        let level = field("isovalue")
            .map(|level| format!("isovalue {level}{}", chosen.unwrap_or_default()));
        let label = field("label").map(|label| format!("label {label}"));
        let label =
            label.or((!self.parts.is_empty()).then(|| counted(self.parts.len() as u64, "label")));
        let count = |key: &str, what: &str| {
            field(key)
                .and_then(Value::as_u64)
                .filter(|&count| count > 0)
                .map(|count| counted(count, what))
        };
        let tolerance = field("tolerance")
            .and_then(Value::as_f64)
            .map(|length| format!("tolerance {}", rounded(length)));
        [
            text("file"),
            shape,
            leaves,
            count("mesh_triangles", "triangle"),
            count("surfaces", "surface"),
            tolerance,
            text("dtype"),
            level,
            label,
            text("ambiguity"),
        ]
        .into_iter()
        .flatten()
        .collect()
    }
}

impl Mesh {
    fn facts(&self) -> Vec<String> {
        let mut facts = vec![
            format!("{} vertices", self.vertices),
            format!("{} triangles", self.triangles),
            format!("area {}", rounded(self.area)),
        ];
        facts.extend(self.volume.map(|volume| format!("volume {}", rounded(volume))));
        facts
    }
}

impl Topology {
    fn facts(&self) -> Vec<String> {
        let mut facts = vec![counted(self.shells, "shell")];
        facts.extend(self.genus.map(|genus| format!("genus {genus}")));
        facts.push(if self.watertight {
            "watertight".into()
        } else {
            counted(self.boundary_loops, "boundary loop")
        });
        facts.push(if self.manifold { "manifold" } else { "not manifold" }.into());
        facts.extend(self.self_intersections.map(|pairs| counted(pairs, "self-intersection")));
        facts
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let place = self.locations.first().map(|point| format!(" at {:?}", point.map(rounded)));
        write!(formatter, "{}{}: {}", self.code, place.unwrap_or_default(), self.message)
    }
}

impl Certificate {
    fn facts(&self) -> Vec<String> {
        let detail = match self.hausdorff_bound {
            Some(bound) => format!("within {} of the true surface", rounded(bound)),
            None if self.uncertain_regions.is_empty() => "changed since its extraction".into(),
            None => counted(self.uncertain_regions.len() as u64, "uncertain region"),
        };
        vec![if self.certified { "certified" } else { "not certified" }.into(), detail]
    }
}

impl Repair {
    fn facts(&self) -> Vec<String> {
        let mut facts = vec![
            format!("genus {} before", self.genus_before),
            format!("{} removed", counted(self.handles_removed, "handle")),
            format!("{} removed", counted(self.shells_removed, "shell")),
        ];
        facts.extend(
            self.voxels_changed.map(|count| format!("{} changed", counted(count, "voxel"))),
        );
        facts
    }
}

impl Smoothing {
    fn fact(&self) -> String {
        format!("moved by at most {}", rounded(self.displacement))
    }
}

impl Retiling {
    fn facts(&self) -> [String; 2] {
        [
            format!("from {}", counted(self.triangles_before, "triangle")),
            format!("within {}", rounded(self.error)),
        ]
    }
}

impl Trim {
    fn facts(&self) -> [String; 3] {
        let curves = counted(self.curves.len() as u64, "curve");
        [
            curves,
            format!("tolerance {}", rounded(self.tolerance)),
            counted(self.evaluations, "evaluation"),
        ]
    }
}

impl Route {
    fn fact(&self) -> String {
        match (self.length, self.found) {
            (Some(length), _) => format!("found, {} long", rounded(length)),
            (None, Some(_)) => "there is none".to_owned(),
            (None, None) => "not known".to_owned(),
        }
    }
}

impl HandleSizes {
    fn facts(&self) -> [String; 3] {
        [("smallest", self.min), ("median", self.median), ("largest", self.max)]
            .map(|(name, size)| format!("{name} {}", rounded(size)))
    }
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// To six digits.
fn rounded(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value)
}
