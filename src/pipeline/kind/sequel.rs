//! `acts_after`: what was done to people is kept as hits, and when each of them acted as their activity.

use std::time::Duration;

use anyhow::Result;

use super::Judged;
use crate::alert::Findings;
use crate::correlate::{self, GroupKey, Hit};
use crate::event::Column;
use crate::pipeline::Work;
use crate::pipeline::occurrence::{Occurrence, Origin};
use crate::rule::Rule;
use crate::store::{Candidate, Moment, Portion, Series, StoredEvent, Taken, Unjudged};
use crate::text::inert;
use crate::time::{DAY, in_words};

/// The positions of the rule's inputs.
const DEED: usize = 0;
const UNDOING: usize = 1;

/// Only the first and last act of a period are kept. It is no longer than the `timespan`, so if any act is in time, one
/// of those is.
fn period(timespan: Duration) -> Duration {
    timespan.min(DAY)
}

fn addresses_in(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| c.is_whitespace() || ",;:|<>()[]\"".contains(c)).filter(|word| word.contains('@'))
}

impl Work<'_> {
    /// Under this, the subjects are noted that go by an id, an address or a name.
    fn bearers(&self, name: &str) -> GroupKey {
        GroupKey(self.hashes.borrow_mut().value(name))
    }

    pub(super) fn take_act(&self, rule: &Rule, timespan: Duration, origin: Origin, found: Occurrence) -> Result<()> {
        let (Some(subject), Occurrence { event, stored, backlog, .. }) = (self.subject(rule, found), found) else {
            return Ok(());
        };
        let series = Series {
            key: rule.state_key,
            period: period(timespan),
            judge: rule.name(),
            is_judged_whole: true,
            pins: !rule.takes_any_type,
        };
        let moment = Moment { at: stored.at, hit: Some(Candidate { stored, backlog }), log: origin.log };
        if self.store.add_activity(series, subject, moment)? {
            let names =
                [Column::PrincipalId, Column::PrincipalEmail, Column::PrincipalName].map(|column| event.get(column));
            names
                .into_iter()
                .flatten()
                .for_each(|name| self.store.note_first(self.bearers(name), subject.0, stored.at, None));
        }
        Ok(())
    }

    pub(super) fn take_deed(&self, rule: &Rule, position: usize, deed: Occurrence) -> Result<()> {
        self.keep_text(deed)?;
        self.store.add_hit(GroupKey(rule.state_key), self.hit(rule, position, deed), Some(rule.name()));
        Ok(())
    }

    pub(super) fn judge_sequels(&mut self, rule: &Rule, timespan: Duration, portion: Portion) -> Result<Judged> {
        let Taken { groups, has_more } = self.store.take_unjudged(rule.name(), portion, timespan)?;
        for Unjudged { group, times } in &groups {
            for new in correlate::clusters(times, timespan) {
                let deeds = self.store.hits(*group, &(*new.start() - timespan..=*new.end()))?;
                for deed in deeds.iter().filter(|hit| hit.input == DEED) {
                    self.judge_deed(rule, timespan, deed)?;
                }
            }
        }
        Ok(if has_more { Judged::Part } else { Judged::All(groups.len()) })
    }

    fn judge_deed(&mut self, rule: &Rule, timespan: Duration, deed: &Hit) -> Result<()> {
        let (all, mut acts) = (GroupKey(rule.state_key), Vec::new());
        let targets = self.targets_of(rule, deed)?;
        for target in &targets {
            let ends = self.store.activity(rule.state_key, *target, &(deed.at - DAY..=deed.at + timespan))?;
            let in_time = ends.into_iter().flatten().filter(|act| act.at > deed.at && act.at <= deed.at + timespan);
            acts.extend(in_time.filter_map(|act| act.hit));
        }
        // An act that nobody is told of must not use up the deed, or stand in the way of a live one.
        acts.sort_by_key(|act| (act.backlog && deed.backlog, act.stored.at));
        let Some(act) = self.first_to_show(rule, &acts)? else { return Ok(()) };
        for undoing in self.store.hits(all, &(deed.at..=act.stored.at))?.iter().filter(|hit| hit.input == UNDOING) {
            if self.targets_of(rule, undoing)?.iter().any(|target| targets.contains(target)) {
                return Ok(());
            }
        }
        let backlog = act.backlog && deed.backlog;
        if !backlog {
            self.store.spend_hit(all, deed)?;
        }
        if !self.is_still_a_hit(rule, DEED, deed.event)? {
            return Ok(());
        }
        let event = self.store.event(deed.event)?;
        let (doer, passed) = (event.actor().unwrap_or("(unknown)".into()), in_words(act.stored.at.since(deed.at)));
        let why = format!("{} by {} was {passed} before", inert(event.bare_type(), 100), inert(&doer, 100));
        self.fire_stored(rule, Candidate { backlog, ..act }, Some(&Findings::because(why)))
    }

    /// An act whose record is gone, or that an edit has excepted, would spend the deed and raise nothing.
    fn first_to_show(&self, rule: &Rule, acts: &[Candidate]) -> Result<Option<Candidate>> {
        for act @ Candidate { stored, .. } in acts {
            if self.store.still_has(stored.key, stored.at)? && self.still_passes(rule, stored.key)? {
                return Ok(Some(*act));
            }
        }
        Ok(None)
    }

    /// Amperity does not say how an event names its object, so the surest reading that fits anybody is taken.
    fn targets_of(&self, rule: &Rule, deed: &Hit) -> Result<Vec<GroupKey>> {
        let event = self.store.event(deed.event)?;
        let doer = self.subject(rule, Occurrence::of(&event, StoredEvent::known(deed.event, deed.at)));
        let [id, name] = [Column::ObjectId, Column::ObjectName].map(|column| event.get(column).unwrap_or_default());
        for names in [vec![id], addresses_in(id).chain(addresses_in(name)).collect(), vec![name]] {
            let mut targets = Vec::new();
            for name in names {
                targets.extend(self.store.values_of(self.bearers(name))?.into_iter().map(GroupKey));
            }
            if targets.iter().any(|target| Some(*target) != doer) {
                targets.retain(|target| Some(*target) != doer);
            }
            if !targets.is_empty() {
                return Ok(targets);
            }
        }
        Ok(Vec::new())
    }
}
