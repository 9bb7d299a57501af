//! Marks where hits have arrived since the last judgement.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use anyhow::Result;

use super::Store;
use super::pending::{Cell, Rows};
use crate::correlate::GroupKey;
use crate::time::Timestamp;

/// About how many hits a mark stands for.
const HITS_A_MARK: usize = if cfg!(test) { 3 } else { 16 };

pub struct Mark<'a> {
    pub rule: &'a str,
    pub group: GroupKey,
    pub times: RangeInclusive<Timestamp>,
    pub backlog: bool,
}

impl<'a> Mark<'a> {
    /// For a rule that judges a group as a whole, whatever the time of its hits.
    pub fn whole(rule: &'a str, group: GroupKey) -> Self {
        Self { rule, group, times: Timestamp::MIN..=Timestamp::MIN, backlog: false }
    }
}

/// Those of the transaction under way, by their rule.
#[derive(Default)]
pub(super) struct Marks(BTreeMap<String, Vec<NewMark>>);

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct NewMark {
    group: i64,
    at: Timestamp,
    until: Timestamp,
    backlog: bool,
}

struct StoredMark {
    group: GroupKey,
    at: Timestamp,
    until: Timestamp,
}

pub struct Unjudged {
    pub group: GroupKey,
    /// Sorted by their start.
    pub times: Vec<RangeInclusive<Timestamp>>,
}

/// The marks of one portion.
pub struct Taken {
    pub groups: Vec<Unjudged>,
    pub has_more: bool,
}

/// Which of a rule's marks to take.
#[derive(Clone, Copy)]
pub struct Portion {
    /// About how many hits they may stand for.
    pub room: usize,
    pub with_backlog: bool,
}

impl Unjudged {
    /// How much of a portion's room judging these takes.
    pub fn work(groups: &[Self]) -> usize {
        groups.iter().map(|group| group.times.len()).sum::<usize>() * HITS_A_MARK
    }
}

impl Store {
    pub fn mark_unjudged(&self, Mark { rule, group, times, backlog }: Mark) {
        let (marks, (at, until)) = (&mut self.marks.borrow_mut().0, times.into_inner());
        let mark = NewMark { group: group.0, at, until, backlog };
        match marks.get_mut(rule) {
            Some(others) => others.push(mark),
            None => drop(marks.insert(rule.to_owned(), vec![mark])),
        }
    }

    pub(super) fn write_marks(&self) -> Result<()> {
        let merge = "UPDATE SET until = max(until, excluded.until), backlog = backlog AND excluded.backlog";
        let mut rows = None;
        for (rule, mut marks) in self.marks.take().0 {
            marks.sort_unstable();
            marks.dedup();
            let rows = rows.get_or_insert_with(|| Rows::new("unjudged", merge));
            for NewMark { group, at, until, backlog } in marks {
                let [group, at, until] = [group, at.millis(), until.millis()].map(Cell::Number);
                rows.push(&self.db, [Cell::Text(&rule), group, at, until, backlog.into()])?;
            }
        }
        rows.map_or(Ok(()), |mut rows| rows.write(&self.db))
    }

    /// Takes a portion of a rule's marks, and those within `beyond` of the last. They go by group,
    /// which does not depend on how they arrived.
    pub fn take_unjudged(&self, rule: &str, portion: Portion, beyond: Duration) -> Result<Taken> {
        self.write_learnt()?;
        let limit = portion.room.div_ceil(HITS_A_MARK).max(1);
        let mut statement =
            self.statement("SELECT grp, at, until FROM unjudged WHERE rule = ? AND backlog <= ? ORDER BY grp, at")?;
        let (mut marks, mut has_more) = (Vec::<StoredMark>::new(), false);
        for mark in statement.query_map((rule, portion.with_backlog), |row| row.try_into())? {
            let (group, at, until) = mark?;
            has_more = marks.get(limit - 1).is_some_and(|last| group != last.group || at > last.until + beyond);
            if has_more {
                break;
            }
            marks.push(StoredMark { group, at, until });
        }
        if let Some(StoredMark { group, at, .. }) = marks.last() {
            let sql = "DELETE FROM unjudged WHERE rule = ? AND (grp, at) <= (?, ?) AND backlog <= ?";
            self.run(sql, (rule, group, at, portion.with_backlog))?;
        }
        let groups = marks.chunk_by(|one, next| one.group == next.group).map(|marks| Unjudged {
            group: marks[0].group,
            times: marks.iter().map(|mark| mark.at..=mark.until).collect(),
        });
        Ok(Taken { groups: groups.collect(), has_more })
    }

    pub fn drop_unjudged(&self, rule: &str) -> Result<()> {
        self.write_learnt()?;
        self.run("DELETE FROM unjudged WHERE rule = ?", [rule]).map(drop)
    }
}
