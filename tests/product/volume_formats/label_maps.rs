//! Label maps: those that say so, those that only look so, and labels that are nearly whole.

use super::*;
use crate::support::nifti::Nifti;

const IDS: [u8; 4] = [1, 2, 60, 70];
const BLOCKS: [usize; 3] = [16, 2, 2];

/// A block of each label, with zeros between them.
fn blocks() -> Vec<u8> {
    samples(BLOCKS, |[x, ..]| if x % 4 == 0 { 0 } else { IDS[x / 4] })
}

fn nifti() -> Nifti {
    Nifti::of_bytes(&BLOCKS.map(|side| side as i64), blocks())
}

#[test]
fn a_file_that_says_it_has_labels_loses_none_by_default() {
    let with_intent = |version: u8, offset: usize| {
        let mut file = Nifti { version, ..nifti() }.bytes();
        file[offset..offset + 2].copy_from_slice(&1002_u16.to_le_bytes());
        file
    };
    let mut mgh = [0x101, 16, 2, 2, 1, 0, 0].map(i32::to_be_bytes).concat();
    mgh.resize(284, 0);
    let nrrd = "NRRD0004\ntype: uchar\nsizes: 16 2 2\nencoding: raw\nSegment0_ID:=Segment_1\n\n";
    let mask = bytes_npy(BLOCKS, |[x, ..]| u8::from(x % 4 != 0));
    let expected = report(&mask, json!({}))["mesh"]["volume"].as_f64().unwrap();
    for file in [
        with_intent(1, 68),
        with_intent(2, 504),
        gzip(&[mgh, blocks()].concat()),
        [nrrd.into(), blocks()].concat(),
    ] {
        let found = report(&file, json!({}));
        assert_eq!(
            (&found["topology"]["shells"], &found["source"]["isovalue_from"]),
            (&json!(4), &json!("nonzero"))
        );
        assert!((found["mesh"]["volume"].as_f64().unwrap() - expected).abs() < 1e-4);
        assert_eq!(report(&file, json!({ "isovalue": 65 }))["topology"]["shells"], 1);
    }
}

#[test]
fn an_isovalue_that_is_chosen_for_labels_is_warned_of() {
    assert_eq!(warnings(&report(&nifti().bytes(), json!({}))), ["looks_like_labels"]);
    assert!(warnings(&report(&nifti().bytes(), json!({ "isovalue": 0.5 }))).is_empty());
    assert!(warnings(&report(&noise(8), json!({}))).is_empty());
}

#[test]
fn labels_that_scaling_or_text_made_inexact_are_found() {
    let slope = 70.0 / 255.0;
    let data = blocks().into_iter().map(|id| (f64::from(id) / slope).round() as u8).collect();
    let scaled = Nifti { data, scaling: [slope, 0.0], ..nifti() }.bytes();
    let shares =
        String::from_iter(blocks().into_iter().map(|id| format!("{:.6}\n", f64::from(id) / 255.0)));
    let colours = format!(
        "# vtk DataFile Version 5.1\nmask\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 16 2 2\n\
         POINT_DATA 64\nCOLOR_SCALARS scalars 1\n{shares}"
    );
    let exact = parts(&report(&nifti().bytes(), json!({ "labels": "all" })));
    for file in [scaled, colours.into_bytes()] {
        assert_eq!(parts(&report(&file, json!({ "labels": "all" }))), exact);
        assert_eq!(report(&file, json!({ "label": 2 }))["mesh"]["volume"], exact[1].1);
    }
    let halves = Nifti { scaling: [0.5, 0.0], ..nifti() }.bytes();
    assert_refused(&halves, json!({ "labels": "all" }), "invalid_job", "the value 0.5");
}

#[test]
fn an_unused_nifti_axis_may_have_no_length() {
    let file = |shape: &[i64]| Nifti { shape: shape.to_vec(), ..nifti() }.bytes();
    assert_eq!(report(&file(&[16, 2, 2, 0, 0]), json!({}))["source"]["shape"], json!(BLOCKS));
    assert_refused(&file(&[16, 2, 0, 2]), json!({}), "invalid_file", "impossible shape");
}
