//! Label maps that a job gives no label for: telling them from scans, and taking all their labels.

use super::labels::Runs;
use super::samples::Store;
use super::{Sample, SampleType, Scaling, Volume, with_sample_type};
use crate::control::{Control, List};
use crate::error::Result;

/// At most this many planes, and as many rows of each, are inspected. With more the guess would
/// slow down large scans, and with fewer it would miss small labels.
const INSPECTED: usize = 64;

/// A mask of ones where the volume has anything but the label 0 or NaN. It is kept as runs, so it
/// takes room in step with its surface.
pub(crate) fn foreground(volume: &Volume, control: &Control) -> Result<Volume> {
    let [columns, rows, planes] = volume.shape;
    let mut runs = List::new(&control.budget, "finding the labels");
    for z in 0..planes {
        control.check()?;
        let plane = volume.planes(z..z + 1, control)?;
        with_sample_type!(volume.sample_type, T => {
            for (y, row) in plane.samples::<T>().chunks(columns).enumerate() {
                add_runs(row, (z * rows + y) * columns, volume.scaling, &mut runs)?;
            }
        });
    }
    Ok(Volume::new(volume.shape, SampleType::Uint8, Scaling::NONE, Store::Runs(Runs(runs))))
}

/// Adds the runs of a row whose first sample has the number `first`.
fn add_runs<T: Sample>(
    row: &[T],
    first: usize,
    scaling: Scaling,
    runs: &mut List<std::ops::Range<usize>>,
) -> Result<()> {
    let mut start = first;
    for alike in row.chunk_by(|a, b| a == b) {
        let end = start + alike.len();
        if scaling.label(alike[0]) != Some(0) && !alike[0].to_f64().is_nan() {
            match runs.last_mut() {
                Some(last) if last.end == start && start > first => last.end = end,
                _ => runs.push(start..end)?,
            }
        }
        start = end;
    }
    Ok(())
}

/// Whether the values are whole, and form patches with sharp borders. A scan's noise changes the
/// value at nearly every sample, and a smooth field that was rounded changes it only by one.
pub(crate) fn looks_like_labels(volume: &Volume, control: &Control) -> Result<bool> {
    let [columns, rows, planes] = volume.shape;
    let spread = |count: usize| {
        let step = count.div_ceil(INSPECTED);
        (step / 2..count).step_by(step)
    };
    let mut tally = Tally::default();
    for z in spread(planes) {
        control.check()?;
        let plane = volume.planes(z..z + 1, control)?;
        let are_whole = with_sample_type!(volume.sample_type, T => {
            let samples = plane.samples::<T>();
            spread(rows).all(|y| tally.add(&samples[y * columns..][..columns], volume.scaling))
        });
        if !are_whole {
            return Ok(false);
        }
    }
    Ok(2 * tally.single_samples < tally.runs && 8 * tally.sharp_starts >= tally.runs)
}

/// Counts of the runs of equal values, other than 0, along rows.
#[derive(Default)]
struct Tally {
    runs: usize,
    /// The runs of length one.
    single_samples: usize,
    /// The runs that follow a 0, or a value that differs from theirs by more than one.
    sharp_starts: usize,
}

impl Tally {
    /// Returns `false` on a value that label maps do not have. Some use -1 for what is unknown.
    fn add<T: Sample>(&mut self, row: &[T], scaling: Scaling) -> bool {
        let mut before = 0;
        for alike in row.chunk_by(|a, b| a == b).filter(|alike| !alike[0].to_f64().is_nan()) {
            let Some(label @ -1..) = scaling.label(alike[0]) else { return false };
            if label != 0 {
                self.runs += 1;
                self.single_samples += usize::from(alike.len() == 1);
                self.sharp_starts += usize::from(before == 0 || label.abs_diff(before) > 1);
            }
            before = label;
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patches_look_like_labels_and_scans_and_ramps_do_not() {
        let guess = |sample: &mut dyn FnMut(usize) -> f32| {
            let volume = Volume::from_fn([200, 70, 3], |[x, ..]| sample(x));
            looks_like_labels(&volume, &Control::unlimited()).unwrap()
        };
        let mut random = fastrand::Rng::with_seed(3);
        assert!(guess(&mut |x| [0.0, 2.0, 41.0, 1.0][x / 5 % 4]));
        assert!(!guess(&mut |x| [0.0, 2.5, 41.0, 1.0][x / 5 % 4]));
        assert!(!guess(&mut |x| if x < 150 { 0.0 } else { random.u8(90..99).into() }));
        assert!(!guess(&mut |x| (x / 4) as f32));
    }

    #[test]
    fn the_foreground_has_every_label_but_zero() {
        let (values, control) = ([-4.0, 0.0, 1.0, 9.0, f32::NAN, 2.0], Control::unlimited());
        let mask = foreground(&Volume::from_fn([6, 1, 2], |[x, ..]| values[x]), &control).unwrap();
        assert_eq!(mask.planes(1..2, &control).unwrap().samples::<u8>(), [1, 0, 1, 1, 0, 1]);
    }
}
