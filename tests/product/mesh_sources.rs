//! Mesh files as a source: what is read, welded and refused.

use serde_json::json;

use crate::support::meshes::*;
use crate::support::*;

const CORNER_OFF: &str =
    "OFF\n4 4 0\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n3 0 2 1\n3 0 1 3 255 0 0\n3 0 3 2\n3 1 2 3\n";

fn corner_ply(encoding: &str, body: &[u8]) -> Vec<u8> {
    let header = format!(
        "ply\nformat {encoding} 1.0\nelement vertex 4\nproperty uchar red\nproperty short x\n\
         property short y\nproperty short z\nelement face 4\n\
         property list uchar ushort vertex_indices\nend_header\n"
    );
    [header.as_bytes(), body].concat()
}

#[test]
fn what_is_written_is_read_back() {
    let scratch = Scratch::new();
    scratch.write("noise.npy", noise(10));
    let mut job = job("noise.npy", json!({}));
    job["output"]["formats"] = json!(["stl", "ply", "obj", "off", "glb", "3mf"]);
    let written = json!(scratch.run(&job).unwrap().report());
    for format in ["stl", "ply", "obj", "off", "glb", "3mf"] {
        let file = scratch.read(&format!("out/mesh.{format}"));
        for file in [gzip(&file), file] {
            let read = try_mesh(file, json!({})).unwrap();
            assert_eq!(read["source"]["format"], format);
            for key in ["/mesh/vertices", "/mesh/bounds", "/topology/genus", "/topology/shells"] {
                assert_eq!(read.pointer(key), written.pointer(key), "{format}{key}");
            }
        }
    }
}

#[test]
fn each_way_to_write_a_solid_gives_its_volume() {
    let points = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]];
    let faces = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]];
    let record = |numbers: &[u8; 3]| [3, 0, numbers[0], 0, numbers[1], 0, numbers[2]];
    let big_endian = Vec::from_iter(points.iter().chain(&faces).flat_map(record));
    let line = |[a, b, c]: &[u8; 3]| format!("3 {a} {b} {c}\n");
    let text = String::from_iter(points.iter().chain(&faces).map(line));
    for (file, volume) in [
        (CUBE_OBJ.as_bytes().to_vec(), 1.0),
        (format!("\u{feff}{}", CUBE_OBJ.replace('\n', "\r\n")).into_bytes(), 1.0),
        (CORNER_OFF.replace('\n', "\r").into_bytes(), 1.0 / 6.0),
        (corner_stl(0.0).to_uppercase().into_bytes(), 1.0 / 6.0),
        (corner_ply("binary_big_endian", &big_endian), 1.0 / 6.0),
        (corner_ply("ascii", text.as_bytes()), 1.0 / 6.0),
        (corner_ply("ascii", text.replace('\n', " ").as_bytes()), 1.0 / 6.0),
        (corner_ply("ascii", text.replace('\n', " 0.5 1\n").as_bytes()), 1.0 / 6.0),
    ] {
        assert_eq!(try_mesh(&file, json!({})).unwrap()["mesh"]["volume"], volume);
    }
}

#[test]
fn a_concave_polygon_does_not_fold_over() {
    let dart = "v 0 0 0\nv 2 1 0\nv 4 0 0\nv 2 3 0\nf 1 2 3 4\n";
    assert_eq!(try_mesh(dart, json!({})).unwrap()["mesh"]["area"], 4.0);
}

#[test]
fn weld_closes_the_gaps_within_its_distance() {
    for (weld, watertight) in [(json!(null), false), (json!(0.0009), false), (json!(0.0011), true)]
    {
        let report = try_mesh(corner_stl(0.001), json!({ "weld": weld })).unwrap();
        assert_eq!(report["topology"]["watertight"], watertight, "{weld}");
    }
    assert_eq!(try_mesh(CUBE_OBJ, json!({ "weld": 9 })).unwrap_err().code(), "empty_surface");
}

#[test]
fn a_broken_file_is_refused_with_its_cause() {
    for (file, code, words) in [
        (String::new(), "invalid_file", "empty"),
        ("hello\n".into(), "invalid_file", "not STL, PLY, OBJ, OFF, GLB or 3MF"),
        ("version https://git-lfs.github.com/spec/v1\n".into(), "invalid_file", "Git LFS"),
        (CUBE_OBJ.replace("f 4 1", "f 9 1"), "invalid_file", "face 6 names a vertex"),
        (CUBE_OBJ.replace("f 4 1", "f 0 1"), "invalid_file", "line 17: there is no vertex 0"),
        (CUBE_OBJ.replace("v 1 1 1", "v 1 nan 1"), "invalid_file", "must be finite"),
        (CUBE_OBJ.replace("v 1 1 1", "v 1 1,5 1"), "invalid_file", "line 8: expected a coordinate"),
        ("v 0 0 0\n".into(), "empty_surface", "1 vertices and no faces"),
        (CORNER_OFF.replace("4 4 0", "4 4000000000000 0"), "truncated_file", "ends in line 10"),
        (corner_stl(0.0).replace("endsolid\n", ""), "truncated_file", "endsolid"),
        (
            String::from_utf8(corner_ply("ascii", b"1 2 3 4")).unwrap(),
            "truncated_file",
            "1 of the 4",
        ),
    ] {
        let error = try_mesh(&file, json!({})).unwrap_err();
        assert!(error.code() == code && error.to_string().contains(words), "{words}: {error}");
    }
}
