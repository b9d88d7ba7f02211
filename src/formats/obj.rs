//! Wavefront OBJ.

use std::io::{self, Write};

use super::records;
use crate::control::Meter;
use crate::mesh::{Mesh, with_points};

pub(super) fn write(mesh: &Mesh, out: &mut (impl Write + Send), meter: &Meter) -> io::Result<()> {
    writeln!(out, "# made by isogenus")?;
    with_points!(mesh, points => records::write_points(out, points, ["v ", " ", " ", "\n"], meter))?;
    records::write_triangles(out, mesh.triangles(), 1, ["f ", " ", " ", "\n"], meter)
}
