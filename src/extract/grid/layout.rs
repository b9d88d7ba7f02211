//! How the surface divides the boundary of one cell, once its ambiguous faces are decided.
//!
//! Segments on the faces chain into loops, and the loops cut the boundary into regions, each
//! inside or outside. The loops are closed by a disc each, or two of them by a tunnel.

use std::sync::OnceLock;

use super::cube::{Corner, Corners, Edge, Face, Faces};
use super::patch::Patch;
use crate::math::UnionFind;

pub(super) struct Layout {
    pub(super) loops: usize,
    /// A disc for each loop.
    pub(super) discs: Patch,
    /// With the discs.
    pub(super) links: Links,
    pub(super) tunnels: Vec<Tunnel>,
}

/// The patch in which two regions on one side of the surface meet inside the cell.
pub(super) struct Tunnel {
    pub(super) ends: [Corners; 2],
    pub(super) inside: bool,
    pub(super) patch: Patch,
    pub(super) links: Links,
}

/// What a patch means for the topology of the solid.
pub(super) struct Links {
    /// The sets of corners that are connected within the cell.
    regions: Vec<Corners>,
    /// Four times its part in the surface's Euler characteristic.
    pub(super) euler_quarters: i8,
}

impl Links {
    /// `tunnel` holds the corners that one joins.
    fn of(boundary: &Boundary, loops: &[Vec<Edge>], tunnel: Corners) -> Self {
        let region =
            |corner| if tunnel.contains(corner) { tunnel } else { boundary.region_of(corner) };
        let firsts = Corner::all().filter(|&corner| region(corner).first() == corner);
        // A vertex is shared by four cells and a segment by two, and there are as many of each.
        let discs = loops.len() - if tunnel.0 == 0 { 0 } else { 2 };
        let euler_quarters = 4 * discs as i8 - loops.iter().map(Vec::len).sum::<usize>() as i8;
        Self { regions: firsts.map(region).collect(), euler_quarters }
    }

    #[inline]
    pub(super) fn regions(&self) -> impl Iterator<Item = Corners> {
        self.regions.iter().copied()
    }
}

impl Layout {
    /// `joined` holds the ambiguous faces across which the inside corners meet, and no others.
    pub(super) fn of(pattern: Corners, joined: Faces) -> &'static Self {
        static LAYOUTS: [OnceLock<Box<Layout>>; 256 * 64] = [const { OnceLock::new() }; 256 * 64];
        LAYOUTS[usize::from(joined.0) << 8 | usize::from(pattern.0)]
            .get_or_init(|| Box::new(Self::derive(&Boundary::new(pattern, joined))))
    }

    fn derive(boundary: &Boundary) -> Self {
        let loops = boundary.loops();
        let mut tunnels = Vec::new();
        for (index, first) in loops.iter().enumerate() {
            for second in &loops[index + 1..] {
                for inside in [false, true] {
                    // The wall lies between the two loops. The interpolant never opens a tunnel
                    // under a wall that has a third.
                    let wall = boundary.region_beside(first, !inside);
                    let on_wall = |each: &&Vec<Edge>| boundary.region_beside(each, !inside) == wall;
                    if on_wall(&second) && loops.iter().filter(on_wall).count() == 2 {
                        let others = loops.iter().filter(|each| !on_wall(each));
                        let ends = [first, second].map(|each| boundary.region_beside(each, inside));
                        tunnels.push(Tunnel {
                            ends,
                            links: Links::of(boundary, &loops, Corners(ends[0].0 | ends[1].0)),
                            inside,
                            patch: Patch::tube(boundary, wall, [first, second]).with_discs(others),
                        });
                    }
                }
            }
        }
        let links = Links::of(boundary, &loops, Corners(0));
        Self { loops: loops.len(), discs: Patch::EMPTY.with_discs(&loops), links, tunnels }
    }
}

pub(super) struct Boundary {
    pub(super) pattern: Corners,
    joined: Faces,
    regions: UnionFind,
}

impl Boundary {
    fn new(pattern: Corners, joined: Faces) -> Self {
        let boundary = Self { pattern, joined, regions: UnionFind::new(8) };
        let merge = |a: Corner, b: Corner| boundary.regions.merge(a.0.into(), b.0.into());
        for [start, end] in Edge::all().filter(|&edge| !pattern.crosses(edge)).map(Edge::ends) {
            merge(start, end);
        }
        for face in pattern.ambiguous_faces().iter() {
            let [a, b, c, d] = face.corners();
            if boundary.is_cut_off(a, face) {
                merge(b, d)
            } else {
                merge(a, c)
            };
        }
        boundary
    }

    /// Whether a corner is kept from its diagonal neighbour across an ambiguous face.
    pub(super) fn is_cut_off(&self, corner: Corner, face: Face) -> bool {
        self.pattern.ambiguous_faces().contains(face)
            && self.pattern.contains(corner) != self.joined.contains(face)
    }

    /// Each loop runs counter-clockwise when seen from outside the solid.
    fn loops(&self) -> Vec<Vec<Edge>> {
        let mut next: [Option<Edge>; 12] = [None; 12];
        for face in Face::all() {
            let ring = face.corners();
            let side = |n: usize| Edge::between(ring[n % 4], ring[(n + 1) % 4]);
            let enters =
                |&n: &usize| self.pattern.crosses(side(n)) && !self.pattern.contains(ring[n]);
            for entry in (0..4).filter(enters) {
                // Going round the face, the next exit cuts off the inside; the one before, the outside.
                let steps = if self.joined.contains(face) { [3, 2, 1] } else { [1, 2, 3] };
                let mut sides = steps.into_iter().map(|step| side(entry + step));
                next[usize::from(side(entry).0)] = sides.find(|&edge| self.pattern.crosses(edge));
            }
        }
        let trace = |start: Edge| {
            let mut edge = start;
            std::iter::from_fn(|| {
                edge = next[usize::from(edge.0)].take()?;
                Some(edge)
            })
            .collect::<Vec<Edge>>()
        };
        Edge::all().map(trace).filter(|edges| !edges.is_empty()).collect()
    }

    fn region_beside(&self, edges: &[Edge], inside: bool) -> Corners {
        let [start, end] = edges[0].ends();
        self.region_of(if self.pattern.contains(start) == inside { start } else { end })
    }

    fn region_of(&self, member: Corner) -> Corners {
        let root = |corner: Corner| self.regions.root(corner.0.into());
        Corner::all().filter(|&corner| root(corner) == root(member)).collect()
    }
}
