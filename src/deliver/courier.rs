//! Works through one recipient's queue. This is the one place that retries a send.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use chrono_tz::Tz;
use tokio::sync::{RwLock, watch};
use tokio::time::{Instant, sleep, sleep_until};

use super::Destination;
use crate::alert::{Message, MessageKind};
use crate::audience::Recipient;
use crate::event::OwnEvent;
use crate::net::{Failure, Nature, TIMEOUT};
use crate::pipeline::{Pipeline, Shared};
use crate::store::{MessageKey, MessageState, Queued, Store};
use crate::time::{MINUTE, Timestamp};

/// Failures in a row after which a fault counts as lasting: about half a minute's worth.
const LASTING: u32 = 6;
/// Failures after which a message may itself be the trouble, and takes turns with the others.
const SUSPECT: u32 = 8;
const STORE_RETRY: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// Wait for each message's time, and retry for good.
    Daemon,
    /// Try each waiting message now, but for digests that are not due, and then end.
    Once,
}

/// What a reload can change under a courier.
#[derive(Clone)]
pub struct Assignment {
    pub recipient: Recipient,
    pub destination: Arc<Destination>,
    pub zone: Tz,
    /// A former member is owed only a last notice, and nobody need hear if that fails.
    pub is_member: bool,
}

enum Next {
    Send(Queued, Message),
    /// Nothing to send before this time, if ever.
    Wait(Option<Timestamp>),
}

/// Which messages may not go next.
#[derive(Clone, Default)]
struct Passed {
    /// Those that `--once` has tried.
    tried: HashSet<MessageKey>,
    /// Those that keep failing and have had their turn. They go again only if nothing else can.
    suspects: HashSet<MessageKey>,
}

pub struct Courier {
    shared: Arc<Shared>,
    /// Closed when the daemon stops.
    assignment: watch::Receiver<Assignment>,
    /// Shut during a reload, so that its notices are not sent by the old settings.
    gate: Arc<RwLock<()>>,
    mode: Mode,
    passed: Passed,
    failures: u32,
    not_before: Instant,
    /// It grows with each timeout. A relay that is slow to confirm a mail would else get it for ever.
    patience: Duration,
}

impl Courier {
    pub fn new(
        shared: Arc<Shared>,
        assignment: watch::Receiver<Assignment>,
        gate: Arc<RwLock<()>>,
        mode: Mode,
    ) -> Self {
        Self {
            shared,
            assignment,
            gate,
            mode,
            passed: Passed::default(),
            failures: 0,
            not_before: Instant::now(),
            patience: TIMEOUT,
        }
    }

    /// Gives the courier back if it ended for want of work, and not for a fault or a stop.
    pub async fn run(mut self) -> Option<Self> {
        let mut bell = self.shared.bell();
        while self.assignment.has_changed().is_ok() {
            bell.mark_unchanged();
            let open = self.gate.clone().read_owned().await;
            let assignment = self.assignment.borrow_and_update().clone();
            let part = format!("delivery to {}", assignment.recipient.label);
            let next = self.next(&assignment).await;
            drop(open);
            let wake_at = match self.shared.track(&part, next) {
                Some(Next::Send(queued, message)) => {
                    if self.deliver(&part, assignment, queued, message).await {
                        continue;
                    }
                    return None;
                }
                Some(Next::Wait(None)) if self.mode == Mode::Once => return Some(self),
                None if self.mode == Mode::Once => return None,
                // The wall clock can jump, as after a suspend, so no wait is long.
                Some(Next::Wait(due)) => {
                    Instant::now() + due.map_or(MINUTE, |due| due.since(self.shared.clock.now()).min(MINUTE))
                }
                None => Instant::now() + STORE_RETRY,
            };
            tokio::select! {
                () = sleep_until(wake_at.max(self.not_before)) => {}
                _ = bell.changed() => {}
                _ = self.assignment.changed() => {}
            }
        }
        None
    }

    async fn next(&self, assignment: &Assignment) -> Result<Next> {
        let (key, mode, passed) = (assignment.recipient.key.clone(), self.mode, self.passed.clone());
        let (appetite, ready) = (assignment.destination.appetite(), Instant::now() >= self.not_before);
        let now = self.shared.clock.now();
        let take = move |pipeline: &mut Pipeline| {
            let store = pipeline.store();
            let mut found = choose(store, &key, mode, &passed, now)?;
            if found.is_err() && !passed.suspects.is_empty() {
                found = choose(store, &key, mode, &Passed { suspects: HashSet::new(), ..passed }, now)?;
            }
            Ok(match found {
                Ok(queued) if ready => {
                    store.seal(queued.key, now)?;
                    let message = store.message(queued.key, appetite)?;
                    Next::Send(queued, message)
                }
                // It is chosen anew after the pause, by when something more urgent may have come.
                Ok(_) => Next::Wait(Some(now)),
                Err(due) => Next::Wait(due),
            })
        };
        self.shared.call(take).await
    }

    /// Sends one message and records the outcome. False if the courier should end.
    async fn deliver(&mut self, part: &str, assignment: Assignment, queued: Queued, message: Message) -> bool {
        let outcome = assignment.destination.send(&message, assignment.zone, self.patience).await;
        let pause = self.note(part, &queued, &message, &outcome);
        self.not_before = Instant::now() + pause.unwrap_or_default().max(assignment.destination.spacing());

        let attempt = Arc::new(Attempt::new(assignment, &queued, &message, outcome, self.failures));
        // Until the outcome is stored the message must not be taken up again, or it would go out twice.
        loop {
            let attempt = attempt.clone();
            if self.shared.track(part, self.shared.call(move |pipeline| attempt.record(pipeline)).await).is_some() {
                break;
            }
            if self.mode == Mode::Once || self.assignment.has_changed().is_err() {
                return false;
            }
            sleep(STORE_RETRY).await;
        }
        if attempt.lasting {
            self.shared.ring();
        }
        pause.is_some()
    }

    /// Logs an outcome, and gives the pause before the next send. `None` if there is to be none.
    fn note(
        &mut self,
        part: &str,
        queued: &Queued,
        message: &Message,
        outcome: &Result<(), Failure>,
    ) -> Option<Duration> {
        if outcome.is_ok() || self.passed.suspects.contains(&queued.key) {
            self.passed.suspects.clear();
        }
        let timed_out = outcome.as_ref().is_err_and(|failure| failure.nature == Nature::TimedOut);
        self.patience = if timed_out { (2 * self.patience).min(10 * MINUTE) } else { TIMEOUT };
        let failure = match outcome {
            Ok(()) => {
                if std::mem::take(&mut self.failures) > 0 {
                    tracing::info!("{part}: it works again");
                }
                tracing::debug!("{part}: sent message {}", message.id);
                return Some(Duration::ZERO);
            }
            Err(failure) if failure.nature == Nature::Permanent => {
                tracing::error!(
                    "{part}: message {} was refused: {failure}; mend the cause, then run `auditbell outbox retry`",
                    message.id
                );
                return Some(Duration::ZERO);
            }
            Err(failure) => failure,
        };
        self.failures += 1;
        if self.failures == 1 {
            tracing::warn!("{part}: {failure}; the message is kept, and will be tried again");
        }
        if self.mode == Mode::Daemon {
            self.passed.suspects.extend((queued.attempts + 1 >= SUSPECT).then_some(queued.key));
            return Some(failure.pause(self.failures));
        }
        match failure.retry_after {
            Some(wait) if wait <= TIMEOUT && self.failures == 1 => Some(wait),
            // Going on would defy the server, or cost a timeout for every message.
            Some(_) => None,
            None if failure.nature == Nature::TimedOut => None,
            None => self.passed.tried.insert(queued.key).then_some(Duration::ZERO),
        }
    }
}

/// The message to send now, or else the time when one falls due.
fn choose(
    store: &Store,
    recipient: &str,
    mode: Mode,
    passed: &Passed,
    now: Timestamp,
) -> Result<Result<Queued, Option<Timestamp>>> {
    let mut earliest: Option<Timestamp> = None;
    // Behind a message that has failed, its rule's next one stays open, and gathers the backlog.
    let mut behind_a_failure = HashSet::new();
    let found = store.next_message(recipient, |queued| {
        if passed.tried.contains(&queued.key) {
            behind_a_failure
                .extend((queued.sealed && queued.kind != MessageKind::Notice).then(|| queued.topic.clone()));
            return false;
        }
        if passed.suspects.contains(&queued.key) || behind_a_failure.contains(&queued.topic) {
            return false;
        }
        let is_due = queued.due <= now || queued.sealed || (mode == Mode::Once && queued.kind != MessageKind::Digest);
        if !is_due && mode == Mode::Daemon {
            earliest = Some(earliest.map_or(queued.due, |due| due.min(queued.due)));
        }
        is_due
    })?;
    Ok(found.ok_or(earliest))
}

/// The outcome of a send, as the store is to record it.
struct Attempt {
    recipient: Recipient,
    key: MessageKey,
    state: MessageState,
    error: Option<String>,
    /// No server has ever seen the message, so it can go on gathering alerts.
    reopen: bool,
    /// Whether the recipient now counts as failing.
    lasting: bool,
    /// If word of a failure could raise word of a failure, two recipients could keep it up for ever.
    tells_of_failure: bool,
}

impl Attempt {
    fn new(
        assignment: Assignment,
        queued: &Queued,
        message: &Message,
        outcome: Result<(), Failure>,
        failures: u32,
    ) -> Self {
        let nature = outcome.as_ref().err().map(|failure| failure.nature);
        let state = match nature {
            None => MessageState::Sent,
            Some(Nature::Permanent) if assignment.is_member => MessageState::Failed,
            Some(Nature::Permanent) => MessageState::Cancelled,
            Some(_) => MessageState::Pending,
        };
        let tells_of_failure = message
            .alerts
            .iter()
            .flat_map(|alert| &alert.events)
            .all(|event| OwnEvent::DeliveryFailing.is_type_of(event));
        let has_lasted = state == MessageState::Failed
            || (state == MessageState::Pending && failures.max(queued.attempts + 1) >= LASTING);
        Self {
            recipient: assignment.recipient,
            key: queued.key,
            state,
            error: outcome.err().map(|failure| failure.reason),
            reopen: nature == Some(Nature::Unreached) && !queued.sealed,
            lasting: has_lasted && assignment.is_member,
            tells_of_failure,
        }
    }

    fn record(&self, pipeline: &mut Pipeline) -> Result<()> {
        pipeline.transact(|work| {
            work.store.record_attempt(self.key, self.state, self.error.as_deref(), work.now)?;
            if self.reopen {
                work.store.unseal(self.key)?;
            }
            match &self.error {
                None if work.store.has_stubborn_message(&self.recipient.key, LASTING)? => Ok(()),
                None => work.store.clear_fault(OwnEvent::DeliveryFailing, &self.recipient.key).map(drop),
                Some(cause) if self.lasting => work.delivery_failing(&self.recipient, cause, !self.tells_of_failure),
                Some(_) => Ok(()),
            }
        })
    }
}
