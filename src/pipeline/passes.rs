//! The one answer to "may we judge now?".
//!
//! Judging halfway through a newest-first export would give other alerts than a sorted one, and an
//! alert cannot be taken back. So judgement waits while any source may still bring earlier records.

use std::collections::HashMap;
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

/// The sources that have been heard from since the last judgement.
#[derive(Default)]
pub struct Passes(HashMap<String, Pass>);

struct Pass {
    progress: Progress,
    /// When it first held up this judgement.
    began: Instant,
    /// When it last gave reason to wait.
    stirred: Instant,
    /// The times of the records that it has brought.
    oldest: Option<Timestamp>,
    newest: Option<Timestamp>,
}

impl Passes {
    /// After a start or a reload, any source may have the rest of an export waiting.
    pub fn awaiting<'a>(sources: impl IntoIterator<Item = &'a str>, now: Instant) -> Self {
        Self(sources.into_iter().map(|name| (name.to_owned(), Pass::new(now))).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether a pass of the source has begun and not ended.
    pub fn is_under_way(&self, source: &str) -> bool {
        self.0.get(source).is_some_and(|pass| pass.progress == Progress::Reading)
    }

    pub fn note(&mut self, source: &str, batch: &Batch, now: Instant) {
        if batch.records == 0 && batch.progress != Progress::Reading && !self.0.contains_key(source) {
            return;
        }
        let pass = self.0.entry(source.to_owned()).or_insert_with(|| Pass::new(now));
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
    }

    /// A batch could not be stored. What came before it must wait until the source has read it again.
    pub fn note_failure(&mut self, source: &str, now: Instant) {
        self.0.insert(source.to_owned(), Pass::new(now));
    }

    /// How much longer judgement has to wait. `None` if it may go ahead.
    pub fn wait(&self, now: Instant) -> Option<Duration> {
        let until = self.0.values().map(Pass::awaited_until).max()?;
        until.checked_duration_since(now).filter(|left| !left.is_zero())
    }

    /// All that was stored has been judged. A stuck pass is waited for again once it stirs.
    pub fn judged(&mut self) {
        self.0.clear();
    }
}

impl Pass {
    fn new(now: Instant) -> Self {
        Self { progress: Progress::Reading, began: now, stirred: now, oldest: None, newest: None }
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
        passes.wait(now)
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
        assert_eq!((passes.wait(start), passes.wait(start + STUCK)), (Some(STUCK), None));
    }
}
