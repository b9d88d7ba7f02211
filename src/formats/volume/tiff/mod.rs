//! TIFF: the pages of one file, or a file for each slice. x is the column, y the row and z the page.

mod axes;
mod description;
mod files;
mod ome;
mod page;
mod spacing;
mod stack;

pub(super) use files::open_slices;
pub(super) use stack::open;

use super::Choices;
use crate::error::Error;
use crate::volume::Header;
use description::Description;
use page::Layout;

const FORMAT: &str = "tiff";

pub(super) fn recognizes(head: &[u8]) -> bool {
    matches!(head, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..])
}

fn header(
    layout: Layout,
    depth: u64,
    frames: u64,
    description: &Description,
    choices: &Choices,
) -> Header {
    let of_spacing = description.spacing.warnings().filter(|_| !choices.has_spacing);
    Header {
        frames,
        scaling: description.scaling,
        placement: description.spacing.placement(),
        unit: description.spacing.unit,
        warnings: of_spacing.chain(description.warning.clone()).collect(),
        ..Header::bare(
            FORMAT,
            [layout.width.into(), layout.height.into(), depth],
            layout.sample_type,
        )
    }
}

fn unlike(which: &str, layout: Layout, first: Layout) -> Error {
    Error::invalid_file(format!("{which} has {layout}, and the first slice has {first}"))
}
