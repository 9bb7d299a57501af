#![no_main]

libfuzzer_sys::fuzz_target!(|input: &str| auditbell_fuzz::json::check(input));
