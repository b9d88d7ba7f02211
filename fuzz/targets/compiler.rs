#![no_main]

use isogenus::fuzzing::compare_solids;

libfuzzer_sys::fuzz_target!(|data: &[u8]| compare_solids(data));
