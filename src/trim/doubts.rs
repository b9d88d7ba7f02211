//! What is still unknown of each tile's place in the trimming solid.
//!
//! Intervals over ever smaller groups of tiles settle most surfaces for most tiles, so that a
//! tile is only examined against the few that come near it.

use std::sync::atomic::Ordering::Relaxed;

use foldhash::HashMap;
use rayon::prelude::*;

use super::tiling::Tiling;
use super::trimmer::Tally;
use crate::error::Result;
use crate::expr::{LANES, Lanes, Logic, Machine, Scene};
use crate::math::Aabb;

/// A group this small is not worth more boxes.
const FEW_TILES: usize = 16;

/// A Boolean function of the surfaces whose side is not known.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Doubt {
    logic: Logic,
    /// The scene's number for each of the logic's.
    surfaces: Vec<usize>,
    /// Once there are none.
    is_inside: bool,
}

impl Doubt {
    fn knowing(&self, is_below: impl FnMut(usize) -> Option<bool>) -> Self {
        let known = Vec::from_iter((0..self.surfaces.len()).map(is_below));
        let (logic, kept) = self.logic.pruned(&known);
        let holds = || {
            self.logic.evaluate(&mut Vec::new(), |index| u64::from(known[index] == Some(true))) & 1
                == 1
        };
        let is_inside = self.is_inside || (kept.is_empty() && holds());
        Self {
            logic,
            surfaces: kept.into_iter().map(|index| self.surfaces[index]).collect(),
            is_inside,
        }
    }
}

/// A tile's class is the number of its doubt.
#[derive(Default)]
pub(super) struct Doubts {
    list: Vec<Doubt>,
    numbers: HashMap<Doubt, u32>,
    successors: HashMap<(u32, bool), u32>,
}

impl Doubts {
    pub(super) fn of(tiling: &mut Tiling, scene: &Scene, tally: &Tally) -> Result<Self> {
        let _held = tiling.control.budget.reserve::<[u32; 2]>(tiling.tiles.len(), "trimming")?;
        let whole = Doubt {
            logic: scene.logic.clone(),
            surfaces: (0..scene.surfaces.len()).collect(),
            is_inside: false,
        };
        let whole = whole.knowing(|_| None);
        let (sieve, mut tiles) =
            (Sieve { tiling, scene, tally }, Vec::from_iter(tiling.all_tiles()));
        let groups = sieve.narrow(sieve.around(&tiles), &mut tiles, whole, true)?;
        let (mut doubts, mut tiles) = (Self::default(), tiles.into_iter());
        for (count, doubt) in groups {
            let class = doubts.number(doubt);
            tiles.by_ref().take(count).for_each(|tile| tiling.tiles[tile as usize].class = class);
        }
        Ok(doubts)
    }

    fn number(&mut self, doubt: Doubt) -> u32 {
        *self.numbers.entry(doubt).or_insert_with_key(|doubt| {
            self.list.push(doubt.clone());
            self.list.len() as u32 - 1
        })
    }

    /// The first in the scene's order.
    pub(super) fn next_surface(&self, class: u32) -> Option<usize> {
        self.list[class as usize].surfaces.iter().copied().min()
    }

    /// The class once the side of the next surface is known.
    pub(super) fn after(&mut self, class: u32, is_below: bool) -> u32 {
        if let Some(&known) = self.successors.get(&(class, is_below)) {
            return known;
        }
        let (doubt, surface) = (&self.list[class as usize], self.next_surface(class));
        let successor =
            doubt.knowing(|index| (Some(doubt.surfaces[index]) == surface).then_some(is_below));
        let successor = self.number(successor);
        self.successors.insert((class, is_below), successor);
        successor
    }

    /// Of a class that has no surface left.
    pub(super) fn is_inside(&self, class: u32) -> bool {
        self.list[class as usize].is_inside
    }
}

struct Sieve<'a> {
    tiling: &'a Tiling<'a>,
    scene: &'a Scene,
    tally: &'a Tally,
}

impl Sieve<'_> {
    fn around(&self, tiles: &[u32]) -> Aabb {
        Aabb::around(tiles.iter().flat_map(|&tile| self.tiling.placed(tile)))
    }

    /// Orders the tiles into groups, and returns the size and the doubt of each.
    fn narrow(
        &self,
        around: Aabb,
        tiles: &mut [u32],
        doubt: Doubt,
        is_all: bool,
    ) -> Result<Vec<(usize, Doubt)>> {
        let count = tiles.len();
        if doubt.surfaces.is_empty() || (count <= FEW_TILES && !is_all) {
            return Ok(vec![(count, doubt)]);
        }
        self.tiling.control.check()?;
        let mut groups = vec![tiles];
        for axis in 0..3 {
            let is_low = |tile: u32| {
                self.tiling.placed(tile).iter().map(|corner| corner[axis]).sum::<f64>()
                    < 3.0 * around.centre()[axis]
            };
            groups = groups.into_iter().flat_map(|group| parted(group, is_low)).collect();
        }
        groups.retain(|group| !group.is_empty());
        let boxes = Vec::from_iter(groups.iter().map(|group| self.around(group)));
        let reach = 2.0 * self.tiling.carrier.reach() + self.tiling.limits.grain;
        let lanes =
            Lanes::of_boxes(boxes.iter().map(|each| self.scene.in_own_units(each.grown(reach))));
        let mut machine = Machine::default();
        let range =
            |&surface: &usize| machine.enclose::<1>(&self.scene.surfaces[surface], &lanes).0[0];
        let ranges = Vec::from_iter(doubt.surfaces.iter().map(range));
        self.tally.evaluations.fetch_add((ranges.len() * groups.len()) as u64, Relaxed);

        let is_parted = groups.len() > 1;
        let found = groups.into_par_iter().zip(0..LANES).map(|(group, lane)| {
            let side =
                |index: usize| Some(ranges[index].at(lane)).filter(|range| !range.contains(0.0));
            let doubt = doubt.knowing(|index| side(index).map(|range| range.hi < 0.0));
            if is_parted {
                self.narrow(boxes[lane], group, doubt, false)
            } else {
                Ok(vec![(count, doubt)])
            }
        });
        Ok(found.collect::<Result<Vec<_>>>()?.concat())
    }
}

/// Those for which it holds, and the others.
fn parted(tiles: &mut [u32], holds: impl Fn(u32) -> bool) -> [&mut [u32]; 2] {
    let mut count = 0;
    for index in 0..tiles.len() {
        let is_first = holds(tiles[index]);
        tiles.swap(count, index);
        count += usize::from(is_first);
    }
    tiles.split_at_mut(count).into()
}
