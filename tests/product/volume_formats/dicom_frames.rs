//! DICOM files of several frames, lossless JPEG, and the padding of a CT.

use super::*;
use crate::support::dicom::*;
use crate::support::lossless_jpeg::Encoder;

fn jpeg_file(coded: &[u8]) -> Vec<u8> {
    multi_frame(LOSSLESS_JPEG, [7, 21, 1], 16, Vec::new(), coded)
}

/// It starts with the one difference that has 16 bits.
fn noisy_slice() -> Vec<u16> {
    let mut random = fastrand::Rng::with_seed(2);
    samples([7, 21, 1], |[x, y, _]| if x + y == 0 { 0 } else { random.u16(..) >> random.u8(..16) })
}

#[test]
fn lossless_jpeg_gives_every_sample_back() {
    let slice = noisy_slice();
    for predictor in 1..=7 {
        for (point_transform, restart_rows) in [(0, 0), (0, 2), (3, 0), (2, 1)] {
            let encoder = Encoder { predictor, point_transform, restart_rows };
            let kept =
                slice.iter().map(|sample| f64::from(sample >> point_transform << point_transform));
            let found = values_of(&jpeg_file(&encoder.encode(&slice, 7)), json!({}));
            assert_eq!(found, Vec::from_iter(kept), "{encoder:?}");
        }
    }
}

#[test]
fn damaged_lossless_jpeg_is_refused() {
    let coded =
        Encoder { predictor: 4, point_transform: 0, restart_rows: 2 }.encode(&noisy_slice(), 7);
    let mut skipping = coded.clone();
    let marker = coded.windows(2).position(|pair| pair == [0xff, 0xd1]).unwrap();
    skipping[marker + 1] += 1;
    assert_refused(&jpeg_file(&skipping), json!({}), "invalid_file", "lacks a restart marker");
    for length in (2..coded.len() - 4).step_by(5) {
        assert_refused(&jpeg_file(&coded[..length]), json!({}), "invalid_file", "lossless JPEG");
    }
    for (place, change) in (0..80).flat_map(|place| [(place, 1), (place, 0xf0)]) {
        let mut changed = coded.clone();
        changed[place] ^= change;
        let code = try_report(&jpeg_file(&changed), json!({})).err().map(|error| error.code());
        assert!(matches!(code, None | Some("invalid_file" | "not_supported")), "{place}: {code:?}");
    }
}

#[test]
fn jpeg_ls_gives_every_sample_back() {
    let (slice, mut coded) = (noisy_slice(), Vec::new());
    jpegls::encode(&slice, 7, 21, &mut coded).unwrap();
    let file = |coded: &[u8]| multi_frame(JPEG_LS, [7, 21, 1], 16, Vec::new(), coded);
    assert_eq!(
        values_of(&file(&coded), json!({})),
        Vec::from_iter(slice.into_iter().map(f64::from))
    );
    assert_refused(&file(&coded[..coded.len() / 2]), json!({}), "invalid_file", "JPEG-LS");
    let scan = coded.windows(2).position(|pair| pair == [0xff, 0xda]).unwrap();
    coded[scan + 9] = 2;
    assert_refused(&file(&coded), json!({}), "not_supported", "point transform");
}

/// The second detector's position is not that of the slices.
fn spect(spacing: &str, slice_numbers: &[u16], pixels: &[u8]) -> Vec<u8> {
    let detector = |position| {
        [text(0x0020_0032, "DS", position), text(0x0020_0037, "DS", r"1\0\0\0\1\0")].concat()
    };
    let more = vec![
        text(0x0018_0088, "DS", spacing),
        text(0x0028_0030, "DS", r"2\2"),
        shorts(0x0028_0103, &[1]),
        sequence(0x0054_0022, &[detector(r"10\20\30"), detector(r"0\0\0")]),
        shorts(0x0054_0080, slice_numbers),
    ];
    multi_frame(EXPLICIT, [4, 3, slice_numbers.len()], 16, more, pixels)
}

#[test]
fn a_spect_starts_at_its_detector_and_follows_the_sign_of_its_spacing() {
    for (spacing, z) in [("4", 42.0), ("-4", 18.0)] {
        let file = spect(spacing, &[1, 2, 3, 4, 5], &little());
        let found = assert_spot_at(&file, json!({}), "dicom", [14.0, 22.0, z]);
        assert_eq!(
            (warnings(&found).len(), &found["source"]["anatomical_space"]),
            (0, &json!("lps"))
        );
    }
    let gated = spect("-4", &[1, 2, 3, 4, 5].repeat(2), &[vec![0; 120], little()].concat());
    assert_spot_at(&gated, json!({ "frame": 1 }), "dicom", [14.0, 22.0, 18.0]);
    assert_refused(&gated, json!({}), "invalid_job", "holds 2 volumes");
}

/// Tissue within air within a circle of view, in the numbers that a scanner stores.
fn chest(padding: impl Fn(usize) -> i16) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(1);
    let stored = samples([20, 20, 2], |[x, y, _]| match (x as f64 - 9.5).hypot(y as f64 - 9.5) {
        ..6.0 => random.i16(1040..1090),
        ..10.0 => random.i16(10..40),
        _ => padding(x),
    });
    stored.into_iter().flat_map(i16::to_le_bytes).collect()
}

#[test]
fn the_default_isovalue_leaves_padding_out() {
    let source = |mut more: Vec<Vec<u8>>, pixels: Vec<u8>| {
        more.extend([shorts(0x0028_0103, &[1]), text(0x0028_1052, "DS", "-1024")]);
        report(&multi_frame(EXPLICIT, [20, 20, 2], 16, more, &pixels), json!({}))["source"].take()
    };
    let range = vec![shorts(0x0028_0120, &[9001]), shorts(0x0028_0121, &[9000])];
    let unscaled = report(&npy("<i2", true, &[20, 20, 2], &chest(|_| -2000)), json!({}));
    for (found, level, padding) in [
        (source(Vec::new(), chest(|_| -2000)), -484.5, [-3024.0; 2]),
        (source(range, chest(|x| 9000 + x as i16 % 2)), -484.5, [7976.0, 7977.0]),
        (unscaled["source"].clone(), 539.5, [-2000.0; 2]),
    ] {
        assert_eq!((&found["isovalue"], &found["padding"]), (&json!(level), &json!(padding)));
    }
}
