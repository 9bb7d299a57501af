//! `first_seen`: the earliest hit with each value is kept, and is news once its group has learnt.

use std::time::Duration;

use anyhow::Result;

use super::Judged;
use crate::alert::Findings;
use crate::correlate::{self, GroupKey};
use crate::event::Field;
use crate::pipeline::Work;
use crate::pipeline::occurrence::Occurrence;
use crate::rule::{Novelty, Rule};
use crate::store::{Candidate, Mark, NO_VALUE, Portion, Taken, Unjudged, Watcher};
use crate::text::count;
use crate::time::{DAY, Timestamp, in_words};

/// One value of one group.
#[derive(Clone, Copy)]
struct Seen {
    group: GroupKey,
    value: i64,
    at: Timestamp,
    /// When the group's learning began.
    earliest: Timestamp,
}

enum Known {
    /// From a record at this time that was no hit.
    Taught(Timestamp),
    Shared(u32),
}

/// Under this, the groups that have had a value are noted.
fn sharers(rule: &Rule, value: i64) -> GroupKey {
    GroupKey(rule.state_key ^ value)
}

impl Work<'_> {
    pub(super) fn take_sighting(&mut self, rule: &Rule, novelty: Novelty, found: Occurrence) -> Result<()> {
        let Some((group, value)) = self.note_sharer(rule, novelty, found)? else { return Ok(()) };
        let (Occurrence { stored, backlog, .. }, watcher) =
            (found, Watcher { rule: &rule.card, pins: !rule.takes_any_type });
        if self.store.add_sighting(watcher, group, value, Candidate { stored, backlog })? {
            self.restore_text(found)?;
        }
        Ok(())
    }

    /// Learns from a record that is no hit.
    pub(super) fn observe_value(&mut self, rule: &Rule, novelty: Novelty, record: Occurrence) -> Result<()> {
        if let Some((group, value)) = self.note_sharer(rule, novelty, record)? {
            self.store.note_first(group, value, record.stored.at, Some(rule.name()));
        }
        Ok(())
    }

    /// Gives the record's group and value.
    fn note_sharer(&self, rule: &Rule, novelty: Novelty, record: Occurrence) -> Result<Option<(GroupKey, i64)>> {
        let Some(group) = self.group_key(rule, 0, record)? else { return Ok(None) };
        let value = self.value_key(rule, record);
        if let Some(value) = value.filter(|_| novelty.shared_by.is_some()) {
            self.store.note_first(sharers(rule, value), group.0, record.stored.at, None);
        }
        Ok(Some((group, value.unwrap_or(NO_VALUE))))
    }

    /// An earlier export can move the baseline back, and so turn values that were in it into news.
    pub(super) fn judge_sightings(&mut self, rule: &Rule, novelty: Novelty, portion: Portion) -> Result<Judged> {
        let Taken { groups, mut has_more } = self.store.take_unjudged(rule.name(), portion, Duration::ZERO)?;
        let mut work = groups.len();
        for Unjudged { group, .. } in groups {
            let Some(earliest) = self.store.earliest_sighting(group)? else { continue };
            let room = portion.room.saturating_sub(work).max(1);
            let found =
                self.store.unjudged_sightings(group, correlate::end_of_learning(earliest, novelty.learn), room)?;
            if found.len() == room {
                self.store.mark_unjudged(Mark::whole(rule.name(), group));
                has_more = true;
            }
            work += found.len();
            for (candidate, value) in found {
                let seen = Seen { group, value, at: candidate.stored.at, earliest };
                let known = self.known_otherwise(rule, novelty, seen)?;
                self.store.settle_sighting(group, value, known.is_none())?;
                if known.is_none() {
                    let findings = rule.says_why().then(|| self.past_of(rule, seen)).transpose()?;
                    self.fire_stored(rule, candidate, findings.as_ref())?;
                }
            }
        }
        Ok(if has_more { Judged::Part } else { Judged::All(work) })
    }

    fn known_otherwise(&self, rule: &Rule, novelty: Novelty, seen: Seen) -> Result<Option<Known>> {
        let taught = if novelty.from_all { self.store.first(seen.group, seen.value)? } else { None };
        if let Some(at) = taught.filter(|at| *at + grace(novelty) < seen.at) {
            return Ok(Some(Known::Taught(at)));
        }
        let Some(least) = novelty.shared_by else { return Ok(None) };
        let others = self.store.others_before(sharers(rule, seen.value), seen.group.0, seen.at, least)?;
        Ok((others >= least.into()).then_some(Known::Shared(least)))
    }

    fn past_of(&self, rule: &Rule, Seen { group, value, at, earliest }: Seen) -> Result<Findings> {
        let (one, several) = match rule.kind.tracked_field().map_or("", Field::name) {
            "network" => ("network", "networks"),
            "client" => ("client", "clients"),
            "country" => ("country", "countries"),
            "action" => ("kind of action", "kinds of action"),
            "time_of_day" => ("part of the day", "parts of the day"),
            _ => ("value", "values"),
        };
        let others = match self.store.values_before(group, value, at)? {
            0 => format!("no other {one}"),
            1 => format!("1 other {one}"),
            others => format!("{others} other {several}"),
        };
        Ok(Findings::because(format!("they had {others} in the {} before", in_words(at.since(earliest)))))
    }

    pub(super) fn explain_sighting(&self, rule: &Rule, novelty: Novelty, hit: Occurrence) -> Result<Option<String>> {
        let (Some(group), Some(value)) = (self.group_key(rule, 0, hit)?, self.value_key(rule, hit)) else {
            return Ok(None);
        };
        let (Some(earliest), Some(at)) = (self.store.earliest_sighting(group)?, self.store.sighted_at(group, value)?)
        else {
            return Ok(None);
        };
        let (learnt, local) = (correlate::end_of_learning(earliest, novelty.learn), |at| self.local(at));
        Ok(Some(match self.known_otherwise(rule, novelty, Seen { group, value, at, earliest })? {
            _ if hit.stored.at < learnt => format!("its group was learning until {}", local(learnt)),
            Some(Known::Shared(groups)) if at == hit.stored.at => {
                format!("{} had its value before", count(groups.into(), "other group"))
            }
            Some(Known::Taught(at)) => format!("its value was seen before, first at {}", local(at)),
            _ => format!("its value was seen before, first at {}", local(at)),
        }))
    }
}

/// How long a record that is no hit takes to teach its value. Else an intruder would teach the rule
/// their network by looking around before they act.
fn grace(novelty: Novelty) -> Duration {
    novelty.learn.min(DAY)
}
