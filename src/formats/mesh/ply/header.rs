//! The header of a PLY file: how its numbers are stored, and what they mean.

use crate::error::Result;
use crate::formats::mesh::words::Words;
use crate::volume::{Endian, SampleType};

/// Each is looked at for every record, and no real file comes near.
const MAX_PROPERTIES: usize = 4096;

pub(super) struct Header {
    /// `None` for text.
    pub(super) endian: Option<Endian>,
    pub(super) elements: Vec<Element>,
}

pub(super) struct Element {
    pub(super) name: String,
    pub(super) count: u64,
    pub(super) properties: Vec<Property>,
}

pub(super) struct Property {
    pub(super) role: Role,
    /// For a list.
    pub(super) length_type: Option<SampleType>,
    pub(super) number_type: SampleType,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Coordinate(usize),
    Polygon,
    /// Triangle strips, each ended by -1.
    Strips,
    Other,
}

impl Header {
    /// Leaves the words at the start of the body.
    pub(super) fn read(words: &mut Words) -> Result<Self> {
        let (mut endian, mut elements, mut lines) = (None, Vec::<Element>::new(), 0);
        words.anywhere()?;
        loop {
            words.next_line()?;
            let keyword = words.anywhere()?.ok_or_else(|| words.expected("end_header", None))?;
            match &keyword.to_ascii_lowercase()[..] {
                b"format" => endian = Some(encoding(words)?),
                b"element" => {
                    let (name, count) = (lowercase(words), words.in_line());
                    let count = words.parse(count, "a count")?;
                    elements.push(Element { name, count, properties: Vec::new() });
                }
                b"property" => {
                    let element = elements.last_mut();
                    let element =
                        element.ok_or_else(|| words.fault("a property has no element"))?;
                    element.properties.push(Property::read(words, &element.name)?);
                }
                b"end_header" => break,
                _ => continue,
            }
            lines += 1;
            if lines > MAX_PROPERTIES {
                return Err(words.fault(format!("the limit is {MAX_PROPERTIES} properties")));
            }
        }
        let endian = endian.ok_or_else(|| words.fault("the header has no `format`"))?;
        for Element { properties, .. } in elements.iter().filter(|each| each.name == "vertex") {
            let has = |axis| properties.iter().any(|each| each.role == Role::Coordinate(axis));
            if !(0..3).all(has) {
                return Err(words.fault("the header gives the vertices no x, y and z"));
            }
        }
        Ok(Self { endian, elements })
    }
}

impl Property {
    fn read(words: &mut Words, element: &str) -> Result<Self> {
        let (length_type, number_type) = match words.in_line() {
            Some(word) if word.eq_ignore_ascii_case(b"list") => {
                let (length, number) = (words.in_line(), words.in_line());
                (Some(number_type(words, length)?), number_type(words, number)?)
            }
            word => (None, number_type(words, word)?),
        };
        let role = match (element, lowercase(words).as_str(), length_type) {
            ("vertex", "x", None) => Role::Coordinate(0),
            ("vertex", "y", None) => Role::Coordinate(1),
            ("vertex", "z", None) => Role::Coordinate(2),
            ("face", "vertex_indices" | "vertex_index", Some(_)) => Role::Polygon,
            ("tristrips", "vertex_indices" | "vertex_index", Some(_)) => Role::Strips,
            _ => Role::Other,
        };
        Ok(Self { role, length_type, number_type })
    }
}

fn lowercase(words: &mut Words) -> String {
    String::from_utf8_lossy(words.in_line().unwrap_or_default()).to_ascii_lowercase()
}

fn encoding(words: &mut Words) -> Result<Option<Endian>> {
    let word = words.in_line();
    match &word.unwrap_or_default().to_ascii_lowercase()[..] {
        b"ascii" => Ok(None),
        b"binary_little_endian" => Ok(Some(Endian::Little)),
        b"binary_big_endian" => Ok(Some(Endian::Big)),
        _ => Err(words.expected("ascii, binary_little_endian or binary_big_endian", word)),
    }
}

fn number_type(words: &Words, word: Option<&[u8]>) -> Result<SampleType> {
    Ok(match &word.unwrap_or_default().to_ascii_lowercase()[..] {
        b"char" | b"int8" => SampleType::Int8,
        b"uchar" | b"uint8" => SampleType::Uint8,
        b"short" | b"int16" => SampleType::Int16,
        b"ushort" | b"uint16" => SampleType::Uint16,
        b"int" | b"int32" => SampleType::Int32,
        b"uint" | b"uint32" => SampleType::Uint32,
        b"int64" => SampleType::Int64,
        b"uint64" => SampleType::Uint64,
        b"float" | b"float32" => SampleType::Float32,
        b"double" | b"float64" => SampleType::Float64,
        _ => return Err(words.expected("a type of number", word)),
    })
}
