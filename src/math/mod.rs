//! Numbers and geometry that know nothing of meshes or volumes.

mod aabb;
pub(crate) mod exact;
pub(crate) mod triangle;
mod union_find;

pub(crate) use aabb::Aabb;
pub(crate) use union_find::UnionFind;

pub(crate) type Vec3 = nalgebra::Vector3<f64>;
