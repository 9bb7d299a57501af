//! Silences: alerts that are recorded but, for a while, not sent.

use std::collections::BTreeMap;

use globset::GlobMatcher;
use serde::{Deserialize, Serialize};

use crate::alert::Group;
use crate::event::{Column, Event, Field, OWN_SOURCE, OwnEvent, actions};
use crate::time::{Calendar, Timestamp};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Silence {
    pub id: String,
    /// A pattern for the names of rules.
    pub rule: String,
    /// Fields, and the values that they must have.
    #[serde(rename = "where")]
    pub conditions: BTreeMap<String, String>,
    pub until: Timestamp,
    pub reason: String,
    /// The account that added it.
    pub by: String,
}

impl Silence {
    /// `pii-* where actor=ana@example.com`
    pub fn scope(&self) -> String {
        let conditions: Vec<_> = self.conditions.iter().map(|(field, value)| format!("{field}={value}")).collect();
        if conditions.is_empty() {
            self.rule.clone()
        } else {
            format!("{} where {}", self.rule, conditions.join(" and "))
        }
    }

    pub fn event(&self, now: Timestamp) -> Event {
        let detail = format!("Silence {} by {} until {}: {}", self.id, self.by, self.until, self.reason);
        OwnEvent::SilenceCreated.about(&self.scope(), &detail, now)
    }
}

/// The silences in force, ready for matching.
pub struct Silencer(Vec<(GlobMatcher, Vec<(Field, String)>)>);

impl Silencer {
    pub fn new(silences: &[Silence]) -> Result<Self, String> {
        let compile = |silence: &Silence| {
            let conditions =
                silence.conditions.iter().map(|(field, value)| (Field::parse(field), value.to_lowercase()));
            Ok((super::pattern(&silence.rule)?, conditions.collect()))
        };
        silences.iter().map(compile).collect::<Result<_, _>>().map(Self)
    }

    /// An alert is hidden only if its group, or else every one of its events, fits the silence.
    pub fn hides(&self, rule: &str, group: &Group, events: &[Event], calendar: &Calendar) -> bool {
        let holds = |(field, wanted): &(Field, String)| {
            let fits = |value: &str| match value.to_lowercase() {
                value if field.is_of_type() => actions(&value).any(|form| form == *wanted),
                value => value == *wanted,
            };
            match group.get(field.name()) {
                Some(shared) => fits(shared),
                None => events.iter().all(|event| event.value_in_any_case(field, calendar).is_some_and(fits)),
            }
        };
        self.0.iter().any(|(pattern, conditions)| pattern.is_match(rule) && conditions.iter().all(holds))
            && events.iter().all(|event| event.get(Column::Source) != Some(OWN_SOURCE))
    }
}
