//! Runs a rule's own tests down the same path as any records.

use std::sync::Arc;

use anyhow::Result;

use super::{Pipeline, Purpose};
use crate::rule::{Matcher, RuleSet, TestCase};
use crate::source::Batch;
use crate::time::Timestamp;
use crate::yaml::Diagnostics;

/// The number of alerts that the test's events raise from the rules under test.
pub fn run_test(rules: &Arc<RuleSet>, test: &TestCase) -> Result<u64> {
    let report = Diagnostics::default();
    let rules = rules.for_test(test, &report);
    anyhow::ensure!(report.errors() == 0, "with the test's lists, {}", report.summary());

    let mut matcher = Matcher::new(rules.clone());
    let batch = Batch {
        matches: vec![(test.name.clone(), test.events.iter().filter_map(|event| matcher.test(event)).collect())],
        records: test.events.len() as u64,
        newest: test.events.iter().map(|event| event.at()).max(),
        ..Batch::default()
    };
    // The end of time as the present, so that a test gives the same result on any day.
    let mut pipeline = Pipeline::in_memory(rules, Purpose::Inspect, Timestamp::MAX)?;
    pipeline.commit("test", &batch)?;
    pipeline.judge()?;
    let counts = pipeline.store().alerts_ever()?;
    Ok(counts.iter().filter(|(rule, ..)| test.rules.contains(&rule.name)).map(|(.., alerts)| alerts).sum())
}
