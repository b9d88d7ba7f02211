//! NRRD with its samples in the same file, not compressed.

use std::collections::BTreeMap;

use nalgebra::Matrix3;

use crate::error::{Error, Kind, Result};
use crate::math::Vec3;
use crate::volume::{Anatomy, Endian, Header, Placement, SampleType, Stream, Unit};

const MAX_HEADER_BYTES: usize = 1 << 20;

/// The first name of each is the one that is written.
const TYPES: [(SampleType, &[&str]); 10] = [
    (SampleType::Int8, &["int8", "signedchar"]),
    (SampleType::Uint8, &["uint8", "uchar", "unsignedchar"]),
    (SampleType::Int16, &["int16", "short", "shortint", "signedshort", "signedshortint"]),
    (SampleType::Uint16, &["uint16", "ushort", "unsignedshort", "unsignedshortint"]),
    (SampleType::Int32, &["int32", "int", "signedint"]),
    (SampleType::Uint32, &["uint32", "uint", "unsignedint"]),
    (
        SampleType::Int64,
        &["int64", "longlong", "longlongint", "signedlonglong", "signedlonglongint"],
    ),
    (SampleType::Uint64, &["uint64", "ulonglong", "unsignedlonglong", "unsignedlonglongint"]),
    (SampleType::Float32, &["float"]),
    (SampleType::Float64, &["double"]),
];
const SPACES: [(Anatomy, &[&str]); 3] = [
    (Anatomy::Ras, &["right-anterior-superior", "ras"]),
    (Anatomy::Las, &["left-anterior-superior", "las"]),
    (Anatomy::Lps, &["left-posterior-superior", "lps"]),
];
const UNITS: [(Unit, &[&str]); 3] =
    [(Unit::Meter, &["m"]), (Unit::Millimeter, &["mm"]), (Unit::Micron, &["um", "microns"])];

fn named<T: Copy>(table: &[(T, &[&str])], name: &str) -> Option<T> {
    table.iter().find(|(_, names)| names.contains(&name)).map(|entry| entry.0)
}

fn name_of<T: PartialEq>(table: &[(T, &[&'static str])], value: Option<T>) -> Option<&'static str> {
    table.iter().find(|entry| Some(&entry.0) == value.as_ref()).map(|(_, names)| names[0])
}

pub(super) fn recognizes(head: &[u8]) -> bool {
    head.starts_with(b"NRRD000")
}

pub(super) fn read_header(stream: &mut Stream) -> Result<Header> {
    let fields = Fields::read(stream)?;
    let skips = ["lineskip", "byteskip"].map(|key| fields.text(key));
    if fields.text("datafile").is_some()
        || fields.text("encoding").is_some_and(|encoding| encoding != "raw")
        || skips.iter().flatten().any(|&skip| skip != "0")
    {
        return Err(Kind::NotSupported.error(
            "NRRD is read only with raw samples in the same file, and without a skip; \
             save the scan without compression, or as NIfTI",
        ));
    }
    let sides: [f64; 3] = fields.numbers("sizes")?.ok_or_else(|| wrong("sizes"))?;
    if sides.iter().any(|side| side.fract() != 0.0) || fields.text("encoding").is_none() {
        return Err(wrong("sizes` and `encoding"));
    }
    let type_name = fields.text("type").unwrap_or_default().replace(' ', "");
    let sample_type =
        named(&TYPES, type_name.trim_end_matches("_t")).ok_or_else(|| wrong("type"))?;
    let endian = match fields.text("endian") {
        Some("little") => Endian::Little,
        Some("big") => Endian::Big,
        _ if sample_type.size() == 1 => Endian::NATIVE,
        _ => return Err(wrong("endian")),
    };
    let steps = fields.numbers("spacings")?.unwrap_or([1.0; 3]);
    let mut placement =
        Placement::with_steps(steps.map(|step| if step.is_nan() { 1.0 } else { step }));
    if let Some(columns) = fields.numbers::<9>("spacedirections")? {
        placement.axes = Matrix3::from_column_slice(&columns);
    }
    let origin = fields.numbers::<3>("spaceorigin")?.or(fields.numbers("axismins")?);
    placement.origin = origin.map_or(Vec3::zeros(), Vec3::from);
    let unit = fields.text("spaceunits").and_then(|units| units.split('"').nth(1));
    Ok(Header {
        endian,
        data_offset: stream.position(),
        placement,
        anatomy: fields.text("space").and_then(|space| named(&SPACES, space)),
        unit: unit.and_then(|unit| named(&UNITS, unit)),
        ..Header::bare("nrrd", sides.map(|side| side as u64), sample_type)
    })
}

pub(super) fn header_text(header: &Header) -> String {
    let vector = |[x, y, z]: [f64; 3]| format!("({x},{y},{z})");
    let rows = header.placement.rows();
    let [i, j, k, origin] = [0, 1, 2, 3].map(|column| vector(rows.map(|row| row[column])));
    let [x, y, z] = header.shape;
    let sample_type = name_of(&TYPES, Some(header.sample_type)).unwrap_or_default();
    let space = name_of(&SPACES, header.anatomy)
        .map_or("space dimension: 3".into(), |space| format!("space: {space}"));
    let units = name_of(&UNITS, header.unit)
        .map_or(String::new(), |unit| format!("space units: {unit:?} {unit:?} {unit:?}\n"));
    let endian = if header.endian == Endian::Big { "big" } else { "little" };
    format!(
        "NRRD0004\ntype: {sample_type}\ndimension: 3\n{space}\nsizes: {x} {y} {z}\n\
         space directions: {i} {j} {k}\nspace origin: {origin}\n{units}\
         kinds: domain domain domain\nendian: {endian}\nencoding: raw\n\n"
    )
}

/// In lower case, and the keys without spaces.
struct Fields(BTreeMap<String, String>);

impl Fields {
    /// Up to the empty line, or the end of a detached header.
    fn read(stream: &mut Stream) -> Result<Self> {
        let mut text = Vec::new();
        while !text.ends_with(b"\n\n") {
            match stream.read_up_to(1)?[..] {
                _ if stream.position() > MAX_HEADER_BYTES as u64 => {
                    return Err(Kind::InvalidFile.error("the NRRD header is longer than 1 MiB"));
                }
                [b'\r'] => {}
                [byte] => text.push(byte.to_ascii_lowercase()),
                _ => break,
            }
        }
        let text = String::from_utf8_lossy(&text);
        let pairs = text.lines().filter_map(|line| line.split_once(": "));
        Ok(Self(pairs.map(|(key, value)| (key.replace(' ', ""), value.trim().into())).collect()))
    }

    fn text(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    fn numbers<const N: usize>(&self, key: &str) -> Result<Option<[f64; N]>> {
        let parse = |text: &str| {
            let words = text.split([' ', '\t', ',', '(', ')']).filter(|word| !word.is_empty());
            words.map(|word| word.parse().ok()).collect::<Option<Vec<f64>>>()?.try_into().ok()
        };
        self.text(key).map(|text| parse(text).ok_or_else(|| wrong(key))).transpose()
    }
}

fn wrong(field: &str) -> Error {
    Kind::InvalidFile.error(format!("the NRRD header has no `{field}` for a volume of three axes"))
}
