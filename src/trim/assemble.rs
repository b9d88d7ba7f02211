//! Rounds the kept tiles to a mesh, and tests the new ones exactly.

use rayon::prelude::*;

use super::tiling::Tiling;
use crate::error::Result;
use crate::mesh::{Mesh, TriangleIndex, flawed_triangles};

pub(super) struct Assembly {
    pub(super) mesh: Mesh,
    /// The tile of each triangle.
    pub(super) tiles: Vec<u32>,
    /// The new tiles that are flat, cross another, or have a corner where another vertex is too.
    pub(super) flawed: Vec<u32>,
}

impl Tiling<'_> {
    fn mesh_of(&self, tiles: &[u32], doubles: bool) -> Result<Mesh> {
        let _held = self.control.budget.reserve::<[u32; 4]>(tiles.len(), "the mesh")?;
        let triangles = Vec::from_iter(tiles.iter().map(|&tile| self.tile(tile).corners));
        // Adding zero turns -0 into 0.
        let point = |vertex: u32| self.point(vertex).add_scalar(0.0);
        Mesh::compacted(&triangles, self.vertices.len(), doubles, self.control, point)
    }

    fn is_new(&self, tile: u32) -> bool {
        self.tile(tile).corners.iter().any(|&corner| self.vertices[corner as usize].is_new)
    }

    /// In float32, unless doubles leave fewer flaws. Some tile must be kept.
    pub(super) fn assemble(&self) -> Result<Assembly> {
        let first = self.rounded(self.limits.needs_doubles)?;
        if first.flawed.is_empty() || self.limits.needs_doubles {
            return Ok(first);
        }
        Ok(std::cmp::min_by_key(first, self.rounded(true)?, |each| each.flawed.len()))
    }

    fn rounded(&self, doubles: bool) -> Result<Assembly> {
        let tiles = Vec::from_iter(self.all_tiles().filter(|&tile| self.tile(tile).is_kept));
        let (mut suspects, old): (Vec<u32>, Vec<u32>) =
            tiles.iter().partition(|&&tile| self.is_new(tile));
        if !suspects.is_empty() && !old.is_empty() {
            let index = TriangleIndex::of(&self.mesh_of(&suspects, doubles)?, self.control)?;
            suspects.par_extend(old.into_par_iter().filter(|&tile| {
                let mut is_near = false;
                index.near(&self.placed(tile), &mut |_| is_near = true);
                is_near
            }));
        }
        let flawed = flawed_triangles(&self.mesh_of(&suspects, doubles)?, self.control)?;
        let flawed = flawed.into_iter().map(|triangle| suspects[triangle as usize]);
        let flawed = flawed.filter(|&tile| self.is_new(tile)).collect();
        Ok(Assembly { mesh: self.mesh_of(&tiles, doubles)?, tiles, flawed })
    }
}
