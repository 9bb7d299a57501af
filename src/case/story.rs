//! All that is known of a case, before it is put into words.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::Case;
use crate::alert::{Alert, RuleCard};
use crate::event::{Event, Field, Inferred, Site};
use crate::time::{HOUR, Timestamp};

#[derive(Clone, Debug)]
pub struct Story {
    pub case: Case,
    /// The first alert of each of its rules, in their order.
    pub alerts: Vec<Alert>,
    /// Lesser alerts on the same events that say why they are unusual: the first of each rule.
    pub signs: Vec<Alert>,
    /// Its events, each once and oldest first. Of very many, the first of each alert.
    pub steps: Vec<Step>,
    pub events: u64,
    /// What the actor did in the weeks before, as far as the history has it.
    pub usual: Habits,
    /// What else they did around then, up to some thousands of records.
    pub besides: Vec<Event>,
}

impl Story {
    /// From an hour before its first event to an hour after its last.
    pub fn around(&self) -> Option<[Timestamp; 2]> {
        Some([self.steps.first()?.event.at() - HOUR, self.steps.last()?.event.at() + HOUR])
    }
}

#[derive(Clone, Debug)]
pub struct Step {
    pub event: Event,
    /// The rules that it set off, highest level first.
    pub rules: Vec<Arc<RuleCard>>,
}

/// How often an actor has used something, and from when to when.
#[derive(Clone, Copy, Debug)]
pub struct Use {
    pub records: u64,
    pub first: Timestamp,
    pub last: Timestamp,
}

/// An actor's records, counted.
#[derive(Clone, Debug, Default)]
pub struct Habits {
    /// By the start of their half hour, which is fine enough for any zone's clock.
    pub times: BTreeMap<Timestamp, u64>,
    pub types: BTreeMap<String, Use>,
    pub networks: BTreeMap<String, Use>,
    pub clients: BTreeMap<String, Use>,
}

impl Habits {
    /// A job in a cloud may have no end of networks.
    const MOST_VALUES: usize = 1000;

    pub fn of<'e>(events: impl IntoIterator<Item = &'e Event>) -> Self {
        let mut habits = Self::default();
        events.into_iter().for_each(|event| habits.add(event));
        habits
    }

    pub fn add(&mut self, event: &Event) {
        let (at, site) = (event.at(), Site::default());
        *self.times.entry(at.floor(Duration::from_mins(30))).or_default() += 1;
        for (uses, field) in [
            (&mut self.types, Field::Action),
            (&mut self.networks, Field::Inferred(Inferred::Network)),
            (&mut self.clients, Field::Inferred(Inferred::Client)),
        ] {
            let Some(value) = event.value(&field, &site) else { continue };
            if let Some(known) = uses.get_mut(&*value) {
                *known = Use { records: known.records + 1, first: known.first.min(at), last: known.last.max(at) };
            } else if uses.len() < Self::MOST_VALUES {
                uses.insert(value.into_owned(), Use { records: 1, first: at, last: at });
            }
        }
    }

    pub fn records(&self) -> u64 {
        self.times.values().sum()
    }

    /// The commonest first.
    pub fn ranked(uses: &BTreeMap<String, Use>) -> Vec<(&str, Use)> {
        let mut ranked: Vec<_> = uses.iter().map(|(value, used)| (value.as_str(), *used)).collect();
        ranked.sort_by_key(|(_, used)| std::cmp::Reverse(used.records));
        ranked
    }
}
