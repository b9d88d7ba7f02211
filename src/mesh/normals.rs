//! Vertex normals for shading.

use rayon::prelude::*;

use super::{Mesh, corners, with_points};
use crate::control::{Buffer, Control};
use crate::error::Result;
use crate::math::{Aabb, Vec3};

/// Unit normals, from the triangles at each vertex weighted by area.
pub(crate) fn vertex_normals(
    mesh: &Mesh,
    bounds: &Aabb,
    control: &Control,
) -> Result<Buffer<[f32; 3]>> {
    let mut buffer = Buffer::zeroed(mesh.vertex_count(), &control.budget, "the normals")?;
    let normals: &mut [[f32; 3]] = &mut buffer;
    // Areas in metres or in nanometres must both fit an f32.
    let scale = (bounds.max - bounds.min).norm_squared().recip();
    with_points!(mesh, points => {
        for run in mesh.triangles.chunks(1 << 16) {
            for &triangle in run {
                let [a, b, c] = corners(points, triangle);
                let normal = ((b - a).cross(&(c - a)) * scale).cast::<f32>();
                for vertex in triangle {
                    let [x, y, z] = normals[vertex as usize];
                    normals[vertex as usize] = [x + normal.x, y + normal.y, z + normal.z];
                }
            }
            control.check()?;
        }
    });
    normals.par_iter_mut().with_min_len(1 << 14).for_each(|normal| {
        let unit = super::widen(*normal).try_normalize(0.0).unwrap_or(Vec3::z());
        *normal = unit.cast::<f32>().into();
    });
    Ok(buffer)
}
