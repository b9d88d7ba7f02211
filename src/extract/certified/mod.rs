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
mod attempts;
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
use crate::error::Result;
use crate::expr::{LANES, Machine, Scene};
use crate::math::Aabb;
use crate::mesh::Mesh;
use examine::Demands;
use lattice::Lattice;
use residue::Residue;
use round::Rounded;
use subdivide::{CellBudget, Subdivision};

/// The most cells that a job may look at.
pub(crate) const MAX_CELLS: usize = 100_000_000;

/// The shares of the tolerance for interpolating, and for thinning. Rounding has the rest.
const INTERPOLATION_SHARE: f64 = 0.65;
const THINNING_SHARE: f64 = 0.32;
const ROUNDING_SHARE: f64 = 1.0 - INTERPOLATION_SHARE - THINNING_SHARE;

/// In world units.
pub(crate) struct Extraction {
    /// Empty if the solid is.
    pub(crate) mesh: Mesh,
    /// For each triangle, the surface of the scene that it stands for, if any.
    pub(crate) facets: Vec<Option<u32>>,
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
    let (tolerance, lattice) =
        (tolerance / scene.unit, Lattice::around(scene.in_own_units(scene.world_bounds)));
    let (whole, cells) =
        (Arc::new(Residue::whole(scene)), CellBudget { limit: max_cells, spent: 0.into() });
    let mut thickness = vec![0.0; scene.surfaces.len()];
    let distance = INTERPOLATION_SHARE * tolerance;
    let found = loop {
        let demands = Demands { lattice: &lattice, distance, thickness: &thickness };
        let found = Subdivision { demands, cells: &cells, control }.run(&whole)?;
        match contact::thickened(&found.leaves, demands) {
            Some(more) => thickness = more,
            None => break found,
        }
    };
    let mut uncertain = regions::around_uncertain(&found.leaves, &lattice);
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

    let demands = Demands { lattice: &lattice, distance, thickness: &thickness };
    let Rounded { mesh, facets, moved, flaws } =
        attempts::best_mesh(scene, &found, &tips, demands, tolerance, control)?;
    let interpolated = found
        .leaves
        .iter()
        .filter_map(|leaf| leaf.bound)
        .fold(0.0, |most, bound| bound.distance.max(most));
    let in_world =
        |region: Aabb| Aabb::around([region.min, region.max].map(|end| scene.to_world(end)));
    Ok(Extraction {
        mesh,
        facets,
        uncertain: uncertain.into_iter().map(in_world).collect(),
        distance: (interpolated + moved) * scene.unit,
        flaws: flaws.len(),
        cells: cells.spent.into_inner(),
    })
}
