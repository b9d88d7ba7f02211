//! Reading NIfTI, npy and raw files, whole and damaged.

use serde_json::{Value, json};

use crate::support::nifti::Nifti;
use crate::support::*;

const SHAPE: [usize; 3] = [4, 3, 5];
const SPOT: [usize; 3] = [2, 1, 3];

/// Each type's name, NIfTI code and npy code, and the little-endian bytes of 100.
fn types() -> Vec<(&'static str, Option<i64>, &'static str, Vec<u8>)> {
    vec![
        ("uint8", Some(2), "u1", 100_u8.to_le_bytes().into()),
        ("int8", Some(256), "i1", 100_i8.to_le_bytes().into()),
        ("uint16", Some(512), "u2", 100_u16.to_le_bytes().into()),
        ("int16", Some(4), "i2", 100_i16.to_le_bytes().into()),
        ("uint32", Some(768), "u4", 100_u32.to_le_bytes().into()),
        ("int32", Some(8), "i4", 100_i32.to_le_bytes().into()),
        ("uint64", Some(1280), "u8", 100_u64.to_le_bytes().into()),
        ("int64", Some(1024), "i8", 100_i64.to_le_bytes().into()),
        ("float16", None, "f2", half::f16::from_f32(100.0).to_le_bytes().into()),
        ("float32", Some(16), "f4", 100_f32.to_le_bytes().into()),
        ("float64", Some(64), "f8", 100_f64.to_le_bytes().into()),
    ]
}

fn spot(shape: [usize; 3], spot: [usize; 3], value: &[u8]) -> Vec<u8> {
    samples(shape, |at| if at == spot { value.to_vec() } else { vec![0; value.len()] }).concat()
}

fn spot_nifti() -> Nifti {
    Nifti::of_bytes(&[4, 3, 5], spot(SHAPE, SPOT, &[100]))
}

/// At level 25, the surface lies three quarters of a step from the spot.
#[track_caller]
fn assert_spot(file: &[u8], mut source: Value, dtype: &str) {
    source["isovalue"] = json!(25);
    for file in [file.to_vec(), gzip(file)] {
        let found = report(&file, source.clone());
        assert_eq!(
            found["mesh"]["bounds"],
            json!([[1.25, 0.25, 2.25], [2.75, 1.75, 3.75]]),
            "{dtype}"
        );
        assert_eq!(
            (&found["source"]["dtype"], &found["source"]["shape"]),
            (&json!(dtype), &json!(SHAPE))
        );
        assert_eq!(warnings(&found), [""; 0]);
    }
}

#[test]
fn every_type_in_every_format_and_byte_order() {
    for (dtype, datatype, code, little) in types() {
        for big_endian in [false, true] {
            let (mark, endian) = if big_endian { ('>', "big") } else { ('<', "little") };
            let value: Vec<u8> =
                if big_endian { little.iter().rev().copied().collect() } else { little.clone() };
            let (descr, data) = (format!("{mark}{code}"), spot(SHAPE, SPOT, &value));
            assert_spot(&data, json!({ "shape": SHAPE, "dtype": dtype, "endian": endian }), dtype);
            assert_spot(&npy(&descr, true, &SHAPE, &data), json!({}), dtype);
            assert_spot(
                &npy(&descr, false, &SHAPE, &spot([5, 3, 4], [3, 1, 2], &value)),
                json!({}),
                dtype,
            );
            for (version, datatype) in
                [1, 2].into_iter().filter_map(|version| Some((version, datatype?)))
            {
                let (data, sample_bytes) = (spot(SHAPE, SPOT, &little), little.len());
                let file = Nifti {
                    version,
                    big_endian,
                    datatype,
                    sample_bytes,
                    data,
                    extension_bytes: 32,
                    ..spot_nifti()
                };
                assert_spot(&file.bytes(), json!({}), dtype);
            }
        }
    }
}

#[test]
fn scaling_applies_even_with_a_negative_slope() {
    let data = samples(SHAPE, |at| if at == SPOT { 0 } else { 200 });
    assert_spot(
        &Nifti { scaling: [-0.5, 100.0], data, ..spot_nifti() }.bytes(),
        json!({}),
        "uint8",
    );
    assert_spot(&Nifti { scaling: [f64::NAN; 2], ..spot_nifti() }.bytes(), json!({}), "uint8");
}

#[test]
fn a_frame_is_chosen_from_a_series() {
    let data = [spot(SHAPE, [0; 3], &[9]), spot(SHAPE, SPOT, &[100]), vec![0; 60]].concat();
    let file = Nifti::of_bytes(&[4, 3, 5, 3], data).bytes();
    assert_spot(&file, json!({ "frame": 1 }), "uint8");
    assert_refused(&file, json!({}), "invalid_job", "source.frame: the file holds 3 volumes");
    assert_refused(&file, json!({ "frame": 3 }), "invalid_job", "from 0 to 2");
    assert_refused(
        &gzip(&file[..file.len() - 1]),
        json!({ "frame": 0 }),
        "truncated_file",
        "truncated",
    );
}

#[test]
fn the_sform_comes_before_the_qform_and_both_before_the_spacing() {
    let sform = [[0.0, 2.0, 0.0, 10.0], [1.0, 0.0, 0.0, 20.0], [0.0, 0.0, 3.0, 30.0]];
    // A quarter turn about z, with the third axis mirrored.
    let (qform, pixdim) = (Some([0.0, 0.0, 0.5_f64.sqrt(), 1.0, 2.0, 3.0]), [-1.0, 2.0, 3.0, 4.0]);
    for version in [1, 2] {
        for (qform, sform, centre, warned) in [
            (qform, Some(sform), [12.0, 22.0, 39.0], vec![]),
            (qform, None, [-2.0, 6.0, -9.0], vec![]),
            (qform, Some([[0.0; 4]; 3]), [-2.0, 6.0, -9.0], vec!["unusable_sform"]),
            (None, None, [4.0, 3.0, 12.0], vec!["no_orientation"]),
        ] {
            let found =
                report(&Nifti { version, qform, sform, pixdim, ..spot_nifti() }.bytes(), json!({}));
            let [low, high]: [[f64; 3]; 2] =
                serde_json::from_value(found["mesh"]["bounds"].clone()).unwrap();
            assert!(
                (0..3).all(|axis| (low[axis].midpoint(high[axis]) - centre[axis]).abs() < 1e-5),
                "{low:?}"
            );
            assert!(found["mesh"]["volume"].as_f64().unwrap() > 0.0);
            assert_eq!(
                (warnings(&found), &found["source"]["unit"]),
                (warned, &json!("millimeter"))
            );
        }
    }
    let flat = Nifti { sform: Some([[1.0; 4]; 3]), ..spot_nifti() }.bytes();
    assert_refused(&flat, json!({}), "invalid_file", "singular");
    assert_spot(&flat, json!({ "space": "index" }), "uint8");
}

#[test]
fn gzip_may_have_several_members_and_padding() {
    let file = spot_nifti().bytes();
    let members = [gzip(&file[..100]), gzip(&[]), gzip(&file[100..]), vec![0; 512]].concat();
    assert_eq!(report(&members, json!({}))["mesh"]["triangles"], 8);

    let mut wrong_checksum = gzip(&[file, vec![0; 5 << 20]].concat());
    *wrong_checksum.iter_mut().nth_back(6).unwrap() ^= 1;
    assert_refused(&wrong_checksum, json!({}), "invalid_file", "gzip stream is damaged");
}

#[test]
fn raw_samples_may_begin_like_any_format() {
    for start in [&[0x1f, 0x8b, 8][..], b"\x93NUMPY", &348_u32.to_le_bytes()] {
        let data = [start, &vec![0; 1000 - start.len()]].concat();
        assert_eq!(
            report(&data, json!({ "shape": [10, 10, 10], "dtype": "u8", "isovalue": 1 }))["source"]
                ["format"],
            "raw"
        );
    }
}

#[test]
fn a_file_cut_anywhere_is_refused() {
    for whole in [spot_nifti().bytes(), gzip(&spot_nifti().bytes()), ring()] {
        for length in 6..whole.len() {
            assert_refused(
                &whole[..length],
                json!({}),
                "truncated_file",
                "\"scan\": the file is truncated",
            );
        }
    }
}

#[test]
fn a_damaged_header_never_panics() {
    let mut random = fastrand::Rng::with_seed(3);
    let files = [
        Nifti { qform: Some([0.5; 6]), sform: None, ..spot_nifti() },
        Nifti { version: 2, ..spot_nifti() },
    ];
    let mut outcomes = std::collections::BTreeSet::new();
    for whole in [files[0].bytes(), files[1].bytes(), ring()] {
        for _ in 0..400 {
            let mut file = whole.clone();
            for _ in 0..4 {
                file[random.usize(..whole.len() - 60)] =
                    [0, 0x7f, 0x80, 0xff, random.u8(..)][random.usize(..5)];
            }
            outcomes.insert(
                try_report(&file, json!({})).map_or_else(|error| error.code(), |_| "meshed"),
            );
        }
    }
    assert!(
        outcomes.is_superset(&["meshed", "invalid_file", "truncated_file", "too_large"].into()),
        "{outcomes:?}"
    );
}

#[test]
fn files_that_lie_or_hold_something_else_say_so() {
    let shaped =
        |shape: &[i64]| Nifti { shape: shape.to_vec(), version: 2, ..spot_nifti() }.bytes();
    let mut pair = spot_nifti().bytes();
    pair[345] = b'i';
    for (file, code, words) in [
        (shaped(&[30_000; 3]), "truncated_file", "27000000000544 are needed"),
        (gzip(&shaped(&[3000; 3])), "truncated_file", "of gzip cannot hold"),
        (shaped(&[1 << 40; 3]), "too_large", "the limits are"),
        (shaped(&[4, -3, 5]), "invalid_file", "impossible shape"),
        (shaped(&[6, 10]), "invalid_file", "2 axes"),
        (Nifti { datatype: 32, ..spot_nifti() }.bytes(), "invalid_file", "complex"),
        (Nifti { datatype: 128, ..spot_nifti() }.bytes(), "invalid_file", "RGB"),
        (Nifti { sample_bytes: 4, ..spot_nifti() }.bytes(), "invalid_file", "bitpix is 32"),
        (pair, "invalid_file", "header of a NIfTI pair"),
        (npy("|O", false, &[1, 1, 1], &[0; 8]), "invalid_file", "dtype \"|O\""),
        (npy("<f4", false, &[2, 2], &[0; 16]), "invalid_file", "three axes"),
        (npy("<f4", false, &[2, 0, 2], &[]), "invalid_file", "empty"),
        (b"\x93NUMPY\x02\x00\xff\xff\xff\xff".to_vec(), "invalid_file", "claims 4294967295 bytes"),
        (vec![], "invalid_file", "empty"),
        (vec![1; 64], "invalid_file", "give `shape` and `dtype`"),
    ] {
        assert_refused(&file, json!({}), code, words);
    }
    let raw = json!({ "shape": [4, 4, 3], "dtype": "uint8" });
    assert_refused(&[1; 64], raw.clone(), "invalid_file", "16 bytes more");
    assert_refused(&ring(), raw, "invalid_job", "source.shape");
    assert_eq!(warnings(&report(&[ring(), vec![0; 9]].concat(), json!({}))), ["trailing_data"]);
}
