//! The Object File Format, as text.

use std::io::{self, Write};

use super::records;
use crate::control::Meter;
use crate::mesh::{Mesh, with_points};

pub(super) fn write(mesh: &Mesh, out: &mut (impl Write + Send), meter: &Meter) -> io::Result<()> {
    writeln!(out, "OFF\n{} {} 0", mesh.vertex_count(), mesh.triangles().len())?;
    with_points!(mesh, points => records::write_points(out, points, ["", " ", " ", "\n"], meter))?;
    records::write_triangles(out, mesh.triangles(), 0, ["3 ", " ", " ", "\n"], meter)
}
