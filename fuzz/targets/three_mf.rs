#![no_main]

use isogenus_fuzz::{mesh, zipped};

libfuzzer_sys::fuzz_target!(|data: &[u8]| mesh(&zipped(
    &["3D/3dmodel.model", "_rels/.rels", "3D/other.model"],
    data
)));
