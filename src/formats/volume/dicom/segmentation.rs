//! DICOM segmentations (SEG), read as a volume of segment numbers.
//!
//! Writers leave out the frames that are empty, and give each segment frames of its own. So the
//! frames are put on the grid that their positions imply, and a plane is painted from those on it.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use nalgebra::Matrix3;

use super::attributes::Segmentation;
use super::geometry::{self, SAME_POSITION, SLACK};
use super::{FORMAT, MAX_SLICES, Slice, damaged};
use crate::control::{Buffer, Control};
use crate::error::{Error, Kind, Result};
use crate::formats::volume::Choices;
use crate::math::Vec3;
use crate::volume::{Anatomy, Endian, Header, Placement, Reader, SampleType, Slices, Unit};
use crate::warning::Warning;

/// A stated spacing may differ from the true one by this share, as it is rounded in the file.
const SPACING_ERROR: f64 = 0.01;

pub(super) fn open(
    mut slices: Vec<Slice>,
    kind: Segmentation,
    choices: &Choices,
) -> Result<Reader> {
    let (first, pixels) = (slices[0].plane, slices[0].image.data.pixels);
    if kind == Segmentation::Unknown || pixels.sample_bytes() > 2 {
        let message =
            "only binary, fractional and label map segmentations of up to 16 bits can be read";
        return Err(Error::unsupported(message));
    } else if kind != Segmentation::LabelMap && slices.iter().any(|slice| segment(slice) == 0) {
        return Err(damaged("a frame belongs to segment 0, and segments count from 1"));
    }
    let [along, down] = first.directions.unwrap_or([Vec3::x(), Vec3::y()]);
    let (normal, [width, height]) = (along.cross(&down), first.pixel_spacing.unwrap_or([1.0; 2]));
    if slices.iter().any(|slice| slice.plane.position.is_none()) {
        return Err(Error::unsupported(
            "the segmentation's frames have no positions in the patient, so they make no volume",
        ));
    }
    slices.sort_by(|a, b| position(a).dot(&normal).total_cmp(&position(b).dot(&normal)));
    let grid = Grid::of(&slices, normal, choices)?;
    let planes = geometry::chosen_slices(grid.planes[grid.planes.len() - 1] + 1, choices)?;

    let numbers = BTreeSet::from_iter(slices.iter().map(segment));
    let fractions = (kind == Segmentation::Fractional && choices.wants_fractions)
        .then(|| Vec::from_iter(numbers.iter().copied()));
    let is_wide = match (kind, &fractions) {
        (Segmentation::LabelMap, _) | (_, Some(_)) => pixels.sample_bytes() == 2,
        _ => numbers.last().is_some_and(|&last| last > u8::MAX.into()),
    };
    let sample_type = if is_wide { SampleType::Uint16 } else { SampleType::Uint8 };
    let header = Header {
        frames: fractions.as_ref().map_or(1, Vec::len) as u64,
        is_label_map: fractions.is_none(),
        placement: Placement {
            axes: Matrix3::from_columns(&[along * width, down * height, grid.step]),
            origin: position(&slices[0]) + grid.step * planes.start as f64,
        },
        anatomy: Some(Anatomy::Lps),
        unit: first.pixel_spacing.map(|_| Unit::Millimeter),
        warnings: Vec::from_iter(grid.uneven),
        ..Header::bare(
            FORMAT,
            [pixels.columns.into(), pixels.rows.into(), planes.len() as u64],
            sample_type,
        )
    };
    let is_wanted = |slice: &Slice| {
        let labels = choices.labels.as_ref().filter(|_| kind != Segmentation::LabelMap);
        labels.is_none_or(|labels| labels.contains(&segment(slice).into()))
    };
    let placed = grid.planes.into_iter().zip(slices);
    let kept = placed.filter(|(z, slice)| planes.contains(z) && is_wanted(slice));
    let mut frames = Vec::from_iter(kept.map(|(z, slice)| (z - planes.start, slice)));
    frames.sort_by_key(|(z, slice)| (*z, segment(slice)));
    Reader::of_slices(
        header,
        Planes { frames, kind, fractions, is_wide, covered: Mutex::default() },
    )
}

fn position(slice: &Slice) -> Vec3 {
    slice.plane.position.unwrap_or_default()
}

fn segment(slice: &Slice) -> u16 {
    slice.plane.segment.unwrap_or(1)
}

/// The evenly spaced planes that the frames lie on.
struct Grid {
    /// For each frame, its plane. The first frame's is 0.
    planes: Vec<usize>,
    step: Vec3,
    uneven: Option<Warning>,
}

impl Grid {
    /// The frames are in rising order along the normal.
    fn of(slices: &[Slice], normal: Vec3, choices: &Choices) -> Result<Self> {
        let positions = Vec::from_iter(slices.iter().map(position));
        let gaps =
            Vec::from_iter(positions.windows(2).map(|pair| (pair[1] - pair[0]).dot(&normal)));
        let mut distinct = positions.clone();
        distinct.dedup_by(|a, b| (*a - *b).dot(&normal) < SAME_POSITION);
        let least = gaps.iter().copied().filter(|&gap| gap >= SAME_POSITION).reduce(f64::min);
        // Slices may be thinner than their spacing, so an even series is trusted before its thickness.
        let even = least.filter(|_| distinct.len() > 2 && geometry::is_even(&distinct));
        let first = slices[0].plane;
        let spacings = [
            first.slice_spacing,
            even,
            first.thickness,
            least,
            Some(1.0).filter(|_| least.is_none()),
        ];
        for spacing in spacings.into_iter().flatten().filter(|spacing| spacing.is_normal()) {
            let grid = Self::counted(&positions, normal * spacing.abs(), |index| {
                (gaps[index] / spacing.abs()).round()
            })?;
            let is_in_place = |(position, &z): (&Vec3, &usize)| {
                (positions[0] + grid.step * z as f64 - position).norm() <= SLACK * grid.step.norm()
            };
            // The least gap has the rounding of two positions, and is only a guess.
            let error = if Some(spacing) == least { SLACK } else { SPACING_ERROR };
            if (grid.step.dot(&normal) - spacing.abs()).abs() <= error * spacing.abs()
                && positions.iter().zip(&grid.planes).all(is_in_place)
            {
                return Ok(grid);
            }
        }
        if !choices.has_spacing
            || gaps
                .iter()
                .zip(positions.windows(2))
                .any(|(&gap, pair)| gap < SAME_POSITION && (pair[1] - pair[0]).norm() > SLACK)
        {
            let message = "the segmentation's frames lie on no even grid; if their slices are unevenly \
                           spaced, give a `spacing` to mesh them as if they were even";
            return Err(Error::invalid_job("source.spacing", message));
        }
        let grid =
            Self::counted(&positions, normal, |index| (gaps[index] >= SAME_POSITION).into())?;
        Ok(Self { uneven: Some(geometry::taken_as_even()), ..grid })
    }

    /// `steps` tells how many planes further the frame after each is. `nominal` is the step if all
    /// are in one plane.
    fn counted(positions: &[Vec3], nominal: Vec3, steps: impl Fn(usize) -> f64) -> Result<Self> {
        let (mut planes, mut last) = (vec![0], 0.0);
        for index in 0..positions.len() - 1 {
            last += steps(index);
            planes.push(last as usize);
        }
        if last >= MAX_SLICES as f64 {
            let message =
                format!("the segmentation spans more than the limit of {MAX_SLICES} slices");
            return Err(Kind::TooLarge.error(message));
        }
        let span = positions[positions.len() - 1] - positions[0];
        Ok(Self { planes, step: if last > 0.0 { span / last } else { nominal }, uneven: None })
    }
}

struct Planes {
    /// Each with its plane, in the order of the planes and then of the segments.
    frames: Vec<(usize, Slice)>,
    kind: Segmentation,
    /// If the samples are the stored fractions: the segment of each frame of the volume.
    fractions: Option<Vec<u16>>,
    /// The samples have 16 bits.
    is_wide: bool,
    covered: Mutex<BTreeSet<u16>>,
}

impl Planes {
    /// The sample that a frame's pixel makes; 0 where it has nothing.
    fn sample(&self, slice: &Slice, background: u16, pixel: u16) -> u16 {
        let is_there = match self.kind {
            _ if self.fractions.is_some() => return pixel,
            Segmentation::LabelMap => return if pixel == background { 0 } else { pixel },
            Segmentation::Fractional => pixel >= slice.image.data.max_fraction.div_ceil(2).max(1),
            Segmentation::Binary | Segmentation::Unknown => pixel != 0,
        };
        if is_there { segment(slice) } else { 0 }
    }

    /// Paints a frame over the plane, and adds the labels that lose samples by it to `covered`.
    fn paint(
        &self,
        slice: &Slice,
        stored: &[u8],
        plane: &mut [u8],
        covered: &mut BTreeSet<u16>,
    ) -> Result<()> {
        let data = &slice.image.data;
        // A label map names the segment that is its background as its padding.
        let background = data.padding().map_or(0, |[value, _]| value as u16);
        let is_zero_a_segment = self.kind == Segmentation::LabelMap && background != 0;
        let slots = plane.chunks_exact_mut(1 + usize::from(self.is_wide));
        for (pixel, slot) in stored.chunks_exact(data.pixels.sample_bytes()).zip(slots) {
            let pixel = Endian::NATIVE.unsigned(pixel) as u16;
            if pixel == 0 && is_zero_a_segment {
                return Err(Error::unsupported(format!(
                    "the background is segment {background}, and segment 0 cannot be a label"
                )));
            }
            let (old, new) =
                (Endian::NATIVE.unsigned(slot) as u16, self.sample(slice, background, pixel));
            if new == 0 || new == old {
                continue;
            } else if old != 0 && (self.kind == Segmentation::LabelMap || self.fractions.is_some())
            {
                return Err(damaged("two of its frames give one voxel different values"));
            } else if old != 0 {
                covered.insert(old);
            }
            match slot {
                [byte] => *byte = new as u8,
                _ => slot.copy_from_slice(&new.to_ne_bytes()),
            }
        }
        Ok(())
    }
}

impl Slices for Planes {
    fn read(&self, frame: usize, z: usize, plane: &mut [u8], control: &Control) -> Result<()> {
        plane.fill(0);
        let rest = &self.frames[self.frames.partition_point(|frame| frame.0 < z)..];
        let only = self.fractions.as_ref().map(|segments| segments[frame]);
        let own = rest.iter().take_while(|frame| frame.0 == z).map(|frame| &frame.1);
        let (count, mut covered) = (plane.len() >> usize::from(self.is_wide), BTreeSet::new());
        for slice in own.filter(|slice| only.is_none_or(|only| segment(slice) == only)) {
            control.check()?;
            let bytes = count * slice.image.data.pixels.sample_bytes();
            let mut stored = Buffer::zeroed(bytes, &control.budget, "decoding a slice")?;
            slice.image.decode(slice.frame, &mut stored, control)?;
            self.paint(slice, &stored, plane, &mut covered)?;
        }
        self.covered.lock().unwrap_or_else(PoisonError::into_inner).append(&mut covered);
        Ok(())
    }

    fn covered_labels(&self) -> Vec<i128> {
        let covered = self.covered.lock().unwrap_or_else(PoisonError::into_inner);
        covered.iter().map(|&label| label.into()).collect()
    }
}
