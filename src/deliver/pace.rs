//! When a courier may send again. Nothing here does I/O or reads a clock.
//!
//! A round gives each message that is due one try. If any failed, the next round comes after a
//! pause that grows. `run --once` is one round.

use std::collections::VecDeque;
use std::time::Instant;

use super::choose::Round;
use crate::channel::Rate;
use crate::net::{Trouble, Undelivered, backoff, slow_backoff};
use crate::store::{MessageKey, Queued};

/// How many refused messages are tried in vain after a start or a reload, before the probes slow down.
const FIRST_PROBES: usize = 10;

pub struct Pace {
    /// The messages that have failed in this round.
    failed: Vec<MessageKey>,
    /// When the next round begins, if anything has failed in this one.
    next_round: Option<Instant>,
    /// Rounds in a row in which something failed.
    bad_rounds: u32,
    /// Whether the failure was such that no other message need try before then.
    halted: bool,
    /// By the channel's rate, or the pause that a server has asked for.
    not_before: Instant,
    /// When the latest sends ended, as far as the rate needs to know.
    sent_at: VecDeque<Instant>,
    next_probe: Instant,
    /// Refusals since the recipient last accepted anything.
    refusals: u32,
    /// The refused messages that have been tried since the start or the reload, while that goes on.
    first_probes: Option<Vec<MessageKey>>,
}

impl Pace {
    pub fn new(now: Instant) -> Self {
        Self {
            failed: Vec::new(),
            next_round: None,
            bad_rounds: 0,
            halted: false,
            not_before: now,
            sent_at: VecDeque::new(),
            next_probe: now,
            refusals: 0,
            first_probes: Some(Vec::new()),
        }
    }

    /// New settings may have mended anything. Only what the server asked for still holds.
    pub fn start_afresh(&mut self, now: Instant) {
        *self = Self { not_before: self.not_before, sent_at: std::mem::take(&mut self.sent_at), ..Self::new(now) };
    }

    pub fn begin_round_if_due(&mut self, now: Instant) {
        if self.next_round.take_if(|at| *at <= now).is_some() {
            self.failed.clear();
            self.halted = false;
        }
    }

    /// `None` if nothing may be sent before the next round.
    pub fn round(&self, now: Instant) -> Option<Round> {
        let is_probe_due = self.next_probe <= now;
        let probed = self.first_probes.iter().flatten().filter(|_| !is_probe_due);
        let passed = self.failed.iter().chain(probed).copied().collect();
        let round = Round { passed, may_probe: is_probe_due || self.first_probes.is_some() };
        (!self.halted).then_some(round)
    }

    pub fn not_before(&self) -> Instant {
        self.not_before
    }

    /// When more may be sent even if the outbox stays as it is.
    pub fn next_chance(&self, now: Instant) -> Option<Instant> {
        self.next_round.into_iter().chain(Some(self.next_probe).filter(|at| *at > now)).min()
    }

    /// Whether sends have been failing.
    pub fn is_troubled(&self) -> bool {
        self.bad_rounds > 0 || self.refusals > 0
    }

    pub fn keep_to(&mut self, rate: Rate, now: Instant) {
        self.sent_at.push_back(now);
        if self.sent_at.len() >= rate.sends
            && let Some(earliest) = self.sent_at.pop_front()
        {
            self.not_before = self.not_before.max(earliest + rate.within);
        }
    }

    pub fn note_success(&mut self, now: Instant) {
        if self.failed.is_empty() {
            self.bad_rounds = 0;
        }
        self.refusals = 0;
        self.next_probe = now;
    }

    pub fn note_failure(&mut self, message: &Queued, failure: &Undelivered, now: Instant) {
        if failure.trouble == Trouble::Refused {
            self.first_probes.take_if(|probed| {
                let is_over = !message.is_refused || probed.contains(&message.key);
                probed.push(message.key);
                is_over || probed.len() >= FIRST_PROBES
            });
            // A new message that is refused must not put off the probe for ever.
            if self.next_probe <= now {
                self.refusals += 1;
                self.next_probe = now + slow_backoff(self.refusals);
            }
            return;
        }
        if self.next_round.is_none() {
            self.bad_rounds += 1;
        }
        let next_round = self.next_round.get_or_insert(now + backoff(self.bad_rounds));
        self.failed.push(message.key);
        // Probes stop at the first failure, like the refusal that they are waiting out.
        if message.is_refused {
            self.next_probe = *next_round;
            self.first_probes = None;
        }
        let is_way_closed = matches!(failure.trouble, Trouble::Unreached | Trouble::Barred);
        self.halted = is_way_closed || failure.trouble == Trouble::TimedOut || failure.retry_after.is_some();
        if let Some(pause) = failure.retry_after {
            *next_round = (*next_round).max(now + pause);
            if !is_way_closed {
                self.not_before = now + pause;
            }
        }
    }
}
