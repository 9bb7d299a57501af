//! Correlations: hits are kept until a window of them makes an alert, which later ones join.

use std::collections::HashMap;

use anyhow::Result;

use super::Judged;
use crate::alert::Group;
use crate::correlate::{self, AlertKey, Condition, EventKey, GroupKey, Hit, Outcome, Span, Stretch, Walk, Window};
use crate::pipeline::Work;
use crate::pipeline::occurrence::Occurrence;
use crate::pipeline::raise::alert_id;
use crate::rule::{Kind, Rule};
use crate::store::{Hush, NewAlert, Portion, StoredEvent, Unjudged};

/// A window with this many hits in it is kept in memory, or each new hit would load it all again.
const CROWDED: usize = 64;
const MAX_WALKS_KEPT: usize = 256;
/// How many of an alert's events are marked as those that met its condition.
const MOST_DECISIVE: usize = 64;

pub type Walks = HashMap<GroupKey, Walk>;

impl Work<'_> {
    pub(super) fn take_hit(&mut self, rule: &Rule, position: usize, occurrence: Occurrence) -> Result<()> {
        if !rule.admits(occurrence.event, self.rules.site()) || self.is_claimed(occurrence.stored, rule)? {
            return Ok(());
        }
        let Some(group) = self.group_key(rule, position, occurrence)? else { return Ok(()) };
        self.keep_text(occurrence)?;
        self.store.add_hit(group, self.hit(rule, position, occurrence), Some(rule.name()));
        Ok(())
    }

    pub(super) fn judge_windows(
        &mut self,
        rule: &Rule,
        window: Window,
        walks: &mut Walks,
        portion: Portion,
    ) -> Result<Judged> {
        // A slice that ended within the reach of its last window would have the next load it again.
        let (groups, has_more) = self.store.take_unjudged(rule.name(), portion, 2 * window.timespan)?;
        for Unjudged { group, times } in &groups {
            for stretch in window.around(times) {
                self.judge_stretch(rule, *group, &stretch, walks)?;
                if !rule.feeds.is_empty() {
                    self.pass_on_stretch(rule, *group, &stretch)?;
                }
            }
        }
        Ok(if has_more { Judged::Part } else { Judged::All(Unjudged::work(&groups)) })
    }

    fn judge_stretch(&mut self, rule: &Rule, key: GroupKey, stretch: &Stretch, walks: &mut Walks) -> Result<()> {
        // With aliases or a chain, an alert of one group can use up the event of another group's hit.
        let inputs = rule.kind.inputs();
        let shares_events = inputs.iter().any(|input| input.grouping != inputs[0].grouping)
            || self.rules.inputs_of(rule).any(|input| !input.has_detection());

        let (mut walk, times) = stretch.resume(walks.remove(&key));
        let mut hits = Vec::new();
        for hit in self.store.hits(key, &times)? {
            if shares_events && self.store.is_claimed(hit.event, rule.name())? {
                continue;
            }
            if self.still_passes(rule, hit.event)? && self.is_still_a_hit(rule, hit.input, hit.event)? {
                hits.push(hit);
            } else {
                self.store.remove_hit(key, &hit)?;
            }
        }
        let (joining, free) = correlate::join(hits, &self.store.spans_ending(key, &stretch.span_ends())?);
        for (alert, hits) in joining {
            self.join(rule, key, alert, &hits)?;
        }
        for outcome in walk.advance(&free) {
            self.raise(rule, key, outcome)?;
        }
        if walk.waiting().len() >= CROWDED && !shares_events {
            if walks.len() >= MAX_WALKS_KEPT {
                walks.clear();
            }
            walks.insert(key, walk);
        }
        Ok(())
    }

    /// To the next rule of a chain, a link has a hit whenever its condition is met anew, and not only
    /// when it alerts. Else earlier hits, by having it alert sooner, would take the chain's alert away.
    fn pass_on_stretch(&mut self, rule: &Rule, key: GroupKey, stretch: &Stretch) -> Result<()> {
        for (hit, alert) in stretch.meeting_points(&self.store.hits_used_or_not(key, stretch.times())?) {
            let (event, group) = (self.store.event(hit.event)?, self.store.group_of(alert)?);
            let stored = StoredEvent::known(hit.event, hit.at);
            let backlog = hit.backlog && self.store.standing_of(alert)?.is_none_or(|standing| standing.hush.backlog);
            self.pass_on(
                self.rules,
                rule,
                Occurrence { event: &event, stored, group: &group, via: Some(alert), backlog },
            )?;
        }
        Ok(())
    }

    fn raise(&mut self, rule: &Rule, key: GroupKey, outcome: Outcome) -> Result<()> {
        let (card, group) = (self.card(rule)?, self.group_of_hits(rule, &outcome.hits)?);
        let mut hush = Hush { muted: rule.muted, silenced: false, backlog: outcome.hits.iter().all(|hit| hit.backlog) };
        let new = NewAlert { id: "", card, at: outcome.at, summary: "", group: &group, hush, only: None };
        let alert = self.store.add_alert(&new, self.now)?;
        let events = self.use_hits(rule, key, alert, &outcome.hits)?;
        // In a chain, an earlier alert may have taken every one of the events.
        let Some(first) = self.summarize(rule, alert)? else { return self.store.drop_alert(alert) };

        let mut decisive = Vec::new();
        for hit in &outcome.decisive {
            decisive.push(hit.event);
            decisive.extend(hit.via.map(|link| self.store.decisive_in(link)).transpose()?.unwrap_or_default());
        }
        decisive.truncate(MOST_DECISIVE);
        hush.silenced = !hush.backlog && self.are_silenced(rule, &group, &events)?;
        self.store.complete_alert(alert, &alert_id(rule, &first), &decisive, hush.silenced)?;
        self.store.add_span(key, &Span { alert, times: outcome.span })?;
        self.note_raised(rule, alert, hush);
        Ok(())
    }

    /// Hits add to an alert without a new message, unless nobody has been told of it yet.
    fn join(&mut self, rule: &Rule, key: GroupKey, alert: AlertKey, hits: &[Hit]) -> Result<()> {
        if self.values_in(rule, alert)? == Some(0) {
            self.recount_values(rule, alert)?;
        }
        let events = self.use_hits(rule, key, alert, hits)?;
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
            self.note_untold(rule, alert);
        }
        Ok(())
    }

    /// Puts hits into an alert, and gives the events that are new to it.
    fn use_hits(&self, rule: &Rule, key: GroupKey, alert: AlertKey, hits: &[Hit]) -> Result<Vec<EventKey>> {
        let mut events = Vec::new();
        if let (Some(first), Some(last)) = (hits.first(), hits.last()) {
            self.store.use_up_hits(key, &(first.at..=last.at), Some(alert).filter(|_| !rule.feeds.is_empty()))?;
        }
        for hit in hits {
            if let Some(value) = hit.value {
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
                let group = occurrence.group_in(rule, hit.input, self.rules.site());
                spellings.extend(group.map(|group| (event.id().to_owned(), group)));
            }
            // An event whose text has been pruned has none.
            if let Some((_, group)) = spellings.into_iter().min() {
                return Ok(group);
            }
        }
        Ok(Group::new())
    }

    /// The number of different values in an alert, if its rule counts them.
    pub(in crate::pipeline) fn values_in(&self, rule: &Rule, alert: AlertKey) -> Result<Option<u64>> {
        match rule.kind {
            Kind::Correlation { window: Window { condition: Condition::Values(_), .. }, .. } => {
                self.store.values_in(alert).map(Some)
            }
            _ => Ok(None),
        }
    }
}
