//! Finds the triangles of a mesh that are near a box, a triangle or a point.

use std::cell::{Cell, LazyCell};

use super::bvh::{Bvh, Extent, Item, Node};
use super::intersections::Sieve;
use super::{Mesh, corners, widen, with_points};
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
        with_points!(mesh, points => {
            Self::over(mesh.triangles.len(), |index| corners(points, mesh.triangles[index]), control)
        })
    }

    /// There must be a triangle.
    pub(crate) fn over(
        count: usize,
        triangle: impl Fn(usize) -> Triangle,
        control: &Control,
    ) -> Result<Self> {
        let held = control.budget.reserve::<Item>(count, "the search tree")?;
        let origin = triangle(0)[0];
        let items = (0..count).map(|index| Item::of(triangle(index), index as u32, origin));
        Ok(Self { tree: Bvh::new(items.collect(), control)?, origin, _held: held })
    }

    /// Indexes boxes in the place of triangles. Returns `None` if there are none.
    pub(super) fn over_boxes(
        count: usize,
        bounds: impl Fn(usize) -> Aabb,
        control: &Control,
    ) -> Result<Option<Self>> {
        let diagonal = |index: usize| {
            let Aabb { min, max } = bounds(index);
            [min, max, max]
        };
        (count > 0).then(|| Self::over(count, diagonal, control)).transpose()
    }

    /// For each triangle, what [`Self::rebound`] knows it by.
    pub(crate) fn places(&self) -> Vec<u32> {
        let items = self.tree.root().items;
        let mut places = vec![0; items.len()];
        (0..).zip(items).for_each(|(place, item)| places[item.triangle as usize] = place);
        places
    }

    /// Follows a triangle that has moved.
    pub(crate) fn rebound(&mut self, place: u32, bounds: Aabb) {
        self.tree.rebound(place as usize, Extent::of(bounds, self.origin));
    }

    /// The nearest of the points that `offer` gives on the triangles, with its triangle.
    pub(crate) fn nearest(
        &self,
        point: Vec3,
        reach: f64,
        offer: impl Fn(u32) -> Option<Vec3>,
    ) -> Option<(u32, Vec3)> {
        let mut search = Nearest { point, origin: self.origin, least: reach * reach, best: None };
        search.visit(self.tree.root(), &offer);
        search.best
    }

    /// Gives every triangle that touches a box, and some that do not.
    pub(crate) fn within(&self, bounds: Aabb, found: &mut impl FnMut(u32)) {
        let extent = Extent::of(bounds, self.origin);
        visit(self.tree.root(), &|other: &Extent| extent.overlaps(other), found);
    }

    /// `false` only if no triangle touches the box.
    pub(crate) fn may_touch(&self, bounds: Aabb) -> bool {
        let (extent, is_touched) = (Extent::of(bounds, self.origin), Cell::new(false));
        let is_near = |other: &Extent| !is_touched.get() && extent.overlaps(other);
        visit(self.tree.root(), &is_near, &mut |_| is_touched.set(true));
        is_touched.get()
    }

    /// Gives the triangles for which `may_hold` accepts each box around them that it is shown.
    pub(crate) fn select(&self, may_hold: impl Fn(Aabb) -> bool, found: &mut impl FnMut(u32)) {
        let is_near = |extent: &Extent| {
            let [min, max] = [extent.min.map(f32::next_down), extent.max.map(f32::next_up)];
            may_hold(Aabb { min: self.origin + widen(min), max: self.origin + widen(max) })
        };
        visit(self.tree.root(), &is_near, found);
    }

    /// Gives every triangle that touches one, and some that do not.
    pub(crate) fn near(&self, triangle: &Triangle, found: &mut impl FnMut(u32)) {
        self.around(triangle, 0.0, found);
    }

    /// As [`Self::near`], with a margin that is far below the precision of float32.
    pub(crate) fn around(&self, triangle: &Triangle, margin: f64, found: &mut impl FnMut(u32)) {
        let extent = Extent::of(Aabb::around(*triangle).grown(margin), self.origin);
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

struct Nearest {
    point: Vec3,
    origin: Vec3,
    /// The square of the distance to beat.
    least: f64,
    best: Option<(u32, Vec3)>,
}

impl Nearest {
    fn visit(&mut self, node: Node, offer: &impl Fn(u32) -> Option<Vec3>) {
        let within = self.point - self.origin;
        if let Some(halves) = node.halves() {
            let [a, b] = halves.map(|half| (half.extent().distance_squared(within), half));
            for (distance, half) in if a.0 <= b.0 { [a, b] } else { [b, a] } {
                if distance < self.least {
                    self.visit(half, offer);
                }
            }
            return;
        }
        for item in node.items {
            if item.extent.distance_squared(within) < self.least
                && let Some(found) = offer(item.triangle)
                && (found - self.point).norm_squared() < self.least
            {
                self.least = (found - self.point).norm_squared();
                self.best = Some((item.triangle, found));
            }
        }
    }
}
