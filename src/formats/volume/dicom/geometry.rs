//! Sorts the slices of a series by their positions, and finds the grid that they lie on.

use nalgebra::Matrix3;

use super::Slice;
use crate::error::{Error, Result};
use crate::formats::volume::Choices;
use crate::math::Vec3;
use crate::volume::Placement;
use crate::warning::{Warning, listed};

/// Positions are rounded in the files, so a slice may be off its place by this share of a step.
const SLACK: f64 = 0.05;
/// In millimetres.
const SAME_POSITION: f64 = 1e-4;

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
    let nominal =
        [first.slice_spacing, first.thickness].into_iter().flatten().find(|step| step.is_normal());
    let nominal = normal * nominal.map_or(1.0, f64::abs);
    let is_placed = slices.iter().all(|slice| slice.plane.position.is_some());
    if !is_placed {
        (0..)
            .zip(&mut slices)
            .for_each(|(index, slice)| slice.plane.position = Some(nominal * f64::from(index)));
    }

    let position = |slice: &Slice| slice.plane.position.unwrap_or_default();
    slices.sort_by(|a, b| position(a).dot(&normal).total_cmp(&position(b).dot(&normal)));
    let is_same =
        |a: &Slice, b: &Slice| (position(a) - position(b)).dot(&normal).abs() < SAME_POSITION;
    let mut places = Vec::from_iter(slices.chunk_by_mut(is_same));
    if let Some([first, last]) = choices.slices {
        if last >= places.len() as u64 {
            let message = format!("the series has slices from 0 to {}", places.len() - 1);
            return Err(Error::invalid_job("source.slices", message));
        }
        places = places.drain(first as usize..=last as usize).collect();
    }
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
        false if choices.has_spacing => Some(Warning::new(
            "uneven_slices",
            "the slices are unevenly spaced, and are meshed as if they were not",
        )),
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

fn mean_step(positions: &[Vec3]) -> Vec3 {
    (positions[positions.len() - 1] - positions[0]) / (positions.len() - 1) as f64
}

fn is_even(positions: &[Vec3]) -> bool {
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
