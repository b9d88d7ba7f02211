//! The invariant checker that every test of a mesh calls, and a few meshes to test with.

use std::f64::consts::TAU;

use super::*;
use crate::control::Control;
use crate::math::triangle::is_degenerate;

pub(crate) const TETRAHEDRON: [[u32; 3]; 4] = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]];

pub(crate) fn tetrahedron_at([x, y, z]: [f64; 3]) -> [[f64; 3]; 4] {
    [[x, y, z], [x + 1.0, y, z], [x, y + 1.0, z], [x, y, z + 1.0]]
}

pub(crate) fn torus(around: u32, across: u32) -> (Vec<[f64; 3]>, Vec<[u32; 3]>) {
    let (mut points, mut triangles) = (Vec::new(), Vec::new());
    for (i, j) in (0..around).flat_map(|i| (0..across).map(move |j| (i, j))) {
        let (u, v) =
            (TAU * f64::from(i) / f64::from(around), TAU * f64::from(j) / f64::from(across));
        points.push([(2.0 + v.cos()) * u.cos(), (2.0 + v.cos()) * u.sin(), v.sin()]);
        let at = |di: u32, dj: u32| (i + di) % around * across + (j + dj) % across;
        triangles.extend([[at(0, 0), at(1, 0), at(1, 1)], [at(0, 0), at(1, 1), at(0, 1)]]);
    }
    (points, triangles)
}

pub(crate) fn mesh_of(points: &[[f64; 3]], triangles: &[[u32; 3]]) -> Mesh {
    let budget = Control::unlimited().budget;
    Mesh {
        positions: Positions::F64(Buffer::copy_of(points, &budget, "a test").unwrap()),
        triangles: Buffer::copy_of(triangles, &budget, "a test").unwrap(),
    }
}

/// Asserts an embedded oriented manifold with distinct vertices and no flat triangle, which
/// faces outward if it is closed.
#[track_caller]
pub(crate) fn assert_sound(mesh: &Mesh) -> Survey {
    let control = Control::unlimited();
    let survey = Survey::of(mesh, &control).unwrap();
    assert!(survey.manifold, "not a manifold");
    assert!(survey.oriented, "not oriented");
    assert!(survey.shells.iter().all(|shell| shell.triangles > 0), "an unused vertex");
    assert!(
        !survey.watertight || mesh.triangles.is_empty() || survey.total().volume > 0.0,
        "inside out"
    );
    let flat =
        |&each: &[u32; 3]| with_points!(mesh, points => is_degenerate(&corners(points, each)));
    assert!(!mesh.triangles.iter().any(flat), "a triangle without area");
    let bits = |point: [f64; 3]| point.map(|coordinate| (coordinate + 0.0).to_bits());
    let distinct: std::collections::HashSet<_> = mesh.vertices().map(bits).collect();
    assert_eq!(distinct.len(), mesh.vertex_count(), "vertices coincide");
    assert_eq!(count_self_intersections(mesh, &control).unwrap(), 0, "self-intersections");
    survey
}

/// The shells and genus of a mesh that is sound and closed.
#[track_caller]
pub(crate) fn closed_topology(mesh: &Mesh) -> (usize, u64) {
    let survey = assert_sound(mesh);
    assert!(survey.watertight, "not watertight");
    (survey.shells.len(), survey.genus().unwrap())
}
