//! Runs a `volume` source: reads the file, settles the defaults and extracts the surface.

use serde::Serialize;
use utoipa::ToSchema;

use super::{Inside, Space, VolumeKind, VolumeSource};
use crate::control::Control;
use crate::error::{Error, Kind, Result};
use crate::extract::adaptive::{self, Adaptation};
use crate::extract::grid::{self, Ambiguity, Border, Precision, Rounding, Settings};
use crate::formats::{self, MeshFormat};
use crate::job::pipeline::{Journal, Stage, Surface};
use crate::job::report::SourceReport;
use crate::job::{InputFile, rounding};
use crate::volume::statistics::{self, Level};
use crate::volume::{Header, Placement, SampleType, Selection, Unit, Volume};
use crate::warning::Warning;

/// What was read from a volume, and which defaults were taken.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct VolumeReport {
    #[serde(rename = "type")]
    #[schema(inline)]
    kind: VolumeKind,
    file: String,
    /// `nifti1`, `nifti2`, `npy` or `raw`.
    format: &'static str,
    shape: [u64; 3],
    dtype: SampleType,
    #[serde(skip_serializing_if = "Option::is_none")]
    frame: Option<u64>,
    /// Null for a label.
    isovalue: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    isovalue_from: Option<IsovalueFrom>,
    #[serde(skip_serializing_if = "Option::is_none")]
    inside: Option<Inside>,
    #[serde(skip_serializing_if = "Option::is_none")]
    label: Option<i128>,
    ambiguity: Ambiguity,
    /// Faces of cells whose corners are inside and outside by turns.
    ambiguous_faces: usize,
    /// Cells in which only the ends of one long diagonal are on their side.
    ambiguous_cubes: usize,
    border: Border,
    space: Space,
    spacing: [f64; 3],
    origin: [f64; 3],
    /// From sample indices to the mesh's coordinates: the first three rows of the 4 by 4 matrix.
    affine: [[f64; 4]; 3],
    #[serde(skip_serializing_if = "Option::is_none")]
    unit: Option<Unit>,
    #[serde(skip_serializing_if = "Option::is_none")]
    adaptive: Option<AdaptiveReport>,
}

/// How a mesh with a `tolerance` was made.
#[derive(Clone, Debug, Serialize, ToSchema)]
struct AdaptiveReport {
    tolerance: f64,
    balanced: bool,
    /// Inner nodes and leaves, empty ones too.
    octree_nodes: usize,
}

/// How the isovalue was chosen.
#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum IsovalueFrom {
    Job,
    Midpoint,
    Otsu,
}

impl VolumeSource {
    pub(in crate::job) fn surface(
        &self,
        file: &InputFile,
        formats: &[MeshFormat],
        journal: &mut Journal,
    ) -> Result<Surface> {
        let control = journal.control;
        let (border, space) = (self.border.unwrap_or_default(), self.space.unwrap_or_default());
        let default_rule =
            if self.label.is_some() { Ambiguity::JoinOutside } else { Ambiguity::Trilinear };
        let ambiguity = self.ambiguity.unwrap_or(default_rule);

        journal.begin(Stage::Read)?;
        let in_file = |error: Error| error.in_file(&file.name);
        let mut reader = formats::open_volume(&file.path, self.raw_layout()).map_err(in_file)?;
        reader.select_frame(self.frame)?;
        let header = reader.header.clone();
        if border == Border::Open && header.shape.contains(&1) {
            let message = format!(
                "a volume of shape {:?} has no cells, unless its border is closed",
                header.shape
            );
            return Err(Error::invalid_job("source.border", message));
        }
        let placement = self.placement(&header).map_err(in_file)?;
        let rounding = rounding::needed_by(formats);
        let precision = Precision::choose(&placement, header.shape, rounding)?;
        let volume = reader.read_rest(control).map_err(in_file)?;
        journal.warnings.extend(reader.finish(control).map_err(in_file)?);

        journal.begin(Stage::Extract)?;
        let (selection, isovalue_from) = self.selection(&volume, control)?;
        let (transposed, instructions) = (header.transposed, fearless_simd::Level::new());
        let settings = Settings {
            selection,
            ambiguity,
            border,
            placement,
            transposed,
            precision,
            instructions,
        };
        let balanced = self.balanced.unwrap_or_default();
        let (extraction, adaptive) = match self.tolerance {
            None => (grid::extract(&volume, &settings, control)?, None),
            Some(tolerance) => {
                let (extraction, octree_nodes) = adaptive::extract(
                    &volume,
                    &settings,
                    Adaptation { tolerance, balanced },
                    control,
                )?;
                (extraction, Some(AdaptiveReport { tolerance, balanced, octree_nodes }))
            }
        };
        if extraction.mesh.triangles().is_empty() {
            return Err(empty_surface(&why_empty(selection, border), &volume, control));
        }
        drop(volume);

        let placed_by_file = space != Space::Index && self.origin.is_none();
        journal.warnings.extend(header.placement_warning.filter(|_| placed_by_file));
        if extraction.saw_nan {
            journal
                .warnings
                .push(Warning::new("nan_samples", "some samples are NaN; they count as outside"));
        }
        let isovalue = match selection {
            Selection::Above(level) | Selection::Below(level) => Some(level),
            Selection::Label(_) => None,
        };
        let unit = header.unit.filter(|_| space != Space::Index);
        let affine = placement.rows();
        let report = VolumeReport {
            kind: self.kind,
            file: file.name.clone(),
            format: header.format,
            shape: header.shape,
            dtype: header.sample_type,
            frame: self.frame,
            isovalue,
            isovalue_from,
            inside: isovalue.map(|_| self.inside.unwrap_or_default()),
            label: self.label,
            ambiguity,
            ambiguous_faces: extraction.ambiguous.faces,
            ambiguous_cubes: extraction.ambiguous.cubes,
            border,
            space,
            spacing: placement.spacing(),
            origin: affine.map(|row| row[3]),
            affine,
            unit,
            adaptive,
        };
        Ok(Surface {
            mesh: extraction.mesh,
            source: SourceReport::Volume(Box::new(report)),
            unit,
            // Large triangles are checked only as they are, and the margin does not cover them.
            survives_rounding: precision.survives_rounding
                && (self.tolerance.is_none() || rounding == Rounding::None),
            certificate: None,
        })
    }

    fn placement(&self, header: &Header) -> Result<Placement> {
        let mut placement = match self.space.unwrap_or_default() {
            Space::Index => return Ok(Placement::index()),
            Space::Ras | Space::Lps if !header.anatomical => {
                let message =
                    format!("{} data has no anatomical directions to convert from", header.format);
                return Err(Error::invalid_job("source.space", message));
            }
            Space::World | Space::Ras => header.placement,
            Space::Lps => header.placement.with_x_and_y_negated(),
        };
        if let Some(origin) = self.origin {
            placement.origin = origin.into();
        }
        if !placement.is_usable() {
            return Err(Kind::InvalidFile.error(format!(
                "the file's affine {:?} is singular or not finite; set `space` to `index` to do without it",
                header.placement.rows()
            )));
        }
        Ok(self.spacing.map_or(placement, |spacing| placement.respaced(spacing)))
    }

    fn selection(
        &self,
        volume: &Volume,
        control: &Control,
    ) -> Result<(Selection, Option<IsovalueFrom>)> {
        let (level, from) = match (self.label, self.isovalue) {
            (Some(id), _) => return Ok((Selection::Label(id), None)),
            (None, Some(level)) => (level, IsovalueFrom::Job),
            (None, None) => match statistics::default_level(volume, control)? {
                Some(Level::Midpoint(level)) => (level, IsovalueFrom::Midpoint),
                Some(Level::Otsu(level)) => (level, IsovalueFrom::Otsu),
                None => {
                    let cause =
                        "no isovalue is given, and there are not two values to put one between";
                    return Err(empty_surface(cause, volume, control));
                }
            },
        };
        match self.inside.unwrap_or_default() {
            Inside::Above => Ok((Selection::Above(level), Some(from))),
            Inside::Below => Ok((Selection::Below(level), Some(from))),
        }
    }
}

fn why_empty(selection: Selection, border: Border) -> String {
    match (selection, border) {
        (Selection::Label(id), Border::Closed) => format!("no sample has the label {id}"),
        (Selection::Label(id), Border::Open) => {
            format!("no sample, or every one, has the label {id}")
        }
        (Selection::Above(level), Border::Closed) => {
            format!("no sample is at or above the isovalue {level:?}")
        }
        (Selection::Below(level), Border::Closed) => {
            format!("no sample is below the isovalue {level:?}")
        }
        (Selection::Above(level) | Selection::Below(level), Border::Open) => {
            format!("all samples are on one side of the isovalue {level:?}")
        }
    }
}

fn empty_surface(cause: &str, volume: &Volume, control: &Control) -> Error {
    let range = match statistics::range(volume, control) {
        Ok(Some([low, high])) => format!("the data's range is {low:?} to {high:?}"),
        Ok(None) => "the data has no range, as no sample is finite".to_owned(),
        Err(error) => return error,
    };
    Kind::EmptySurface.error(format!("the surface is empty: {cause}; {range}"))
}
