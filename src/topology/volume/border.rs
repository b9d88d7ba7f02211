//! The handles of an open surface that the border's own samples make: two faces of the grid are
//! linked across a cell of the edge between them.

use super::draft::Draft;
use super::{Counts, Work};
use crate::error::Result;
use crate::extract::grid::{Lattice, Node, members};

impl Work<'_> {
    /// Flips as few ends of such links on one side as it takes, if the genus is too high. Returns
    /// those nodes, and the counts after them.
    pub(super) fn break_links(
        &mut self,
        inside: bool,
        most: Counts,
    ) -> Result<(Vec<Node>, Counts)> {
        let lattice = self.lattice()?;
        let (mut counts, ends) = (self.counts(&lattice)?, link_ends(&lattice, inside));
        drop(lattice);
        // A wide link takes several flips, of which only the last lowers the genus.
        let mut tried = Vec::new();
        for node in ends {
            if counts.genus > most.genus && self.flip_unless_worse(node, &mut counts)? {
                tried.push(node);
            }
        }
        let mut needed = Vec::new();
        for node in tried {
            if !self.flip_unless_worse(node, &mut counts)? {
                needed.push(node);
            }
        }
        Ok((needed, counts))
    }

    fn flip_unless_worse(&mut self, node: Node, counts: &mut Counts) -> Result<bool> {
        self.flip([node])?;
        let after = self.counts(&self.lattice()?)?;
        if (after.genus, after.shells) > (counts.genus, counts.shells) {
            return self.flip([node]).map(|()| false);
        }
        *counts = after;
        Ok(true)
    }
}

fn link_ends(lattice: &Lattice, inside: bool) -> Vec<Node> {
    let (last, draft) = (lattice.nodes().map(|side| side - 1), Draft::new(lattice));
    let faces = |node: Node| -> u32 {
        (0..3)
            .map(|axis| {
                (u32::from(node[axis] == 0) | u32::from(node[axis] == last[axis]) << 3) << axis
            })
            .sum()
    };
    let mut ends = Vec::new();
    for (along, across, other) in [(0, 1, 2), (0, 2, 1), (1, 0, 2), (1, 2, 0), (2, 0, 1), (2, 1, 0)]
    {
        for (step, corner) in
            (0..=last[along]).flat_map(|step| (0..4).map(move |corner| (step, corner)))
        {
            let mut on_edge = [0; 3];
            (on_edge[along], on_edge[across], on_edge[other]) =
                (step, last[across] * (corner & 1), last[other] * (corner >> 1));
            let mut node = on_edge;
            node[across] = on_edge[across].abs_diff(1);
            let is_elsewhere = |each: Node| faces(each) != 0 && faces(each) & faces(node) == 0;
            if [node, on_edge].map(|each| lattice.is_inside(each)) == [inside, !inside]
                && !lattice.is_padding(node)
                && members(node, draft.connected(node)).any(is_elsewhere)
                && !ends.contains(&node)
            {
                ends.push(node);
            }
        }
    }
    ends
}
