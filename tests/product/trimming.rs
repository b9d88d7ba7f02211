//! The `trim` stage: its fields, its report and its colours.

use serde_json::{Value, json};

use crate::support::*;

fn trimmed(expression: &str, trim: Value) -> Value {
    let source = json!({ "type": "csg", "expression": expression, "tolerance": 0.05 });
    json!({ "source": source, "trim": trim, "output": { "formats": ["ply", "glb"] } })
}

fn report_of(job: &Value) -> Value {
    json!(Scratch::new().run(job).unwrap().report())
}

#[test]
fn the_examples_of_trimming_meet_their_expectations() {
    for name in ["sphere-spirals", "sphere-spiral-stripes", "blobby-spiral", "octahedron-ridges"] {
        let job = isogenus::Job::from_file(format!("examples/{name}.json")).unwrap();
        let report = json!(isogenus::run(&job, Scratch::new().path("out")).unwrap().report());
        assert_eq!((&report["passed"], warnings(&report)), (&json!(true), vec![]), "{name}");
    }
}

#[test]
fn the_report_describes_the_open_surface_and_claims_no_proof() {
    let report =
        report_of(&trimmed("torus(2, 0.5)", json!({ "by": "translate(sphere(0.3), 2.5, 0, 0)" })));
    let topology = &report["topology"];
    assert_eq!([&topology["shells"], &topology["genus"], &topology["boundary_loops"]], [1, 1, 1]);
    assert_eq!([&topology["watertight"], &report["certificate"]["certified"]], [false, false]);
    let [curve] = &report["trim"]["curves"].as_array().unwrap()[..] else { panic!() };
    assert_eq!(curve["points"][0], *curve["points"].as_array().unwrap().last().unwrap());
    assert!(
        report["trim"]["evaluations"].as_u64() > Some(0) && report["timings_ms"]["trim"].is_f64()
    );
}

#[test]
fn trimming_nothing_is_a_warning_and_everything_an_error() {
    let report = report_of(&trimmed("sphere(1)", json!({ "by": "z > 2" })));
    assert_eq!(
        (warnings(&report), &report["certificate"]["certified"]),
        (vec!["nothing_trimmed"], &json!(true))
    );
    for trim in [
        json!({ "by": "z > 2", "keep": "inside" }),
        json!({ "by": "z < 2" }),
        json!({ "by": "1 < 2" }),
        json!({ "by": "z > 2", "mode": "stripe", "width": 0.1 }),
        json!({ "mode": "ridges", "width": 0.1 }),
    ] {
        assert_eq!(
            Scratch::new().run(&trimmed("sphere(1)", trim)).unwrap_err().code(),
            "empty_surface"
        );
    }
}

#[test]
fn a_repair_is_judged_before_the_cut() {
    let mut job = trimmed(
        "union(torus(2, 0.5), translate(torus(1, 0.2), 3.3, 0, 0))",
        json!({ "by": "x < -1" }),
    );
    job["topology"] = json!({ "target_genus": 1 });
    let report = report_of(&job);
    assert_eq!([&report["repair"]["handles_removed"], &report["topology"]["genus"]], [1, 0]);
}

#[test]
fn fields_without_meaning_are_refused_with_their_path() {
    for (trim, field) in [
        (json!({}), "by"),
        (json!({ "by": "z >" }), "by"),
        (json!({ "by": "x + y" }), "by"),
        (json!({ "by": "z > 0", "width": 1 }), "width"),
        (json!({ "by": "z > 0", "min_strength": 1 }), "min_strength"),
        (json!({ "by": "z > 0", "tolerance": 0 }), "tolerance"),
        (json!({ "by": "z > 0", "tolerance": 1e-12 }), "tolerance"),
        (json!({ "by": "z > 0", "mode": "stripe" }), "width"),
        (json!({ "by": "z > 0", "mode": "stripe", "width": 1e-9 }), "width"),
        (json!({ "by": "z > 0", "mode": "stripe", "width": 1, "keep": "inside" }), "keep"),
        (json!({ "by": "z > 0", "mode": "ridges", "width": 1 }), "by"),
    ] {
        let error = Scratch::new().run(&trimmed("sphere(1)", trim)).unwrap_err();
        assert_eq!(error.path(), Some(&*format!("trim.{field}")), "{error}");
    }
}

#[test]
fn ridges_are_red_and_ravines_blue() {
    let scratch = Scratch::new();
    let job = trimmed(
        "difference(box(4, 4, 4), box(1, 1, 1))",
        json!({ "mode": "ridges", "width": 0.1 }),
    );
    let count = scratch.run(&job).unwrap().meshes()[0].vertices().len();
    let ply = scratch.read("out/mesh.ply");
    let start = ply.windows(11).position(|word| word == b"end_header\n").unwrap() + 11;
    assert!(String::from_utf8_lossy(&ply[..start]).contains("z\nproperty uchar red\n"));
    for vertex in ply[start..].chunks(15).take(count) {
        let is_outer =
            vertex[..12].as_chunks().0.iter().any(|&along| f32::from_le_bytes(along).abs() > 1.0);
        assert_eq!(vertex[12] > vertex[14], is_outer);
    }

    let glb = scratch.read("out/mesh.glb");
    let length = u32::from_le_bytes(glb[12..16].try_into().unwrap()) as usize;
    let document: Value = serde_json::from_slice(&glb[20..20 + length]).unwrap();
    assert_eq!(document["meshes"][0]["primitives"][0]["attributes"]["COLOR_0"], 3);
    let (body, count) =
        (&glb[28 + length..], document["accessors"][3]["count"].as_u64().unwrap() as usize);
    for (point, colour) in body.chunks(12).zip(body[body.len() - 4 * count..].chunks(4)) {
        let is_outer =
            point.as_chunks().0.iter().any(|&along| f32::from_le_bytes(along).abs() > 1.0);
        assert_eq!(colour[0] > colour[2], is_outer);
    }
}

#[test]
fn a_mesh_is_trimmed_from_the_command_line_alike_on_any_threads() {
    let scratch = Scratch::new();
    scratch.run(&trimmed("torus(2, 0.7)", Value::Null)).unwrap();
    let cut = |flags: &str| {
        let (status, _, errors) = scratch.execute(&format!("mesh out/mesh.ply -o cut.ply {flags}"));
        if status == 0 { Ok(scratch.read("cut.ply")) } else { Err(errors) }
    };
    let stripes = "--trim-by sin(3*x)>y/4 --trim-mode stripe --trim-width 0.2";
    assert!(
        cut(&format!("{stripes} --threads 1")).unwrap()
            == cut(&format!("{stripes} --threads 3")).unwrap()
    );
    assert!(cut("--trim-mode ridges --trim-width 1").unwrap_err().contains("derivatives"));
}

#[test]
fn a_cylinder_with_fans_of_thousands_of_triangles_is_trimmed() {
    let scratch = Scratch::new();
    let outline = [[0.0, -1.0], [1.0, -1.0], [1.0, 1.0], [0.0, 1.0]];
    scratch.write("can", meshes::stl(&meshes::tube(4096, &outline)));
    let job = json!({ "source": { "type": "mesh", "file": "can" }, "trim": { "by": "x > 0.3" } });
    let report = json!(scratch.run(&job).unwrap().report());
    assert_eq!([&report["topology"]["shells"], &report["topology"]["boundary_loops"]], [1, 1]);
    assert!((report["mesh"]["bounds"][1][0].as_f64().unwrap() - 0.3).abs() < 1e-6);
}

#[test]
fn a_cut_through_slivers_is_sound_in_float32() {
    // Samples at the isovalue make slivers, and far from zero these are only a few roundings high.
    let scratch = Scratch::new();
    scratch.write("scan", noise(9));
    for by in ["z < 104.3", "x + y > 2 * z + 0.4", "translate(sphere(3), 104, 104, 104)"] {
        let mut job = job("scan", json!({ "isovalue": 2, "origin": [100, 100, 100] }));
        job["trim"] = json!({ "by": by });
        job["analyze"] = json!({ "self_intersections": true });
        job["output"] = json!({ "formats": ["stl"] });
        let report = json!(scratch.run(&job).unwrap().report());
        assert_eq!(warnings(&report), [""; 0], "{by}");
        let topology = &report["topology"];
        assert!(topology["self_intersections"] == 0 && topology["manifold"] == true, "{by}");
    }
}
