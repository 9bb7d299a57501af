//! For `first_seen`, the earliest event with each value.
//!
//! A rule may see every record, and few of them are news. So a transaction reads each sighting once
//! and writes it once, and only the records that it ends up pointing at are pinned.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use anyhow::Result;
use rusqlite::OptionalExtension;

use super::{Mark, Store, StoredEvent};
use crate::alert::RuleCard;
use crate::correlate::{EventKey, GroupKey};
use crate::time::Timestamp;

/// Stands for a null, which can be a group's earliest hit but is never news.
const NO_VALUE: i64 = 0;

#[derive(Default)]
pub(super) struct Sightings(foldhash::HashMap<(GroupKey, i64), Sighting>);

struct Sighting {
    at: Timestamp,
    event: EventKey,
    backlog: bool,
    /// The rule that must judge it, if it has changed.
    judge: Option<Arc<RuleCard>>,
}

/// An event that has been waiting for its judgement.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub stored: StoredEvent,
    pub backlog: bool,
}

impl Store {
    /// Keeps the earliest event with a value. False if that is not this one.
    pub fn add_sighting(
        &self,
        rule: &Arc<RuleCard>,
        group: GroupKey,
        value: Option<i64>,
        Candidate { stored, backlog }: Candidate,
    ) -> Result<bool> {
        let value = value.unwrap_or(NO_VALUE);
        let new = || Sighting { at: stored.at, event: stored.key, backlog, judge: Some(rule.clone()) };
        let mut sightings = self.sightings.borrow_mut();
        let known = match sightings.0.entry((group, value)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => {
                let mut statement =
                    self.db.prepare_cached("SELECT at, event, backlog FROM sightings WHERE grp = ? AND value = ?")?;
                let Some((at, event, backlog)) =
                    statement.query_row((group, value), |row| row.try_into()).optional()?
                else {
                    place.insert(new());
                    return Ok(true);
                };
                place.insert(Sighting { at, event, backlog, judge: None })
            }
        };
        let is_earlier = stored.at < known.at
            || (stored.at == known.at
                && stored.key != known.event
                && self.event(stored.key)?.id() < self.event(known.event)?.id());
        if is_earlier {
            *known = new();
        }
        Ok(is_earlier)
    }

    pub(super) fn write_sightings(&self) -> Result<()> {
        let sql = "INSERT INTO sightings VALUES (?, ?, ?, ?, ?, ?)
                   ON CONFLICT DO UPDATE SET at = excluded.at, event = excluded.event, backlog = excluded.backlog";
        for ((group, value), sighting) in self.sightings.take().0 {
            let Some(rule) = sighting.judge else { continue };
            self.mark_unjudged(Mark::whole(&rule.name, group))?;
            self.pin(sighting.event)?;
            self.run(sql, (group, value, sighting.at, sighting.event, value == NO_VALUE, sighting.backlog))?;
        }
        Ok(())
    }

    pub fn earliest_sighting(&self, group: GroupKey) -> Result<Option<Timestamp>> {
        self.value("SELECT min(at) FROM sightings WHERE grp = ?", [group])
    }

    /// The first events of the values that appeared from `since` on. Each is given only once.
    pub fn take_new_sightings(&self, group: GroupKey, since: Timestamp, limit: usize) -> Result<Vec<Candidate>> {
        let sql = "UPDATE sightings SET reported = 1 WHERE grp = ?1 AND value IN (
                     SELECT value FROM sightings WHERE grp = ?1 AND at >= ?2 AND NOT reported LIMIT +?3) RETURNING event, at, backlog";
        self.rows(sql, (group, since, limit as i64), candidate)
    }
}

pub(super) fn candidate(row: &rusqlite::Row) -> rusqlite::Result<Candidate> {
    Ok(Candidate { stored: StoredEvent::known(row.get(0)?, row.get(1)?), backlog: row.get(2)? })
}
