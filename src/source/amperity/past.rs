//! Reads the `learn` period, a page at a time between polls.
//!
//! It goes backwards from the floor, so that one time says how far it has come, and an API that
//! refuses old ranges still gives the recent ones. Each request is a task of its own, which a poll
//! that falls due does not wait for.

use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use tokio::runtime::Handle;
use tokio::task::JoinHandle;

use super::api::{Page, PageError};
use super::position::Position;
use super::ranges::{Pages, Ranges};
use super::stride::Stride;
use crate::clock::Clock;
use crate::source::decode::Reader;
use crate::source::intake::Intake;
use crate::time::Timestamp;

/// How long the rules that learn are kept waiting for an API that fails.
pub const PATIENCE: Duration = Duration::from_mins(10);
/// The pause between tries after that.
const RETRY_EVERY: Duration = Duration::from_mins(15);

pub struct Past {
    runtime: Handle,
    learn: Duration,
    stride: Stride,
    slice: Option<Slice>,
    trouble: Option<Trouble>,
}

/// A range that is being paged through.
struct Slice {
    range: Range<Timestamp>,
    pages: Pages,
    request: Request,
}

struct Request(JoinHandle<Result<Page, PageError>>);

impl Drop for Request {
    fn drop(&mut self) {
        self.0.abort();
    }
}

/// The failures since a slice was last read whole.
struct Trouble {
    since: Instant,
    failures: u32,
    cause: String,
    retry_at: Instant,
}

impl Past {
    pub fn new(learn: Duration, runtime: Handle) -> Self {
        Self { runtime, learn, stride: Stride::default(), slice: None, trouble: None }
    }

    /// Pages that were not stored have to be asked for again.
    pub fn drop_slice(&mut self) {
        self.slice = None;
    }

    /// How long until there is something to do. `None` if all has been read.
    pub fn due_in(&self, position: &Position, clock: &Clock) -> Option<Duration> {
        position.unlearned(self.learn)?;
        let Some(trouble) = self.trouble.as_ref().filter(|_| self.slice.is_none()) else {
            return Some(Duration::ZERO);
        };
        let at = match position.stalled {
            Some(_) => trouble.retry_at,
            None => trouble.retry_at.min(trouble.since + PATIENCE),
        };
        Some(at.saturating_duration_since(clock.instant()))
    }

    /// Takes in one page, if that comes by the `deadline`.
    pub fn step(
        &mut self,
        position: &mut Position,
        ranges: &mut Ranges,
        intake: &mut Intake,
        deadline: Instant,
    ) -> Result<()> {
        let clock = intake.clock.clone();
        let Some(mut slice) = self.next_slice(position, ranges, &clock) else { return Ok(()) };
        let task = &mut slice.request.0;
        let reply = if task.is_finished() {
            Some(self.runtime.block_on(task))
        } else {
            self.runtime.block_on(clock.within(deadline.saturating_duration_since(clock.instant()), task))
        };
        match reply.transpose().context("a request for the `learn` period broke off; it is made again")? {
            None => self.slice = Some(slice),
            Some(Err(error)) => self.fail(&slice.range, error, ranges, position, &clock),
            Some(Ok(page)) => {
                take(&page, position.floor, ranges, intake)?;
                self.turn_page(slice, page, ranges, position, &clock);
            }
        }
        Ok(())
    }

    /// The slice under way, or a new one if it is time for that.
    fn next_slice(&mut self, position: &mut Position, ranges: &Ranges, clock: &Clock) -> Option<Slice> {
        let unlearned = position.unlearned(self.learn)?;
        // A poll may have moved the floor.
        if let Some(slice) = self.slice.take().filter(|slice| slice.range.end == unlearned.end) {
            return Some(slice);
        }
        if let Some(trouble) = &self.trouble {
            if clock.since(trouble.since) >= PATIENCE {
                position.stalled = Some(trouble.cause.clone());
            }
            if clock.instant() < trouble.retry_at {
                return None;
            }
        }
        let range = unlearned.start.max(unlearned.end - self.stride.next())..unlearned.end;
        Some(Slice { request: self.ask(&range, None, ranges, clock), range, pages: Pages::default() })
    }

    fn ask(&self, range: &Range<Timestamp>, cursor: Option<String>, ranges: &Ranges, clock: &Clock) -> Request {
        let (mut api, range, clock) = (ranges.api.sibling(), range.clone(), clock.clone());
        Request(self.runtime.spawn(async move { api.page(&range, cursor.as_deref(), &clock).await }))
    }

    fn turn_page(&mut self, mut slice: Slice, page: Page, ranges: &Ranges, position: &mut Position, clock: &Clock) {
        if page.next_token.is_none() {
            position.learned(slice.range.start);
            self.trouble = None;
            self.stride.note_success();
        } else if let Err(error) = slice.pages.note(&page) {
            self.fail(&slice.range, error, ranges, position, clock);
        } else {
            slice.request = self.ask(&slice.range, page.next_token, ranges, clock);
            self.slice = Some(slice);
        }
    }

    fn fail(
        &mut self,
        range: &Range<Timestamp>,
        error: PageError,
        ranges: &Ranges,
        position: &Position,
        clock: &Clock,
    ) {
        let length = range.end.since(range.start);
        let failure = match error {
            PageError::Cursor(failure) => {
                self.stride.note_lost_cursor(length);
                failure
            }
            PageError::Other(failure) => {
                self.stride.note_failure(length, &failure);
                failure
            }
            PageError::Refused(failure) => failure,
        };
        let now = clock.instant();
        let trouble = self.trouble.get_or_insert_with(|| {
            tracing::warn!("{}: cannot yet read the `learn` period before {}: {failure}", ranges.origin, range.end);
            Trouble { since: now, failures: 0, cause: String::new(), retry_at: now }
        });
        trouble.failures = trouble.failures.saturating_add(1);
        let pause = failure.pause(trouble.failures);
        trouble.retry_at = now + if position.stalled.is_some() { pause.max(RETRY_EVERY) } else { pause };
        trouble.cause = failure.reason;
    }

    pub fn warning(&self, position: &Position) -> Option<String> {
        let (unlearned, cause) = (position.unlearned(self.learn)?, position.stalled.as_ref()?);
        Some(format!(
            "the events from {} to {} cannot be read for `learn`, so rules go on without them ({cause}); \
             shorten `learn`, or put an export of that time into a folder source",
            unlearned.start, unlearned.end
        ))
    }
}

fn take(page: &Page, floor: Timestamp, ranges: &mut Ranges, intake: &mut Intake) -> Result<()> {
    intake.batch.horizon = Some(floor);
    Reader::page(&page.body, ranges.now(&intake.clock))?.each_block(
        |event| ranges.matcher.test(event),
        |mut block| {
            // In a source without live records, these would pass for a sign of life.
            block.newest = None;
            intake.take(block, &ranges.origin)
        },
    )
}
