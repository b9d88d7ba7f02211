//! Sorts the slices of a series by their positions, and finds the grid that they lie on.

use std::ops::Range;
use std::sync::Arc;

use nalgebra::Matrix3;

use super::Slice;
use crate::error::{Error, Result};
use crate::formats::volume::Choices;
use crate::math::Vec3;
use crate::volume::Placement;
use crate::warning::{Warning, listed};

/// Positions are rounded in the files, so a slice may be off its place by this share of a step.
pub(super) const SLACK: f64 = 0.05;
/// In millimetres.
pub(super) const SAME_POSITION: f64 = 1e-4;

pub(super) struct Stack {
    /// Each has its slices in rising order along the normal.
    pub(super) frames: Vec<Vec<Slice>>,
    pub(super) placement: Placement,
    pub(super) unplaced: Option<Warning>,
    pub(super) uneven: Option<Warning>,
}

/// They come in the order of time, echo and instance number.
pub(super) fn stack(mut slices: Vec<Slice>, choices: &Choices) -> Result<Stack> {
    let first = slices[0].plane;
    let [along, down] = first.directions.unwrap_or([Vec3::x(), Vec3::y()]);
    let (normal, [width, height]) = (along.cross(&down), first.pixel_spacing.unwrap_or([1.0; 2]));
    let nominal = normal * first.nominal_step().abs();
    let is_placed = slices.iter().all(|slice| slice.plane.position.is_some());
    if !is_placed {
        // Only a SPECT gives the sign of its spacing a meaning.
        let is_spect = slices.iter().all(|slice| {
            !slice.image.data.slice_numbers.is_empty()
                && Arc::ptr_eq(&slice.image, &slices[0].image)
        });
        for (index, slice) in (0..).zip(&mut slices) {
            slice.plane.position = Some(match is_spect {
                true => normal * slice.image.offset(slice.frame),
                false => nominal * f64::from(index),
            });
        }
    }

    let position = |slice: &Slice| slice.plane.position.unwrap_or_default();
    slices.sort_by(|a, b| position(a).dot(&normal).total_cmp(&position(b).dot(&normal)));
    let is_same =
        |a: &Slice, b: &Slice| (position(a) - position(b)).dot(&normal).abs() < SAME_POSITION;
    let mut places = Vec::from_iter(slices.chunk_by_mut(is_same));
    places = places.drain(chosen_slices(places.len(), choices)?).collect();
    if let Some(odd) = places.iter().position(|place| place.len() != places[0].len()) {
        let message = format!(
            "slice 0 has {} image(s) and slice {odd} has {}, so they make no whole volumes; choose a range with `slices`",
            places[0].len(),
            places[odd].len()
        );
        return Err(Error::invalid_job("source.slices", message));
    }
    places
        .iter_mut()
        .for_each(|place| place.sort_by_key(|slice| (slice.image.data.order, slice.frame)));

    let positions = Vec::from_iter(places.iter().map(|place| position(&place[0])));
    let uneven = match is_even(&positions) {
        true => None,
        false if choices.has_spacing => Some(taken_as_even()),
        false => {
            return Err(uneven(&positions, choices.slices.map_or(0, |range| range[0] as usize)));
        }
    };
    // Under a tilted gantry this step is not along the normal, and the grid is sheared.
    let step = if positions.len() > 1 { mean_step(&positions) } else { nominal };
    let unplaced = "the images have no position or no orientation, so they are stacked in the order of their numbers";
    Ok(Stack {
        frames: (0..places[0].len())
            .map(|frame| places.iter().map(|place| place[frame].clone()).collect())
            .collect(),
        placement: Placement {
            axes: Matrix3::from_columns(&[along * width, down * height, step]),
            origin: positions[0],
        },
        unplaced: (!is_placed).then(|| Warning::new("no_orientation", unplaced)),
        uneven,
    })
}

/// The range of `count` slices that the job asks for.
pub(super) fn chosen_slices(count: usize, choices: &Choices) -> Result<Range<usize>> {
    match choices.slices {
        None => Ok(0..count),
        Some([first, last]) if last < count as u64 => Ok(first as usize..last as usize + 1),
        Some(_) => {
            let message = format!("the series has slices from 0 to {}", count - 1);
            Err(Error::invalid_job("source.slices", message))
        }
    }
}

pub(super) fn taken_as_even() -> Warning {
    let message = "the slices are unevenly spaced, and are meshed as if they were not";
    Warning::new("uneven_slices", message)
}

fn mean_step(positions: &[Vec3]) -> Vec3 {
    (positions[positions.len() - 1] - positions[0]) / (positions.len() - 1) as f64
}

pub(super) fn is_even(positions: &[Vec3]) -> bool {
    let step = mean_step(positions);
    let is_in_place = |(index, position): (u32, &Vec3)| {
        (positions[0] + step * f64::from(index) - position).norm() <= SLACK * step.norm()
    };
    positions.len() < 3 || (0..).zip(positions).all(is_in_place)
}

/// The first position is that of the slice `start`.
fn uneven(positions: &[Vec3], mut start: usize) -> Error {
    let steps = Vec::from_iter(positions.windows(2).map(|pair| pair[1] - pair[0]));
    let runs = steps.chunk_by(|a, b| (a - b).norm() <= SLACK * a.norm()).map(|run| {
        start += run.len();
        format!("[{}, {start}] at {:.4} mm", start - run.len(), run[0].norm())
    });
    let message = format!(
        "the slices are unevenly spaced, or some are missing: {}; choose an even run with `slices`, \
         or give a `spacing` to mesh them as if they were even",
        listed(Vec::from_iter(runs).into_iter())
    );
    Error::invalid_job("source.slices", message)
}
