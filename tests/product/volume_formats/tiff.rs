//! TIFF, as pages and as a file for each slice.

use ::tiff::encoder::{Compression, Rational, TiffEncoder, colortype::GrayI16};
use ::tiff::tags::Tag;

use super::*;

pub(super) fn tiff(values: &[i16], compression: Compression, description: &str) -> Vec<u8> {
    let mut file = std::io::Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut file).unwrap().with_compression(compression);
    for page in values.chunks(12) {
        let mut image = encoder.new_image::<GrayI16>(4, page.len() as u32 / 4).unwrap();
        image.encoder().write_tag(Tag::ImageDescription, description).unwrap();
        image.x_resolution(Rational { n: 2, d: 1 });
        image.y_resolution(Rational { n: 1, d: 4 });
        image.write_data(page).unwrap();
    }
    file.into_inner()
}

fn slices(numbers: [u32; 5]) -> Vec<(String, Vec<u8>)> {
    let file = |(number, page)| (format!("stack/z{number}.tif"), tiff(page, Compression::Lzw, ""));
    numbers.into_iter().zip(values().chunks(12)).map(file).rev().collect()
}

#[test]
fn pages_are_slices_and_only_a_description_gives_a_spacing() {
    let deflate = Compression::Deflate(Default::default());
    for compression in [Compression::Uncompressed, Compression::Lzw, Compression::Packbits, deflate]
    {
        assert_spot_at(&tiff(&values(), compression, "a scan"), json!({}), "tiff", [2.0, 1.0, 3.0]);
    }
    let imagej = "ImageJ=1.54\nimages=5\nslices=5\nunit=micron\nspacing=2.5\n";
    let ome = r#"<OME><Image><Pixels DimensionOrder="XYZCT" SizeZ="5" PhysicalSizeX="0.5"
        PhysicalSizeY="4" PhysicalSizeZ="2500" PhysicalSizeZUnit="nm"/></Image></OME>"#;
    for description in [imagej, ome] {
        let file = tiff(&values(), deflate, description);
        let found = assert_spot_at(&file, json!({}), "tiff", [1.0, 4.0, 7.5]);
        assert_eq!(found["source"]["unit"], "micron");
    }
}

#[test]
fn a_stack_that_lacks_pages_is_never_taken_for_a_thinner_one() {
    for description in ["ImageJ=1.54\nimages=9\n", r#"{"shape": [9, 3, 4], "truncated": true}"#] {
        let file = tiff(&values(), Compression::Lzw, description);
        assert_refused(&file, json!({}), "truncated_file", "5 of its 9 pages");
    }
}

#[test]
fn the_channels_of_a_hyperstack_are_frames() {
    let pages = Vec::from_iter(values().chunks(12).flat_map(|page| [&[0; 12], page].concat()));
    let file = tiff(&pages, Compression::Lzw, "ImageJ=1.54\nimages=10\nchannels=2\nslices=5\n");
    assert_spot_at(&file, json!({ "frame": 1 }), "tiff", [1.0, 4.0, 3.0]);
    assert_refused(&file, json!({}), "invalid_job", "holds 2 volumes");
}

#[test]
fn files_stack_in_natural_order_and_a_gap_is_noticed() {
    for (numbers, warned) in
        [([8, 9, 10, 11, 12], vec![]), ([1, 2, 3, 20, 21], vec!["missing_slices"])]
    {
        let found = assert_spot_at(&zip(&slices(numbers)), json!({}), "tiff", [2.0, 1.0, 3.0]);
        assert_eq!(warnings(&found), warned);
    }
    let mut odd = slices([1, 2, 3, 4, 5]);
    odd[0].1 = tiff(&[0; 8], Compression::Lzw, "");
    assert_refused(&zip(&odd), json!({}), "invalid_file", "\"z5.tif\" has 4 x 2 pixels");
}
