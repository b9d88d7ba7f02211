//! The `volume` source: its fields, and which of them go together.

mod report;
mod surface;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub(crate) use report::VolumeReport;

use crate::error::{Error, Result};
use crate::extract::grid::{Ambiguity, Border};
use crate::formats::RawLayout;
use crate::volume::{Endian, SampleType};

/// The surface of a sampled volume: NIfTI, NRRD, npy or raw, each with or without gzip.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct VolumeSource {
    #[serde(rename = "type")]
    #[schema(inline)]
    kind: VolumeKind,
    /// Over HTTP, an upload's id or the file name of a multipart part. Otherwise a path.
    pub(super) file: String,
    /// By default the midpoint of two-valued data, else Otsu's level.
    #[serde(skip_serializing_if = "Option::is_none")]
    isovalue: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    inside: Option<Inside>,
    /// Mesh the samples with exactly this value, instead of an isovalue.
    #[serde(skip_serializing_if = "Option::is_none")]
    label: Option<i128>,
    /// By default `trilinear`, or `join_outside` for a label.
    #[serde(skip_serializing_if = "Option::is_none")]
    ambiguity: Option<Ambiguity>,
    #[serde(skip_serializing_if = "Option::is_none")]
    border: Option<Border>,
    #[serde(skip_serializing_if = "Option::is_none")]
    space: Option<Space>,
    /// Replaces the distances between samples, and keeps their directions.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(min_items = 3, max_items = 3)]
    spacing: Option<[f64; 3]>,
    /// Replaces the position of the first sample, in the chosen space.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(min_items = 3, max_items = 3)]
    origin: Option<[f64; 3]>,
    /// Extract adaptively: the same shells and genus, within this distance of the full mesh.
    #[serde(skip_serializing_if = "Option::is_none")]
    tolerance: Option<f64>,
    /// With `tolerance`: keep neighbouring leaves of the octree within one level of each other,
    /// for more even triangles.
    #[serde(skip_serializing_if = "Option::is_none")]
    balanced: Option<bool>,
    /// Which volume of a 4-D file, from 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    frame: Option<u64>,
    /// For raw data: the samples along x (fastest), y and z.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(min_items = 3, max_items = 3)]
    shape: Option<[u64; 3]>,
    /// For raw data.
    #[serde(skip_serializing_if = "Option::is_none")]
    dtype: Option<SampleType>,
    /// For raw data; little by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    endian: Option<Endian>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum VolumeKind {
    Volume,
}

/// Which side of the isovalue is the solid.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Inside {
    /// At or above it.
    #[default]
    Above,
    /// Strictly below it.
    Below,
}

/// The coordinates of the mesh.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Space {
    /// The file's own frame.
    #[default]
    World,
    /// x to the patient's right, y anterior, z superior.
    Ras,
    /// x to the patient's left, y posterior, z superior.
    Lps,
    /// Sample indices.
    Index,
}

impl VolumeSource {
    pub(super) fn validate(&self) -> Result<()> {
        const BY_LABEL: &str = "this has no meaning beside `label`";
        const BY_INDEX: &str = "this has no meaning when `space` is `index`";
        let (labelled, indexed) = (self.label.is_some(), self.space == Some(Space::Index));
        let raw = self.shape.is_some() || self.dtype.is_some() || self.endian.is_some();
        let faults = [
            ("file", self.file.is_empty(), "a file must be named"),
            (
                "tolerance",
                self.tolerance.is_some_and(|distance| distance <= 0.0),
                "this must be above 0",
            ),
            (
                "balanced",
                self.balanced.is_some() && self.tolerance.is_none(),
                "this has no meaning without `tolerance`",
            ),
            ("isovalue", labelled && self.isovalue.is_some(), BY_LABEL),
            ("inside", labelled && self.inside.is_some(), BY_LABEL),
            ("spacing", indexed && self.spacing.is_some(), BY_INDEX),
            ("origin", indexed && self.origin.is_some(), BY_INDEX),
            (
                "spacing",
                self.spacing.iter().flatten().any(|&step| step <= 0.0),
                "each step must be above 0",
            ),
            ("shape", raw && self.shape.is_none(), "raw data needs a `shape` and a `dtype`"),
            ("dtype", raw && self.dtype.is_none(), "raw data needs a `dtype` beside its `shape`"),
            (
                "shape",
                self.shape.is_some_and(|shape| shape.contains(&0)),
                "each side must be at least 1",
            ),
        ];
        Error::first_fault("source", faults)
    }

    fn raw_layout(&self) -> Option<RawLayout> {
        Some(RawLayout {
            shape: self.shape?,
            sample_type: self.dtype?,
            endian: self.endian.unwrap_or_default(),
        })
    }
}
