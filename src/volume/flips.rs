//! Samples that a repair has moved to the other side of the surface. Each takes one bit, and the
//! stored samples stay as they were.

use super::{Sample, SampleType, Scaling, Selection, with_sample_type};
use crate::control::{Budget, List};
use crate::error::Result;

/// A float goes this share of its distance from the isovalue beyond it. One step of its last
/// digit would not survive another program's arithmetic.
const OVERSHOOT: f64 = 1.0 / 256.0;

pub(super) struct Flips {
    /// A plane without flips takes no room.
    planes: Vec<Option<List<u64>>>,
    plane_samples: usize,
    pub(super) count: usize,
    selection: Selection,
    scaling: Scaling,
    /// As stored: the ends of the inside range, and the nearest outside and inside samples.
    landmarks: [[u8; 8]; 4],
}

impl Flips {
    pub(super) fn new(
        [columns, rows, planes]: [usize; 3],
        sample_type: SampleType,
        scaling: Scaling,
        selection: Selection,
    ) -> Self {
        let mut landmarks = [[0; 8]; 4];
        with_sample_type!(sample_type, T => {
            for (slot, sample) in landmarks.iter_mut().zip(landmarks_of::<T>(selection, scaling)) {
                slot[..size_of::<T>()].copy_from_slice(bytemuck::bytes_of(&sample));
            }
        });
        let planes = (0..planes).map(|_| None).collect();
        Self { planes, plane_samples: columns * rows, count: 0, selection, scaling, landmarks }
    }

    #[inline]
    pub(super) fn has(&self, plane: usize, index: usize) -> bool {
        self.planes[plane].as_ref().is_some_and(|bits| bits[index / 64] >> (index % 64) & 1 == 1)
    }

    pub(super) fn touch(&self, plane: usize) -> bool {
        self.planes[plane].is_some()
    }

    pub(super) fn toggle(&mut self, plane: usize, index: usize, budget: &Budget) -> Result<()> {
        self.count = if self.has(plane, index) { self.count - 1 } else { self.count + 1 };
        let words = self.plane_samples.div_ceil(64);
        let bits = match &mut self.planes[plane] {
            Some(bits) => bits,
            none => none.insert(List::filled(0, words, budget, "the edited samples")?),
        };
        bits[index / 64] ^= 1 << (index % 64);
        Ok(())
    }

    pub(super) fn patch<T: Sample>(&self, plane: usize, samples: &mut [T]) {
        let words = self.planes[plane].as_deref().unwrap_or_default();
        for (&(mut word), samples) in words.iter().zip(samples.chunks_mut(64)) {
            while word != 0 {
                let sample = &mut samples[word.trailing_zeros() as usize];
                *sample = self.across(*sample);
                word &= word - 1;
            }
        }
    }

    /// What a sample becomes when it is flipped.
    pub(super) fn across<T: Sample>(&self, sample: T) -> T {
        let [low, high, outside, inside]: [T; 4] =
            self.landmarks.map(|bytes| bytemuck::pod_read_unaligned(&bytes[..size_of::<T>()]));
        let is_inside = |sample: T| low <= sample && sample <= high;
        if let (Selection::Above(level) | Selection::Below(level), true) =
            (self.selection, T::TYPE.is_float())
        {
            let beyond = level - (self.scaling.value(sample) - level) * OVERSHOOT;
            let moved = T::from_f64((beyond - self.scaling.intercept) / self.scaling.slope);
            let value = self.scaling.value(moved);
            if value.is_finite() && value != level && is_inside(moved) != is_inside(sample) {
                return moved;
            }
        }
        if is_inside(sample) { outside } else { inside }
    }
}

/// A side that no sample can be on has no handle to remove, so its landmark is never used.
fn landmarks_of<T: Sample>(selection: Selection, scaling: Scaling) -> [T; 4] {
    let end = |selection: Selection, highest: bool| {
        let range = selection.stored_range::<T>(scaling)?;
        Some(range[usize::from(highest == (scaling.slope > 0.0))])
    };
    let below = |level: f64| end(Selection::Below(level), true);
    let above = |level: f64| {
        end(Selection::Above(level.next_up()), false).or(end(Selection::Above(level), false))
    };
    // Several stored numbers may count as one label, and other programs need the nearest.
    let nearest = |id: i128| {
        let (value, distance) =
            (id as f64, |sample: &T| (scaling.value(*sample) - id as f64).abs());
        let ends =
            [end(Selection::Label(id), true), end(Selection::Above(value), false), below(value)];
        let alike = ends.into_iter().flatten().filter(|&sample| scaling.label(sample) == Some(id));
        // The least float at or above 0 is -0, which is written as 0.
        let plain = |sample: T| if sample == T::zeroed() { T::zeroed() } else { sample };
        alike.min_by(|a, b| distance(a).total_cmp(&distance(b))).map(plain)
    };
    let (outside, inside) = match selection {
        Selection::Above(level) => (below(level), above(level)),
        Selection::Below(level) => (above(level), below(level)),
        Selection::Label(id) => {
            let [least, most] = scaling.values_of_label(id as f64, T::TYPE);
            (nearest((id == 0).into()).or(below(least)).or(above(most)), nearest(id))
        }
    };
    let [low, high] = selection.stored_range(scaling).unwrap_or([T::zeroed(); 2]);
    [low, high, outside.unwrap_or(low), inside.unwrap_or(low)]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn across<T: Sample, const N: usize>(selection: Selection, samples: [T; N]) -> [T; N] {
        let flips = Flips::new([1; 3], T::TYPE, Scaling::NONE, selection);
        samples.map(|sample| flips.across(sample))
    }

    #[test]
    fn a_flipped_sample_lands_just_across_the_isovalue() {
        assert_eq!(across(Selection::Above(80.0), [0_u8, 79, 80, 255]), [81, 81, 79, 79]);
        assert_eq!(across(Selection::Above(255.0), [0_u8, 255]), [255, 254]);
        assert_eq!(across(Selection::Below(0.5), [-7_i16, 9]), [1, 0]);
        assert_eq!(across(Selection::Label(7), [7_u16, 3]), [0, 7]);
        assert_eq!(across(Selection::Label(0), [0_u16, 3]), [1, 0]);
        assert_eq!(across(Selection::Label(7), [7.0001_f32, 3.0]), [0.0, 7.0]);
        assert_eq!(
            across(Selection::Above(1.0), [257.0_f32, -1.0, 1.0, f32::NAN, f32::INFINITY]),
            [0.0, 1.0078125, 1_f32.next_down(), 1_f32.next_up(), 1_f32.next_down()]
        );
        let scaling = Scaling { slope: -0.5, intercept: 10.0 };
        let flips = Flips::new([1; 3], SampleType::Uint8, scaling, Selection::Above(5.0));
        assert_eq!([0_u8, 200].map(|sample| flips.across(sample)), [11, 9]);
    }
}
