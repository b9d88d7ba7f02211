//! The report: what was read, and what was measured on the mesh as it is written.

use serde::Serialize;
use utoipa::ToSchema;

use super::analyze::Analysis;
use super::certificate::Certificate;
use super::csg_source::CsgReport;
use super::expect::Check;
use super::findings::{self, Finding};
use super::finishing::Finishing;
use super::measured::{MeshReport, TopologyReport};
use super::mesh_source::MeshFileReport;
use super::octree_source::OctreeReport;
use super::stages::Finished;
use super::topology::RepairReport;
use super::trim::TrimReport;
use super::volume_source::VolumeReport;
use crate::warning::Warning;

/// What a job read, and what it measured on the mesh. It serializes as `report.json`.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Report {
    pub(super) source: SourceReport,
    /// With `labels`, the sums over all parts.
    #[serde(flatten)]
    #[schema(inline)]
    pub(super) measures: Measures,
    /// With `labels`: one for each, in rising order.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) parts: Vec<Part>,
    pub(super) warnings: Vec<Warning>,
    pub(super) timings_ms: Timings,
}

/// One label of a segmentation.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(super) struct Part {
    pub(super) label: i128,
    #[serde(flatten)]
    #[schema(inline)]
    pub(super) measures: Measures,
}

/// What was done to a surface, and measured on it.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(super) struct Measures {
    pub(super) mesh: MeshReport,
    pub(super) topology: TopologyReport,
    /// The defects of the mesh, one entry for each kind.
    pub(super) findings: Vec<Finding>,
    /// For a `csg` source.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) certificate: Option<Certificate>,
    /// With a `topology` stage.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) repair: Option<RepairReport>,
    #[serde(flatten)]
    #[schema(inline)]
    pub(super) finishing: Finishing,
    /// With a `trim` stage.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) trim: Option<TrimReport>,
    #[serde(flatten)]
    pub(super) analysis: Analysis,
    /// One for each expectation.
    pub(super) checks: Vec<Check>,
    /// Whether every check passed.
    pub(super) passed: bool,
}

impl Measures {
    /// About how much its lists take. Each has a limit, but a job may have thousands of parts.
    pub(super) fn heap_bytes(&self) -> usize {
        self.topology.heap_bytes()
            + list_bytes(&self.findings)
            + self.findings.iter().map(|each| list_bytes(&each.locations)).sum::<usize>()
            + self.repair.as_ref().map_or(0, |repair| list_bytes(&repair.edits))
            + self.trim.as_ref().map_or(0, TrimReport::heap_bytes)
            + self.analysis.heap_bytes()
            + list_bytes(&self.checks)
    }

    /// There must be a part.
    pub(super) fn of_parts(parts: &[Finished], warnings: &mut Vec<Warning>) -> Self {
        let each = || parts.iter().map(|part| &part.measures);
        let checks =
            Check::merged(parts.iter().map(|part| (part.label, &part.measures.checks[..])));
        Self {
            mesh: MeshReport::sum(each().map(|part| &part.mesh)),
            topology: TopologyReport::sum(each().map(|part| &part.topology), warnings),
            findings: findings::merged(each().flat_map(|part| &part.findings)),
            certificate: None,
            repair: None,
            finishing: Finishing::default(),
            trim: None,
            analysis: Analysis::default(),
            passed: checks.iter().all(|check| check.passed),
            checks,
        }
    }
}

/// The size of a list's items, and of the allocator's own record of it.
pub(super) fn list_bytes<T>(list: &[T]) -> usize {
    size_of_val(list) + 16
}

impl Report {
    /// In milliseconds, by stage.
    #[cfg(feature = "server")]
    pub(crate) fn timings(&self) -> serde_json::Map<String, serde_json::Value> {
        serde_json::json!(self.timings_ms).as_object().cloned().unwrap_or_default()
    }

    /// Whether the mesh met all of the job's `expect`.
    pub fn passed(&self) -> bool {
        self.measures.passed
    }

    /// The number of connected surfaces. A cavity is one.
    pub fn shells(&self) -> usize {
        self.measures.topology.shells
    }

    /// The genus, summed over the shells; `None` unless the mesh is an oriented manifold.
    pub fn genus(&self) -> Option<u64> {
        self.measures.topology.genus
    }

    /// Whether every edge has exactly two triangles.
    pub fn watertight(&self) -> bool {
        self.measures.topology.watertight
    }

    /// Whether the shells and the genus are proven to be those of a CSG solid.
    pub fn certified(&self) -> bool {
        self.measures.certificate.as_ref().is_some_and(|certificate| certificate.certified)
    }
}

/// What was read, and which defaults were taken.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(untagged)]
pub(super) enum SourceReport {
    Volume(Box<VolumeReport>),
    Octree(OctreeReport),
    Csg(CsgReport),
    Mesh(MeshFileReport),
}

/// Milliseconds of wall-clock time in each stage that ran.
#[derive(Clone, Debug, Default, Serialize, ToSchema)]
pub(super) struct Timings {
    pub(super) read: f64,
    /// Testing that each mesh of an expression bounds a solid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) inspect: Option<f64>,
    pub(super) extract: f64,
    /// Cutting the operands of an expression with meshes along each other.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) combine: Option<f64>,
    /// Rounding the result of that, and testing it exactly.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) verify: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) topology: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) smooth: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) simplify: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) remesh: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) trim: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) analyze: Option<f64>,
    pub(super) report: f64,
    pub(super) write: f64,
}
