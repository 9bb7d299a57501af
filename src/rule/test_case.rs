//! The tests that a rule carries.

use std::time::Duration;

use super::list::{List, Lists};
use crate::event::{Column, Event, Field};
use crate::text::near_miss;
use crate::time::Timestamp;
use crate::yaml::{Diagnostics, Node, Place};

/// Monday, 5 January 2026, 12:00 UTC.
const DEFAULT_START_MILLIS: i64 = 1_767_614_400_000;
const SECOND: Duration = Duration::from_secs(1);
const MOST_REPEATS: u32 = 10_000;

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
            let Some(Repeat { times, every }) = Repeat::read(item, report) else { continue };
            for round in 0..times {
                let Some(event) = read_event(item, &events, Some(every).filter(|_| round > 0), report) else { break };
                events.push(event);
            }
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

/// `repeat: {times: 28, every: 1d}`, which makes a routine of an event.
struct Repeat {
    times: u32,
    every: Duration,
}

impl Repeat {
    fn read(event: &Node, report: &Diagnostics) -> Option<Self> {
        // Anything else under that name is a column.
        let Some(node) = event.get("repeat").filter(|node| node.is_mapping()) else {
            if let Some(column) = event.get("repeat").filter(|node| !node.is_null()) {
                report.warn(
                    &column.place,
                    "this `repeat` is taken for a column",
                    "to repeat the event, write {times: 3}",
                );
            }
            return Some(Self { times: 1, every: SECOND });
        };
        if let Some(id) = event.get("event_id") {
            return report.error(
                &id.place,
                "events with the same id are one event",
                "leave it out, and each gets its own",
            );
        }
        node.expect_keys(&["times", "every"], report)?;
        let every = node.get("every").map_or(Some(SECOND), |every| every.duration(report));
        match node.require("times", report)?.number(report)? {
            times @ 1..=MOST_REPEATS => Some(Self { times, every: every? }),
            _ => report.error(
                &node.place,
                "this is not a usable number of times",
                format!("write one from 1 to {MOST_REPEATS}"),
            ),
        }
    }
}

/// An event without a time comes a second after the one before it, and a repeat its `step` after.
fn read_event(node: &Node, earlier: &[Event], step: Option<Duration>, report: &Diagnostics) -> Option<Event> {
    let mut event = Event::default();
    if let Some((last, step)) = earlier.last().zip(step) {
        event.set(Column::HappenedAt, &(last.at() + step).to_string());
    }
    for (name, key, value) in
        node.entries(report).filter(|(name, _, value)| !(value.is_null() || *name == "repeat" && value.is_mapping()))
    {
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
        let next = earlier.last().map_or(Timestamp::from_millis(DEFAULT_START_MILLIS), |last| last.at() + SECOND);
        event.set(Column::HappenedAt, &next.to_string());
    }
    match event.finish(None) {
        Ok(_) => Some(event),
        Err(flaw) => report.error(&node.place, "this is not a usable event", flaw.to_string()),
    }
}
