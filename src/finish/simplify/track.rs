//! The path on the original that an edge of the simplified mesh stands for.

use crate::finish::original::Original;
use crate::math::{Vec3, nearest_on_segment};
use crate::mesh::half_edges::{NONE, next, previous};

/// The bits of a mark that hold which way is up at its edge.
pub(super) const UP_BITS: u32 = 24;

pub(super) fn mark_of(up: Vec3) -> u32 {
    let bytes = (up * (127.0 / up.amax())).map(|along| along as i8 as u8);
    u32::from_le_bytes([bytes.x, bytes.y, bytes.z, 0])
}

fn up_of(mark: u32) -> Vec3 {
    let [x, y, z, _] = mark.to_le_bytes().map(|byte| f64::from(byte as i8));
    Vec3::new(x, y, z)
}

/// From one vertex of the original to another: along its rim, along an edge, or along the section
/// by an upright plane. The same ends and mark give the same path, in either direction.
#[derive(Default)]
pub(super) struct Track {
    /// The wedges of the rings at its start and its end that it runs in.
    pub(super) wedges: [usize; 2],
    /// The half edges that it crosses, each from its left to its right.
    pub(super) crossed: Vec<u32>,
    /// How many vertices of a rim it passes.
    pub(super) rim_vertices: usize,
}

/// Sees that a track stays near its edge.
pub(super) struct Leash {
    pub(super) edge: [Vec3; 2],
    /// Squares of distances.
    pub(super) most: f64,
    pub(super) reached: f64,
}

impl Leash {
    #[inline]
    fn holds(&mut self, point: Vec3) -> Option<()> {
        let distance = (nearest_on_segment(self.edge, point) - point).norm_squared();
        self.reached = self.reached.max(distance);
        (distance <= self.most).then_some(())
    }
}

impl Track {
    /// An edge on a rim has no mark. A track that has been followed before needs no leash.
    pub(super) fn follow(
        &mut self,
        original: &Original,
        [from, to]: [u32; 2],
        mark: Option<u32>,
        leash: Option<&mut Leash>,
    ) -> Option<()> {
        self.crossed.clear();
        self.rim_vertices = 0;
        let Some(mark) = mark else { return self.along_rim(original, [from, to], leash) };
        // A section searches the whole ring that it starts from, so it does not start at a hub.
        let is_reversed = (original.is_hub(to), to) < (original.is_hub(from), from);
        let ends = if is_reversed { [to, from] } else { [from, to] };
        match original.place_in_ring(ends[0], ends[1]) {
            Some(place) => self.along_edge(original, ends, place)?,
            None => self.along_section(original, ends, up_of(mark), leash)?,
        }
        if is_reversed {
            self.reverse(original);
        }
        Some(())
    }

    pub(super) fn reverse(&mut self, original: &Original) {
        self.wedges.reverse();
        self.crossed.iter_mut().for_each(|edge| *edge = original.twin(*edge));
    }

    fn along_rim(
        &mut self,
        original: &Original,
        ends @ [from, to]: [u32; 2],
        mut leash: Option<&mut Leash>,
    ) -> Option<()> {
        let mut at = original.is_on_rim(from).then(|| original.ring(from)[0])?;
        while at != to {
            if at == from {
                return None;
            }
            leash.as_mut().map_or(Some(()), |leash| leash.holds(original.point(at)))?;
            (at, self.rim_vertices) = (original.ring(at)[0], self.rim_vertices + 1);
        }
        self.wedges = ends.map(|end| original.ring(end).len() - 1);
        Some(())
    }

    /// It is taken to run just within one of the edge's faces.
    fn along_edge(
        &mut self,
        original: &Original,
        [from, to]: [u32; 2],
        place: usize,
    ) -> Option<()> {
        let exits = original.exits(from);
        let (wedge, exit_there) = match exits[place] {
            NONE => (place - 1, previous(exits[place - 1])),
            edge => (place, next(edge)),
        };
        self.wedges = [wedge, wedge_of(original, to, exit_there)?];
        Some(())
    }

    fn along_section(
        &mut self,
        original: &Original,
        [from, to]: [u32; 2],
        up: Vec3,
        mut leash: Option<&mut Leash>,
    ) -> Option<()> {
        let start = original.point(from);
        let way = original.point(to) - start;
        let leftward = up.cross(&way);
        let seen = |vertex: u32| seen_from(original.point(vertex), start, leftward);
        let crossing = |right: (Vec3, f64), left: (Vec3, f64)| {
            right.0 + (left.0 - right.0) * (right.1 / (right.1 - left.1))
        };
        let (ring, exits) = (original.ring(from), original.exits(from));
        let (mut best, mut left): (Option<(f64, _, _, _)>, _) = (None, seen(ring[0]));
        for wedge in (0..ring.len()).rev() {
            let right = seen(ring[wedge]);
            if right.1 <= 0.0 && left.1 > 0.0 && exits[wedge] != NONE {
                let ahead = (crossing(right, left) - start).normalize().dot(&way);
                if best.is_none_or(|(most, ..)| ahead > most) {
                    best = Some((ahead, wedge, right, left));
                }
            }
            left = right;
        }
        let (_, first_wedge, mut right, mut left) = best?;
        let mut ahead = next(exits[first_wedge]);
        loop {
            leash.as_mut().map_or(Some(()), |leash| leash.holds(crossing(right, left)))?;
            let entry = Some(original.twin(ahead)).filter(|&twin| twin != NONE)?;
            self.crossed.push(entry);
            let tip = match original.tail(previous(entry)) {
                tip if tip == from => return None,
                tip if tip == to => {
                    self.wedges = [first_wedge, wedge_of(original, to, previous(entry))?];
                    return Some(());
                }
                tip => seen(tip),
            };
            if tip.1 > 0.0 {
                (left, ahead) = (tip, next(entry));
            } else {
                (right, ahead) = (tip, previous(entry));
            }
        }
    }
}

/// With how far to the left it is.
#[inline(always)]
fn seen_from(point: Vec3, start: Vec3, leftward: Vec3) -> (Vec3, f64) {
    (point, (point - start).dot(&leftward))
}

fn wedge_of(original: &Original, vertex: u32, exit: u32) -> Option<usize> {
    original.place_in_ring(vertex, original.tail(next(exit)))
}
