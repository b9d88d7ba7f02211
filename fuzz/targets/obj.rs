#![no_main]

use isogenus_fuzz::mesh;

libfuzzer_sys::fuzz_target!(|data: &[u8]| mesh(&[b"v 0 0 0\n", data].concat()));
