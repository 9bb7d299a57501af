//! The tests that a rule carries.

use std::time::Duration;

use super::list::{List, Lists};
use crate::event::{Column, Event, Field};
use crate::text::near_miss;
use crate::time::Timestamp;
use crate::yaml::{Diagnostics, Node, Place};

/// Monday, 5 January 2026, 12:00 UTC.
const DEFAULT_START_MILLIS: i64 = 1_767_614_400_000;

#[derive(Clone, Debug)]
pub struct TestCase {
    pub name: String,
    pub place: Place,
    /// The rules whose alerts are counted: the test's own, or those that its filter names.
    pub rules: Vec<String>,
    pub builtin: bool,
    pub expected_alerts: u64,
    pub events: Vec<Event>,
    /// Lists that stand in for the config's.
    pub lists: Lists,
}

impl TestCase {
    pub(super) fn read(node: &Node, index: usize, report: &Diagnostics) -> Option<Self> {
        node.expect_keys(&["name", "alerts", "events", "lists"], report)?;
        let name = node.get("name").and_then(|name| name.text(report));
        let expected = node.require("alerts", report).and_then(|alerts| alerts.number(report));
        let lists = node.get("lists").into_iter().flat_map(|lists| lists.entries(report));
        let lists = lists.map(|(name, _, entries)| (name.to_owned(), List::from_yaml(entries, report))).collect();

        let mut events = Vec::new();
        for item in node.require("events", report)?.items() {
            events.extend(read_event(item, &events, report));
        }
        Some(Self {
            name: name.map_or_else(|| format!("test {}", index + 1), str::to_owned),
            place: node.place.clone(),
            rules: Vec::new(),
            builtin: false,
            expected_alerts: expected?.into(),
            events,
            lists,
        })
    }
}

/// An event without a time comes a second after the one before it.
fn read_event(node: &Node, earlier: &[Event], report: &Diagnostics) -> Option<Event> {
    let mut event = Event::default();
    for (name, key, value) in node.entries(report).filter(|(_, _, value)| !value.is_null()) {
        match Field::parse(name) {
            Field::Column(_) | Field::Inferred(_) => {}
            Field::Extra(extra) => {
                if let Some(meant) = near_miss(&extra, Field::reserved_names()) {
                    report.warn(&key.place, format!("unknown field `{name}`"), format!("did you mean `{meant}`?"));
                }
            }
            _ => {
                let help = "give what it derives from: `event_type`, `principal_email` or `happened_at`";
                return report.error(&key.place, format!("`{name}` is derived, so a test cannot set it"), help);
            }
        }
        event.set_named(name, value.text(report)?);
    }
    event.set(Column::EventId, &format!("test-{:04}", earlier.len() + 1));
    if event.get(Column::RecordedAt).is_none() {
        let next = earlier
            .last()
            .map_or(Timestamp::from_millis(DEFAULT_START_MILLIS), |last| last.at() + Duration::from_secs(1));
        event.set(Column::HappenedAt, &next.to_string());
    }
    match event.finish(None) {
        Ok(_) => Some(event),
        Err(flaw) => report.error(&node.place, "this is not a usable event", flaw.to_string()),
    }
}
