//! DICOM segmentations.

use super::*;
use crate::support::dicom::*;

/// Each frame has its segment, its z, and the value of its one marked pixel in column `x`. A frame
/// has 15 pixels, so those of one bit start within a byte.
fn segmentation(kind: &str, spacing: &str, frames: &[(u16, f64, usize, u8)]) -> Vec<u8> {
    let own = |&(segment, z, ..): &(u16, f64, usize, u8)| {
        let position = sequence(0x0020_9113, &[text(0x0020_0032, "DS", &format!(r"10\20\{z}"))]);
        [position, sequence(0x0062_000a, &[shorts(0x0062_000b, &[segment])])].concat()
    };
    let measures = [
        text(0x0018_0050, "DS", "2"),
        text(0x0018_0088, "DS", spacing),
        text(0x0028_0030, "DS", r"1\3"),
    ];
    let shared = [
        sequence(0x0020_9116, &[text(0x0020_0037, "DS", r"1\0\0\0\1\0")]),
        sequence(0x0028_9110, &[measures.concat()]),
    ];
    let more = vec![
        text(0x0062_0001, "CS", kind),
        shorts(0x0062_000e, &[200]),
        sequence(0x5200_9229, &[shared.concat()]),
        sequence(0x5200_9230, &Vec::from_iter(frames.iter().map(own))),
    ];
    let shape = [5, 3, frames.len()];
    let pixels =
        samples(shape, |[x, y, n]| if [x, y] == [frames[n].2, 1] { frames[n].3 } else { 0 });
    let packed = pixels.chunks(8).map(|bits| bits.iter().rfold(0, |byte, bit| byte << 1 | bit & 1));
    match kind {
        "BINARY" => multi_frame(EXPLICIT, shape, 1, more, &Vec::from_iter(packed)),
        _ => multi_frame(EXPLICIT, shape, 8, more, &pixels),
    }
}

/// A lone voxel of 3 x 1 x 2 is an octahedron of volume 1, and two in a column have a volume of 4.
#[test]
fn each_segment_is_a_label_and_omitted_frames_are_empty() {
    for (kind, [first, second]) in
        [("BINARY", [1, 1]), ("FRACTIONAL", [100, 200]), ("LABELMAP", [1, 7])]
    {
        for spacing in ["2", ""] {
            let frames = [
                (7, 46.0, 3, second),
                (1, 30.0, 1, first),
                (7, 44.0, 3, second),
                (1, 38.0, 1, first),
            ];
            let file = segmentation(kind, spacing, &frames);
            let all = report(&file, json!({ "labels": "all" }));
            assert_eq!((parts(&all), warnings(&all)), (vec![(1, 2.0), (7, 4.0)], vec![]), "{kind}");
            let one = report(&file, json!({ "label": 7 }));
            assert_eq!(one["mesh"]["bounds"], json!([[17.5, 20.5, 43.0], [20.5, 21.5, 47.0]]));
            assert_eq!(report(&file, json!({}))["mesh"]["volume"], 6.0);
            assert_eq!(
                parts(&report(&file, json!({ "labels": "all", "slices": [4, 6] }))),
                [(1, 1.0)]
            );
        }
    }
}

#[test]
fn segments_that_overlap_are_each_whole() {
    let file =
        segmentation("BINARY", "2", &[(1, 30.0, 1, 1), (300, 30.0, 1, 1), (300, 32.0, 1, 1)]);
    let all = report(&file, json!({ "labels": "all" }));
    assert_eq!(
        (parts(&all), warnings(&all)),
        (vec![(1, 1.0), (300, 4.0)], vec!["labels_may_overlap"])
    );
    let with_background = parts(&report(&file, json!({ "labels": [0, 300] })));
    assert_eq!(Vec::from_iter(with_background.iter().map(|part| part.0)), [0, 300]);
    assert_spot_at(&file, json!({ "label": 1 }), "dicom", [13.0, 21.0, 30.0]);
}

#[test]
fn an_isovalue_applies_to_the_fractions_of_one_segment() {
    let file = segmentation("FRACTIONAL", "2", &[(1, 30.0, 1, 200), (2, 32.0, 3, 99)]);
    assert_eq!(parts(&report(&file, json!({ "labels": "all" }))), [(1, 1.0)]);
    assert_spot_at(&file, json!({ "isovalue": 49.5, "frame": 1 }), "dicom", [19.0, 21.0, 32.0]);
    assert_refused(&file, json!({ "isovalue": 50 }), "invalid_job", "holds 2 volumes");
}

#[test]
fn frames_off_every_grid_are_refused() {
    let at = |heights: [f64; 3]| segmentation("BINARY", "2", &heights.map(|z| (1, z, 1, 1)));
    let uneven = at([30.0, 32.0, 35.0]);
    assert_refused(&uneven, json!({}), "invalid_job", "no even grid");
    assert_eq!(warnings(&report(&uneven, json!({ "spacing": [1, 1, 1] }))), ["uneven_slices"]);
    assert_refused(&at([0.0, 2.0, 1e12]), json!({}), "too_large", "spans more than");
    let whole = at([0.0, 2.0, 4.0]);
    assert_refused(&whole[..whole.len() - 1], json!({}), "truncated_file", "pixels");
}

#[test]
fn two_segmentations_of_one_series_are_not_mixed() {
    let file = |z: f64| segmentation("BINARY", "2", &[(1, z, 1, 1), (1, z + 2.0, 1, 0)]);
    let both = zip(&[("a.dcm", file(30.0)), ("b.dcm", file(40.0))]);
    assert_refused(&both, json!({}), "invalid_job", "there are 2 series");
    assert_spot_at(&both, json!({ "series": "0.2" }), "dicom", [13.0, 21.0, 40.0]);
}
