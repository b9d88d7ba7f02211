#![no_main]

use isogenus_fuzz::volume;

libfuzzer_sys::fuzz_target!(|data: &[u8]| volume(data));
