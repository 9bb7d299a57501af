//! Which of a recipient's messages goes next. Nothing here does I/O or reads a clock.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::time::Duration;

use crate::message::MessageKind;
use crate::net::Trouble;
use crate::store::{MessageKey, Queued};
use crate::time::Timestamp;

/// Failures after which a message may itself be the trouble.
const SUSPECT_AFTER: u32 = 8;

/// How long a message of any failure holds up the next of its rule.
const LONGEST_HOLD: Duration = Duration::from_hours(3);

/// What the courier knows besides the queue.
#[derive(Clone, Default)]
pub struct Round {
    /// The messages that have had their turn in this round, or are on their way with another courier.
    pub passed: HashSet<MessageKey>,
    /// Whether it is time to try a refused message again.
    pub may_probe: bool,
}

#[derive(Debug)]
pub enum Choice<'a> {
    Send(&'a Queued),
    /// Nothing is to be sent before this time, if ever.
    Wait(Option<Timestamp>),
}

/// `last_accepted` is when the recipient last took a message.
pub fn choose<'a>(queue: &'a [Queued], round: &Round, last_accepted: Option<Timestamp>, now: Timestamp) -> Choice<'a> {
    let untried = || queue.iter().filter(|message| !round.passed.contains(&message.key));
    let pending =
        || untried().filter(|message| !message.is_refused && !is_gathering(message, queue, last_accepted, now));
    let due = pending().filter(|message| message.sealed || message.due <= now);
    // One that has hung could do so again, and would keep the others waiting for as long.
    let hung_at = |message: &Queued| message.tried_at.filter(|_| message.trouble == Some(Trouble::TimedOut));
    let next = due.min_by_key(|message| (hung_at(message), Reverse(message.rank), message.key));
    // Refused ones take turns, so that one which can never go does not stand for them all.
    let probe = || {
        let refused = untried().filter(|message| message.is_refused && round.may_probe);
        refused.min_by_key(|message| (message.tried_at, message.key))
    };
    match next.or_else(probe) {
        Some(message) => Choice::Send(message),
        None => Choice::Wait(pending().map(|message| message.due).min()),
    }
}

/// While one message of a rule is stuck, the next stays open and gathers the backlog, so an outage
/// leaves two, and one more for every few hours. A message that is to blame for its own failure holds up nothing.
fn is_gathering(message: &Queued, queue: &[Queued], last_accepted: Option<Timestamp>, now: Timestamp) -> bool {
    if message.sealed || message.kind == MessageKind::Notice {
        return false;
    }
    let has_been_overtaken = |other: &Queued| {
        other.failing_since.is_some() && other.failing_since < last_accepted && last_accepted < other.tried_at
    };
    let ahead = queue.iter().filter(|other| other.sealed && !other.is_refused && other.is_about_the_same(message));
    let has_held_long = |other: &Queued| other.failing_since.is_some_and(|since| now.since(since) >= LONGEST_HOLD);
    match ahead.filter(|other| !has_been_overtaken(other) && !has_held_long(other)).collect::<Vec<_>>()[..] {
        [] => false,
        // Only sending another can tell whether it is this one or the server.
        [only] => !is_suspect(only),
        _ => true,
    }
}

fn is_suspect(message: &Queued) -> bool {
    match message.trouble {
        Some(Trouble::TimedOut) => true,
        Some(Trouble::Failed) => message.attempts >= SUSPECT_AFTER,
        _ => false,
    }
}
