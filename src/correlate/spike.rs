//! A group's hits against its own past.

use std::collections::VecDeque;
use std::ops::{Range, RangeInclusive};
use std::time::Duration;

use crate::time::{DAY, Timestamp};

#[derive(Clone, Copy, Debug)]
pub struct Spike {
    pub timespan: Duration,
    pub at_least: usize,
    pub factor: f64,
    pub baseline: Duration,
    pub learn: Duration,
    /// The count that is enough by itself while a group is still learning.
    pub ceiling: Option<usize>,
}

/// The window that ends with a hit.
#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    pub at: Timestamp,
    /// Their places among all the hits.
    pub hits: Range<usize>,
    /// The highest count in the baseline, unless the group is still learning.
    pub usual: Option<usize>,
}

/// Windows that qualify, each of which shares a hit with the one before.
#[derive(Debug, PartialEq)]
pub struct Surge {
    pub first: Reading,
    pub highest: Reading,
    pub hits: Range<usize>,
}

impl Spike {
    /// For how long before a window unbroken activity is part of its episode. Were it part of the
    /// baseline, a count that grows step by step would never be twice its past.
    fn run_up(&self) -> Duration {
        self.timespan.max(DAY)
    }

    /// How far back the hits lie that a window is judged by.
    pub fn memory(&self) -> Duration {
        2 * self.timespan + self.run_up() + self.baseline
    }

    /// The ends of the windows that new hits can make qualify.
    pub fn affected_by(&self, new: &RangeInclusive<Timestamp>) -> RangeInclusive<Timestamp> {
        *new.start()..=*new.end() + 2 * self.timespan + self.run_up()
    }

    /// One for each time among `times`, which are sorted. The group's first record was at `first`.
    pub fn readings<'a>(&'a self, times: &'a [Timestamp], first: Timestamp) -> impl Iterator<Item = Reading> + 'a {
        let learnt = first + self.learn;
        let (mut start, mut end, mut episode) = (0, 0, times.first().copied().unwrap_or_default());
        // The windows that are too recent for the baseline, and those in it that no later one outdoes.
        let (mut recent, mut peaks) = (VecDeque::new(), VecDeque::<(Timestamp, usize)>::new());
        times.chunk_by(|one, next| one == next).map(move |together| {
            let (at, opens) = (together[0], together[0] - self.timespan);
            end += together.len();
            while times[start] < opens {
                start += 1;
                if times[start] > times[start - 1] + self.timespan {
                    episode = times[start];
                }
            }
            let cutoff = episode.max(opens - self.run_up()).max(learnt).min(opens);
            while let Some((time, count)) = recent.pop_front_if(|(time, _)| *time < cutoff) {
                while peaks.pop_back_if(|(_, lesser)| *lesser <= count).is_some() {}
                peaks.push_back((time, count));
            }
            while peaks.pop_front_if(|(time, _)| *time < cutoff - self.baseline).is_some() {}
            recent.push_back((at, end - start));
            Reading {
                at,
                hits: start..end,
                usual: (at >= learnt).then(|| peaks.front().map_or(0, |(_, count)| *count)),
            }
        })
    }

    /// The least count that qualifies, if any does.
    pub fn needed(&self, usual: Option<usize>) -> Option<usize> {
        // In binary, 1.1 times 10 is a hair above 11.
        #[expect(clippy::cast_sign_loss, reason = "the factor is at least 1")]
        let times_usual = |usual: usize| (self.factor * usual as f64 - 1e-9).ceil() as usize;
        usual.map(|usual| self.at_least.max(times_usual(usual))).or(self.ceiling)
    }

    pub fn surges(&self, times: &[Timestamp], first: Timestamp, ends: &RangeInclusive<Timestamp>) -> Vec<Surge> {
        let qualifies = |window: &Reading| self.needed(window.usual).is_some_and(|needed| window.hits.len() >= needed);
        let mut surges: Vec<Surge> = Vec::new();
        for window in self.readings(times, first).filter(|window| ends.contains(&window.at) && qualifies(window)) {
            match surges.last_mut().filter(|surge| window.hits.start < surge.hits.end) {
                Some(surge) => {
                    surge.hits.end = window.hits.end;
                    if window.hits.len() > surge.highest.hits.len() {
                        surge.highest = window;
                    }
                }
                None => surges.push(Surge { hits: window.hits.clone(), first: window.clone(), highest: window }),
            }
        }
        surges
    }
}
