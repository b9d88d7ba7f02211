//! Covers the original with new triangles: of one size, or by subdividing a coarse mesh.

mod error;
mod guide;
mod isotropic;
mod semi_regular;
mod workshop;

pub(crate) use error::remeshing_error;
pub(crate) use isotropic::{isotropic, usual_edge_length};
#[cfg(test)]
pub(super) use semi_regular::SemiRegular;
pub(crate) use semi_regular::{base_edge_length, semi_regular};
