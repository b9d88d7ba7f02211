//! What ImageJ and OME write into a TIFF's description: the spacing, and how pages make frames.

use crate::error::{Error, Result};
use crate::formats::volume::fields::Fields;
use crate::formats::xml::{Item, Xml};
use crate::input::Stream;
use crate::volume::{Placement, Unit};

const HEAD_BYTES: usize = 1 << 14;

#[derive(Default)]
pub(super) struct Description {
    spacing: [Option<f64>; 3],
    pub(super) unit: Option<Unit>,
    /// How many pages were written.
    images: Option<u64>,
    depth: Option<u64>,
    /// The pages from one slice to the next.
    stride: Option<u64>,
}

impl Description {
    /// `resolution` is in pixels for each unit. Other writers put a printer's there, so only
    /// ImageJ's counts.
    pub(super) fn parse(mut text: Stream, resolution: [Option<f64>; 2]) -> Result<Self> {
        let head = text.peek(HEAD_BYTES)?;
        if head.starts_with(b"ImageJ=") {
            Self::of_imagej(&String::from_utf8_lossy(head), resolution)
        } else if head.windows(4).any(|tag| tag == b"<OME") {
            Self::of_ome(text)
        } else {
            Ok(Self { images: truncated_depth(head), ..Self::default() })
        }
    }

    fn of_imagej(text: &str, [x, y]: [Option<f64>; 2]) -> Result<Self> {
        let mut fields = Fields::new("ImageJ");
        let pairs = text.split(['\n', '\r', '\0']).filter_map(|line| line.split_once('='));
        pairs.for_each(|(name, value)| fields.insert(name, value));
        let unit = |name: &str| fields.text(name).and_then(Unit::named);
        let converted = |step: Option<f64>, name: &str| in_unit(step, unit(name), unit("unit"));
        let (depth, channels) = (fields.number("slices")?, fields.number("channels")?);
        Ok(Self {
            spacing: [
                x.map(f64::recip),
                converted(y.map(f64::recip), "yunit"),
                converted(fields.number("spacing")?, "zunit"),
            ],
            unit: unit("unit"),
            images: fields.number("images")?,
            depth,
            stride: channels,
        })
    }

    fn of_ome(text: Stream) -> Result<Self> {
        let (mut xml, mut fields) = (Xml::new(text), Fields::new("OME"));
        while let Some(item) = xml.next()? {
            if let Item::Element(element, _) = item
                && element.name() == "Pixels"
            {
                element
                    .attributes()
                    .try_for_each(|each| each.map(|(name, value)| fields.insert(name, &value)))?;
                break;
            }
        }
        let unit = |axis: char| {
            Unit::named(fields.text(&format!("PhysicalSize{axis}Unit")).unwrap_or("um"))
        };
        let step = |axis: char| {
            Ok::<_, Error>(in_unit(
                fields.number(&format!("PhysicalSize{axis}"))?,
                unit(axis),
                unit('X'),
            ))
        };
        let spacing = [step('X')?, step('Y')?, step('Z')?];
        let order = fields.text("DimensionOrder").unwrap_or_default();
        let mut before_z = order.chars().skip(2).take_while(|&axis| axis != 'Z');
        let stride = before_z.try_fold(1_u64, |all, axis| {
            Ok::<_, Error>(all.saturating_mul(fields.number(&format!("Size{axis}"))?.unwrap_or(1)))
        })?;
        let (unit, depth) = (spacing[0].and(unit('X')), fields.number("SizeZ")?);
        Ok(Self { spacing, unit, images: None, depth, stride: Some(stride) })
    }

    pub(super) fn images(&self) -> Option<u64> {
        self.images
    }

    /// Stacks are often saved as if their slices were times or channels, so a depth of one page
    /// means that all pages are slices.
    fn depth(&self) -> Option<u64> {
        self.depth.filter(|&depth| depth > 1)
    }

    pub(super) fn z_stride(&self) -> u64 {
        self.depth().and(self.stride).unwrap_or(1).max(1)
    }

    pub(super) fn depth_and_frames(&self, pages: u64) -> Result<(u64, u64)> {
        match self.depth() {
            None => Ok((pages, 1)),
            Some(depth) if pages.is_multiple_of(depth.saturating_mul(self.z_stride())) => {
                Ok((depth, pages / depth))
            }
            Some(depth) => Err(Error::invalid_file(format!(
                "its {pages} pages do not make the stacks of {depth} slices that its description gives"
            ))),
        }
    }

    pub(super) fn placement(&self) -> Placement {
        Placement::with_steps(
            self.spacing.map(|step| step.filter(|step| step.is_normal()).map_or(1.0, f64::abs)),
        )
    }
}

/// Python's tifffile may describe only the first page, and give the shape of all as JSON.
fn truncated_depth(text: &[u8]) -> Option<u64> {
    let json: serde_json::Value =
        serde_json::from_slice(text.split(|&byte| byte == 0).next()?).ok()?;
    json["shape"][0].as_u64().filter(|_| json["truncated"] == true)
}

fn in_unit(step: Option<f64>, own: Option<Unit>, common: Option<Unit>) -> Option<f64> {
    Some(step? * own.zip(common).map_or(1.0, |(own, common)| own.in_units_of(common)))
}
