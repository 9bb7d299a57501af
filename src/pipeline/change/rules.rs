//! Changed rules: what is said of them, and which of their state stops making sense.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::alert::Level;
use crate::correlate::EventKey;
use crate::event::{Event, OwnEvent};
use crate::pipeline::Work;
use crate::rule::Rule;
use crate::store::Store;
use crate::time::Timestamp;

/// The last event that was stored before any rule last changed.
const EDITED_AFTER: &str = "rules_edited_after";
const RULES: &str = "rules";

/// A rule as the daemon last loaded it.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum KnownRule {
    Active(ActiveRule),
    Inactive { reason: String },
}

/// Format 1 kept only the first three.
#[derive(Clone, Serialize, Deserialize)]
pub struct ActiveRule {
    fingerprint: String,
    title: String,
    pub muted: bool,
    pub level: Option<Level>,
    pub(in crate::pipeline) state_key: Option<i64>,
    pub(in crate::pipeline) learns_for: Option<Duration>,
    #[serde(default)]
    parts: BTreeMap<String, String>,
}

impl KnownRule {
    fn of(rule: &Rule) -> Self {
        Self::Active(ActiveRule {
            fingerprint: rule.fingerprint.clone(),
            title: rule.card.title.clone(),
            muted: rule.muted,
            level: Some(rule.card.level),
            state_key: Some(rule.state_key),
            learns_for: rule.kind.learns_for(),
            parts: rule.parts.clone(),
        })
    }

    pub fn active(&self) -> Option<&ActiveRule> {
        if let Self::Active(rule) = self { Some(rule) } else { None }
    }
}

pub fn known_rules(store: &Store) -> Result<Option<BTreeMap<String, KnownRule>>> {
    store.memo(RULES)
}

impl Store {
    pub(in crate::pipeline) fn last_event_before_an_edit(&self) -> Result<Option<EventKey>> {
        Ok(self.memo(EDITED_AFTER)?.map(EventKey))
    }
}

impl Work<'_> {
    /// Whether an event that `rule` once let through still passes it. An edit may have added an exception.
    pub(in crate::pipeline) fn still_passes(&self, rule: &Rule, event: EventKey) -> Result<bool> {
        if Some(event) > self.edited_after {
            return Ok(true);
        }
        let Some(record) = self.store.kept_event(event)? else { return Ok(true) };
        Ok(self.store.is_pruned(event)? || rule.admits(&record, self.rules.site()))
    }

    pub(super) fn change_rules(&mut self) -> Result<()> {
        let mut current = BTreeMap::new();
        for rule in &self.rules.inactive {
            current.insert(rule.name.clone(), KnownRule::Inactive { reason: rule.reason.clone() });
        }
        for rule in self.rules.rules.iter().chain(self.rules.alerting()) {
            current.insert(rule.name().to_owned(), KnownRule::of(rule));
        }
        let former = known_rules(self.store)?;
        self.store.set_memo(RULES, &current)?;
        // A rule that is away sees no followers, so its waits would run out falsely if it came back.
        // Hits and sightings stay true, and hold no text.
        self.store.drop_waits_besides(&self.rules.rules.iter().map(|rule| rule.state_key).collect::<Vec<_>>())?;
        // The first start has nothing to compare with.
        let Some(former) = former else { return Ok(()) };

        let mut learners = BTreeSet::new();
        for name in former.keys().chain(current.keys()).collect::<BTreeSet<_>>() {
            let [before, after] = [&former, &current].map(|rules| rules.get(name).and_then(KnownRule::active));
            let is_reshaped = before
                .and_then(|rule| rule.state_key)
                .is_some_and(|key| Some(key) != after.and_then(|rule| rule.state_key));
            if after.is_none() || is_reshaped {
                self.store.drop_unjudged(name)?;
            }
            if let Some(after) = after {
                let is_the_same = before.is_some_and(|before| before.fingerprint == after.fingerprint);
                // Format 1 did not note when a rule began to learn.
                if let Some(rule) = self
                    .rules
                    .find(name)
                    .filter(|_| is_the_same && before.is_some_and(|before| before.state_key.is_none()))
                {
                    self.note_learning(rule, Timestamp::MIN);
                }
                if former.contains_key(name) && !is_reshaped && !is_the_same {
                    self.store.set_memo(EDITED_AFTER, &self.store.last_event()?.0)?;
                }
                if is_reshaped || before.is_none_or(|before| before.muted && !after.muted) {
                    learners.extend(self.rules.find(name).map(|_| name.clone()));
                }
            }
            if let Some(event) = difference(name, before, after, self.now) {
                self.announce(&event)?;
            }
        }
        self.begin_learning(learners)
    }
}

/// To those who hear it, a rule that only serves others is a rule that is gone.
fn difference(name: &str, before: Option<&ActiveRule>, after: Option<&ActiveRule>, now: Timestamp) -> Option<Event> {
    let event = |kind: OwnEvent, rule: &ActiveRule| kind.about(name, &rule.title, now);
    match (before, after) {
        (Some(before), None) => Some(event(OwnEvent::RuleDeleted, before)),
        (None, Some(after)) => Some(event(OwnEvent::RuleCreated, after)),
        (Some(before), Some(after)) if !before.muted && after.muted => Some(event(OwnEvent::RuleDeleted, before)),
        (Some(before), Some(after)) if before.muted && !after.muted => Some(event(OwnEvent::RuleCreated, after)),
        (Some(before), Some(after)) if before.fingerprint != after.fingerprint => {
            let mut event = event(OwnEvent::RuleUpdated, after);
            event.set_extra("changed", &changed_parts(before, after));
            Some(event)
        }
        _ => None,
    }
}

fn changed_parts(before: &ActiveRule, after: &ActiveRule) -> String {
    if before.parts.is_empty() {
        return "it differs from what the auditbell before this one had loaded".to_owned();
    }
    let names: BTreeSet<_> = before.parts.keys().chain(after.parts.keys()).map(String::as_str).collect();
    let changed: Vec<_> = names.into_iter().filter(|name| before.parts.get(*name) != after.parts.get(*name)).collect();
    if changed.is_empty() { String::new() } else { format!("{} changed", changed.join(", ")) }
}
