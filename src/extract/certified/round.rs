//! Rounds the mesh into the world, and tests the result exactly.

use rayon::prelude::*;

use super::assemble::Assembly;
use super::cut::JITTER;
use super::polish::Polisher;
use crate::control::{Buffer, Control};
use crate::error::Result;
use crate::expr::Scene;
use crate::math::{Aabb, binade};
use crate::mesh::{Mesh, Positions, Shell, Survey, flawed_triangles};

/// Triangles are kept this many roundings high.
const LEAST_HEIGHT: f64 = 4.0;
/// Flawed ones are raised up to this many.
const MOST_HEIGHT: f64 = 4096.0;
/// Several times the jitter. Rounding to this takes it off round coordinates again.
const GRAIN: f64 = 1.0 / (1_u64 << 35) as f64;

/// Lengths and places are in the scene's units.
pub(super) struct Rounded {
    pub(super) mesh: Mesh,
    pub(super) facets: Vec<Option<u32>>,
    /// How far the mesh is from the exact cut, at most.
    pub(super) moved: f64,
    /// Around the triangles and shells that still fail the tests.
    pub(super) flaws: Vec<Aabb>,
}

/// To float32 if it may, and if that moves nothing further than `allowance`. `None` unless the
/// result is a closed oriented manifold.
pub(super) fn round(
    assembly: Assembly,
    scene: &Scene,
    may_be_single: bool,
    allowance: f64,
    control: &Control,
) -> Result<Option<Rounded>> {
    let Assembly { mesh, ranks, .. } = assembly;
    let reach = mesh.points.iter().fold(0.0, |most, &point| scene.to_world(point).amax().max(most))
        / scene.unit;
    let binade = binade(reach);
    let single_ulp = binade * f64::from(f32::EPSILON) + GRAIN;
    let is_single = may_be_single && 3.0 * LEAST_HEIGHT * single_ulp < allowance;
    let ulp = if is_single { single_ulp } else { binade * f64::EPSILON + 2.0 * JITTER };

    let all = 0..mesh.facets.len();
    let (mut polisher, mut least) =
        (Polisher::new(mesh, ranks, allowance - ulp), LEAST_HEIGHT * ulp);
    polisher.polish(all.into_par_iter(), least);
    let mut last_flaws = usize::MAX;
    loop {
        let (used, triangles, kept) = polisher.mesh.finish();
        let grained = |along: f64| if is_single { (along / GRAIN).round() * GRAIN } else { along };
        // Adding zero turns -0 into 0.
        let place = |&vertex: &u32| {
            scene.to_world(polisher.mesh.points[vertex as usize].map(grained)).add_scalar(0.0)
        };
        let positions = Positions::of(used.iter().map(place), !is_single, control)?;
        let mesh = Mesh {
            positions,
            triangles: Buffer::copy_of(&triangles, &control.budget, "the mesh")?,
        };
        let survey = Survey::of(&mesh, control)?;
        if !(survey.watertight && survey.manifold && survey.oriented) {
            return Ok(None);
        }

        // Near a narrow crease, it takes a greater height to keep the two sides apart.
        let flawed: Vec<usize> = flawed_triangles(&mesh, control)?
            .into_iter()
            .map(|triangle| kept[triangle as usize])
            .collect();
        let (mut mended, is_improving) =
            (false, (1..last_flaws.saturating_add(8)).contains(&flawed.len()));
        last_flaws = flawed.len();
        while !mended && is_improving && least < (MOST_HEIGHT * ulp).min(allowance) {
            least *= 4.0;
            let around = polisher.around(&flawed);
            mended = polisher.polish(around.into_par_iter(), least);
        }
        if !mended {
            let thinned = kept
                .iter()
                .fold(0.0, |most, &triangle| polisher.mesh.facets[triangle].error.max(most));
            let corners = flawed.into_iter().filter_map(|triangle| polisher.mesh.corners(triangle));
            let mut flaws =
                Vec::from_iter(corners.map(|corners| Aabb::around(polisher.mesh.placed(corners))));
            // A shell this thin may have been turned inside out, with no triangle the worse for it.
            let is_crushed = |shell: &&Shell| shell.volume.abs() < shell.area * ulp * scene.unit;
            flaws.extend(
                survey
                    .shells
                    .iter()
                    .filter(is_crushed)
                    .map(|shell| scene.in_own_units(shell.bounds)),
            );
            return Ok(Some(Rounded {
                mesh,
                facets: kept
                    .iter()
                    .map(|&triangle| polisher.mesh.facets[triangle].lies_on())
                    .collect(),
                moved: f64::from(thinned) + polisher.drift() + ulp,
                flaws,
            }));
        }
    }
}
