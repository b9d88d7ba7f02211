//! Parts the tiles inside a solid from those outside it.
//!
//! They are cut by one smooth surface after another, so the corners of a cut are sharp, and a slit
//! costs the same however narrow it is.

mod doubts;
mod patch;
mod sieve;
mod trimmer;

use std::collections::BTreeMap;

use super::carrier::Carrier;
use super::cut::cut;
use super::tally::Tally;
use super::tiling::{State, Tiling};
use crate::error::Result;
use crate::expr::Scene;
use doubts::Doubts;
use sieve::Sieve;
use trimmer::Trimmer;

/// Keeps the tiles of one side.
pub(super) fn part(
    tiling: &mut Tiling,
    scene: &Scene,
    keeps_inside: bool,
    tally: &Tally,
) -> Result<()> {
    let mut doubts = Doubts::new(scene);
    tiling.tiles.iter_mut().for_each(|tile| tile.class = 0);
    let is_seated = !matches!(tiling.carrier, Carrier::Solid { .. });
    doubts.narrow(tiling, tiling.all_tiles().collect(), &Sieve { scene, tally, is_seated })?;
    let mut waiting: BTreeMap<usize, Vec<u32>> = BTreeMap::new();
    let wait = |waiting: &mut BTreeMap<usize, Vec<u32>>, surface: Option<usize>, tile: u32| {
        surface.into_iter().for_each(|surface| waiting.entry(surface).or_default().push(tile));
    };
    for tile in tiling.all_tiles() {
        wait(&mut waiting, doubts.next_surface(tiling.tile(tile).class), tile);
    }
    tiling.seat(waiting.values().flatten().copied())?;

    let meter = tiling.control.meter(0.1..1.0, scene.surfaces.len());
    while let Some((surface, tiles)) = waiting.pop_first() {
        let (count, trimmer) = (tiling.tiles.len() as u32, Trimmer { scene, surface, tally });
        let tiles = cut(tiling, &trimmer, tiles, &mut Default::default(), surface as u32)?;
        for &tile in &tiles {
            let tile = &mut tiling.tiles[tile as usize];
            if let State::Side(is_below) = std::mem::replace(&mut tile.state, State::Idle) {
                tile.class = doubts.after(tile.class, is_below);
            }
        }
        // The parts of a large tile are far from most of the surfaces that were near it.
        let new = count..tiling.tiles.len() as u32;
        doubts.narrow(tiling, new.clone().collect(), &Sieve { scene, tally, is_seated: true })?;
        for tile in tiles.into_iter().filter(|&tile| tile < count).chain(new) {
            wait(&mut waiting, doubts.next_surface(tiling.tile(tile).class), tile);
        }
        meter.advance(1)?;
    }
    tiling
        .tiles
        .iter_mut()
        .for_each(|tile| tile.is_kept = doubts.is_inside(tile.class) == keeps_inside);
    Ok(())
}
