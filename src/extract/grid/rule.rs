//! The rules that choose a patch for an ambiguous cell.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::cells::{Cells, Special};
use super::cube::Faces;
use super::field::Field;
use super::layout::{Layout, Tunnel};
use super::mask::Mask;
use super::strategy::{self, Goal};
use super::trilinear;
use crate::control::Control;
use crate::error::Result;

/// How samples that are only diagonal neighbours are joined: as the trilinear interpolant does,
/// always inside (26/6 connectivity), always outside (6/26), or so that a measure of the whole
/// mesh is best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Ambiguity {
    Trilinear,
    JoinInside,
    JoinOutside,
    MinTriangles,
    MaxGenus,
    MaxShells,
    MinShells,
}

/// The faces across which the inside corners meet, and the tunnel if there is one.
pub(super) type Decision = (Faces, Option<&'static Tunnel>);

impl Ambiguity {
    pub(super) fn decide(
        self,
        cells: &mut Cells,
        field: &Field,
        mask: &Mask,
        control: &Control,
    ) -> Result<()> {
        let goal = match self {
            Self::Trilinear => return each_alone(cells, control, |cell| interpolated(cell, field)),
            Self::JoinInside => return each_alone(cells, control, |cell| joining(cell, true)),
            Self::JoinOutside => return each_alone(cells, control, |cell| joining(cell, false)),
            Self::MinTriangles => Goal::MinTriangles,
            Self::MaxGenus => Goal::MaxGenus,
            Self::MaxShells => Goal::MaxShells,
            Self::MinShells => Goal::MinShells,
        };
        strategy::decide(goal, cells, field, mask, control)
    }
}

fn each_alone(
    cells: &mut Cells,
    control: &Control,
    decide: impl Fn(&Special) -> Decision + Sync,
) -> Result<()> {
    let meter = control.meter(0.5..0.6, cells.layers.len());
    cells.layers.par_iter_mut().try_for_each(|layer| {
        for cell in layer.ambiguous_mut() {
            let (joined, tunnel) = decide(cell);
            cell.patch =
                tunnel.map_or(&Layout::of(cell.pattern, joined).discs, |tunnel| &tunnel.patch);
        }
        meter.advance(1)
    })
}

/// With every face joined for one side, only the ends of a long diagonal are left for a tunnel.
fn joining(cell: &Special, inside: bool) -> Decision {
    let joined = if inside { cell.faces } else { Faces::default() };
    (joined, Layout::of(cell.pattern, joined).tunnels.iter().find(|tunnel| tunnel.inside == inside))
}

pub(super) fn interpolated(cell: &Special, field: &Field) -> Decision {
    let (values, inside_is_above) =
        (field.corner_values(cell.place(), cell.pattern), field.inside_is_above());
    let joins_inside = |&face: &_| trilinear::face_joins_above(&values, face) == inside_is_above;
    let joined = cell.faces.iter().filter(joins_inside).collect();
    let mut tunnels = Layout::of(cell.pattern, joined).tunnels.iter();
    (
        joined,
        tunnels.find(|tunnel| {
            trilinear::interior_joins(&values, tunnel.ends, tunnel.inside == inside_is_above)
        }),
    )
}
