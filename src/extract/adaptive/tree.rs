//! An octree over a volume's cells.

use crate::extract::grid::Block;

/// A node, with the cells that it spans. They may reach beyond the volume.
#[derive(Clone, Copy)]
pub(super) struct Cube {
    pub(super) node: usize,
    origin: [usize; 3],
    pub(super) size: usize,
}

pub(super) struct Tree {
    /// For each node, the first of its eight children; 0 for a leaf.
    first_child: Vec<usize>,
    extent: [usize; 3],
    size: usize,
}

/// The ways to a cube's neighbours: across its faces, and if asked its edges and corners too.
pub(super) fn steps(diagonal: bool) -> impl Iterator<Item = [isize; 3]> {
    let all = (0..27).map(|n| [n % 3 - 1, n / 3 % 3 - 1, n / 9 - 1]);
    all.filter(move |step: &[isize; 3]| match step.iter().filter(|&&along| along != 0).count() {
        0 => false,
        axes => diagonal || axes == 1,
    })
}

impl Tree {
    pub(super) fn new(extent: [usize; 3]) -> Self {
        Self {
            first_child: vec![0],
            extent,
            size: extent.into_iter().fold(2, usize::max).next_power_of_two(),
        }
    }

    pub(super) fn root(&self) -> Cube {
        Cube { node: 0, origin: [0; 3], size: self.size }
    }

    pub(super) fn nodes(&self) -> usize {
        self.first_child.len()
    }

    pub(super) fn is_leaf(&self, cube: Cube) -> bool {
        self.first_child[cube.node] == 0
    }

    pub(super) fn has_cells(&self, cube: Cube) -> bool {
        (0..3).all(|axis| cube.origin[axis] < self.extent[axis])
    }

    /// The cube's cells within the volume.
    pub(super) fn block(&self, cube: Cube) -> Block {
        [cube.origin, [0, 1, 2].map(|axis| self.extent[axis].min(cube.origin[axis] + cube.size))]
    }

    pub(super) fn split(&mut self, cube: Cube) -> [Cube; 8] {
        let (first, size) = (self.nodes(), cube.size / 2);
        self.first_child[cube.node] = first;
        self.first_child.resize(first + 8, 0);
        std::array::from_fn(|child| {
            let origin = [0, 1, 2].map(|axis| cube.origin[axis] + (child >> axis & 1) * size);
            Cube { node: first + child, origin, size }
        })
    }

    /// `None` beyond the volume.
    pub(super) fn leaf_at(&self, cell: [usize; 3]) -> Option<Cube> {
        (0..3).all(|axis| cell[axis] < self.extent[axis]).then(|| {
            let (mut node, mut size) = (0, self.size);
            while self.first_child[node] != 0 {
                size /= 2;
                let half = |axis: usize| usize::from(cell[axis] & size != 0) << axis;
                node = self.first_child[node] + half(0) + half(1) + half(2);
            }
            Cube { node, origin: cell.map(|at| at & !(size - 1)), size }
        })
    }

    /// The leaf one step away, or one of them if there are several and smaller.
    pub(super) fn beside(&self, cube: Cube, step: [isize; 3]) -> Option<Cube> {
        self.leaf_at(
            [0, 1, 2]
                .map(|axis| cube.origin[axis].wrapping_add_signed(step[axis] * cube.size as isize)),
        )
    }
}
