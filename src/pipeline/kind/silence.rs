//! `after_silence`: when each group and each source were active is kept, and a long gap is looked into.

use std::time::Duration;

use anyhow::Result;

use super::Judged;
use crate::alert::Findings;
use crate::correlate::{GroupKey, Silence};
use crate::pipeline::Work;
use crate::pipeline::occurrence::{Occurrence, Origin};
use crate::rule::Rule;
use crate::store::{Candidate, Gap, Moment, Portion, Series, Taken, Unjudged};
use crate::time::{Timestamp, in_words};

/// Under this, the ends of the gaps are noted that are too short only because of holes in the records.
fn in_doubt(rule: &Rule) -> GroupKey {
    GroupKey(!rule.state_key)
}

impl Work<'_> {
    pub(super) fn observe_activity(
        &self,
        rule: &Rule,
        silence: Silence,
        origin: Origin,
        record: Occurrence,
        is_hit: bool,
    ) -> Result<()> {
        let (Occurrence { stored, backlog, .. }, pins) = (record, !rule.takes_any_type);
        let series =
            Series { key: rule.state_key, period: silence.period(), judge: rule.name(), is_judged_whole: false, pins };
        let moment = Moment { at: stored.at, hit: None, log: origin.log };
        self.store.add_activity(series, GroupKey(origin.log), moment)?;
        let Some(subject) = self.subject(rule, record) else { return Ok(()) };
        let hit = is_hit.then_some(Candidate { stored, backlog });
        self.store.add_activity(series, subject, Moment { hit, ..moment }).map(drop)
    }

    pub(super) fn judge_silences(&mut self, rule: &Rule, silence: Silence, portion: Portion) -> Result<Judged> {
        let Taken { groups, has_more } = self.store.take_unjudged(rule.name(), portion, Duration::MAX)?;
        for Unjudged { group, times } in &groups {
            // Only a source's marks have a time. Its records may fill a hole in any group's silence.
            let from = *times[0].start();
            let among = if from == Timestamp::MIN {
                group.0..=group.0
            } else if self.store.values_of(in_doubt(rule))?.iter().any(|end| *end >= from.millis()) {
                i64::MIN..=i64::MAX
            } else {
                continue;
            };
            for gap in self.store.gaps(rule.state_key, among, silence.timespan)? {
                self.judge_gap(rule, silence, &gap)?;
            }
        }
        Ok(if has_more { Judged::Part } else { Judged::All(groups.len()) })
    }

    fn judge_gap(&mut self, rule: &Rule, silence: Silence, gap: &Gap) -> Result<()> {
        // A late record may end the same silence a little sooner, but another silence ends a whole timespan away.
        let (told, end) = (GroupKey(gap.group.0 ^ rule.state_key), gap.after.at);
        let Some(hit) = gap.after.hit else { return Ok(()) };
        if self.store.has_gap_ending(told, end..end + silence.timespan)? {
            return Ok(());
        }
        if self.length_of(rule, silence, gap)? < silence.timespan {
            self.store.note_first(in_doubt(rule), end.millis(), end, None);
            return Ok(());
        }
        self.store.note_first(told, end.millis(), end, None);
        let why = format!("they had no record in the {} before", in_words(end.since(gap.before.at)));
        self.fire_stored(rule, hit, Some(&Findings::because(why)))
    }

    fn length_of(&self, rule: &Rule, silence: Silence, Gap { before, after, .. }: &Gap) -> Result<Duration> {
        let mut busy = Vec::new();
        for log in [before.log, after.log] {
            let periods =
                self.store.activity(rule.state_key, GroupKey(log), &(before.at - silence.period()..=after.at))?;
            busy.extend(periods.into_iter().map(|[first, last]| first.at..=last.at));
        }
        busy.sort_by_key(|stretch| *stretch.start());
        Ok(silence.length(&(before.at..=after.at), &busy))
    }

    pub(super) fn explain_silence(&self, rule: &Rule, silence: Silence, hit: Occurrence) -> Result<Option<String>> {
        let Some(subject) = self.subject(rule, hit) else { return Ok(None) };
        let periods = self.store.activity(rule.state_key, subject, &(Timestamp::MIN..=hit.stored.at))?;
        let before = periods.into_iter().flatten().rfind(|moment| moment.at < hit.stored.at);
        let Some(before) = before else { return Ok(Some("its group has no earlier record".to_owned())) };
        let (gap, since) =
            (Gap { group: subject, before, after: Moment { at: hit.stored.at, ..before } }, self.local(before.at));
        Ok(Some(if gap.after.at < before.at + silence.timespan {
            format!("its group had a record at {since}, less than {} before", in_words(silence.timespan))
        } else {
            let length = in_words(self.length_of(rule, silence, &gap)?);
            format!("of its group's silence since {since}, the source has records for only {length}")
        }))
    }
}
