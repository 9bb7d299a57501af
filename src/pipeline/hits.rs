//! What a match sets off: an alert, a hit for another rule, a sighting or a wait.

use std::sync::Arc;

use anyhow::Result;

use super::Work;
use crate::alert::Group;
use crate::correlate::{AlertKey, GroupKey, Hit};
use crate::digest::Digest;
use crate::event::{Event, Field};
use crate::rule::{Facts, Kind, Match, Rule, RuleSet};
use crate::store::{NewAlert, StoredEvent};
use crate::time::Calendar;

/// A rule's match, or its alert, as the rules that refer to it see it.
#[derive(Clone, Copy)]
pub(super) struct Occurrence<'a> {
    pub event: &'a Event,
    pub stored: StoredEvent,
    /// The group of the rule that it comes from. Its aliases serve as fields.
    pub group: &'a Group,
    /// A correlation's alert stands for all of its events.
    pub via: Option<AlertKey>,
}

impl Occurrence<'_> {
    fn value(&self, field: &Field, calendar: &Calendar) -> Option<String> {
        self.group.get(field.name()).cloned().or_else(|| self.event.value(field, calendar).map(Into::into))
    }

    /// The group that it has as the input at `position` of `rule`, unless a field for that is null.
    pub fn group_in(&self, rule: &Rule, position: usize, calendar: &Calendar) -> Option<(GroupKey, Group)> {
        let grouping = rule.kind.grouping(position);
        let values: Vec<_> = grouping.iter().map(|(_, field)| self.value(field, calendar)).collect::<Option<_>>()?;
        let key =
            Digest::of([&rule.state_key.to_le_bytes()[..]].into_iter().chain(values.iter().map(String::as_bytes)));
        Some((GroupKey(key.key()), grouping.iter().map(|(name, _)| name.clone()).zip(values).collect()))
    }

    fn tracked_value(&self, rule: &Rule, calendar: &Calendar) -> Option<i64> {
        Some(Digest::of([self.value(rule.kind.tracked_field()?, calendar)?]).key())
    }
}

pub(super) fn alert_id(rule: &Rule, first: &Event) -> String {
    Digest::of([rule.name(), first.id()]).id()
}

impl Work<'_> {
    /// Every step here is idempotent, so an event may come any number of times.
    pub(super) fn accept(&mut self, set: &RuleSet, source: &str, found: &Match) -> Result<()> {
        let stored = self.store.add_event(&found.event, self.now)?;
        let occurrence = Occurrence { event: &found.event, stored, group: &Group::new(), via: None };
        for rule in found.rules.iter().map(|index| &set.rules[*index]) {
            if matches!(rule.kind, Kind::Detection) {
                self.fire(set, rule, occurrence)?;
                continue;
            }
            let Some((key, group)) = occurrence.group_in(rule, 0, set.calendar()) else { continue };
            if matches!(rule.kind, Kind::NotFollowedBy { .. }) {
                self.store.add_wait(rule.state_key, source, key, stored)?;
            } else if self.store.add_sighting(key, occurrence.tracked_value(rule, set.calendar()), stored)? {
                self.store.mark_unjudged(rule.name(), key, &group, stored.at)?;
            }
        }
        Ok(())
    }

    /// Raises the alert of a single event, and passes the event on.
    pub(super) fn fire(&mut self, set: &RuleSet, rule: &Rule, occurrence: Occurrence) -> Result<()> {
        let Occurrence { event, stored, group, .. } = occurrence;
        if (!rule.muted || self.record_muted) && !self.is_claimed(stored, rule)? {
            if !stored.is_new {
                self.store.restore_event(stored.key, event, self.now)?;
            }
            let silenced = self.silencer.hides(rule.name(), group, std::slice::from_ref(event), set.calendar());
            let summary = rule.summarize(&Facts { first: event, group, count: 1 }, set.calendar());
            let (id, card) = (alert_id(rule, event), self.card(rule)?);
            let new = NewAlert {
                id: &id,
                card,
                at: stored.at,
                summary: &summary,
                group,
                count: 1,
                muted: rule.muted,
                silenced,
            };
            let alert = self.store.add_alert(&new, self.now)?;
            self.store.claim(stored.key, stored.at, rule.name(), alert)?;
            self.note_raised(rule, alert, silenced);
        }
        self.pass_on(set, rule, occurrence)
    }

    /// Makes an occurrence a hit of each rule that refers to `rule`.
    pub(super) fn pass_on(&mut self, set: &RuleSet, rule: &Rule, occurrence: Occurrence) -> Result<()> {
        let (Occurrence { event, stored, via, .. }, calendar) = (occurrence, set.calendar());
        for feed in &rule.feeds {
            let taker = &set.rules[feed.rule];
            let is_correlation = !taker.has_detection();
            if is_correlation && (!taker.admits(event, calendar) || self.is_claimed(stored, taker)?) {
                continue;
            }
            let Some((key, group)) = occurrence.group_in(taker, feed.position, calendar) else { continue };
            let hit = Hit {
                at: stored.at,
                event: stored.key,
                input: feed.position,
                value: occurrence.tracked_value(taker, calendar),
                via,
            };
            if self.store.add_hit(key, &hit)? && is_correlation {
                self.store.mark_unjudged(taker.name(), key, &group, hit.at)?;
            }
        }
        Ok(())
    }

    fn is_claimed(&self, event: StoredEvent, rule: &Rule) -> Result<bool> {
        Ok(!event.is_new && self.store.is_claimed(event.key, rule.name())?)
    }

    pub(super) fn card(&mut self, rule: &Rule) -> Result<i64> {
        if let Some((key, _)) = self.cards.get(&Arc::as_ptr(&rule.card)) {
            return Ok(*key);
        }
        let key = self.store.add_card(&rule.card)?;
        self.cards.insert(Arc::as_ptr(&rule.card), (key, 0));
        Ok(key)
    }

    pub(super) fn note_raised(&mut self, rule: &Rule, alert: AlertKey, silenced: bool) {
        if let Some((_, alerts)) = self.cards.get_mut(&Arc::as_ptr(&rule.card)) {
            *alerts += u64::from(!rule.muted || self.record_muted);
        }
        if !rule.muted && !silenced {
            self.raised.entry(rule.name().to_owned()).or_insert_with(|| (rule.card.clone(), Vec::new())).1.push(alert);
        }
    }
}
