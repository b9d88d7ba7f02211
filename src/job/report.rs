//! The report: what was read, and what was measured on the mesh as it is written.

use serde::Serialize;
use utoipa::ToSchema;

use super::analyze::Analysis;
use super::csg_source::{Certificate, CsgReport};
use super::expect::Check;
use super::mesh_source::MeshFileReport;
use super::octree_source::OctreeReport;
use super::topology::RepairReport;
use super::trim::TrimReport;
use super::volume_source::VolumeReport;
use crate::mesh::{Mesh, Shell, Survey};
use crate::warning::Warning;

/// Pure noise has millions of shells, and a report is read whole by browsers and databases.
const MAX_COMPONENTS: usize = 50_000;

/// What a job read, and what it measured on the mesh. It serializes as `report.json`.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Report {
    pub(super) source: SourceReport,
    pub(super) mesh: MeshReport,
    pub(super) topology: TopologyReport,
    /// For a `csg` source.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) certificate: Option<Certificate>,
    /// With a `topology` stage.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) repair: Option<RepairReport>,
    /// With a `trim` stage.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) trim: Option<TrimReport>,
    #[serde(flatten)]
    pub(super) analysis: Analysis,
    /// One for each expectation.
    pub(super) checks: Vec<Check>,
    /// Whether every check passed.
    pub(super) passed: bool,
    pub(super) warnings: Vec<Warning>,
    pub(super) timings_ms: Timings,
}

impl Report {
    /// Whether the mesh met all of the job's `expect`.
    pub fn passed(&self) -> bool {
        self.passed
    }

    /// The number of connected surfaces. A cavity is one.
    pub fn shells(&self) -> usize {
        self.topology.shells
    }

    /// The genus, summed over the shells; `None` unless the mesh is an oriented manifold.
    pub fn genus(&self) -> Option<u64> {
        self.topology.genus
    }

    /// Whether every edge has exactly two triangles.
    pub fn watertight(&self) -> bool {
        self.topology.watertight
    }

    /// Whether the shells and the genus are proven to be those of a CSG solid.
    pub fn certified(&self) -> bool {
        self.certificate.as_ref().is_some_and(|certificate| certificate.certified)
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

/// The size of the mesh, in the source's world units.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(super) struct MeshReport {
    vertices: usize,
    pub(super) triangles: usize,
    area: f64,
    /// Null unless the mesh is watertight and oriented.
    volume: Option<f64>,
    /// The lowest corner and the highest.
    bounds: [[f64; 3]; 2],
    /// `float32`, or `float64` where that could not hold the vertices apart.
    precision: &'static str,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub(super) struct TopologyReport {
    /// Connected surfaces. A cavity is one.
    pub(super) shells: usize,
    /// Summed over the shells. Null unless the mesh is an oriented manifold.
    pub(super) genus: Option<u64>,
    euler_characteristic: i64,
    pub(super) boundary_loops: usize,
    /// Every edge has exactly two triangles.
    pub(super) watertight: bool,
    /// No edge has more than two triangles, and those at each vertex form one fan.
    pub(super) manifold: bool,
    oriented: bool,
    /// Pairs of triangles that cross or touch, if the job asked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) self_intersections: Option<u64>,
    /// The shells, largest area first.
    components: Vec<Component>,
}

/// One shell.
#[derive(Clone, Debug, Serialize, ToSchema)]
struct Component {
    vertices: usize,
    triangles: usize,
    genus: Option<u64>,
    euler_characteristic: i64,
    boundary_loops: usize,
    area: f64,
    /// Negative for a cavity, and null if the shell is open.
    volume: Option<f64>,
    bounds: [[f64; 3]; 2],
}

/// Milliseconds of wall-clock time in each stage that ran.
#[derive(Clone, Debug, Default, Serialize, ToSchema)]
pub(super) struct Timings {
    pub(super) read: f64,
    pub(super) extract: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) topology: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) trim: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) analyze: Option<f64>,
    pub(super) report: f64,
    pub(super) write: f64,
}

impl MeshReport {
    pub(super) fn of(mesh: &Mesh, survey: &Survey) -> Self {
        let total = survey.total();
        Self {
            vertices: total.vertices,
            triangles: total.triangles,
            area: total.area,
            volume: (survey.watertight && survey.oriented).then_some(total.volume),
            bounds: total.bounds.corners(),
            precision: if mesh.has_doubles() { "float64" } else { "float32" },
        }
    }
}

impl TopologyReport {
    pub(super) fn of(
        survey: &Survey,
        self_intersections: Option<u64>,
        warnings: &mut Vec<Warning>,
    ) -> Self {
        let (total, genus) = (survey.total(), survey.genus());
        let mut largest: Vec<&Shell> = survey.shells.iter().collect();
        largest.sort_by(|a, b| b.area.total_cmp(&a.area));
        if largest.len() > MAX_COMPONENTS {
            let message = format!(
                "`components` lists the largest {MAX_COMPONENTS} of {} shells",
                largest.len()
            );
            warnings.push(Warning::new("components_truncated", message));
        }
        let component = |shell: &Shell| Component {
            vertices: shell.vertices,
            triangles: shell.triangles,
            genus: genus.map(|_| shell.genus(1)),
            euler_characteristic: shell.euler_characteristic,
            boundary_loops: shell.boundary_loops,
            area: shell.area,
            volume: (genus.is_some() && shell.boundary_loops == 0).then_some(shell.volume),
            bounds: shell.bounds.corners(),
        };
        Self {
            shells: survey.shells.len(),
            genus,
            euler_characteristic: total.euler_characteristic,
            boundary_loops: total.boundary_loops,
            watertight: survey.watertight,
            manifold: survey.manifold,
            oriented: survey.oriented,
            self_intersections,
            components: largest.into_iter().take(MAX_COMPONENTS).map(component).collect(),
        }
    }
}
