//! A tree of boxes over a mesh's triangles.

use rayon::prelude::*;

use super::{Coordinate, corners};
use crate::control::{Control, Reservation};
use crate::error::Result;
use crate::math::Aabb;

const LEAF_TRIANGLES: usize = 8;
/// Below this many triangles, handing work to another thread costs more than it gains.
pub(super) const PARALLEL_TRIANGLES: usize = 4096;

/// A balanced tree, split at medians. A node's boxes are its own, then its left half's, then its
/// right half's.
pub(super) struct Bvh {
    boxes: Vec<Aabb>,
    items: Vec<Item>,
    _held: [Reservation; 2],
}

#[derive(Clone, Copy)]
struct Item {
    centre: [f32; 3],
    triangle: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Node<'a> {
    boxes: &'a [Aabb],
    items: &'a [Item],
}

fn node_count(items: usize) -> usize {
    2 * items.div_ceil(LEAF_TRIANGLES).max(1) - 1
}

fn left_items(items: usize) -> usize {
    items.div_ceil(LEAF_TRIANGLES) / 2 * LEAF_TRIANGLES
}

impl Bvh {
    pub(super) fn new<C: Coordinate>(
        points: &[[C; 3]],
        triangles: &[[u32; 3]],
        control: &Control,
    ) -> Result<Self> {
        let nodes = node_count(triangles.len());
        let held = [
            control.budget.reserve::<Aabb>(nodes, "the search tree")?,
            control.budget.reserve::<Item>(triangles.len(), "the search tree")?,
        ];
        let bounds = |triangle: u32| Aabb::around(corners(points, triangles[triangle as usize]));
        let origin = if triangles.is_empty() { Default::default() } else { bounds(0).min };
        let item = |triangle| Item {
            centre: (bounds(triangle).centre() - origin).cast::<f32>().into(),
            triangle,
        };
        let mut items: Vec<Item> = (0..triangles.len() as u32).into_par_iter().map(item).collect();
        let mut boxes = vec![Aabb::EMPTY; nodes];
        build(&mut boxes, &mut items, &bounds, control)?;
        Ok(Self { boxes, items, _held: held })
    }

    pub(super) fn root(&self) -> Node<'_> {
        Node { boxes: &self.boxes, items: &self.items }
    }
}

fn build(
    boxes: &mut [Aabb],
    items: &mut [Item],
    bounds: &(impl Fn(u32) -> Aabb + Sync),
    control: &Control,
) -> Result<()> {
    let count = items.len();
    if count <= LEAF_TRIANGLES {
        boxes[0] = items.iter().fold(Aabb::EMPTY, |all, item| all.union(bounds(item.triangle)));
        return Ok(());
    }
    let spread = Aabb::around(items.iter().map(|item| super::widen(item.centre)));
    let (axis, middle) = ((spread.max - spread.min).imax(), left_items(count));
    items.select_nth_unstable_by(middle, |a, b| a.centre[axis].total_cmp(&b.centre[axis]));
    let (left, right) = items.split_at_mut(middle);
    let (own, below) = boxes.split_at_mut(1);
    let (left_boxes, right_boxes) = below.split_at_mut(node_count(middle));
    let mut build_left = || build(left_boxes, left, bounds, control);
    let mut build_right = || build(right_boxes, right, bounds, control);
    let built = if count > PARALLEL_TRIANGLES {
        control.check()?;
        rayon::join(build_left, build_right)
    } else {
        (build_left(), build_right())
    };
    built.0.and(built.1)?;
    own[0] = left_boxes[0].union(right_boxes[0]);
    Ok(())
}

impl<'a> Node<'a> {
    pub(super) fn bounds(&self) -> &'a Aabb {
        &self.boxes[0]
    }

    /// `None` for a leaf.
    pub(super) fn halves(&self) -> Option<[Self; 2]> {
        (self.items.len() > LEAF_TRIANGLES).then(|| {
            let (left, right) = self.items.split_at(left_items(self.items.len()));
            let (left_boxes, right_boxes) = self.boxes[1..].split_at(node_count(left.len()));
            [Self { boxes: left_boxes, items: left }, Self { boxes: right_boxes, items: right }]
        })
    }

    pub(super) fn triangles(&self) -> impl ExactSizeIterator<Item = u32> + use<'a> {
        self.items.iter().map(|item| item.triangle)
    }
}
