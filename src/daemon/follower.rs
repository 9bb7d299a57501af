//! A thread for each source, so that one that is slow or failing holds up no other.

use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use anyhow::Result;

use super::watcher::Watcher;
use crate::config::{Folder, Source};
use crate::event::OwnEvent;
use crate::net::{Failure, Nature};
use crate::pipeline::{Shared, Stopped};
use crate::rule::RuleSet;
use crate::source::{Batch, Intake, Poller, Progress, Tailer};
use crate::text::count;
use crate::time::{MINUTE, Timestamp};

/// Events only bring a look forward. This is the look that needs none.
const LOOK_EVERY: Duration = Duration::from_secs(2);
/// A source may fail this long, as while a folder is replaced, before that counts as a fault.
const GRACE: Duration = Duration::from_secs(4);
/// A look that takes this long without committing anything is hung, as on a dead network share.
const HUNG_AFTER: Duration = Duration::from_mins(10);
const REJECTS_LOGGED: usize = 20;

pub enum Feed {
    /// The tailer is made from the stored positions.
    Folder(Folder, Option<Box<Tailer>>),
    Api {
        poller: Box<Poller>,
        every: Duration,
        restored: bool,
    },
}

impl Feed {
    pub fn folder(folder: Folder) -> Self {
        Self::Folder(folder, None)
    }

    pub fn api(poller: Poller, every: Duration) -> Self {
        Self::Api { poller: Box::new(poller), every, restored: false }
    }
}

/// What others can see of a follower, and the way to stop it.
#[derive(Default)]
pub struct Vitals {
    pub name: String,
    pub expect_within: Option<Duration>,
    pub has_looked: AtomicBool,
    /// Whether the last pass could not read everything.
    pub failing: AtomicBool,
    pub rejected: AtomicU64,
    /// When the pass under way last made progress. Zero between passes.
    busy_since: AtomicI64,
    stop: AtomicBool,
}

impl Vitals {
    pub fn is_hung(&self, now: Timestamp) -> bool {
        let since = self.busy_since.load(Relaxed);
        since != 0 && now.since(Timestamp::from_millis(since)) >= HUNG_AFTER
    }

    /// From now on the follower commits nothing. Its thread is not waited for, as it may be hung.
    pub fn stop(&self) {
        self.stop.store(true, Relaxed);
    }
}

pub struct Follower {
    pub vitals: Arc<Vitals>,
    feed: Feed,
    shared: Arc<Shared>,
    rules: Arc<RuleSet>,
    /// Since when the source has been failing, and for how many passes.
    trouble: Option<(Instant, u32)>,
}

impl Follower {
    pub fn new(source: &Source, feed: Feed, shared: Arc<Shared>, rules: Arc<RuleSet>) -> Self {
        let vitals = Vitals { name: source.name.clone(), expect_within: source.expect_within, ..Vitals::default() };
        Self { vitals: Arc::new(vitals), feed, shared, rules, trouble: None }
    }

    /// Reads what is there, waiting only for a last row that has no line end yet.
    pub fn once(mut self) {
        self.pass(true);
        if let Feed::Folder(_, Some(tailer)) = &self.feed
            && let Some(still_at) = tailer.waiting_until()
        {
            std::thread::sleep(still_at.since(self.shared.clock.now()) + Duration::from_millis(10));
            self.pass(true);
        }
    }

    pub fn follow(mut self) {
        let (ring, bell) = mpsc::sync_channel(1);
        let mut watcher = Watcher::new(ring);
        while !self.vitals.stop.load(Relaxed) {
            if let Feed::Folder(folder, _) = &self.feed {
                watcher.watch(&folder.path);
            }
            let started = Instant::now();
            let pause = self.pass(false);
            // However busy the folder is, leave time for everything else.
            std::thread::sleep(started.elapsed().min(Duration::from_millis(200)));
            let next = self.shared.clock.instant() + pause;
            while self.shared.clock.stride(next).is_some_and(|stride| bell.recv_timeout(stride).is_err()) {}
        }
    }

    /// Reads the source once, and gives the time until the next pass.
    fn pass(&mut self, last: bool) -> Duration {
        let started = Instant::now();
        self.vitals.busy_since.store(self.shared.clock.now().millis(), Relaxed);
        let mut idle = true;
        let outcome = self.read(&mut idle).and_then(|outcome| self.report(outcome, last));
        self.vitals.busy_since.store(0, Relaxed);
        self.vitals.has_looked.store(true, Relaxed);

        let outcome = self.shared.track(&format!("source {}", self.vitals.name), outcome);
        match (&mut self.feed, outcome) {
            // What the feed remembers is ahead of what was stored, so it goes back to that.
            (Feed::Folder(_, tailer), None) => *tailer = None,
            (Feed::Api { restored, .. }, None) => *restored = false,
            (Feed::Api { every, .. }, Some(Ok(()))) => return *every,
            (Feed::Api { every, .. }, Some(Err(failure))) => {
                let pause = failure.pause(self.trouble.map_or(1, |(_, passes)| passes));
                return if failure.nature == Nature::Permanent { pause.max((*every).min(MINUTE)) } else { pause };
            }
            // Listing thousands of files should take a five-hundredth of the time, not more.
            (Feed::Folder(_, Some(tailer)), Some(Ok(()))) if idle && tailer.waiting_until().is_none() => {
                return (started.elapsed() * 500).clamp(LOOK_EVERY, MINUTE / 2);
            }
            (Feed::Folder(..), Some(_)) => {}
        }
        LOOK_EVERY
    }

    /// The outer error is the store's; the inner is the source's.
    fn read(&mut self, idle: &mut bool) -> Result<Result<(), Failure>> {
        let (shared, vitals) = (&self.shared, &self.vitals);
        let positions = || shared.with(|pipeline| Ok(pipeline.store().positions(&vitals.name)?.into_iter().collect()));
        let mut intake = Intake::new(|batch| {
            *idle &= batch.is_empty();
            commit(shared, vitals, &batch)
        });
        let outcome = match &mut self.feed {
            Feed::Folder(folder, tailer) => {
                let tailer = match tailer {
                    Some(tailer) => tailer,
                    None => tailer.insert(Box::new(Tailer::new(folder.clone(), self.rules.clone(), positions()?)?)),
                };
                match &tailer.look(&mut intake, self.shared.clock.now())?[..] {
                    [] => Ok(()),
                    [first, others @ ..] => {
                        let others = if others.is_empty() {
                            String::new()
                        } else {
                            format!(" (and {})", count(others.len() as u64, "other"))
                        };
                        Err(Failure::new(
                            Nature::Passing,
                            format!("{first}{others}; check the path, and that auditbell's user may read it"),
                        ))
                    }
                }
            }
            Feed::Api { poller, restored, .. } => {
                if !*restored {
                    poller.restore(&positions()?)?;
                    *restored = true;
                }
                poller.poll(&mut intake, self.shared.clock.now())?
            }
        };
        intake.end_pass(match (&self.feed, &outcome) {
            (Feed::Folder(..), _) => Progress::AtEnd,
            (Feed::Api { .. }, Ok(())) => Progress::Complete,
            (Feed::Api { .. }, Err(_)) => Progress::Partial,
        })?;
        Ok(outcome)
    }

    /// Raises `source/failing` once a fault has lasted, and `source/recovered` when it has ended.
    fn report(&mut self, outcome: Result<(), Failure>, last: bool) -> Result<Result<(), Failure>> {
        let name = &self.vitals.name;
        self.vitals.failing.store(outcome.is_err(), Relaxed);
        let lasting = match &outcome {
            Ok(()) => {
                self.trouble.take().inspect(|_| tracing::info!("source {name}: it can be read again"));
                None
            }
            Err(failure) => {
                let (since, passes) = self.trouble.get_or_insert_with(|| {
                    tracing::warn!("source {name}: {failure}");
                    (Instant::now(), 0)
                });
                *passes += 1;
                let has_lasted = *passes > 1 && since.elapsed() >= GRACE;
                if !(last || has_lasted || failure.nature == Nature::Permanent) {
                    return Ok(outcome);
                }
                Some(&failure.reason)
            }
        };
        let changed = self.shared.with(|pipeline| {
            if self.vitals.stop.load(Relaxed)
                || pipeline.store().fault(OwnEvent::SourceFailing, name)?.is_some() == lasting.is_some()
            {
                return Ok(false);
            }
            pipeline.transact(|work| match lasting {
                Some(cause) => work.source_failing(name, cause),
                None => work.source_recovered(OwnEvent::SourceFailing, name, "It can be read again."),
            })?;
            Ok(true)
        })?;
        if changed {
            self.shared.ring();
        }
        Ok(outcome)
    }
}

fn commit(shared: &Shared, vitals: &Vitals, batch: &Batch) -> Result<()> {
    let now = shared.clock.now();
    let rejects = shared.with(|pipeline| {
        // Checked under the lock, so that nothing matched by the old rules follows a reload.
        if vitals.stop.load(Relaxed) { Err(Stopped.into()) } else { pipeline.commit(&vitals.name, batch) }
    })?;
    vitals.busy_since.store(now.millis(), Relaxed);
    let Some(rejects) = rejects else { return Ok(()) };
    shared.ring();
    for reject in rejects.iter().take(REJECTS_LOGGED) {
        let line = if reject.is_doubt() { String::new() } else { format!(":{}", reject.line) };
        tracing::warn!("{}{line}: {}", reject.file, reject.cause);
    }
    let unlogged: u64 = rejects.iter().skip(REJECTS_LOGGED).map(|reject| reject.count).sum();
    if unlogged > 0 {
        tracing::warn!(
            "source {}: {} rejected; `auditbell scan` on the file lists more",
            vitals.name,
            count(unlogged, "more record")
        );
    }
    vitals.rejected.fetch_add(rejects.iter().map(|reject| reject.count).sum(), Relaxed);
    Ok(())
}
