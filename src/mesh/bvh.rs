//! A tree of boxes over some of a mesh's triangles.

use crate::control::{Control, Reservation};
use crate::error::Result;
use crate::math::triangle::Triangle;
use crate::math::{Aabb, Vec3};

const LEAF_TRIANGLES: usize = 8;
/// Below this many triangles, handing work to another thread costs more than it gains.
pub(super) const PARALLEL_TRIANGLES: usize = 4096;

/// A box in float32. Rounding keeps the order of numbers, so boxes that overlap still do.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub(super) min: [f32; 3],
    pub(super) max: [f32; 3],
}

#[derive(Clone, Copy)]
pub(super) struct Item {
    pub(super) extent: Extent,
    pub(super) triangle: u32,
}

/// A balanced tree, split at medians. A node's boxes are its own, then its left half's, then its
/// right half's.
pub(super) struct Bvh {
    boxes: Vec<Extent>,
    items: Vec<Item>,
    _held: Reservation,
}

#[derive(Clone, Copy)]
pub(super) struct Node<'a> {
    boxes: &'a [Extent],
    pub(super) items: &'a [Item],
}

impl Item {
    pub(super) fn of(corners: Triangle, triangle: u32, origin: Vec3) -> Self {
        Self { extent: Extent::of(Aabb::around(corners), origin), triangle }
    }
}

impl Extent {
    const EMPTY: Self = Self { min: [f32::INFINITY; 3], max: [f32::NEG_INFINITY; 3] };

    pub(super) fn of(Aabb { min, max }: Aabb, origin: Vec3) -> Self {
        Self { min: (min - origin).cast::<f32>().into(), max: (max - origin).cast::<f32>().into() }
    }

    #[inline]
    fn union(mut self, other: &Self) -> Self {
        for axis in 0..3 {
            let (low, high) = (other.min[axis], other.max[axis]);
            self.min[axis] = if low < self.min[axis] { low } else { self.min[axis] };
            self.max[axis] = if high > self.max[axis] { high } else { self.max[axis] };
        }
        self
    }

    #[inline]
    pub(super) fn overlaps(&self, other: &Self) -> bool {
        let along =
            |axis: usize| (self.min[axis] <= other.max[axis]) & (other.min[axis] <= self.max[axis]);
        along(0) & along(1) & along(2)
    }

    #[inline]
    pub(super) fn distance_squared(&self, point: Vec3) -> f64 {
        let beyond = |axis: usize| {
            let [min, max] = [self.min[axis], self.max[axis]].map(f64::from);
            (min - point[axis]).max(point[axis] - max).max(0.0)
        };
        Vec3::new(beyond(0), beyond(1), beyond(2)).norm_squared()
    }

    pub(super) fn sides(&self) -> Vec3 {
        Vec3::from_fn(|axis, _| f64::from(self.max[axis]) - f64::from(self.min[axis]))
    }
}

fn node_count(items: usize) -> usize {
    2 * items.div_ceil(LEAF_TRIANGLES).max(1) - 1
}

fn left_items(items: usize) -> usize {
    items.div_ceil(LEAF_TRIANGLES) / 2 * LEAF_TRIANGLES
}

impl Bvh {
    pub(super) fn new(mut items: Vec<Item>, control: &Control) -> Result<Self> {
        let nodes = node_count(items.len());
        let held = control.budget.reserve::<Extent>(nodes, "the search tree")?;
        let mut boxes = vec![Extent::EMPTY; nodes];
        build(&mut boxes, &mut items, control)?;
        Ok(Self { boxes, items, _held: held })
    }

    pub(super) fn root(&self) -> Node<'_> {
        Node { boxes: &self.boxes, items: &self.items }
    }

    /// Gives the item at a place another box. Those above it only grow.
    pub(super) fn rebound(&mut self, mut place: usize, extent: Extent) {
        self.items[place].extent = extent;
        let (mut node, mut count) = (0, self.items.len());
        loop {
            self.boxes[node] = self.boxes[node].union(&extent);
            let left = left_items(count);
            (node, count, place) = match place.checked_sub(left) {
                _ if count <= LEAF_TRIANGLES => return,
                None => (node + 1, left, place),
                Some(rest) => (node + 1 + node_count(left), count - left, rest),
            };
        }
    }
}

fn build(boxes: &mut [Extent], items: &mut [Item], control: &Control) -> Result<()> {
    let count = items.len();
    let around = |step: usize| {
        items.iter().step_by(step).fold(Extent::EMPTY, |all, item| all.union(&item.extent))
    };
    if count <= LEAF_TRIANGLES {
        boxes[0] = around(1);
        return Ok(());
    }
    // A sample is enough to choose the axis.
    let (axis, middle) = (around(1 + count / 32).sides().imax(), left_items(count));
    let twice_centre = |item: &Item| item.extent.min[axis] + item.extent.max[axis];
    items.select_nth_unstable_by(middle, |a, b| twice_centre(a).total_cmp(&twice_centre(b)));
    let (left, right) = items.split_at_mut(middle);
    let (own, below) = boxes.split_at_mut(1);
    let (left_boxes, right_boxes) = below.split_at_mut(node_count(middle));
    let mut build_left = || build(left_boxes, left, control);
    let mut build_right = || build(right_boxes, right, control);
    let built = if count > PARALLEL_TRIANGLES {
        control.check()?;
        rayon::join(build_left, build_right)
    } else {
        (build_left(), build_right())
    };
    built.0.and(built.1)?;
    own[0] = left_boxes[0].union(&right_boxes[0]);
    Ok(())
}

impl<'a> Node<'a> {
    pub(super) fn extent(&self) -> &'a Extent {
        &self.boxes[0]
    }

    /// `None` for a leaf.
    #[inline]
    pub(super) fn halves(&self) -> Option<[Self; 2]> {
        (self.items.len() > LEAF_TRIANGLES).then(|| {
            let (left, right) = self.items.split_at(left_items(self.items.len()));
            let (left_boxes, right_boxes) = self.boxes[1..].split_at(node_count(left.len()));
            [Self { boxes: left_boxes, items: left }, Self { boxes: right_boxes, items: right }]
        })
    }
}
