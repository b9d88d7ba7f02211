#![no_main]

use isogenus_fuzz::expression;

libfuzzer_sys::fuzz_target!(|data: &[u8]| expression(data));
