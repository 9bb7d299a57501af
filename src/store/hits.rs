//! The state of correlations, `first_seen` and `not_followed_by`.

use std::ops::RangeInclusive;
use std::time::Duration;

use anyhow::Result;
use rusqlite::Row;

use super::{Json, Store, StoredEvent};
use crate::correlate::{AlertKey, EventKey, GroupKey, Hit, Span};
use crate::time::Timestamp;

/// Stands in `sightings` for a null, which can be a group's earliest hit but is never news.
const NO_VALUE: i64 = 0;

impl Store {
    /// False if the hit is already there. A fuller copy of its event may bring the value that it lacked.
    pub fn add_hit(&self, group: GroupKey, hit: &Hit) -> Result<bool> {
        let sql = "INSERT INTO hits VALUES (?, ?, ?, ?, ?, ?)
                   ON CONFLICT DO UPDATE SET value = excluded.value WHERE value IS NULL AND excluded.value IS NOT NULL";
        Ok(self.run(sql, (group, hit.at, hit.input as i64, hit.event, hit.value, hit.via))? == 1)
    }

    pub fn add_used_hit(&self, group: GroupKey, hit: &Hit, alert: AlertKey) -> Result<()> {
        let values = (group, hit.at, hit.input as i64, hit.event, hit.value, hit.via, alert);
        self.run("INSERT OR IGNORE INTO used_hits VALUES (?, ?, ?, ?, ?, ?, ?)", values).map(drop)
    }

    pub fn remove_hit(&self, group: GroupKey, hit: &Hit) -> Result<()> {
        self.run(
            "DELETE FROM hits WHERE grp = ? AND at = ? AND input = ? AND event = ?",
            (group, hit.at, hit.input as i64, hit.event),
        )
        .map(drop)
    }

    /// By time and input.
    pub fn hits(&self, group: GroupKey, times: &RangeInclusive<Timestamp>) -> Result<Vec<Hit>> {
        let sql =
            "SELECT at, event, input, value, via FROM hits WHERE grp = ? AND at BETWEEN ? AND ? ORDER BY at, input";
        self.rows(sql, (group, times.start(), times.end()), hit)
    }

    /// By time and input, each with the alert that has used it.
    pub fn hits_used_or_not(
        &self,
        group: GroupKey,
        times: &RangeInclusive<Timestamp>,
    ) -> Result<Vec<(Hit, Option<AlertKey>)>> {
        let sql = "SELECT at, event, input, value, via, NULL FROM hits WHERE grp = ?1 AND at BETWEEN ?2 AND ?3 UNION ALL
                   SELECT at, event, input, value, via, alert FROM used_hits WHERE grp = ?1 AND at BETWEEN ?2 AND ?3 ORDER BY 1, 3";
        self.rows(sql, (group, times.start(), times.end()), |row| Ok((hit(row)?, row.get(5)?)))
    }

    /// Whether the group has a hit within `times` whose event `counts`.
    pub fn has_hit(
        &self,
        group: GroupKey,
        times: &RangeInclusive<Timestamp>,
        mut counts: impl FnMut(EventKey) -> Result<bool>,
    ) -> Result<bool> {
        let mut statement = self.db.prepare_cached("SELECT event FROM hits WHERE grp = ? AND at BETWEEN ? AND ?")?;
        for event in statement.query_map((group, times.start(), times.end()), |row| row.get(0))? {
            if counts(event?)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn mark_unjudged(&self, rule: &str, key: GroupKey, at: Timestamp) -> Result<()> {
        self.run("INSERT OR IGNORE INTO unjudged VALUES (?, ?, ?)", (rule, key, at)).map(drop)
    }

    /// Takes `limit` of a rule's marks, and those within `beyond` of the last: groups, each with the sorted
    /// times of its new hits. They go by key, which does not depend on how they arrived.
    pub fn take_unjudged(&self, rule: &str, limit: usize, beyond: Duration) -> Result<Vec<(GroupKey, Vec<Timestamp>)>> {
        let mut statement = self.db.prepare_cached("SELECT grp, at FROM unjudged WHERE rule = ? ORDER BY grp, at")?;
        let mut marks: Vec<(GroupKey, Timestamp)> = Vec::new();
        for mark in statement.query_map([rule], |row| Ok((row.get(0)?, row.get(1)?)))? {
            let (group, at) = mark?;
            if marks.get(limit - 1).is_some_and(|(last_group, last)| group != *last_group || at > *last + beyond) {
                break;
            }
            marks.push((group, at));
        }
        if let Some((group, at)) = marks.last() {
            self.run("DELETE FROM unjudged WHERE rule = ? AND (grp, at) <= (?, ?)", (rule, group, at))?;
        }
        let groups = marks.chunk_by(|one, next| one.0 == next.0);
        Ok(groups.map(|marks| (marks[0].0, marks.iter().map(|(_, at)| *at).collect())).collect())
    }

    pub fn drop_unjudged(&self, rule: &str) -> Result<()> {
        self.run("DELETE FROM unjudged WHERE rule = ?", [rule]).map(drop)
    }

    pub fn add_span(&self, group: GroupKey, span: &Span) -> Result<()> {
        self.run("INSERT INTO spans VALUES (?, ?, ?, ?)", (group, span.times.end(), span.times.start(), span.alert))
            .map(drop)
    }

    /// The spans that end within `times`, in that order.
    pub fn spans_ending(&self, group: GroupKey, times: &RangeInclusive<Timestamp>) -> Result<Vec<Span>> {
        let sql = "SELECT alert, since, until FROM spans WHERE grp = ? AND until BETWEEN ? AND ? ORDER BY until";
        self.rows(sql, (group, times.start(), times.end()), |row| {
            Ok(Span { alert: row.get(0)?, times: row.get(1)?..=row.get(2)? })
        })
    }

    /// Keeps the earliest event with a value. False if that is not this one.
    pub fn add_sighting(&self, group: GroupKey, value: Option<i64>, event: StoredEvent) -> Result<bool> {
        let sql = "INSERT INTO sightings VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET at = excluded.at, event = excluded.event
                   WHERE excluded.at < at OR (excluded.at = at
                     AND (SELECT id FROM events WHERE key = excluded.event) < (SELECT id FROM events WHERE key = sightings.event))";
        Ok(self.run(sql, (group, value.unwrap_or(NO_VALUE), event.at, event.key, value.is_none()))? == 1)
    }

    pub fn earliest_sighting(&self, group: GroupKey) -> Result<Option<Timestamp>> {
        self.value("SELECT min(at) FROM sightings WHERE grp = ?", [group])
    }

    /// The first events of the values that appeared from `since` on. Each is given only once.
    pub fn take_new_sightings(&self, group: GroupKey, since: Timestamp, limit: usize) -> Result<Vec<StoredEvent>> {
        let sql = "UPDATE sightings SET reported = 1 WHERE grp = ?1 AND value IN (
                     SELECT value FROM sightings WHERE grp = ?1 AND at >= ?2 AND NOT reported LIMIT +?3) RETURNING event, at";
        self.rows(sql, (group, since, limit as i64), stored_event)
    }

    pub fn add_wait(&self, shape: i64, source: &str, group: GroupKey, event: StoredEvent) -> Result<()> {
        self.run("INSERT OR IGNORE INTO waits VALUES (?, ?, ?, ?, ?)", (shape, source, event.at, event.key, group))
            .map(drop)
    }

    /// Ends up to `limit` waits of a source's events from before `before`, and gives them.
    pub fn take_waits(
        &self,
        shape: i64,
        source: &str,
        before: Timestamp,
        limit: usize,
    ) -> Result<Vec<(StoredEvent, GroupKey)>> {
        let sql =
            "SELECT event, at, grp FROM waits WHERE shape = ? AND source = ? AND at < ? ORDER BY at, event LIMIT +?";
        let due = self.rows(sql, (shape, source, before, limit as i64), |row| Ok((stored_event(row)?, row.get(2)?)))?;
        if let Some((last, _)) = due.last() {
            let sql = "DELETE FROM waits WHERE shape = ? AND source = ? AND (at, event) <= (?, ?)";
            self.run(sql, (shape, source, last.at, last.key))?;
        }
        Ok(due)
    }

    /// The names of the sources that have waits.
    pub fn wait_holders(&self) -> Result<Vec<String>> {
        self.rows("SELECT DISTINCT source FROM waits", [], |row| row.get(0))
    }

    pub fn move_waits(&self, from: &str, to: &str) -> Result<()> {
        self.run("UPDATE OR REPLACE waits SET source = ? WHERE source = ?", [to, from]).map(drop)
    }

    pub fn drop_waits_besides(&self, shapes: &[i64]) -> Result<()> {
        self.run("DELETE FROM waits WHERE shape NOT IN (SELECT value FROM json_each(?))", [Json(shapes)]).map(drop)
    }

    /// Waits that no source has taken over must not keep the text of their events for ever.
    pub fn drop_waits_set_aside(&self, stored_before: Timestamp) -> Result<()> {
        let sql =
            "DELETE FROM waits WHERE unicode(source) = 10 AND (SELECT stored_at FROM events WHERE key = event) < ?";
        self.run(sql, [stored_before]).map(drop)
    }
}

fn hit(row: &Row) -> rusqlite::Result<Hit> {
    let input = row.get::<_, u8>(2)?.into();
    Ok(Hit { at: row.get(0)?, event: row.get(1)?, input, value: row.get(3)?, via: row.get(4)? })
}

fn stored_event(row: &Row) -> rusqlite::Result<StoredEvent> {
    Ok(StoredEvent::known(row.get(0)?, row.get(1)?))
}
