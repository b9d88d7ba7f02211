//! Finds the distance of a weld that would close a mesh's open edges.

use super::{Mesh, Survey, weld};
use crate::control::{Control, List};
use crate::error::Result;
use crate::math::Vec3;

const PURPOSE: &str = "looking for cracks";
/// A weld is small up to these shares of the median open edge, and of the mesh's diagonal.
const SHARE_OF_EDGE: f64 = 0.3;
const SHARE_OF_WHOLE: f64 = 0.02;
/// How many powers of ten below that are tried.
const DECADES: i32 = 14;

pub(crate) struct Seam {
    /// It is 1, 2 or 5 times a power of ten.
    pub(crate) weld: f64,
    /// How many edges are still open after it.
    pub(crate) left: usize,
}

/// The least small weld that closes as much as any does, if that is at least half of what is open.
pub(crate) fn closing_weld(
    mesh: &Mesh,
    survey: &Survey,
    control: &Control,
) -> Result<Option<Seam>> {
    let (open, bounds) = (&survey.defects.open_edges, survey.total().bounds);
    let mut lengths =
        Vec::from_iter(open.iter().map(|&[a, b]| (mesh.point(a) - mesh.point(b)).norm()));
    if lengths.is_empty() {
        return Ok(None);
    }
    let median = *lengths.select_nth_unstable_by(open.len() / 2, f64::total_cmp).1;
    let most = (SHARE_OF_EDGE * median).min(SHARE_OF_WHOLE * bounds.diagonal());
    // The weld will work on the file's numbers, which may have been rounded since.
    let rounding = if mesh.has_doubles() { f64::EPSILON } else { f32::EPSILON.into() };
    let slack = 2.0 * rounding * bounds.magnitude();
    let top = libm::log10(most).clamp(-200.0, 200.0) as i32;
    let steps =
        (top - DECADES..=top).flat_map(|power| [1, 2, 5].map(|digit| format!("{digit}e{power}")));
    let ladder = Vec::from_iter(
        steps.flat_map(|step| step.parse()).filter(|&step: &f64| slack < step && step <= most),
    );
    let Some(&widest) = ladder.last() else { return Ok(None) };

    let mut rim = open.as_flattened().to_vec();
    rim.sort_unstable();
    rim.dedup();
    let points = Vec::from_iter(rim.iter().map(|&vertex| mesh.point(vertex).add_scalar(0.0)));
    let edges = Vec::from_iter(
        open.iter().map(|edge| edge.map(|end| rim.partition_point(|&vertex| vertex < end))),
    );
    let left = |reach: f64| left_open(&points, &edges, reach - slack, control);
    let fewest = left(widest)?;
    if 2 * fewest > open.len() {
        return Ok(None);
    }
    let (mut low, mut high) = (0, ladder.len() - 1);
    while low < high {
        let middle = low.midpoint(high);
        (low, high) =
            if left(ladder[middle])? <= fewest { (low, middle) } else { (middle + 1, high) };
    }
    // Away from the rim it may join vertices too, so the whole is tried.
    let welded = weld::welded(mesh, ladder[low] - slack, mesh.has_doubles(), control)?;
    let after = Survey::of(&welded, control)?.defects;
    let is_better = 2 * after.open_edges.len() <= open.len()
        && after.crowded_edges.len() <= survey.defects.crowded_edges.len() + open.len() / 10;
    Ok(is_better.then(|| Seam { weld: ladder[low], left: after.open_edges.len() }))
}

/// The edges that find no partner, and do not shrink to a point.
fn left_open(
    points: &[Vec3],
    edges: &[[usize; 2]],
    reach: f64,
    control: &Control,
) -> Result<usize> {
    let all = List::filled(true, points.len(), &control.budget, PURPOSE)?;
    let stand_ins = weld::stand_ins(points, &all, reach, control)?;
    let ends = edges.iter().map(|edge| edge.map(|end| stand_ins[end]));
    let mut welded =
        Vec::from_iter(ends.filter(|[a, b]| a != b).map(|[a, b]| [a.min(b), a.max(b)]));
    welded.sort_unstable();
    Ok(welded.chunk_by(|a, b| a == b).filter(|alike| alike.len() == 1).count())
}
