//! STL. It is written in binary, which has only f32, so a mesh with doubles is rounded.

use std::io::{self, Write};

use super::read::UNKNOWN;
use super::words::Words;
use super::{Model, records, space};
use crate::control::Meter;
use crate::error::{Error, Result};
use crate::mesh::{Soup, corners, with_points};

pub(super) const HEADER_BYTES: usize = 84;
const RECORD_BYTES: usize = 50;
/// Binary data has a zero byte this early, even if its header begins like the text form.
pub(super) const RECOGNIZED_WITHIN: usize = HEADER_BYTES + 2 * RECORD_BYTES;

/// The triangles that a binary header announces, and the bytes that there are for them.
///
/// A writer that streams may never go back to fill the count in, so a count of 0 means as many
/// triangles as fill the file.
fn records_of(bytes: &[u8]) -> Option<(usize, &[u8])> {
    let (header, records) = bytes.split_first_chunk::<HEADER_BYTES>()?;
    match u32::from_le_bytes(*header.last_chunk()?) as usize {
        0 if records.len().is_multiple_of(RECORD_BYTES) => {
            Some((records.len() / RECORD_BYTES, records))
        }
        count => Some((count, records)),
    }
}

/// The binary form has no signature, but its length tells. Some writers pad its end.
pub(super) fn is_binary(bytes: &[u8]) -> bool {
    records_of(bytes).is_some_and(|(count, records)| {
        let padding = records.get(count.saturating_mul(RECORD_BYTES)..);
        padding.is_some_and(|padding| {
            padding.is_empty() || count > 0 && padding.iter().all(|&byte| byte <= b' ')
        })
    })
}

pub(super) fn why_not_binary(bytes: &[u8]) -> Error {
    let length = records_of(bytes).map(|(count, records)| {
        format!(
            "; as binary STL it is truncated or too long, as it announces {count} triangles and \
             has room for {}",
            records.len() as f64 / RECORD_BYTES as f64
        )
    });
    Error::invalid_file(format!("{UNKNOWN}{}", length.unwrap_or_default()))
}

pub(super) fn read_binary(bytes: &[u8], soup: &mut Soup, meter: &Meter) -> Result<()> {
    let (count, records) = records_of(bytes).unwrap_or_default();
    for step in records.as_chunks::<RECORD_BYTES>().0[..count].chunks(1 << 12) {
        for record in step {
            for corner in record[12..48].as_chunks::<4>().0.as_chunks::<3>().0 {
                add_corner(soup, corner.map(|bytes| f32::from_le_bytes(bytes).into()))?;
            }
            soup.end_face()?;
        }
        meter.advance(size_of_val(step))?;
    }
    Ok(())
}

pub(super) fn recognizes(first_word: &[u8]) -> bool {
    first_word.get(..5).is_some_and(|start| start.eq_ignore_ascii_case(b"solid"))
}

/// Takes all solids of the file. Normals are passed over: the order of the corners tells.
pub(super) fn read_text(mut words: Words, soup: &mut Soup) -> Result<()> {
    let mut is_open = true;
    while let Some(word) = words.anywhere()? {
        let is = |keyword: &str| word.eq_ignore_ascii_case(keyword.as_bytes());
        if recognizes(word) || is("endsolid") {
            is_open = !is("endsolid");
            // The name runs to the end of the line, unless the whole file is on that line.
            while words.in_line().is_some_and(|word| !word.eq_ignore_ascii_case(b"facet")) {}
        } else if is("loop") {
            loop {
                match words.anywhere()? {
                    Some(word) if word.eq_ignore_ascii_case(b"endloop") => break,
                    Some(word) if word.eq_ignore_ascii_case(b"vertex") => {}
                    other => return Err(words.expected("vertex or endloop", other)),
                }
                add_corner(soup, words.point()?)?;
            }
            soup.end_face()?;
        } else if is("vertex") {
            return Err(words.fault("a vertex is outside any `outer loop`"));
        }
    }
    if is_open { Err(words.expected("endsolid", None)) } else { Ok(()) }
}

fn add_corner(soup: &mut Soup, point: [f64; 3]) -> Result<()> {
    soup.add_corner(soup.point_count() as u32)?;
    soup.add_point(point)
}

pub(super) fn write(model: &Model, out: &mut (impl Write + Send), meter: &Meter) -> io::Result<()> {
    // A header that began with "solid" would be taken for the text form.
    write!(out, "binary STL {:69}", space::comment(model.anatomy))?;
    let mesh = model.mesh;
    out.write_all(&(mesh.triangles().len() as u32).to_le_bytes())?;
    with_points!(mesh, points => records::write(out, mesh.triangles(), meter, |&triangle, bytes| {
        let [a, b, c] = corners(points, triangle);
        let normal = (b - a).cross(&(c - a)).try_normalize(0.0).unwrap_or_default();
        let mut record = [0; RECORD_BYTES];
        for (field, vector) in record.chunks_exact_mut(12).zip([normal, a, b, c]) {
            let numbers = [vector.x, vector.y, vector.z].map(|x| (x as f32).to_le_bytes());
            field.copy_from_slice(numbers.as_flattened());
        }
        bytes.extend_from_slice(&record);
    }))
}
