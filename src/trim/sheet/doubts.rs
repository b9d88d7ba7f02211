//! What is still unknown of each tile's place in the trimming solid.

use foldhash::HashMap;

use super::sieve::Sieve;
use crate::error::Result;
use crate::expr::{Logic, Scene};
use crate::trim::tiling::Tiling;

/// A Boolean function of the surfaces whose side is not known.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Doubt {
    logic: Logic,
    /// The scene's number for each of the logic's.
    pub(super) surfaces: Vec<usize>,
    /// Once there are none.
    is_inside: bool,
}

impl Doubt {
    pub(super) fn knowing(&self, is_below: impl FnMut(usize) -> Option<bool>) -> Self {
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
    /// Nothing is known in class 0.
    pub(super) fn new(scene: &Scene) -> Self {
        let (surfaces, mut doubts) = ((0..scene.surfaces.len()).collect(), Self::default());
        doubts.number(
            Doubt { logic: scene.logic.clone(), surfaces, is_inside: false }.knowing(|_| None),
        );
        doubts
    }

    /// Gives some tiles the classes that their boxes allow.
    pub(super) fn narrow(
        &mut self,
        tiling: &mut Tiling,
        mut tiles: Vec<u32>,
        sieve: &Sieve,
    ) -> Result<()> {
        tiles.retain(|&tile| self.next_surface(tiling.tile(tile).class).is_some());
        tiles.sort_by_key(|&tile| tiling.tile(tile).class);
        let alike =
            Vec::from_iter(tiles.chunk_by(|&a, &b| tiling.tile(a).class == tiling.tile(b).class));
        for tiles in alike {
            let doubt = self.list[tiling.tile(tiles[0]).class as usize].clone();
            for (tiles, doubt) in sieve.sift(tiling, tiles, doubt)? {
                let class = self.number(doubt);
                tiles.into_iter().for_each(|tile| tiling.tiles[tile as usize].class = class);
            }
        }
        Ok(())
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
