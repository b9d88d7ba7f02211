//! Splits a segmentation into its labels in one pass. Each becomes a small volume of its own, which
//! is kept as runs and so takes room in step with its surface.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use fearless_simd::{Level, Simd, dispatch};
use rayon::prelude::*;

use super::samples::Store;
use super::{BLOCK, Sample, SampleType, Scaling, Volume, with_sample_type};
use crate::control::{Control, List};
use crate::error::{Error, Kind, Result};

const MAX_LABELS: usize = 1 << 16;
const PURPOSE: &str = "finding the labels";
/// Samples kept around a label: as many as the spline of ridges reaches, and room for a repair.
const MARGIN: usize = 4;
const SAMPLES_PER_BATCH: usize = 1 << 22;

/// One label, cut out of its volume.
pub(crate) struct Segment {
    pub(crate) label: i128,
    /// Ones where the label is, and zeros elsewhere.
    pub(crate) volume: Volume,
    /// The place of its first sample in the whole, in storage order.
    pub(crate) offset: [usize; 3],
}

/// Ranges of sample numbers, in order.
pub(super) struct Runs(pub(super) List<Range<usize>>);

impl Runs {
    fn from(&self, first: usize) -> &[Range<usize>] {
        &self.0[self.0.partition_point(|run| run.end <= first)..]
    }

    pub(super) fn contain(&self, sample: usize) -> bool {
        self.from(sample).first().is_some_and(|run| run.start <= sample)
    }

    /// Sets the ones among whole rows of zeros, from the sample `first` on.
    pub(super) fn paint(&self, first: usize, samples: &mut [u8]) {
        let end = first + samples.len();
        for run in self.from(first).iter().take_while(|run| run.start < end) {
            samples[run.start - first..run.end - first].fill(1);
        }
    }
}

/// Those of the `wanted` labels that there are, or else all but 0, in rising order.
pub(crate) fn segments(
    volume: &Volume,
    wanted: Option<&BTreeSet<i128>>,
    control: &Control,
) -> Result<Vec<Segment>> {
    let [columns, rows, planes] = volume.shape;
    let meter = control.meter(0.0..1.0, planes);
    let mut found: BTreeMap<i128, List<Range<usize>>> = BTreeMap::new();
    let step = (SAMPLES_PER_BATCH.min(control.budget.limit() / 256) / (columns * rows)).max(1);
    for first in (0..planes).step_by(step) {
        let scan = |z: usize| {
            with_sample_type!(volume.sample_type, T => {
                let plane = volume.planes(z..z + 1, control)?;
                scan_plane::<T>(plane.samples(), volume, z, wanted, control)
            })
        };
        let batch: Vec<_> = (first..planes.min(first + step)).into_par_iter().map(scan).collect();
        for plane in batch {
            for alike in plane?.chunk_by(|a, b| a.0 == b.0) {
                let runs =
                    found.entry(alike[0].0).or_insert_with(|| List::new(&control.budget, PURPOSE));
                alike.iter().try_for_each(|(_, run)| runs.push(run.clone()))?;
                if found.len() > MAX_LABELS {
                    let message = format!("there are more than the limit of {MAX_LABELS} labels");
                    return Err(Kind::TooLarge.error(message).at("source.labels"));
                }
            }
            meter.advance(1)?;
        }
    }
    Ok(found.into_par_iter().map(|(label, runs)| cut_out(label, runs, volume.shape)).collect())
}

/// The runs of wanted labels in one plane, label by label.
fn scan_plane<T: Sample>(
    samples: &[T],
    volume: &Volume,
    z: usize,
    wanted: Option<&BTreeSet<i128>>,
    control: &Control,
) -> Result<List<(i128, Range<usize>)>> {
    let (mut runs, columns) = (List::new(&control.budget, PURPOSE), volume.shape[0]);
    let (mut start, level) = (0, Level::new());
    while let Some(&sample) = samples.get(start) {
        let rest = &samples[start + 1..];
        let end = start + 1 + dispatch!(level, simd => count_alike(simd, rest, sample));
        let label = match (volume.scaling.label(sample), wanted) {
            (Some(label), Some(wanted)) => wanted.contains(&label).then_some(label),
            (Some(label), None) => (label != 0).then_some(label),
            (None, None) if !sample.to_f64().is_nan() => {
                return Err(not_whole(volume.scaling.value(sample)));
            }
            (None, _) => None,
        };
        while let (Some(label), true) = (label, start < end) {
            let (base, in_row) = (z * samples.len(), end.min((start / columns + 1) * columns));
            runs.push((label, base + start..base + in_row))?;
            start = in_row;
        }
        start = end;
    }
    runs.sort_by_key(|run| run.0);
    Ok(runs)
}

/// How many at the start are equal to `sample`.
#[inline(always)]
fn count_alike<S: Simd, T: Sample>(simd: S, samples: &[T], sample: T) -> usize {
    let (blocks, rest) = samples.as_chunks();
    for (index, block) in blocks.iter().enumerate() {
        let alike = T::within(simd, block, [sample; 2]);
        if alike != u64::MAX {
            return index * BLOCK + alike.trailing_ones() as usize;
        }
    }
    blocks.len() * BLOCK + rest.iter().take_while(|&&next| next == sample).count()
}

fn not_whole(value: f64) -> Error {
    let message =
        format!("the volume has the value {value:?}, so it is no segmentation; give an `isovalue`");
    Error::invalid_job("source.labels", message)
}

fn cut_out(label: i128, mut runs: List<Range<usize>>, whole: [usize; 3]) -> Segment {
    let place = |sample: usize| {
        let row = sample / whole[0];
        [sample - row * whole[0], row % whole[1], row / whole[1]]
    };
    let (mut low, mut high) = (whole, [0; 3]);
    for run in runs.iter() {
        let first @ [x, y, z] = place(run.start);
        let end = [x + run.len(), y + 1, z + 1];
        low = [0, 1, 2].map(|axis| low[axis].min(first[axis]));
        high = [0, 1, 2].map(|axis| high[axis].max(end[axis]));
    }
    let offset = low.map(|along| along.saturating_sub(MARGIN));
    let shape = [0, 1, 2].map(|axis| (high[axis] + MARGIN).min(whole[axis]) - offset[axis]);
    for run in runs.iter_mut() {
        let [x, y, z] = place(run.start);
        let start = ((z - offset[2]) * shape[1] + y - offset[1]) * shape[0] + x - offset[0];
        *run = start..start + run.len();
    }
    let volume = Volume::new(shape, SampleType::Uint8, Scaling::NONE, Store::Runs(Runs(runs)));
    Segment { label, volume, offset }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_segment_has_exactly_the_samples_of_its_label() {
        let (mut random, control) = (fastrand::Rng::with_seed(5), Control::unlimited());
        let whole = Volume::from_fn([150, 12, 11], |[x, y, z]| match (x / 70, y / 6, z / 6) {
            _ if random.u8(..) == 0 => f32::NAN,
            (1, 1, 0) => 70_000.0,
            (_, 0, 1) => -3.0,
            (2, _, _) => f32::from(random.u8(..3)),
            _ => 0.0,
        });
        let found = segments(&whole, None, &control).unwrap();
        assert_eq!(Vec::from_iter(found.iter().map(|each| each.label)), [-3, 1, 2, 70_000]);
        for Segment { label, volume, offset } in &found {
            let ([nx, ny, _], painted) = (volume.shape, volume.planes(0..99, &control).unwrap());
            for (n, &sample) in painted.samples::<u8>().iter().enumerate() {
                let at = [n % nx, n / nx % ny, n / (nx * ny)];
                let original = whole.value([0, 1, 2].map(|axis| at[axis] + offset[axis]), false);
                assert_eq!(sample == 1, original == *label as f64);
                assert_eq!(volume.value(at, false), f64::from(sample));
            }
            let all = whole.samples::<f32>().iter().filter(|&&each| each == *label as f32);
            assert_eq!(
                painted.samples::<u8>().iter().filter(|&&one| one == 1).count(),
                all.count()
            );
        }
        assert_eq!((found[3].offset, found[3].volume.shape), ([66, 2, 0], [78, 10, 10]));
    }
}
