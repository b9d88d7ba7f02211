//! The segments of the surface on a cell's faces. They depend only on the face, so the cells on
//! both sides of it agree.

use super::Settings;
use crate::extract::grid::saddle_joins_above;
use crate::math::Vec3;
use crate::volume::{Node, Octree};

/// The lowest and the highest corner of a cell, a face or an edge.
pub(super) type Span = [Node; 2];

/// The steepest that a bend may be: its height over its base. Bends on two sides of a face then
/// cannot meet.
const BEND: f64 = 0.25;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Key {
    /// By the start of its undivided edge, and the edge's axis.
    Crossing(Node, u8),
    /// By the first of its twins, the axis that its face looks along, and the face's side.
    Bend(Node, [u8; 3]),
    /// By its cell.
    Apex(Node, u32),
}

#[derive(Clone, Copy)]
pub(super) struct Vertex {
    pub(super) key: Key,
    /// In cells of the finest lattice.
    pub(super) point: Vec3,
}

/// Where the surface crosses a leaf of an edge-tree.
#[derive(Clone, Copy)]
struct Crossing {
    start: Node,
    axis: usize,
    starts_inside: bool,
    point: Vec3,
}

/// Two crossings that cancel on the way up an edge-tree.
struct Twins {
    pair: [Crossing; 2],
    /// The length of the edge on which they cancel. Twins between them cancel on a shorter one.
    length: i32,
}

/// An octree, measured from an isovalue.
pub(super) struct Level<'a> {
    pub(super) octree: &'a Octree,
    pub(super) settings: Settings,
}

impl Crossing {
    fn vertex(self) -> Vertex {
        Vertex { key: Key::Crossing(self.start, self.axis as u8), point: self.point }
    }
}

impl Level<'_> {
    /// `None` beyond the border, which is outside.
    fn value(&self, node: Node) -> Option<f64> {
        Some((self.octree.value(node)? - self.settings.isovalue).clamp(-f64::MAX, f64::MAX))
    }

    fn is_inside(&self, value: Option<f64>) -> bool {
        value.is_some_and(|value| (value >= 0.0) == self.settings.inside_is_above)
    }

    /// They chain into loops that run counter-clockwise when seen from outside the solid.
    pub(super) fn segments_around(&self, cell: Span) -> Vec<[Vertex; 2]> {
        let mut segments = Vec::new();
        for (normal, end) in (0..3).flat_map(|normal| [(normal, 0), (normal, 1)]) {
            let (mut face, first) = (cell, segments.len());
            face[1 - end][normal] = cell[end][normal];
            if (0..=self.octree.side()).contains(&cell[end][normal]) {
                self.on_face(face, normal, &mut segments);
            }
            if end == 0 {
                segments[first..].iter_mut().for_each(|segment| segment.reverse());
            }
        }
        segments
    }

    /// A face that finer leaves divide has their segments.
    fn on_face(&self, face @ [low, high]: Span, normal: usize, segments: &mut Vec<[Vertex; 2]>) {
        let centre = [0, 1, 2].map(|axis| low[axis].midpoint(high[axis]));
        let is_long = |axis: usize| high[axis] - low[axis] > 1;
        if !(0..3).any(is_long) || self.octree.value(centre).is_none() {
            return self.on_whole_face(face, normal, segments);
        }
        for halves in
            (0..8).filter(|halves| (0..3).all(|axis| is_long(axis) || halves >> axis & 1 == 0))
        {
            let mut part = face;
            for axis in (0..3).filter(|&axis| is_long(axis)) {
                part[1 - (halves >> axis & 1)][axis] = centre[axis];
            }
            self.on_face(part, normal, segments);
        }
    }

    /// As seen from the high side of `normal`, each segment has the inside on its right.
    fn on_whole_face(&self, [low, high]: Span, normal: usize, segments: &mut Vec<[Vertex; 2]>) {
        let (u, v) = ((normal + 1) % 3, (normal + 2) % 3);
        let mut ring = [low, low, high, low];
        (ring[1][u], ring[3][v]) = (high[u], high[v]);
        let values = ring.map(|node| self.value(node));
        // Going round the ring, the first two sides run up their axes, and the others down.
        let enters = |side: usize, crossing: Crossing| crossing.starts_inside == (side >= 2);
        let mut twins = [(); 4].map(|()| Vec::new());
        let crossings: [Option<Crossing>; 4] = std::array::from_fn(|side| {
            let ends = if side < 2 { [side, side + 1] } else { [(side + 1) % 4, side] };
            self.crossing(
                ends.map(|end| ring[end]),
                ends.map(|end| values[end]),
                [u, v][side % 2],
                &mut twins[side],
            )
        });

        let first = segments.len();
        let joins_inside = crossings.iter().all(Option::is_some)
            && saddle_joins_above(values.map(Option::unwrap_or_default))
                == self.settings.inside_is_above;
        for (side, entry) in (0..4)
            .filter_map(|side| Some((side, crossings[side].filter(|&found| enters(side, found))?)))
        {
            let steps = if joins_inside { [3, 2, 1] } else { [1, 2, 3] };
            let exit = steps.into_iter().find_map(|step| crossings[(side + step) % 4]);
            segments.extend(exit.map(|exit| [entry.vertex(), exit.vertex()]));
        }

        let inward = |side: usize| {
            Vec3::ith([v, u][side % 2], if side == 0 || side == 3 { 1.0 } else { -1.0 })
        };
        let all_twins =
            || (0..4).flat_map(|side| twins[side].iter().map(move |twins| (side, twins)));
        let base = |twins: &Twins| {
            let [a, b] = twins.pair.map(|crossing| crossing.point);
            ((a + b) / 2.0, (b - a).amax())
        };
        // One slope for all bends keeps each within those around it.
        let slope = all_twins().fold(BEND, |slope, (side, twins)| {
            let (middle, width) = base(twins);
            let across = [v, u][side % 2];
            let room = segments[first..]
                .iter()
                .map(|chord| distance_to(chord, middle, inward(side), normal));
            slope.min(room.fold(f64::from(high[across] - low[across]), f64::min) / 2.0 / width)
        });
        for (side, twins @ &Twins { pair: [a, b], length }) in all_twins() {
            let (middle, width) = base(twins);
            // The margin keeps bends off their edge, and apart, when they are rounded.
            let height = slope * width
                + (self.settings.precision.margin * f64::from(length.ilog2())).min(BEND);
            let key = Key::Bend(a.start, [a.axis, normal, side].map(|part| part as u8));
            let bend = Vertex { key, point: middle + inward(side) * height };
            let [entry, exit] = if enters(side, a) { [a, b] } else { [b, a] };
            segments.extend([[entry.vertex(), bend], [bend, exit.vertex()]]);
        }
    }

    /// Walks an edge-tree. Returns the crossing that stands for the whole edge, if its ends differ,
    /// and pairs up all others.
    fn crossing(
        &self,
        [start, end]: Span,
        values: [Option<f64>; 2],
        axis: usize,
        twins: &mut Vec<Twins>,
    ) -> Option<Crossing> {
        let (length, mut middle) = (end[axis] - start[axis], start);
        middle[axis] += length / 2;
        if let Some(value) = (length > 1).then(|| self.value(middle)).flatten() {
            let near = self.crossing([start, middle], [values[0], Some(value)], axis, twins);
            let far = self.crossing([middle, end], [Some(value), values[1]], axis, twins);
            twins.extend(near.zip(far).map(|(near, far)| Twins { pair: [near, far], length }));
            return near.xor(far);
        }
        let starts_inside = self.is_inside(values[0]);
        (starts_inside != self.is_inside(values[1])).then(|| {
            let [near, far] = values.map(|value| value.unwrap_or(f64::NAN));
            let mut point = Vec3::from(start.map(f64::from));
            point[axis] += self.settings.precision.along_edge(near, far, length.into());
            Crossing { start, axis, starts_inside, point }
        })
    }
}

/// How far a point of a face can go in a direction before it meets the line of a segment.
fn distance_to([from, to]: &[Vertex; 2], point: Vec3, direction: Vec3, normal: usize) -> f64 {
    let along = to.point - from.point;
    let distance = along.cross(&(from.point - point))[normal] / along.cross(&direction)[normal];
    if distance > 0.0 { distance } else { f64::INFINITY }
}
