//! A thread for each source, so that one that is slow or failing holds up no other.
//!
//! It knows no kind of source: each is a [`Feed`] in `source`.

use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use anyhow::Result;

use super::watcher::Watcher;
use crate::config::Source;
use crate::deliver::Mode;
use crate::event::OwnEvent;
use crate::net::{Failure, Nature};
use crate::pipeline::{Shared, Stopped};
use crate::source::{Batch, Feed, Intake, Pass, Progress, Warnings};
use crate::text::count;
use crate::time::Timestamp;

/// The pause after a pass that could not be stored.
const STORE_RETRY: Duration = Duration::from_secs(2);
/// How long a source that has failed halfway counts as about to bring the rest.
const REST_AWAITED: Duration = Duration::from_mins(1);
/// A source may fail this long, as while a folder is replaced, before that counts as a fault.
const GRACE: Duration = Duration::from_secs(4);
/// A look that takes this long without committing anything is hung, as on a dead network share.
const HUNG_AFTER: Duration = Duration::from_mins(10);
const REJECTS_LOGGED: usize = 20;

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
    feed: Box<dyn Feed>,
    shared: Arc<Shared>,
    /// False while what the feed remembers may differ from what is stored.
    is_restored: bool,
    trouble: Option<Trouble>,
    /// As last stored by this follower.
    warnings: Option<Warnings>,
}

/// A run of passes that have failed.
struct Trouble {
    since: Instant,
    passes: u32,
    /// When one of them first brought only a part of something.
    broke_off: Option<Instant>,
}

impl Follower {
    pub fn new(source: &Source, feed: Box<dyn Feed>, shared: Arc<Shared>) -> Self {
        let vitals = Vitals { name: source.name.clone(), expect_within: source.expect_within, ..Vitals::default() };
        Self { vitals: Arc::new(vitals), feed, shared, is_restored: false, trouble: None, warnings: None }
    }

    /// Reads what is there, waiting for a last row without its line end, and for a copy that is under way.
    pub fn once(mut self) {
        let mut started = self.shared.clock.instant();
        while let Some(pass) = self.pass(Mode::Once) {
            let wait = match pass.settles_in {
                _ if pass.has_more => {
                    started = self.shared.clock.instant();
                    pass.pause
                }
                Some(wait) if self.shared.clock.since(started) < REST_AWAITED => wait,
                _ => break,
            };
            let settled = self.shared.clock.instant() + wait + Duration::from_millis(10);
            while let Some(stride) = self.shared.clock.stride(settled) {
                std::thread::sleep(stride);
            }
        }
    }

    pub fn follow(mut self) {
        let (ring, bell) = mpsc::sync_channel(1);
        let mut watcher = Watcher::new(ring);
        let clock = self.shared.clock.clone();
        while !self.vitals.stop.load(Relaxed) {
            if let Some(folder) = self.feed.folder() {
                watcher.watch(folder);
            }
            let started = clock.instant();
            let pause = self.pass(Mode::Daemon).map_or(STORE_RETRY, |pass| pass.pause);
            let next = clock.instant() + pause;
            // However busy the folder is, leave time for everything else.
            std::thread::sleep(clock.since(started).min(Duration::from_millis(200)));
            while clock.stride(next).is_some_and(|stride| bell.recv_timeout(stride).is_err()) {}
        }
    }

    /// Reads the source once. `None` if that could not be stored.
    fn pass(&mut self, mode: Mode) -> Option<Pass> {
        self.vitals.busy_since.store(self.shared.clock.now().millis(), Relaxed);
        let outcome = self.read().and_then(|pass| {
            self.report_warnings(pass.warnings.as_ref())?;
            self.report_failure(pass.failure.as_ref(), mode)?;
            Ok(pass)
        });
        self.vitals.busy_since.store(0, Relaxed);
        self.vitals.has_looked.store(true, Relaxed);
        self.is_restored = outcome.is_ok();
        self.shared.track(&format!("source {}", self.vitals.name), outcome)
    }

    fn read(&mut self) -> Result<Pass> {
        let (shared, vitals) = (self.shared.clone(), self.vitals.clone());
        let mut intake = Intake::new(&shared.clock, |batch| commit(&shared, &vitals, &batch));
        if !self.is_restored {
            self.restore(&mut intake)?;
        }
        let pass = self.feed.pass(&mut intake)?;
        self.note_trouble(&pass);
        let broke_off = self.trouble.as_ref().and_then(|trouble| trouble.broke_off);
        let awaits_rest = broke_off.is_some_and(|at| shared.clock.since(at) < REST_AWAITED);
        intake.end_pass(if awaits_rest { Progress::Partial } else { pass.progress })?;
        Ok(pass)
    }

    fn restore(&mut self, intake: &mut Intake) -> Result<()> {
        let name = &self.vitals.name;
        let positions = self.shared.with(|pipeline| pipeline.store().positions(name))?;
        let useless = self.feed.restore(positions.into_iter().collect());
        if !useless.is_empty() {
            tracing::warn!(
                "source {name}: dropped {}, damaged or of another kind of source; reading afresh, which repeats no alert",
                count(useless.len() as u64, "stored position")
            );
        }
        useless.iter().for_each(|key| intake.forget(key));
        Ok(())
    }

    fn note_trouble(&mut self, pass: &Pass) {
        let (name, now) = (&self.vitals.name, self.shared.clock.instant());
        self.vitals.failing.store(pass.failure.is_some(), Relaxed);
        let Some(failure) = &pass.failure else {
            if self.trouble.take().is_some() {
                tracing::info!("source {name}: it can be read again");
            }
            return;
        };
        let trouble = self.trouble.get_or_insert_with(|| {
            tracing::warn!("source {name}: {failure}");
            Trouble { since: now, passes: 0, broke_off: None }
        });
        trouble.passes = trouble.passes.saturating_add(1);
        if pass.broke_off {
            trouble.broke_off.get_or_insert(now);
        }
    }

    fn report_warnings(&mut self, warnings: Option<&Warnings>) -> Result<()> {
        let Some(warnings) = warnings.filter(|warnings| Some(*warnings) != self.warnings.as_ref()) else {
            return Ok(());
        };
        let name = &self.vitals.name;
        self.shared.with(|pipeline| {
            if self.vitals.stop.load(Relaxed) {
                return Err(Stopped.into());
            }
            pipeline.transact(|work| work.source_warnings(name, warnings))
        })?;
        self.shared.ring();
        let before = self.warnings.replace(warnings.clone()).unwrap_or_default();
        for (_, warning) in warnings.iter().filter(|(topic, _)| !before.contains_key(*topic)) {
            tracing::warn!("source {name}: {warning}");
        }
        Ok(())
    }

    /// Raises `source/failing` once a fault has lasted, and `source/recovered` when it has ended.
    /// `--once` does not stay to see whether it lasts.
    fn report_failure(&self, failure: Option<&Failure>, mode: Mode) -> Result<()> {
        let name = &self.vitals.name;
        if let (Some(failure), Some(trouble)) = (failure, &self.trouble) {
            let has_lasted = trouble.passes > 1 && self.shared.clock.since(trouble.since) >= GRACE;
            if !(mode == Mode::Once || has_lasted || failure.nature == Nature::Permanent) {
                return Ok(());
            }
        }
        let lasting = failure.map(|failure| &failure.reason);
        let changed = self.shared.with(|pipeline| {
            if self.vitals.stop.load(Relaxed)
                || pipeline.store().fault(OwnEvent::SourceFailing, name)?.as_ref() == lasting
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
        Ok(())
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
        if reject.is_doubt() {
            tracing::warn!("{}: {}", reject.file, reject.cause);
        } else {
            tracing::warn!("{}:{}: {}", reject.file, reject.line, reject.cause);
        }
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
