//! Moving stored state from one hash to another.

use std::collections::BTreeSet;

use anyhow::Result;

use super::Store;
use crate::correlate::{AlertKey, EventKey, GroupKey};
use crate::time::Timestamp;

/// Of two sightings of one value the earlier stands, and one report is enough for both.
const MERGE: &str = "ON CONFLICT DO UPDATE SET reported = reported OR excluded.reported,
                       event = iif(excluded.at < at, excluded.event, event), at = min(at, excluded.at)";

impl Store {
    /// The events that a window, a baseline, a wait or an alert's span rests on, each with the link's
    /// alert that it stands for, if any.
    pub fn events_in_groups(&self) -> Result<BTreeSet<(EventKey, Option<AlertKey>)>> {
        let sql = "SELECT * FROM (
                     SELECT event, NULL FROM sightings UNION SELECT event, NULL FROM waits
                     UNION SELECT (SELECT event FROM claims WHERE alert = spans.alert AND NOT alone ORDER BY at), alert FROM spans
                   ) WHERE event IS NOT NULL";
        let mut events = BTreeSet::from_iter(self.rows(sql, [], |row| row.try_into())?);
        self.each_hit(i64::MIN..=i64::MAX, Timestamp::MIN, |hit| events.extend([(hit.event, hit.via)]))?;
        Ok(events)
    }

    pub fn move_group(&self, old: GroupKey, new: GroupKey, event: EventKey, rule: &str) -> Result<()> {
        if old == new {
            return Ok(());
        }
        self.write_sightings()?;
        let mut moved = self.move_hits(old, new)?;
        moved += self.run("UPDATE OR REPLACE spans SET grp = ? WHERE grp = ?", [new, old])?;
        self.run("UPDATE waits SET grp = ? WHERE event = ? AND grp = ?", (new, event, old))?;
        let copy = format!(
            "INSERT INTO sightings SELECT ?, value, at, event, reported, backlog FROM sightings WHERE grp = ? {MERGE}"
        );
        self.run(&copy, [new, old])?;
        moved += self.run("DELETE FROM sightings WHERE grp = ?", [old])?;
        if moved > 0 {
            self.write_marks()?;
            self.run("UPDATE OR REPLACE unjudged SET grp = ? WHERE rule = ? AND grp = ?", (new, rule, old))?;
        }
        Ok(())
    }

    pub fn move_value(&self, group: GroupKey, at: Timestamp, old: i64, new: i64) -> Result<()> {
        if old == new {
            return Ok(());
        }
        self.write_sightings()?;
        self.change_hit_value(group, at, old, new)?;
        let copy = format!(
            "INSERT INTO sightings SELECT grp, ?, at, event, reported, backlog FROM sightings WHERE grp = ? AND value = ? {MERGE}"
        );
        self.run(&copy, (new, group, old))?;
        self.run("DELETE FROM sightings WHERE grp = ? AND value = ?", (group, old)).map(drop)
    }
}
