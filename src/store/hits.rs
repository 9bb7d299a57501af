//! The state of correlations, `first_seen` and `not_followed_by`.

use std::ops::RangeInclusive;

use anyhow::Result;

use super::{Json, Store, StoredEvent};
use crate::alert::Group;
use crate::correlate::{EventKey, GroupKey, Hit, Span};
use crate::time::Timestamp;

/// Stands in `sightings` for a null, which can be a group's earliest hit but is never news.
const NO_VALUE: i64 = 0;

impl Store {
    /// False if the hit is already there.
    pub fn add_hit(&self, group: GroupKey, hit: &Hit) -> Result<bool> {
        let values = (group, hit.at, hit.input as i64, hit.event, hit.value, hit.via);
        Ok(self.run("INSERT OR IGNORE INTO hits VALUES (?, ?, ?, ?, ?, ?)", values)? == 1)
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
        self.rows(sql, (group, times.start(), times.end()), |row| {
            Ok(Hit {
                at: row.get(0)?,
                event: row.get(1)?,
                input: row.get::<_, u8>(2)?.into(),
                value: row.get(3)?,
                via: row.get(4)?,
            })
        })
    }

    /// Whether the group has a hit within `times` other than the event `besides`.
    pub fn has_hit(&self, group: GroupKey, times: &RangeInclusive<Timestamp>, besides: EventKey) -> Result<bool> {
        let sql = "SELECT 1 FROM hits WHERE grp = ? AND at BETWEEN ? AND ? AND event != ? LIMIT 1";
        Ok(self.value::<bool>(sql, (group, times.start(), times.end(), besides))?.is_some())
    }

    pub fn mark_unjudged(&self, rule: &str, key: GroupKey, group: &Group, at: Timestamp) -> Result<()> {
        self.run("INSERT INTO unjudged VALUES (?, ?, ?, ?)", (rule, key, at, Json(group))).map(drop)
    }

    /// Hands over each of a rule's groups with the sorted times of its new hits, by key: that does not depend
    /// on how they arrived, and follows the other tables. The sort comes first, so `judge` may add more.
    pub fn each_unjudged(
        &self,
        rule: &str,
        mut judge: impl FnMut(GroupKey, &Group, &[Timestamp]) -> Result<()>,
    ) -> Result<()> {
        let sql = "SELECT grp, grouping, json_group_array(at) FROM unjudged WHERE rule = ? GROUP BY grp ORDER BY grp";
        let mut statement = self.db.prepare_cached(sql)?;
        let mut rows = statement.query([rule])?;
        while let Some(row) = rows.next()? {
            let (Json(group), Json(mut millis)): (Json<Group>, Json<Vec<i64>>) = (row.get(1)?, row.get(2)?);
            millis.sort_unstable();
            judge(row.get(0)?, &group, &millis.into_iter().map(Timestamp::from_millis).collect::<Vec<_>>())?;
        }
        Ok(())
    }

    pub fn mark_all_judged(&self) -> Result<()> {
        // Without the WHERE, SQLite would write to the table even when it is empty.
        self.run("DELETE FROM unjudged WHERE rule IS NOT NULL", []).map(drop)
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
    pub fn take_new_sightings(&self, group: GroupKey, since: Timestamp) -> Result<Vec<StoredEvent>> {
        let sql = "UPDATE sightings SET reported = 1 WHERE grp = ? AND at >= ? AND NOT reported RETURNING event, at";
        self.rows(sql, (group, since), stored_event)
    }

    pub fn add_wait(&self, shape: i64, source: &str, group: GroupKey, event: StoredEvent) -> Result<()> {
        self.run("INSERT OR IGNORE INTO waits VALUES (?, ?, ?, ?, ?)", (shape, source, event.at, event.key, group))
            .map(drop)
    }

    /// Ends the waits of a source's events from before `before`, and gives them.
    pub fn take_waits(&self, shape: i64, source: &str, before: Timestamp) -> Result<Vec<(StoredEvent, GroupKey)>> {
        let sql = "DELETE FROM waits WHERE shape = ? AND source = ? AND at < ? RETURNING event, at, grp";
        self.rows(sql, (shape, source, before), |row| Ok((stored_event(row)?, row.get(2)?)))
    }
}

fn stored_event(row: &rusqlite::Row) -> rusqlite::Result<StoredEvent> {
    Ok(StoredEvent { key: row.get(0)?, at: row.get(1)?, is_new: false })
}
