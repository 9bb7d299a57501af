//! rsigma, and the matches that it and auditbell must agree on.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use serde_json::Value;

use crate::process::{Run, run};

pub fn run_on(folder: &Path, rules: &str, events: &str, flags: &[&str], output: &Path) -> Result<Run> {
    let mut command = Command::new(std::env::var_os("RSIGMA").unwrap_or_else(|| "rsigma".into()));
    command
        .current_dir(folder)
        .args(["engine", "eval", "--rules", rules, "--event", &format!("@{events}")])
        .args(flags);
    run(&mut command, output).context("the peer is needed: cargo install rsigma@0.23.0 --locked")
}

/// Only for this does the peer have to write out the events.
pub fn expected(folder: &Path, rules: &str, events: &str, output: &Path) -> Result<BTreeSet<(String, String)>> {
    run_on(folder, rules, events, &["--include-event"], output)?;
    matches(output, "/rule_id", "/event/event_id")
}

/// The pairs of rule and event in a file of JSON lines.
pub fn matches(path: &Path, rule: &str, event: &str) -> Result<BTreeSet<(String, String)>> {
    let pair = |line: std::io::Result<String>| {
        let found: Value = serde_json::from_str(&line?)?;
        let text = |pointer| {
            found
                .pointer(pointer)
                .and_then(Value::as_str)
                .map(str::to_owned)
                .with_context(|| format!("no {pointer} in {found}"))
        };
        Ok((text(rule)?, text(event)?))
    };
    BufReader::new(File::open(path)?).lines().map(pair).collect()
}
