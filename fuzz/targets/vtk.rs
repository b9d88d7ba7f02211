#![no_main]

use isogenus_fuzz::{signed, volume};

libfuzzer_sys::fuzz_target!(|data: &[u8]| volume(&signed(data, 0, b"# vtk DataFile")));
