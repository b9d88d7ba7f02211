#![no_main]

use isogenus_fuzz::{mesh, signed};

libfuzzer_sys::fuzz_target!(|data: &[u8]| mesh(&signed(data, 0, b"ply")));
