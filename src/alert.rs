//! What rules raise.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};

use crate::event::Event;
use crate::text::inert;
use crate::time::Timestamp;

/// How many of its events an alert carries.
pub const EVENTS_PER_ALERT: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Informational,
    Low,
    Medium,
    High,
    Critical,
}

impl Level {
    /// From the lowest to the highest, in the order of the enum.
    pub const ALL: [(&str, Self); 5] = [
        ("informational", Self::Informational),
        ("low", Self::Low),
        ("medium", Self::Medium),
        ("high", Self::High),
        ("critical", Self::Critical),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.name())
    }
}

/// What an alert says about its rule. It is stored with the alert, since rules change.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RuleCard {
    pub name: String,
    pub title: String,
    pub level: Level,
    pub tags: Vec<String>,
    pub runbook: Option<String>,
}

/// The `group-by` names and values that an alert's events share.
pub type Group = BTreeMap<String, String>;

/// Why an alert is unusual, in figures that a reader can check.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Findings {
    /// For a spike, the highest count within its timespan.
    pub most: Option<u64>,
    pub why: String,
}

impl Findings {
    pub fn because(why: String) -> Self {
        Self { most: None, why }
    }
}

#[derive(Clone, Debug)]
pub struct Alert {
    pub id: String,
    pub rule: Arc<RuleCard>,
    /// The time of the event that met the rule's condition.
    pub at: Timestamp,
    pub summary: String,
    pub findings: Option<Findings>,
    /// If all its events are of one.
    pub actor: Option<String>,
    pub group: Group,
    pub count: u64,
    /// Up to [`EVENTS_PER_ALERT`], by time and id: those that met the condition, and the first of the others.
    pub events: Vec<Event>,
    /// The ids of the events that met the condition.
    pub decisive: Vec<String>,
    pub silenced: bool,
    /// It is from records that were read only to learn from, and is not sent.
    pub backlog: bool,
    /// The id of the case that it is in.
    pub case: Option<String>,
}

impl Alert {
    /// The events to show where there is room for only a few: the first, the decisive ones, and then the earliest.
    pub fn telling_events(&self, most: usize) -> Vec<&Event> {
        let mut ranked: Vec<_> = self.events.iter().enumerate().collect();
        let is_decisive = |event: &Event| self.decisive.iter().any(|id| id == event.id());
        ranked.sort_by_key(|(index, event)| (*index > 0, !is_decisive(event)));
        ranked.truncate(most);
        ranked.sort_by_key(|(index, _)| *index);
        ranked.into_iter().map(|(_, event)| event).collect()
    }

    /// Cuts each value from a record to this many characters.
    pub fn clip(&mut self, limit: usize) {
        self.group.values_mut().for_each(|value| *value = inert(value, limit).into_owned());
        for event in &mut self.events {
            let mut clipped = event.clone();
            clipped.clear();
            event.fields().for_each(|(name, value)| clipped.set_named(name, &inert(value, limit)));
            *event = clipped;
        }
    }
}

impl Serialize for Alert {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut json = serializer.serialize_map(None)?;
        json.serialize_entry("id", &self.id)?;
        json.serialize_entry("rule", &self.rule.name)?;
        json.serialize_entry("title", &self.rule.title)?;
        json.serialize_entry("level", &self.rule.level)?;
        json.serialize_entry("at", &self.at)?;
        json.serialize_entry("summary", &self.summary)?;
        json.serialize_entry("group", &self.group)?;
        json.serialize_entry("count", &self.count)?;
        json.serialize_entry("events", &self.events)?;
        if self.silenced {
            json.serialize_entry("silenced", &true)?;
        }
        if self.backlog {
            json.serialize_entry("backlog", &true)?;
        }
        if let Some(case) = &self.case {
            json.serialize_entry("case", case)?;
        }
        json.end()
    }
}

#[cfg(test)]
impl Alert {
    pub fn sample(rule: &Arc<RuleCard>, summary: &str, events: Vec<Event>) -> Self {
        Self {
            id: "a".repeat(20),
            rule: rule.clone(),
            at: events[0].at(),
            summary: summary.to_owned(),
            findings: None,
            actor: events[0].actor().map(Into::into),
            group: Group::new(),
            count: events.len() as u64,
            events,
            decisive: Vec::new(),
            silenced: false,
            backlog: false,
            case: None,
        }
    }
}

/// How many of a case's or a message's alerts are of one rule.
#[derive(Clone, Debug)]
pub struct RuleTotal {
    pub rule: Arc<RuleCard>,
    pub alerts: u64,
}
