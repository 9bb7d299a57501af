//! An alert of several events: raising it, and adding to it.

use anyhow::Result;

use super::Work;
use super::occurrence::Occurrence;
use crate::alert::{Findings, Group};
use crate::correlate::{AlertKey, EventKey, Hit};
use crate::event::Event;
use crate::rule::Rule;
use crate::store::{Hush, NewAlert, StoredEvent};
use crate::time::Timestamp;

/// How many of an alert's events are marked as those that met its condition.
const MOST_DECISIVE: usize = 64;

pub(super) struct Several<'a> {
    /// When the condition was met.
    pub at: Timestamp,
    pub hits: &'a [Hit],
    pub decisive: &'a [Hit],
    pub findings: Option<&'a Findings>,
}

impl Work<'_> {
    /// `None` if earlier alerts have taken every one of the events.
    pub(super) fn raise(&mut self, rule: &Rule, several: &Several) -> Result<Option<AlertKey>> {
        let Several { at, hits, findings, .. } = *several;
        let (card, group) = (self.card(rule)?, self.group_of_hits(rule, hits)?);
        let mut hush = Hush { muted: rule.muted, silenced: false, backlog: hits.iter().all(|hit| hit.backlog) };
        let new = NewAlert { id: "", card, at, summary: "", group: &group, findings, actor: None, hush, only: None };
        let alert = self.store.add_alert(&new, self.now)?;
        let events = self.claim_hits(rule, alert, hits)?;
        let Some(first) = self.summarize(rule, alert)? else { return self.store.drop_alert(alert).map(|()| None) };

        let mut decisive = Vec::new();
        for hit in several.decisive {
            decisive.push(hit.event);
            decisive.extend(hit.via.map(|link| self.store.decisive_in(link)).transpose()?.unwrap_or_default());
        }
        decisive.truncate(MOST_DECISIVE);
        hush.silenced = !hush.backlog && self.are_silenced(rule, &group, &events)?;
        let actor = self.one_actor(&first, &events)?;
        self.store.complete_alert(alert, &rule.alert_id(&first), actor.as_deref(), &decisive, hush.silenced)?;
        self.note_raised(rule, alert, hush);
        Ok(Some(alert))
    }

    fn one_actor(&self, first: &Event, events: &[EventKey]) -> Result<Option<String>> {
        let actor = first.alert_actor();
        for event in events {
            if self.store.event(*event)?.alert_actor() != actor {
                return Ok(None);
            }
        }
        Ok(actor.map(Into::into))
    }

    /// Hits add to an alert without a new message, unless nobody has been told of it yet.
    pub(super) fn join(&mut self, rule: &Rule, alert: AlertKey, hits: &[Hit]) -> Result<()> {
        if self.values_in(rule, alert)? == Some(0) {
            self.recount_values(rule, alert)?;
        }
        let events = self.claim_hits(rule, alert, hits)?;
        self.summarize(rule, alert)?;
        let Some(standing) = self.store.standing_of(alert)? else { return Ok(()) };
        if rule.muted || !standing.hush.any() || events.is_empty() {
            return Ok(());
        }
        let is_backlog = hits.iter().all(|hit| hit.backlog);
        if is_backlog && !standing.hush.muted {
            return Ok(());
        }
        let silenced = !is_backlog && self.are_silenced(rule, &self.store.group_of(alert)?, &events)?;
        let (hush, card) = (Hush { muted: false, silenced, backlog: is_backlog }, self.card(rule)?);
        self.store.reopen_alert(alert, card, hush, self.now)?;
        if standing.hush.muted || standing.hush.backlog {
            self.note_raised(rule, alert, hush);
        } else if !silenced {
            self.note_untold(&rule.card, alert);
        }
        Ok(())
    }

    /// Makes `hit`, with which the rule's `alert` met its condition, a hit of the rules that refer to it.
    pub(super) fn pass_on_hit(&mut self, rule: &Rule, hit: Hit, alert: AlertKey) -> Result<()> {
        let (event, group) = (self.store.event(hit.event)?, self.store.group_of(alert)?);
        let (stored, via) = (StoredEvent::known(hit.event, hit.at), Some(alert).filter(|_| !rule.has_detection()));
        let backlog = hit.backlog && self.store.standing_of(alert)?.is_none_or(|standing| standing.hush.backlog);
        self.pass_on(self.rules, rule, Occurrence { group: &group, via, backlog, ..Occurrence::of(&event, stored) })
    }

    /// Puts hits into an alert, and gives the events that are new to it.
    fn claim_hits(&self, rule: &Rule, alert: AlertKey, hits: &[Hit]) -> Result<Vec<EventKey>> {
        let mut events = Vec::new();
        for hit in hits {
            if let Some(value) = if rule.kind.is_risk() { Some(hit.input as i64) } else { hit.value } {
                self.store.add_alert_value(alert, value)?;
            }
            if self.store.claim(hit.event, hit.at, rule.name(), alert)? {
                events.push(hit.event);
            }
        }
        let mut links: Vec<_> = hits.iter().filter_map(|hit| hit.via).collect();
        links.sort_unstable();
        links.dedup();
        for link in links {
            events.extend(self.store.claim_all_of(link, rule.name(), alert)?);
        }
        self.store.grow_alert(alert, events.len())?;
        Ok(events)
    }

    /// The group's values as its first event spells them, whichever arrived first.
    fn group_of_hits(&self, rule: &Rule, hits: &[Hit]) -> Result<Group> {
        for together in hits.chunk_by(|one, next| one.at == next.at) {
            let mut spellings = Vec::new();
            for hit in together {
                let event = self.store.event(hit.event)?;
                let link = hit.via.map(|link| self.store.group_of(link)).transpose()?.unwrap_or_default();
                let occurrence =
                    Occurrence { group: &link, ..Occurrence::of(&event, StoredEvent::known(hit.event, hit.at)) };
                let group =
                    occurrence.group_in(rule, if rule.kind.is_risk() { 0 } else { hit.input }, self.rules.site());
                spellings.extend(group.map(|group| (event.id().to_owned(), group)));
            }
            // An event whose text has been pruned has none.
            if let Some((_, group)) = spellings.into_iter().min() {
                return Ok(group);
            }
        }
        Ok(Group::new())
    }
}
