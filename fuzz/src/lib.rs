//! Turns a fuzzer's bytes into a job. Any refusal is right; a panic, a hang, or memory beyond the
//! job's limit is a find.

use std::io::{Cursor, Write};

use isogenus::fuzzing::{read_job, run_job};
use serde_json::{Value, json};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

/// It parts the files of a bundle.
const SEPARATOR: &[u8] = b"\n=next=\n";

pub fn volume(file: &[u8]) {
    run(json!({ "source": { "type": "volume", "file": "upload", "frame": 0 } }), file);
}

pub fn mesh(file: &[u8]) {
    let analyze = json!({ "self_intersections": true });
    run(json!({ "source": { "type": "mesh", "file": "upload" }, "analyze": analyze }), file);
}

pub fn octree(file: &[u8]) {
    run(json!({ "source": { "type": "octree", "file": "upload" } }), file);
}

pub fn expression(text: &[u8]) {
    let (text, bounds) = (String::from_utf8_lossy(text), [[-2; 3], [2; 3]]);
    let source = json!({ "type": "csg", "expression": text, "bounds": bounds, "tolerance": 0.5 });
    run(json!({ "source": source }), &[]);
}

pub fn job(text: &[u8]) {
    if let Some(job) = read_job(text) {
        run_job(&job, &[]).expect("a temporary file");
    }
}

/// With a format's signature in its place, so that the fuzzer stays in that format's parser.
pub fn signed(data: &[u8], place: usize, signature: &[u8]) -> Vec<u8> {
    let mut file = data.to_vec();
    file.iter_mut().skip(place).zip(signature).for_each(|(byte, sign)| *byte = *sign);
    file
}

/// A sound zip of the parts of `data`, so that no checksum stands before their parsers.
pub fn zipped(names: &[&str], mut data: &[u8]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    let stored = SimpleFileOptions::default().compression_method(CompressionMethod::STORE);
    for name in names {
        let end = data.windows(SEPARATOR.len()).position(|bytes| bytes == SEPARATOR);
        archive.start_file(name, stored).expect("a new name");
        archive.write_all(&data[..end.unwrap_or(data.len())]).expect("a zip in memory");
        let Some(end) = end else { break };
        data = &data[end + SEPARATOR.len()..];
    }
    archive.finish().expect("a zip in memory").into_inner()
}

fn run(job: Value, upload: &[u8]) {
    if let Some(job) = read_job(job.to_string().as_bytes()) {
        run_job(&job, upload).expect("a temporary file");
    }
}
