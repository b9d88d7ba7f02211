//! What a TIFF's description, its tags and its files' names say about its samples.

use ::tiff::encoder::Compression;

use super::*;

fn described(values: &[i16], description: &str) -> Vec<u8> {
    super::tiff::tiff(values, Compression::Uncompressed, description)
}

/// An empty channel and the spot's, page by page.
fn interleaved() -> Vec<i16> {
    values().chunks(12).flat_map(|page| [&[0; 12], page].concat()).collect()
}

/// A little-endian file of plain pages that follow each other, of which the first `listed` have a
/// directory. `tags` are one number each, and replace those of a grey page of 4 x 3.
fn by_tags(tags: &[(u16, u32)], description: &str, pages: &[Vec<u8>], listed: usize) -> Vec<u8> {
    let text = format!("{description:8}\0");
    let mut file = [b"II*\0\0\0\0\0", text.as_bytes(), &pages.concat()].concat();
    let mut link = 4;
    for (number, page) in pages.iter().enumerate().take(listed) {
        let start = (8 + text.len() + number * page.len()) as u32;
        let mut all =
            std::collections::BTreeMap::from([(256, 4), (257, 3), (258, 16), (262, 1), (270, 8)]);
        let is_tiled = tags.iter().any(|tag| tag.0 == 322);
        all.extend(
            if is_tiled { [324, 325] } else { [273, 279] }
                .into_iter()
                .zip([start, page.len() as u32]),
        );
        all.extend(tags.iter().copied());
        let here = file.len() as u32;
        file[link..link + 4].copy_from_slice(&here.to_le_bytes());
        file.extend((all.len() as u16).to_le_bytes());
        for (tag, value) in all {
            let (kind, count) = match tag {
                270 => (2_u16, text.len() as u32),
                273 | 279 | 324 | 325 => (4, 1),
                _ => (3, 1),
            };
            file.extend([tag.to_le_bytes(), kind.to_le_bytes()].concat());
            file.extend([count.to_le_bytes(), value.to_le_bytes()].concat());
        }
        link = file.len();
        file.extend([0; 4]);
    }
    file
}

fn pages_of(values: impl IntoIterator<Item = i16>, per_page: usize) -> Vec<Vec<u8>> {
    let bytes = Vec::from_iter(values.into_iter().flat_map(i16::to_le_bytes));
    bytes.chunks(2 * per_page).map(<[u8]>::to_vec).collect()
}

#[test]
fn imagej_calibrates_its_values() {
    let lifted = pages_of(values().into_iter().map(|value| value ^ i16::MIN), 12);
    let file = |line: &str| by_tags(&[], &format!("ImageJ=1.54\nimages=5\n{line}"), &lifted, 5);
    let signed = "cf=0\nc0=-32768.0\nc1=1.0\n";
    let expected = Vec::from_iter(values().into_iter().map(f64::from));
    assert_eq!(values_of(&file(signed), json!({})), expected);
    assert_eq!(
        values_of(&described(&values(), &format!("ImageJ=1.54\n{signed}")), json!({})),
        expected
    );
    assert_eq!(values_of(&file("cf=0\nc0=1\nc1=0.5\n"), json!({}))[0], 16335.0);
    assert_eq!(warnings(&report(&file("cf=4\nc0=1\nc1=2\n"), json!({}))), ["calibration_dropped"]);

    let slice = |line: &str| by_tags(&[], &format!("ImageJ=1.54\n{line}"), &lifted[3..], 1);
    let mixed = zip(&[("1.tif", slice(signed)), ("2.tif", slice(""))]);
    assert_refused(&mixed, json!({}), "invalid_file", "\"2.tif\" has another calibration");
}

#[test]
fn channels_are_frames_whoever_counts_them() {
    for (description, warned) in [
        ("ImageJ=1.54\nimages=10\nchannels=2\nframes=5\n", vec![]),
        ("ImageJ=1.54\nimages=10\nchannels=2\n", vec![]),
        (r#"{"shape": [5, 2, 3, 4], "axes": "ZCYX"}"#, vec![]),
        (r#"{"shape": [1, 5, 2, 3, 4, 1]}"#, vec!["axes_guessed"]),
        ("shape=(5, 2, 3, 4)", vec!["axes_guessed"]),
    ] {
        for listed in [10, 1] {
            let file = by_tags(&[(339, 2)], description, &pages_of(interleaved(), 12), listed);
            let found = assert_spot_at(&file, json!({ "frame": 1 }), "tiff", [2.0, 1.0, 3.0]);
            assert_eq!(warnings(&found), warned, "{description}");
            assert_refused(&file, json!({}), "invalid_job", "holds 2 volumes");
        }
    }
    let appended = described(&interleaved(), r#"{"shape": [2, 3, 4]}"#);
    assert_spot_at(&appended, json!({ "frame": 1 }), "tiff", [2.0, 1.0, 3.0]);
    let planar = described(&[vec![0; 60], values()].concat(), r#"{"shape": [2, 5, 3, 4]}"#);
    assert_spot_at(&planar, json!({ "frame": 1 }), "tiff", [2.0, 1.0, 3.0]);
    let composite = described(&values(), "ImageJ=1.54\nimages=5\nchannels=5\nmode=composite\n");
    assert_refused(&composite, json!({}), "invalid_job", "holds 5 volumes");
}

#[test]
fn the_names_of_files_tell_channels_from_slices() {
    let files = |name: fn(usize, usize) -> String| {
        let file = |(n, page): (usize, &[i16])| (name(n / 2, n % 2), described(page, ""));
        Vec::from_iter(interleaved().chunks(12).enumerate().map(file))
    };
    let names: [fn(usize, usize) -> String; 4] = [
        |z, c| format!("Series001_z{z:02}_ch{c:02}.tif"),
        |z, c| format!("C{c}-cells{z}.tif"),
        |z, t| format!("embryo_t{t}_z{z}_{}.tif", 1000 + 7 * (z + 5 * t)),
        |z, s| format!("well_s{s}_Z{z}.tif"),
    ];
    for name in names {
        let folder = zip(&files(name));
        let found = assert_spot_at(&folder, json!({ "frame": 1 }), "tiff", [2.0, 1.0, 3.0]);
        assert!(warnings(&found).is_empty(), "{}", name(0, 0));
        assert_refused(&folder, json!({}), "invalid_job", "choose a `frame`");
    }
    assert_refused(&zip(&files(names[0])[1..]), json!({}), "invalid_file", "has 4 slice(s)");
    let unmarked = report(&zip(&files(|z, c| format!("scan_{z}_{c}.tif"))), json!({}));
    assert_eq!(warnings(&unmarked), ["axes_guessed"]);
}

fn ome(images: &[(&str, f64, &str)]) -> String {
    let image = |&(sizes, step, blocks): &(&str, f64, &str)| {
        let steps = ["X", "Y", "Z"].map(|axis| format!(r#"PhysicalSize{axis}="{step}""#)).join(" ");
        format!(
            r#"<Image><Pixels DimensionOrder="XYCZT" {sizes} {steps}>{blocks}</Pixels></Image>"#
        )
    };
    format!(r#"<OME UUID="urn:uuid:1">{}</OME>"#, String::from_iter(images.iter().map(image)))
}

#[test]
fn each_ome_image_has_its_own_pages_and_spacing() {
    let (pages, thin, deep) = ([vec![0; 24], values()].concat(), r#"SizeZ="2""#, r#"SizeZ="5""#);
    let reversed =
        String::from_iter((0..5).map(|z| format!(r#"<TiffData FirstZ="{z}" IFD="{}"/>"#, 6 - z)));
    for (first, second, z) in [
        ("", "", 1.5),
        (r#"<TiffData PlaneCount="2"/>"#, r#"<TiffData IFD="2" PlaneCount="5"/>"#, 1.5),
        ("<TiffData/>", &reversed, 0.5),
    ] {
        let file = described(&pages, &ome(&[(thin, 9.0, first), (deep, 0.5, second)]));
        assert_spot_at(&file, json!({ "frame": 1 }), "tiff", [1.0, 0.5, z]);
        assert_refused(&file, json!({ "frame": 2 }), "invalid_job", "from 0 to 1");
    }
    let beyond = ome(&[(deep, 1.0, r#"<TiffData IFD="3" PlaneCount="5"/>"#)]);
    assert_refused(&described(&pages, &beyond), json!({}), "truncated_file", "describes more");
}

#[test]
fn ome_channels_may_be_colours_or_in_other_files() {
    let colours = pages_of(values().into_iter().flat_map(|value| [0, value + 100, 0]), 36);
    let xml =
        ome(&[(r#"SizeZ="5" SizeC="3""#, 2.0, r#"<Channel SamplesPerPixel="3"/><TiffData/>"#)]);
    let rgb = by_tags(&[(262, 2), (277, 3)], &xml, &colours, 5);
    assert_spot_at(&rgb, json!({ "frame": 1 }), "tiff", [4.0, 2.0, 6.0]);
    assert_refused(&rgb, json!({}), "invalid_job", "holds 3 volumes");

    let block = |n: usize| {
        let (z, c) = (n / 2, n % 2);
        format!(
            r#"<TiffData FirstZ="{z}" FirstC="{c}" IFD="{z}"><UUID>urn:uuid:{c}</UUID></TiffData>"#
        )
    };
    let xml = ome(&[(r#"SizeZ="5" SizeC="2""#, 2.0, &String::from_iter((0..10).map(block)))]);
    assert_spot_at(&described(&values(), &xml), json!({}), "tiff", [4.0, 2.0, 6.0]);
}

#[test]
fn samples_of_any_depth_up_to_16_bits_are_unpacked() {
    for (bits, format, stored_width) in [(12, 1, 5), (12, 2, 5), (10, 1, 16), (14, 1, 5), (6, 1, 5)]
    {
        let value = |x: usize, y: usize| (x as i32 * 937 + y as i32 * 411) % (1 << bits);
        let row = |y: usize| {
            let digits =
                String::from_iter((0..stored_width).map(|x| format!("{:01$b}", value(x, y), bits)));
            let byte = |digits: &[u8]| {
                u8::from_str_radix(&format!("{:0<8}", str::from_utf8(digits).unwrap()), 2).unwrap()
            };
            Vec::from_iter(digits.as_bytes().chunks(8).map(byte))
        };
        let mut tags = vec![(256, 5), (258, bits as u32), (339, format)];
        tags.extend([(322, 16), (323, 16)].into_iter().filter(|_| stored_width == 16));
        let page = (0..if stored_width == 16 { 16 } else { 3 }).flat_map(row).collect();
        let expected = samples([5, 3, 1], |[x, y, _]| match value(x, y) {
            value if format == 2 && value >= 2048 => f64::from(value - 4096),
            value => value.into(),
        });
        assert_eq!(values_of(&by_tags(&tags, "", &[page], 1), json!({})), expected, "{bits}");
    }
}

#[test]
fn a_spacing_that_is_missing_or_dropped_is_warned_of() {
    let unmeasured = |description| by_tags(&[(339, 2)], description, &pages_of(values(), 12), 5);
    let resolved = |pixels, unit, description| {
        by_tags(
            &[(282, pixels), (283, pixels), (296, unit), (339, 2)],
            description,
            &pages_of(values(), 12),
            5,
        )
    };
    let inches = "ImageJ=1.54\nunit=inch\nspacing=100\n";
    for (file, warned) in [
        (unmeasured(inches), vec!["missing_spacing"]),
        (resolved(1, 1, inches), vec!["missing_spacing"]),
        (resolved(2, 1, "ImageJ=1.54\nunit=mm\n"), vec!["missing_spacing"]),
        (
            resolved(2, 1, "ImageJ=1.54\nunit=mm\nspacing=3\nzunit=sec\n"),
            vec!["spacing_dropped", "missing_spacing"],
        ),
        (resolved(500, 3, ""), vec!["spacing_dropped"]),
        (unmeasured("<OME><BinaryOnly/></OME>"), vec!["spacing_dropped"]),
        (resolved(72, 2, ""), vec![]),
        (unmeasured("ImageJ=1.54\n"), vec![]),
    ] {
        assert_eq!(warnings(&report(&file, json!({}))), warned);
        assert!(warnings(&report(&file, json!({ "spacing": [1, 1, 1] }))).is_empty());
    }
}
