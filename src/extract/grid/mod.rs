//! The isosurface of a regular grid, in the manner of Marching Cubes.
//!
//! Every ambiguity rule has one shape, that of Andújar et al., "Optimal Iso-Surfaces": decide each
//! ambiguous face, chain the faces' segments into loops, decide whether a tunnel joins two loops,
//! and triangulate. `layout` and `patch` derive that for one cell; no case table is written down.
//!
//! Promised, for any samples: an oriented manifold that faces outward, has no triangle without
//! area and does not touch itself, with the same bytes at any thread count and on any instruction
//! set. Not promised: well-shaped triangles, or a tunnel as wide as the interpolant's.
//!
//! The passes, each parallel over planes: compare the samples into bits (`mask`), list the cells
//! that the surface passes through (`cells`), decide the ambiguous ones (`rule`), then write
//! `vertices` and `triangles` straight into their final places.

mod cells;
mod cube;
mod field;
mod layout;
mod mask;
mod patch;
mod precision;
mod rule;
#[cfg(test)]
mod tests;
mod triangles;
mod trilinear;
mod vertices;

use fearless_simd::Level;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub(crate) use precision::{Precision, Rounding};
pub(crate) use rule::Ambiguity;

use crate::control::Control;
use crate::error::{Kind, Result};
use crate::mesh::{MAX_ELEMENTS, Mesh};
use crate::volume::{Placement, Selection, Volume};
use cells::Cells;
use cube::Storage;
use field::Field;
use mask::Mask;

/// What happens where the solid reaches the edge of the volume.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Border {
    /// The surface closes half a voxel beyond the last sample.
    #[default]
    Closed,
    /// The surface ends at the last sample.
    Open,
}

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub(crate) selection: Selection,
    pub(crate) ambiguity: Ambiguity,
    pub(crate) border: Border,
    pub(crate) placement: Placement,
    /// The volume is stored with z fastest. It is meshed as it lies, to the same triangles.
    pub(crate) transposed: bool,
    pub(crate) precision: Precision,
    pub(crate) instructions: Level,
}

pub(crate) struct Extraction {
    /// Empty if the surface crosses no cell.
    pub(crate) mesh: Mesh,
    pub(crate) saw_nan: bool,
}

/// With an open border, the volume must have at least two samples along each axis.
pub(crate) fn extract(
    volume: &Volume,
    settings: &Settings,
    control: &Control,
) -> Result<Extraction> {
    let field = Field::new(volume, settings);
    let storage = Storage { transposed: settings.transposed };
    let mask = Mask::new(&field, settings.instructions, control)?;
    // A closed surface has over four triangles for every three vertices. Asking for that much now
    // stops a hopeless job before its cells are listed.
    let at_least = within_limit(mask.crossed_edges(), "vertices")?;
    drop(control.budget.reserve::<[u32; 6]>(at_least, "the mesh")?);

    let mut cells = Cells::list(&mask, storage, settings.instructions, control)?;
    settings.ambiguity.decide(&mut cells, &field, control)?;
    let plan = cells.plan(&mask);
    within_limit(plan.vertices(), "vertices")?;
    within_limit(plan.triangles(), "triangles")?;

    let mut triangles = triangles::allocate(&plan, control)?;
    let positions = vertices::place(&field, &mask, &cells, &plan, settings, control)?;
    triangles::connect(&mut triangles, &mask, &cells, &plan, settings, control)?;
    Ok(Extraction { mesh: Mesh { positions, triangles }, saw_nan: mask.saw_nan })
}

fn within_limit(count: usize, what: &str) -> Result<usize> {
    if count > MAX_ELEMENTS {
        let message = format!("the mesh would have {count} {what}; the limit is {MAX_ELEMENTS}");
        return Err(Kind::TooLarge.error(message));
    }
    Ok(count)
}
