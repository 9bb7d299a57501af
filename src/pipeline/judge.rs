//! Judges new hits with their stored neighbours, once a pass has read all that there is.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::Result;

use super::Work;
use super::hits::{Occurrence, alert_id};
use crate::alert::{EVENTS_PER_ALERT, Group};
use crate::correlate::{self, AlertKey, GroupKey, Hit, Outcome, Span, Walk, Window};
use crate::event::{Event, OWN_SOURCE};
use crate::rule::{Facts, Kind, Rule};
use crate::store::{NewAlert, StoredEvent};

/// A window with this many hits in it is kept in memory, or each new hit would load it all again.
const CROWDED: usize = 64;
const MAX_WALKS_KEPT: usize = 256;

impl Work<'_> {
    /// Rules come after those that they refer to, so a chain is judged in one go.
    pub(super) fn judge(&mut self, walks: &mut HashMap<GroupKey, Walk>) -> Result<()> {
        for rule in &self.rules.rules {
            match &rule.kind {
                Kind::Detection => {}
                Kind::FirstSeen { learn, .. } => self.judge_sightings(rule, *learn)?,
                Kind::NotFollowedBy { timespan, .. } => self.judge_waits(rule, *timespan)?,
                Kind::Correlation { window, .. } => self.judge_windows(rule, *window, walks)?,
            }
        }
        self.store.mark_all_judged()
    }

    /// An earlier export can move the baseline back, and so turn values that were in it into news.
    fn judge_sightings(&mut self, rule: &Rule, learn: Duration) -> Result<()> {
        self.store.each_unjudged(rule.name(), |key, _, _| {
            let Some(earliest) = self.store.earliest_sighting(key)? else { return Ok(()) };
            let news = self.store.take_new_sightings(key, correlate::end_of_learning(earliest, learn))?;
            news.into_iter().try_for_each(|stored| self.fire_stored(rule, stored))
        })
    }

    /// Each source has its own clock, so that a live tenant does not run out a weekly export's time.
    fn judge_waits(&mut self, rule: &Rule, timespan: Duration) -> Result<()> {
        let clocks = self.store.sources()?.into_iter().filter_map(|source| Some((source.name, source.reach?)));
        for (source, reach) in clocks.chain([(OWN_SOURCE.to_owned(), self.now)]) {
            for (stored, group) in self.store.take_waits(rule.state_key, &source, reach - timespan)? {
                if !self.store.has_hit(group, &(stored.at..=stored.at + timespan), stored.key)? {
                    self.fire_stored(rule, stored)?;
                }
            }
        }
        Ok(())
    }

    fn fire_stored(&mut self, rule: &Rule, stored: StoredEvent) -> Result<()> {
        let event = self.store.event(stored.key)?;
        let occurrence = Occurrence { event: &event, stored, group: &Group::new(), via: None };
        let group = occurrence.group_in(rule, 0, self.rules.calendar()).map(|(_, group)| group).unwrap_or_default();
        self.fire(self.rules, rule, Occurrence { group: &group, ..occurrence })
    }

    fn judge_windows(&mut self, rule: &Rule, window: Window, walks: &mut HashMap<GroupKey, Walk>) -> Result<()> {
        // With aliases or a chain, an alert of one group can use up the event of another group's hit.
        let inputs = rule.kind.inputs();
        let shares_events = inputs.iter().any(|input| input.grouping != inputs[0].grouping)
            || self.rules.inputs_of(rule).any(|input| !input.has_detection());

        self.store.each_unjudged(rule.name(), |key, group, new_times| {
            let spans = self.store.spans_ending(key, &window.span_ends(new_times))?;
            for stretch in window.around(new_times) {
                let (mut walk, times) = stretch.resume(walks.remove(&key));
                let mut hits = self.store.hits(key, &times)?;
                if shares_events {
                    hits = self.unclaimed(rule, hits)?;
                }
                let (joining, free) = correlate::join(hits, &spans);
                for (alert, hits) in joining {
                    self.add_hits(rule, key, group, alert, &hits, 1)?;
                }
                for outcome in walk.advance(&free) {
                    self.raise(rule, key, group, outcome)?;
                }
                if walk.waiting().len() >= CROWDED && !shares_events {
                    if walks.len() >= MAX_WALKS_KEPT {
                        walks.clear();
                    }
                    walks.insert(key, walk);
                }
            }
            Ok(())
        })
    }

    fn unclaimed(&self, rule: &Rule, hits: Vec<Hit>) -> Result<Vec<Hit>> {
        let keep = |hit: Hit| {
            self.store.is_claimed(hit.event, rule.name()).map(|claimed| (!claimed).then_some(hit)).transpose()
        };
        hits.into_iter().filter_map(keep).collect()
    }

    fn raise(&mut self, rule: &Rule, key: GroupKey, group: &Group, outcome: Outcome) -> Result<()> {
        let card = self.card(rule)?;
        let new =
            NewAlert { id: "", card, at: outcome.at, summary: "", group, count: 0, muted: rule.muted, silenced: false };
        let alert = self.store.add_alert(&new, self.now)?;
        let events = self.add_hits(rule, key, group, alert, &outcome.hits, EVENTS_PER_ALERT)?;
        // In a chain, an earlier alert may have taken every one of the events.
        let Some(first) = events.first() else { return self.store.drop_alert(alert) };

        let silenced = self.silencer.hides(rule.name(), group, &events, self.rules.calendar());
        self.store.complete_alert(alert, &alert_id(rule, first), silenced)?;
        self.store.add_span(key, &Span { alert, times: outcome.span })?;
        self.note_raised(rule, alert, silenced);

        if !rule.feeds.is_empty()
            && let Some(trigger) = self.store.trigger_of(alert, outcome.at)?
        {
            let stored = StoredEvent { key: trigger, at: outcome.at, is_new: false };
            self.pass_on(
                self.rules,
                rule,
                Occurrence { event: &self.store.event(trigger)?, stored, group, via: Some(alert) },
            )?;
        }
        Ok(())
    }

    /// Uses up hits for an alert, brings its count and summary up to date, and gives its first events.
    fn add_hits(
        &self,
        rule: &Rule,
        key: GroupKey,
        group: &Group,
        alert: AlertKey,
        hits: &[Hit],
        wanted: usize,
    ) -> Result<Vec<Event>> {
        let mut added = 0;
        for hit in hits {
            self.store.remove_hit(key, hit)?;
            added += match hit.via {
                Some(other) => self.store.claim_all_of(other, rule.name(), alert)?,
                None => self.store.claim(hit.event, hit.at, rule.name(), alert)?,
            };
        }
        let Some(count) = self.store.grow_alert(alert, added)? else { return Ok(Vec::new()) };
        let events = self.store.events_of(alert, count, wanted)?;
        if let Some(first) = events.first() {
            self.store.set_summary(alert, &rule.summarize(&Facts { first, group, count }, self.rules.calendar()))?;
        }
        Ok(events)
    }
}
