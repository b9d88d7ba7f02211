//! The triangle mesh, and what can be measured on it.

mod bvh;
mod editable;
mod fans;
mod intersections;
mod normals;
mod rings;
mod shells;
#[cfg(test)]
pub(crate) mod testing;
mod weld;

use std::fmt;

use bytemuck::Pod;

pub(crate) use editable::{Blade, Editable};
pub(crate) use intersections::{count_self_intersections, crossing_triangles};
pub(crate) use normals::{split_at_creases, vertex_normals};
pub(crate) use rings::open_vertices;
pub(crate) use shells::{Shell, Survey};
pub(crate) use weld::round_and_weld;

use crate::control::{Buffer, Control};
use crate::error::{Kind, Result};
use crate::math::Vec3;
use crate::math::triangle::Triangle;

/// Refuses more vertices, or more triangles, than PLY's signed 32-bit indices can count.
pub(crate) fn within_limit(count: usize, what: &str) -> Result<usize> {
    if count > i32::MAX as usize {
        let message = format!("the mesh would have {count} {what}; the limit is {}", i32::MAX);
        return Err(Kind::TooLarge.error(message));
    }
    Ok(count)
}

/// Triangles that run counter-clockwise when seen from outside.
pub struct Mesh {
    pub(crate) positions: Positions,
    pub(crate) triangles: Buffer<[u32; 3]>,
}

/// Vertices in the precision that they are written in, so that what is measured is what is stored.
pub(crate) enum Positions {
    F32(Buffer<[f32; 3]>),
    F64(Buffer<[f64; 3]>),
}

impl Positions {
    pub(crate) fn of(
        points: impl ExactSizeIterator<Item = Vec3>,
        doubles: bool,
        control: &Control,
    ) -> Result<Self> {
        fn rounded<C: Coordinate>(
            points: impl ExactSizeIterator<Item = Vec3>,
            control: &Control,
        ) -> Result<Positions> {
            let mut buffer = Buffer::<[C; 3]>::zeroed(points.len(), &control.budget, "the mesh")?;
            for (slot, point) in buffer.iter_mut().zip(points) {
                *slot = [point.x, point.y, point.z].map(C::round);
            }
            Ok(C::positions(buffer))
        }
        if doubles { rounded::<f64>(points, control) } else { rounded::<f32>(points, control) }
    }
}

pub(crate) trait Coordinate: Pod + Into<f64> + Send + Sync + zmij::Float {
    fn round(value: f64) -> Self;

    fn positions(points: Buffer<[Self; 3]>) -> Positions;
}

impl Coordinate for f32 {
    fn round(value: f64) -> Self {
        value as f32
    }

    fn positions(points: Buffer<[Self; 3]>) -> Positions {
        Positions::F32(points)
    }
}

impl Coordinate for f64 {
    fn round(value: f64) -> Self {
        value
    }

    fn positions(points: Buffer<[Self; 3]>) -> Positions {
        Positions::F64(points)
    }
}

/// Evaluates an expression with `$points` bound to the mesh's vertices in their own precision.
macro_rules! with_points {
    ($mesh:expr, $points:ident => $body:expr) => {
        match &$mesh.positions {
            $crate::mesh::Positions::F32($points) => {
                let $points: &[[f32; 3]] = $points;
                $body
            }
            $crate::mesh::Positions::F64($points) => {
                let $points: &[[f64; 3]] = $points;
                $body
            }
        }
    };
}
pub(crate) use with_points;

#[inline]
pub(crate) fn widen<C: Coordinate>(point: [C; 3]) -> Vec3 {
    Vec3::from(point.map(Into::into))
}

#[inline]
pub(crate) fn corners<C: Coordinate>(points: &[[C; 3]], [a, b, c]: [u32; 3]) -> Triangle {
    [widen(points[a as usize]), widen(points[b as usize]), widen(points[c as usize])]
}

impl Mesh {
    /// The position of each vertex, exactly as it is written.
    pub fn vertices(&self) -> impl ExactSizeIterator<Item = [f64; 3]> + '_ {
        (0..self.vertex_count())
            .map(|index| with_points!(self, points => widen(points[index]).into()))
    }

    /// The three vertex indices of each triangle.
    pub fn triangles(&self) -> &[[u32; 3]] {
        &self.triangles
    }

    pub(crate) fn vertex_count(&self) -> usize {
        with_points!(self, points => points.len())
    }

    pub(crate) fn has_doubles(&self) -> bool {
        matches!(self.positions, Positions::F64(_))
    }
}

impl fmt::Debug for Mesh {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter
            .debug_struct("Mesh")
            .field("vertices", &self.vertex_count())
            .field("triangles", &self.triangles.len())
            .finish()
    }
}
