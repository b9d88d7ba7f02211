//! The `csg` source: its report, its files, and how an expression is refused.

use isogenus::Job;
use serde_json::{Value, json};

use crate::support::*;

fn csg(expression: &str, mut source: Value) -> Value {
    (source["type"], source["expression"]) = (json!("csg"), json!(expression));
    json!({ "source": source, "expect": { "certified": true } })
}

fn run(expression: &str, source: Value) -> Result<Value, isogenus::Error> {
    Scratch::new().run(&csg(expression, source)).map(|outcome| json!(outcome.report()))
}

#[test]
fn the_report_has_the_defaults_and_the_certificate() {
    let found = run("translate(box(1, 2, 2), 3, 0, 0)", json!({})).unwrap();
    let bounds = json!([[2.5, -1.0, -1.0], [3.5, 1.0, 1.0]]);
    assert_eq!([&found["source"]["bounds"], &found["mesh"]["bounds"]], [&bounds; 2]);
    assert_eq!((&found["source"]["tolerance"], &found["passed"]), (&json!(0.006), &json!(true)));
    assert_eq!(found["certificate"]["uncertain_regions"], json!([]));
    assert!(found["certificate"]["hausdorff_bound"].as_f64().unwrap() < 1e-6);
}

#[test]
fn bounds_clip_the_solid() {
    let volume = |expression| {
        run(expression, json!({ "bounds": [[0, 0, 0], [2, 2, 1]] })).unwrap()["mesh"]["volume"]
            .as_f64()
            .unwrap()
    };
    assert_eq!([volume("x < y"), volume("box(2, 4, 9)"), volume("1 < 2")], [2.0, 2.0, 4.0]);
    let snug = run("cone(1, 0, 2)", json!({ "bounds": [[-1, -1, -1], [1, 1, 1]] })).unwrap();
    assert_eq!(snug["passed"], true);
}

#[test]
fn contact_fails_the_expectation_and_is_located() {
    let found = run("union(box(2, 2, 2), translate(box(2, 2, 2), 2, 2, 2))", json!({})).unwrap();
    assert_eq!((&found["passed"], &found["topology"]["manifold"]), (&json!(false), &json!(true)));
    assert_eq!(
        (warnings(&found), &found["certificate"]["hausdorff_bound"]),
        (vec!["not_certified"], &Value::Null)
    );
    let [[low, high]]: [[[f64; 3]; 2]; 1] =
        serde_json::from_value(found["certificate"]["uncertain_regions"].clone()).unwrap();
    assert!(
        (0..3).all(|axis| (0.95..1.0).contains(&low[axis]) && (1.0..1.05).contains(&high[axis]))
    );
}

#[test]
fn an_stl_that_cannot_hold_the_solid_has_no_certificate() {
    let certified = |format: &str| {
        let mut job =
            csg("union(box(1, 1, 1), translate(box(1e-8, 1e-8, 1e-8), 0.7, 0.7, 0.7))", json!({}));
        job["output"] = json!({ "formats": [format] });
        let outcome = Scratch::new().run(&job).unwrap();
        (outcome.report().certified(), outcome.report().shells())
    };
    assert_eq!([certified("ply"), certified("stl")], [(true, 2), (false, 1)]);
}

#[test]
fn a_glb_shades_each_side_of_a_crease_on_its_own() {
    let scratch = Scratch::new();
    scratch.run(&csg("box(2, 2, 2)", json!({}))).unwrap();
    let glb = scratch.read("out/mesh.glb");
    let vectors: Vec<[f32; 3]> =
        bytemuck::pod_collect_to_vec(&glb[glb.len() - 60 * 12..][..48 * 12]);
    for (point, normal) in vectors[..24].iter().zip(&vectors[24..]) {
        let axis = normal.iter().position(|along| along.abs() == 1.0).unwrap();
        assert_eq!(point[axis], normal[axis]);
    }
}

#[test]
fn a_faulty_expression_is_refused_with_its_place_and_a_suggestion() {
    for (expression, words) in [
        (
            "union(sphere(1),\r\n  spere(2))",
            "line 2, column 3: unknown name `spere`; did you mean `sphere`?",
        ),
        (
            "let größe = 2; sphere(grösse)",
            "line 1, column 23: unknown name `grösse`; did you mean `größe`?",
        ),
        ("cube(1)", "did you mean `box`?"),
        ("", "column 1: expected a number or a solid, found the end"),
        ("box(1, 2)", "write `box(sx, sy, sz)`"),
        ("sphere(1", "the list from line 1, column 1 is still open"),
        ("sphere(2x)", "column 9: expected `,` or `)`, found `x`; add a comma, or `*`"),
        ("sphere(r = 1)", "arguments have no names"),
        ("x**2 < 1", "write a power as `a^b`"),
        ("sphere(1) | sphere(2)", "write `union(a, b)`"),
        ("sphere(1) - sphere(2)", "solids combine by `union`"),
        ("union(sphere(1), x)", "column 18: this is a number"),
        ("x^2 + y^2", "must be a solid"),
        ("sphere(x)", "needs a constant"),
        ("sphere(-1)", "-1.0 is not a size"),
        ("cone(0, 0, 1)", "0.0 is not a size"),
        ("scale(sphere(1), 1, 0, 1)", "column 21: a factor must be"),
        ("sphere(1 / 0)", "column 10: this has no finite value"),
        ("sphere(sqrt(-1))", "this is negative"),
        ("sphere(1e999)", "not a finite number"),
        ("let a = 1 sphere(a)", "expected `;`"),
        ("fn f(a) = f(a); f(1)", "there is no recursion"),
        ("fn f(a, a) = a; f(1, 2)", "`a` is a parameter twice"),
    ] {
        let error = run(expression, json!({})).unwrap_err();
        assert_eq!(
            (error.code(), error.path()),
            ("invalid_job", Some("source.expression")),
            "{error}"
        );
        assert!(error.to_string().contains(words), "{error}");
    }
    // A service refuses a misspelt name at once, without queueing the job.
    assert!(Job::from_json(&csg("spere(1)", json!({})).to_string()).is_err());
}

#[test]
fn other_faults_name_their_cause() {
    for (expression, source, code, words) in [
        ("x + y < 1", json!({}), "invalid_job", "give `bounds`"),
        ("x < 1", json!({ "bounds": [[0, 0, 0], [1, 0, 1]] }), "invalid_job", "must rise"),
        ("sphere(1)", json!({ "tolerance": 0 }), "invalid_job", "above 0"),
        ("sphere(1)", json!({ "tolerance": 1e-12 }), "too_large", "least tolerance"),
        ("translate(sphere(1), 1e12, 0, 0)", json!({}), "too_large", "from the origin"),
        ("difference(sphere(1), sphere(1))", json!({}), "empty_surface", "is solid"),
        (
            "sphere(1)",
            json!({ "bounds": [[2, 2, 2], [3, 3, 3]] }),
            "empty_surface",
            "do not overlap",
        ),
        ("mesh(\"part\")", json!({}), "invalid_job", "`source.files` has no \"part\""),
        ("mesh(part)", json!({}), "invalid_job", "expected a quoted name"),
        ("sphere(1)", json!({ "files": { "a": "" } }), "invalid_job", "source.files.a"),
    ] {
        let error = run(expression, source).unwrap_err();
        assert!(error.code() == code && error.to_string().contains(words), "{error}");
    }
}

#[test]
fn limits_stop_growth_and_leave_room_for_generated_models() {
    let nested =
        |depth: usize| format!("{}box(1, 1, 1){}", "union(".repeat(depth), ")".repeat(depth));
    let chain = |first: &str, step: &str, times: usize, last: &str| {
        format!("{first}{}{last}", step.repeat(times))
    };
    for (expression, words) in [
        (nested(100_000), "nested deeper than the limit of 2000"),
        (chain("fn f(a) = a;", "fn f(a) = f(f(a));", 99, "sphere(f(1))"), "limit of 2000000 terms"),
        (chain("fn f(a) = a;", "fn f(a) = f(a);", 20_000, "sphere(f(1))"), "limit of 10000"),
        (chain("let s = sphere(1);", "let s = union(s, s);", 99, "s"), "limit of 500000 parts"),
        (chain("let s = sphere(1);", "let s = complement(s);", 20_000, "s"), "limit of 10000"),
    ] {
        let error = run(&expression, json!({})).unwrap_err();
        assert!(error.code() == "too_large" && error.to_string().contains(words), "{error}");
    }
    for expression in [
        nested(1990),
        chain("let s = box(1, 1, 1);", "let s = scale(s, 1);", 9990, "s"),
        chain("fn f(a) = a;", "fn f(a) = f(a);", 9990, "box(1, 1, f(1))"),
        chain("box(1, 1, 1", " + 1 - 1", 100_000, ")"),
    ] {
        assert_eq!(run(&expression, json!({})).unwrap()["mesh"]["volume"], 1.0);
    }
}

#[test]
fn the_examples_meet_their_expectations() {
    for name in ["bracket", "gyroid", "mug"] {
        let job = Job::from_file(format!("examples/{name}.json")).unwrap();
        assert!(
            isogenus::run(&job, Scratch::new().path("out")).unwrap().report().passed(),
            "{name}"
        );
    }
}
