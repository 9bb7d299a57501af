//! When each group was active: its first and its last record in each period, such as a day.

use std::collections::HashSet;
use std::collections::hash_map::Entry;
use std::ops::{Range, RangeInclusive};
use std::time::Duration;

use anyhow::Result;
use rusqlite::Row;

use super::{Candidate, Mark, Store, StoredEvent};
use crate::correlate::{EventKey, GroupKey};
use crate::time::Timestamp;

/// The groups of one rule.
#[derive(Clone, Copy)]
pub struct Series<'a> {
    pub key: i64,
    pub period: Duration,
    /// The rule that gets a mark for each changed period.
    pub judge: &'a str,
    /// Whether the marks are the series' own, and not each group's.
    pub is_judged_whole: bool,
    /// Whether the hits that it points at are kept beyond the history.
    pub pins: bool,
}

#[derive(Clone, Copy)]
pub struct Moment {
    pub at: Timestamp,
    /// Unless the record was no hit.
    pub hit: Option<Candidate>,
    /// The hash of its source's scope.
    pub log: i64,
}

/// Two records of a group with none between.
pub struct Gap {
    pub group: GroupKey,
    pub before: Moment,
    pub after: Moment,
}

/// That of the transaction under way, by series, group and the start of the period.
#[derive(Default)]
pub(super) struct Activity {
    periods: foldhash::HashMap<(i64, GroupKey, Timestamp), [Moment; 2]>,
    series: foldhash::HashMap<i64, Judging>,
}

struct Judging {
    rule: String,
    is_whole: bool,
    pins: bool,
    period: Duration,
}

const MOMENTS: &str = "first_at, first_event, first_backlog, first_log, last_at, last_event, last_backlog, last_log";

impl Store {
    /// True for the first record of its period in this transaction.
    pub fn add_activity(&self, series: Series, group: GroupKey, moment: Moment) -> Result<bool> {
        let activity = &mut *self.activity.borrow_mut();
        match activity.periods.entry((series.key, group, moment.at.floor(series.period))) {
            Entry::Occupied(known) => self.widen(known.into_mut(), [moment; 2]).map(|_| false),
            Entry::Vacant(place) => {
                place.insert([moment; 2]);
                let Series { key, period, judge, is_judged_whole: is_whole, pins } = series;
                activity.series.entry(key).or_insert_with(|| Judging {
                    rule: judge.to_owned(),
                    is_whole,
                    pins,
                    period,
                });
                Ok(true)
            }
        }
    }

    /// Gives which of the two ends have moved.
    fn widen(&self, ends: &mut [Moment; 2], [first, last]: [Moment; 2]) -> Result<[bool; 2]> {
        let outdoes = |new: &Moment, old: &Moment, is_further: bool| match (new.hit, old.hit) {
            _ if new.at != old.at => Ok(is_further),
            (Some(new), Some(old)) => self.goes_first(new.stored, old.stored.key),
            (new, _) => Ok(new.is_some()),
        };
        let moved =
            [outdoes(&first, &ends[0], first.at < ends[0].at)?, outdoes(&last, &ends[1], last.at > ends[1].at)?];
        *ends = [if moved[0] { first } else { ends[0] }, if moved[1] { last } else { ends[1] }];
        Ok(moved)
    }

    pub(super) fn write_activity(&self) -> Result<()> {
        let Activity { periods, series } = self.activity.take();
        let (mut periods, mut marked): (Vec<_>, _) = (periods.into_iter().collect(), HashSet::new());
        periods.sort_unstable_by_key(|((key, group, start), _)| (*key, group.0, *start));
        let select = format!("SELECT {MOMENTS} FROM activity WHERE series = ? AND grp = ? AND period = ?");
        for ((key, group, start), new) in periods {
            let known = self.row(&select, (key, group, start), ends)?;
            let mut both = known.unwrap_or(new);
            let moved = if known.is_some() { self.widen(&mut both, new)? } else { [true; 2] };
            if moved == [false; 2] {
                continue;
            }
            let [first, last] = both.map(|Moment { at, hit, log }| {
                (at, hit.map(|hit| hit.stored.key), hit.is_some_and(|hit| hit.backlog), log)
            });
            let row = (key, group, start, first.0, first.1, first.2, first.3, last.0, last.1, last.2, last.3);
            self.run("INSERT OR REPLACE INTO activity VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row)?;

            let Judging { rule, is_whole, pins, period } = &series[&key];
            let moved_to = both.iter().zip(moved).filter(|(_, moved)| *moved && *pins).filter_map(|(end, _)| end.hit);
            moved_to.into_iter().try_for_each(|hit| self.pin(hit.stored.key))?;
            let group = if *is_whole { GroupKey(key) } else { group };
            let at = if *is_whole || group.0 == new[0].log { start } else { Timestamp::MIN };
            if marked.insert((key, group, at)) {
                self.mark_unjudged(Mark { times: at..=at + *period, ..Mark::whole(rule, group) });
            }
        }
        Ok(())
    }

    /// The first and the last record of each period that starts within `starts`, in order.
    pub fn activity(
        &self,
        series: i64,
        group: GroupKey,
        starts: &RangeInclusive<Timestamp>,
    ) -> Result<Vec<[Moment; 2]>> {
        let sql = format!(
            "SELECT {MOMENTS} FROM activity WHERE series = ? AND grp = ? AND period BETWEEN ? AND ? ORDER BY period"
        );
        self.rows(&sql, (series, group, starts.start(), starts.end()), ends)
    }

    /// The gaps of at least `length` in the groups among `groups`.
    pub fn gaps(&self, series: i64, groups: RangeInclusive<i64>, length: Duration) -> Result<Vec<Gap>> {
        let sql = format!(
            "SELECT {MOMENTS}, grp FROM activity WHERE series = ? AND grp BETWEEN ? AND ? ORDER BY grp, period"
        );
        let (mut statement, mut gaps, mut latest) = (self.statement(&sql)?, Vec::new(), None::<(GroupKey, Moment)>);
        for row in statement.query_map((series, groups.start(), groups.end()), |row| Ok((row.get(8)?, ends(row)?)))? {
            let (group, [after, last]) = row?;
            let before = latest
                .replace((group, last))
                .filter(|(other, before)| *other == group && after.at >= before.at + length);
            gaps.extend(before.map(|(_, before)| Gap { group, before, after }));
        }
        Ok(gaps)
    }

    /// Whether the end of a gap within `ends` has been [noted](Self::note_first) as a value of `notes`.
    pub fn has_gap_ending(&self, notes: GroupKey, ends: Range<Timestamp>) -> Result<bool> {
        let sql = "SELECT 1 FROM firsts WHERE grp = ? AND value >= ? AND value < ? LIMIT 1";
        Ok(self.row(sql, (notes, ends.start.millis(), ends.end.millis()), |_| Ok(()))?.is_some())
    }
}

fn ends(row: &Row) -> rusqlite::Result<[Moment; 2]> {
    let moment = |column: usize| -> rusqlite::Result<Moment> {
        let (at, event, backlog): (_, Option<EventKey>, _) =
            (row.get(column)?, row.get(column + 1)?, row.get(column + 2)?);
        let hit = event.map(|key| Candidate { stored: StoredEvent::known(key, at), backlog });
        Ok(Moment { at, hit, log: row.get(column + 3)? })
    };
    Ok([moment(0)?, moment(4)?])
}
