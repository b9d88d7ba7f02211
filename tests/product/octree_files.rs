//! The `octree` source: what its file may hold, and how it is refused.

use serde_json::{Value, json};

use crate::support::*;

/// Eight leaves, with only their common corner below zero.
fn octahedron() -> Value {
    let leaves = samples([2; 3], |[i, j, k]| [1, i, j, k]);
    let values =
        samples([3; 3], |[i, j, k]| json!([i, j, k, if [i, j, k] == [1; 3] { -1 } else { 3 }]));
    json!({ "bounds": [[0, 0, 0], [8, 16, 24]], "depth": 1, "leaves": leaves, "values": values })
}

fn run(file: &[u8], mut source: Value) -> Result<Value, isogenus::Error> {
    let scratch = Scratch::new();
    scratch.write("tree", file);
    (source["type"], source["file"]) = (json!("octree"), json!("tree"));
    scratch.run(&json!({ "source": source })).map(|outcome| json!(outcome.report()))
}

#[test]
fn an_octree_is_meshed_within_its_bounds() {
    let text = octahedron().to_string();
    let found = run(text.as_bytes(), json!({})).unwrap();
    assert_eq!(found["mesh"]["bounds"], json!([[3.0, 6.0, 9.0], [5.0, 10.0, 15.0]]));
    assert_eq!((&found["mesh"]["volume"], &found["source"]["leaves"]), (&json!(8.0), &json!(8)));
    assert_eq!(run(&gzip(text.as_bytes()), json!({})).unwrap()["mesh"], found["mesh"]);

    let shells = |source| run(text.as_bytes(), source).unwrap()["topology"]["shells"].clone();
    assert_eq!(shells(json!({ "inside": "above" })), 2);
    assert_eq!(shells(json!({ "inside": "above", "border": "open" })), 1);
    let empty = run(text.as_bytes(), json!({ "isovalue": -2 })).unwrap_err();
    assert!(
        empty.code() == "empty_surface" && empty.to_string().contains("-1.0 to 3.0"),
        "{empty}"
    );
}

#[test]
fn a_faulty_octree_is_refused_with_the_leaf_named() {
    for (pointer, value, words) in [
        ("/leaves/7", json!([1, 0, 1, 1]), "[1, 0, 1, 1] overlaps the leaf [1, 0, 1, 1]"),
        ("/leaves/7", json!([0, 0, 0, 0]), "[1, 0, 0, 0] overlaps the leaf [0, 0, 0, 0]"),
        ("/leaves", json!([[1, 0, 0, 0], [1, 0, 1, 0]]), "none covers [1, 1, 0, 0]"),
        ("/leaves", json!([]), "no leaves"),
        ("/leaves/2", json!([2, 0, 0, 0]), "[2, 0, 0, 0] is deeper"),
        ("/leaves/2", json!([1, 2, 0, 0]), "[1, 2, 0, 0] is outside"),
        ("/leaves/2/1", json!(-1), "leaves[2][1]"),
        ("/values/26/3", Value::Null, "leaf [1, 1, 1, 1] has no value at its corner [2, 2, 2]"),
        ("/values/26", json!([0, 0, 0, 3]), "leaf [1, 1, 1, 1] has no value"),
        ("/values/26", json!([0, 0, 0, 4]), "two different values at [0, 0, 0]"),
        ("/values/26", json!([3, 0, 0, 4]), "beyond the lattice"),
        ("/bounds/1/0", json!(0), "must rise"),
        ("/depth", json!(21), "the limit is 20"),
    ] {
        let mut octree = octahedron();
        *octree.pointer_mut(pointer).unwrap() = value;
        let error = run(octree.to_string().as_bytes(), json!({})).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
    let cut = run(&octahedron().to_string().as_bytes()[..99], json!({})).unwrap_err();
    assert_eq!(cut.code(), "truncated_file");
}

#[test]
fn values_at_no_corner_get_a_warning() {
    let mut octree = octahedron();
    octree["leaves"] = json!([[0, 0, 0, 0]]);
    let found = run(octree.to_string().as_bytes(), json!({ "inside": "above" })).unwrap();
    assert_eq!(warnings(&found), ["unused_values"]);
}
