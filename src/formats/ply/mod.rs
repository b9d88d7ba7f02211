//! PLY. It is written in binary and little-endian, with doubles if the mesh has them.

mod body;
mod header;

use std::io::{self, Write};

pub(super) use body::read;

use super::records;
use crate::control::Meter;
use crate::mesh::{Mesh, with_points};

pub(super) fn write(mesh: &Mesh, out: &mut (impl Write + Send), meter: &Meter) -> io::Result<()> {
    let (vertices, triangles) = (mesh.vertex_count(), mesh.triangles().len());
    let real = if mesh.has_doubles() { "double" } else { "float" };
    write!(
        out,
        "ply\nformat binary_little_endian 1.0\ncomment made by isogenus\n\
         element vertex {vertices}\nproperty {real} x\nproperty {real} y\nproperty {real} z\n\
         element face {triangles}\nproperty list uchar int vertex_indices\nend_header\n"
    )?;
    with_points!(mesh, points => records::write_binary(out, points, meter))?;
    records::write(out, mesh.triangles(), meter, |triangle, bytes| {
        let mut record = [3; 13];
        record[1..].copy_from_slice(triangle.map(u32::to_le_bytes).as_flattened());
        bytes.extend_from_slice(&record);
    })
}
