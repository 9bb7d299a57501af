//! Reads a range of time from the API: in slices, and each slice in pages.

use std::collections::HashSet;
use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::Result;
use tokio::runtime::Handle;
use xxhash_rust::xxh3::xxh3_64;

use super::api::{Api, Page, PageError};
use super::stride::{LONGEST_SLICE, SHORTEST_SLICE, Stride};
use super::time::distance;
use crate::clock::Clock;
use crate::net::{Failure, Nature};
use crate::rule::Matcher;
use crate::source::decode::Reader;
use crate::source::intake::Intake;
use crate::time::Timestamp;

/// How often one poll starts a range again, half as long, after losing its cursor.
const RESTARTS: u32 = 6;
/// A million events, or a server that makes up new tokens for ever.
const MAX_PAGES: usize = 1000;
/// A plan stands while the API's clock is within this of what it assumed.
const DRIFT: Duration = Duration::from_secs(5);

/// How the reading of a range has ended.
pub enum Outcome {
    Read,
    /// The API's clock is not what the range was worked out from.
    ClockMoved,
    /// The request was refused as it stands, perhaps for its range.
    Refused(Failure),
    Failed(Failure),
}

enum Slice {
    Read,
    ClockMoved,
    Failed(PageError),
}

/// The hashes of a slice's pages so far.
#[derive(Default)]
pub struct Pages(HashSet<u64>);

impl Pages {
    /// The same token may bring new events. Only the same token with the same events is a loop.
    pub fn note(&mut self, page: &Page) -> Result<(), PageError> {
        if !self.0.insert(xxh3_64(&page.body)) || self.0.len() > MAX_PAGES {
            return Err(PageError::Cursor(Failure::new(Nature::Passing, "next_token repeats or never ends")));
        }
        Ok(())
    }
}

/// The time that a range was worked out from.
#[derive(Clone, Copy)]
struct Plan {
    now: Timestamp,
    instant: Instant,
}

pub struct Ranges {
    pub api: Api,
    runtime: Handle,
    pub matcher: Matcher,
    /// What stands for a file's name.
    pub origin: String,
    stride: Stride,
    plan: Option<Plan>,
    /// Whether records have come since a slice was last read whole.
    pub is_midway: bool,
}

impl Ranges {
    pub fn new(api: Api, tenant: &str, matcher: Matcher, runtime: Handle) -> Self {
        Self {
            api,
            runtime,
            matcher,
            origin: format!("the API of {tenant}"),
            stride: Stride::default(),
            plan: None,
            is_midway: false,
        }
    }

    /// By the API's clock, or by the host's until that is known.
    pub fn now(&self, clock: &Clock) -> Timestamp {
        self.api.now(clock).unwrap_or_else(|| clock.now())
    }

    /// The time to work out ranges from. If `may_change`, reading stops once it has proved wrong.
    pub fn plan(&mut self, clock: &Clock, may_change: bool) -> Timestamp {
        let now = self.now(clock);
        self.plan = may_change.then(|| Plan { now, instant: clock.instant() });
        now
    }

    pub fn allow_long_slices(&mut self) {
        self.stride.lift_ceiling();
    }

    /// Where there is nothing to read before `now`, only a request can show whether that is the time.
    pub fn ask_the_time(&mut self, now: Timestamp, clock: &Clock) -> Outcome {
        let page = self.runtime.block_on(self.api.page(&(now - SHORTEST_SLICE..now), None, clock));
        match page {
            _ if self.has_clock_moved(clock) => Outcome::ClockMoved,
            Ok(_) => Outcome::Read,
            Err(PageError::Cursor(failure) | PageError::Refused(failure) | PageError::Other(failure)) => {
                Outcome::Failed(failure)
            }
        }
    }

    /// Reads `range` in slices, oldest first, and tells `reached` how far it is read without a gap.
    pub fn read(
        &mut self,
        range: Range<Timestamp>,
        intake: &mut Intake,
        mut reached: impl FnMut(&mut Intake, Timestamp) -> Result<()>,
    ) -> Result<Outcome> {
        intake.batch.overlaps = true;
        let (mut from, mut restarts) = (range.start, 0);
        let mut gap = None;
        while from < range.end {
            let until = range.end.min(from + if gap.is_none() { self.stride.next() } else { LONGEST_SLICE });
            match self.read_slice(&(from..until), intake)? {
                Slice::Read if gap.is_none() => {
                    self.is_midway = false;
                    reached(intake, until.min(self.now(&intake.clock)))?;
                    self.stride.note_success();
                }
                Slice::Read => {}
                Slice::ClockMoved => return Ok(Outcome::ClockMoved),
                Slice::Failed(PageError::Cursor(_)) if restarts < RESTARTS => {
                    restarts += 1;
                    self.stride.note_lost_cursor(until.since(from));
                    continue;
                }
                // The position stays before the gap, but later events must not wait for it to close.
                Slice::Failed(PageError::Cursor(failure)) => {
                    gap = Some(Failure::new(
                        Nature::Passing,
                        format!("cannot page through the events from {from}: {failure}"),
                    ));
                }
                Slice::Failed(PageError::Refused(failure)) => return Ok(Outcome::Refused(failure)),
                Slice::Failed(PageError::Other(failure)) => {
                    self.stride.note_failure(until.since(from), &failure);
                    return Ok(Outcome::Failed(failure));
                }
            }
            from = until;
        }
        Ok(gap.map_or(Outcome::Read, Outcome::Failed))
    }

    fn read_slice(&mut self, range: &Range<Timestamp>, intake: &mut Intake) -> Result<Slice> {
        let mut cursor = None;
        let mut pages = Pages::default();
        loop {
            let page = match self.runtime.block_on(self.api.page(range, cursor.as_deref(), &intake.clock)) {
                _ if self.has_clock_moved(&intake.clock) => return Ok(Slice::ClockMoved),
                Ok(page) => page,
                Err(error) => return Ok(Slice::Failed(error)),
            };
            Reader::page(&page.body, self.now(&intake.clock))?.each_block(
                |event| self.matcher.test(event),
                |block| {
                    self.is_midway |= block.records > 0;
                    intake.take(block, &self.origin)
                },
            )?;
            if page.next_token.is_none() {
                return Ok(Slice::Read);
            }
            if let Err(error) = pages.note(&page) {
                return Ok(Slice::Failed(error));
            }
            cursor = page.next_token;
        }
    }

    fn has_clock_moved(&self, clock: &Clock) -> bool {
        let (Some(plan), Some(now)) = (self.plan, self.api.now(clock)) else { return false };
        distance(plan.now + clock.since(plan.instant), now) > DRIFT
    }
}
