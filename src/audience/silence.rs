//! Silences: alerts that are recorded but, for a while, not sent.

use std::collections::BTreeMap;

use globset::GlobMatcher;
use serde::{Deserialize, Serialize};

use crate::alert::Group;
use crate::condition::Condition;
use crate::event::{Column, Event, Field, OWN_SOURCE, OwnEvent, Site};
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
pub struct Silencer(Vec<(GlobMatcher, Vec<Condition>)>);

impl Silencer {
    pub fn new(silences: &[Silence]) -> Result<Self, String> {
        let compile = |silence: &Silence| {
            let conditions = silence.conditions.iter().map(|(field, value)| Condition::new(Field::parse(field), value));
            Ok((super::pattern(&silence.rule)?, conditions.collect::<Result<_, String>>()?))
        };
        silences.iter().map(compile).collect::<Result<_, _>>().map(Self)
    }

    /// Whether a silence covers this event of an alert. An alert is hidden only if all of its events are.
    pub fn covers(&self, rule: &str, group: &Group, event: &Event, site: &Site) -> bool {
        let holds = |condition: &Condition| match group.get(condition.field.name()) {
            Some(shared) => condition.fits(shared),
            None => condition.holds(event, site),
        };
        self.0.iter().any(|(pattern, conditions)| pattern.is_match(rule) && conditions.iter().all(holds))
            && event.get(Column::Source) != Some(OWN_SOURCE)
    }
}
