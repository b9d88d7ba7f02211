//! Applies many membranes at once, and takes back those that together cut something off.

use super::candidates::Candidate;
use super::draft::{Draft, NodeSet};
use super::{Patch, Work};
use crate::error::Result;
use crate::extract::grid::{Lattice, Node, members};
use crate::topology::leaves_whole;

pub(super) struct Choice {
    patch: Patch,
    /// The nodes that its own were connected to.
    beside: Vec<Node>,
}

/// The smallest membranes that share no cell, so that their effects add up, for at most this many
/// handles.
pub(super) fn choose(
    lattice: &Lattice,
    mut candidates: Vec<Candidate>,
    mut handles: usize,
) -> Vec<Choice> {
    let cost = |each: &Candidate| each.membrane.nodes.len() as f64 / each.membrane.handles as f64;
    candidates.sort_by(|a, b| cost(a).total_cmp(&cost(b)).then(a.size.total_cmp(&b.size)));
    let (mut taken, mut chosen, draft) = (NodeSet::default(), Vec::new(), Draft::new(lattice));
    for Candidate { membrane, size } in candidates {
        let nodes = membrane.nodes;
        if membrane.handles > handles || nodes.iter().any(|&node| taken.around(node) != 0) {
            continue;
        }
        handles -= membrane.handles;
        nodes.iter().for_each(|&node| _ = taken.insert(node));
        let beside = |&node: &Node| members(node, draft.connected(node) & !taken.around(node));
        let beside = nodes.iter().flat_map(beside).collect();
        chosen.push(Choice { patch: Patch { nodes, closure: membrane.closure, size }, beside });
    }
    chosen
}

impl Work<'_> {
    /// Keeps those of the choices that leave this many shells. Returns whether there were any.
    pub(super) fn apply(&mut self, mut chosen: Vec<Choice>, shells: u64) -> Result<bool> {
        let nodes = |choices: &[Choice]| {
            Vec::from_iter(choices.iter().flat_map(|each| &each.patch.nodes).copied())
        };
        self.flip(nodes(&chosen))?;
        while !chosen.is_empty() {
            let lattice = self.lattice()?;
            let regions = lattice.regions(self.control)?;
            let count = regions.count() as u64;
            chosen.reverse();
            let holds_on = |each: &mut Choice| {
                !leaves_whole(regions.sets(), each.beside.iter().map(|&node| regions.at(node)))
            };
            let mut undone = Vec::from_iter(chosen.extract_if(.., holds_on));
            chosen.reverse();
            drop(regions);
            drop(lattice);
            if undone.is_empty() && count == shells + 1 {
                break;
            }
            if undone.is_empty() {
                undone = chosen.split_off(chosen.len() / 2);
            }
            let undone = nodes(&undone);
            undone.iter().for_each(|&node| _ = self.spared.insert(node));
            self.flip(undone)?;
        }
        let has_any = !chosen.is_empty();
        self.patches.extend(chosen.into_iter().map(|each| each.patch));
        Ok(has_any)
    }
}
