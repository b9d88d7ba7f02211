//! The OME-XML of an OME-TIFF: its images, each with its spacing, its axes and its pages.

use std::ops::Range;

use super::axes::Axis;
use super::description::Description;
use super::page::Layout;
use super::spacing::Spacing;
use crate::control::Control;
use crate::error::{Error, Result};
use crate::formats::volume::fields::Fields;
use crate::formats::xml::{Element, Item, Xml};
use crate::input::{Region, Stream};

/// What an image with its attributes, and a block, take at most while their lists grow.
const IMAGE_BYTES: usize = 4096;
const BLOCK_BYTES: usize = 256;
/// No number, unit or UUID is this long.
const MAX_VALUE_BYTES: usize = 128;

/// Planes of an image that follow each other in this file: a `TiffData` element.
#[derive(Clone, Copy)]
pub(super) struct Block {
    /// In the order of the image's axes.
    pub(super) first_plane: u64,
    /// Among all of the file's pages, from 0.
    pub(super) first_page: u64,
    /// `None` for as many as there are.
    pub(super) count: Option<u64>,
}

/// An image while its elements are read.
struct Pixels {
    fields: Fields,
    /// How many channels each page holds, if a `Channel` says so.
    samples_per_pixel: Option<u64>,
    /// Each with its first slice, channel and time.
    blocks: Vec<(Block, [u64; 3])>,
    has_blocks_elsewhere: bool,
}

/// The images that have planes in this file. `layout` is that of its first page.
pub(super) fn images(text: &Region, layout: Layout, control: &Control) -> Result<Vec<Description>> {
    let mut xml = Xml::new(Stream::of(text.clone(), control));
    let (mut images, mut held) = (Vec::<Pixels>::new(), Vec::new());
    let (mut own_uuid, mut uuid_depth, mut has_root) = (None, None, false);
    while let Some(item) = xml.next()? {
        control.check()?;
        match item {
            // What follows the root, such as a comment or padding, is not OME's.
            Item::Element(_, 0) | Item::Text(_, 0) if has_root => break,
            Item::Element(element, depth) => {
                (has_root, uuid_depth) = (true, None);
                let bytes = match element.name() {
                    "Pixels" => Some(IMAGE_BYTES),
                    name => (name == "TiffData").then_some(BLOCK_BYTES),
                };
                let reserve = |bytes| control.budget.reserve::<u8>(bytes, "the OME metadata");
                held.extend(bytes.map(reserve).transpose()?);
                match (element.name(), images.last_mut()) {
                    ("OME", _) => own_uuid = attributes(&element)?.lowercase("UUID"),
                    ("Pixels", _) => {
                        let fields = attributes(&element)?;
                        images.push(Pixels {
                            fields,
                            samples_per_pixel: None,
                            blocks: Vec::new(),
                            has_blocks_elsewhere: false,
                        });
                    }
                    ("Channel", Some(image)) if image.samples_per_pixel.is_none() => {
                        image.samples_per_pixel =
                            attributes(&element)?.number("SamplesPerPixel")?;
                    }
                    ("TiffData", Some(image)) => image.blocks.push(block(&attributes(&element)?)?),
                    ("UUID", Some(_)) => uuid_depth = Some(depth + 1),
                    _ => {}
                }
            }
            Item::Text(range, depth) if uuid_depth.take() == Some(depth) => {
                let uuid = uuid_at(text, range)?;
                if let Some(image) = images.last_mut()
                    && *own_uuid.get_or_insert_with(|| uuid.clone()) != uuid
                {
                    image.blocks.pop();
                    image.has_blocks_elsewhere = true;
                }
            }
            Item::Text(..) | Item::Other => {}
        }
    }
    // A tool that rewrites a file may give it a new UUID, and its pages are then the first image's.
    let is_here = |image: &Pixels| !image.blocks.is_empty() || !image.has_blocks_elsewhere;
    if images.iter().any(is_here) {
        images.retain(is_here)
    } else {
        images.truncate(1)
    }
    images.into_iter().map(|image| image.described(layout)).collect()
}

/// The attributes that are used. Others may be long, and are not held.
fn attributes(element: &Element) -> Result<Fields> {
    const NAMES: [&str; 18] = [
        "PhysicalSizeX",
        "PhysicalSizeY",
        "PhysicalSizeZ",
        "PhysicalSizeXUnit",
        "PhysicalSizeYUnit",
        "PhysicalSizeZUnit",
        "SizeZ",
        "SizeC",
        "SizeT",
        "DimensionOrder",
        "SamplesPerPixel",
        "FirstZ",
        "FirstC",
        "FirstT",
        "IFD",
        "PlaneCount",
        "NumPlanes",
        "UUID",
    ];
    let mut fields = Fields::new("OME");
    for (name, value) in NAMES.into_iter().zip(element.get(NAMES)?) {
        value.inspect(|value| fields.insert(name, &format!("{value:.MAX_VALUE_BYTES$}")));
    }
    Ok(fields)
}

fn uuid_at(text: &Region, range: Range<u64>) -> Result<String> {
    let mut bytes = vec![0; (range.end - range.start).min(MAX_VALUE_BYTES as u64) as usize];
    text.read_at(&mut bytes, range.start)?;
    Ok(String::from_utf8_lossy(&bytes).trim().to_lowercase())
}

/// The block's first plane is not yet set, as it depends on the image's channels.
fn block(fields: &Fields) -> Result<(Block, [u64; 3])> {
    let first = |axis: char| fields.number(&format!("First{axis}")).map(|first| first.unwrap_or(0));
    let page = fields.number("IFD")?;
    let count = fields.number(fields.any_of(&["PlaneCount", "NumPlanes"]))?.or(page.map(|_| 1));
    Ok((
        Block { first_plane: 0, first_page: page.unwrap_or(0), count },
        [first('Z')?, first('C')?, first('T')?],
    ))
}

impl Pixels {
    fn described(self, layout: Layout) -> Result<Description> {
        let fields = &self.fields;
        let step = |axis: char| {
            let unit = fields.text(&format!("PhysicalSize{axis}Unit")).unwrap_or("um");
            Ok::<_, Error>((fields.number(&format!("PhysicalSize{axis}"))?, Some(unit)))
        };
        let spacing = Spacing::in_units([step('X')?, step('Y')?, step('Z')?]);

        let size = |axis: char| {
            fields.number::<u64>(&format!("Size{axis}")).map(|size| size.unwrap_or(1).max(1))
        };
        // `SizeC` counts the colours of an RGB page one by one.
        let in_page = self.samples_per_pixel.unwrap_or(layout.channels.into()).max(1);
        let kinds = [
            (Axis::Z, size('Z')?),
            (Axis::Channel, size('C')?.div_ceil(in_page)),
            (Axis::Time, size('T')?),
        ];
        let order = fields.text("DimensionOrder").unwrap_or("XYZCT").to_ascii_uppercase();
        let mut places = [0, 1, 2];
        places.sort_by_key(|&place| order.find(['Z', 'C', 'T'][place]));

        let placed = |(block, first): (Block, [u64; 3])| {
            let plane = places.iter().rev().try_fold(0_u64, |outer, &place| {
                let length = Some(kinds[place].1).filter(|&length| first[place] < length)?;
                outer.checked_mul(length)?.checked_add(first[place])
            });
            let fault =
                || Error::invalid_file("the OME metadata has a plane beyond its image's size");
            Ok(Block { first_plane: plane.ok_or_else(fault)?, ..block })
        };
        let blocks = self.blocks.into_iter().map(placed).collect::<Result<_>>()?;
        Ok(Description {
            axes: places.map(|place| kinds[place]).into(),
            blocks,
            ..Description::with(spacing)
        })
    }
}
