//! What no record sets off: quiet and hung sources, commands from other processes, retention.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::Result;

use super::follower::Vitals;
use crate::event::OwnEvent;
use crate::pipeline::Pipeline;
use crate::time::{HOUR, Timestamp};

#[derive(Clone, Copy, Default)]
pub struct Chores {
    outside_changes: Option<i64>,
    pruned_at: Timestamp,
}

impl Chores {
    /// Does what is due, writing only then. True if the outbox may have changed.
    pub fn run(
        &mut self,
        pipeline: &mut Pipeline,
        sources: &[Arc<Vitals>],
        retention: Duration,
        now: Timestamp,
    ) -> Result<bool> {
        let outside_changes = Some(pipeline.store().outside_changes()?);
        let prune = now.since(self.pruned_at) >= retention.min(HOUR) || self.pruned_at > now;
        let mut changed = prune || outside_changes != self.outside_changes;
        if changed {
            pipeline.transact(|work| work.announce_silences())?;
            self.outside_changes = outside_changes;
        }
        if pipeline.wait_before_judging().is_none() {
            pipeline.judge()?;
            changed = true;
        }
        for source in sources {
            changed |= check_source(pipeline, source, now)?;
        }
        if prune {
            pipeline.store().prune(now - retention)?;
            self.pruned_at = now;
        }
        Ok(changed)
    }
}

fn check_source(pipeline: &mut Pipeline, source: &Vitals, now: Timestamp) -> Result<bool> {
    let (store, name) = (pipeline.store(), &source.name);
    if source.is_hung(now) && store.fault(OwnEvent::SourceFailing, name)?.is_none() {
        pipeline.transact(|work| {
            work.source_failing(name, "reading it has hung for minutes; check its network share or server")
        })?;
        return Ok(true);
    }
    // After a downtime, the records that end the quiet may be waiting to be read.
    let Some(expected) = source.expect_within.filter(|_| source.has_looked.load(Relaxed)) else { return Ok(false) };
    let overdue = store.source(name)?.active_at.is_some_and(|at| now.since(at) > expected);
    if !overdue || store.fault(OwnEvent::SourceQuiet, name)?.is_some() {
        return Ok(false);
    }
    pipeline.transact(|work| work.source_quiet(name, expected))?;
    Ok(true)
}
