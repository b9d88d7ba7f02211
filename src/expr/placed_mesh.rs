//! A mesh operand, under the transforms around it.

use std::sync::Arc;

use super::op::Frame;
use crate::control::{Buffer, Control};
use crate::error::Result;
use crate::math::Vec3;
use crate::mesh::{Mesh, Positions};

pub(crate) struct PlacedMesh {
    pub(super) mesh: Arc<Mesh>,
    pub(super) frame: Frame,
}

impl PlacedMesh {
    pub(crate) fn triangle_count(&self) -> usize {
        self.mesh.triangles().len()
    }

    /// With each vertex placed, and then mapped.
    pub(crate) fn placed(&self, map: impl Fn(Vec3) -> Vec3, control: &Control) -> Result<Mesh> {
        let points = self.mesh.vertices().map(|point| map(self.frame.apply(point.into())));
        let mut triangles =
            Buffer::copy_of(self.mesh.triangles(), &control.budget, "a mesh operand")?;
        if self.frame.linear.determinant() < 0.0 {
            triangles.iter_mut().for_each(|corners| corners.swap(1, 2));
        }
        Ok(Mesh { positions: Positions::of(points, true, control)?, triangles })
    }
}

impl PartialEq for PlacedMesh {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.mesh, &other.mesh) && self.frame == other.frame
    }
}
