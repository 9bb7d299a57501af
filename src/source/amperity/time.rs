//! The API's clock, as its `Date` headers show it. Events are dated by that clock, not by the host's.

use std::time::{Duration, Instant};

use crate::clock::Clock;
use crate::time::{MINUTE, Timestamp, roughly};

/// A `Date` has whole seconds, and a server may work it out only once a second.
const PRECISION: Duration = Duration::from_secs(2);
/// A smaller difference is made up for without a word.
const WORTH_TELLING: Duration = Duration::from_mins(2);

/// The API's time at one instant. From there it goes on by a clock that nobody can set.
#[derive(Clone, Copy)]
pub struct ServerTime {
    at: Timestamp,
    instant: Instant,
    /// The host's time at that instant.
    host: Timestamp,
}

impl ServerTime {
    /// From the `Date` of a reply that has just come, to a request that was `sent` then.
    pub fn observed(date: Timestamp, sent: Instant, clock: &Clock) -> Self {
        let host = clock.now();
        // Where the two agree, the host's is the finer.
        let agrees = (host - clock.since(sent) - PRECISION..=host + PRECISION).contains(&date);
        Self { at: if agrees { host } else { date }, instant: clock.instant(), host }
    }

    pub fn now(&self, clock: &Clock) -> Timestamp {
        self.at + clock.since(self.instant)
    }

    /// The warning, if the host's clock is far off.
    pub fn skew(&self) -> Option<String> {
        let (way, skew) = (if self.host > self.at { "ahead of" } else { "behind" }, distance(self.host, self.at));
        if skew < WORTH_TELLING {
            return None;
        }
        // Rounded, so that the words stay the same from poll to poll.
        let minutes = (skew + MINUTE / 2).as_secs() / MINUTE.as_secs();
        Some(format!(
            "this host's clock is {} {way} the API's; polls go by the API's, but digests, silences and \
             retention go by the host's: set it right, as with `timedatectl set-ntp true`",
            roughly(Duration::from_mins(minutes))
        ))
    }
}

pub fn distance(one: Timestamp, other: Timestamp) -> Duration {
    one.since(other).max(other.since(one))
}
