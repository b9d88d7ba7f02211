//! TIFF: the pages of one file, or a file for each slice. x is the column, y the row and z the page.

mod description;
mod page;

use rayon::prelude::*;

use crate::control::Control;
use crate::error::{Error, Result};
use crate::input::{Entry, Stream, file_name};
use crate::volume::{Header, Reader, Slices, Trailer};
use crate::warning::Warning;
use description::Description;
use page::{File, Layout, Page};

const FORMAT: &str = "tiff";

pub(super) fn recognizes(head: &[u8]) -> bool {
    matches!(head, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..])
}

pub(super) fn open(stream: Stream) -> Result<Reader> {
    let control = stream.control.muted();
    let file = File::open(stream)?;
    let pages = file.pages(&control)?;
    let (first, description) = (pages[0], file.description(&pages[0], &control)?);
    if let Some(number) = pages.iter().position(|page| page.layout != first.layout) {
        return Err(unlike(&format!("page {}", number + 1), pages[number].layout, first.layout));
    }
    let stated = description.images().filter(|&images| images > pages.len() as u64);
    let (depth, frames) = description.depth_and_frames(stated.unwrap_or(pages.len() as u64))?;
    let header = header(first.layout, depth, frames, &description);
    match (stated, first.plain_start) {
        (None, _) => {
            let stride = description.z_stride() as usize;
            Reader::of_slices(header, Stack { file, pages, stride, depth: depth as usize })
        }
        // Beyond 4 GiB, ImageJ describes only the first page and lets the others follow it.
        (Some(_), Some(data_offset)) if pages.len() == 1 && description.z_stride() == 1 => {
            let header =
                Header { data_offset, endian: file.endian, trailer: Trailer::Expected, ..header };
            Reader::new(header, Stream::of(file.bytes, &control))
        }
        (Some(images), _) => Err(Error::truncated_in(format_args!(
            "stack, which has {} of its {images} pages",
            pages.len()
        ))),
    }
}

/// The files are in their order.
pub(super) fn open_slices(entries: Vec<Entry>, control: &Control) -> Result<Reader> {
    let look = |entry: &Entry| only_page(entry, control).map(|(_, page)| page.layout);
    let layouts: Vec<Result<Layout>> = entries.par_iter().map(look).collect();
    let (file, first) = only_page(&entries[0], control)?;
    for (entry, layout) in entries.iter().zip(layouts) {
        match layout? {
            layout if layout == first.layout => {}
            layout => {
                return Err(unlike(&format!("{:?}", file_name(&entry.name)), layout, first.layout));
            }
        }
    }
    let mut header =
        header(first.layout, entries.len() as u64, 1, &file.description(&first, control)?);
    header.warnings.extend(gap(&entries).map(|[before, after]| {
        let message = format!(
            "the numbers of the files jump from {before:?} to {after:?}; a slice may be missing"
        );
        Warning::new("missing_slices", message)
    }));
    Reader::of_slices(header, Files(entries, first.layout))
}

fn header(layout: Layout, depth: u64, frames: u64, description: &Description) -> Header {
    Header {
        frames: frames * u64::from(layout.channels),
        placement: description.placement(),
        unit: description.unit,
        ..Header::bare(
            FORMAT,
            [layout.width.into(), layout.height.into(), depth],
            layout.sample_type,
        )
    }
}

fn only_page(entry: &Entry, control: &Control) -> Result<(File, Page)> {
    let name = file_name(&entry.name);
    let read =
        || File::open(entry.content(control)?).and_then(|file| Ok((file.pages(control)?, file)));
    match read().map_err(|error: Error| error.in_file(name))? {
        (pages, file) if pages.len() == 1 => Ok((file, pages[0])),
        (pages, _) => Err(Error::invalid_job(
            "source.series",
            format!(
                "{:?} has {} pages, so it is a stack of its own; name one file with `series`",
                entry.name,
                pages.len()
            ),
        )),
    }
}

fn unlike(which: &str, layout: Layout, first: Layout) -> Error {
    Error::invalid_file(format!("{which} has {layout}, and the first slice has {first}"))
}

/// The first two neighbours whose last numbers are further apart than others are.
fn gap(entries: &[Entry]) -> Option<[&str; 2]> {
    let number = |entry: &Entry| -> Option<u64> {
        entry
            .name
            .rsplit(|letter: char| !letter.is_ascii_digit())
            .find(|run| !run.is_empty())?
            .parse()
            .ok()
    };
    let steps = entries.windows(2).map(|pair| number(&pair[1])?.checked_sub(number(&pair[0])?));
    let steps: Vec<u64> = steps.collect::<Option<_>>()?;
    let least = *steps.iter().min()?;
    let first = steps.iter().position(|&step| step >= least.saturating_mul(2).max(2))?;
    Some([first, first + 1].map(|index| file_name(&entries[index].name)))
}

struct Stack {
    file: File,
    pages: Vec<Page>,
    /// From one slice of a frame to its next, in pages.
    stride: usize,
    depth: usize,
}

impl Slices for Stack {
    fn read(&self, frame: usize, z: usize, plane: &mut [u8], control: &Control) -> Result<()> {
        let channels = usize::from(self.pages[0].layout.channels);
        let (outer, inner) = (frame / channels / self.stride, frame / channels % self.stride);
        let page = &self.pages[(outer * self.depth + z) * self.stride + inner];
        self.file.decode(page, frame % channels, plane, control)
    }
}

struct Files(Vec<Entry>, Layout);

impl Slices for Files {
    fn read(&self, channel: usize, z: usize, plane: &mut [u8], control: &Control) -> Result<()> {
        let name = file_name(&self.0[z].name);
        match only_page(&self.0[z], control)? {
            (_, page) if page.layout != self.1 => {
                Err(unlike(&format!("{name:?}"), page.layout, self.1))
            }
            (file, page) => {
                file.decode(&page, channel, plane, control).map_err(|error| error.in_file(name))
            }
        }
    }
}
