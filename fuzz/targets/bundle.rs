#![no_main]

use isogenus_fuzz::{volume, zipped};

libfuzzer_sys::fuzz_target!(|data: &[u8]| volume(&zipped(
    &["a.hdr", "a.img", "s1.raw", "s2.raw"],
    data
)));
