//! Runs a rule's own tests down the same path as any records.

use std::sync::Arc;

use anyhow::Result;

use super::{Pipeline, Purpose};
use crate::rule::{Matcher, RuleSet, TestCase};
use crate::source::Batch;
use crate::text::count;
use crate::time::Timestamp;
use crate::yaml::Diagnostics;

/// How the test has failed, if it has.
pub fn run_test(rules: &Arc<RuleSet>, test: &TestCase) -> Result<Option<String>> {
    let report = Diagnostics::default();
    let rules = rules.for_test(test, &report);
    anyhow::ensure!(report.errors() == 0, "with the test's lists, {}", report.summary());

    let mut matcher = Matcher::new(rules.clone());
    let matches: Vec<_> = test.events.iter().filter_map(|event| matcher.test(event)).collect();
    let is_tested = |index: &&usize| test.rules.iter().any(|name| name == rules.rules[**index].name());
    let last_hit =
        matches.iter().rev().find_map(|found| Some((*found.rules.iter().find(is_tested)?, found.event.clone())));
    let batch = Batch {
        matches: vec![(test.name.clone(), matches)],
        records: test.events.len() as u64,
        newest: test.events.iter().map(|event| event.at()).max(),
        ..Batch::default()
    };
    // The end of time as the present, so that a test gives the same result on any day.
    let mut pipeline = Pipeline::in_memory(rules.clone(), Purpose::Inspect, Timestamp::MAX)?;
    pipeline.commit("test", &batch)?;
    pipeline.judge()?;
    let counts = pipeline.store().alerts_ever()?;
    let alerts: u64 =
        counts.iter().filter(|(rule, ..)| test.rules.contains(&rule.name)).map(|(.., alerts)| alerts).sum();
    if alerts == test.expected_alerts {
        return Ok(None);
    }
    let why = last_hit.filter(|_| alerts == 0).map(|(rule, event)| pipeline.why_no_alert(&rules.rules[rule], &event));
    let why = why.transpose()?.flatten().map(|why| format!("; at the last hit, {why}")).unwrap_or_default();
    Ok(Some(format!("expected {}, got {alerts}{why}", count(test.expected_alerts, "alert"))))
}
