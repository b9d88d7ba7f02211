//! Binary STL. It has only f32, so a mesh with doubles is rounded.

use std::io::{self, Write};

use super::records;
use crate::control::Meter;
use crate::mesh::{Mesh, corners, with_points};

pub(super) fn write(mesh: &Mesh, out: &mut (impl Write + Send), meter: &Meter) -> io::Result<()> {
    // A header that began with "solid" would be taken for the text form.
    write!(out, "{:80}", "binary STL made by isogenus")?;
    out.write_all(&(mesh.triangles().len() as u32).to_le_bytes())?;
    with_points!(mesh, points => records::write(out, mesh.triangles(), meter, |&triangle, bytes| {
        let [a, b, c] = corners(points, triangle);
        let normal = (b - a).cross(&(c - a)).try_normalize(0.0).unwrap_or_default();
        let mut record = [0; 50];
        for (field, vector) in record.chunks_exact_mut(12).zip([normal, a, b, c]) {
            let numbers = [vector.x, vector.y, vector.z].map(|x| (x as f32).to_le_bytes());
            field.copy_from_slice(numbers.as_flattened());
        }
        bytes.extend_from_slice(&record);
    }))
}
