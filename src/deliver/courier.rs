//! Works through one recipient's queue: takes the next message, sends it, and records the outcome.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Result;
use tokio::sync::{OwnedSemaphorePermit, RwLock, Semaphore, watch};

use super::attempt::{self, Outcome};
use super::choose::{Choice, Round, choose};
use super::directory::Entry;
use super::pace::Pace;
use crate::channel::Trip;
use crate::event::Site;
use crate::message::Message;
use crate::net::{TIMEOUT, Trouble};
use crate::pipeline::{Pipeline, Shared};
use crate::store::{MessageKey, Queued};
use crate::time::{MINUTE, Timestamp};

/// How long the answer to a message is waited for, as RFC 5321, 4.5.3.2.6 asks for mail. To give up
/// sooner is to send again what may have arrived.
const PATIENCE: Duration = Duration::from_mins(10);
/// After this long a send gives up its turn, so that a few which hang do not stop all the others.
const LONGEST_TURN: Duration = Duration::from_secs(20);
const STORE_RETRY: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// Wait for each message's time, and retry for good.
    Daemon,
    /// End when there is nothing to send at once.
    Once,
}

/// What a reload can change under a courier.
#[derive(Clone)]
pub struct Assignment {
    pub entry: Entry,
    pub site: Site,
    pub is_member: bool,
}

/// What all couriers share.
pub struct Depot {
    pub shared: Arc<Shared>,
    pub mode: Mode,
    /// Shut during a reload, so that its notices are not sent by the old settings.
    pub gate: Arc<RwLock<()>>,
    /// A reload can hand a message to another courier while it is on its way.
    pub under_way: Mutex<HashSet<MessageKey>>,
}

impl Depot {
    fn under_way(&self) -> std::sync::MutexGuard<'_, HashSet<MessageKey>> {
        self.under_way.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

enum Next {
    Send(Box<Parcel>),
    TooSoon,
    /// Nothing to send before this time, if ever.
    Wait(Option<Timestamp>),
}

enum Then {
    GoOn,
    /// There is more to send, but not before this.
    Pause(Instant),
    /// The round is over.
    Rest(Instant),
}

struct Parcel {
    queued: Queued,
    message: Message,
}

pub struct Courier {
    depot: Arc<Depot>,
    /// Closed when the daemon stops.
    assignment: watch::Receiver<Assignment>,
    /// Shared by the couriers of one channel.
    turns: Arc<Semaphore>,
    pace: Pace,
    /// `--once` stays for one short pause that a server asks for.
    has_lingered: bool,
}

impl Courier {
    pub fn new(depot: Arc<Depot>, assignment: watch::Receiver<Assignment>, turns: Arc<Semaphore>) -> Self {
        let pace = Pace::new(depot.shared.clock.instant());
        Self { depot, assignment, turns, pace, has_lingered: false }
    }

    /// Comes back when the daemon stops, or under `--once` when the round is over.
    pub async fn run(mut self) -> Self {
        let (clock, mut bell) = (self.depot.shared.clock.clone(), self.depot.shared.bell());
        while self.assignment.has_changed().is_ok() {
            bell.mark_unchanged();
            let wake_at = match self.send_next().await {
                Then::GoOn => continue,
                Then::Rest(_) if self.depot.mode == Mode::Once => break,
                Then::Pause(until) | Then::Rest(until) => until,
            };
            tokio::select! {
                () = clock.sleep_until(wake_at) => {}
                _ = bell.changed() => {}
                _ = self.assignment.changed() => self.assignment.mark_changed(),
            }
        }
        self
    }

    /// Sends a message if there is one to send, and says when to look again.
    async fn send_next(&mut self) -> Then {
        let (depot, clock) = (self.depot.clone(), self.depot.shared.clock.clone());
        if depot.mode == Mode::Daemon {
            self.pace.begin_round_if_due(clock.instant());
        }
        // The message is chosen and composed only when its turn has come.
        let turn = self.turns.clone().acquire_owned().await.ok();
        let open = depot.gate.read().await;
        let assignment = self.take_on_assignment();
        let part = format!("delivery to {}", assignment.entry.recipient.label);
        let looked_at = clock.instant();
        let next = match self.pace.round(looked_at).filter(|_| self.assignment.has_changed().is_ok()) {
            Some(round) => depot
                .shared
                .track(&part, self.take(&assignment.entry, round, self.pace.not_before() <= looked_at).await),
            None => Some(Next::Wait(None)),
        };
        drop(open);
        match next {
            Some(Next::Send(parcel)) => {
                self.deliver(&part, &assignment, *parcel, turn).await;
                Then::GoOn
            }
            Some(Next::TooSoon) => Then::Pause(self.pace.not_before()),
            // The time of day can jump, as after a suspend, so no wait is long.
            Some(Next::Wait(due)) => {
                let pause = due.map_or(MINUTE, |due| due.since(clock.now()).min(MINUTE));
                Then::Rest(self.pace.next_chance(looked_at).into_iter().fold(clock.instant() + pause, Instant::min))
            }
            None => Then::Rest(clock.instant() + STORE_RETRY),
        }
    }

    fn take_on_assignment(&mut self) -> Assignment {
        let assignment = self.assignment.borrow_and_update();
        if assignment.has_changed() {
            self.pace.start_afresh(self.depot.shared.clock.instant());
        }
        assignment.clone()
    }

    async fn take(&self, entry: &Entry, mut round: Round, is_ready: bool) -> Result<Next> {
        let (depot, key, channel) = (self.depot.clone(), entry.recipient.key.clone(), entry.channel);
        let take = move |pipeline: &mut Pipeline| {
            let (store, now) = (pipeline.store(), depot.shared.clock.now());
            let queue = store.queue(&key)?;
            if queue.is_empty() {
                return Ok(Next::Wait(None));
            }
            round.passed.extend(depot.under_way().iter());
            Ok(match choose(&queue, &round, store.last_accepted(&key)?, now) {
                // It is chosen anew after the pause, by when something more urgent may have come.
                Choice::Send(_) if !is_ready => Next::TooSoon,
                Choice::Send(queued) => {
                    let message = attempt::begin(store, queued, &queue, channel, now)?;
                    depot.under_way().insert(queued.key);
                    Next::Send(Box::new(Parcel { queued: queued.clone(), message }))
                }
                Choice::Wait(due) => Next::Wait(due),
            })
        };
        self.depot.shared.call(take).await
    }

    async fn deliver(
        &mut self,
        part: &str,
        assignment: &Assignment,
        Parcel { queued, message }: Parcel,
        turn: Option<OwnedSemaphorePermit>,
    ) {
        let (clock, stays) = (self.depot.shared.clock.clone(), self.depot.mode == Mode::Daemon);
        let Entry { channel, destination, .. } = &assignment.entry;
        let trip = Trip {
            clock: clock.clone(),
            site: assignment.site.clone(),
            patience: PATIENCE,
            stays,
            may_repeat: queued.exposed,
        };
        let mut sending = destination.send(&message, &trip);
        let in_time = clock.within(LONGEST_TURN, &mut sending).await;
        drop(turn);
        let sent = match in_time {
            Some(sent) => sent,
            None => sending.await,
        };

        let outcome = Outcome::of(sent, &message, channel);
        self.note(part, &queued, &message, &outcome);
        self.pace.keep_to(channel.limits.rate, clock.instant());
        let asked_pause = if let Outcome::Failed(failure) = &outcome { failure.retry_after } else { None };
        self.record(part, outcome, queued, assignment.is_member).await;
        if let Some(pause) = asked_pause.filter(|pause| !stays && !self.has_lingered && *pause <= TIMEOUT) {
            self.has_lingered = true;
            clock.sleep(pause.max(Duration::from_secs(1))).await;
            self.pace.start_afresh(clock.instant());
        }
    }

    /// Logs what has changed about the way to the recipient, and sets the pace by it.
    fn note(&mut self, part: &str, queued: &Queued, message: &Message, outcome: &Outcome) {
        let (id, now) = (&message.id, self.depot.shared.clock.instant());
        match outcome {
            Outcome::Sent => {
                if queued.attempts > 0 && self.pace.is_troubled() {
                    tracing::info!("{part}: it works again");
                }
                tracing::debug!("{part}: sent message {id}");
                self.pace.note_success(now);
            }
            Outcome::Split => tracing::debug!("{part}: message {id} is too large, and goes as two"),
            Outcome::Failed(failure) => {
                if failure.trouble == Trouble::Refused && !(queued.is_refused && self.pace.is_troubled()) {
                    tracing::error!(
                        "{part}: message {id} was refused: {failure}; it is kept, and goes once that is mended"
                    );
                } else if !self.pace.is_troubled() {
                    tracing::warn!("{part}: {failure}; the message is kept, and will be tried again");
                }
                self.pace.note_failure(queued, failure, now);
            }
        }
    }

    /// Until the outcome is stored the message stays under way, or it would go out twice.
    async fn record(&self, part: &str, outcome: Outcome, queued: Queued, is_member: bool) {
        let (shared, key) = (&self.depot.shared, queued.key);
        let attempt = Arc::new((outcome, queued));
        loop {
            let (attempt, now) = (attempt.clone(), shared.clock.now());
            let recorded = shared.call(move |pipeline| attempt.0.record(pipeline.store(), &attempt.1, is_member, now));
            if shared.track(part, recorded.await).is_some() {
                break;
            }
            if self.depot.mode == Mode::Once || self.assignment.has_changed().is_err() {
                return;
            }
            shared.clock.sleep(STORE_RETRY).await;
        }
        self.depot.under_way().remove(&key);
        // It may have been handed to the courier of a new URL meanwhile.
        if !self.assignment.borrow().is_member {
            shared.ring();
        }
    }
}
