//! DICOM series.

use super::*;
use crate::support::dicom::*;

/// Sagittal slices whose numbers run against their positions, which are `step` apart.
fn series(syntax: &'static str, step: [f64; 3]) -> Vec<Image> {
    let image = |(z, pixels): (usize, &[i16])| Image {
        syntax,
        series: 2,
        number: 9 - z,
        position: [0, 1, 2].map(|axis| [10.0, 20.0, 30.0][axis] + z as f64 * step[axis]),
        orientation: [0.0, 1.0, 0.0, 0.0, 0.0, -1.0],
        spacing: [2.0, 0.5],
        rescale: [2.0, -1000.0],
        columns: 4,
        pixels: pixels.to_vec(),
    };
    values().chunks(12).enumerate().map(image).collect()
}

fn zipped(images: &[Image]) -> Vec<u8> {
    let file = |(n, image): (usize, &Image)| (format!("study/IM{}", n * 7 % 11), image.bytes());
    zip(&Vec::from_iter(images.iter().enumerate().map(file)))
}

const STEP: [f64; 3] = [-3.0, 0.0, 0.0];
const PLACED: [f64; 3] = [1.0, 21.0, 28.0];

#[test]
fn slices_are_sorted_by_position_and_rescaled_in_every_syntax() {
    for syntax in [IMPLICIT, EXPLICIT, BIG_ENDIAN, RUN_LENGTH] {
        let found = assert_spot_at(&zipped(&series(syntax, STEP)), json!({}), "dicom", PLACED);
        assert_eq!(found["source"]["isovalue"], -800.0);
        assert!(!found.to_string().contains("Secret"));
    }
}

#[test]
fn a_tilted_gantry_shears_the_grid() {
    let tilted = zipped(&series(EXPLICIT, [-3.0, 0.0, 1.0]));
    let found = assert_spot_at(&tilted, json!({ "space": "ras" }), "dicom", [-1.0, -21.0, 31.0]);
    assert!((found["mesh"]["volume"].as_f64().unwrap() - 3.0 / 6.0).abs() < 1e-4);
}

#[test]
fn each_slice_may_have_its_own_rescale() {
    let mut images = series(EXPLICIT, STEP);
    images[2].pixels.fill(7);
    images[2].rescale = [1.0, -1207.0];
    let found = assert_spot_at(&zipped(&images), json!({}), "dicom", PLACED);
    assert_eq!(found["source"]["isovalue"], -800.0);
}

#[test]
fn several_series_are_listed_and_one_is_chosen() {
    let mut images = series(EXPLICIT, STEP);
    images.push(Image { series: 7, ..images[0].clone() });
    let file = zipped(&images);
    let message = try_report(&file, json!({})).unwrap_err().to_string();
    assert!(message.contains("choose one with `series`: \"2\" (CT, 5 slice(s)"), "{message}");
    assert!(!message.contains("Secret"));
    for name in [json!(2), json!("2"), json!("1.2.3.20")] {
        assert_spot_at(&file, json!({ "series": name }), "dicom", PLACED);
    }
    assert_refused(&file, json!({ "series": 3 }), "invalid_job", "does not name one series");
}

#[test]
fn uneven_slices_name_their_runs_and_the_ways_out() {
    let mut images = series(EXPLICIT, STEP);
    images[0].position[0] += 3.0;
    let file = zipped(&images);
    assert_refused(&file, json!({}), "invalid_job", "[0, 1] at 6.0000 mm");
    assert_spot_at(&file, json!({ "slices": [1, 4] }), "dicom", PLACED);
    let forced = assert_spot_at(&file, json!({ "spacing": [0.5, 2, 4] }), "dicom", PLACED);
    assert_eq!(warnings(&forced), ["uneven_slices"]);
}

#[test]
fn no_damage_makes_a_message_quote_the_patient() {
    let whole = series(EXPLICIT, STEP)[3].bytes();
    assert_needs_all_of(&whole);
    for place in 132..whole.len() {
        let mut file = whole.clone();
        file[place] = file[place].wrapping_add(30);
        let told = try_report(&file, json!({})).map_or_else(|e| e.to_string(), |r| r.to_string());
        assert!(!told.contains("Secret") && !told.contains("Patient"), "{told}");
    }
    let unknown = zipped(&series("1.2.840.10008.1.2.4.201", STEP));
    assert_refused(&unknown, json!({}), "not_supported", "high-throughput JPEG 2000");
}
