//! From sampled values to triangles.

pub(crate) mod adaptive;
pub(crate) mod certified;
pub(crate) mod grid;
pub(crate) mod octree;
mod piece;
mod polygon;
