//! Each format puts one bright sample where its header says, or is refused with the cause.

mod bundles;
mod dicom;
mod maps;
mod text_headers;
mod tiff;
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

/// A file that is cut short may lose its format, but never gives a mesh.
#[track_caller]
fn assert_needs_all_of(file: &[u8]) {
    for length in (0..file.len()).rev().step_by(7) {
        let error = try_report(&file[..length], json!({})).unwrap_err();
        let codes = ["truncated_file", "invalid_file", "not_supported"];
        assert!(codes.contains(&error.code()), "{length}: {error}");
    }
}
