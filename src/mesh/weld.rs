//! What a mesh becomes in a format that has only f32 positions and no indices.

use rayon::prelude::*;

use super::{Mesh, Positions, widen, with_points};
use crate::control::{Buffer, Control};
use crate::error::Result;

/// Rounds the vertices to f32, makes equal ones one, and drops the triangles that collapse.
pub(crate) fn round_and_weld(mesh: &Mesh, control: &Control) -> Result<Mesh> {
    const PURPOSE: &str = "welding the mesh";
    let budget = &control.budget;
    let _held = budget.reserve::<[u32; 3]>(mesh.triangles.len() + mesh.vertex_count(), PURPOSE)?;
    // Adding zero turns -0 into 0, so that equal positions have equal bits.
    let key = |vertex: u32| -> [u32; 3] {
        let point: [f64; 3] = with_points!(mesh, points => widen(points[vertex as usize]).into());
        point.map(|coordinate| (coordinate as f32 + 0.0).to_bits())
    };
    let keeps_its_corners = |triangle: &[u32; 3]| {
        let [a, b, c] = triangle.map(key);
        a != b && b != c && c != a
    };
    let kept: Vec<[u32; 3]> =
        mesh.triangles.par_iter().copied().filter(keeps_its_corners).collect();
    let mut triangles = Buffer::copy_of(&kept, budget, PURPOSE)?;
    control.check()?;

    let mut used = vec![false; mesh.vertex_count()];
    kept.as_flattened().iter().for_each(|&vertex| used[vertex as usize] = true);
    let mut keys: Vec<[u32; 3]> = (0..).zip(used).filter(|v| v.1).map(|v| key(v.0)).collect();
    keys.par_sort_unstable();
    keys.dedup();
    triangles.par_chunks_mut(1 << 14).try_for_each(|run| {
        for vertex in run.as_flattened_mut() {
            let wanted = key(*vertex);
            *vertex = keys.partition_point(|other| *other < wanted) as u32;
        }
        control.check()
    })?;
    let points = Buffer::copy_of(bytemuck::cast_slice(&keys), budget, PURPOSE)?;
    Ok(Mesh { positions: Positions::F32(points), triangles })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::testing::mesh_of;

    #[test]
    fn vertices_that_round_together_become_one() {
        let points = [[1.0, 0.0, 0.0], [1.0 + 1e-12, -0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        let mesh = mesh_of(&points, &[[0, 1, 2], [1, 3, 2]]);
        let welded = round_and_weld(&mesh, &Control::unlimited()).unwrap();
        assert_eq!((welded.vertex_count(), welded.triangles().len()), (3, 1));
    }
}
