//! A volume as a function of a point in the world, which is below zero inside.

use std::sync::Arc;

use super::{Placement, Selection, Volume};
use crate::math::{Derivatives, Vec3};

/// Rounding may put a point of a cell's face this far off it, in cells.
const IN_FACE: f64 = 1e-4;

pub(crate) struct Interpolant {
    pub(crate) volume: Arc<Volume>,
    selection: Selection,
    /// From the world to indices in storage order.
    to_indices: Placement,
    pub(crate) spacing: [f64; 3],
}

/// The derivatives of a spline at a point, by how often each index is differentiated.
pub(crate) struct Partials<'a> {
    by_orders: [[[f64; 4]; 4]; 4],
    to_indices: &'a Placement,
}

impl Interpolant {
    pub(crate) fn new(
        volume: Arc<Volume>,
        selection: Selection,
        mut placement: Placement,
        transposed: bool,
    ) -> Self {
        placement.axes.swap_columns(0, if transposed { 2 } else { 0 });
        Self { volume, selection, to_indices: placement.inverse(), spacing: placement.spacing() }
    }

    fn sample(&self, at: [usize; 3]) -> f64 {
        let value = self.volume.value(at, false);
        match self.selection {
            Selection::Above(level) => level - value,
            Selection::Below(level) => value - level,
            Selection::Label(id) => {
                let Volume { scaling, sample_type, .. } = *self.volume;
                let [low, high] = scaling.values_of_label(id as f64, sample_type);
                if (low..=high).contains(&value) { -1.0 } else { 1.0 }
            }
        }
    }

    /// The cell around a point and the place in it; `None` beyond the samples.
    fn cell(&self, point: Vec3) -> Option<([usize; 3], Vec3)> {
        let (index, last) = (self.to_indices.apply(point), self.volume.shape.map(|side| side - 1));
        let is_within = |axis: usize| {
            last[axis] > 0 && (-IN_FACE..last[axis] as f64 + IN_FACE).contains(&index[axis])
        };
        (0..3).all(is_within).then(|| {
            let cell = [0, 1, 2].map(|axis| (index[axis] as usize).min(last[axis] - 1));
            (cell, index - Vec3::from(cell.map(|along| along as f64)))
        })
    }

    /// The value and the gradient. `None` where there is nothing to interpolate: for a label,
    /// beyond the samples, and beside one that is not finite. The faces of the cells are creases, so in
    /// one the gradient is that along it, unless the surface nearly lies in the face.
    pub(crate) fn trilinear(&self, point: Vec3) -> Option<(f64, Vec3)> {
        let (cell, within) =
            self.cell(point).filter(|_| !matches!(self.selection, Selection::Label(_)))?;
        let (mut value, mut gradient) = (0.0, Vec3::zeros());
        for corner in 0..8 {
            let high = [0, 1, 2].map(|axis| corner >> axis & 1);
            let sample = self.sample([0, 1, 2].map(|axis| cell[axis] + high[axis]));
            let [x, y, z] = [0, 1, 2].map(|axis| [1.0 - within[axis], within[axis]][high[axis]]);
            let [dx, dy, dz] = high.map(|high| [-sample, sample][high]);
            value += sample * x * y * z;
            gradient += Vec3::new(dx * y * z, x * dy * z, x * y * dz);
        }
        let is_in_face = |along: f64| along.min(1.0 - along) < IN_FACE;
        let in_face =
            gradient.zip_map(&within, |slope, along| if is_in_face(along) { 0.0 } else { slope });
        let gradient = if 2.0 * in_face.norm() > gradient.norm() { in_face } else { gradient };
        value.is_finite().then(|| (value, self.to_indices.axes.tr_mul(&gradient)))
    }

    /// Of the quintic B-spline on the samples. A cubic's third derivatives would jump.
    pub(crate) fn spline(&self, point: Vec3) -> Option<Partials<'_>> {
        let (cell, within) = self.cell(point)?;
        let [along_x, along_y, along_z] = [0, 1, 2].map(|axis| -> [(usize, [f64; 4]); 6] {
            std::array::from_fn(|tap| {
                let index = (cell[axis] + tap).saturating_sub(2).min(self.volume.shape[axis] - 1);
                (index, quintic(within[axis] + 2.0 - tap as f64))
            })
        });
        let mut by_orders = [[[0.0; 4]; 4]; 4];
        for (z, z_weights) in along_z {
            let mut plane = [[0.0; 4]; 4];
            for (y, y_weights) in along_y {
                let mut row = [0.0; 4];
                along_x
                    .iter()
                    .for_each(|&(x, weights)| add(&mut row, self.sample([x, y, z]), &weights));
                plane.iter_mut().zip(y_weights).for_each(|(sum, weight)| add(sum, weight, &row));
            }
            for (sum, weight) in by_orders.iter_mut().zip(z_weights) {
                add(sum.as_flattened_mut(), weight, plane.as_flattened());
            }
        }
        by_orders[0][0][0]
            .is_finite()
            .then_some(Partials { by_orders, to_indices: &self.to_indices })
    }
}

fn add(sums: &mut [f64], factor: f64, terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}

/// The basis function and its first three derivatives.
fn quintic(offset: f64) -> [f64; 4] {
    let (mut sums, inward) = ([0.0; 4], -offset.signum());
    for (knot, factor) in [(3.0, 1.0), (2.0, -6.0), (1.0, 15.0)] {
        let left = (knot - offset.abs()).max(0.0);
        let parts = [left * left * left, 5.0 * inward * left * left, 20.0 * left, 60.0 * inward];
        add(&mut sums, factor * left * left / 120.0, &parts);
    }
    sums
}

impl Partials<'_> {
    pub(crate) fn along(&self, direction: Vec3) -> Derivatives {
        // Each power over its factorial, as in Taylor's series.
        let terms = |step: f64| [1.0, step, step * step / 2.0, step * step * step / 6.0];
        let [x, y, z] = <[f64; 3]>::from(self.to_indices.axes * direction).map(terms);
        let mut sums = [0.0; 4];
        for (k, j) in (0..4).flat_map(|k| (0..4 - k).map(move |j| (k, j))) {
            (0..4 - k - j)
                .for_each(|i| sums[i + j + k] += self.by_orders[k][j][i] * x[i] * y[j] * z[k]);
        }
        [sums[1], 2.0 * sums[2], 6.0 * sums[3]]
    }
}
