//! The one answer to "may we judge now?".
//!
//! Judging halfway through a newest-first export would give other alerts than a sorted one, and an
//! alert cannot be taken back. So judgement waits while any source may still bring earlier records.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use crate::source::{Batch, Progress};
use crate::time::Timestamp;

/// How long more is waited for after a folder has been read to its end: a copy may be under way.
const SETTLING: Duration = Duration::from_secs(3);
/// The same where the source knows that it has only a part.
const REST_EXPECTED: Duration = Duration::from_mins(1);
/// A pass that has sent no batch for this long is stuck.
const STUCK: Duration = Duration::from_mins(2);
/// No source puts off the judgement of the others for longer.
const LONGEST: Duration = Duration::from_mins(10);
/// Records are logged a little out of order. Further back than this is another stretch of the log.
const JITTER: Duration = Duration::from_mins(15);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    /// Nothing for this long, at least.
    Wait(Duration),
    /// The past is still being read, which only correlations of live records need not wait for.
    LiveWindows,
    Everything,
}

#[derive(Default)]
pub struct Passes {
    /// The sources that have been heard from since the last judgement.
    heard: HashMap<String, Pass>,
    /// Those that have more of their past still to read.
    learning: HashSet<String>,
}

struct Pass {
    progress: Progress,
    /// When it first held up this judgement.
    began: Instant,
    /// When it last gave reason to wait.
    stirred: Instant,
    /// Since when it has brought nothing but backlog.
    past_since: Option<Instant>,
    /// The times of the records that it has brought.
    oldest: Option<Timestamp>,
    newest: Option<Timestamp>,
}

impl Passes {
    /// After a start or a reload, any source may have the rest of an export waiting.
    pub fn awaiting<'a>(sources: impl IntoIterator<Item = &'a str>, now: Instant) -> Self {
        Self {
            heard: sources.into_iter().map(|name| (name.to_owned(), Pass::new(now))).collect(),
            learning: HashSet::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.heard.is_empty()
    }

    /// Whether a pass of the source has begun and not ended.
    pub fn is_under_way(&self, source: &str) -> bool {
        self.heard.get(source).is_some_and(|pass| pass.progress == Progress::Reading)
    }

    pub fn note(&mut self, source: &str, batch: &Batch, now: Instant) {
        if batch.is_learning {
            self.learning.insert(source.to_owned());
        } else {
            self.learning.remove(source);
        }
        if batch.records == 0 && batch.progress != Progress::Reading && !self.heard.contains_key(source) {
            return;
        }
        let pass = self.heard.entry(source.to_owned()).or_insert_with(|| Pass::new(now));
        pass.newest = pass.newest.max(batch.newest);
        // A log that only grows at its end is never still, and must not be waited for.
        let goes_back = batch.oldest.is_some_and(|oldest| {
            pass.oldest.is_none_or(|before| oldest < before) || pass.newest > Some(oldest + JITTER)
        });
        if goes_back || batch.progress == Progress::Reading || pass.progress == Progress::Reading {
            pass.stirred = now;
        }
        pass.oldest = pass.oldest.into_iter().chain(batch.oldest).min();
        pass.progress = batch.progress;
        if batch.newest.is_some() && batch.newest < batch.horizon {
            pass.past_since.get_or_insert(now);
        } else if batch.records > 0 {
            pass.past_since = None;
        }
    }

    /// A batch could not be stored. What came before it must wait until the source has read it again.
    pub fn note_failure(&mut self, source: &str, now: Instant) {
        self.heard.insert(source.to_owned(), Pass::new(now));
    }

    pub fn is_learning(&self) -> bool {
        !self.learning.is_empty()
    }

    pub fn verdict(&self, now: Instant) -> Verdict {
        let live = self.heard.values().map(Pass::live_awaited_until).max();
        match live.map(|until| until.saturating_duration_since(now)).filter(|left| !left.is_zero()) {
            Some(left) => Verdict::Wait(left),
            None if self.is_learning() || self.heard.values().any(|pass| pass.awaited_until() > now) => {
                Verdict::LiveWindows
            }
            None => Verdict::Everything,
        }
    }

    /// All that the verdict allowed has been judged. A stuck pass is waited for again once it stirs.
    pub fn judged(&mut self, verdict: Verdict, now: Instant) {
        self.heard.retain(|_, pass| verdict == Verdict::LiveWindows && pass.awaited_until() > now);
    }
}

impl Pass {
    fn new(now: Instant) -> Self {
        Self { progress: Progress::Reading, began: now, stirred: now, past_since: None, oldest: None, newest: None }
    }

    fn live_awaited_until(&self) -> Instant {
        self.past_since.map_or(self.awaited_until(), |since| self.awaited_until().min(since + SETTLING))
    }

    fn awaited_until(&self) -> Instant {
        let patience = match self.progress {
            Progress::Reading => STUCK,
            Progress::Partial => REST_EXPECTED,
            Progress::AtEnd => SETTLING,
            Progress::Complete => Duration::ZERO,
        };
        (self.stirred + patience).min(self.began + LONGEST)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    fn row(second: u32, progress: Progress) -> Batch {
        let at = Some(Timestamp::MIN + second * SECOND);
        Batch { records: 1, oldest: at, newest: at, progress, ..Batch::default() }
    }

    /// The wait after rows with these times have come a second apart.
    fn wait_after(seconds: impl IntoIterator<Item = u32>, progress: Progress) -> Option<Duration> {
        let (mut passes, mut now) = (Passes::default(), Instant::now());
        for second in seconds {
            now += SECOND;
            passes.note("s", &row(second, progress), now);
        }
        if let Verdict::Wait(left) = passes.verdict(now) { Some(left) } else { None }
    }

    #[test]
    fn rows_that_go_back_in_time_are_waited_for_and_a_growing_log_is_not() {
        assert_eq!(wait_after((0..20).rev(), Progress::AtEnd), Some(SETTLING));
        assert_eq!(wait_after([0, 9000, 1, 2, 3, 4], Progress::AtEnd), Some(SETTLING));
        assert_eq!(wait_after([0, 2, 1, 4, 3], Progress::AtEnd), None);
        assert_eq!(wait_after([2, 1], Progress::Partial), Some(REST_EXPECTED));
        assert_eq!(wait_after([2, 1], Progress::Complete), None);
    }

    #[test]
    fn no_source_is_waited_for_without_end() {
        assert_eq!(wait_after((0..700).rev(), Progress::Reading), None);
        let start = Instant::now();
        let passes = Passes::awaiting(["hung"], start);
        assert_eq!((passes.verdict(start), passes.verdict(start + STUCK)), (Verdict::Wait(STUCK), Verdict::Everything));
    }

    #[test]
    fn reading_the_past_holds_up_no_live_window() {
        let (mut passes, start) = (Passes::default(), Instant::now());
        for second in 0..10 {
            let batch = Batch { horizon: Some(Timestamp::MAX), ..row(100 - second, Progress::Reading) };
            passes.note("exports", &batch, start + second * SECOND);
        }
        assert_eq!(passes.verdict(start + 10 * SECOND), Verdict::LiveWindows);
        passes.note("exports", &Batch { progress: Progress::Complete, ..Batch::default() }, start);
        assert_eq!(passes.verdict(start + 10 * SECOND), Verdict::Everything);
        passes.note("api", &Batch { is_learning: true, progress: Progress::Complete, ..Batch::default() }, start);
        assert_eq!(passes.verdict(start + LONGEST), Verdict::LiveWindows);
    }
}
