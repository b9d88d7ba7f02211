//! Folders and zips: what is ignored, what may be named, and the limits.

use super::*;

fn header(data_file: &str) -> String {
    format!(
        "NRRD0004\ntype: short\ndimension: 3\nsizes: 4 3 5\nencoding: raw\nendian: little\n\
         data file: {data_file}\n"
    )
}

#[test]
fn clutter_is_ignored_and_several_volumes_need_a_choice() {
    let mut files = vec![
        ("__MACOSX/a/._ring.npy", ring()),
        ("a/.ring.npy", ring()),
        ("a/README.txt", b"a ring".to_vec()),
        ("a/ring.npy", ring()),
    ];
    assert_eq!(report(&zip(&files), json!({}))["source"]["series"], "a/ring.npy");
    files.push(("b/noise.npy", noise(4)));
    assert_refused(&zip(&files), json!({}), "invalid_job", "\"a/ring.npy\"");
    assert_eq!(report(&zip(&files), json!({ "series": "a/ring.npy" }))["topology"]["genus"], 1);
    assert_refused(&zip(&files[..3]), json!({}), "invalid_file", "none of the 1 files");
}

#[test]
fn a_header_reaches_nothing_outside_its_own_folder_or_zip() {
    let scratch = Scratch::new();
    let outside = scratch.write("private.raw", little());
    let mut names = vec!["../private.raw", "sub/../../private.raw", outside.to_str().unwrap()];
    scratch.write("scan/sub/other", "");
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(&outside, scratch.path("scan/link.raw")).unwrap();
        names.push("link.raw");
    }
    for name in names {
        scratch.write("scan/a.nhdr", header(name));
        scratch.write("scan.zip", zip(&[("a.nhdr", header(name))]));
        for file in ["scan/a.nhdr", "scan", "scan.zip"] {
            let error = scratch.run(&job(file, json!({}))).unwrap_err();
            assert_eq!(error.code(), "invalid_file", "{name} from {file}: {error}");
        }
    }
    scratch.write("scan/sub/b.raw", little());
    scratch.write("scan/a.nhdr", header("sub/b.raw"));
    assert!(scratch.run(&job("scan/a.nhdr", json!({}))).unwrap().report().watertight());
}

#[test]
fn a_zip_is_held_to_its_directory_and_to_the_limits() {
    let with_field = |file: &[u8], offset: usize, value: u32| {
        let mut file = file.to_vec();
        let entries = (0..file.len() - 4).filter(|&at| file[at..].starts_with(b"PK\x01\x02"));
        for entry in Vec::from_iter(entries) {
            file[entry + offset..][..4].copy_from_slice(&value.to_le_bytes());
        }
        file
    };
    let (one, checksum, size) = (zip(&[("ring.npy", ring())]), 16, 24);
    let many = zip(&Vec::from_iter((0..20).map(|n| (n.to_string(), ring()))));
    assert_refused(&with_field(&one, checksum, 1), json!({}), "invalid_file", "checksum");
    assert_refused(&with_field(&one, size, 100), json!({}), "invalid_file", "longer than");
    assert_refused(&with_field(&many, size, u32::MAX - 1), json!({}), "too_large", "64 GiB");
    assert_needs_all_of(&one);

    let mut crowded = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let stored =
        zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::STORE);
    (0..=100_000).for_each(|n| crowded.start_file(n.to_string(), stored).unwrap());
    let crowded = crowded.finish().unwrap().into_inner();
    assert_refused(&crowded, json!({}), "too_large", "100001 entries");
}
