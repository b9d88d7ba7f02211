//! The rules that choose a patch for an ambiguous cell.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::cells::Cells;
use super::cube::{Corners, Faces};
use super::field::Field;
use super::layout::Layout;
use super::patch::Patch;
use super::trilinear;
use crate::control::Control;
use crate::error::Result;

/// How samples that are only diagonal neighbours are joined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Ambiguity {
    /// As the trilinear interpolant joins them.
    Trilinear,
    /// Inside samples always join: 26-connected inside, 6-connected outside.
    JoinInside,
    /// Outside samples always join: 6-connected inside, 26-connected outside.
    JoinOutside,
}

impl Ambiguity {
    pub(super) fn decide(self, cells: &mut Cells, field: &Field, control: &Control) -> Result<()> {
        let meter = control.meter(0.5..0.6, cells.layers.len());
        cells.layers.par_iter_mut().enumerate().try_for_each(|(z, layer)| {
            for cell in layer.ambiguous_mut() {
                cell.patch = match self {
                    Self::JoinInside => joining(cell.pattern, cell.faces, true),
                    Self::JoinOutside => joining(cell.pattern, Faces::default(), false),
                    Self::Trilinear => {
                        let place = [cell.x as usize, cell.y as usize, z];
                        let values = field.corner_values(place, cell.pattern);
                        interpolated(cell.pattern, cell.faces, &values, field.inside_is_above())
                    }
                };
            }
            meter.advance(1)
        })
    }
}

/// With every face joined for one side, only the ends of a long diagonal are left for a tunnel.
fn joining(pattern: Corners, joined: Faces, inside: bool) -> &'static Patch {
    let layout = Layout::of(pattern, joined);
    let tunnel = layout.tunnels.iter().find(|tunnel| tunnel.inside == inside);
    tunnel.map_or(&layout.discs, |tunnel| &tunnel.patch)
}

fn interpolated(
    pattern: Corners,
    ambiguous: Faces,
    values: &[f64; 8],
    inside_is_above: bool,
) -> &'static Patch {
    let joins_inside = |&face: &_| trilinear::face_joins_above(values, face) == inside_is_above;
    let layout = Layout::of(pattern, ambiguous.iter().filter(joins_inside).collect());
    let tunnel = layout.tunnels.iter().find(|tunnel| {
        trilinear::interior_joins(values, tunnel.ends, tunnel.inside == inside_is_above)
    });
    tunnel.map_or(&layout.discs, |tunnel| &tunnel.patch)
}
