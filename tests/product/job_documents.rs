//! What a job document may say, and how it is refused.

use isogenus::Job;
use serde_json::json;

use crate::support::*;

#[test]
fn a_fault_is_named_by_its_path() {
    for (source, rest, code, path) in [
        (r#", "isovalu": 1"#, "", "invalid_job", "source.isovalu"),
        (r#", "isovalue": "1""#, "", "invalid_job", "source.isovalue"),
        (r#", "isovalue": 1, "isovalue": 2"#, "", "invalid_job", "source"),
        (r#", "label": 1, "isovalue": 2"#, "", "invalid_job", "source.isovalue"),
        (r#", "label": 1.5"#, "", "invalid_job", "source.label"),
        (r#", "spacing": [1, 0, 1]"#, "", "invalid_job", "source.spacing"),
        (r#", "spacing": [1, 1, 1, 1]"#, "", "invalid_job", "source.spacing"),
        (r#", "space": "index", "origin": [0, 0, 0]"#, "", "invalid_job", "source.origin"),
        (r#", "dtype": "uint8""#, "", "invalid_job", "source.shape"),
        (r#", "tolerance": 0"#, "", "invalid_job", "source.tolerance"),
        (r#", "balanced": true"#, "", "invalid_job", "source.balanced"),
        (r#", "labels": "some""#, "", "invalid_job", "source.labels"),
        (r#", "labels": [2, 2]"#, "", "invalid_job", "source.labels"),
        (r#", "labels": "all", "label": 1"#, "", "invalid_job", "source.labels"),
        (r#", "slices": [3, 2]"#, "", "invalid_job", "source.slices"),
        ("", r#", "outptu": {}"#, "invalid_job", "outptu"),
        ("", r#", "output": [["stl"]]"#, "invalid_job", "output"),
        ("", r#", "output": { "formats": ["stl", "step"] }"#, "invalid_job", "output.formats[1]"),
        ("", r#", "output": { "formats": ["stl", "stl"] }"#, "invalid_job", "output.formats[1]"),
        ("", r#", "expect": { "genus": { "mni": 1 } }"#, "invalid_job", "expect.genus"),
        ("", r#", "expect": { "genus": [1, 2] }"#, "invalid_job", "expect.genus"),
        ("", r#", "expect": { "shells": { "min": 2, "max": 1 } }"#, "invalid_job", "expect.shells"),
        ("", r#", "expect": { "certified": true }"#, "invalid_job", "expect.certified"),
        ("", r#", "topology": { "target_genus": -1 }"#, "invalid_job", "topology.target_genus"),
        ("", r#", "topology": { "edit": "cut" }"#, "invalid_job", "topology.edit"),
        ("", r#", "output": { "volume": "npy" }"#, "invalid_job", "output.volume"),
        ("", r#", "smooth": { "max_displacement": 0 }"#, "invalid_job", "smooth.max_displacement"),
        ("", r#", "smooth": { "iterations": 0 }"#, "invalid_job", "smooth.iterations"),
        ("", r#", "simplify": {}"#, "invalid_job", "simplify"),
        ("", r#", "simplify": { "triangles": 0 }"#, "invalid_job", "simplify.triangles"),
        ("", r#", "simplify": { "triangles": 9 }, "remesh": {}"#, "invalid_job", "remesh"),
        ("", r#", "remesh": { "levels": 2 }"#, "invalid_job", "remesh.levels"),
        ("", r#", "remesh": { "crease_angle": 181 }"#, "invalid_job", "remesh.crease_angle"),
        ("", r#", "output": { "preview": "yes" }"#, "invalid_job", "output.preview"),
    ] {
        let text = format!(r#"{{ "source": {{ "type": "volume", "file": "a"{source} }}{rest} }}"#);
        let error = Job::from_json(&text).expect_err(&text);
        assert_eq!((error.code(), error.path()), (code, Some(path)), "{error}");
    }
    for text in ["", "[]", "{", "{}", "{} {}", &"[".repeat(10_000)] {
        assert_eq!(Job::from_json(text).unwrap_err().code(), "invalid_job");
    }
}

#[test]
fn a_job_survives_serde_with_whole_floats_and_nulls() {
    let job: Job =
        serde_json::from_value(job("a", json!({ "label": 3.0, "frame": null }))).unwrap();
    let again: Job = serde_json::from_str(&serde_json::to_string(&job).unwrap()).unwrap();
    assert_eq!(json!(again)["source"], json!({ "type": "volume", "file": "a", "label": 3 }));
}

#[test]
fn a_job_file_may_be_utf_16_or_have_a_byte_order_mark() {
    let (scratch, text) = (Scratch::new(), job("größe 脳.npy", json!({})).to_string());
    for text in [format!("\u{feff}{text}\r\n"), text] {
        let utf_16 = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
        for bytes in [text.clone().into_bytes(), utf_16(u16::to_le_bytes), utf_16(u16::to_be_bytes)]
        {
            let job = Job::from_file(scratch.write("job.json", bytes)).unwrap();
            assert_eq!(json!(job)["source"]["file"], "größe 脳.npy");
        }
    }
}
