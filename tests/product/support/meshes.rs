//! Small mesh files, and a job that measures one.

use serde_json::{Value, json};

use super::Scratch;

pub const CUBE_OBJ: &str = "# a cube\nv 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nv 0 0 1\nv 1 0 1\nv 1 1 1\nv 0 1 1\n\
    vn 0 0 1\nf 4 3 2 1\nf 5//1 6//1 7//1 8//1\nf 1 2 6 5\nf 2 3 7 6\nf -6 -5 \\\n -1 -2\nf 4 1 5 8\n";
/// The corner of a unit cube, with a volume of 1/6.
pub const CORNER_POINTS: [[f32; 3]; 4] = [[0., 0., 0.], [1., 0., 0.], [0., 1., 0.], [0., 0., 1.]];
pub const CORNER_FACES: [[u16; 3]; 4] = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]];

/// Its last facet's corners are moved by `gap`.
pub fn corner_stl(gap: f64) -> String {
    let facet = |(corners, shift): ([u16; 3], f64)| {
        let line = |[x, y, z]: [f32; 3]| format!("vertex {} {y} {z}\n", f64::from(x) + shift);
        let lines = corners.map(|n| line(CORNER_POINTS[usize::from(n)]));
        format!("facet normal 0 0 0\nouter loop\n{}endloop\nendfacet\n", lines.concat())
    };
    let facets = CORNER_FACES.into_iter().zip([0.0, 0.0, 0.0, gap]).map(facet);
    format!("solid a corner\n{}endsolid\n", String::from_iter(facets))
}

/// The report on a file of these bytes, whose name tells nothing.
pub fn try_mesh(file: impl AsRef<[u8]>, mut source: Value) -> Result<Value, isogenus::Error> {
    let scratch = Scratch::new();
    scratch.write("model", file);
    (source["type"], source["file"]) = (json!("mesh"), json!("model"));
    let job = json!({
        "source": source,
        "analyze": { "self_intersections": true },
        "output": { "formats": [] },
    });
    scratch.run(&job).map(|outcome| json!(outcome.report()))
}

#[track_caller]
pub fn assert_mesh_refused(file: impl AsRef<[u8]>, code: &str, words: &str) {
    let error = try_mesh(file, json!({})).unwrap_err();
    assert!(error.code() == code && error.to_string().contains(words), "{words}: {error}");
}
