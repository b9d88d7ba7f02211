//! Where the topology is not proven.

use foldhash::HashMap;

use super::lattice::{Cube, Lattice};
use super::residue::Residue;
use super::subdivide::Leaf;
use crate::expr::{LANES, Lanes, Machine, Tip};
use crate::math::{Aabb, Interval, UnionFind};

/// Beyond this, nearby regions are listed as one.
const MAX_REGIONS: usize = 1000;
/// A region spans at most this many cells along each axis, so that a long contact is followed.
const SPAN_LEVELS: u8 = 3;

/// Boxes around the uncertain leaves, which are all of one level.
pub(super) fn around_uncertain(leaves: &[Leaf], lattice: &Lattice) -> Vec<Aabb> {
    let cubes: Vec<Cube> =
        leaves.iter().filter(|leaf| leaf.bound.is_none()).map(|leaf| leaf.cube).collect();
    let places: HashMap<Cube, u32> = cubes.iter().copied().zip(0..).collect();
    let touching = UnionFind::new(cubes.len());
    for (cube, place) in cubes.iter().zip(0..) {
        let neighbours =
            (0..13).filter_map(|step| cube.beside([step % 3 - 1, step / 3 % 3 - 1, step / 9 - 1]));
        for &other in neighbours.filter_map(|neighbour| places.get(&neighbour)) {
            touching.merge(place, other);
        }
    }
    let gather = |group: &dyn Fn(usize) -> (u32, [u32; 3])| {
        let mut boxes = std::collections::BTreeMap::new();
        for (place, &cube) in cubes.iter().enumerate() {
            let all = boxes.entry(group(place)).or_insert(Aabb::EMPTY);
            *all = all.union(lattice.bounds(cube));
        }
        Vec::from_iter(boxes.into_values())
    };
    let clusters = gather(&|place| (touching.root(place as u32), [0; 3]));
    let span = cubes.first().map_or(0.0, |cube| lattice.side(cube.level - SPAN_LEVELS));
    if clusters.len() <= MAX_REGIONS
        && clusters.iter().all(|cluster| (cluster.max - cluster.min).max() <= span)
    {
        return clusters;
    }
    let mut by_blocks = (SPAN_LEVELS..32)
        .map(|levels| gather(&|place| (0, cubes[place].index.map(|index| index >> levels))));
    by_blocks.find(|boxes| boxes.len() <= MAX_REGIONS).unwrap_or_default()
}

/// For each cone, whether nothing but the cone itself shapes the solid around its point. Then
/// cutting the point off changes no topology.
pub(super) fn are_alone(tips: &[Tip], whole: &Residue, machine: &mut Machine) -> Vec<bool> {
    let mut boxes = [Lanes::default(); 3];
    for (lane, Tip { around, .. }) in tips.iter().enumerate() {
        (0..3).for_each(|axis| {
            boxes[axis].set(lane, Interval { lo: around.min[axis], hi: around.max[axis] })
        });
    }
    let values: Vec<Lanes> = whole
        .surfaces
        .iter()
        .map(|surface| machine.enclose::<1>(&surface.tape, &boxes).0[0])
        .collect();
    let is_alone = |(lane, tip): (usize, &Tip)| {
        let side =
            |values: &Lanes| (!values.at(lane).contains(0.0)).then_some(values.at(lane).hi < 0.0);
        let (left, _) = whole.pruned(&Vec::from_iter(values.iter().map(side)), &mut Vec::new());
        let has = |number: usize| left.surfaces.iter().any(|surface| surface.number == number);
        !has(tip.cap) || (left.surfaces.len() == 2 && has(tip.side))
    };
    (0..LANES).zip(tips).map(is_alone).collect()
}
