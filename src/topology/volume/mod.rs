//! Repairs a volume by moving samples just across the isovalue.
//!
//! It goes in rounds. The surface is extracted, short loops are found on it, each gets a membrane,
//! and the smallest membranes that keep clear of each other and cut nothing off are applied. The
//! genus is measured on the surface after each round, and never merely predicted.

mod border;
mod candidates;
mod draft;
mod membrane;
mod regrow;
mod round;
mod shells;

use super::goal::Wanted;
use super::handles::{self, Extent};
use super::{Closure, Edit, Goal, Keep, Means, Repair};
use crate::control::Control;
use crate::error::Result;
use crate::extract::grid::{Border, Lattice, Node, Settings, members};
use crate::math::{Aabb, Vec3};
use crate::mesh::{Mesh, Survey};
use crate::volume::Volume;
use candidates::Finder;
use draft::{Draft, NodeSet};
use membrane::Builder;

/// How many orders of growth the last resort tries.
const GROWTH_ORDERS: u64 = 8;
/// How many rounds in a row may find only threads that cannot be spared.
const IDLE_ROUNDS: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Counts {
    shells: u64,
    genus: u64,
}

/// The samples that were flipped for one handle.
struct Patch {
    nodes: Vec<Node>,
    closure: Closure,
    size: f64,
}

struct Work<'a> {
    volume: &'a mut Volume,
    settings: &'a Settings,
    control: &'a Control,
    patches: Vec<Patch>,
    /// Threads that have been found to hold something on.
    spared: NodeSet,
    /// Of the stage, from 0 to 1.
    progress: f32,
    shells_joined: u64,
}

/// The settings' rule must decide each cell alone, and `mesh` is what they give before the repair.
pub(crate) fn repair(
    volume: &mut Volume,
    settings: &Settings,
    mesh: Mesh,
    goal: &Goal,
    control: &Control,
) -> Result<Repair> {
    volume.allow_flips(settings.selection);
    let mut work = Work {
        volume,
        settings,
        control,
        patches: Vec::new(),
        spared: NodeSet::default(),
        progress: 0.0,
        shells_joined: 0,
    };
    let before = work.count(&mesh)?;
    drop(mesh);
    let removes_shells = goal.keep == Keep::Largest || goal.min_shell_volume > 0.0;
    let mut edits = if removes_shells { work.remove_shells(goal)? } else { Vec::new() };
    for wanted in goal.passes() {
        work.remove_handles(wanted, goal.means)?;
    }

    let lattice = work.lattice()?;
    let placement = lattice.node_placement();
    for Patch { nodes, closure, size } in
        work.patches.iter().filter(|patch| !patch.nodes.is_empty())
    {
        let place = |node: &Node| placement.apply(Vec3::from(node.map(|along| along as f64)));
        let edit = Edit::of_handle(*closure, Aabb::around(nodes.iter().map(place)), *size);
        edits.push(Edit { voxels: Some(nodes.len()), ..edit });
    }
    let (genus_before, shells_before) = (before.genus, before.shells as usize);
    Ok(Repair { genus_before, shells_before, shells_joined: work.shells_joined, edits })
}

impl Work<'_> {
    fn remove_handles(&mut self, wanted: Wanted, means: Means) -> Result<()> {
        let (mut scale, mut idle_rounds, control) = (0.0, 0, self.control);
        loop {
            let lattice = self.lattice()?;
            let mesh = self.quietly(|| lattice.mesh(control))?;
            let counts = self.count(&mesh)?;
            let most_handles = wanted.allowance(counts.genus)?;
            if most_handles == 0 {
                return Ok(());
            }
            let (spared, is_thorough) = (&self.spared, idle_rounds > 0);
            let builder = Builder { lattice: &lattice, spared, most_handles, is_thorough, control };
            let (finder, next) =
                (Finder { builder, means }, self.progress + 0.25 * (1.0 - self.progress));
            let (candidates, count) = control.within(self.progress..next, || match wanted {
                Wanted::DownTo(0) => Ok((finder.for_any(mesh, &mut scale)?, most_handles)),
                _ => finder.for_smallest(&mesh, wanted),
            })?;
            if count == 0 {
                return Ok(());
            }
            let chosen = round::choose(&lattice, candidates, count);
            drop(lattice);
            self.progress = next;

            let is_stuck = chosen.is_empty() || idle_rounds == IDLE_ROUNDS;
            if is_stuck {
                self.last_resort(
                    wanted,
                    means,
                    Counts { genus: counts.genus - count as u64, ..counts },
                )?;
            }
            let has_gained = is_stuck || self.apply(chosen, counts.shells)?;
            idle_rounds = if has_gained { 0 } else { idle_rounds + 1 };
            self.shrink()?;
        }
    }

    fn last_resort(&mut self, wanted: Wanted, means: Means, most: Counts) -> Result<()> {
        let spacing = self.settings.placement.spacing().iter().sum::<f64>() / 3.0;
        for salt in 0..GROWTH_ORDERS {
            for &closure in means.closures() {
                let Some((nodes, shells)) = self.regrow(closure, most, salt)? else { continue };
                // Growth reaches a genus, and is blind to which handles it leaves.
                if self.has_handle_below(wanted)? {
                    self.flip(nodes)?;
                    continue;
                }
                self.shells_joined += most.shells - shells;
                let lattice = self.lattice()?;
                let (inner, outer): (Vec<_>, Vec<_>) =
                    nodes.iter().partition(|&&node| lattice.is_inner(node));
                drop(lattice);
                for nodes in
                    clusters(inner).into_iter().chain(outer.into_iter().map(|node| vec![node]))
                {
                    // It has no loop; a disc of as many samples would have this one.
                    let size = 2.0 * (std::f64::consts::PI * nodes.len() as f64).sqrt() * spacing;
                    self.patches.push(Patch { nodes, closure, size });
                }
                return Ok(());
            }
        }
        let advice = match (means, self.settings.border) {
            (Means::Cut | Means::Fill, _) => "; try `edit` at `auto`",
            (_, Border::Open) => "; try a closed border",
            _ => "",
        };
        let aim = match wanted {
            Wanted::Below(_) => "remove the last small handles and keep the larger".to_owned(),
            Wanted::DownTo(_) => format!("leave genus {}", most.genus),
        };
        Err(wanted.unreachable(format!("no edits were found that {aim}{advice}")))
    }

    fn has_handle_below(&self, wanted: Wanted) -> Result<bool> {
        let Wanted::Below(size) = wanted else { return Ok(false) };
        self.quietly(|| {
            let mesh = self.lattice()?.mesh(self.control)?;
            let (_, handles) = handles::find(&mesh, Extent::Smallest(wanted, 1), self.control)?;
            Ok(handles.first().is_some_and(|handle| handle.size() < size))
        })
    }

    /// Puts back the samples that later edits have made needless.
    fn shrink(&mut self) -> Result<()> {
        let mut patches = std::mem::take(&mut self.patches);
        let lattice = self.lattice()?;
        let (mut draft, mut needless) = (Draft::new(&lattice), Vec::new());
        for Patch { nodes, closure, .. } in &mut patches {
            nodes.retain(|&node| draft.is_inside(node) == (*closure == Closure::Fill));
            let all = nodes.clone();
            draft.flip_simple(nodes, self.control)?;
            let kept = NodeSet::from_iter(nodes.iter().copied());
            needless.extend(all.into_iter().filter(|&node| !kept.contains(node)));
        }
        drop(lattice);
        self.patches = patches;
        self.flip(needless)
    }

    fn lattice(&self) -> Result<Lattice<'_>> {
        self.quietly(|| Lattice::new(self.volume, self.settings, self.control))
    }

    /// For work that is repeated an unknown number of times, and so must not move the progress.
    fn quietly<T>(&self, work: impl FnOnce() -> T) -> T {
        self.control.within(self.progress..self.progress, work)
    }

    fn count(&self, mesh: &Mesh) -> Result<Counts> {
        let survey = self.quietly(|| Survey::of(mesh, self.control))?;
        Ok(Counts { shells: survey.shells.len() as u64, genus: survey.genus().unwrap_or(0) })
    }

    fn counts(&self, lattice: &Lattice) -> Result<Counts> {
        self.count(&self.quietly(|| lattice.mesh(self.control))?)
    }

    fn flip(&mut self, nodes: impl IntoIterator<Item = Node>) -> Result<()> {
        let padding = usize::from(self.settings.border == Border::Closed);
        for (count, node) in (1_usize..).zip(nodes) {
            if count % (1 << 16) == 0 {
                self.control.check()?;
            }
            self.volume.flip(node.map(|along| along - padding), &self.control.budget)?;
        }
        self.control.check()
    }
}

/// The groups of inner nodes that touch.
fn clusters(nodes: Vec<Node>) -> Vec<Vec<Node>> {
    let (mut left, mut clusters) = (NodeSet::from_iter(nodes.iter().copied()), Vec::new());
    for start in nodes {
        let (mut cluster, mut pending) = (Vec::new(), vec![start]);
        while let Some(node) = pending.pop() {
            if left.contains(node) {
                left.toggle(node);
                cluster.push(node);
                pending.extend(members(node, left.around(node)));
            }
        }
        clusters.extend((!cluster.is_empty()).then_some(cluster));
    }
    clusters
}
