//! How far vertices keep from the samples, so that rounding them cannot damage the mesh.

use crate::error::{Kind, Result};
use crate::math::{Aabb, Vec3, as_stored, binade};
use crate::volume::Placement;

/// Even where rounding would allow less, a tie gives triangles that other programs can measure.
const LEAST_MARGIN: f64 = 1.0 / 512.0;
/// Beyond this a margin would show, and doubles take over.
const MOST_MARGIN: f64 = 0.05;
/// A format that has no doubles is worth a margin that shows.
const MOST_MARGIN_WITHOUT_DOUBLES: f64 = 0.25;
/// Keeps coordinates within f32 and volumes within f64.
const LENGTHS: std::ops::RangeInclusive<f64> = 1e-24..=1e24;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Precision {
    /// The least distance from a vertex to either end of its edge, as a share of the edge.
    pub(crate) margin: f64,
    pub(crate) doubles: bool,
    /// Whether the margin also covers the rounding that was asked for.
    pub(crate) survives_rounding: bool,
}

/// The coarsest thing that writing will do to a mesh with doubles.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Rounding {
    None,
    /// To f32, measured from the centre of the mesh.
    AboutCentre,
    /// To f32.
    InPlace,
}

impl Precision {
    /// How far along an edge of `cells` its vertex lies, from the values at its ends measured from
    /// the isovalue. It is the middle if one of them is not finite.
    #[inline(always)]
    pub(crate) fn along_edge(&self, near: f64, far: f64, cells: f64) -> f64 {
        let share = if (near - far).is_finite() { near / (near - far) } else { 0.5 };
        let margin = self.margin.max(LEAST_MARGIN * cells);
        (share * cells).max(margin).min(cells - margin)
    }

    /// A point as the mesh will hold it.
    pub(crate) fn round(&self, point: Vec3) -> Vec3 {
        as_stored(point, self.doubles)
    }

    pub(crate) fn choose(
        placement: &Placement,
        shape: [u64; 3],
        rounding: Rounding,
    ) -> Result<Self> {
        let corner = |bits: usize| {
            Vec3::from_fn(|axis, _| (bits >> axis & 1) as f64 * shape[axis] as f64 - 0.5)
        };
        let bounds = Aabb::around((0..8).map(|bits| placement.apply(corner(bits))));
        let reach = bounds.min.abs().sup(&bounds.max.abs());
        let margin =
            |reach: Vec3, relative_error: f64| margin_for(placement, reach, relative_error);
        let half_ulp = f64::from(f32::EPSILON) / 2.0;
        let in_place = margin(reach, half_ulp);
        // A position is the sum of four rounded terms.
        let with_doubles = margin(reach, 4.0 * f64::EPSILON);

        let spacing = placement.spacing();
        if !spacing.iter().chain([&reach.max()]).all(|length| LENGTHS.contains(length))
            || with_doubles > MOST_MARGIN
        {
            return Err(Kind::TooLarge.error(format!(
                "a spacing of {spacing:?} at coordinates up to {:e} is beyond what floating-point \
                 numbers can hold apart; for a volume, override `spacing` and `origin`, or set `space` \
                 to `index`",
                reach.max()
            )));
        }
        if in_place <= MOST_MARGIN {
            return Ok(Self { margin: in_place, doubles: false, survives_rounding: true });
        }
        let wanted = match rounding {
            Rounding::None => with_doubles,
            Rounding::AboutCentre => {
                margin((bounds.max - bounds.min) / 2.0, half_ulp).max(with_doubles)
            }
            Rounding::InPlace => in_place,
        };
        Ok(Self {
            margin: wanted.min(MOST_MARGIN_WITHOUT_DOUBLES),
            doubles: true,
            survives_rounding: wanted <= MOST_MARGIN_WITHOUT_DOUBLES,
        })
    }
}

/// The margin for coordinates up to `reach` that are rounded to within `relative_error`.
fn margin_for(placement: &Placement, reach: Vec3, relative_error: f64) -> f64 {
    let Some(inverse) = placement.axes.try_inverse() else { return f64::INFINITY };
    // The error is that of the power of two below.
    let error_in_cells = (inverse.abs() * reach.map(binade)).max() * relative_error;
    // Rounding leaves a vertex on its edge if the edge runs along an axis. Otherwise it moves
    // sideways, where the thinnest gap in a cell is about the square of the margin.
    let needed = if placement.is_axis_aligned() { error_in_cells } else { error_in_cells.sqrt() };
    (4.0 * needed).max(LEAST_MARGIN)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(origin: f64, rounding: Rounding) -> Result<Precision> {
        let placement = Placement { origin: Vec3::repeat(origin), ..Placement::index() };
        Precision::choose(&placement, [10; 3], rounding)
    }

    #[test]
    fn the_margin_grows_with_distance_until_doubles_take_over() {
        let precision =
            |margin, doubles, survives_rounding| Precision { margin, doubles, survives_rounding };
        assert_eq!(at(900.0, Rounding::None).unwrap(), precision(LEAST_MARGIN, false, true));
        assert_eq!(at(70_000.0, Rounding::None).unwrap(), precision(1.0 / 64.0, false, true));
        assert_eq!(at(6e5, Rounding::InPlace).unwrap(), precision(1.0 / 8.0, true, true));
        assert_eq!(at(1e7, Rounding::AboutCentre).unwrap(), precision(LEAST_MARGIN, true, true));
        assert_eq!(at(1e7, Rounding::InPlace).unwrap(), precision(0.25, true, false));
        assert_eq!(at(1e16, Rounding::None).unwrap_err().code(), "too_large");
    }
}
