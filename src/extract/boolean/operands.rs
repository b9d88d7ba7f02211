//! Makes a polyhedron on the grid of each operand.

use rayon::prelude::*;

use crate::control::Control;
use crate::error::Result;
use crate::expr::{Composite, Operand};
use crate::extract::certified::{self, Company, MAX_CELLS, Member};
use crate::math::Aabb;
use crate::math::units::on_grid;
use crate::mesh::Polyhedron;

/// In the composite's units.
#[derive(Default)]
pub(super) struct Operands {
    pub(super) polyhedra: Vec<Polyhedron>,
    pub(super) uncertain: Vec<Aabb>,
    /// How far putting polyhedra in the place of the curved operands moves the whole solid's surface.
    pub(super) distance: f64,
    pub(super) flaws: usize,
    pub(super) cells: usize,
}

/// The curved operands are meshed in turn, each in the company of all others as they are by then.
pub(super) fn of(composite: &Composite, tolerance: f64, control: &Control) -> Result<Operands> {
    let Composite { operands, logic, units, .. } = composite;
    let placed = operands.par_iter().map(|operand| match operand {
        Operand::Mesh(mesh) => {
            mesh.polyhedron(|point| units.to_own(point).map(on_grid), control).map(Some)
        }
        Operand::Scene(_) => Ok(None),
    });
    let mut polyhedra: Vec<Option<Polyhedron>> = placed.collect::<Result<_>>()?;
    let mut uses = vec![[false; 2]; operands.len()];
    logic.sides().for_each(|(operand, inside)| uses[operand][usize::from(inside)] = true);

    let scene_of = |place: usize| match &operands[place] {
        Operand::Scene(scene) => Some((place, scene)),
        Operand::Mesh(_) => None,
    };
    let scenes = Vec::from_iter((0..operands.len()).filter_map(scene_of));
    let curved = scenes.iter().filter(|(_, scene)| scene.is_curved()).count();
    let mut made = Operands::default();
    for (turn, &(own, scene)) in scenes.iter().enumerate() {
        let ready = polyhedra
            .iter()
            .zip(&uses)
            .filter_map(|(each, &uses)| Some((Member::of_mesh(each.as_ref()?), uses)));
        let waiting =
            scenes[turn + 1..].iter().map(|&(place, scene)| (Member::of_scene(scene), uses[place]));
        let company =
            Company::new(uses[own], ready.chain(waiting), units.box_to_own(scene.world_bounds));
        let share = |turn: usize| turn as f32 / scenes.len() as f32;
        let part = control.within(share(turn)..share(turn + 1), || {
            let tolerance = tolerance / curved.max(1) as f64;
            certified::extract_among(
                scene,
                &company,
                tolerance,
                MAX_CELLS.saturating_sub(made.cells),
                control,
            )
        })?;
        made.uncertain.extend(part.uncertain);
        made.distance += part.distance;
        made.flaws += part.flaws;
        made.cells += part.cells;
        polyhedra[own] = Some(Polyhedron::new(part.mesh, control)?);
    }
    Ok(Operands { polyhedra: polyhedra.into_iter().flatten().collect(), ..made })
}
