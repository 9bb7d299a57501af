//! The state of correlations and of `not_followed_by`.

use std::ops::RangeInclusive;

use anyhow::Result;
use rusqlite::Row;

use super::pending::Cell;
use super::sightings::{Candidate, candidate};
use super::{Json, Store};
use crate::correlate::{AlertKey, EventKey, GroupKey, Hit, Span};
use crate::time::Timestamp;

impl Store {
    /// False if the hit is already there. A fuller copy of its event may bring the value that it lacked.
    pub fn add_hit(&self, group: GroupKey, hit: &Hit, is_new: bool) -> Result<bool> {
        let Hit { at, event, input, value, via, backlog } = *hit;
        if is_new {
            let [group, at, input, event] = [group.0, at.millis(), input as i64, event.0].map(Cell::Number);
            let row = [group, at, input, event, value.into(), via.map(|alert| alert.0).into(), backlog.into()];
            return self.pending.borrow_mut().hits.push(&self.db, row).map(|()| true);
        }
        let sql = "INSERT INTO hits VALUES (?, ?, ?, ?, ?, ?, ?)
                   ON CONFLICT DO UPDATE SET value = excluded.value WHERE value IS NULL AND excluded.value IS NOT NULL";
        Ok(self.run(sql, (group, at, input as i64, event, value, via, backlog))? == 1)
    }

    /// Takes a group's hits within `times` out of its windows. A link keeps them as used by its `alert`.
    pub fn use_up_hits(
        &self,
        group: GroupKey,
        times: &RangeInclusive<Timestamp>,
        link: Option<AlertKey>,
    ) -> Result<()> {
        if let Some(alert) = link {
            let sql = "INSERT OR IGNORE INTO used_hits SELECT *, ? FROM hits WHERE grp = ? AND at BETWEEN ? AND ?";
            self.run(sql, (alert, group, times.start(), times.end()))?;
        }
        self.run("DELETE FROM hits WHERE grp = ? AND at BETWEEN ? AND ?", (group, times.start(), times.end())).map(drop)
    }

    pub fn remove_hit(&self, group: GroupKey, hit: &Hit) -> Result<()> {
        let sql = "DELETE FROM hits WHERE grp = ? AND at = ? AND input = ? AND event = ?";
        self.run(sql, (group, hit.at, hit.input as i64, hit.event)).map(drop)
    }

    /// By time and input.
    pub fn hits(&self, group: GroupKey, times: &RangeInclusive<Timestamp>) -> Result<Vec<Hit>> {
        let sql = "SELECT at, event, input, value, via, backlog FROM hits WHERE grp = ? AND at BETWEEN ? AND ? ORDER BY at, input";
        self.rows(sql, (group, times.start(), times.end()), hit)
    }

    /// By time and input, each with the alert that has used it.
    pub fn hits_used_or_not(
        &self,
        group: GroupKey,
        times: &RangeInclusive<Timestamp>,
    ) -> Result<Vec<(Hit, Option<AlertKey>)>> {
        let sql = "SELECT at, event, input, value, via, backlog, NULL FROM hits WHERE grp = ?1 AND at BETWEEN ?2 AND ?3 UNION ALL
                   SELECT at, event, input, value, via, backlog, alert FROM used_hits WHERE grp = ?1 AND at BETWEEN ?2 AND ?3 ORDER BY 1, 3";
        self.rows(sql, (group, times.start(), times.end()), |row| Ok((hit(row)?, row.get(6)?)))
    }

    /// Whether the group has a hit within `times` whose event `counts`.
    pub fn has_hit(
        &self,
        group: GroupKey,
        times: &RangeInclusive<Timestamp>,
        mut counts: impl FnMut(EventKey) -> Result<bool>,
    ) -> Result<bool> {
        let mut statement = self.statement("SELECT event FROM hits WHERE grp = ? AND at BETWEEN ? AND ?")?;
        for event in statement.query_map((group, times.start(), times.end()), |row| row.get(0))? {
            if counts(event?)? {
                return Ok(true);
            }
        }
        Ok(false)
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

    pub fn add_wait(
        &self,
        shape: i64,
        source: &str,
        group: GroupKey,
        Candidate { stored, backlog }: Candidate,
    ) -> Result<()> {
        self.run(
            "INSERT OR IGNORE INTO waits VALUES (?, ?, ?, ?, ?, ?)",
            (shape, source, stored.at, stored.key, group, backlog),
        )
        .map(drop)
    }

    /// Ends up to `limit` waits of a source's events from before `before`, and gives them.
    pub fn take_waits(
        &self,
        shape: i64,
        source: &str,
        before: Timestamp,
        limit: usize,
    ) -> Result<Vec<(Candidate, GroupKey)>> {
        let sql = "SELECT event, at, backlog, grp FROM waits WHERE shape = ? AND source = ? AND at < ? ORDER BY at, event LIMIT +?";
        let due = self.rows(sql, (shape, source, before, limit as i64), |row| Ok((candidate(row)?, row.get(3)?)))?;
        if let Some((last, _)) = due.last() {
            let sql = "DELETE FROM waits WHERE shape = ? AND source = ? AND (at, event) <= (?, ?)";
            self.run(sql, (shape, source, last.stored.at, last.stored.key))?;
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
        let sql = "DELETE FROM waits WHERE unicode(source) = 10 AND (SELECT stored_at FROM blocks WHERE number = event / 128) < ?";
        self.run(sql, [stored_before]).map(drop)
    }
}

fn hit(row: &Row) -> rusqlite::Result<Hit> {
    let input = row.get::<_, u8>(2)?.into();
    Ok(Hit { at: row.get(0)?, event: row.get(1)?, input, value: row.get(3)?, via: row.get(4)?, backlog: row.get(5)? })
}
