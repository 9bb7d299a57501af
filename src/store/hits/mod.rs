//! The hits of each group, and the spans of the alerts that they have made.
//!
//! Half of all records may be hits, each of several rules, so a row holds a run of a group's hits.
//! A group's runs do not overlap in time.

pub mod listed;
mod run;

use std::ops::RangeInclusive;
use std::time::Duration;

use anyhow::{Context, Result};

use super::{Mark, Store};
use crate::correlate::{AlertKey, GroupKey, Hit, Span};
use crate::time::Timestamp;
use run::Kept;

/// How many hits a run has at most, unless more have the same time.
const RUN: usize = if cfg!(test) { 3 } else { 64 };

/// Those of the transaction under way.
#[derive(Default)]
pub(super) struct NewHits(foldhash::HashMap<GroupKey, Arrived>);

struct Arrived {
    hits: Vec<Kept>,
    /// The rule that must judge those that turn out to be new.
    judge: Option<String>,
}

impl Store {
    /// A hit that is there already stays as it is, but for a value that a fuller copy of its event brings.
    pub fn add_hit(&self, group: GroupKey, hit: Hit, judge: Option<&str>) {
        let arrived = || Arrived { hits: Vec::new(), judge: judge.map(str::to_owned) };
        self.hits.borrow_mut().0.entry(group).or_insert_with(arrived).hits.push(Kept { hit, used_by: None });
    }

    /// The unused ones, by time and input.
    pub fn hits(&self, group: GroupKey, times: &RangeInclusive<Timestamp>) -> Result<Vec<Hit>> {
        let kept = self.runs(group, times)?.into_iter().flatten();
        Ok(kept.filter(|kept| kept.used_by.is_none() && times.contains(&kept.hit.at)).map(|kept| kept.hit).collect())
    }

    /// By time and input, each with the alert that has used it.
    pub fn hits_used_or_not(
        &self,
        group: GroupKey,
        times: &RangeInclusive<Timestamp>,
    ) -> Result<Vec<(Hit, Option<AlertKey>)>> {
        let kept = self.runs(group, times)?.into_iter().flatten();
        Ok(kept.filter(|kept| times.contains(&kept.hit.at)).map(|kept| (kept.hit, kept.used_by)).collect())
    }

    /// Whether the group has a hit within `times` that `counts`.
    pub fn has_hit(
        &self,
        group: GroupKey,
        times: &RangeInclusive<Timestamp>,
        mut counts: impl FnMut(&Hit) -> Result<bool>,
    ) -> Result<bool> {
        // A run at a time, since the first hit nearly always settles it.
        let mut from = *times.start();
        while from <= *times.end()
            && let Some(run) = self.runs(group, &(from..=from))?.pop()
        {
            for kept in run.iter().filter(|kept| times.contains(&kept.hit.at)) {
                if counts(&kept.hit)? {
                    return Ok(true);
                }
            }
            from = run::end(&run) + Duration::from_millis(1);
        }
        Ok(false)
    }

    /// Takes a group's hits within `times` out of its windows. A link keeps them as used by its alert.
    pub fn use_up_hits(
        &self,
        group: GroupKey,
        times: &RangeInclusive<Timestamp>,
        link: Option<AlertKey>,
    ) -> Result<()> {
        self.edit_hits(group, times, |kept| {
            kept.used_by = kept.used_by.or(link);
            kept.used_by.is_some()
        })
    }

    pub fn remove_hit(&self, group: GroupKey, hit: &Hit) -> Result<()> {
        self.edit_hits(group, &(hit.at..=hit.at), |kept| (kept.hit.input, kept.hit.event) != (hit.input, hit.event))
    }

    /// Keeps a hit as used, so that it does not count anew when it is read again.
    pub fn spend_hit(&self, group: GroupKey, hit: &Hit) -> Result<()> {
        self.edit_hits(group, &(hit.at..=hit.at), |kept| {
            kept.used_by = kept.used_by.or((kept.hit == *hit).then_some(AlertKey(0)));
            true
        })
    }

    pub(super) fn change_hit_value(&self, group: GroupKey, at: Timestamp, old: i64, new: i64) -> Result<()> {
        self.edit_hits(group, &(at..=at), |kept| {
            kept.hit.value = kept.hit.value.map(|value| if value == old { new } else { value });
            true
        })
    }

    /// Gives the number of hits.
    pub(super) fn move_hits(&self, old: GroupKey, new: GroupKey) -> Result<usize> {
        let hits = self.runs(old, &(Timestamp::MIN..=Timestamp::MAX))?.concat();
        self.run("DELETE FROM hits WHERE grp = ?", [old])?;
        let moved = hits.len();
        self.write_arrived(new, Arrived { hits, judge: None }).map(|()| moved)
    }

    pub fn add_span(&self, group: GroupKey, span: &Span) -> Result<()> {
        self.run("INSERT INTO spans VALUES (?, ?, ?, ?)", (group, span.times.end(), span.times.start(), span.alert))
            .map(drop)
    }

    pub fn replace_span(&self, group: GroupKey, old: &Span, new: &Span) -> Result<()> {
        self.run("DELETE FROM spans WHERE grp = ? AND until = ? AND alert = ?", (group, old.times.end(), old.alert))?;
        self.add_span(group, new)
    }

    /// The first that has a part within `times`.
    pub fn span_overlapping(&self, group: GroupKey, times: &RangeInclusive<Timestamp>) -> Result<Option<Span>> {
        let sql = "SELECT alert, since, until FROM spans WHERE grp = ? AND until >= ? AND since <= ? ORDER BY until";
        self.row(sql, (group, times.start(), times.end()), span)
    }

    /// The spans that end within `times`, in that order.
    pub fn spans_ending(&self, group: GroupKey, times: &RangeInclusive<Timestamp>) -> Result<Vec<Span>> {
        let sql = "SELECT alert, since, until FROM spans WHERE grp = ? AND until BETWEEN ? AND ? ORDER BY until";
        self.rows(sql, (group, times.start(), times.end()), span)
    }

    /// Hands over the unused hits from `since` on.
    pub(super) fn each_hit(
        &self,
        groups: RangeInclusive<i64>,
        since: Timestamp,
        mut take: impl FnMut(Hit),
    ) -> Result<()> {
        self.write_hits()?;
        let mut statement = self.statement("SELECT data FROM hits WHERE grp BETWEEN ? AND ? AND until >= ?")?;
        let mut rows = statement.query((groups.start(), groups.end(), since))?;
        while let Some(row) = rows.next()? {
            let unused = read_run(row)?.into_iter().filter(|kept| kept.used_by.is_none() && kept.hit.at >= since);
            unused.for_each(|kept| take(kept.hit));
        }
        Ok(())
    }

    pub(super) fn write_hits(&self) -> Result<()> {
        let mut groups: Vec<_> = self.hits.take().0.into_iter().collect();
        groups.sort_unstable_by_key(|(group, _)| group.0);
        groups.into_iter().try_for_each(|(group, arrived)| self.write_arrived(group, arrived))
    }

    /// Puts hits into the group's runs.
    fn write_arrived(&self, group: GroupKey, Arrived { mut hits, judge }: Arrived) -> Result<()> {
        hits.sort_by_key(Kept::order);
        let mut hits = &hits[..];
        while let Some(first) = hits.first() {
            let find = |sql| self.row(sql, (group, first.hit.at), |row| Ok(read_run(row)))?.transpose();
            let (old, share) =
                if let Some(run) = find("SELECT data FROM hits WHERE grp = ? AND until >= ? ORDER BY until")? {
                    let share = hits.partition_point(|kept| kept.hit.at <= run::end(&run));
                    (run, share)
                } else {
                    let last = find("SELECT data FROM hits WHERE grp = ? AND until < ? ORDER BY until DESC")?;
                    (last.filter(|run| run.len() < RUN).unwrap_or_default(), hits.len())
                };
            let mut new = Vec::new();
            let merged = run::merge(&old, hits.split_off(..share).unwrap_or_default(), &mut new);
            if !new.is_empty() {
                self.replace_run(group, &old, &merged)?;
            }
            // A mark takes in the older hits between its own, but those are of one run at most.
            let Some(rule) = &judge else { continue };
            for hits in new.chunks(RUN).flat_map(|hits| hits.chunk_by(|one, next| one.backlog == next.backlog)) {
                let times = hits[0].at..=hits[hits.len() - 1].at;
                self.mark_unjudged(Mark { rule, group, times, backlog: hits[0].backlog });
            }
        }
        Ok(())
    }

    /// The runs that have a part within `times`.
    fn runs(&self, group: GroupKey, times: &RangeInclusive<Timestamp>) -> Result<Vec<Vec<Kept>>> {
        let arrived = self.hits.borrow_mut().0.remove(&group);
        arrived.map_or(Ok(()), |arrived| self.write_arrived(group, arrived))?;
        let mut statement = self.statement("SELECT data FROM hits WHERE grp = ? AND until >= ? ORDER BY until")?;
        let (mut rows, mut runs) = (statement.query((group, times.start()))?, Vec::<Vec<_>>::new());
        while runs.last().is_none_or(|run| run::end(run) < *times.end())
            && let Some(row) = rows.next()?
        {
            runs.push(read_run(row)?);
        }
        Ok(runs)
    }

    /// Lets `keep` change or refuse each hit within `times`.
    fn edit_hits(
        &self,
        group: GroupKey,
        times: &RangeInclusive<Timestamp>,
        mut keep: impl FnMut(&mut Kept) -> bool,
    ) -> Result<()> {
        for old in self.runs(group, times)? {
            let mut edited = old.clone();
            edited.retain_mut(|kept| !times.contains(&kept.hit.at) || keep(kept));
            if edited != old {
                self.replace_run(group, &old, &edited)?;
            }
        }
        Ok(())
    }

    fn replace_run(&self, group: GroupKey, old: &[Kept], new: &[Kept]) -> Result<()> {
        if !old.is_empty() && (new.is_empty() || run::end(old) != run::end(new)) {
            self.run("DELETE FROM hits WHERE grp = ? AND until = ?", (group, run::end(old)))?;
        }
        run::split(new, RUN).try_for_each(|run| {
            self.run("INSERT OR REPLACE INTO hits VALUES (?, ?, ?)", (group, run::end(run), run::to_bytes(run)))
                .map(drop)
        })
    }
}

fn span(row: &rusqlite::Row) -> rusqlite::Result<Span> {
    Ok(Span { alert: row.get(0)?, times: row.get(1)?..=row.get(2)? })
}

fn read_run(row: &rusqlite::Row) -> Result<Vec<Kept>> {
    run::from_bytes(row.get_ref(0)?.as_blob()?).context("a run of hits is damaged")
}

/// Format 1 had a row for each hit.
pub fn move_hits_into_runs(store: &Store) -> Result<()> {
    for group in store.rows("SELECT DISTINCT grp FROM hits_1", [], |row| row.get(0))? {
        let hits = store.rows("SELECT at, event, input, value, via FROM hits_1 WHERE grp = ?", [group], |row| {
            let (at, event, input, value, via): (_, _, u8, _, _) = row.try_into()?;
            Ok(Kept { hit: Hit { at, event, input: input.into(), value, via, backlog: false }, used_by: None })
        })?;
        store.write_arrived(group, Arrived { hits, judge: None })?;
    }
    Ok(store.db.execute_batch("DROP TABLE hits_1")?)
}
