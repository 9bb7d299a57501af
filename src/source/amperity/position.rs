//! What is stored about an API source, and how a change of `since` or of the clock moves it.

use std::ops::Range;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::config::Amperity;
use crate::time::{DAY, HOUR, MINUTE, Timestamp};

const SWEEP_EVERY: Duration = HOUR;
/// How late an event may appear and still be found.
const SWEEP_COVERS: Duration = DAY;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Position {
    /// Nothing earlier is asked for, unless `since` changes.
    pub floor: Timestamp,
    /// Every range from `floor` to this has been read whole.
    pub reached: Timestamp,
    /// Or else when the source was first polled.
    pub last_sweep: Timestamp,
    /// The `since` that was last heeded.
    since: Option<String>,
    /// How far back `floor` has yet to be moved, because `since` was made longer.
    pub goal: Option<Timestamp>,
    /// Whether these times were taken from the host's clock, before the API had shown its own.
    #[serde(default)]
    by_host: bool,
    /// Every range from this to `floor` has been read whole.
    learned_from: Option<Timestamp>,
    /// Why the rest of the `learn` period is no longer waited for.
    pub stalled: Option<String>,
}

impl Position {
    pub fn first(config: &Amperity, host_now: Timestamp) -> Self {
        let (floor, since) = (config.since.resolve(host_now), Some(config.since_in_words()));
        Self {
            floor,
            reached: floor,
            last_sweep: host_now,
            since,
            goal: None,
            by_host: true,
            learned_from: None,
            stalled: None,
        }
    }

    /// Moves a position that is still at its start over to the API's clock.
    pub fn adopt_clock(&mut self, config: &Amperity, host_now: Timestamp, api_now: Timestamp) {
        if std::mem::take(&mut self.by_host) && self.reached == self.floor && !self.is_outdated(config) {
            self.last_sweep = api_now - host_now.since(self.last_sweep);
            self.start_at(config.since.resolve(self.last_sweep));
        }
    }

    /// Takes account of an edit to `since`, and of a clock that was once ahead.
    pub fn update(&mut self, config: &Amperity, now: Timestamp) {
        if self.unlearned(config.learn).is_none() {
            self.stalled = None;
        }
        let wanted = config.since.resolve(now);
        if self.floor > now {
            self.start_at(wanted);
        }
        // What a clock that was ahead has skipped has not been read.
        self.reached = self.reached.min(now.max(self.floor));
        if self.since.is_none() || !self.is_outdated(config) {
            return;
        }
        self.goal = None;
        let is_catching_up = self.reached < self.last_sweep;
        if self.reached == self.floor || (is_catching_up && wanted > self.reached) {
            self.start_at(wanted);
            self.last_sweep = now;
            self.heeded(config);
        } else if wanted < self.floor {
            self.goal = Some(wanted);
        } else {
            // What came during a downtime is still read, unless the API refuses it.
            self.learned_from = Some(self.read_from());
            self.floor = self.floor.max(wanted.min(self.reached - config.lookback - MINUTE));
        }
    }

    /// After the API has refused a range: moves up to an edited `since`, and gives what that leaves unread.
    pub fn skip_to_since(&mut self, config: &Amperity, now: Timestamp) -> Option<Range<Timestamp>> {
        let wanted = config.since.resolve(now);
        if !self.is_outdated(config) || wanted <= self.floor {
            return None;
        }
        let skipped = self.reached..wanted;
        self.learned_from = skipped.is_empty().then(|| self.read_from());
        (self.floor, self.reached) = (wanted, self.reached.max(wanted));
        self.heeded(config);
        Some(skipped)
    }

    pub fn heeded(&mut self, config: &Amperity) {
        self.since = Some(config.since_in_words());
    }

    /// Where a sweep has to start, if one is due. An event that has appeared since the last one
    /// may have happened a day before that.
    pub fn sweep_from(&self, now: Timestamp) -> Option<Timestamp> {
        let is_due = now.since(self.last_sweep) >= SWEEP_EVERY || self.last_sweep > now;
        is_due.then(|| (self.last_sweep.min(self.reached) - SWEEP_COVERS).max(self.floor))
    }

    /// What is missing of the `learn` period.
    pub fn unlearned(&self, learn: Duration) -> Option<Range<Timestamp>> {
        let missing = self.goal.unwrap_or(self.floor) - learn..self.read_from();
        (!learn.is_zero() && !missing.is_empty()).then_some(missing)
    }

    pub fn learned(&mut self, from: Timestamp) {
        (self.learned_from, self.stalled) = (Some(from), None);
    }

    /// Whether the rules that learn should wait for more of the past.
    pub fn is_learning(&self, learn: Duration) -> bool {
        self.stalled.is_none() && self.unlearned(learn).is_some()
    }

    fn read_from(&self) -> Timestamp {
        self.learned_from.map_or(self.floor, |from| from.min(self.floor))
    }

    fn is_outdated(&self, config: &Amperity) -> bool {
        self.since != Some(config.since_in_words())
    }

    fn start_at(&mut self, floor: Timestamp) {
        (self.floor, self.reached) = (floor, floor);
        (self.learned_from, self.stalled) = (None, None);
    }
}
