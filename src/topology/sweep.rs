//! The order in which a surface is swept, as a level for each face.

use super::surface::Surface;
use crate::control::{Control, List};
use crate::error::Result;
use crate::math::Vec3;
use crate::mesh::Mesh;
use crate::volume::Placement;

const PURPOSE: &str = "sweeping the surface";
/// The geodesic sweep advances by this many mean edge lengths.
const EDGES_PER_LEVEL: f64 = 2.0;

#[derive(Clone, Copy)]
pub(crate) enum Sweep {
    /// Through the layers of cells along the third axis of a grid.
    Height(Placement),
    /// By the distance along edges from each shell's first vertex.
    Geodesic,
}

fn corners(surface: &Surface, face: usize) -> [u32; 3] {
    [0, 1, 2].map(|corner| surface.tail(3 * face as u32 + corner))
}

/// For each face, its layer of cells. The layer beyond a closed border is 0.
pub(super) fn layers(
    surface: &Surface,
    placement: &Placement,
    control: &Control,
) -> Result<List<u32>> {
    let mut levels = List::filled(0, surface.face_count(), &control.budget, PURPOSE)?;
    let to_index = placement.inverse();
    for (face, level) in levels.iter_mut().enumerate() {
        let centre = surface.points(&corners(surface, face)).iter().sum::<Vec3>() / 3.0;
        *level = (to_index.apply(centre).z + 1.0) as u32;
    }
    Ok(levels)
}

/// For each triangle, its level in the geodesic sweep. The graph's contours lie between levels.
pub(crate) fn geodesic_levels(mesh: &Mesh, step: f64, control: &Control) -> Result<List<u32>> {
    let mut levels = distances(&Surface::of(mesh, control)?, step, control)?;
    levels.truncate(mesh.triangles().len());
    Ok(levels)
}

fn edge_length(surface: &Surface, edge: u32) -> f64 {
    (surface.ends(edge)[1] - surface.ends(edge)[0]).norm()
}

pub(super) fn usual_step(surface: &Surface) -> f64 {
    let edges = 0..3 * surface.face_count() as u32;
    let total: f64 = edges.clone().map(|edge| edge_length(surface, edge)).sum();
    EDGES_PER_LEVEL * total / edges.len() as f64
}

/// For each face, the distance of its nearest corner, in steps.
pub(super) fn distances(surface: &Surface, step: f64, control: &Control) -> Result<List<u32>> {
    let length = |edge: u32| edge_length(surface, edge);
    let mut distances = List::filled(f64::NAN, surface.vertex_count(), &control.budget, PURPOSE)?;
    let mut front = std::collections::BinaryHeap::new();
    for seed in 0..surface.vertex_count() as u32 {
        front.push(std::cmp::Reverse((0_u64, seed)));
        while let Some(std::cmp::Reverse((bits, vertex))) = front.pop() {
            if distances[vertex as usize].is_nan() {
                distances[vertex as usize] = f64::from_bits(bits);
                let far =
                    |edge| ((f64::from_bits(bits) + length(edge)).to_bits(), surface.head(edge));
                let unseen =
                    surface.fan(vertex).map(far).filter(|far| distances[far.1 as usize].is_nan());
                front.extend(unseen.map(std::cmp::Reverse));
                if vertex % (1 << 12) == 0 {
                    control.check()?;
                }
            }
        }
    }
    let mut levels = List::filled(0, surface.face_count(), &control.budget, PURPOSE)?;
    for (face, level) in levels.iter_mut().enumerate() {
        let nearest =
            corners(surface, face).map(|corner| (distances[corner as usize] / step) as u32);
        *level = nearest.into_iter().min().unwrap_or(0);
    }
    Ok(levels)
}
