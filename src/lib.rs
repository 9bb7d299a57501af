//! Alerts on an Amperity tenant's activity log: Sigma rules in, email and Slack out.
//!
//! The command line is the interface, so this crate exports only its entry point.
//! `docs/architecture.md` says how the modules fit together.

mod account;
mod alert;
mod audience;
mod case;
mod channel;
mod cli;
mod clock;
mod condition;
mod config;
mod correlate;
mod daemon;
mod deliver;
mod digest;
mod event;
mod finder;
mod journal;
mod message;
mod net;
mod pipeline;
mod render;
mod rule;
mod sandbox;
mod search;
mod secret;
mod setting;
mod source;
mod status;
mod store;
mod text;
mod time;
mod web;
mod yaml;

pub use cli::main;

/// Property tests try the same cases on every run.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
