#![no_main]

use isogenus_fuzz::octree;

libfuzzer_sys::fuzz_target!(|data: &[u8]| octree(data));
