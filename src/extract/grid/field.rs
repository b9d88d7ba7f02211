//! The samples as the extractor sees them: on a grid of nodes that a closed border pads with one
//! outside node on every side. All indices here are in storage order.

use super::cube::{Corner, Corners, Storage};
use super::{Border, Settings};
use crate::volume::{Selection, Volume, with_sample_type};

pub(super) struct Field<'a> {
    pub(super) volume: &'a Volume,
    pub(super) selection: Selection,
    pub(super) padding: usize,
    pub(super) nodes: [usize; 3],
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
            corner_offsets: std::array::from_fn(|corner| {
                storage.triple([0, 1, 2].map(|axis| Corner(corner as u8).coordinate(axis)))
            }),
        }
    }

    pub(super) fn inside_is_above(&self) -> bool {
        !matches!(self.selection, Selection::Below(_))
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
    pub(super) fn corner_values(&self, [x, y, z]: [usize; 3], pattern: Corners) -> [f64; 8] {
        let (level, outside) = match self.selection {
            Selection::Above(level) => (level, -f64::MAX),
            Selection::Below(level) => (level, f64::MAX),
            Selection::Label(_) => {
                return std::array::from_fn(|n| {
                    if pattern.contains(Corner(n as u8)) { 1.0 } else { -1.0 }
                });
            }
        };
        with_sample_type!(self.volume.sample_type, T => {
            let samples = self.volume.samples::<T>();
            self.corner_offsets.map(|[dx, dy, dz]| {
                let column = (x + dx).wrapping_sub(self.padding);
                self.row_start(y + dy, z + dz)
                    .filter(|_| column < self.volume.shape[0])
                    .map(|start| self.volume.scaling.value(samples[start + column]) - level)
                    .filter(|value| !value.is_nan())
                    .map_or(outside, |value| value.clamp(-f64::MAX, f64::MAX))
            })
        })
    }
}
