//! The boundary of a CSG solid, with a proof that it has the solid's topology.
//!
//! It begins from Varadhan et al., "Topology Preserving Surface Extraction Using Adaptive
//! Subdivision", whose tests never end on a turned crease. Here cells are split until the solid is
//! isotopic to the one whose functions are interpolated linearly on tetrahedra, and that one is cut
//! out exactly. `docs/certificate.md` has the argument.
//!
//! Promised: a closed oriented manifold; and where nothing is uncertain, the solid's shells and
//! genus, a distance within the tolerance both ways, and exact edges between planes. Not promised:
//! vertices exactly on curved surfaces.

mod arrangement;
mod assemble;
mod contact;
mod cut;
mod examine;
mod flats;
mod guard;
mod lattice;
mod outline;
mod polish;
mod regions;
mod residue;
mod round;
mod section;
mod sheet;
mod subdivide;
#[cfg(test)]
mod tests;
mod tetrahedra;
mod thin;
mod verdict;

use std::sync::Arc;

use foldhash::HashMap;

use crate::control::Control;
use crate::error::{Kind, Result};
use crate::expr::{LANES, Machine, Scene};
use crate::math::{Aabb, Vec3};
use crate::mesh::Mesh;
use assemble::Assembler;
use cut::{JITTER, Rules};
use examine::Demands;
use lattice::Lattice;
use residue::Residue;
use round::Rounded;
use subdivide::{CellBudget, Found, Leaf, Subdivision};
use tetrahedra::Grading;

/// The most cells that a job may look at.
pub(crate) const MAX_CELLS: usize = 100_000_000;

/// The shares of the tolerance for interpolating, and for thinning. Rounding has the rest.
const INTERPOLATION_SHARE: f64 = 0.65;
const THINNING_SHARE: f64 = 0.32;
const ROUNDING_SHARE: f64 = 1.0 - INTERPOLATION_SHARE - THINNING_SHARE;
const MAX_ATTEMPTS: u64 = 8;
/// Of those, how many may end in float32.
const SINGLE_ATTEMPTS: usize = 2;

/// In world units.
pub(crate) struct Extraction {
    /// Empty if the solid is.
    pub(crate) mesh: Mesh,
    /// Everywhere else, the topology is proven.
    pub(crate) uncertain: Vec<Aabb>,
    /// Between the mesh and the true surface, both ways, if nothing is uncertain.
    pub(crate) distance: f64,
    /// Where triangles are flat or cross even in doubles. It takes features near their precision.
    pub(crate) flaws: usize,
    pub(crate) cells: usize,
}

pub(crate) fn extract(
    scene: &Scene,
    tolerance: f64,
    max_cells: usize,
    control: &Control,
) -> Result<Extraction> {
    let (tolerance, lattice) = (tolerance / scene.unit, Lattice::around(scene.bounds()));
    let (whole, cells) =
        (Arc::new(Residue::whole(scene)), CellBudget { limit: max_cells, spent: 0.into() });
    let mut thickness = vec![0.0; scene.surfaces.len()];
    let Found { leaves, split, .. } = &loop {
        let distance = INTERPOLATION_SHARE * tolerance;
        let demands = Demands { lattice: &lattice, distance, thickness: &thickness };
        let found = Subdivision { demands, cells: &cells, control }.run(&whole)?;
        match contact::thickened(&found.leaves, demands) {
            Some(more) => thickness = more,
            None => break found,
        }
    };
    let mut uncertain = regions::around_uncertain(leaves, &lattice);
    let (mut tips, mut machine) = (HashMap::default(), Machine::default());
    for few in scene.tips.chunks(LANES) {
        for (tip, is_alone) in few.iter().zip(regions::are_alone(few, &whole, &mut machine)) {
            if is_alone {
                tips.insert(tip.cap, tip.point);
            } else {
                uncertain.push(tip.around);
            }
        }
        control.check()?;
    }

    let grading = Grading::of(split, control)?;
    let assembler = Assembler { scene, leaves, grading: &grading, tips: &tips, control };
    let Rounded { mesh, moved, flaws } = sound_mesh(&assembler, &lattice, &thickness, tolerance)?;
    let interpolated = leaves
        .iter()
        .filter_map(|leaf| leaf.bound)
        .fold(0.0, |most, bound| bound.distance.max(most));
    let in_world =
        |region: Aabb| Aabb::around([region.min, region.max].map(|end| scene.to_world(end)));
    Ok(Extraction {
        mesh,
        uncertain: uncertain.into_iter().map(in_world).collect(),
        distance: (interpolated + moved) * scene.unit,
        flaws: flaws.len(),
        cells: cells.spent.into_inner(),
    })
}

/// Cuts the leaves until exact tests find no flaw in the rounded mesh. Where they find one, the
/// next attempt leaves the triangles as they are cut; and later attempts keep doubles.
fn sound_mesh(
    assembler: &Assembler,
    lattice: &Lattice,
    thickness: &[f64],
    tolerance: f64,
) -> Result<Rounded> {
    let (scene, control) = (assembler.scene, assembler.control);
    let (mut best, mut flawed, mut roundings): (Option<Rounded>, Vec<Aabb>, _) =
        (None, Vec::new(), 0);
    for attempt in 0..MAX_ATTEMPTS {
        let shift = |surface: u64| {
            Vec3::from_fn(|axis, _| {
                JITTER * cut::scatter(attempt << 48 | surface << 2 | axis as u64)
            })
        };
        let jitter: Vec<Vec3> = (0..scene.surfaces.len() as u64).map(shift).collect();
        let allowance = |leaf: &Leaf| {
            let near = lattice.bounds(leaf.cube).grown(lattice.side(leaf.cube.level));
            let is_free = flawed.len() < 1000 && !flawed.iter().any(|flaw| flaw.overlaps(&near));
            let bound = leaf.bound.filter(|bound| is_free && bound.has_room);
            bound.map_or(0.0, |bound| (8.0 * bound.distance).min(THINNING_SHARE * tolerance))
        };
        let Some(assembly) =
            assembler.run(&Rules { lattice, thickness, jitter: &jitter }, &allowance)?
        else {
            continue;
        };
        let may_be_single = roundings < SINGLE_ATTEMPTS;
        let Some(rounded) =
            round::round(assembly, scene, may_be_single, ROUNDING_SHARE * tolerance, control)?
        else {
            continue;
        };
        roundings += 1;
        if rounded.flaws.is_empty() {
            return Ok(rounded);
        }
        flawed.extend(&rounded.flaws);
        if best.as_ref().is_none_or(|best| rounded.flaws.len() < best.flaws.len()) {
            best = Some(rounded);
        }
        if roundings > SINGLE_ATTEMPTS + 1 {
            break;
        }
    }
    best.ok_or_else(|| {
        Kind::TooLarge.error("the solid has detail that floating-point numbers cannot hold apart; look for surfaces that almost coincide")
    })
}
