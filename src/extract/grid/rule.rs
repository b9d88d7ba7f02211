//! The rules that choose a patch for an ambiguous cell.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::cells::{Cells, Special};
use super::cube::{Corners, Faces};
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
    /// Whether a cell's patch may depend on samples beyond its corners.
    pub(crate) fn is_global(self) -> bool {
        self.goal().is_some()
    }

    fn goal(self) -> Option<Goal> {
        match self {
            Self::Trilinear | Self::JoinInside | Self::JoinOutside => None,
            Self::MinTriangles => Some(Goal::MinTriangles),
            Self::MaxGenus => Some(Goal::MaxGenus),
            Self::MaxShells => Some(Goal::MaxShells),
            Self::MinShells => Some(Goal::MinShells),
        }
    }

    pub(super) fn decide(
        self,
        cells: &mut Cells,
        field: &Field,
        mask: &Mask,
        control: &Control,
    ) -> Result<()> {
        match self.goal() {
            Some(goal) => strategy::decide(goal, cells, field, mask, control),
            None => each_alone(cells, control, |cell| {
                let values = || field.corner_values(cell.place(), cell.pattern);
                self.of_cell(cell.pattern, field, values)
            }),
        }
    }

    /// For a rule that is not global.
    pub(super) fn of_cell(
        self,
        pattern: Corners,
        field: &Field,
        values: impl FnOnce() -> [f64; 8],
    ) -> Decision {
        match self {
            Self::JoinInside | Self::JoinOutside => joining(pattern, self == Self::JoinInside),
            _ => of_values(pattern, &values(), field.inside_is_above()),
        }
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
fn joining(pattern: Corners, inside: bool) -> Decision {
    let joined = if inside { pattern.ambiguous_faces() } else { Faces::default() };
    (joined, Layout::of(pattern, joined).tunnels.iter().find(|tunnel| tunnel.inside == inside))
}

pub(super) fn interpolated(cell: &Special, field: &Field) -> Decision {
    of_values(
        cell.pattern,
        &field.corner_values(cell.place(), cell.pattern),
        field.inside_is_above(),
    )
}

fn of_values(pattern: Corners, values: &[f64; 8], inside_is_above: bool) -> Decision {
    let joins_inside = |&face: &_| trilinear::face_joins_above(values, face) == inside_is_above;
    let joined = pattern.ambiguous_faces().iter().filter(joins_inside).collect();
    let mut tunnels = Layout::of(pattern, joined).tunnels.iter();
    (
        joined,
        tunnels.find(|tunnel| {
            trilinear::interior_joins(values, tunnel.ends, tunnel.inside == inside_is_above)
        }),
    )
}
