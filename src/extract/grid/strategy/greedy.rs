//! The paper's criteria 3 and 4, which decide faces by the merge tree, for groups too large to
//! search. Each returns the faces, and which of them must stay so for the shells' sake.

use std::cmp::Reverse;

use super::graph::{Group, Link};
use crate::math::UnionFind;

fn is_apart(regions: &UnionFind, [a, b]: Link) -> bool {
    regions.root(a) != regions.root(b)
}

/// How many links each region has to others.
fn degrees(group: &Group) -> Vec<u32> {
    let mut degrees = vec![0; group.regions];
    for region in group.links().filter(|(_, [a, b])| a != b).flat_map(|(_, link)| link) {
        degrees[region as usize] += 1;
    }
    degrees
}

/// Joins what is apart. A face that could join either side waits for those that cannot.
pub(super) fn fewest_shells(group: &Group, mut joined: Vec<bool>) -> (Vec<bool>, Vec<bool>) {
    let (regions, degrees) = (UnionFind::new(group.regions), degrees(group));
    let mut fixed = vec![false; joined.len()];
    let scarcity = |link: Link| link.map(|region| degrees[region as usize]).into_iter().min();
    for patient in [true, false] {
        for (index, face) in group.faces.iter().enumerate() {
            let inside = match face.links.map(|link| is_apart(&regions, link)) {
                _ if fixed[index] => continue,
                [true, true] if !patient => scarcity(face.links[1]) <= scarcity(face.links[0]),
                [outside, inside] if outside != inside => inside,
                _ => continue,
            };
            let [a, b] = face.links[usize::from(inside)];
            regions.merge(a, b);
            (joined[index], fixed[index]) = (inside, true);
        }
        // A tunnel along a long diagonal is there to be had whatever the faces are.
        for (_, _, [a, b]) in
            group.cubes.iter().filter(|cube| cube.ambiguous.0 == 0).filter_map(|cube| cube.tunnel)
        {
            regions.merge(a, b);
        }
    }
    (joined, fixed)
}

/// Joins only what is one already. Where a face leaves no such way, it joins the busiest regions
/// first, as that opens such a way for the most other faces.
pub(super) fn most_shells(group: &Group, mut joined: Vec<bool>) -> (Vec<bool>, Vec<bool>) {
    let (regions, degrees) = (UnionFind::new(group.regions), degrees(group));
    let worth = |link: Link| link.map(|region| degrees[region as usize]).into_iter().min();
    let mut forced: Vec<[Link; 2]> = group.faces.iter().map(|face| face.links).collect();
    forced.retain(|links| links.iter().all(|[a, b]| a != b));
    forced.sort_by_key(|links| Reverse(links.map(worth).into_iter().max()));
    for links in
        forced.into_iter().filter(|links| links.iter().all(|&link| is_apart(&regions, link)))
    {
        let [a, b] = links[usize::from(worth(links[1]) >= worth(links[0]))];
        regions.merge(a, b);
    }
    let decide = |(face, joined): (&super::graph::XFace, &mut bool)| {
        let [outside, inside] = face.links.map(|link| is_apart(&regions, link));
        *joined = if outside == inside { *joined } else { outside };
        outside != inside
    };
    let fixed = group.faces.iter().zip(&mut joined).map(decide).collect();
    (joined, fixed)
}
