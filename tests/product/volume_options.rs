//! The fields of a volume source, the report, and expectations.

use serde_json::{Value, json};

use crate::support::nifti::Nifti;
use crate::support::*;

fn topology(report: &Value) -> Value {
    json!(["shells", "genus", "boundary_loops"].map(|key| &report["topology"][key]))
}

#[test]
fn the_report_tells_the_defaults_that_were_taken() {
    let found = report(&ring(), json!({}));
    let expected = json!({
        "type": "volume", "file": "scan", "format": "npy", "shape": [5, 5, 3], "dtype": "uint8",
        "isovalue": 0.5, "isovalue_from": "midpoint", "inside": "above", "ambiguity": "trilinear",
        "border": "closed", "space": "world", "spacing": [1.0, 1.0, 1.0], "origin": [0.0, 0.0, 0.0],
        "affine": nifti::IDENTITY, "ambiguous_faces": 0, "ambiguous_cubes": 0,
    });
    assert_eq!(found["source"], expected);
    assert_eq!(
        (topology(&found), &found["passed"], &found["checks"]),
        (json!([1, 1, 0]), &json!(true), &json!([]))
    );
    let stages: Vec<&String> = found["timings_ms"].as_object().unwrap().keys().collect();
    assert_eq!(stages, ["read", "extract", "report", "write"]);
    assert_eq!(report(&noise(6), json!({}))["source"]["isovalue_from"], "otsu");
}

#[test]
fn each_shell_is_listed_and_a_cavity_has_negative_volume() {
    let found = report(&ring(), json!({ "inside": "below" }));
    let shells = found["topology"]["components"].as_array().unwrap();
    let facts =
        |shell: &Value| (shell["genus"].as_u64().unwrap(), shell["volume"].as_f64().unwrap() > 0.0);
    assert_eq!(shells.iter().map(facts).collect::<Vec<_>>(), [(0, true), (1, false)]);
    assert_eq!(shells[1]["bounds"], json!([[0.5, 0.5, 0.5], [3.5, 3.5, 1.5]]));
}

#[test]
fn labels_stay_apart_unless_told_to_join() {
    let diagonal = bytes_npy([2, 2, 1], |[x, y, _]| if x == y { 7 } else { 9 });
    assert_eq!(topology(&report(&diagonal, json!({ "label": 7 }))), json!([2, 0, 0]));
    assert_eq!(
        topology(&report(&diagonal, json!({ "label": 7, "ambiguity": "join_inside" }))),
        json!([1, 0, 0])
    );

    let ids = [u64::MAX, u64::MAX - 1, u64::MAX].map(u64::to_le_bytes);
    let wide = npy("<u8", true, &[3, 1, 1], ids.as_flattened());
    assert_eq!(topology(&report(&wide, json!({ "label": u64::MAX }))), json!([2, 0, 0]));
}

#[test]
fn an_open_border_leaves_loops_and_no_volume() {
    let bar = bytes_npy([4, 3, 3], |[_, y, z]| u8::from((y, z) == (1, 1)));
    let found = report(&bar, json!({ "border": "open" }));
    assert_eq!(topology(&found), json!([1, 0, 2]));
    assert_eq!(
        (&found["topology"]["watertight"], &found["mesh"]["volume"]),
        (&json!(false), &Value::Null)
    );
    assert_refused(
        &bytes_npy([4, 4, 1], |[x, ..]| x as u8),
        json!({ "border": "open" }),
        "invalid_job",
        "no cells",
    );
}

#[test]
fn space_spacing_and_origin_place_the_mesh() {
    let sform = Some([[-1.0, 0.0, 0.0, 10.0], [0.0, 1.0, 0.0, 20.0], [0.0, 0.0, 2.0, 30.0]]);
    let file = Nifti { sform, ..Nifti::of_bytes(&[2, 1, 1], vec![0, 1]) }.bytes();
    for (source, bounds) in [
        (json!({ "space": "ras" }), json!([[8.5, 19.5, 29.0], [9.5, 20.5, 31.0]])),
        (json!({ "space": "lps" }), json!([[-9.5, -20.5, 29.0], [-8.5, -19.5, 31.0]])),
        (json!({ "space": "index" }), json!([[0.5, -0.5, -0.5], [1.5, 0.5, 0.5]])),
        (
            json!({ "spacing": [4, 2, 6], "origin": [0, 0, 100] }),
            json!([[-6.0, -1.0, 97.0], [-2.0, 1.0, 103.0]]),
        ),
    ] {
        let found = report(&file, source);
        assert_eq!(found["mesh"]["bounds"], bounds);
        assert!(found["mesh"]["volume"].as_f64().unwrap() > 0.0);
    }
    assert_refused(&ring(), json!({ "space": "lps" }), "invalid_job", "no anatomical directions");
    assert_refused(&ring(), json!({ "spacing": [1e300, 1, 1] }), "too_large", "floating-point");
}

#[test]
fn nan_is_outside_and_warned_of() {
    let values = [f32::NAN, -1.0, f32::NAN].map(f32::to_le_bytes);
    let found = report(
        &npy("<f4", true, &[3, 1, 1], values.as_flattened()),
        json!({ "isovalue": 0, "inside": "below" }),
    );
    assert_eq!((&found["mesh"]["triangles"], warnings(&found)), (&json!(8), vec!["nan_samples"]));
}

#[test]
fn an_empty_surface_tells_the_range() {
    for source in [
        json!({ "isovalue": 7 }),
        json!({ "label": 7 }),
        json!({ "isovalue": 0, "border": "open" }),
    ] {
        assert_refused(&ring(), source, "empty_surface", "range is 0.0 to 1.0");
    }
    assert_refused(&bytes_npy([2; 3], |_| 5), json!({}), "empty_surface", "range is 5.0 to 5.0");
}

#[test]
fn a_failed_expectation_is_a_finished_job() {
    let scratch = Scratch::new();
    scratch.write("ring.npy", ring());
    let mut job = job("ring.npy", json!({}));
    job["expect"] = json!({ "watertight": true, "genus": 0, "triangles": { "min": 8, "max": 64 }, "self_intersections": 0 });
    let outcome = scratch.run(&job).unwrap();
    let expected = json!([
        { "name": "watertight", "expected": true, "actual": true, "passed": true },
        { "name": "genus", "expected": 0, "actual": 1, "passed": false },
        { "name": "triangles", "expected": { "min": 8, "max": 64 }, "actual": 64, "passed": true },
        { "name": "self_intersections", "expected": 0, "actual": 0, "passed": true },
    ]);
    let written: Value = serde_json::from_slice(&scratch.read("out/report.json")).unwrap();
    assert_eq!(written["checks"], expected);
    assert_eq!(written, json!(outcome.report()));
    assert!(!outcome.report().passed() && scratch.path("out/mesh.ply").exists());
}

#[test]
fn ambiguous_faces_and_cubes_are_counted() {
    let counts = |file: &[u8], source| {
        let source = &report(file, source)["source"];
        json!([source["ambiguous_faces"], source["ambiguous_cubes"]])
    };
    let diagonal = bytes_npy([4; 3], |[x, y, z]| u8::from(x == y && y == z));
    assert_eq!(counts(&diagonal, json!({})), json!([0, 3]));
    let checkers = bytes_npy([3; 3], |[x, y, z]| ((x + y + z) % 2) as u8);
    assert_eq!(counts(&checkers, json!({ "ambiguity": "max_genus" })), json!([36, 0]));
    assert_eq!(counts(&checkers, json!({ "border": "open" })), json!([36, 0]));
}

#[test]
fn a_tolerance_is_in_world_units_and_keeps_the_topology() {
    let frame = bytes_npy([40; 3], |[x, y, z]| {
        u8::from((8..18).contains(&x.abs_diff(20).max(y.abs_diff(20))) && (5..35).contains(&z))
    });
    let vertices = |source| {
        let found = report(&frame, source);
        assert_eq!(topology(&found), json!([1, 1, 0]));
        found["mesh"]["vertices"].as_u64().unwrap()
    };
    let adaptive = vertices(json!({ "tolerance": 0.5 }));
    assert!(adaptive * 5 < vertices(json!({})));
    assert_eq!(vertices(json!({ "tolerance": 2, "spacing": [4, 4, 4] })), adaptive);
    assert!(vertices(json!({ "tolerance": 0.5, "balanced": true })) > adaptive);
}
