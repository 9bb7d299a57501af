//! Marks where hits have arrived since the last judgement.

use std::time::Duration;

use anyhow::Result;

use super::Store;
use crate::correlate::GroupKey;
use crate::time::Timestamp;

/// However dense the hits, a mark stands for no more than this many, so that a slice stays small.
const HITS_A_MARK: usize = 32;

#[derive(Clone, Copy)]
pub struct Mark<'a> {
    pub rule: &'a str,
    pub group: GroupKey,
    pub at: Timestamp,
    pub backlog: bool,
    /// Judging a hit covers this much time around it, so marks need be no closer.
    pub reach: Duration,
}

impl<'a> Mark<'a> {
    /// For a rule that judges a group as a whole, whatever the time of its hits.
    pub fn whole(rule: &'a str, group: GroupKey) -> Self {
        Self { rule, group, at: Timestamp::MIN, backlog: false, reach: Duration::ZERO }
    }
}

/// Those of the transaction under way, by group and whether they are backlog.
#[derive(Default)]
pub(super) struct Marks(foldhash::HashMap<(GroupKey, bool), Marked>);

struct Marked {
    rule: String,
    reach: Duration,
    times: Vec<Timestamp>,
}

pub struct Unjudged {
    pub group: GroupKey,
    /// Sorted.
    pub times: Vec<Timestamp>,
}

/// Which of a rule's marks to take.
#[derive(Clone, Copy)]
pub struct Portion {
    /// About how many hits they may stand for.
    pub room: usize,
    pub with_backlog: bool,
}

impl Store {
    pub fn mark_unjudged(&self, Mark { rule, group, at, backlog, reach }: Mark) {
        let marked = || Marked { rule: rule.to_owned(), reach, times: Vec::new() };
        let mut marks = self.marks.borrow_mut();
        let times = &mut marks.0.entry((group, backlog)).or_insert_with(marked).times;
        if times.last() != Some(&at) {
            times.push(at);
        }
    }

    /// The hits go first, as only then is it known which of them are new.
    pub(super) fn write_marks(&self) -> Result<()> {
        self.write_hits()?;
        let sql =
            "INSERT INTO unjudged VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET backlog = backlog AND excluded.backlog";
        for ((group, backlog), Marked { rule, reach, mut times }) in self.marks.take().0 {
            times.sort_unstable();
            times.dedup();
            let (mut statement, mut last) = (self.db.prepare_cached(sql)?, 0);
            for (index, at) in times.iter().enumerate() {
                let is_needed = times.get(index + 1).is_none_or(|next| next.since(times[last]) > reach);
                if index == 0 || is_needed || index - last >= HITS_A_MARK {
                    statement.execute((&rule, group, at, backlog))?;
                    last = index;
                }
            }
        }
        Ok(())
    }

    /// Takes a portion of a rule's marks, and those within `beyond` of the last. They go by group,
    /// which does not depend on how they arrived. The flag says whether any were left.
    pub fn take_unjudged(&self, rule: &str, portion: Portion, beyond: Duration) -> Result<(Vec<Unjudged>, bool)> {
        self.write_marks()?;
        let limit = portion.room.div_ceil(HITS_A_MARK / 8);
        let mut statement =
            self.statement("SELECT grp, at FROM unjudged WHERE rule = ? AND backlog <= ? ORDER BY grp, at")?;
        let (mut marks, mut has_more): (Vec<(GroupKey, Timestamp)>, _) = (Vec::new(), false);
        for mark in statement.query_map((rule, portion.with_backlog), |row| row.try_into())? {
            let (group, at) = mark?;
            has_more =
                marks.get(limit - 1).is_some_and(|(last_group, last)| group != *last_group || at > *last + beyond);
            if has_more {
                break;
            }
            marks.push((group, at));
        }
        if let Some((group, at)) = marks.last() {
            let sql = "DELETE FROM unjudged WHERE rule = ? AND (grp, at) <= (?, ?) AND backlog <= ?";
            self.run(sql, (rule, group, at, portion.with_backlog))?;
        }
        let groups = marks.chunk_by(|one, next| one.0 == next.0);
        let groups =
            groups.map(|marks| Unjudged { group: marks[0].0, times: marks.iter().map(|(_, at)| *at).collect() });
        Ok((groups.collect(), has_more))
    }

    pub fn drop_unjudged(&self, rule: &str) -> Result<()> {
        self.write_marks()?;
        self.run("DELETE FROM unjudged WHERE rule = ?", [rule]).map(drop)
    }
}
