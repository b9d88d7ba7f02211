//! From sampled values to triangles.

pub(crate) mod grid;
