//! Lines and dots over the picture. What a surface hides shows through faintly.

use super::camera::Camera;
use super::raster::Hit;
use super::{HEIGHT, WIDTH};
use crate::control::Control;
use crate::error::Result;
use crate::formats::Colour;
use crate::math::{Aabb, Vec3};

/// In samples.
const LINE_RADIUS: isize = 4;
const DOT_RADIUS: isize = 9;
/// A mark on the surface may be this far behind it, and still count as seen.
const SLACK: f64 = 12.0;
const HIDDEN_OPACITY: f64 = 0.28;

/// Later ones are drawn over earlier ones. The workbench has the same colours.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Meaning {
    LongerLoop,
    ShorterLoop,
    Route,
    Edit,
    Uncertain,
    Finding,
}

const COLOURS: [Colour; 6] =
    [[37, 99, 235], [234, 88, 12], [8, 145, 178], [22, 163, 74], [168, 85, 247], [220, 38, 38]];

/// A line through its points, or a dot at its only one.
pub(crate) struct Mark {
    meaning: Meaning,
    pub(super) points: Vec<Vec3>,
}

impl Mark {
    pub(crate) fn through<'a>(
        meaning: Meaning,
        points: impl IntoIterator<Item = &'a [f64; 3]>,
    ) -> Self {
        Self { meaning, points: points.into_iter().map(|&point| point.into()).collect() }
    }

    /// All edges of a box, in one stroke.
    pub(crate) fn around(meaning: Meaning, ends: &[[f64; 3]; 2]) -> Self {
        let corner = |number: usize| Vec3::from_fn(|axis, _| ends[number >> axis & 1][axis]);
        Self {
            meaning,
            points: [0, 1, 3, 2, 0, 4, 5, 1, 5, 7, 3, 7, 6, 2, 6, 4].map(corner).into(),
        }
    }
}

pub(super) fn draw(
    marks: &[Mark],
    hits: &[Hit],
    camera: &Camera,
    samples: &mut [Colour],
    control: &Control,
) -> Result<()> {
    // For each sample, whether its mark is seen, and which it is.
    let mut inked: Vec<Option<(bool, Meaning)>> = vec![None; samples.len()];
    for Mark { meaning, points } in marks.iter().filter(|mark| !mark.points.is_empty()) {
        let points = Vec::from_iter(points.iter().map(|&point| camera.project(point)));
        let mut stamp = |point: Vec3, radius: isize| {
            let place = |across: isize, down: isize| {
                let (x, y) = (
                    (point.x as usize).saturating_add_signed(across),
                    (point.y as usize).saturating_add_signed(down),
                );
                y.min(HEIGHT - 1) * WIDTH + x.min(WIDTH - 1)
            };
            // An edit is always within the solid, or in a narrow gap.
            let is_seen = *meaning == Meaning::Edit || point.z < hits[place(0, 0)].depth() + SLACK;
            let ink = Some((is_seen, *meaning));
            for (across, down) in (-radius..=radius)
                .flat_map(|across| (-radius..=radius).map(move |down| (across, down)))
            {
                if across * across + down * down < radius * radius {
                    inked[place(across, down)] = inked[place(across, down)].max(ink);
                }
            }
        };
        let around = Aabb::around(points.iter().copied());
        if (around.max - around.min).max() < DOT_RADIUS as f64 {
            stamp(around.centre(), DOT_RADIUS);
        }
        for ends in points.windows(2) {
            let steps = (ends[1] - ends[0]).xy().norm().ceil().max(1.0);
            (0..steps as u32).for_each(|step| {
                stamp(ends[0].lerp(&ends[1], f64::from(step) / steps), LINE_RADIUS)
            });
        }
        control.check()?;
    }
    for (sample, (is_seen, meaning)) in
        samples.iter_mut().zip(inked).filter_map(|(sample, ink)| Some((sample, ink?)))
    {
        let opacity = if is_seen { 1.0 } else { HIDDEN_OPACITY };
        for (level, ink) in sample.iter_mut().zip(COLOURS[meaning as usize]) {
            *level = (f64::from(*level) * (1.0 - opacity) + f64::from(ink) * opacity) as u8;
        }
    }
    Ok(())
}
