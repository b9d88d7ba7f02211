//! What the report says of a `volume` source.

use serde::Serialize;
use utoipa::ToSchema;

use super::{Inside, Space, VolumeKind};
use crate::extract::grid::{Ambiguity, Border};
use crate::volume::{SampleType, Unit};

/// What was read from a volume, and which defaults were taken.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct VolumeReport {
    #[serde(rename = "type")]
    #[schema(inline)]
    pub(super) kind: VolumeKind,
    pub(super) file: String,
    /// `nifti1`, `nifti2`, `nrrd`, `npy` or `raw`.
    pub(super) format: &'static str,
    pub(super) shape: [u64; 3],
    pub(super) dtype: SampleType,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) frame: Option<u64>,
    /// Null for a label.
    pub(super) isovalue: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) isovalue_from: Option<IsovalueFrom>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) inside: Option<Inside>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) label: Option<i128>,
    pub(super) ambiguity: Ambiguity,
    /// Faces of cells whose corners are inside and outside by turns.
    pub(super) ambiguous_faces: usize,
    /// Cells in which only the ends of one long diagonal are on their side.
    pub(super) ambiguous_cubes: usize,
    pub(super) border: Border,
    pub(super) space: Space,
    pub(super) spacing: [f64; 3],
    pub(super) origin: [f64; 3],
    /// From sample indices to the mesh's coordinates: the first three rows of the 4 by 4 matrix.
    pub(super) affine: [[f64; 4]; 3],
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) unit: Option<Unit>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) adaptive: Option<AdaptiveReport>,
}

/// How a mesh with a `tolerance` was made.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(super) struct AdaptiveReport {
    pub(super) tolerance: f64,
    pub(super) balanced: bool,
    /// Inner nodes and leaves, empty ones too.
    pub(super) octree_nodes: usize,
}

/// How the isovalue was chosen.
#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum IsovalueFrom {
    Job,
    Midpoint,
    Otsu,
}
