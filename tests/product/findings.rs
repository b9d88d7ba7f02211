//! Each defect of a mesh has its code, its count and its place.

use serde_json::json;

use crate::support::meshes::*;

/// A corner from the origin that reaches `size` along each axis. Its indices count from its end.
fn corner([x, y, z]: [f32; 3], size: f32) -> String {
    let point =
        |[a, b, c]: [f32; 3]| format!("v {} {} {}\n", x + a * size, y + b * size, z + c * size);
    let face = |face: [u16; 3]| {
        let [a, b, c] = face.map(|corner| i32::from(corner) - 4);
        if size > 0.0 { format!("f {a} {b} {c}\n") } else { format!("f {c} {b} {a}\n") }
    };
    CORNER_POINTS.map(point).concat() + &CORNER_FACES.map(face).concat()
}

fn reversed(obj: &str) -> String {
    let line = |line: &str| match line.strip_prefix("f ") {
        Some(corners) => format!("f {}\n", Vec::from_iter(corners.split(' ').rev()).join(" ")),
        None => format!("{line}\n"),
    };
    obj.lines().map(line).collect()
}

/// Their codes, each with its count.
fn found(obj: &str) -> String {
    let report = try_mesh(obj, json!({})).unwrap();
    let each = report["findings"].as_array().unwrap().iter().map(|finding| {
        assert_eq!(finding["count"], finding["locations"].as_array().unwrap().len());
        format!("{} {}", finding["code"].as_str().unwrap(), finding["count"])
    });
    Vec::from_iter(each).join(", ")
}

#[test]
fn each_defect_is_found_and_no_other() {
    let (sound, last) = (corner([0.0; 3], 6.0), "f -3 -2 -1\n");
    let within = corner([1.0; 3], 1.0);
    for (obj, expected) in [
        (sound.clone(), ""),
        (sound.clone() + &reversed(&within), ""),
        (sound.replace(last, ""), "open_edge 3"),
        (sound.replace(last, &reversed(last)), "misoriented 3"),
        (reversed(&sound), "inside_out 1"),
        (sound.clone() + &reversed(&corner([9.0; 3], 1.0)), "inside_out 1"),
        (sound.clone() + &corner([0.0; 3], -1.0), "non_manifold_vertex 1"),
        (sound.clone() + "v 3 -2 -2\nf 1 2 5\n", "open_edge 2, non_manifold_edge 1"),
        (sound.clone() + "f 1 2 2\n", "degenerate_triangle 1"),
        ("v 0 0 0\nv 1 1 1\nv 3 3 3\nf 1 2 3\n".into(), "open_edge 3, degenerate_triangle 1"),
        (sound.clone() + &corner([1.5; 3], 3.0), "self_intersection 3"),
    ] {
        assert_eq!(found(&obj), expected, "{obj}");
    }
    assert!(found(&(sound + last)).starts_with("non_manifold_edge 3, duplicate_triangle 1"));
}

#[test]
fn a_finding_lies_at_its_defect() {
    let pinched = try_mesh(corner([5.0; 3], 1.0) + &corner([5.0; 3], -1.0), json!({})).unwrap();
    assert_eq!(pinched["findings"][0]["locations"], json!([[5.0, 5.0, 5.0]]));
    let crossed = try_mesh(corner([0.0; 3], 6.0) + &corner([1.5; 3], 3.0), json!({})).unwrap();
    let places: Vec<[f64; 3]> =
        serde_json::from_value(crossed["findings"][0]["locations"].clone()).unwrap();
    assert!(
        places.iter().all(|place| (place.iter().sum::<f64>() - 6.0).abs() < 1e-9),
        "{places:?}"
    );
}

#[test]
fn the_weld_that_is_named_closes_the_cracks() {
    for gap in [1e-6, 3e-4] {
        let cracked = try_mesh(corner_stl(gap), json!({})).unwrap();
        let weld = cracked["findings"][0]["weld"].as_f64().unwrap();
        assert!(weld < 10.0 * gap, "{weld}");
        assert_eq!(
            try_mesh(corner_stl(gap), json!({ "weld": weld })).unwrap()["findings"],
            json!([])
        );
    }
    let holed = try_mesh(CUBE_OBJ.replace("f 4 1 5 8\n", ""), json!({})).unwrap();
    assert_eq!(holed["findings"][0].get("weld"), None);
}
