//! What must hold of auditbell's own parsers, which are included by path as the crate exports none.

// The included files hold more than their parsers.
#![allow(dead_code, unused_imports)]

pub mod addresses;
pub mod cells;
pub mod json;
pub mod times;

#[path = "../../src/source/decode"]
mod decode {
    pub mod cells;
    pub mod clues;
    pub mod csv;
    pub mod step;
}
#[path = "../../src/digest.rs"]
mod digest;
#[path = "../../src/event/mod.rs"]
mod event;
#[path = "../../src/finder.rs"]
mod finder;
#[path = "../../src/text.rs"]
mod text;
#[path = "../../src/time.rs"]
mod time;

/// Property tests try the same cases on every run.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
