//! Reads a tenant's audit events from Amperity's API.
//!
//! Nothing is assumed about the order of results, so the position is a time, and it moves only
//! when every page of a range has been read.

mod api;

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use tokio::runtime::Handle;
use xxhash_rust::xxh3::xxh3_64;

pub use api::Api;
use api::PageError;

use super::decode::Reader;
use super::intake::{Intake, Positions, Progress};
use crate::config::Amperity;
use crate::digest::Digest;
use crate::net::{Failure, Nature};
use crate::rule::{Matcher, RuleSet};
use crate::time::{DAY, HOUR, Timestamp};

const LONGEST_SLICE: Duration = DAY;
const SHORTEST_SLICE: Duration = Duration::from_secs(1);
const SWEEP_EVERY: Duration = HOUR;
const SWEEP_COVERS: Duration = DAY;
/// How often one poll starts a range again, half as long, after losing its cursor.
const RESTARTS: u32 = 6;
/// A million events, or a server that makes up new tokens for ever.
const MAX_PAGES: usize = 1000;

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Position {
    /// Where the first poll began. Nothing earlier is ever asked for.
    floor: Timestamp,
    /// Every range before this has been read whole.
    reached: Timestamp,
    last_sweep: Timestamp,
}

pub struct Poller {
    api: Api,
    runtime: Handle,
    config: Amperity,
    matcher: Matcher,
    position: Option<Position>,
    slice: Duration,
    /// How long a slice may grow. It comes down while the server fails on long ones.
    ceiling: Duration,
}

impl Poller {
    /// Its requests block the calling thread, which must not be one of `runtime`'s own.
    pub fn new(api: Api, config: Amperity, rules: Arc<RuleSet>, runtime: Handle) -> Self {
        Self {
            api,
            runtime,
            config,
            matcher: Matcher::new(rules),
            position: None,
            slice: LONGEST_SLICE,
            ceiling: LONGEST_SLICE,
        }
    }

    /// Goes back to the stored position: at the start, and after a commit has failed.
    pub fn restore(&mut self, positions: &Positions) -> Result<()> {
        let stored = positions.get(&self.key()).map(|json| serde_json::from_str(json));
        self.position = stored.transpose().context("the stored position is damaged")?;
        Ok(())
    }

    /// A source that is pointed at another tenant starts afresh.
    fn key(&self) -> String {
        format!("api {}", Digest::of([&self.config.tenant]).id())
    }

    /// Reads from a little before the position up to `now`. The outer error is the store's.
    pub fn poll(&mut self, intake: &mut Intake, now: Timestamp) -> Result<Result<(), Failure>> {
        let floor = self.config.since.resolve(now);
        let mut position = self.position.unwrap_or(Position { floor, reached: floor, last_sweep: now });
        // If the clock was once ahead, what it skipped has not been read.
        position.reached = position.reached.min(now);

        // Stored before the first request, so that `since: 7d` does not slide while the source fails.
        if self.position.replace(position).is_none() {
            intake.save(&self.key(), &position)?;
        }
        let (key, known_until) = (self.key(), position.reached);
        let start = (known_until - self.config.lookback).max(position.floor);
        let mut outcome = self.read(start..now, now, intake, |intake, until| {
            position.reached = position.reached.max(until);
            intake.save(&key, &position)?;
            // Each slice is later than the last, so it can be judged without waiting for the next.
            if until < now { intake.end_pass(Progress::Complete) } else { Ok(()) }
        })?;

        // The sweep comes second, so that new events are read even if it keeps failing.
        if outcome.is_ok() && (now.since(position.last_sweep) >= SWEEP_EVERY || position.last_sweep > now) {
            outcome = self.read((known_until - SWEEP_COVERS).max(position.floor)..start, now, intake, |_, _| Ok(()))?;
            if outcome.is_ok() {
                position.last_sweep = now;
                intake.save(&key, &position)?;
                self.ceiling = LONGEST_SLICE;
            }
        }
        self.position = Some(position);
        Ok(outcome)
    }

    /// Reads `range` in slices, oldest first, and tells `reached` how far it is read without a gap.
    pub fn read(
        &mut self,
        range: Range<Timestamp>,
        now: Timestamp,
        intake: &mut Intake,
        mut reached: impl FnMut(&mut Intake, Timestamp) -> Result<()>,
    ) -> Result<Result<(), Failure>> {
        intake.batch.overlaps = true;
        let (mut from, mut restarts) = (range.start, 0);
        let mut gap = None;
        while from < range.end {
            let until = range.end.min(from + if gap.is_none() { self.slice } else { LONGEST_SLICE });
            match self.read_slice(&(from..until), intake)? {
                Ok(()) if gap.is_none() => {
                    let complete_until = Some(until.min(now - self.config.lookback));
                    intake.batch.complete_until = intake.batch.complete_until.max(complete_until);
                    reached(intake, until)?;
                    self.slice = (self.slice * 2).min(self.ceiling);
                }
                Ok(()) => {}
                Err(PageError::Cursor(_)) if restarts < RESTARTS => {
                    restarts += 1;
                    self.slice = (until.since(from) / 2).max(SHORTEST_SLICE);
                    continue;
                }
                // The position stays before the gap, but later events must not wait for it to close.
                Err(PageError::Cursor(failure)) => {
                    gap = Some(Failure::new(
                        Nature::Passing,
                        format!("cannot page through the events from {from}: {failure}"),
                    ));
                }
                Err(PageError::Other(failure)) => {
                    if matches!(failure.nature, Nature::Passing | Nature::Busy | Nature::TimedOut)
                        && until.since(from) > HOUR
                    {
                        self.ceiling = (until.since(from) / 4).max(HOUR);
                        self.slice = self.ceiling;
                    }
                    return Ok(Err(failure));
                }
            }
            from = until;
        }
        Ok(gap.map_or(Ok(()), Err))
    }

    fn read_slice(&mut self, range: &Range<Timestamp>, intake: &mut Intake) -> Result<Result<(), PageError>> {
        let origin = format!("the API of {}", self.config.tenant);
        let mut cursor = None;
        let mut pages = HashSet::new();
        loop {
            let page = match self.runtime.block_on(self.api.page(range, cursor.as_deref())) {
                Ok(page) => page,
                Err(error) => return Ok(Err(error)),
            };
            Reader::page(&page.body)?
                .each_block(|event| self.matcher.test(event), |block| intake.take(block, &origin))?;
            cursor = page.next_token;
            if cursor.is_none() {
                return Ok(Ok(()));
            }
            // The same token may bring new events. Only the same token with the same events is a loop.
            if !pages.insert(xxh3_64(&page.body)) || pages.len() > MAX_PAGES {
                return Ok(Err(PageError::Cursor(Failure::new(Nature::Passing, "next_token repeats or never ends"))));
            }
        }
    }
}
