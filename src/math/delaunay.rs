//! The constrained Delaunay triangulation of a flat patch.

use spade::handles::FixedVertexHandle;
use spade::{
    AngleLimit, ConstrainedDelaunayTriangulation, Point2, RefinementParameters, Triangulation,
};

use super::{Vec3, polygon};

/// What refinement aims at. A sharper aim takes many more points.
const LEAST_DEGREES: f64 = 8.0;

pub(crate) struct Delaunay {
    plane: ConstrainedDelaunayTriangulation<Point2<f64>>,
    /// The caller's number for each vertex.
    vertices: Vec<u32>,
    sides: Vec<[usize; 2]>,
    /// The plane's origin and its two axes.
    frame: [Vec3; 3],
}

impl Delaunay {
    /// The patch is on the left of its sides, seen against the normal. `None` if rounding has made
    /// them touch.
    pub(crate) fn of(sides: &[[u32; 2]], points: &[Vec3], normal: Vec3) -> Option<Self> {
        let normal = normal.try_normalize(0.0)?;
        let across = normal.cross(&Vec3::ith(normal.iamin(), 1.0)).normalize();
        let up = normal.cross(&across);
        let mut vertices: Vec<u32> = sides.iter().map(|side| side[0]).collect();
        vertices.sort_unstable();
        vertices.dedup();
        let origin = normal * normal.dot(&points[*vertices.first()? as usize]);
        let place = |&vertex: &u32| {
            let point = points[vertex as usize];
            spade::mitigate_underflow(Point2::new(point.dot(&across), point.dot(&up)))
        };
        let numbered = |&[from, to]: &[u32; 2]| {
            Some([vertices.binary_search(&from).ok()?, vertices.binary_search(&to).ok()?])
        };
        let sides: Vec<[usize; 2]> = sides.iter().map(numbered).collect::<Option<_>>()?;
        let (places, mut crossed) = (vertices.iter().map(place).collect(), false);
        let plane =
            ConstrainedDelaunayTriangulation::try_bulk_load_cdt(places, sides.clone(), |_| {
                crossed = true
            })
            .ok()?;
        (!crossed && plane.num_vertices() == vertices.len()).then_some(Self {
            plane,
            vertices,
            sides,
            frame: [origin, across, up],
        })
    }

    /// The triangles of a polygon that looks simple from the side of the normal.
    pub(crate) fn of_ring(ring: &[u32], points: &[Vec3], normal: Vec3) -> Option<Vec<[u32; 3]>> {
        let triangles =
            Self::of(&Vec::from_iter(polygon::sides(ring)), points, normal)?.triangles();
        triangles.filter(|triangles| triangles.len() + 2 == ring.len())
    }

    /// Adds points within the patch, where triangles are thin and not below an area. They are
    /// numbered from `first`.
    pub(crate) fn refine(&mut self, least_area: f64, first: u32) -> Vec<Vec3> {
        let count = self.vertices.len();
        let parameters = RefinementParameters::<f64>::new()
            .with_angle_limit(AngleLimit::from_deg(LEAST_DEGREES))
            .with_min_required_area(least_area)
            .with_max_additional_vertices(2 * count)
            .keep_constraint_edges()
            .exclude_outer_faces(true);
        self.plane.refine(parameters);
        self.vertices.extend((first..).take(self.plane.num_vertices() - count));
        let [origin, across, up] = self.frame;
        let added = self.plane.vertices().skip(count).map(|vertex| vertex.position());
        added.map(|place| origin + across * place.x + up * place.y).collect()
    }

    /// `None` if a side runs through a vertex, or the sides do not enclose the patch.
    pub(crate) fn triangles(&self) -> Option<Vec<[u32; 3]>> {
        let edge = |ends: &[usize; 2]| {
            let [from, to] = ends.map(FixedVertexHandle::from_index);
            self.plane.get_edge_from_neighbors(from, to)
        };
        let mut pending: Vec<_> = self.sides.iter().map(edge).collect::<Option<_>>()?;
        let (mut seen, mut triangles) = (vec![false; self.plane.num_all_faces()], Vec::new());
        while let Some(edge) = pending.pop() {
            let face = edge.face().as_inner()?;
            if !std::mem::replace(&mut seen[face.index()], true) {
                triangles.push(face.vertices().map(|vertex| self.vertices[vertex.index()]));
                let open =
                    face.adjacent_edges().into_iter().filter(|edge| !edge.is_constraint_edge());
                pending.extend(open.map(|edge| edge.rev()));
            }
        }
        Some(triangles)
    }
}
