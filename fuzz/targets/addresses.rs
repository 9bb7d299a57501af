#![no_main]

libfuzzer_sys::fuzz_target!(|input: &str| auditbell_fuzz::addresses::check(input));
