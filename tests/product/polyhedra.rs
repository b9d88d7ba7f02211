//! Meshes in expressions, Minkowski sums and routes.

use serde_json::{Value, json};

use crate::support::meshes::{CUBE_OBJ, corner_stl};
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
fn a_thin_piece_has_a_thick_sum_wherever_it_is() {
    let far = |solid: &str| format!("translate({solid}, 1e6, 0, 0)");
    for (operand, volume) in [
        (far("union(box(1, 1, 1), box(10, 1e-6, 1e-6))"), 17.0),
        (far("union(box(1, 1, 1), box(10, 1e-30, 1e-30))"), 17.0),
        (far("intersection(box(10, 1, 1), union(box(1, 2, 2), box(12, 1e-9, 1e-9)))"), 17.0),
        (format!("intersection({}, y < 1)", far("union(box(1, 1, 1), box(10, 1e-7, 1e-7))")), 17.0),
        (
            "union(box(1, 1, 1), intersection(box(10, 1, 1), 0 < y < 1e-11, 0 < z < 1e-11))".into(),
            17.0,
        ),
        ("intersection(box(1, 1, 1), 1e-170 * x < 0)".into(), 6.0),
        ("intersection(box(1e9, 1e9, 1e9), 0 < x < 1, 0 < y < 2, 0 < z < 1)".into(), 12.0),
        ("rotate(box(1, 1e-9, 1e-9), 0, 0, 45)".into(), 1.0 + 2.0_f64.sqrt()),
    ] {
        let report = run(&format!("minkowski({operand}, box(1, 1, 1))"), json!({})).unwrap();
        let found = report["mesh"]["volume"].as_f64().unwrap();
        assert!((found / volume - 1.0).abs() < 1e-5, "{operand}: {found}");
        assert_eq!(report["certificate"]["certified"], true, "{operand}");
    }
}

#[test]
fn a_piece_that_is_too_thin_to_resolve_is_refused() {
    let needle = "union(box(1, 1, 1), box(10, 1e-14, 1e-14))";
    let corner = "x > 0, y > 0, z > 0, x + y + z < 1e-9";
    for (operands, words) in [
        (format!("difference({needle}, cube), cube"), "too thin to cut"),
        (
            "intersection(translate(box(1, 1e-11, 1), 0, 1e6, 0), x < 0), cube".into(),
            "too thin to cut",
        ),
        (
            "intersection(union(cube, scale(cube, 9, 1e-15, 1)), x < 5), cube".into(),
            "too thin to cut",
        ),
        (
            "rotate(box(1, 1, 1e-20), 30, 0, 0), rotate(box(1, 1, 1e-20), 30, 0, 0)".into(),
            "thicken one",
        ),
        ("scale(cube, 1, 1, 1e-13), cube".into(), "too flat"),
        (format!("union(cube, intersection(box(1e9, 1e9, 1e9), {corner})), cube"), "a tighter one"),
    ] {
        let error = with_meshes(&format!("minkowski({operands})"), json!({})).unwrap_err();
        assert!(
            error.code() == "invalid_job" && error.to_string().contains(words),
            "{operands}: {error}"
        );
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

/// `cube` reaches from 0 to 1.
fn with_meshes(expression: &str, mut job: Value) -> Result<Value, isogenus::Error> {
    let scratch = Scratch::new();
    let crossed = format!(
        "{CUBE_OBJ}v .5 .5 .5\nv 2 .5 .5\nv .5 2 .5\nv .5 .5 2\nf 9 11 10\nf 9 10 12\nf 9 12 11\nf 10 11 12\n"
    );
    job["source"]["files"] = json!({
        "cube": scratch.write("cube.obj", CUBE_OBJ),
        "open": scratch.write("open.stl", corner_stl(0.001)),
        "crossed": scratch.write("crossed.obj", crossed),
        "pretzel": std::path::absolute("examples/pretzel.ply").unwrap(),
        "lost": scratch.path("lost.stl"),
    });
    job["source"]["type"] = json!("csg");
    job["source"]["expression"] = json!(format!("let cube = mesh(\"cube\"); {expression}"));
    scratch.run(&job).map(|outcome| json!(outcome.report()))
}

#[test]
fn the_example_joins_a_mesh_to_primitives() {
    let job = isogenus::Job::from_file("examples/pretzel-on-a-stand.json").unwrap();
    let report = json!(isogenus::run(&job, Scratch::new().path("out")).unwrap().report());
    assert_eq!((&report["passed"], warnings(&report)), (&json!(true), vec![]));
}

#[test]
fn a_mesh_that_bounds_no_solid_is_refused_with_its_findings() {
    for (name, code, words) in [
        ("open", "not_manifold", "open_edge at ["),
        ("crossed", "not_manifold", "self_intersection at ["),
        ("lost", "file_not_found", "lost.stl"),
    ] {
        let error = with_meshes(&format!("union(cube, mesh(\"{name}\"))"), json!({})).unwrap_err();
        assert_eq!((error.code(), error.path()), (code, Some(&*format!("source.files.{name}"))));
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn what_needs_a_field_refuses_a_mesh() {
    for (expression, job, path) in [
        ("smooth_union(cube, sphere(1), 0.1)", json!({}), "source.expression"),
        ("cube", json!({ "trim": { "mode": "sheet", "by": "mesh(\"cube\")" } }), "trim.by"),
        ("cube", json!({ "trim": { "mode": "ridges", "width": 0.1 } }), "trim.mode"),
    ] {
        assert_eq!(with_meshes(expression, job).unwrap_err().path(), Some(path));
    }
}

#[test]
fn a_lone_mesh_is_simplified_only_with_a_tolerance() {
    let [kept, fewer] = [json!({}), json!({ "source": { "tolerance": 1 } })]
        .map(|job| with_meshes("mesh(\"pretzel\")", job).unwrap());
    let triangles = |report: &Value| report["mesh"]["triangles"].as_u64().unwrap();
    assert_eq!(kept["source"]["mesh_triangles"], triangles(&kept));
    assert!(triangles(&fewer) < triangles(&kept) / 4 && fewer["topology"]["genus"] == 3);
    assert!(fewer["certificate"]["hausdorff_bound"].as_f64().unwrap() <= 1.0);
}

#[test]
fn meshes_and_their_booleans_have_sums() {
    let frame = "difference(scale(cube, 4, 4, 1), translate(scale(cube, 1, 1, -3), 1, 1, 2))";
    for (expression, volume, genus) in [
        (format!("minkowski({frame}, scale(cube, 0.5, 0.5, 1))"), 40.0, 1),
        ("minkowski(rotate(cube, 0, 0, 45), box(1, 1, 1))".into(), 4.0 + 4.0 * 2.0_f64.sqrt(), 0),
        ("difference(minkowski(cube, cube), cube)".into(), 7.0, 0),
    ] {
        let report = with_meshes(&expression, json!({})).unwrap();
        assert!(
            (report["mesh"]["volume"].as_f64().unwrap() / volume - 1.0).abs() < 1e-5,
            "{expression}"
        );
        assert_eq!((&report["topology"]["genus"], warnings(&report)), (&json!(genus), vec![]));
    }
}

/// Rounding folds each quadrilateral of the ring a little, so its two planes cut off slivers whose
/// tips reach beyond the mesh.
#[test]
fn rounding_a_mesh_barely_changes_its_sum() {
    let (around, across) = (6, 5);
    let volume = |digits: usize| {
        let mut obj = String::new();
        let cells = (0..around).flat_map(|i| (0..across).map(move |j| (i, j)));
        for (i, j) in cells.clone() {
            let [u, v] = [(i, around), (j, across)]
                .map(|(at, of)| std::f64::consts::TAU * (f64::from(at) + 0.3) / f64::from(of));
            let radius = 1.0 + 0.4 * v.cos();
            let [x, y, z] = [radius * u.cos(), radius * u.sin(), 0.4 * v.sin()];
            obj += &format!("v {x:.digits$} {y:.digits$} {z:.digits$}\n");
        }
        for (i, j) in cells {
            let [a, b, c, d] = [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)]
                .map(|(i, j)| i % around * across + j % across + 1);
            obj += &format!("f {a} {b} {c}\nf {a} {c} {d}\n");
        }
        let scratch = Scratch::new();
        let source = json!({
            "type": "csg",
            "files": { "ring": scratch.write("ring.obj", obj) },
            "expression": "minkowski(mesh(\"ring\"), box(0.2, 0.2, 0.2))",
        });
        let report = json!(scratch.run(&json!({ "source": source })).unwrap().report());
        assert_eq!(report["topology"]["genus"], 1);
        report["mesh"]["volume"].as_f64().unwrap()
    };
    assert!((volume(6) / volume(16) - 1.0).abs() < 1e-5);
}

#[test]
fn a_route_leaves_a_hollow_mesh_only_by_a_hole() {
    let route = json!({ "analyze": { "route": { "from": [0.5, 0.5, 0.5], "to": [3, 0, 0] } } });
    for (hole, found) in [
        ("translate(scale(cube, 1e-4, 1e-4, 0.25), 0.4, 0.4, 0.75)", true),
        ("translate(scale(cube, 1e-4, 1e-4, 0.24999), 0.4, 0.4, 0.75)", false),
        ("translate(cylinder(0.05, 0.25), 0.4, 0.4, 0.875)", true),
    ] {
        let solid =
            format!("difference(cube, translate(scale(cube, 0.5), 0.25, 0.25, 0.25), {hole})");
        assert_eq!(with_meshes(&solid, route.clone()).unwrap()["route"]["found"], found, "{hole}");
    }
    let mouth = json!({ "analyze": { "route": { "from": [1, 0.5, 0.5], "to": [-3, 0, 0] } } });
    let pocket = "difference(cube, translate(box(0.5, 0.5, 0.5), 0.75, 0.5, 0.5))";
    assert_eq!(with_meshes(pocket, mouth).unwrap()["route"]["found"], true);
    assert_eq!(with_meshes("cube", route).unwrap_err().path(), Some("analyze.route.from"));
}
