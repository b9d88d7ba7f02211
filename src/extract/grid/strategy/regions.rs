//! The merge tree: what is connected whatever the choices are.
//!
//! The paper merges the surface's vertices. Merging samples tells the same at less cost, because
//! there is always one shell fewer than there are regions inside and outside together.

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use crate::control::{Control, Reservation};
use crate::error::{Kind, Result};
use crate::extract::grid::mask::{CELLS_PER_WORD, Mask};
use crate::math::UnionFind;

/// The regions of nodes that are neighbours along an axis, found on runs along x.
pub(super) struct Regions<'a> {
    mask: &'a Mask,
    /// For each row, the number of its first run.
    first_run: Vec<u32>,
    runs: UnionFind,
    pub(super) bound: u32,
    _held: Reservation,
}

fn numbered(count: usize) -> Result<u32> {
    let fitting = u32::try_from(count).ok().filter(|&count| count < u32::MAX / 2);
    fitting
        .ok_or_else(|| Kind::TooLarge.error("the volume has too many rows for a global strategy"))
}

impl<'a> Regions<'a> {
    pub(super) fn of(mask: &'a Mask, control: &Control) -> Result<Self> {
        let [_, rows, planes] = mask.nodes;
        let mut count = 0;
        let firsts: Vec<usize> = mask
            .crossings
            .iter()
            .map(|[along_x, ..]| {
                count += rows + along_x;
                count - rows - along_x
            })
            .collect();
        let bound = numbered(count)?;
        let held = control.budget.reserve::<[u32; 3]>(count, "the merge tree")?;
        let mut first_run = vec![0; rows * planes];
        first_run.par_chunks_mut(rows).zip(firsts).enumerate().for_each(|(z, (plane, first))| {
            let mut next = first as u32;
            dispatch!(Level::new(), _simd => for (y, first) in plane.iter_mut().enumerate() {
                *first = next;
                next += 1 + mask.crossed::<0>(y, z).map(u64::count_ones).sum::<u32>();
            });
        });
        let regions = Self { mask, first_run, runs: UnionFind::new(count), bound, _held: held };
        (0..planes).into_par_iter().try_for_each(|z| {
            dispatch!(Level::new(), _simd => for y in 0..rows {
                if y > 0 {
                    regions.merge_rows([(y - 1, z), (y, z)]);
                }
                if z > 0 {
                    regions.merge_rows([(y, z - 1), (y, z)]);
                }
            });
            control.check()
        })?;
        Ok(regions)
    }

    #[inline(always)]
    fn merge_rows(&self, rows: [(usize, usize); 2]) {
        let [mut a, mut b] = rows.map(|(y, z)| self.first_run[z * self.mask.nodes[1] + y]);
        let [first, second] = rows.map(|(y, z)| self.mask.row(y, z));
        if (first[0] ^ second[0]) & 1 == 0 {
            self.runs.merge(a, b);
        }
        if rows.iter().all(|&(y, z)| self.mask.is_row_empty(y, z)) {
            return;
        }
        for ((first, second), cells) in first.iter().zip(second).zip(self.mask.cell_bits()) {
            let [ends_a, ends_b] = [first, second].map(|row| (row ^ row >> 1) & cells);
            // The places after which a run begins in either row, and the rows agree.
            let mut meetings = (ends_a | ends_b) & !((first ^ second) >> 1);
            while meetings != 0 {
                let so_far = meetings ^ (meetings - 1);
                self.runs
                    .merge(a + (ends_a & so_far).count_ones(), b + (ends_b & so_far).count_ones());
                meetings &= meetings - 1;
            }
            (a, b) = (a + ends_a.count_ones(), b + ends_b.count_ones());
        }
    }

    /// A number below `bound` for the region of a node.
    pub(super) fn at(&self, [x, y, z]: [usize; 3]) -> u32 {
        let (word, bit) = (x / CELLS_PER_WORD, x % CELLS_PER_WORD);
        let before = self.mask.crossed::<0>(y, z).take(word + 1).enumerate();
        let ends = before
            .map(|(n, ends)| if n < word { ends } else { ends & ((1 << bit) - 1) }.count_ones());
        self.runs.root(self.first_run[z * self.mask.nodes[1] + y] + ends.sum::<u32>())
    }
}

/// The regions on the outer faces of a volume with an open border. There is one boundary loop
/// fewer than there are of these, and the genus depends on that.
pub(super) struct Rim {
    shape: [usize; 3],
    nodes: UnionFind,
    _held: Reservation,
}

impl Rim {
    pub(super) fn of(mask: &Mask, control: &Control) -> Result<Self> {
        let shape = mask.nodes;
        let count = 2 * (shape[0] * shape[1] + shape[1] * shape[2] + shape[2] * shape[0]);
        let held = control.budget.reserve::<[u32; 2]>(count, "the merge tree")?;
        let rim = Self { shape, nodes: UnionFind::new(numbered(count)? as usize), _held: held };
        for (axis, level) in (0..3).flat_map(|axis| [(axis, 0), (axis, shape[axis] - 1)]) {
            let (u, v) = ((axis + 1) % 3, (axis + 2) % 3);
            (0..shape[u]).into_par_iter().try_for_each(|i| {
                for j in 0..shape[v] {
                    let mut node = [level; 3];
                    (node[u], node[v]) = (i, j);
                    for along in [u, v].into_iter().filter(|&along| node[along] > 0) {
                        let mut before = node;
                        before[along] -= 1;
                        if mask.is_inside(before) == mask.is_inside(node) {
                            rim.nodes.merge(rim.number(before), rim.number(node));
                        }
                    }
                }
                control.check()
            })?;
        }
        Ok(rim)
    }

    /// A number for the region of a node on an outer face.
    pub(super) fn at(&self, node: [usize; 3]) -> u32 {
        self.nodes.root(self.number(node))
    }

    /// A node on several faces is numbered on the first of them.
    fn number(&self, node: [usize; 3]) -> u32 {
        let mut first = 0;
        for axis in 0..3 {
            let (u, v) = ((axis + 1) % 3, (axis + 2) % 3);
            for level in [0, self.shape[axis] - 1] {
                if node[axis] == level {
                    return (first + node[u] * self.shape[v] + node[v]) as u32;
                }
                first += self.shape[u] * self.shape[v];
            }
        }
        unreachable!("the node is on an outer face")
    }
}
