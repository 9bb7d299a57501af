//! For `first_seen`, the earliest hit with each value.
//!
//! A rule may see every record, and few of them are news. So a transaction reads each sighting once
//! and writes it once, and at most the records that it ends up pointing at are pinned.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use anyhow::Result;
use rusqlite::OptionalExtension;

use super::{Mark, Store, StoredEvent, count};
use crate::alert::RuleCard;
use crate::correlate::{EventKey, GroupKey};
use crate::time::Timestamp;

/// Stands for a null, which can be a group's earliest hit but is never news.
pub const NO_VALUE: i64 = 0;

#[derive(Default)]
pub(super) struct Sightings(foldhash::HashMap<(GroupKey, i64), Sighting>);

struct Sighting {
    at: Timestamp,
    event: EventKey,
    backlog: bool,
    pins: bool,
    /// The rule that must judge it, if it has changed.
    judge: Option<Arc<RuleCard>>,
}

/// An event that has been waiting for its judgement.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub stored: StoredEvent,
    pub backlog: bool,
}

/// Whose sighting it is.
#[derive(Clone, Copy)]
pub struct Watcher<'a> {
    pub rule: &'a Arc<RuleCard>,
    /// Whether the record is kept beyond the history.
    pub pins: bool,
}

impl Store {
    /// Keeps the earliest event with a value. False if that is not this one.
    pub fn add_sighting(&self, watcher: Watcher, group: GroupKey, value: i64, hit: Candidate) -> Result<bool> {
        let (Watcher { rule, pins }, Candidate { stored, backlog }) = (watcher, hit);
        let new = |judge| Sighting { at: stored.at, event: stored.key, backlog, pins, judge };
        let mut sightings = self.sightings.borrow_mut();
        let known = match sightings.0.entry((group, value)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => {
                let mut statement =
                    self.db.prepare_cached("SELECT at, event FROM sightings WHERE grp = ? AND value = ?")?;
                let Some((at, event)) = statement.query_row((group, value), |row| row.try_into()).optional()? else {
                    place.insert(new(Some(rule.clone())));
                    return Ok(true);
                };
                place.insert(Sighting { at, event, ..new(None) })
            }
        };
        let is_earlier = stored.at < known.at || (stored.at == known.at && self.goes_first(stored, known.event)?);
        if is_earlier {
            *known = new(known.judge.take().or_else(|| Some(rule.clone())));
        }
        Ok(is_earlier)
    }

    pub(super) fn write_sightings(&self) -> Result<()> {
        // A value that was passed over may not have been known or shared yet at an earlier time.
        let sql = "INSERT INTO sightings VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
                   SET at = excluded.at, event = excluded.event, backlog = excluded.backlog, reported = reported = 1";
        let mut sightings: Vec<_> =
            self.sightings.take().0.into_iter().filter(|(_, seen)| seen.judge.is_some()).collect();
        sightings.sort_unstable_by_key(|((group, value), _)| (group.0, *value));
        for ((group, value), Sighting { at, event, backlog, pins, judge }) in sightings {
            if pins {
                self.pin(event)?;
            }
            self.run(sql, (group, value, at, event, value == NO_VALUE, backlog))?;
            judge.inspect(|rule| self.mark_unjudged(Mark::whole(&rule.name, group)));
        }
        Ok(())
    }

    /// The time of the group's earliest hit, or of its earliest record if the rule learns from all.
    pub fn earliest_sighting(&self, group: GroupKey) -> Result<Option<Timestamp>> {
        let sql = "SELECT min(coalesce(hit, other), coalesce(other, hit)) FROM (SELECT
                     (SELECT min(at) FROM sightings WHERE grp = ?1) hit, (SELECT min(at) FROM firsts WHERE grp = ?1) other)";
        self.value(sql, [group])
    }

    /// How many values the group had before `time`, besides `value`.
    pub fn values_before(&self, group: GroupKey, value: i64, time: Timestamp) -> Result<u64> {
        let sql = "SELECT count(*) FROM (SELECT value FROM sightings WHERE grp = ?1 AND at < ?2
                   UNION SELECT value FROM firsts WHERE grp = ?1 AND at < ?2) WHERE value NOT IN (0, ?3)";
        Ok(self.row(sql, (group, time, value), |row| count(row, 0))?.unwrap_or_default())
    }

    pub fn sighted_at(&self, group: GroupKey, value: i64) -> Result<Option<Timestamp>> {
        self.value("SELECT at FROM sightings WHERE grp = ? AND value = ?", (group, value))
    }

    /// The values that appeared from `since` on and have not been judged, each with its first hit.
    pub fn unjudged_sightings(&self, group: GroupKey, since: Timestamp, limit: usize) -> Result<Vec<(Candidate, i64)>> {
        let sql = "SELECT event, at, backlog, value FROM sightings WHERE grp = ? AND at >= ? AND NOT reported LIMIT +?";
        self.rows(sql, (group, since, limit as i64), |row| Ok((candidate(row)?, row.get(3)?)))
    }

    pub fn settle_sighting(&self, group: GroupKey, value: i64, was_news: bool) -> Result<()> {
        let sql = "UPDATE sightings SET reported = iif(?, 1, 2) WHERE grp = ? AND value = ?";
        self.run(sql, (was_news, group, value)).map(drop)
    }
}

pub(super) fn candidate(row: &rusqlite::Row) -> rusqlite::Result<Candidate> {
    Ok(Candidate { stored: StoredEvent::known(row.get(0)?, row.get(1)?), backlog: row.get(2)? })
}
