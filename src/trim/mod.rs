//! Cuts sheets and stripes out of a surface, after Pasko and Pasko, "Trimming Implicit Surfaces".
//!
//! Promised: an oriented manifold with boundary, without a crack; new triangles that are tested
//! exactly for area and crossings; and an edge within the tolerance. Not promised: well-shaped
//! triangles, or a ridge that passes between the corners of a triangle together with a second
//! extremum. docs/trimming.md has the method.

mod assemble;
mod beam;
mod carrier;
mod curvature;
mod curves;
mod cut;
mod distance;
mod doubts;
mod field;
mod lift;
mod patch;
mod ridges;
mod rim;
mod root;
mod sheet;
mod stripe;
#[cfg(test)]
mod tests;
mod tiling;
mod trimmer;

pub(crate) use carrier::Carrier;
pub(crate) use curves::{Bend, Curve};

use crate::control::Control;
use crate::error::Result;
use crate::expr::Scene;
use crate::math::Aabb;
use crate::mesh::Mesh;
use assemble::Assembly;
use tiling::Tiling;
use trimmer::Tally;

/// In the last of these attempts, every new vertex stays on the mesh.
const MAX_ATTEMPTS: usize = 5;

pub(crate) enum Operation {
    Sheet { by: Scene, keeps_inside: bool },
    Stripe { by: Scene, width: f64 },
    Ridges { width: f64, min_strength: f64 },
}

/// Lengths in world units.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    /// From the trimmed edge to the true curve.
    tolerance: f64,
    /// What rounding may have moved a vertex by. One this near to a surface is on it.
    grain: f64,
    /// The diagonal of the mesh's bounds.
    size: f64,
    needs_doubles: bool,
}

pub(crate) struct Trimmed {
    pub(crate) left: Left,
    pub(crate) curves: Vec<Curve>,
    pub(crate) evaluations: u64,
    /// Tiles that the trimmer runs along so closely that a cut could not be ruled out.
    pub(crate) grazed: u64,
}

pub(crate) enum Left {
    Nothing,
    All,
    Part {
        mesh: Mesh,
        /// For ridges, the nearest line of each triangle.
        bends: Option<Vec<Bend>>,
        /// New triangles that are flat or cross others.
        flaws: usize,
    },
}

impl Limits {
    pub(crate) fn new(bounds: Aabb, has_doubles: bool, tolerance: f64) -> Self {
        let (size, reach) =
            ((bounds.max - bounds.min).norm(), bounds.min.amax().max(bounds.max.amax()));
        let single = 2.0 * f64::from(f32::EPSILON) * reach;
        let rounding = if has_doubles { 1e-9 * size + 8.0 * f64::EPSILON * reach } else { single };
        let needs_doubles = has_doubles || single > tolerance / 2.0;
        Self { tolerance, grain: rounding.min(tolerance / 8.0), size, needs_doubles }
    }
}

/// The mesh must be an oriented manifold.
pub(crate) fn trim(
    mesh: &Mesh,
    carrier: &Carrier,
    operation: &Operation,
    limits: Limits,
    control: &Control,
) -> Result<Trimmed> {
    let (mut stays_flat, tally, mut attempt) =
        (vec![false; mesh.triangles().len()], Tally::default(), 0);
    loop {
        attempt += 1;
        let mut tiling = Tiling::of(mesh, carrier, &stays_flat, limits, control)?;
        let curves = control.within(0.0..0.8, || operation.apply(&mut tiling, &tally))?;
        let done = |left: Left| Trimmed {
            left,
            curves,
            evaluations: tally.evaluations.load(std::sync::atomic::Ordering::Relaxed),
            grazed: tally.grazed.load(std::sync::atomic::Ordering::Relaxed),
        };
        let is_ridges = matches!(operation, Operation::Ridges { .. });
        match tiling.tiles.iter().filter(|tile| tile.is_kept).count() {
            0 => return Ok(done(Left::Nothing)),
            kept if kept == tiling.tiles.len() && !is_ridges => return Ok(done(Left::All)),
            _ => {}
        }

        let assemble = |doubles: bool| control.within(0.8..0.8, || tiling.assemble(doubles));
        let mut best = assemble(limits.needs_doubles)?;
        if std::env::var_os("DBG").is_some() {
            eprintln!(
                "attempt {attempt}: tiles {} flaws32 {}",
                tiling.tiles.len(),
                best.flawed.len()
            );
        } // DBG
        if !best.flawed.is_empty() && !limits.needs_doubles {
            best = std::cmp::min_by_key(best, assemble(true)?, |each| each.flawed.len());
        }
        if std::env::var_os("DBG").is_some() {
            eprintln!(
                "  flaws {} {:?}",
                best.flawed.len(),
                best.flawed.iter().take(3).map(|&t| tiling.placed(t)).collect::<Vec<_>>()
            );
        } // DBG
        // Where the true surface is far from the mesh, lifted tiles may fold.
        let bases = best.flawed.iter().map(|&tile| tiling.tile(tile).base);
        let lifted = Vec::from_iter(
            bases.filter(|&base| carrier.facet(base).is_some() && !stays_flat[base as usize]),
        );
        if lifted.is_empty() {
            let Assembly { mesh, tiles, flawed } = best;
            let bend = |tile: u32| [Bend::Ridge, Bend::Ravine][tiling.tile(tile).class as usize];
            let bends = is_ridges.then(|| tiles.into_iter().map(bend).collect());
            return Ok(done(Left::Part { mesh, bends, flaws: flawed.len() }));
        }
        drop(tiling);
        lifted.into_iter().for_each(|base| stays_flat[base as usize] = true);
        if attempt + 1 == MAX_ATTEMPTS {
            stays_flat.fill(true);
        }
    }
}

impl Operation {
    /// Decides which tiles are kept.
    fn apply(&self, tiling: &mut Tiling, tally: &Tally) -> Result<Vec<Curve>> {
        let control = tiling.control;
        if !matches!(self, Self::Sheet { .. }) {
            tiling.seat(tiling.all_tiles())?;
        }
        let (curves, edges, width) = match *self {
            Self::Sheet { ref by, keeps_inside } => {
                sheet::part(tiling, by, keeps_inside, tally)?;
                tiling.unpinch()?;
                return Ok(curves::chained(tiling, &tiling.cut_edges(), None, |_| None));
            }
            Self::Stripe { ref by, width } => {
                control.within(0.0..0.4, || sheet::part(tiling, by, true, tally))?;
                let edges = tiling.cut_edges();
                let curves = curves::chained(tiling, &edges, None, |_| None);
                (curves, Vec::from_iter(edges.into_iter().map(|edge| (edge, 0))), width)
            }
            Self::Ridges { width, min_strength } => {
                let found = control
                    .within(0.0..0.5, || ridges::trace(tiling, min_strength, width, tally))?;
                let (mut curves, mut edges) = (Vec::new(), Vec::new());
                for (lines, kind) in found.iter().zip([Bend::Ridge, Bend::Ravine]) {
                    let strength = |vertex: u32| lines.strengths.get(&vertex).copied();
                    curves.extend(curves::chained(tiling, &lines.edges, Some(kind), strength));
                    edges.extend(lines.edges.iter().map(|&edge| (edge, kind as u8)));
                }
                (curves, edges, width)
            }
        };
        control.within(0.5..1.0, || stripe::keep_around(tiling, &edges, width))?;
        tiling.unpinch()?;
        Ok(curves)
    }
}
