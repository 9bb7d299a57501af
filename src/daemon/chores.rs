//! The work that waits for no record: judging, learning, upkeep, quiet and hung sources, retention.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::follower::Vitals;
use super::health::Health;
use crate::event::OwnEvent;
use crate::pipeline::{Keeping, Pipeline, Verdict};
use crate::store::Pruning;
use crate::time::{HOUR, Timestamp};

const TICK: Duration = Duration::from_secs(1);

/// Each chore is done in slices, and between two the pipeline is free for others.
pub struct Chores {
    health: Arc<Health>,
    prune_every: Duration,
    /// The store's count of changes when the couriers were last told of any.
    changes_rung: Option<i64>,
    pruning: Option<Pruning>,
    next_pruning: Instant,
}

impl Chores {
    pub fn new(health: Arc<Health>, keeping: Keeping) -> Self {
        let next_pruning = health.shared.clock.instant();
        Self { health, prune_every: keeping.shortest().min(HOUR), changes_rung: None, pruning: None, next_pruning }
    }

    pub async fn keep_doing(mut self) {
        let shared = self.health.shared.clone();
        loop {
            shared.track("state", shared.check_file().await);
            let outcome = self.do_a_slice().await;
            shared.clock.sleep(shared.track("housekeeping", outcome).unwrap_or(TICK)).await;
        }
    }

    /// Gives the pause until the next.
    async fn do_a_slice(&mut self) -> Result<Duration> {
        self.tend().await?;
        let has_learnt = self.health.shared.call(Pipeline::learn_a_slice).await?;
        let judge = |pipeline: &mut Pipeline| {
            let verdict = pipeline.verdict();
            Ok((verdict, matches!(verdict, Verdict::Wait(_)) || pipeline.judge_a_slice(verdict)?))
        };
        let (verdict, has_judged) = self.health.shared.call(judge).await?;
        self.ring_if_changed().await?;
        Ok(match verdict {
            _ if !has_learnt || !has_judged => Duration::ZERO,
            Verdict::Wait(wait) => wait.min(TICK),
            // Only when all is judged is it known which events an alert will show.
            Verdict::Everything if !self.prune_a_slice().await? => Duration::ZERO,
            Verdict::Everything | Verdict::LiveWindows => TICK,
        })
    }

    pub async fn tend(&self) -> Result<()> {
        let (sources, now) = (self.health.sources.borrow().clone(), self.health.shared.clock.now());
        let tend = move |pipeline: &mut Pipeline| {
            pipeline.tend()?;
            sources.iter().try_for_each(|source| check_source(pipeline, source, now))
        };
        self.health.shared.call(tend).await
    }

    /// For `--once`, which has read all that there is.
    pub async fn do_all(&mut self) -> Result<()> {
        self.health.shared.call(Pipeline::judge).await?;
        self.tend().await?;
        while !self.prune_a_slice().await? {}
        Ok(())
    }

    /// True if there is no more to prune for now.
    async fn prune_a_slice(&mut self) -> Result<bool> {
        let (shared, round) = (&self.health.shared, self.pruning.take());
        if round.is_none() && shared.clock.instant() < self.next_pruning {
            return Ok(true);
        }
        let prune = move |pipeline: &mut Pipeline| match round {
            Some(round) => pipeline.store().prune(round),
            None => pipeline.begin_pruning().map(Some),
        };
        self.pruning = shared.call(prune).await?;
        self.next_pruning = shared.clock.instant() + self.prune_every;
        Ok(self.pruning.is_none())
    }

    /// Commands change the outbox too, from their own processes.
    async fn ring_if_changed(&mut self) -> Result<()> {
        let changes = Some(self.health.shared.read(crate::store::Store::outside_changes).await?);
        if std::mem::replace(&mut self.changes_rung, changes) != changes {
            self.health.shared.ring();
        }
        Ok(())
    }
}

fn check_source(pipeline: &Pipeline, source: &Vitals, now: Timestamp) -> Result<()> {
    let (store, name) = (pipeline.store(), &source.name);
    if source.is_hung(now) && store.fault(OwnEvent::SourceFailing, name)?.is_none() {
        let cause = "reading it has hung for minutes; check its network share or server";
        return pipeline.transact(|work| work.source_failing(name, cause));
    }
    // After a downtime, the records that end the quiet may be waiting to be read.
    let Some(expected) = source.expect_within.filter(|_| source.has_looked.load(Relaxed)) else { return Ok(()) };
    let overdue = store.source(name)?.active_at.is_some_and(|at| now.since(at) > expected);
    if !overdue || store.fault(OwnEvent::SourceQuiet, name)?.is_some() {
        return Ok(());
    }
    pipeline.transact(|work| work.source_quiet(name, expected))
}
