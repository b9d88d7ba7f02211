//! What ImageJ, tifffile and OME write into a TIFF's description: the spacing, the meaning of the
//! values, and how pages make stacks.

use serde_json::Value;

use super::axes::{self, Axis};
use super::ome;
use super::page::Layout;
use super::spacing::{Resolution, Spacing};
use crate::control::Control;
use crate::error::Result;
use crate::formats::volume::fields::Fields;
use crate::input::{Region, Stream};
use crate::volume::{SampleType, Scaling, Unit};
use crate::warning::Warning;

const HEAD_BYTES: usize = 1 << 14;
/// ImageJ's number for a calibration that is a straight line.
const STRAIGHT_LINE: i64 = 0;

/// One image of a file. Only an OME-TIFF describes several.
#[derive(Clone)]
pub(super) struct Description {
    pub(super) spacing: Spacing,
    pub(super) scaling: Scaling,
    /// Those along which the pages run, with their lengths. The first changes fastest.
    pub(super) axes: Vec<(Axis, u64)>,
    /// How many pages were written.
    pub(super) pages: Option<u64>,
    /// Where the planes are, if they do not simply follow each other.
    pub(super) blocks: Vec<ome::Block>,
    pub(super) warning: Option<Warning>,
}

impl Description {
    /// At least one. `layout` and `resolution` are those of the first page.
    pub(super) fn parse(
        text: &Region,
        layout: Layout,
        resolution: Resolution,
        control: &Control,
    ) -> Result<Vec<Self>> {
        let mut stream = Stream::of(text.clone(), control);
        let head = stream.peek(HEAD_BYTES)?;
        let head = head.split(|&byte| byte == 0).next().unwrap_or_default();
        if head.starts_with(b"ImageJ=") {
            return Ok(vec![Self::of_imagej(&String::from_utf8_lossy(head), layout, resolution)?]);
        }
        let mut plain = Self::with(Spacing::ignoring(resolution));
        if head.windows(4).any(|tag| matches!(tag, b"<OME" | b":OME")) {
            match ome::images(text, layout, control)? {
                images if images.is_empty() => {
                    let cause = "the OME metadata is in another file, so its spacing is not used";
                    plain.spacing.dropped = Some(cause.into());
                }
                images => return Ok(images),
            }
        } else if let Some(json) = tifffile_json(head) {
            plain.take_tifffile(&json, layout);
        }
        Ok(vec![plain])
    }

    /// A plain stack.
    pub(super) fn with(spacing: Spacing) -> Self {
        Self {
            spacing,
            scaling: Scaling::NONE,
            axes: Vec::new(),
            pages: None,
            blocks: Vec::new(),
            warning: None,
        }
    }

    fn of_imagej(text: &str, layout: Layout, resolution: Resolution) -> Result<Self> {
        let mut fields = Fields::new("ImageJ");
        let pairs = text.split(['\n', '\r']).filter_map(|line| line.split_once('='));
        pairs.for_each(|(name, value)| fields.insert(name, value));
        let unit = |name: &str| fields.text(name).or(fields.text("unit"));
        let [x, y] = resolution.pixels.map(|pixels| pixels.map(f64::recip));
        let steps =
            [(x, unit("unit")), (y, unit("yunit")), (fields.number("spacing")?, unit("zunit"))];
        let mut spacing = Spacing::in_units(steps);
        spacing.unit = spacing.unit.or(unit("unit").and_then(Unit::named));

        let pages: Option<u64> = fields.number("images")?;
        let is_composed = matches!(fields.text("mode"), Some("composite" | "color"));
        let length = |name: &str| fields.number(name).map(|length| length.unwrap_or(1));
        let mut axes = vec![
            (if is_composed { Axis::Colour } else { Axis::Channel }, length("channels")?),
            (Axis::Z, length("slices")?),
            (Axis::Time, length("frames")?),
        ];
        // Some writers count the colours within a page as channels.
        if axes[0].1 == u64::from(layout.channels)
            && pages.is_some_and(|pages| pages < axes::count(&axes))
        {
            axes.remove(0);
        }
        let scaling = calibration(&fields, layout.sample_type)?;
        let warning = scaling.is_none().then(|| {
            let message = "ImageJ's calibration is no straight line, so the stored values are used";
            Warning::new("calibration_dropped", message)
        });
        Ok(Self {
            scaling: scaling.unwrap_or(Scaling::NONE),
            axes,
            pages,
            warning,
            ..Self::with(spacing)
        })
    }

    /// The shape lists the axes of the pages, and then those within a page. One that does not end as
    /// the page does is from another file, and is ignored.
    fn take_tifffile(&mut self, json: &Value, layout: Layout) {
        if json.get("spacing").is_some() {
            let cause =
                "the `spacing` in tifffile's description has no fixed meaning, and is not used";
            self.spacing.dropped = Some(cause.into());
        }
        let shape = json["shape"].as_array().into_iter().flatten().map(Value::as_u64);
        let Some(shape) = shape.collect::<Option<Vec<u64>>>() else { return };
        let names = json["axes"].as_str().filter(|names| names.len() == shape.len());
        let kind =
            |index: usize| match names.map(|names| names.as_bytes()[index].to_ascii_uppercase()) {
                Some(b'Z') => Axis::Z,
                Some(b'T') => Axis::Time,
                Some(b'C' | b'S') => Axis::Channel,
                _ => Axis::Unnamed,
            };
        let all = Vec::from_iter((0..shape.len()).rev().map(|index| (kind(index), shape[index])));
        let in_page = u64::from(layout.width)
            .saturating_mul(u64::from(layout.height) * u64::from(layout.channels));
        if let Some(split) =
            (2..=all.len().min(8)).find(|&split| axes::count(&all[..split]) == in_page)
        {
            self.axes = all[split..].to_vec();
            self.pages = Some(axes::count(&self.axes));
        }
    }
}

/// From stored samples to ImageJ's values; `None` if that is no straight line. ImageJ holds 16 bits
/// without a sign, and makes them signed by a line that starts at -32768.
fn calibration(fields: &Fields, sample_type: SampleType) -> Result<Option<Scaling>> {
    let held_above_stored = match sample_type {
        SampleType::Uint8 | SampleType::Uint16 => 0.0,
        SampleType::Int16 => 32768.0,
        _ => return Ok(Some(Scaling::NONE)),
    };
    Ok(match (fields.number("cf")?, fields.number::<f64>("c0")?, fields.number::<f64>("c1")?) {
        (None, ..) => Some(Scaling::NONE),
        (Some(STRAIGHT_LINE), Some(start), Some(slope)) => {
            let intercept = start + slope * held_above_stored;
            (slope.is_normal() && intercept.is_finite()).then_some(Scaling { slope, intercept })
        }
        _ => None,
    })
}

/// Early versions of tifffile wrote `shape=(..)` in place of JSON.
fn tifffile_json(text: &[u8]) -> Option<Value> {
    match str::from_utf8(text).ok()?.trim() {
        text if text.starts_with('{') => serde_json::from_str(text).ok(),
        text => {
            let lengths = text.strip_prefix("shape=(")?.strip_suffix(')')?;
            serde_json::from_str(&format!(r#"{{"shape": [{lengths}]}}"#)).ok()
        }
    }
}
