//! The samples as the extractor sees them: on a grid of nodes that a closed border pads with one
//! outside node on every side. All indices here are in storage order.

use super::cube::{Corner, Corners, Face, Storage};
use super::{Border, Settings};
use crate::volume::{Selection, Volume, with_sample_type};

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

    /// Where a row of nodes starts among the samples; `None` in the padding.
    #[inline]
    pub(super) fn row_start(&self, y: usize, z: usize) -> Option<usize> {
        let [columns, rows, planes] = self.volume.shape;
        let (y, z) = (y.wrapping_sub(self.padding), z.wrapping_sub(self.padding));
        (y < rows && z < planes).then(|| (z * rows + y) * columns)
    }

    /// The values at a cell's corners in the volume's own order, measured from the isovalue.
    ///
    /// All are finite: NaN and the padding are as far outside as a number can be. A label is 1,
    /// and everything else -1.
    pub(super) fn corner_values(&self, cell: [usize; 3], pattern: Corners) -> [f64; 8] {
        std::array::from_fn(|corner| match (self.selection, Corner(corner as u8)) {
            (Selection::Label(_), corner) if pattern.contains(corner) => 1.0,
            (Selection::Label(_), _) => -1.0,
            (_, corner) => match self.value(self.node(cell, corner)) {
                value if value.is_nan() && self.inside_is_above() => -f64::MAX,
                value if value.is_nan() => f64::MAX,
                value => value.clamp(-f64::MAX, f64::MAX),
            },
        })
    }

    /// Measured from the isovalue. It is NaN in the padding, and for a label.
    pub(super) fn value(&self, [x, y, z]: [usize; 3]) -> f64 {
        let column = x.wrapping_sub(self.padding);
        match (self.selection, self.row_start(y, z).filter(|_| column < self.volume.shape[0])) {
            (Selection::Above(level) | Selection::Below(level), Some(start)) => {
                with_sample_type!(self.volume.sample_type, T => {
                    self.volume.scaling.value(self.volume.samples::<T>()[start + column]) - level
                })
            }
            _ => f64::NAN,
        }
    }
}
