#![no_main]

use isogenus_fuzz::job;

libfuzzer_sys::fuzz_target!(|data: &[u8]| job(data));
