//! Finds the triangles of a mesh that are near another triangle.

use std::cell::LazyCell;

use super::bvh::{Bvh, Extent, Item, Node};
use super::intersections::Sieve;
use super::{Mesh, corners, with_points};
use crate::control::{Control, Reservation};
use crate::error::Result;
use crate::math::triangle::Triangle;
use crate::math::{Aabb, Vec3};

pub(crate) struct TriangleIndex {
    tree: Bvh,
    origin: Vec3,
    _held: Reservation,
}

impl TriangleIndex {
    /// The mesh must not be empty.
    pub(crate) fn of(mesh: &Mesh, control: &Control) -> Result<Self> {
        let held = control.budget.reserve::<Item>(mesh.triangles.len(), "the search tree")?;
        let origin = mesh.point(0);
        let items = with_points!(mesh, points => {
            (0..).zip(mesh.triangles()).map(|(index, &each)| Item::of(corners(points, each), index, origin)).collect()
        });
        Ok(Self { tree: Bvh::new(items, control)?, origin, _held: held })
    }

    /// Gives every triangle that touches a box, and some that do not.
    pub(crate) fn within(&self, bounds: Aabb, found: &mut impl FnMut(u32)) {
        let extent = Extent::of(bounds, self.origin);
        visit(self.tree.root(), &|other: &Extent| extent.overlaps(other), found);
    }

    /// Gives every triangle that touches one, and some that do not.
    pub(crate) fn near(&self, triangle: &Triangle, found: &mut impl FnMut(u32)) {
        let extent = Extent::of(Aabb::around(*triangle), self.origin);
        let sieve = LazyCell::new(|| Sieve::of(triangle.map(|corner| corner - self.origin)));
        let is_near = |other: &Extent| extent.overlaps(other) && sieve.passes(other);
        visit(self.tree.root(), &is_near, found);
    }
}

fn visit(node: Node, is_near: &impl Fn(&Extent) -> bool, found: &mut impl FnMut(u32)) {
    match node.halves() {
        _ if !is_near(node.extent()) => {}
        Some(halves) => halves.into_iter().for_each(|half| visit(half, is_near, found)),
        None => node
            .items
            .iter()
            .filter(|item| is_near(&item.extent))
            .for_each(|item| found(item.triangle)),
    }
}
