//! The earliest time at which something was so, such as a group having a record. No record is kept for it.

use anyhow::Result;

use super::{Mark, Store, count};
use crate::correlate::GroupKey;
use crate::time::Timestamp;

/// Those of the transaction under way.
#[derive(Default)]
pub(super) struct Firsts(foldhash::HashMap<(GroupKey, i64), First>);

struct First {
    at: Timestamp,
    judge: Option<String>,
}

impl Store {
    /// If the time is the earliest so far, the `judge` gets a mark from it to the one before.
    pub fn note_first(&self, group: GroupKey, value: i64, at: Timestamp, judge: Option<&str>) {
        let mut firsts = self.firsts.borrow_mut();
        let first = firsts.0.entry((group, value)).or_insert_with(|| First { at, judge: judge.map(str::to_owned) });
        first.at = first.at.min(at);
    }

    pub(super) fn write_firsts(&self) -> Result<()> {
        for ((group, value), First { at, judge }) in self.firsts.take().0 {
            let known = self.first(group, value)?;
            if known.is_none_or(|known| at < known) {
                self.run("INSERT OR REPLACE INTO firsts VALUES (?, ?, ?)", (group, value, at))?;
                if let Some(rule) = &judge {
                    self.mark_unjudged(Mark {
                        times: Timestamp::MIN..=known.unwrap_or(at),
                        ..Mark::whole(rule, group)
                    });
                }
            }
        }
        Ok(())
    }

    /// What the transaction under way has noted counts once it has begun to judge.
    pub fn first(&self, group: GroupKey, value: i64) -> Result<Option<Timestamp>> {
        self.value("SELECT at FROM firsts WHERE grp = ? AND value = ?", (group, value))
    }

    pub fn values_of(&self, group: GroupKey) -> Result<Vec<i64>> {
        self.rows("SELECT value FROM firsts WHERE grp = ?", [group], |row| row.get(0))
    }

    /// How many values other than `but` the group had before `time`, counted up to `most`.
    pub fn others_before(&self, group: GroupKey, but: i64, time: Timestamp, most: u32) -> Result<u64> {
        let sql = "SELECT count(*) FROM (SELECT 1 FROM firsts WHERE grp = ? AND value != ? AND at < ? LIMIT +?)";
        Ok(self.row(sql, (group, but, time, most), |row| count(row, 0))?.unwrap_or_default())
    }
}
