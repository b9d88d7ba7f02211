//! The `smooth`, `simplify` and `remesh` stages: their fields, flags, reports and files.

use serde_json::{Value, json};

use crate::support::meshes::*;
use crate::support::*;

fn with(mut job: Value, stages: Value) -> Value {
    job.as_object_mut().unwrap().extend(stages.as_object().unwrap().clone());
    job
}

fn solid(expression: &str, stages: Value) -> Value {
    let source = json!({ "type": "csg", "expression": expression, "tolerance": 0.02 });
    let job = with(json!({ "source": source, "analyze": { "self_intersections": true } }), stages);
    json!(Scratch::new().run(&job).unwrap().report())
}

fn names(outcome: &isogenus::Outcome) -> Vec<&str> {
    outcome.files().iter().map(|path| path.file_name().unwrap().to_str().unwrap()).collect()
}

#[test]
fn the_example_of_finishing_meets_its_expectations() {
    let job = isogenus::Job::from_file("examples/pretzel-for-the-web.json").unwrap();
    let report = json!(isogenus::run(&job, Scratch::new().path("out")).unwrap().report());
    assert_eq!((&report["passed"], warnings(&report)), (&json!(true), vec![]));
}

#[test]
fn a_certificate_stays_and_its_bound_grows() {
    let bound = |report: &Value| report["certificate"]["hausdorff_bound"].as_f64().unwrap();
    let before = solid("torus(2, 0.5)", json!({}));
    let after = solid("torus(2, 0.5)", json!({ "smooth": {}, "simplify": { "tolerance": 0.05 } }));
    let [moved, error] = [&after["smooth"]["displacement"], &after["simplify"]["error"]]
        .map(|each| each.as_f64().unwrap());
    assert!(error <= 0.05 && (bound(&after) - bound(&before) - moved - error).abs() < 1e-12);
    assert_eq!(after["simplify"]["triangles_before"], before["mesh"]["triangles"]);
    assert_eq!([&after["topology"]["genus"], &after["topology"]["self_intersections"]], [1, 0]);
    assert!(after["timings_ms"]["smooth"].is_f64() && after["timings_ms"]["simplify"].is_f64());
}

#[test]
fn a_budget_that_cannot_be_met_is_a_warning() {
    for (simplify, is_met) in [
        (json!({ "triangles": 100 }), true),
        (json!({ "triangles": 100, "tolerance": 1 }), true),
        (json!({ "triangles": 100, "tolerance": 0.01 }), false),
        (json!({ "triangles": 8 }), false),
    ] {
        let report = solid("torus(2, 0.5)", json!({ "simplify": simplify }));
        assert_eq!(warnings(&report) == ["budget_not_met"], !is_met, "{simplify}");
        assert_eq!(report["mesh"]["triangles"] == simplify["triangles"], is_met, "{simplify}");
        assert_eq!(
            [&report["topology"]["genus"], &report["topology"]["self_intersections"]],
            [1, 0]
        );
    }
}

#[test]
fn trimming_follows_the_finished_mesh() {
    let remesh = json!({ "edge_length": 0.15 });
    let cut = solid("sphere(1)", json!({ "remesh": remesh, "trim": { "by": "z > 0.5" } }));
    assert_eq!(
        [&cut["topology"]["boundary_loops"], &cut["topology"]["self_intersections"]],
        [1, 0]
    );
    let ridges = json!({ "mode": "ridges", "width": 0.1 });
    let lines = solid("ellipsoid(2, 1.4, 1)", json!({ "remesh": remesh, "trim": ridges }));
    assert!(lines["trim"]["curves"][0]["length"].as_f64() > Some(5.0), "{}", lines["trim"]);
}

#[test]
fn each_level_of_each_label_is_a_file() {
    let scratch = Scratch::new();
    scratch.write("two.npy", bytes_npy([8, 5, 5], |[x, ..]| 1 + x as u8 / 4));
    let stages = json!({ "remesh": { "mode": "semi_regular", "levels": 1 }, "output": { "formats": ["glb", "stl"] } });
    let one = scratch.run(&with(job("two.npy", json!({ "label": 1 })), stages.clone())).unwrap();
    assert_eq!(
        names(&one).join(" "),
        "mesh.glb mesh.stl level-0.glb level-0.stl level-1.glb level-1.stl report.json"
    );
    let both = scratch.run(&with(job("two.npy", json!({ "labels": "all" })), stages)).unwrap();
    assert_eq!(names(&both)[3..6], ["level-0.glb", "level-0-label-1.stl", "level-0-label-2.stl"]);
    let report = json!(both.report());
    assert_eq!(report["parts"][1]["remesh"]["levels"][1], report["parts"][1]["mesh"]["triangles"]);
    assert_eq!(warnings(&report), ["labels_may_overlap"]);
}

#[test]
fn the_flags_become_stages() {
    let scratch = Scratch::new();
    scratch.write("ring.npy", ring());
    let (status, out, _) = scratch.execute("mesh ring.npy -o few.ply --smooth --triangles 60");
    assert!(
        status == 0 && out.contains("moved by at most") && out.contains("60 triangles"),
        "{out}"
    );
    assert_eq!(scratch.execute("mesh ring.npy -o ring.ply --levels 1 --crease-angle 180").0, 0);
    assert_eq!(scratch.read("ring-level-1.ply"), scratch.read("ring.ply"));
    for flags in
        ["--crease-angle 20", "--edge-length 1 --levels 2", "--simplify 1 --remesh isotropic"]
    {
        assert_eq!(scratch.execute(&format!("mesh ring.npy -o no.ply {flags}")).0, 2, "{flags}");
    }
}

#[test]
fn what_cannot_be_finished_is_refused_with_its_field() {
    let scratch = Scratch::new();
    scratch.write("cube.obj", CUBE_OBJ);
    scratch.write("fin.obj", format!("{CUBE_OBJ}\nv 0 -1 -1\nf 1 2 9\n"));
    scratch.write("line.obj", "v 0 0 0\nv 1 0 0\nv 2 0 0\nf 1 2 3\n");
    scratch.write("twice.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\nf 3 2 1\n");
    let semi_regular =
        |length: f64| json!({ "mode": "semi_regular", "levels": 10, "base_edge_length": length });
    for (file, stages, code, path) in [
        ("line.obj", json!({ "remesh": {} }), "empty_surface", "remesh"),
        ("twice.obj", json!({ "remesh": semi_regular(1.0) }), "not_manifold", "remesh"),
        ("fin.obj", json!({ "smooth": {} }), "not_manifold", "smooth"),
        ("fin.obj", json!({ "simplify": { "triangles": 4 } }), "not_manifold", "simplify"),
        (
            "cube.obj",
            json!({ "remesh": { "edge_length": 1e-200 } }),
            "too_large",
            "remesh.edge_length",
        ),
        ("cube.obj", json!({ "remesh": semi_regular(0.01) }), "too_large", "remesh.levels"),
    ] {
        let error = scratch
            .run(&with(json!({ "source": { "type": "mesh", "file": file } }), stages))
            .unwrap_err();
        assert_eq!((error.code(), error.path()), (code, Some(path)), "{error}");
    }
}

#[test]
fn remeshing_keeps_a_tip_and_divides_a_large_flat_face() {
    let cone = solid("cone(1, 0, 3)", json!({ "remesh": { "edge_length": 0.1 } }));
    assert!(cone["mesh"]["bounds"][1][2].as_f64() > Some(1.49), "{}", cone["mesh"]);
    let source = json!({ "type": "csg", "expression": "difference(cylinder(4, 9), translate(cylinder(3.6, 9), 0, 0, 0.5))" });
    let cup =
        Scratch::new().run(&json!({ "source": source, "remesh": { "edge_length": 0.3 } })).unwrap();
    let (mesh, points) = (&cup.meshes()[0], Vec::from_iter(cup.meshes()[0].vertices()));
    let length = |[a, b]: [u32; 2]| {
        (0..3).map(|axis| points[a as usize][axis] - points[b as usize][axis]).fold(0.0, f64::hypot)
    };
    assert!(
        mesh.triangles()
            .iter()
            .flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]])
            .all(|side| length(side) < 0.6)
    );
}
