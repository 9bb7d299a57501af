//! Holds the alerts of a scan against the labels.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::{Context, Result};
use serde_json::Value;

use crate::incidents;
use crate::log::{DAYS, FIRST_SCORED_DAY, Label, Log, date};

pub struct Score {
    pub caught: usize,
    pub missed: BTreeSet<&'static str>,
    pub false_a_week: f64,
    /// A rule's id, once for each false alarm that it had a part in.
    pub false_rules: Vec<String>,
}

/// The alerts on one actor in one day, which a team would look into together.
#[derive(Default)]
struct Case {
    rules: BTreeSet<String>,
    justified: bool,
}

pub fn judge(alerts: &str, log: &Log) -> Result<Score> {
    let labels: HashMap<_, _> = log.events.iter().map(|event| (event.id.as_str(), event.visit.label)).collect();
    let first_day = date(FIRST_SCORED_DAY);
    let mut missed: BTreeSet<_> = incidents::names().collect();
    let mut cases = BTreeMap::<_, Case>::new();
    for line in alerts.lines() {
        let alert: Value = serde_json::from_str(line)?;
        let day = text(&alert, "at")?.get(..first_day.len()).context("an alert has no date")?;
        if day < first_day.as_str() || !matches!(text(&alert, "level")?, "medium" | "high" | "critical") {
            continue;
        }
        let events = alert["events"].as_array().context("an alert has no events")?;
        let actor = events.last().map(|event| event["principal_id"].to_string());
        let case = cases.entry((actor, day.to_owned())).or_default();
        case.rules.insert(text(&alert, "rule")?.into());
        for event in events {
            match labels.get(text(event, "event_id")?).context("an alert holds an unknown event")? {
                Label::Routine | Label::Prelude => {}
                Label::Wanted => case.justified = true,
                Label::Incident(name) => {
                    case.justified = true;
                    missed.remove(name);
                }
            }
        }
    }
    cases.retain(|_, case| !case.justified);
    Ok(Score {
        caught: incidents::names().count() - missed.len(),
        missed,
        false_a_week: cases.len() as f64 * 7.0 / (DAYS - FIRST_SCORED_DAY) as f64,
        false_rules: cases.into_values().flat_map(|case| case.rules).collect(),
    })
}

fn text<'a>(object: &'a Value, field: &str) -> Result<&'a str> {
    object[field].as_str().with_context(|| format!("no `{field}` in {object}"))
}
