//! How much time one request asks for: as much as the server copes with.

use std::time::Duration;

use crate::net::{Failure, Nature};
use crate::time::{DAY, HOUR};

pub const LONGEST_SLICE: Duration = DAY;
pub const SHORTEST_SLICE: Duration = Duration::from_secs(1);

pub struct Stride {
    /// The length of the next slice.
    next: Duration,
    /// How long a slice may grow. It comes down while the server fails on long ones.
    ceiling: Duration,
}

impl Default for Stride {
    fn default() -> Self {
        Self { next: LONGEST_SLICE, ceiling: LONGEST_SLICE }
    }
}

impl Stride {
    pub fn next(&self) -> Duration {
        self.next
    }

    pub fn lift_ceiling(&mut self) {
        self.ceiling = LONGEST_SLICE;
    }

    pub fn note_success(&mut self) {
        self.next = (self.next * 2).min(self.ceiling);
    }

    pub fn note_lost_cursor(&mut self, asked: Duration) {
        self.next = (asked / 2).max(SHORTEST_SLICE);
    }

    /// A server that was not reached, or that refuses, would do the same for a shorter slice.
    pub fn note_failure(&mut self, asked: Duration, failure: &Failure) {
        if matches!(failure.nature, Nature::Passing | Nature::Busy | Nature::TimedOut) && asked > HOUR {
            self.ceiling = (asked / 4).max(HOUR);
            self.next = self.ceiling;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_failure_that_length_can_cause_keeps_slices_short() {
        let after = |nature| {
            let mut stride = Stride::default();
            stride.note_failure(DAY, &Failure::new(nature, "it failed"));
            stride.note_success();
            stride.next()
        };
        assert_eq!([Nature::TimedOut, Nature::Passing, Nature::Busy].map(after), [6 * HOUR; 3]);
        assert_eq!([Nature::Unreached, Nature::Permanent].map(after), [DAY; 2]);
    }
}
