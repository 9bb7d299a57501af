//! The one evaluation path: batches in, alerts and outbox rows out, a transaction at a time.
//!
//! `run` drives it on the state file; `scan` and rule tests drive it on a temporary store.

mod accept;
mod announce;
mod change;
mod explain;
mod filing;
mod ingest;
mod kind;
mod learning;
mod listing;
mod occurrence;
mod paging;
mod passes;
mod raise;
mod replay;
mod retention;
mod route;
mod rule_test;
mod several;
mod shared;
mod tell;
#[cfg(test)]
mod tests;
mod upkeep;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;

pub use change::{Configuration, KnownRule, Settings, Watched, known_rules, rosters};
pub use learning::{Learning, rules_catching_up, rules_learning};
pub use passes::Verdict;
pub use replay::Forecast;
pub use retention::Keeping;
pub use rule_test::run_test;
pub use shared::{Shared, Stopped};

use crate::alert::RuleCard;
use crate::audience::{Audience, Silencer};
use crate::clock::Clock;
use crate::correlate::EventKey;
use crate::rule::{Hashes, RuleSet};
use crate::source::{Batch, Progress};
use crate::store::{RejectRow, Store};
use crate::time::Timestamp;
use kind::Walks;
use learning::Course;
use passes::Passes;
use raise::{Untold, UsedCard};

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// The daemon's, which alone raises events about itself.
    Watch,
    Backtest,
    /// A backtest of which nothing is asked but [`Pipeline::each_alert`].
    List,
    /// A backtest in which muted rules leave alerts too, for rule tests and `explain` to find.
    Inspect,
}

pub struct Pipeline {
    store: Store,
    rules: Arc<RuleSet>,
    audiences: Vec<Audience>,
    clock: Clock,
    keeping: Keeping,
    passes: Passes,
    purpose: Purpose,
    walks: Walks,
    tended_at: Timestamp,
}

/// One transaction.
pub struct Work<'a> {
    pub store: &'a Store,
    pub now: Timestamp,
    rules: &'a RuleSet,
    audiences: &'a [Audience],
    purpose: Purpose,
    silencer: Silencer,
    keeping: Keeping,
    hashes: RefCell<Hashes>,
    has_old_hashes: bool,
    /// Those that are under way.
    courses: Vec<Course>,
    edited_after: Option<EventKey>,
    cards: foldhash::HashMap<*const RuleCard, UsedCard>,
    /// By the rule's name.
    untold: BTreeMap<String, Untold>,
    /// Whether new messages wait for the rest of the pass or the judgement.
    hold: bool,
}

impl Pipeline {
    /// The daemon's.
    pub fn new(store: Store, rules: Arc<RuleSet>, clock: Clock) -> Self {
        Self {
            store,
            rules,
            audiences: Vec::new(),
            clock,
            keeping: Keeping::default(),
            passes: Passes::default(),
            purpose: Purpose::Watch,
            walks: Walks::new(),
            tended_at: Timestamp::MIN,
        }
    }

    /// One that stores and sends nothing, and for which it stays `now`.
    pub fn in_memory(rules: Arc<RuleSet>, purpose: Purpose, now: Timestamp) -> Result<Self> {
        Ok(Self { purpose, ..Self::new(Store::temporary()?, rules, Clock::stopped_at(now)) })
    }

    pub fn store(&self) -> &Store {
        &self.store
    }

    /// Commits a batch that was matched against the current rules. Gives the rejects and doubts
    /// that are new, or `None` if there was nothing to commit.
    pub fn commit(&mut self, source: &str, batch: &Batch) -> Result<Option<Vec<RejectRow>>> {
        let ends_pass = batch.progress != Progress::Reading;
        let mut committed = Ok(None);
        if !batch.is_empty() || self.passes.is_under_way(source) {
            committed = self.transact(|work| {
                work.hold = !ends_pass;
                let rejects = work.ingest(source, batch)?;
                if ends_pass {
                    work.store.release_held()?;
                }
                Ok(Some(rejects))
            });
        }
        match committed {
            Ok(_) => self.passes.note(source, batch, self.clock.instant()),
            Err(_) => self.passes.note_failure(source, self.clock.instant()),
        }
        committed
    }

    /// What the daemon may judge now.
    pub fn verdict(&self) -> Verdict {
        self.passes.verdict(self.clock.instant())
    }

    pub fn is_all_judged(&self) -> bool {
        self.passes.is_empty()
    }

    /// Judges all that has been stored, once the sources have been read as far as they will be.
    pub fn judge(&mut self) -> Result<()> {
        while !self.learn_a_slice()? {}
        let verdict = if self.passes.is_learning() { Verdict::LiveWindows } else { Verdict::Everything };
        while !self.judge_a_slice(verdict)? {}
        Ok(())
    }

    /// The same a transaction at a time. True once all is judged that the verdict allows.
    pub fn judge_a_slice(&mut self, verdict: Verdict) -> Result<bool> {
        // Taken out, so that a transaction that is rolled back leaves no walk behind.
        let mut walks = std::mem::take(&mut self.walks);
        let is_daemons = self.purpose == Purpose::Watch;
        let is_done = self.transact(|work| {
            if is_daemons {
                work.announce_rejects()?;
            }
            work.hold = !work.judge(verdict, &mut walks)?;
            if !work.hold && is_daemons {
                work.route_untold()?;
                work.tell_cases()?;
                work.store.release_held()?;
            }
            Ok(!work.hold)
        })?;
        self.walks = walks;
        if is_done && is_daemons && verdict == Verdict::Everything && !self.forget_the_judged()? {
            return Ok(false);
        }
        if is_done {
            self.passes.judged(verdict, self.clock.instant());
        }
        Ok(is_done)
    }

    /// Runs `step`, and routes the alerts that it raises, all in one transaction.
    pub fn transact<T>(&self, step: impl FnOnce(&mut Work) -> Result<T>) -> Result<T> {
        let now = self.clock.now();
        self.store.transaction(|| {
            let mut work = Work {
                store: &self.store,
                now,
                rules: &self.rules,
                audiences: &self.audiences,
                purpose: self.purpose,
                silencer: Silencer::new(&self.store.silences(now)?).map_err(anyhow::Error::msg)?,
                cards: foldhash::HashMap::default(),
                keeping: self.keeping,
                hashes: RefCell::default(),
                has_old_hashes: self.store.has_old_hashes()?,
                courses: learning::courses(&self.store)?,
                edited_after: self.store.last_event_before_an_edit()?,
                untold: BTreeMap::new(),
                hold: false,
            };
            let outcome = step(&mut work)?;
            work.route_untold()?;
            work.cards.values().try_for_each(|card| work.store.count_raised(card.key, card.raised))?;
            Ok(outcome)
        })
    }
}
