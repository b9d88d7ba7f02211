//! VTK's images: the legacy format, and the XML one.

mod blocks;
pub(super) mod image;
pub(super) mod legacy;

use crate::error::{Error, Result};
use crate::math::Vec3;
use crate::volume::{Header, Placement, SampleType, Trailer};
use crate::warning::listed;

/// A lattice of points.
struct Grid {
    points: [u64; 3],
    placement: Placement,
}

/// Values at the points of a grid, or in its cells.
#[derive(Clone)]
struct Array {
    name: String,
    is_in_cells: bool,
    /// Marked as the one to show.
    is_active: bool,
    components: u64,
    /// Or the name of a type that is no number.
    sample_type: Result<SampleType, String>,
}

impl Array {
    /// The one that the job names, else the active one, else the only one.
    fn choose(arrays: &[Self], wanted: Option<&str>) -> Result<usize> {
        let first = |holds: &dyn Fn(&Self) -> bool| {
            (0..arrays.len())
                .filter(|&index| holds(&arrays[index]))
                .min_by_key(|&index| arrays[index].is_in_cells)
        };
        let chosen = match wanted {
            _ if arrays.is_empty() => {
                return Err(Error::invalid_file("the image has no array of values"));
            }
            Some(name) => first(&|array| array.name == name),
            None => first(&|array| array.is_active || arrays.len() == 1),
        };
        chosen.ok_or_else(|| {
            let names = listed(arrays.iter().map(|array| format!("{:.80?}", array.name)));
            Error::invalid_job(
                "source.array",
                format!("choose one of the file's arrays with `array`: {names}"),
            )
        })
    }

    fn header(&self, format: &'static str, Grid { points, mut placement }: Grid) -> Result<Header> {
        let sample_type = self.sample_type.clone().map_err(|kind| {
            Error::unsupported(format!(
                "the array {:.80?} is of type {kind:.40?}, not of numbers",
                self.name
            ))
        })?;
        let is_between = points.map(|count| self.is_in_cells && count > 1);
        placement.origin =
            placement.apply(Vec3::from(is_between.map(|is| f64::from(u8::from(is)) / 2.0)));
        let shape = [0, 1, 2].map(|axis| points[axis] - u64::from(is_between[axis]));
        Ok(Header {
            frames: self.components,
            channels: self.components,
            placement,
            trailer: Trailer::Expected,
            array: Some(self.name.clone()),
            ..Header::bare(format, shape, sample_type)
        })
    }
}

fn not_an_image(kind: &str) -> Error {
    Error::unsupported(format!(
        "this VTK file holds {kind:.40?}, and only an image on a regular grid is a volume"
    ))
}
