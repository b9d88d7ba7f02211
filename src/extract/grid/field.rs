//! The samples as the extractor sees them: on a grid of nodes that a closed border pads with one
//! outside node on every side. All indices here are in storage order.

use super::cube::{Corner, Corners, Face, Storage};
use super::{Border, Settings};
use crate::control::Control;
use crate::error::Result;
use crate::volume::{Planes, Selection, Volume};

pub(super) struct Field<'a> {
    pub(super) volume: &'a Volume,
    pub(super) selection: Selection,
    pub(super) padding: usize,
    pub(super) nodes: [usize; 3],
    pub(super) storage: Storage,
    corner_offsets: [[usize; 3]; 8],
}

impl<'a> Field<'a> {
    pub(super) fn new(volume: &'a Volume, settings: &Settings) -> Self {
        let padding = usize::from(settings.border == Border::Closed);
        let storage = Storage { transposed: settings.transposed };
        Self {
            volume,
            selection: settings.selection,
            padding,
            nodes: volume.shape.map(|side| side + 2 * padding),
            storage,
            corner_offsets: std::array::from_fn(|corner| {
                storage.triple([0, 1, 2].map(|axis| Corner(corner as u8).coordinate(axis)))
            }),
        }
    }

    pub(super) fn inside_is_above(&self) -> bool {
        !matches!(self.selection, Selection::Below(_))
    }

    /// The node at a corner of a cell. Corners and faces are named in the volume's own axes.
    pub(super) fn node(&self, cell: [usize; 3], corner: Corner) -> [usize; 3] {
        [0, 1, 2].map(|axis| cell[axis] + self.corner_offsets[usize::from(corner.0)][axis])
    }

    /// Whether no cell lies beyond a face.
    pub(super) fn is_outer(&self, cell: [usize; 3], face: Face) -> bool {
        let axis = self.storage.axis(face.axis());
        cell[axis] == if face.is_high() { self.nodes[axis] - 2 } else { 0 }
    }

    /// The sample at a node; `None` in the padding.
    #[inline]
    fn sample_at(&self, node: [usize; 3]) -> Option<[usize; 3]> {
        let at = node.map(|along| along.wrapping_sub(self.padding));
        (0..3).all(|axis| at[axis] < self.volume.shape[axis]).then_some(at)
    }

    /// The samples of a plane of nodes and of the next ones, or none in the padding.
    pub(super) fn planes(&self, z: usize, count: usize, control: &Control) -> Result<Planes<'a>> {
        let first = z.wrapping_sub(self.padding);
        self.volume.planes(first..first.saturating_add(count), control)
    }

    /// The values at a cell's corners in the volume's own order, measured from the isovalue.
    ///
    /// All are finite: NaN and the padding are as far outside as a number can be. A label is 1,
    /// and everything else -1.
    pub(super) fn corner_values(&self, cell: [usize; 3], pattern: Corners) -> [f64; 8] {
        self.corner_values_after(cell, pattern, Corners(0))
    }

    /// The same, if the samples at some corners were flipped.
    pub(super) fn corner_values_after(
        &self,
        cell: [usize; 3],
        pattern: Corners,
        flipped: Corners,
    ) -> [f64; 8] {
        std::array::from_fn(|corner| match (self.selection, Corner(corner as u8)) {
            (Selection::Label(_), corner) if pattern.contains(corner) => 1.0,
            (Selection::Label(_), _) => -1.0,
            (_, corner) => {
                match self.value_after(self.node(cell, corner), flipped.contains(corner)) {
                    value if value.is_nan() && self.inside_is_above() => -f64::MAX,
                    value if value.is_nan() => f64::MAX,
                    value => value.clamp(-f64::MAX, f64::MAX),
                }
            }
        })
    }

    /// Measured from the isovalue. It is NaN in the padding, and for a label.
    pub(super) fn value(&self, node: [usize; 3]) -> f64 {
        self.value_after(node, false)
    }

    #[inline]
    fn value_after(&self, node: [usize; 3], flipped: bool) -> f64 {
        match (self.selection, self.sample_at(node)) {
            (Selection::Above(level) | Selection::Below(level), Some(at)) => {
                self.volume.value(at, flipped) - level
            }
            _ => f64::NAN,
        }
    }
}
