//! A record into the store. Every step is idempotent, so it may come any number of times.

use anyhow::Result;

use super::Work;
use super::occurrence::{Occurrence, Origin};
use crate::event::{Column, Event, Likeness, OWN_SOURCE};
use crate::rule::{Match, RuleSet};
use crate::store::{Added, Shelf, StoredEvent};

/// What is the same for all the records of a batch.
#[derive(Clone, Copy)]
pub(super) struct Arrival<'a> {
    pub set: &'a RuleSet,
    pub origin: Origin<'a>,
    pub shelf: &'a Shelf,
}

pub(super) struct Accepted {
    pub stored: StoredEvent,
    /// The column in which an earlier record with the same id differs.
    pub at_odds: Option<Column>,
}

impl Work<'_> {
    pub(super) fn accept(&mut self, arrival: Arrival, found: &Match) -> Result<Accepted> {
        let (stored, known) = match self.store.add_event(&found.event, arrival.shelf, self.now)? {
            Added::Plain(stored) => {
                let record = Occurrence { prepared: &found.prepared, ..Occurrence::of(&found.event, stored) };
                self.apply(arrival, &found.rules, record)?;
                return Ok(Accepted { stored, at_odds: None });
            }
            Added::Beside(stored, known) => (stored, known),
        };
        let mut likeness = known.likeness(&found.event);
        // What told the two apart may have been pruned.
        if stored.is_pruned && self.store.event_with_id(found.event.set_apart().id())?.is_some() {
            likeness = Likeness::Different(Column::PrincipalId);
        }
        match likeness {
            Likeness::Same => {
                self.accept_copy(arrival, found, stored, *known).map(|()| Accepted { stored, at_odds: None })
            }
            Likeness::Disputed(column) => self
                .apply(arrival, &found.rules, Occurrence::of(&found.event, stored))
                .map(|()| Accepted { stored, at_odds: Some(column) }),
            Likeness::Different(column) => {
                let apart = found.event.set_apart();
                let (Added::Plain(stored) | Added::Beside(stored, _)) =
                    self.store.add_event(&apart, arrival.shelf, self.now)?;
                self.apply(arrival, &found.rules, Occurrence::of(&apart, stored))
                    .map(|()| Accepted { stored, at_odds: Some(column) })
            }
        }
    }

    /// Rules see all that the copies say, so it does not matter which came first.
    fn accept_copy(&mut self, arrival: Arrival, found: &Match, stored: StoredEvent, mut whole: Event) -> Result<()> {
        let mut rules = found.rules.clone();
        if whole.complete_from(&found.event) && !stored.is_pruned {
            self.store.rewrite_event(stored.key, &whole, self.now)?;
            for (rule, alert) in self.store.alerts_with(stored.key)? {
                if let Some(rule) = arrival.set.find(&rule) {
                    self.summarize(rule, alert)?;
                }
            }
            rules.extend(arrival.set.matching(&whole));
            rules.sort_unstable();
            rules.dedup();
        }
        self.apply(arrival, &rules, Occurrence::of(&whole, stored))
    }

    fn apply(&mut self, Arrival { set, origin, .. }: Arrival, rules: &[usize], record: Occurrence) -> Result<()> {
        let found = Occurrence { backlog: record.stored.at < origin.horizon, ..record };
        if origin.source != Some(OWN_SOURCE) {
            set.observers()
                .iter()
                .try_for_each(|index| self.observe(&set.rules[*index], origin, found, rules.contains(index)))?;
        }
        rules.iter().try_for_each(|index| self.take_match(set, &set.rules[*index], origin, found))
    }
}
