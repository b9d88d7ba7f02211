//! Each format puts one bright sample where its header says, or is refused with the cause.

mod bundles;
mod dicom;
mod dicom_frames;
mod label_maps;
mod maps;
mod segmentations;
mod text_headers;
mod tiff;
mod tiff_metadata;
mod vtk;

use serde_json::{Value, json};

use crate::support::*;

const SHAPE: [usize; 3] = [4, 3, 5];
const SPOT: [usize; 3] = [2, 1, 3];

fn values() -> Vec<i16> {
    samples(SHAPE, |at| if at == SPOT { 300 } else { -100 })
}

fn little() -> Vec<u8> {
    values().into_iter().flat_map(i16::to_le_bytes).collect()
}

fn big() -> Vec<u8> {
    values().into_iter().flat_map(i16::to_be_bytes).collect()
}

fn decimal() -> String {
    values().iter().map(|value| format!("{value} ")).collect()
}

/// Returns the report. The surface is an octahedron about the spot, and must face outward.
#[track_caller]
fn assert_spot_at(file: &[u8], source: Value, format: &str, centre: [f64; 3]) -> Value {
    let found = report(file, source);
    let [low, high]: [[f64; 3]; 2] =
        serde_json::from_value(found["mesh"]["bounds"].clone()).unwrap();
    let middle = [0, 1, 2].map(|axis| low[axis].midpoint(high[axis]));
    assert!((0..3).all(|axis| (middle[axis] - centre[axis]).abs() < 1e-4), "{middle:?}");
    assert_eq!(
        (&found["source"]["format"], &found["mesh"]["triangles"]),
        (&json!(format), &json!(8))
    );
    assert!(found["mesh"]["volume"].as_f64().unwrap() > 0.0);
    found
}

/// The values of a file's samples, x fastest, as a repair that changes nothing writes them.
#[track_caller]
fn values_of(file: &[u8], mut source: Value) -> Vec<f64> {
    let scratch = Scratch::new();
    scratch.write("scan", file);
    source["isovalue"] = json!(-1e9);
    let mut job = job("scan", source);
    (job["topology"], job["output"]["volume"]) = (json!({ "keep": "largest" }), json!("npy"));
    scratch.run(&job).unwrap();
    let written = scratch.read("out/volume.npy");
    let (header, data) =
        written[10..].split_at(u16::from_le_bytes([written[8], written[9]]).into());
    let is = |kind: &str| String::from_utf8_lossy(header).contains(kind);
    match data.as_chunks::<2>().0.iter() {
        pairs if is("u2'") => pairs.map(|&bytes| u16::from_le_bytes(bytes).into()).collect(),
        pairs if is("i2'") => pairs.map(|&bytes| i16::from_le_bytes(bytes).into()).collect(),
        _ if is("f8'") => {
            data.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect()
        }
        _ => data.iter().map(|&byte| byte.into()).collect(),
    }
}

/// The labels of a report's parts, each with the volume of its mesh.
fn parts(report: &Value) -> Vec<(i64, f64)> {
    let part =
        |part: &Value| (part["label"].as_i64().unwrap(), part["mesh"]["volume"].as_f64().unwrap());
    report["parts"].as_array().unwrap().iter().map(part).collect()
}

/// A file that is cut short may lose its format, but never gives a mesh.
#[track_caller]
fn assert_needs_all_of(file: &[u8]) {
    for length in (0..file.len()).rev().step_by(7) {
        let error = try_report(&file[..length], json!({})).unwrap_err();
        let codes = ["truncated_file", "invalid_file", "not_supported"];
        assert!(codes.contains(&error.code()), "{length}: {error}");
    }
}
