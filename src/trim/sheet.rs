//! Parts the tiles inside a solid from those outside it.
//!
//! They are cut by one smooth surface after another, so the corners of a cut are sharp, and a slit
//! costs the same however narrow it is.

use std::collections::BTreeMap;

use super::cut::cut;
use super::doubts::Doubts;
use super::tiling::{State, Tiling};
use super::trimmer::{Tally, Trimmer};
use crate::error::Result;
use crate::expr::Scene;

/// Keeps the tiles of one side.
pub(super) fn part(
    tiling: &mut Tiling,
    scene: &Scene,
    keeps_inside: bool,
    tally: &Tally,
) -> Result<()> {
    let mut doubts = Doubts::of(tiling, scene, tally)?;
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
        let (old, new) =
            (tiles.into_iter().filter(|&tile| tile < count), count..tiling.tiles.len() as u32);
        for number in old.chain(new) {
            let tile = &mut tiling.tiles[number as usize];
            if let State::Side(is_below) = std::mem::replace(&mut tile.state, State::Idle) {
                tile.class = doubts.after(tile.class, is_below);
            }
            wait(&mut waiting, doubts.next_surface(tile.class), number);
        }
        meter.advance(1)?;
    }
    tiling
        .tiles
        .iter_mut()
        .for_each(|tile| tile.is_kept = doubts.is_inside(tile.class) == keeps_inside);
    Ok(())
}
