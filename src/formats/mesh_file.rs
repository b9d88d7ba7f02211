//! Reads a mesh file. Its content decides the format; its name never does.
//!
//! The readers are our own because each list that they fill counts against the memory limit, and
//! they can be canceled.

use std::path::Path;

use super::words::Words;
use super::{MeshFormat, obj, off, ply, stl, text};
use crate::control::Control;
use crate::error::{Kind, Result};
use crate::mesh::Soup;
use crate::volume::Stream;

pub(crate) fn read_mesh(path: &Path, control: &Control) -> Result<(MeshFormat, Soup)> {
    let bytes = Stream::open(path, None)?.read_all("reading the mesh", control)?;
    let mut soup = Soup::new(control);
    let meter = control.meter(0.0..1.0, bytes.len());
    if stl::is_binary(&bytes) {
        stl::read_binary(&bytes, &mut soup, &meter)?;
        return Ok((MeshFormat::Stl, soup));
    }
    let _held = control.budget.reserve::<u8>(text::room_to_decode(&bytes), "reading the mesh")?;
    let content = text::decode_leniently(&bytes);
    let start = || Words::new(&content, &meter);
    let first = start().anywhere()?.ok_or_else(|| Kind::InvalidFile.error("the file is empty"))?;
    let is_text = !content.iter().take(stl::RECOGNIZED_WITHIN).any(|&byte| byte == 0);
    let (format, read): (_, fn(Words, &mut Soup) -> Result<()>) = match first {
        _ if first.eq_ignore_ascii_case(b"ply") => (MeshFormat::Ply, ply::read),
        _ if off::recognizes(first) => (MeshFormat::Off, off::read),
        _ if is_text && stl::recognizes(first) => (MeshFormat::Stl, stl::read_text),
        _ if is_text && obj::recognizes(start())? => (MeshFormat::Obj, obj::read),
        [b'g', b'l', b'T', b'F', ..] | [b'P', b'K', ..] => {
            let message = "GLB, 3MF and zip files cannot be read; use STL, PLY, OBJ or OFF";
            return Err(Kind::NotSupported.error(message));
        }
        _ if is_text => return Err(Kind::InvalidFile.error("this is not STL, PLY, OBJ or OFF")),
        _ => return Err(stl::why_not_binary(&bytes)),
    };
    read(start(), &mut soup)?;
    Ok((format, soup))
}
