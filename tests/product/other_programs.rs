//! What other programs need from the files that are written, and leave in those that they write.

use serde_json::{Value, json};

use crate::support::meshes::try_mesh;
use crate::support::nifti::Nifti;
use crate::support::*;

fn voxel() -> Nifti {
    Nifti::of_bytes(&[2, 2, 2], vec![1, 0, 0, 0, 0, 0, 0, 0])
}

/// The report of a job that writes these formats into `out`.
fn write(scratch: &Scratch, file: &[u8], source: Value, formats: &[&str]) -> Value {
    scratch.write("scan", file);
    let mut job = job("scan", source);
    job["output"]["formats"] = json!(formats);
    json!(scratch.run(&job).unwrap().report())
}

#[test]
fn mesh_files_name_their_space_and_are_read_with_it() {
    let formats = ["stl", "ply", "obj"];
    for (space, name) in [("world", Some("ras")), ("lps", Some("lps")), ("index", None)] {
        let scratch = Scratch::new();
        let found = write(&scratch, &voxel().bytes(), json!({ "space": space }), &formats);
        assert_eq!(found["source"]["anatomical_space"], json!(name));
        for format in formats {
            let file = scratch.read(&format!("out/mesh.{format}"));
            let header = String::from_utf8_lossy(&file[..80]).into_owned();
            let tag = header.split_once("SPACE=").map(|(_, rest)| rest[..3].to_owned());
            assert_eq!(tag, name.map(str::to_uppercase), "{format}");
            assert_eq!(
                try_mesh(file, json!({})).unwrap()["source"]["anatomical_space"],
                json!(name)
            );
        }
    }
}

#[test]
fn what_other_programs_would_refuse_or_mirror_is_warned_of() {
    let header = "NRRD0004\ntype: uchar\nsizes: 2 2 2\nencoding: raw\nspace: LAS\n\n";
    let file = [header.into(), voxel().data].concat();
    for (source, format, warned) in [
        (json!({ "border": "open" }), "3mf", vec!["open_3mf"]),
        (json!({ "border": "open" }), "glb", vec![]),
        (json!({}), "3mf", vec![]),
        (json!({}), "stl", vec!["space_lost"]),
        (json!({ "space": "ras" }), "stl", vec![]),
    ] {
        assert_eq!(warnings(&write(&Scratch::new(), &file, source, &[format])), warned);
    }
}

#[test]
fn a_binary_stl_whose_count_is_zero_has_the_triangles_that_fill_it() {
    let scratch = Scratch::new();
    write(&scratch, &voxel().bytes(), json!({}), &["stl"]);
    let mut file = scratch.read("out/mesh.stl");
    file[80..84].fill(0);
    assert_eq!(try_mesh(&file, json!({})).unwrap()["mesh"]["triangles"], 8);
    assert_eq!(try_mesh(&file[..file.len() - 9], json!({})).unwrap_err().code(), "invalid_file");
}

/// Other systems refuse such names.
#[cfg(target_os = "linux")]
#[test]
fn names_need_not_be_utf_8() {
    use std::ffi::OsStr;
    use std::os::unix::ffi::OsStrExt;

    let scratch = Scratch::new();
    let path = |name: &[u8]| scratch.path("").join(OsStr::from_bytes(name));
    let put = |name: &[u8], content: &[u8]| std::fs::write(path(name), content).unwrap();
    let run = |line: &[u8]| {
        let words = line.split(|&byte| byte == b' ').map(OsStr::from_bytes);
        let output = scratch.command("").args(words).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    };
    std::fs::create_dir(path(b"d\xfc")).unwrap();
    put(
        b"d\xfc/\xe9.nhdr",
        b"NRRD0004\ntype: uchar\nsizes: 2 2 2\nencoding: raw\ndata file: \xe9.raw\n",
    );
    put(b"d\xfc/\xe8.raw", &[0; 8]);
    put(b"d\xfc/\xe9.raw", &voxel().data);
    run(b"mesh d\xfc/\xe9.nhdr -o d\xfc/\xe9.stl --report \xe9.json");
    run(b"mesh d\xfc --series \xe9.nhdr --labels all -o d\xfc/\xe8.ply");
    let report: Value =
        serde_json::from_slice(&std::fs::read(path(b"\xe9.json")).unwrap()).unwrap();
    assert_eq!(report["source"]["file"], "d\u{fffd}FC/\u{fffd}E9.nhdr");

    let checked = run(b"check d\xfc d\xfc/\xe9.nhdr --triangles 8 --junit \xe9.xml --json -");
    let checked: Value = serde_json::from_str(&checked).unwrap();
    assert_eq!(checked["files"].as_array().unwrap().len(), 3);
    put(b"d\xfc/\xe9.json", job("ring", json!({})).to_string().as_bytes());
    put(b"d\xfc/ring", &ring());
    run(b"run d\xfc/\xe9.json --out \xe9");
    assert!(path(b"\xe9/mesh.ply").is_file());
}
