//! What all kinds of rule share in raising an alert: its id, its summary, and whether it is told.

use std::borrow::Cow;
use std::sync::Arc;

use anyhow::Result;

use super::change::may_have_old_hashes;
use super::occurrence::Occurrence;
use super::{Purpose, Work};
use crate::alert::{Findings, Group, RuleCard};
use crate::correlate::{AlertKey, EventKey, GroupKey};
use crate::event::{Event, Site};
use crate::rule::{Facts, Rule, RuleSet};
use crate::store::{Candidate, Hush, NewAlert, StoredEvent};
use crate::time::Timestamp;

impl Work<'_> {
    /// Raises the alert of a single event, and passes the event on.
    pub(super) fn fire(
        &mut self,
        set: &RuleSet,
        rule: &Rule,
        occurrence: Occurrence,
        findings: Option<&Findings>,
    ) -> Result<()> {
        if (!rule.muted || self.purpose == Purpose::Inspect) && !self.is_claimed(occurrence.stored, rule)? {
            self.keep_text(occurrence)?;
            if !self.list_only(rule, occurrence) {
                self.raise_single(rule, set.site(), occurrence, findings)?;
            }
        }
        self.pass_on(set, rule, occurrence)
    }

    fn raise_single(
        &mut self,
        rule: &Rule,
        site: &Site,
        occurrence: Occurrence,
        findings: Option<&Findings>,
    ) -> Result<()> {
        let Occurrence { event, stored, group, backlog, .. } = occurrence;
        let silenced = !backlog && self.silencer.covers(rule.name(), group, event, site);
        let (id, summary): (Cow<str>, Cow<str>) = if let Some(draft) = occurrence.prepared.draft(rule) {
            (draft.id.as_str().into(), draft.summary.as_str().into())
        } else {
            let facts = Facts { findings, ..Facts::of_one(event, group) };
            (rule.alert_id(event).into(), rule.summarize(&facts, site).into())
        };
        let (card, hush) = (self.card(rule)?, Hush { muted: rule.muted, silenced, backlog });
        let (only, actor) = (Some((rule.name(), stored.key)), event.alert_actor());
        let (at, actor) = (stored.at, actor.as_deref());
        let new = NewAlert { id: &id, card, at, summary: &summary, group, findings, actor, hush, only };
        let alert = self.store.add_alert(&new, self.now)?;
        self.note_raised(rule, alert, hush);
        Ok(())
    }

    /// The same for an event that has been waiting for its judgement.
    pub(super) fn fire_stored(
        &mut self,
        rule: &Rule,
        Candidate { stored, backlog }: Candidate,
        findings: Option<&Findings>,
    ) -> Result<()> {
        let Some(event) = self.store.event_at(stored.key, stored.at)? else { return Ok(()) };
        if !self.still_passes(rule, stored.key)? {
            return Ok(());
        }
        let occurrence = Occurrence::of(&event, stored);
        let group = occurrence.group_in(rule, 0, self.rules.site()).unwrap_or_default();
        self.fire(self.rules, rule, Occurrence { group: &group, backlog, ..occurrence }, findings)
    }

    /// What the occurrence's state is stored under, unless it is in no group.
    pub(super) fn group_key(&self, rule: &Rule, position: usize, occurrence: Occurrence) -> Result<Option<GroupKey>> {
        if self.has_old_hashes && may_have_old_hashes(rule) {
            self.rehash(rule, position, occurrence)?;
        }
        Ok(self.hash_group(rule.state_key, rule, position, occurrence))
    }

    /// The same, but alike for all the rules that group by the same fields.
    pub(super) fn subject(&self, rule: &Rule, occurrence: Occurrence) -> Option<GroupKey> {
        self.hash_group(rule.cohort, rule, 0, occurrence)
    }

    pub(super) fn hash_group(
        &self,
        salt: i64,
        rule: &Rule,
        position: usize,
        occurrence: Occurrence,
    ) -> Option<GroupKey> {
        let value_of = |field: &_| occurrence.value(field, self.rules.site());
        match occurrence.prepared.hashed(salt, position) {
            Some(hashed) => hashed.group(),
            None => self.hashes.borrow_mut().group(salt, rule.kind.grouping(position), value_of),
        }
    }

    pub(super) fn local(&self, at: Timestamp) -> String {
        at.local(self.rules.calendar().zone)
    }

    pub(super) fn value_key(&self, rule: &Rule, occurrence: Occurrence) -> Option<i64> {
        let field = rule.kind.tracked_field()?;
        match occurrence.prepared.hashed(rule.state_key, 0) {
            Some(hashed) => hashed.value(),
            None => Some(self.hashes.borrow_mut().value(&occurrence.value(field, self.rules.site())?)),
        }
    }

    pub(super) fn is_claimed(&self, event: StoredEvent, rule: &Rule) -> Result<bool> {
        Ok(!event.is_new && self.store.is_claimed(event.key, rule.name())?)
    }

    /// Keeps the event whole beyond the history, as an alert may come to show it.
    pub(super) fn keep_text(&self, occurrence: Occurrence) -> Result<()> {
        self.restore_text(occurrence)?;
        self.store.pin(occurrence.stored.key)
    }

    /// Gives a pruned event that has been read again its text back.
    pub(super) fn restore_text(&self, Occurrence { event, stored, .. }: Occurrence) -> Result<()> {
        if stored.is_pruned { self.store.rewrite_event(stored.key, event, self.now) } else { Ok(()) }
    }

    /// Brings an alert's summary up to date with its events, and gives the first of them.
    pub(super) fn summarize(&self, rule: &Rule, alert: AlertKey) -> Result<Option<Event>> {
        let Some(standing) = self.store.standing_of(alert)? else { return Ok(None) };
        let Some(first) = self.store.events_of(alert, 1)?.pop() else { return Ok(None) };
        let (group, values) = (self.store.group_of(alert)?, self.values_in(rule, alert)?);
        let findings =
            if rule.kind.is_risk() { Some(self.reasons_in(rule, alert)?) } else { self.store.findings_of(alert)? };
        let facts = Facts { first: &first, group: &group, count: standing.count, values, findings: findings.as_ref() };
        self.store.set_summary(alert, &rule.summarize(&facts, self.rules.site()))?;
        Ok(Some(first))
    }

    /// Whether some silence covers each of the events.
    pub(super) fn are_silenced(&self, rule: &Rule, group: &Group, events: &[EventKey]) -> Result<bool> {
        for key in events {
            if !self.silencer.covers(rule.name(), group, &self.store.event(*key)?, self.rules.site()) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub(super) fn card(&mut self, rule: &Rule) -> Result<i64> {
        if let Some(used) = self.cards.get(&Arc::as_ptr(&rule.card)) {
            return Ok(used.key);
        }
        let key = self.store.add_card(&rule.card)?;
        self.cards.insert(Arc::as_ptr(&rule.card), UsedCard { key, raised: 0 });
        Ok(key)
    }

    pub(super) fn note_raised(&mut self, rule: &Rule, alert: AlertKey, hush: Hush) {
        if let Some(used) = self.cards.get_mut(&Arc::as_ptr(&rule.card)) {
            used.raised += u64::from(!hush.backlog && (!hush.muted || self.purpose == Purpose::Inspect));
        }
        if !hush.any() && self.purpose == Purpose::Watch {
            self.note_untold(&rule.card, alert);
        }
    }

    pub(super) fn note_untold(&mut self, rule: &Arc<RuleCard>, alert: AlertKey) {
        match self.untold.get_mut(&rule.name) {
            Some(untold) => untold.alerts.push(alert),
            None => drop(self.untold.insert(rule.name.clone(), Untold { card: rule.clone(), alerts: vec![alert] })),
        }
    }
}

/// A rule's card in the store, and the alerts that it has raised in this transaction.
pub(super) struct UsedCard {
    pub key: i64,
    pub raised: u64,
}

/// A rule's alerts that are yet to be routed.
pub(super) struct Untold {
    pub card: Arc<RuleCard>,
    pub alerts: Vec<AlertKey>,
}
