//! The one evaluation path: batches in, alerts and outbox rows out, a transaction at a time.
//!
//! `run` drives it on the state file; `scan` and rule tests drive it on a store in memory.

mod announce;
mod configure;
mod hits;
mod ingest;
mod judge;
mod route;
mod rule_test;
mod shared;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;

pub use configure::{KnownRule, known_rules, rosters};
pub use rule_test::run_test;
pub use shared::{Shared, Stopped};

use crate::alert::RuleCard;
use crate::audience::{Audience, Silencer};
use crate::correlate::{AlertKey, GroupKey, Walk};
use crate::rule::RuleSet;
use crate::source::Batch;
use crate::store::{RejectRow, Store};
use crate::time::Timestamp;

/// A pass that has sent no batch for this long is stuck, and is no longer waited for.
const STUCK_AFTER: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// The daemon's, which alone raises events about itself.
    Watch,
    Backtest,
    /// A backtest in which muted rules leave alerts too, for rule tests and `explain` to find.
    Inspect,
}

pub struct Pipeline {
    store: Store,
    rules: Arc<RuleSet>,
    audiences: Vec<Audience>,
    /// The sources that are in the middle of a pass, and when each was last heard from.
    open_passes: HashMap<String, Timestamp>,
    /// Whether all passes count as one, which [`Self::finish`] ends.
    single_pass: bool,
    /// Whether anything has been stored since the last judgement.
    unjudged: bool,
    purpose: Purpose,
    walks: HashMap<GroupKey, Walk>,
}

/// One transaction.
pub struct Work<'a> {
    pub store: &'a Store,
    pub now: Timestamp,
    rules: &'a RuleSet,
    audiences: &'a [Audience],
    record_muted: bool,
    silencer: Silencer,
    /// For each rule card that has been used: its key, and the alerts that it has raised.
    cards: HashMap<*const RuleCard, (i64, u64)>,
    /// New alerts that are yet to be routed, by rule.
    raised: BTreeMap<String, (Arc<RuleCard>, Vec<AlertKey>)>,
    /// Whether new messages wait for the rest of the pass.
    hold: bool,
}

impl Pipeline {
    /// The daemon's. With `single_pass`, nothing is judged before [`Self::finish`].
    pub fn new(store: Store, rules: Arc<RuleSet>, single_pass: bool) -> Self {
        Self {
            store,
            rules,
            audiences: Vec::new(),
            open_passes: HashMap::new(),
            single_pass,
            unjudged: true,
            purpose: Purpose::Watch,
            walks: HashMap::new(),
        }
    }

    /// One that stores and sends nothing.
    pub fn in_memory(rules: Arc<RuleSet>, purpose: Purpose) -> Result<Self> {
        Ok(Self { purpose, ..Self::new(Store::in_memory()?, rules, true) })
    }

    pub fn store(&self) -> &Store {
        &self.store
    }

    /// Commits a batch that was matched against the current rules. Gives the rejects that are new,
    /// or `None` if there was nothing to commit.
    pub fn commit(&mut self, source: &str, batch: &Batch, now: Timestamp) -> Result<Option<Vec<RejectRow>>> {
        let was_open = if batch.ends_pass {
            self.open_passes.remove(source)
        } else {
            self.open_passes.insert(source.to_owned(), now)
        };
        if batch.is_empty() && was_open.is_none() {
            return Ok(None);
        }
        let committed = self.transact(now, |work| {
            work.hold = !batch.ends_pass;
            let rejects = work.ingest(source, batch)?;
            if batch.ends_pass {
                work.store.release_held()?;
            }
            Ok(Some(rejects))
        });
        if committed.is_err() {
            // The source will read the rest again, and what it has stored so far must wait for that.
            self.open_passes.insert(source.to_owned(), now);
        }
        committed
    }

    /// Ends the single pass.
    pub fn finish(&mut self, now: Timestamp) -> Result<()> {
        self.single_pass = false;
        self.open_passes.clear();
        self.transact(now, |_| Ok(()))
    }

    /// Whether a judgement that was put off for another source's pass can now be made.
    pub fn is_judgement_due(&self, now: Timestamp) -> bool {
        self.unjudged && self.may_judge(now)
    }

    /// Judging halfway through a newest-first export would give other alerts than a sorted one.
    fn may_judge(&self, now: Timestamp) -> bool {
        !self.single_pass && self.open_passes.values().all(|heard| now.since(*heard) >= STUCK_AFTER)
    }

    /// Runs `step`, then judges and routes what it has brought, all in one transaction.
    pub fn transact<T>(&mut self, now: Timestamp, step: impl FnOnce(&mut Work) -> Result<T>) -> Result<T> {
        let judge = self.may_judge(now);
        // Taken out, so that a transaction that is rolled back leaves no walk behind.
        let mut walks = std::mem::take(&mut self.walks);
        let outcome = self.store.transaction(|| {
            let mut work = Work {
                store: &self.store,
                now,
                rules: &self.rules,
                audiences: &self.audiences,
                record_muted: self.purpose == Purpose::Inspect,
                silencer: Silencer::new(&self.store.silences(now)?).map_err(anyhow::Error::msg)?,
                cards: HashMap::new(),
                raised: BTreeMap::new(),
                hold: false,
            };
            let outcome = step(&mut work)?;
            if judge {
                if self.purpose == Purpose::Watch {
                    work.announce_rejects()?;
                }
                work.judge(&mut walks)?;
                work.store.release_held()?;
            }
            work.route_raised()?;
            work.cards.values().try_for_each(|(card, alerts)| work.store.count_raised(*card, *alerts))?;
            Ok(outcome)
        })?;
        self.walks = walks;
        self.unjudged = !judge;
        Ok(outcome)
    }
}
