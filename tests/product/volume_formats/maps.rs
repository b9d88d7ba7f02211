//! MGH and MRC.

use super::*;

fn mgh(geometry: Option<[f32; 15]>) -> Vec<u8> {
    let mut file = [1, 4, 3, 5, 1, 4, 0].map(i32::to_be_bytes).concat();
    file.extend([0, u8::from(geometry.is_some())]);
    file.extend(geometry.unwrap_or_default().map(f32::to_be_bytes).concat());
    file.resize(284, 0);
    [file, big()].concat()
}

/// A cell of 10 intervals each way, which are 1, 2 and 3 long.
fn mrc(big_endian: bool, order: [i32; 3], start: [i32; 3], origin: [f32; 3]) -> Vec<u8> {
    let mut words = [0; 256];
    let reals = |all: [f32; 3]| all.map(|real| real.to_bits() as i32);
    for (first, three) in [
        (0, [4, 3, 5]),
        (4, start),
        (7, [10; 3]),
        (10, reals([10.0, 20.0, 30.0])),
        (13, reals([90.0; 3])),
        (16, order),
        (49, reals(origin)),
    ] {
        words[first..first + 3].copy_from_slice(&three);
    }
    (words[3], words[23]) = (1, 16);
    let mut header = words.map(if big_endian { i32::to_be_bytes } else { i32::to_le_bytes });
    header[52] = *b"MAP ";
    [header.concat(), vec![9; 16], if big_endian { big() } else { little() }].concat()
}

#[test]
fn mgh_is_placed_about_its_centre() {
    let file = mgh(Some([1., 2., 3., -1., 0., 0., 0., 0., -1., 0., 1., 0., 10., 20., 30.]));
    for file in [gzip(&[&file[..], b"tags may follow"].concat()), file.clone()] {
        let found = assert_spot_at(&file, json!({}), "mgh", [10.0, 21.5, 31.0]);
        assert_eq!(warnings(&found), [""; 0]);
    }
    let unplaced = assert_spot_at(&mgh(None), json!({}), "mgh", [0.0, 0.5, 0.5]);
    assert_eq!(warnings(&unplaced), ["no_orientation"]);
    assert_needs_all_of(&file);
}

#[test]
fn mrc_follows_its_axis_order_and_its_start_or_origin() {
    for big_endian in [false, true] {
        for (order, start, origin, centre) in [
            ([1, 2, 3], [0; 3], [0.0; 3], [2.0, 2.0, 9.0]),
            ([3, 1, 2], [-1, 5, 2], [0.0; 3], [6.0, 10.0, 3.0]),
            ([2, 1, 3], [7; 3], [10.0, 20.0, 30.0], [11.0, 24.0, 39.0]),
        ] {
            let file = mrc(big_endian, order, start, origin);
            for file in [gzip(&file), bzip2(&file), file] {
                let found = assert_spot_at(&file, json!({}), "mrc", centre);
                assert_eq!(found["source"]["unit"], "angstrom");
            }
        }
    }
    assert_needs_all_of(&mrc(false, [1, 2, 3], [0; 3], [0.0; 3]));
}
