//! Minkowski sums and routes.

use serde_json::{Value, json};

use crate::support::*;

fn run(expression: &str, analyze: Value) -> Result<Value, isogenus::Error> {
    let job = json!({ "source": { "type": "csg", "expression": expression }, "analyze": analyze });
    Scratch::new().run(&job).map(|outcome| json!(outcome.report()))
}

#[test]
fn a_sum_has_the_volume_and_the_genus_that_geometry_gives() {
    let frame = "difference(box(4, 4, 1), box(1, 1, 2))";
    let corner = "intersection(box(2, 2, 2), x > 0, y > 0, z > 0, x + y + z < 1)";
    let tee = "union(box(3, 1, 1), translate(box(1, 2, 1), 0, 1, 0))";
    for (first, second, volume, genus) in [
        (frame, "box(0.5, 0.5, 1)", 40.0, 1),
        (frame, "box(1, 1, 1)", 50.0, 0),
        ("box(1, 1, 1)", corner, 1.0 + 3.0 + 1.5 + 1.0 / 6.0, 0),
        ("box(1, 1, 1)", "rotate(box(1, 1, 1), 0, 0, 45)", 4.0 + 4.0 * 2.0_f64.sqrt(), 0),
        (tee, "translate(minkowski(box(0.5, 0.5, 0.5), box(0.5, 0.5, 0.5)), 9, 0, 0)", 22.0, 0),
    ] {
        for sum in [
            format!("minkowski({first}, {second})"),
            format!("minkowski(rotate({second}, 13, 52, 31), rotate({first}, 13, 52, 31))"),
        ] {
            let report = run(&sum, json!({})).unwrap();
            assert!(
                (report["mesh"]["volume"].as_f64().unwrap() / volume - 1.0).abs() < 1e-5,
                "{sum}: {}",
                report["mesh"]
            );
            assert_eq!(
                (&report["topology"]["genus"], warnings(&report)),
                (&json!(genus), vec![]),
                "{sum}"
            );
        }
    }
}

#[test]
fn an_operand_must_be_a_bounded_polyhedron() {
    for (operand, words) in [
        ("sphere(1)", "flat faces"),
        ("x < 1", "confines"),
        ("difference(box(1, 1, 1), box(2, 2, 2))", "empty"),
    ] {
        let error = run(&format!("minkowski(box(1, 1, 1), {operand})"), json!({})).unwrap_err();
        assert!(error.code() == "invalid_job" && error.to_string().contains(words), "{error}");
    }
}

#[test]
fn the_example_finds_its_route_through_the_window() {
    let job = isogenus::Job::from_file("examples/route-through-a-window.json").unwrap();
    let report = json!(isogenus::run(&job, Scratch::new().path("out")).unwrap().report());
    assert_eq!([&report["passed"], &report["route"]["found"]], [true, true]);
    assert!(report["route"]["length"].as_f64() > Some(7.0));
}

#[test]
fn without_bounds_a_route_has_room_around_the_solid() {
    let route = |to: f64| json!({ "route": { "from": [-5, 0, 0], "to": [to, 0, 0] } });
    assert_eq!(run("box(1, 9, 9)", route(5.0)).unwrap()["route"]["found"], true);
    let barred = run("difference(sphere(2), sphere(1))", route(0.0)).unwrap();
    assert_eq!(barred["route"], json!({ "found": false, "points": [], "length": null }));
    let error = isogenus::Job::from_json(
        &json!({ "source": job("a", json!({}))["source"], "analyze": route(0.0) }).to_string(),
    );
    assert_eq!(error.unwrap_err().path(), Some("analyze.route"));
}
