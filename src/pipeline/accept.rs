//! A match into the store. Every step is idempotent, so an event may come any number of times.

use anyhow::Result;

use super::Work;
use super::occurrence::Occurrence;
use crate::event::{Column, Event, Likeness};
use crate::rule::{Match, RuleSet};
use crate::store::{Added, StoredEvent};

impl Work<'_> {
    /// Gives the column in which an earlier record with the same id differs, if one does.
    pub(super) fn accept(&mut self, set: &RuleSet, source: &str, found: &Match) -> Result<Option<Column>> {
        let (stored, known) = match self.store.add_event(&found.event, self.now)? {
            Added::Plain(stored) => return self.apply(set, source, &found.rules, &found.event, stored).map(|()| None),
            Added::Beside(stored, known) => (stored, known),
        };
        let mut likeness = known.likeness(&found.event);
        // What told the two apart may have been pruned.
        if stored.is_pruned && self.store.has_event(found.event.set_apart().id())? {
            likeness = Likeness::Different(Column::PrincipalId);
        }
        match likeness {
            Likeness::Same => self.accept_copy(set, source, found, stored, *known).map(|()| None),
            Likeness::Disputed(column) => {
                self.apply(set, source, &found.rules, &found.event, stored).map(|()| Some(column))
            }
            Likeness::Different(column) => {
                let apart = found.event.set_apart();
                let (Added::Plain(stored) | Added::Beside(stored, _)) = self.store.add_event(&apart, self.now)?;
                self.apply(set, source, &found.rules, &apart, stored).map(|()| Some(column))
            }
        }
    }

    /// Rules see all that the copies say, so it does not matter which came first.
    fn accept_copy(
        &mut self,
        set: &RuleSet,
        source: &str,
        found: &Match,
        stored: StoredEvent,
        mut whole: Event,
    ) -> Result<()> {
        let mut rules = found.rules.clone();
        if whole.complete_from(&found.event) && !stored.is_pruned {
            self.store.rewrite_event(stored.key, &whole, self.now)?;
            for (rule, alert) in self.store.alerts_with(stored.key)? {
                if let Some(rule) = set.find(&rule) {
                    self.summarize(rule, alert)?;
                }
            }
            rules.extend(set.test(&whole).into_iter().flat_map(|both| both.rules));
            rules.sort_unstable();
            rules.dedup();
        }
        self.apply(set, source, &rules, &whole, stored)
    }

    fn apply(
        &mut self,
        set: &RuleSet,
        source: &str,
        rules: &[usize],
        event: &Event,
        stored: StoredEvent,
    ) -> Result<()> {
        rules
            .iter()
            .try_for_each(|index| self.take_match(set, &set.rules[*index], source, Occurrence::of(event, stored)))
    }
}
