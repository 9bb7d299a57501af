//! For `not_followed_by`, the events whose time is not yet up.

use anyhow::Result;

use super::sightings::{Candidate, candidate};
use super::{Json, Store};
use crate::correlate::GroupKey;
use crate::time::Timestamp;

impl Store {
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
