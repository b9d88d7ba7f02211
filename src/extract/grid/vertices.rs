//! Puts a vertex on every crossed edge, and the few that lie within cells.

use rayon::prelude::*;

use super::Settings;
use super::cells::{Cells, Plan, split};
use super::cube::Storage;
use super::field::Field;
use super::mask::{CELLS_PER_WORD, Mask};
use crate::control::{Buffer, Control};
use crate::error::Result;
use crate::math::Vec3;
use crate::mesh::{Coordinate, Positions};
use crate::volume::{Placement, Sample, Selection, with_sample_type};

pub(super) fn place(
    field: &Field,
    mask: &Mask,
    cells: &Cells,
    plan: &Plan,
    settings: &Settings,
    control: &Control,
) -> Result<Positions> {
    let placer = Placer {
        field,
        mask,
        placement: settings.placement,
        storage: Storage { transposed: settings.transposed },
        margin: settings.precision.margin,
    };
    if settings.precision.doubles {
        placer.place_all::<f64>(cells, plan, control)
    } else {
        placer.place_all::<f32>(cells, plan, control)
    }
}

struct Placer<'a> {
    field: &'a Field<'a>,
    mask: &'a Mask,
    placement: Placement,
    storage: Storage,
    margin: f64,
}

impl Placer<'_> {
    fn place_all<C: Coordinate>(
        &self,
        cells: &Cells,
        plan: &Plan,
        control: &Control,
    ) -> Result<Positions> {
        let mut points = Buffer::<[C; 3]>::zeroed(plan.vertices(), &control.budget, "the mesh")?;
        let planes = split(&mut points, &plan.first_vertex);
        let meter = control.meter(0.6..0.8, planes.len());
        planes.into_par_iter().enumerate().try_for_each(|(z, plane)| {
            let [x, y, up] = self.mask.crossings[z];
            let (along_x, rest) = plane.split_at_mut(x);
            let (along_y, rest) = rest.split_at_mut(y);
            let (along_z, within) = rest.split_at_mut(up);
            with_sample_type!(self.field.volume.sample_type, T => {
                self.on_edges::<T, C, 0>(z, along_x);
                self.on_edges::<T, C, 1>(z, along_y);
                self.on_edges::<T, C, 2>(z, along_z);
            });
            let specials = cells.layers.get(z).into_iter().flat_map(|layer| &layer.specials);
            let points = specials.flat_map(|cell| {
                cell.patch.points.iter().map(move |&point| {
                    let [dx, dy, dz] = self.storage.triple(point.into());
                    self.world([f64::from(cell.x) + dx, f64::from(cell.y) + dy, z as f64 + dz])
                })
            });
            within.iter_mut().zip(points).for_each(|(slot, point)| *slot = point);
            meter.advance(1)
        })?;
        Ok(C::positions(points))
    }

    /// The place of a point that is given in nodes, in storage order.
    #[inline(always)]
    fn world<C: Coordinate>(&self, nodes: [f64; 3]) -> [C; 3] {
        let padding = self.field.padding as f64;
        let index = Vec3::from(self.storage.triple(nodes)).add_scalar(-padding);
        let point = self.placement.apply(index);
        [C::round(point.x), C::round(point.y), C::round(point.z)]
    }

    fn on_edges<T: Sample, C: Coordinate, const AXIS: usize>(&self, z: usize, out: &mut [[C; 3]]) {
        let Field { volume, padding, selection, .. } = *self.field;
        let (samples, scaling) = (volume.samples::<T>(), volume.scaling);
        // An edge beside the padding, and every edge of a label, has no values to interpolate.
        let (level, columns) = match selection {
            Selection::Above(level) | Selection::Below(level) => (level, volume.shape[0]),
            Selection::Label(_) => (0.0, 0),
        };
        let row =
            |y, z| self.field.row_start(y, z).map_or(&[][..], |start| &samples[start..][..columns]);
        let (least, most) = (self.margin, 1.0 - self.margin);
        let mut slots = out.iter_mut();
        for y in 0..self.mask.nodes[1] {
            let (near, far) =
                (row(y, z), row(y + usize::from(AXIS == 1), z + usize::from(AXIS == 2)));
            for (word, mut crossed) in self.mask.crossed::<AXIS>(y, z).enumerate() {
                while crossed != 0 {
                    let x = word * CELLS_PER_WORD + crossed.trailing_zeros() as usize;
                    crossed &= crossed - 1;
                    let column = x.wrapping_sub(padding);
                    let mut share = 0.5;
                    if let (Some(&a), Some(&b)) =
                        (near.get(column), far.get(column.wrapping_add(usize::from(AXIS == 0))))
                    {
                        let (a, b) = (scaling.value(a) - level, scaling.value(b) - level);
                        if (a - b).is_finite() {
                            share = (a / (a - b)).clamp(least, most);
                        }
                    }
                    let mut nodes = [f64::from(x as u32), y as f64, z as f64];
                    nodes[AXIS] += share;
                    if let Some(slot) = slots.next() {
                        *slot = self.world(nodes);
                    }
                }
            }
        }
    }
}
