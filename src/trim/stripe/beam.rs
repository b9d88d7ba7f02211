//! Straight paths along the tiles that start from one edge or vertex, and enter a tile together.

use crate::math::{Vec3, angle_between, nearest_on_segment};
use crate::mesh::half_edges::face;
use crate::trim::tiling::Tiling;

/// Where the paths start, once the tiles that they cross are unfolded into one plane.
#[derive(Clone, Copy)]
pub(super) enum Origin {
    Point(Vec3),
    /// They are parallel, and start from the line through the point.
    Line {
        through: Vec3,
        direction: Vec3,
    },
}

#[derive(Clone, Copy)]
pub(super) struct Beam {
    /// The half edge by which it enters its tile.
    pub(super) edge: u32,
    /// The part of that edge, from its tail's side to its head's.
    pub(super) gate: [Vec3; 2],
    pub(super) normal: Vec3,
    pub(super) origin: Origin,
    /// The distance at the origin.
    pub(super) offset: f64,
    /// Of the curve that it comes from.
    pub(super) mark: u8,
}

impl Beam {
    /// From the corner of a tile into the tile across from it, which it enters by `edge`. The angles
    /// count from the corner's side to that edge's head.
    pub(super) fn from_vertex(
        tiling: &Tiling,
        point: Vec3,
        edge: u32,
        angles: [f64; 2],
        (offset, mark): (f64, u8),
    ) -> Self {
        let ([tail, head], normal) = (tiling.segment(edge), tiling.normal(face(edge)));
        let axis = (head - tail).normalize();
        let foot = tail + axis * (point - tail).dot(&axis);
        let origin = Origin::Point(foot - normal.cross(&axis) * (point - foot).norm());
        let at_head = angle_between(point - head, -axis);
        let on_edge = |angle: f64| {
            let from_head = (point - head).norm() * libm::sin(angle) / libm::sin(angle + at_head);
            head - axis * from_head.min((head - tail).norm()).max(0.0)
        };
        Self { edge, gate: [on_edge(angles[1]), on_edge(angles[0])], normal, origin, offset, mark }
    }

    /// Along a straight path, whether or not that goes through the gate.
    pub(super) fn straight_to(&self, point: Vec3) -> f64 {
        self.offset
            + match self.origin {
                Origin::Point(origin) => (point - origin).norm(),
                Origin::Line { through, direction } => (point - through).dot(&direction),
            }
    }

    fn heading(&self, point: Vec3) -> Vec3 {
        match self.origin {
            Origin::Point(origin) => point - origin,
            Origin::Line { direction, .. } => direction,
        }
    }

    /// How far within each side of the beam a point is, in no fixed unit.
    fn margins(&self, point: Vec3) -> [f64; 2] {
        let leftward = |end: Vec3| self.normal.cross(&self.heading(end)).dot(&(point - end));
        [-leftward(self.gate[0]), leftward(self.gate[1])]
    }

    /// The distance to a point of the tile, and the way back from there. Outside the beam, the path
    /// bends at an end of the gate.
    #[inline]
    pub(super) fn path_to(&self, point: Vec3) -> (f64, Vec3) {
        if self.margins(point).iter().all(|&margin| margin >= 0.0) {
            return (self.straight_to(point), -self.heading(point));
        }
        let [first, second] =
            self.gate.map(|end| (self.straight_to(end) + (point - end).norm(), end - point));
        if first.0 < second.0 { first } else { second }
    }

    pub(super) fn least_distance(&self) -> f64 {
        match self.origin {
            Origin::Point(origin) => self.straight_to(nearest_on_segment(self.gate, origin)),
            Origin::Line { .. } => {
                self.straight_to(self.gate[0]).min(self.straight_to(self.gate[1]))
            }
        }
    }

    /// The part that goes on into a tile with this normal, by its half edge between two points.
    pub(super) fn onward(&self, edge: u32, [tail, head]: [Vec3; 2], normal: Vec3) -> Option<Self> {
        let (mut low, mut high) = (0.0_f64, 1.0_f64);
        for (at_tail, at_head) in self.margins(tail).into_iter().zip(self.margins(head)) {
            match (at_tail < 0.0, at_head < 0.0) {
                (true, true) => return None,
                (true, false) => low = low.max(at_tail / (at_tail - at_head)),
                (false, true) => high = high.min(at_tail / (at_tail - at_head)),
                (false, false) => {}
            }
        }
        let axis = (head - tail).try_normalize(0.0).filter(|_| high - low > 1e-6)?;
        let (across, turned) = (self.normal.cross(&axis), normal.cross(&axis));
        let unfold = |step: Vec3| axis * step.dot(&axis) + turned * step.dot(&across);
        let origin = match self.origin {
            Origin::Point(origin) => Origin::Point(tail + unfold(origin - tail)),
            Origin::Line { through, direction } => Origin::Line {
                through: tail + unfold(through - tail),
                direction: unfold(direction),
            },
        };
        Some(Self {
            edge,
            gate: [low, high].map(|share| tail.lerp(&head, share)),
            normal,
            origin,
            ..*self
        })
    }
}
