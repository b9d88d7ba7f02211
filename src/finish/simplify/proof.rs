//! Proves that a collapse keeps the mesh within a distance of the original, both ways.
//!
//! Each vertex has an anchor, a vertex of the original near it, and each edge a track between the
//! anchors. The three tracks of a face enclose a region of the original, and the regions cover it.
//! Distance to a face is convex, so a region is near its face if its vertices and its tracks are.
//! Seen along the face's normal the region covers the face, but for what lies between a track and
//! its edge, and so the face is as near to the region.

use super::track::{Leash, Track, mark_of};
use crate::control::{Control, List};
use crate::error::Result;
use crate::finish::editing::Edit;
use crate::finish::original::Original;
use crate::math::triangle::{Triangle, distance_squared, longest_side};
use crate::mesh::half_edges::{NONE, next};

const PURPOSE: &str = "proving the tolerance";
/// However large the tolerance, a region is given up this many sides of its face away. One that
/// has no end would otherwise be followed over the whole mesh.
const MOST_SIDES: f64 = 2.0;
/// In a vertex's state. The bits below it tell for each corner of the face whether the region
/// leaves its anchor towards the vertex.
const ENCLOSED: u8 = 1 << 3;

pub(super) struct Prover<'a> {
    original: &'a Original<'a>,
    spokes: Vec<Track>,
    outer: Track,
    region: Region,
}

/// Both long lists are zero between uses.
struct Region {
    /// For each half edge, how much more its tail is within the tracks than its head.
    balances: List<i8>,
    states: List<u8>,
    touched: Vec<u32>,
    waiting: Vec<u32>,
    has_vertex: bool,
}

impl<'a> Prover<'a> {
    pub(super) fn new(original: &'a Original<'a>, control: &Control) -> Result<Self> {
        let region = Region {
            balances: List::filled(0, original.edge_count(), &control.budget, PURPOSE)?,
            states: List::filled(0, original.mesh.vertex_count(), &control.budget, PURPOSE)?,
            touched: Vec::new(),
            waiting: Vec::new(),
            has_vertex: false,
        };
        Ok(Self { original, spokes: Vec::new(), outer: Track::default(), region })
    }

    /// A bound on the distance at the faces of a placed collapse, if there is one within the
    /// tolerance. Its spokes get their marks.
    pub(super) fn bound(
        &mut self,
        edit: &mut Edit<()>,
        tolerance: f64,
        anchor: u32,
        anchor_of: impl Fn(u32) -> u32,
    ) -> Option<f64> {
        let original = self.original;
        let longest =
            edit.blades.iter().map(|blade| longest_side(&blade.triangle)).fold(0.0, f64::max);
        let most = tolerance.min(MOST_SIDES * longest).powi(2);
        let mut reached = Some((original.point(anchor) - edit.point).norm_squared())
            .filter(|&own| own <= most)?;
        let (count, is_open) = (edit.blades.len(), edit.ends.is_some());
        self.spokes.resize_with(self.spokes.len().max(count + 1), Track::default);
        for place in 0..count + usize::from(is_open) {
            let (before, is_last) = ((place + count - 1) % count, place == count);
            let (blade, corner) =
                if is_last { (&edit.blades[before], 2) } else { (&edit.blades[place], 1) };
            let far = Some(anchor_of(blade.face.corners[corner])).filter(|&far| far != anchor)?;
            let mut leash = Leash { edge: [edit.point, blade.triangle[corner]], most, reached };
            let is_rim = is_open && place % count == 0;
            let mark = (!is_rim).then(|| mark_of(blade.normal + edit.blades[before].normal));
            let ends = if is_last { [far, anchor] } else { [anchor, far] };
            self.spokes[place].follow(original, ends, mark, Some(&mut leash))?;
            reached = leash.reached;
            if let Some(mark) = mark {
                (edit.blades[place].face.marks[0], edit.blades[before].face.marks[2]) =
                    (mark, mark);
            }
        }
        self.region.has_vertex = false;
        for (place, blade) in edit.blades.iter().enumerate() {
            let [from, to] = [1, 2].map(|corner| anchor_of(blade.face.corners[corner]));
            let mark = (blade.outer != NONE).then_some(blade.face.marks[1]);
            self.outer.follow(original, [from, to], mark, None)?;
            // A spoke runs outward for the blade after it, and inward for the one before.
            let following = if is_open { place + 1 } else { (place + 1) % count };
            let turns = usize::from(following < count);
            (0..turns).for_each(|_| self.spokes[following].reverse(original));
            let tracks = [&self.spokes[place], &self.outer, &self.spokes[following]];
            let face = Outline { anchors: [anchor, from, to], tracks, triangle: &blade.triangle };
            reached = reached.max(self.region.furthest(original, &face, most)?);
            (0..turns).for_each(|_| self.spokes[following].reverse(original));
        }
        // The regions of a shell cover it equally often everywhere, so once is enough to know.
        self.region.has_vertex.then(|| reached.sqrt())
    }
}

struct Outline<'a> {
    anchors: [u32; 3],
    /// Each from an anchor to the next.
    tracks: [&'a Track; 3],
    triangle: &'a Triangle,
}

impl Region {
    /// The square of the distance of its furthest vertex, if the tracks enclose just one layer.
    fn furthest(&mut self, original: &Original, face: &Outline, most: f64) -> Option<f64> {
        let crossed = || face.tracks.into_iter().flat_map(|track| &track.crossed).copied();
        for edge in crossed() {
            self.balances[edge as usize] += 1;
            self.balances[original.twin(edge) as usize] -= 1;
        }
        let furthest = self.fill(original, face, most);
        for edge in crossed() {
            (self.balances[edge as usize], self.balances[original.twin(edge) as usize]) = (0, 0);
        }
        self.touched.drain(..).for_each(|vertex| self.states[vertex as usize] = 0);
        self.waiting.clear();
        furthest
    }

    fn fill(&mut self, original: &Original, face: &Outline, most: f64) -> Option<f64> {
        let mut sweeps = [0..0, 0..0, 0..0];
        for (corner, anchor) in face.anchors.into_iter().enumerate() {
            let (ring, exits) = (original.ring(anchor), original.exits(anchor));
            let (leaving, arriving) =
                (face.tracks[corner].wedges[0], face.tracks[(corner + 2) % 3].wedges[1]);
            let has_gap = exits[ring.len() - 1] == NONE;
            sweeps[corner] = match exits[leaving] {
                NONE => 0..arriving + 1,
                _ if leaving <= arriving => leaving + 1..arriving + 1,
                _ if has_gap => return None,
                _ => leaving + 1..ring.len() + arriving + 1,
            };
            for place in sweeps[corner].clone() {
                self.note(ring[wrapped(place, ring.len())], 1 << corner);
                self.has_vertex = true;
            }
        }
        for (sweep, anchor) in sweeps.into_iter().zip(face.anchors) {
            let (ring, exits) = (original.ring(anchor), original.exits(anchor));
            for place in sweep.map(|place| wrapped(place, ring.len())) {
                self.spread(face, exits[place], [anchor, ring[place]])?;
            }
        }
        for &edge in face.tracks.into_iter().flat_map(|track| &track.crossed) {
            if self.balances[edge as usize] > 0 {
                self.enclose(face, [original.tail(next(edge)), original.tail(edge)])?;
            }
        }
        let (mut furthest, mut rim_vertices) = (0.0_f64, 0);
        while let Some(vertex) = self.waiting.pop() {
            let distance = distance_squared(face.triangle, original.point(vertex));
            furthest = furthest.max(Some(distance).filter(|&distance| distance <= most)?);
            rim_vertices += usize::from(original.is_on_rim(vertex));
            for (&neighbour, &exit) in original.ring(vertex).iter().zip(original.exits(vertex)) {
                self.spread(face, exit, [vertex, neighbour])?;
            }
        }
        // With any more, the region would have a hole in it.
        (rim_vertices == face.tracks.iter().map(|track| track.rim_vertices).sum::<usize>())
            .then_some(furthest)
    }

    /// Along an edge whose tail is enclosed.
    #[inline]
    fn spread(&mut self, face: &Outline, edge: u32, ends: [u32; 2]) -> Option<()> {
        match self.balances.get(edge as usize) {
            None | Some(0) => self.enclose(face, ends),
            Some(1) => Some(()),
            Some(_) => None,
        }
    }

    /// An anchor is enclosed only towards some of its neighbours.
    #[inline]
    fn enclose(&mut self, face: &Outline, [neighbour, vertex]: [u32; 2]) -> Option<()> {
        if let Some(corner) = face.anchors.iter().position(|&anchor| anchor == vertex) {
            return (self.states[neighbour as usize] & 1 << corner != 0).then_some(());
        }
        if self.states[vertex as usize] & ENCLOSED == 0 {
            self.note(vertex, ENCLOSED);
            self.waiting.push(vertex);
        }
        Some(())
    }

    #[inline]
    fn note(&mut self, vertex: u32, bit: u8) {
        self.states[vertex as usize] |= bit;
        self.touched.push(vertex);
    }
}

fn wrapped(place: usize, count: usize) -> usize {
    place.checked_sub(count).unwrap_or(place)
}
