//! Splits cells, eight at a time, until each is empty, certified and accurate, or hopeless.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use super::lattice::{Cube, FLOOR, Lattice};
use super::residue::Residue;
use super::sheet::{MARGIN, Sheet};
use super::verdict::{self, Verdict};
use crate::control::{Control, Meter, Reservation};
use crate::error::{Kind, Result};
use crate::expr::{Choices, LANES, Lanes, Machine};
use crate::math::Interval;

/// A cell with more surfaces is split without a test, until it is as small as an uncertain one.
const CROWD: usize = 12;
/// So many surfaces through one point are not tested at all.
const MAX_SURFACES: usize = 512;
/// An uncertain cell is at least this deep, and no larger than the tolerance.
const LEAST_UNCERTAIN_LEVEL: u8 = 8;
/// Down to this level, each cell is a task of its own.
const TASK_LEVEL: u8 = 3;
/// How many cells are split between two looks at the budgets.
const SPLITS_PER_CHECK: usize = 256;

/// A cell with a curved surface or a crease. One that has a single plane needs no work.
pub(super) struct Leaf {
    pub(super) cube: Cube,
    pub(super) residue: Arc<Residue>,
    /// `None` if it is uncertain.
    pub(super) bound: Option<Bound>,
}

#[derive(Clone, Copy)]
pub(super) struct Bound {
    /// Between the true surface and the interpolated one.
    pub(super) distance: f64,
    /// Whether no other wall is near enough to be hit by a triangle that moves so far.
    pub(super) has_room: bool,
}

pub(super) struct Subdivision<'a> {
    pub(super) lattice: &'a Lattice,
    pub(super) distance: f64,
    /// For each surface, how far from zero its function may be where the surface is still cut.
    pub(super) thickness: &'a [f64],
    pub(super) max_cells: usize,
    pub(super) control: &'a Control,
}

#[derive(Default)]
pub(super) struct Found {
    /// In Morton order.
    pub(super) leaves: Vec<Leaf>,
    /// Also those whose children are all empty: a larger leaf beside one must meet its nodes.
    pub(super) split: Vec<Cube>,
    pub(super) cells: usize,
    held: Vec<Reservation>,
}

enum Fate {
    Done(Option<Leaf>),
    Split(Arc<Residue>),
}

/// One task's share of the search.
struct Explorer<'a> {
    rules: &'a Subdivision<'a>,
    /// A cell of this level is uncertain as a whole once one below it reaches the floor. That ends
    /// the search along a line of contact early.
    uncertain_level: u8,
    all_cells: &'a AtomicUsize,
    meter: &'a Meter<'a>,
    found: Found,
    unreserved_bytes: usize,
    machine: Machine,
    stack: Vec<u64>,
}

impl Subdivision<'_> {
    pub(super) fn run(&self, whole: Residue) -> Result<Found> {
        let fine_enough =
            (LEAST_UNCERTAIN_LEVEL..FLOOR).find(|&level| self.lattice.side(level) <= self.distance);
        let (all_cells, meter) =
            (AtomicUsize::new(0), self.control.meter(0.0..0.4, 1 << (3 * TASK_LEVEL)));
        let root = Explorer::new(self, fine_enough.unwrap_or(FLOOR), &all_cells, &meter);
        if whole.surfaces.is_empty() {
            return Ok(Found::default());
        }
        root.in_parallel(Cube::default(), &Arc::new(whole))
    }
}

impl<'a> Explorer<'a> {
    fn new(
        rules: &'a Subdivision,
        uncertain_level: u8,
        all_cells: &'a AtomicUsize,
        meter: &'a Meter,
    ) -> Self {
        let (found, machine, stack) = Default::default();
        Self {
            rules,
            uncertain_level,
            all_cells,
            meter,
            found,
            unreserved_bytes: 0,
            machine,
            stack,
        }
    }

    fn in_parallel(mut self, cube: Cube, residue: &Arc<Residue>) -> Result<Found> {
        if cube.level == TASK_LEVEL {
            self.descend(cube, residue)?;
            self.meter.advance(1)?;
        } else {
            let fates = self.children(cube, residue)?;
            let parts = fates.into_par_iter().enumerate().map(|(number, fate)| match fate {
                Fate::Split(residue) => {
                    Self::new(self.rules, self.uncertain_level, self.all_cells, self.meter)
                        .in_parallel(cube.child(number), &residue)
                }
                Fate::Done(leaf) => {
                    self.meter.advance(1 << (3 * (TASK_LEVEL - 1 - cube.level)))?;
                    Ok(Found { leaves: Vec::from_iter(leaf), ..Found::default() })
                }
            });
            for part in parts.collect::<Result<Vec<Found>>>()? {
                self.found.leaves.extend(part.leaves);
                self.found.split.extend(part.split);
                self.found.held.extend(part.held);
                self.found.cells += part.cells;
            }
        }
        self.account(0)?;
        Ok(self.found)
    }

    /// Returns whether every cell below was settled.
    fn descend(&mut self, cube: Cube, residue: &Arc<Residue>) -> Result<bool> {
        let before = (self.found.leaves.len(), self.found.split.len());
        let mut settled = cube.level < FLOOR;
        let fates = if settled { Some(self.children(cube, residue)?) } else { None };
        for (number, fate) in fates.into_iter().flatten().enumerate() {
            match fate {
                Fate::Done(leaf) => self.found.leaves.extend(leaf),
                Fate::Split(residue) => {
                    settled = settled && self.descend(cube.child(number), &residue)?
                }
            }
        }
        if !settled && cube.level == self.uncertain_level {
            self.found.leaves.truncate(before.0);
            self.found.split.truncate(before.1);
            self.found.leaves.push(Leaf { cube, residue: residue.clone(), bound: None });
        }
        Ok(settled || cube.level == self.uncertain_level)
    }

    fn account(&mut self, cells: usize) -> Result<()> {
        let (control, limit) = (self.rules.control, self.rules.max_cells);
        if self.all_cells.fetch_add(cells, Relaxed) + cells > limit {
            return Err(Kind::TooLarge.error(format!(
                "the solid exhausts the budget of {limit} cells; raise `tolerance`, narrow `bounds`, or \
                 look for long features that are very thin"
            )));
        }
        self.found.held.push(
            control
                .budget
                .reserve::<u8>(std::mem::take(&mut self.unreserved_bytes), "the cells")?,
        );
        control.check()
    }

    fn children(&mut self, parent: Cube, residue: &Arc<Residue>) -> Result<[Fate; LANES]> {
        self.found.split.push(parent);
        self.unreserved_bytes += 3 * size_of::<Cube>();
        self.found.cells += LANES;
        if self.found.cells.is_multiple_of(LANES * SPLITS_PER_CHECK)
            || residue.surfaces.len() > MAX_SURFACES
        {
            self.account(LANES * SPLITS_PER_CHECK)?;
        }
        let (lattice, level, count) =
            (self.rules.lattice, parent.level + 1, residue.surfaces.len());
        let reach = lattice.side(level) / 2.0 + MARGIN;
        let (mut centres, mut cubes) = ([Lanes::default(); 3], [Lanes::default(); 3]);
        for lane in 0..LANES {
            for (axis, &middle) in lattice.point(parent.child(lane).node([1; 3])).iter().enumerate()
            {
                centres[axis].set(lane, Interval::point(middle));
                cubes[axis].set(lane, Interval::around(middle, reach));
            }
        }

        let is_tested = count <= if level < self.uncertain_level { CROWD } else { MAX_SURFACES };
        let mut known = vec![None; LANES * count];
        let mut sheets = vec![Sheet::default(); if is_tested { LANES * count } else { 0 }];
        let mut choices = Vec::with_capacity(count);
        for (index, surface) in residue.surfaces.iter().enumerate() {
            let thickness = self.rules.thickness[surface.number];
            let (values, chosen) = if is_tested {
                let (centre, _) = self.machine.enclose(&surface.tape, &centres);
                let (cube, chosen) = self.machine.enclose(&surface.tape, &cubes);
                for lane in 0..LANES {
                    let sheet = Sheet::of(&centre, &cube, lane, reach, surface.is_plane);
                    known[lane * count + index] =
                        Sheet { error: sheet.error + thickness, ..sheet }.side(reach);
                    sheets[lane * count + index] = sheet;
                }
                (cube[0], chosen)
            } else {
                let ([values], chosen) = self.machine.enclose(&surface.tape, &cubes);
                (values, chosen)
            };
            for lane in 0..LANES {
                let Interval { lo, hi } = values.at(lane);
                if hi < -thickness || lo >= thickness {
                    known[lane * count + index] = Some(lo < thickness);
                }
            }
            choices.push(chosen);
        }
        Ok(std::array::from_fn(|lane| {
            let own = lane * count..(lane + 1) * count;
            let Some((residue, kept)) = self.narrowed(residue, &known[own.clone()], &choices, lane)
            else {
                return Fate::Done(None);
            };
            let verdict = sheets.get(own).and_then(|sheets| match kept {
                None => verdict::judge(&residue.logic, sheets, reach, &mut self.stack),
                Some(kept) => {
                    let sheets = Vec::from_iter(kept.into_iter().map(|index| sheets[index]));
                    verdict::judge(&residue.logic, &sheets, reach, &mut self.stack)
                }
            });
            match verdict.filter(|verdict| verdict.sight.distance <= self.rules.distance) {
                Some(Verdict { sight, has_gap }) => {
                    self.unreserved_bytes += 3 * size_of::<Leaf>();
                    let bound =
                        Bound { distance: sight.distance, has_room: !has_gap && sight.sine > 0.5 };
                    Fate::Done(Some(Leaf { cube: parent.child(lane), residue, bound: Some(bound) }))
                }
                None => Fate::Split(residue),
            }
        }))
    }

    /// A child's residue, and unless it has all of its parent's surfaces, which. `None` if the child
    /// needs no work.
    fn narrowed(
        &mut self,
        parent: &Arc<Residue>,
        known: &[Option<bool>],
        choices: &[Choices],
        lane: usize,
    ) -> Option<(Arc<Residue>, Option<Vec<usize>>)> {
        let open = known.iter().filter(|side| side.is_none()).count();
        if open == known.len() && !choices.iter().any(|each| each.prunes(lane)) {
            return Some((parent.clone(), None));
        }
        let (mut residue, kept) = (open > 0).then(|| parent.pruned(known, &mut self.stack))?;
        if kept.len() <= 1 && residue.surfaces.iter().all(|surface| surface.is_plane) {
            return None;
        }
        for (surface, &index) in residue.surfaces.iter_mut().zip(&kept) {
            if choices[index].prunes(lane) {
                surface.tape = Arc::new(surface.tape.pruned(&choices[index], lane));
            }
        }
        self.unreserved_bytes += residue.bytes();
        Some((Arc::new(residue), Some(kept)))
    }
}
