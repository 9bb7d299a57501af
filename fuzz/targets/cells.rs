#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| auditbell_fuzz::cells::check(input));
