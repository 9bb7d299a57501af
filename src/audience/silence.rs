//! Silences: alerts that are recorded but, for a while, not sent.

use std::collections::BTreeMap;

use globset::GlobMatcher;
use regex::Regex;
use serde::{Deserialize, Serialize};

use crate::alert::Group;
use crate::event::{Column, Event, Field, OWN_SOURCE, OwnEvent, Site, actions, comparable};
use crate::text::fold_case;
use crate::time::Timestamp;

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
pub struct Silencer(Vec<(GlobMatcher, Vec<(Field, Wanted)>)>);

impl Silencer {
    pub fn new(silences: &[Silence]) -> Result<Self, String> {
        let compile = |silence: &Silence| {
            let conditions =
                silence.conditions.iter().map(|(field, value)| Ok((Field::parse(field), wildcard(value)?)));
            Ok((super::pattern(&silence.rule)?, conditions.collect::<Result<_, String>>()?))
        };
        silences.iter().map(compile).collect::<Result<_, _>>().map(Self)
    }

    /// Whether a silence covers this event of an alert. An alert is hidden only if all of its events are.
    pub fn covers(&self, rule: &str, group: &Group, event: &Event, site: &Site) -> bool {
        let holds = |(field, wanted): &(Field, Wanted)| {
            let fits = |value: &str| {
                if field.is_of_type() {
                    actions(value).any(|form| wanted.is_match(&form))
                } else {
                    wanted.is_match(value)
                }
            };
            match group.get(field.name()) {
                Some(shared) => fits(shared),
                None => event.value_in_any_case(field, site).is_some_and(|value| fits(&value)),
            }
        };
        self.0.iter().any(|(pattern, conditions)| pattern.is_match(rule) && conditions.iter().all(holds))
            && event.get(Column::Source) != Some(OWN_SOURCE)
    }
}

/// A silence's value, which compares as a rule's does.
struct Wanted(Regex);

impl Wanted {
    fn is_match(&self, value: &str) -> bool {
        self.0.is_match(&fold_case(value)) || self.0.is_match(&comparable(value))
    }
}

/// Only `*` is special, since names of objects are full of the other characters of a glob.
fn wildcard(value: &str) -> Result<Wanted, String> {
    let parts: Vec<_> = comparable(value).split('*').map(regex::escape).collect();
    let pattern = Regex::new(&format!("(?s)^{}$", parts.join(".*")));
    pattern.map(Wanted).map_err(|_| "a silence's value is too long; shorten it with *".to_owned())
}
