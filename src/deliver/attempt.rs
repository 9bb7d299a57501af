//! What one attempt does to the outbox, before the send and after it. No rule runs here.

use std::time::Duration;

use anyhow::Result;

use crate::channel::{self, Channel};
use crate::message::{Message, MessageKind};
use crate::net::{Trouble, Undelivered};
use crate::store::{MessageState, Queued, Store};
use crate::time::Timestamp;

/// Failed attempts after which a recipient counts as failing: about half a minute's worth.
const LASTING_ATTEMPTS: u32 = 6;
/// How long that takes at most, and for a server that only asks us to come back later.
const LASTING_TIME: Duration = Duration::from_mins(15);

/// Seals a message, and loads as much of it as the channel has use for.
pub fn begin(store: &Store, chosen: &Queued, queue: &[Queued], channel: &Channel, now: Timestamp) -> Result<Message> {
    store.transaction(|| {
        gather_refused(store, chosen, queue, channel)?;
        store.seal(chosen.key, now)?;
        store.message(chosen.key, channel.limits.appetite())
    })
}

/// A day of refusals must not come back as a thousand messages. Only those are merged that nobody
/// can have received.
fn gather_refused(store: &Store, chosen: &Queued, queue: &[Queued], channel: &Channel) -> Result<()> {
    let can_merge = |message: &Queued| {
        message.is_refused && !message.exposed && !matches!(message.kind, MessageKind::Notice | MessageKind::Fault)
    };
    if channel.limits.alerts_per_message.is_some() || !can_merge(chosen) {
        return Ok(());
    }
    let others = queue.iter().filter(|other| other.key != chosen.key && other.is_about_the_same(chosen));
    others.filter(|other| can_merge(other)).try_for_each(|other| store.merge(other.key, chosen.key))
}

/// `outbox retry`: makes refused messages pending without waiting for a probe. Gives their number.
pub fn retry_failed(store: &Store, id: Option<&str>) -> Result<usize> {
    store.transaction(|| {
        for recipient in store.recipients_with_mail()?.iter().filter(|_| id.is_none()) {
            let Some(channel) = channel::named(&recipient.channel) else { continue };
            let mut queue = store.queue(&recipient.key)?;
            queue.retain(|message| message.is_refused && !message.exposed);
            while let Some(first) = queue.first().cloned() {
                gather_refused(store, &first, &queue, channel)?;
                queue.retain(|other| !other.is_about_the_same(&first));
            }
        }
        store.retry_failed(id)
    })
}

pub enum Outcome {
    Sent,
    /// It is to go as two messages.
    Split,
    Failed(Undelivered),
}

impl Outcome {
    pub fn of(sent: Result<(), Undelivered>, message: &Message, channel: &Channel) -> Self {
        // Where a message shows only its first alerts, half of them would be no smaller.
        let can_split = channel.limits.alerts_per_message.is_some() && message.total() > 1;
        match sent {
            Ok(()) => Self::Sent,
            Err(failure) if failure.trouble != Trouble::TooLarge => Self::Failed(failure),
            Err(_) if can_split => Self::Split,
            Err(failure) => Self::Failed(Undelivered { trouble: Trouble::Refused, ..failure }),
        }
    }

    /// A former member is owed only a last notice, and nobody need hear if that fails.
    pub fn record(&self, store: &Store, queued: &Queued, is_member: bool, now: Timestamp) -> Result<()> {
        store.transaction(|| match self {
            Self::Sent => store.record_success(queued.key, now),
            Self::Split => store.split(queued.key),
            Self::Failed(failure) => {
                let state = match failure.trouble {
                    Trouble::Refused if is_member => MessageState::Failed,
                    Trouble::Refused => MessageState::Cancelled,
                    _ => MessageState::Pending,
                };
                if failure.trouble.left_no_trace() {
                    // No server has ever seen it, so it can go on gathering alerts.
                    store.unseal(queued, state == MessageState::Pending && !queued.sealed)?;
                }
                store.record_failure(queued.key, state, failure, is_member && has_lasted(queued, failure, now), now)
            }
        })
    }
}

fn has_lasted(queued: &Queued, failure: &Undelivered, now: Timestamp) -> bool {
    let by_next_attempt = queued.failing_since.map(|since| now.since(since)).unwrap_or_default()
        + failure.retry_after.unwrap_or_default();
    match failure.trouble {
        Trouble::Refused | Trouble::TooLarge | Trouble::Barred | Trouble::TimedOut => true,
        Trouble::Deferred => by_next_attempt >= LASTING_TIME,
        Trouble::Unreached | Trouble::Busy | Trouble::Failed => {
            queued.attempts + 1 >= LASTING_ATTEMPTS || by_next_attempt >= LASTING_TIME
        }
    }
}
