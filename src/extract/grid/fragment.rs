//! The full-resolution surface within a small box of cells, made on demand.

use super::Lattice;
use super::cells::Square;
use super::cube::Edge;
use super::mask::CELLS_PER_WORD;
use super::patch::{FIRST_POINT, Patch};
use super::vertices::Placer;
use crate::math::Vec3;

/// The cells from the first corner up to the second, in storage order.
pub(crate) type Block = [[usize; 3]; 2];

/// The axis of a vertex that lies within a cell and not on an edge.
pub(crate) const WITHIN: u8 = 3;
const NO_VERTEX: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub(crate) struct Vertex {
    /// The same from every block.
    pub(crate) key: u64,
    /// Exactly where the full mesh has it.
    pub(crate) point: Vec3,
    /// Where its edge or its cell starts.
    pub(crate) node: [u32; 3],
    pub(crate) axis: u8,
}

/// It keeps its room from one block to the next.
#[derive(Default)]
pub(crate) struct Fragment {
    pub(crate) vertices: Vec<Vertex>,
    pub(crate) triangles: Vec<[u32; 3]>,
    /// For each edge of the block, its vertex.
    slots: Vec<u32>,
}

impl Lattice<'_> {
    /// How many cells there are along each axis.
    pub(crate) fn extent(&self) -> [usize; 3] {
        self.field.nodes.map(|nodes| nodes - 1)
    }

    pub(crate) fn is_crossed(&self, [low, high]: Block) -> bool {
        let first = self.mask.is_inside(low);
        let is_even = |y, z| {
            (low[0]..high[0]).step_by(CELLS_PER_WORD).all(|x| {
                let nodes = u64::MAX >> (CELLS_PER_WORD - (high[0] - x).min(CELLS_PER_WORD));
                self.mask.nodes_from(x, y, z) & nodes == if first { nodes } else { 0 }
            })
        };
        !(low[2]..=high[2]).all(|z| (low[1]..=high[1]).all(|y| is_even(y, z)))
    }

    /// The block may be up to 63 cells long.
    pub(crate) fn fill(&self, fragment: &mut Fragment, [low, high]: Block) {
        let placer = Placer::new(&self.field, &self.mask, self.settings);
        let edges: [([usize; 3], usize); 12] = std::array::from_fn(|edge| {
            let edge = Edge(edge as u8);
            (self.field.node([0; 3], edge.ends()[0]), self.field.storage.axis(edge.axis()))
        });
        let winding = if self.settings.placement.is_mirrored() { [0, 2, 1] } else { [0, 1, 2] };
        let sides = [0, 1, 2].map(|axis| high[axis] - low[axis] + 1);
        let slot = |[x, y, z]: [usize; 3], axis: usize| {
            (((z - low[2]) * sides[1] + y - low[1]) * sides[0] + x - low[0]) * 3 + axis
        };
        let Fragment { vertices, triangles, slots } = fragment;
        vertices.clear();
        triangles.clear();
        slots.resize(slots.len().max(3 * sides.iter().product::<usize>()), NO_VERTEX);

        let [columns, rows, _] = self.field.nodes;
        let vertex = |node @ [x, y, z]: [usize; 3], kind: usize, point: Vec3| Vertex {
            key: (((z * rows + y) * columns + x) * 16 + kind) as u64,
            point,
            node: node.map(|at| at as u32),
            axis: WITHIN.min(kind as u8),
        };
        self.for_each_cell([low, high], |cell, patch| {
            let first_point = vertices.len() as u32;
            let within = patch.points.iter().map(|point| placer.within(cell, point));
            vertices.extend(
                within.zip(usize::from(WITHIN)..).map(|(point, kind)| vertex(cell, kind, point)),
            );
            let mut number = |index: u8| {
                let Some(&(offset, axis)) = edges.get(usize::from(index)) else {
                    return first_point + u32::from(index - FIRST_POINT);
                };
                let node = [0, 1, 2].map(|axis| cell[axis] + offset[axis]);
                let slot = &mut slots[slot(node, axis)];
                if *slot == NO_VERTEX {
                    *slot = vertices.len() as u32;
                    vertices.push(vertex(node, axis, placer.on_edge(node, axis)));
                }
                *slot
            };
            triangles.extend(
                patch
                    .triangles
                    .iter()
                    .map(|triangle| winding.map(|corner| number(triangle[corner]))),
            );
        });
        for vertex in vertices.iter().filter(|vertex| vertex.axis != WITHIN) {
            slots[slot(vertex.node.map(|at| at as usize), vertex.axis.into())] = NO_VERTEX;
        }
    }

    fn for_each_cell(&self, [low, high]: Block, mut visit: impl FnMut([usize; 3], &Patch)) {
        let cell_bits = (1 << (high[0] - low[0])) - 1;
        for z in low[2]..high[2] {
            let rows = |y| [z, z + 1].map(|z| self.mask.nodes_from(low[0], y, z));
            let mut near = rows(low[1]);
            for y in low[1]..high[1] {
                let far = rows(y + 1);
                let square = Square([near[0], far[0], near[1], far[1]]);
                near = far;
                let mut crossed = square.crossed() & cell_bits;
                while crossed != 0 {
                    let bit = crossed.trailing_zeros();
                    crossed &= crossed - 1;
                    let cell = [low[0] + bit as usize, y, z];
                    visit(cell, self.cells.patch(cell, square.pattern(bit)));
                }
            }
        }
    }
}
