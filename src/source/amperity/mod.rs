//! Reads a tenant's audit events from Amperity's API.
//!
//! Nothing is assumed about the order of results, so the position is a time, and it moves only
//! when every page of a range has been read.

mod api;
mod pace;
mod past;
mod position;
mod ranges;
mod retirement;
mod stride;
mod time;

use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::Result;
use tokio::runtime::Handle;

pub use api::Api;
use past::{PATIENCE, Past};
use position::Position;
use ranges::{Outcome, Ranges};

use super::decode::Reject;
use super::feed::{Feed, Pass, Positions};
use super::intake::{Intake, Progress};
use crate::config::Amperity;
use crate::digest::Digest;
use crate::net::{Failure, Nature};
use crate::rule::Matcher;
use crate::time::{DAY, MINUTE, Moment, Timestamp};

const KEY_PREFIX: &str = "api ";

pub struct Poller {
    ranges: Ranges,
    config: Amperity,
    /// Of its position. A source that is pointed at another tenant starts afresh.
    key: String,
    /// As it is stored.
    position: Option<Position>,
    /// How many polls in a row have failed.
    failures: u32,
    /// When the first of them did.
    failing_since: Option<Instant>,
    past: Past,
    /// When the next poll is due. Until then, passes read the past.
    next_poll: Option<Instant>,
}

impl Poller {
    /// Its requests block the calling thread, which must not be one of `runtime`'s own.
    pub fn new(api: Api, config: Amperity, matcher: Matcher, runtime: Handle) -> Self {
        Self {
            ranges: Ranges::new(api, &config.tenant, matcher, runtime.clone()),
            past: Past::new(config.learn, runtime),
            key: format!("{KEY_PREFIX}{}", Digest::of([&config.tenant]).id()),
            config,
            position: None,
            failures: 0,
            failing_since: None,
            next_poll: None,
        }
    }

    /// Reads a period once, whatever the position. `show` is told how much is done, and of how much.
    pub fn read_period(
        &mut self,
        since: Moment,
        until: Option<Moment>,
        intake: &mut Intake,
        mut show: impl FnMut(Duration, Duration),
    ) -> Result<Pass> {
        self.by_the_apis_clock(intake, |poller, intake, now| {
            let (start, end) = (since.resolve(now), until.map_or(now, |until| until.resolve(now).min(now)));
            if start >= end {
                return Ok(poller.ranges.ask_the_time(now, &intake.clock));
            }
            poller.ranges.read(start..end, intake, |intake, until| {
                note_complete(intake, until.min(now - poller.config.lookback));
                show(until.since(start), end.since(start));
                Ok(())
            })
        })
    }

    /// Runs `read` with the time, and again if a reply shows that it was another.
    fn by_the_apis_clock(
        &mut self,
        intake: &mut Intake,
        mut read: impl FnMut(&mut Self, &mut Intake, Timestamp) -> Result<Outcome>,
    ) -> Result<Pass> {
        self.ranges.is_midway = false;
        // Servers that disagree among themselves must not keep a poll from ending.
        let mut may_change = true;
        let failure = loop {
            let now = self.ranges.plan(&intake.clock, may_change);
            match read(self, intake, now)? {
                Outcome::Read => break None,
                Outcome::ClockMoved => may_change = false,
                Outcome::Refused(failure) | Outcome::Failed(failure) => break Some(failure),
            }
        };
        self.failures = if failure.is_some() { self.failures.saturating_add(1) } else { 0 };
        Ok(Pass {
            progress: if failure.is_some() { Progress::AtEnd } else { Progress::Complete },
            broke_off: failure.is_some() && self.ranges.is_midway,
            warnings: self.ranges.api.warnings(&intake.clock),
            pause: failure.as_ref().map_or(self.config.poll, |failure| self.pause_after(failure)),
            has_more: false,
            settles_in: None,
            failure,
        })
    }

    fn pause_after(&self, failure: &Failure) -> Duration {
        let pause = failure.pause(self.failures);
        if failure.nature == Nature::Permanent { pause.max(self.config.poll.min(MINUTE)) } else { pause }
    }

    fn live_pass(&mut self, intake: &mut Intake) -> Result<Pass> {
        let pass = self.by_the_apis_clock(intake, Self::poll)?;
        let now = intake.clock.instant();
        self.failing_since = pass.failure.is_some().then(|| self.failing_since.unwrap_or(now));
        // An API that fails is not asked for the past as well.
        self.next_poll = pass.failure.is_none().then(|| now + pass.pause);
        Ok(pass)
    }

    /// A page at most, so that the pass ends, and what it holds up is judged and sent.
    fn past_pass(&mut self, intake: &mut Intake, next_poll: Instant) -> Result<Pass> {
        if let Some(mut position) = self.position.clone() {
            intake.batch.is_learning = position.is_learning(self.config.learn);
            self.past.step(&mut position, &mut self.ranges, intake, next_poll)?;
            self.save(&position, intake)?;
        }
        let pause = next_poll.saturating_duration_since(intake.clock.instant());
        self.next_poll = Some(next_poll).filter(|_| !pause.is_zero());
        Ok(Pass {
            progress: Progress::Complete,
            failure: None,
            broke_off: false,
            warnings: self.ranges.api.warnings(&intake.clock),
            pause,
            has_more: false,
            settles_in: None,
        })
    }

    fn poll(&mut self, intake: &mut Intake, now: Timestamp) -> Result<Outcome> {
        let mut position = self.position.clone().unwrap_or_else(|| Position::first(&self.config, intake.clock.now()));
        if self.position.is_none() {
            // Stored before the first request, so that `since: 7d` does not slide while the source fails.
            self.save(&position, intake)?;
        }
        // Until a reply has borne out the time, what follows from it stays in this copy.
        if let Some(api_now) = self.ranges.api.now(&intake.clock) {
            position.adopt_clock(&self.config, intake.clock.now(), api_now);
        }
        position.update(&self.config, now);
        intake.batch.is_learning = position.is_learning(self.config.learn);
        let mut outcome = self.read_all(&mut position, intake, now)?;
        if matches!(outcome, Outcome::Refused(_))
            && let Some(skipped) = position.skip_to_since(&self.config, now)
        {
            if !skipped.is_empty() {
                intake.doubt(&self.ranges.origin, left_unread(&skipped));
            }
            intake.batch.is_learning = position.is_learning(self.config.learn);
            outcome = self.read_all(&mut position, intake, now)?;
        }
        let is_borne_out = match outcome {
            Outcome::Read | Outcome::Refused(_) => true,
            Outcome::Failed(_) => self.ranges.api.now(&intake.clock).is_some(),
            Outcome::ClockMoved => false,
        };
        if is_borne_out {
            self.save(&position, intake)?;
        }
        Ok(outcome)
    }

    /// New events come first, so that they are read even if the rest keeps failing.
    fn read_all(&mut self, position: &mut Position, intake: &mut Intake, now: Timestamp) -> Result<Outcome> {
        let start = (position.reached - self.config.lookback).max(position.floor);
        if start >= now {
            return Ok(self.ranges.ask_the_time(now, &intake.clock));
        }
        let sweep_from = position.sweep_from(now);
        let outcome = self.ranges.read(start..now, intake, |intake, until| {
            position.reached = position.reached.max(until);
            note_complete(intake, until.min(now - self.config.lookback));
            self.position = Some(position.clone());
            intake.save(&self.key, position)?;
            // Each slice is later than the last, so it can be judged without waiting for the next.
            if until < now { intake.end_pass(Progress::Complete) } else { Ok(()) }
        })?;
        if !matches!(outcome, Outcome::Read) {
            return Ok(outcome);
        }
        if let Some(from) = sweep_from {
            match self.ranges.read(from..start, intake, |_, _| Ok(()))? {
                Outcome::Read => position.last_sweep = now,
                other => return Ok(other),
            }
            self.ranges.allow_long_slices();
        }
        position.heeded(&self.config);
        self.read_earlier(position, intake)
    }

    /// Moves the floor back to where a longer `since` has put it, a day at a time.
    fn read_earlier(&mut self, position: &mut Position, intake: &mut Intake) -> Result<Outcome> {
        while let Some(goal) = position.goal.filter(|goal| *goal < position.floor) {
            let from = goal.max(position.floor - DAY);
            match self.ranges.read(from..position.floor, intake, |_, _| Ok(()))? {
                Outcome::Read => position.floor = from,
                other => return Ok(other),
            }
            self.save(position, intake)?;
        }
        position.goal = None;
        Ok(Outcome::Read)
    }

    fn save(&mut self, position: &Position, intake: &mut Intake) -> Result<()> {
        if self.position.as_ref() == Some(position) {
            return Ok(());
        }
        self.position = Some(position.clone());
        intake.save(&self.key, position)
    }
}

impl Feed for Poller {
    fn restore(&mut self, positions: Positions) -> Vec<String> {
        self.position = None;
        self.next_poll = None;
        self.past.drop_slice();
        let mut useless = Vec::new();
        for (key, json) in positions {
            match serde_json::from_str(&json) {
                Ok(position) if key == self.key => self.position = Some(position),
                // Another tenant's, kept in case the source goes back to that.
                Ok(_) if key.starts_with(KEY_PREFIX) => {}
                _ => useless.push(key),
            }
        }
        useless
    }

    fn pass(&mut self, intake: &mut Intake) -> Result<Pass> {
        intake.batch.overlaps = true;
        let clock = intake.clock.clone();
        // After a poll the past gets a turn even if the next is due, or a short `poll` would starve it.
        let is_pasts_turn =
            self.position.as_ref().and_then(|position| self.past.due_in(position, &clock)) == Some(Duration::ZERO);
        let mut pass = match self.next_poll {
            Some(next_poll) if is_pasts_turn || clock.instant() < next_poll => self.past_pass(intake, next_poll)?,
            _ => self.live_pass(intake)?,
        };
        let Some(position) = &self.position else { return Ok(pass) };
        let is_down = self.failing_since.is_some_and(|since| clock.since(since) >= PATIENCE);
        intake.batch.is_learning = position.is_learning(self.config.learn) && !is_down;
        if let (Some(warnings), Some(warning)) = (&mut pass.warnings, self.past.warning(position)) {
            warnings.insert("learn".to_owned(), warning);
        }
        if let Some(wait) = self.past.due_in(position, &clock).filter(|_| pass.failure.is_none()) {
            pass.pause = pass.pause.min(wait);
            pass.has_more = intake.batch.is_learning || wait.is_zero();
        }
        Ok(pass)
    }
}

fn note_complete(intake: &mut Intake, until: Timestamp) {
    intake.batch.complete_until = intake.batch.complete_until.max(Some(until));
}

fn left_unread(range: &Range<Timestamp>) -> Reject {
    let cause = format!(
        "the events from {} to {} were not read, as the API refuses them and `since` leaves them out; \
         put an export of that time into a folder source",
        range.start, range.end
    );
    Reject { line: 0, cause, content_hash: range.start.millis().cast_unsigned() }
}
