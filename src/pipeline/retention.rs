//! What pruning may take.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::Result;

use super::route::limits_of;
use super::{Pipeline, rules_catching_up};
use crate::audience::{Audience, GroupBy};
use crate::rule::{Kind, RuleSet};
use crate::store::{Limits, Pruning, Shelf};
use crate::time::{DAY, HOUR, Timestamp};

/// How late a record may come, and still find its window whole.
const LATENESS: Duration = DAY;

/// How long records are kept after they were stored.
#[derive(Clone, Copy, Default)]
pub struct Keeping {
    /// For every record.
    pub history: Duration,
    /// For hits and alerts.
    pub retention: Duration,
}

impl Keeping {
    /// The shorter of the two that is in force.
    pub fn shortest(self) -> Duration {
        if self.history.is_zero() { self.retention } else { self.history }
    }

    /// Even without a history, records are kept until the rules over all of them have judged them.
    pub(super) fn shelf(self, log: String, rules: &RuleSet) -> Shelf {
        Shelf {
            log,
            is_history: !self.history.is_zero() || rules.judges_any_record(),
            gathers_for: (self.shortest() / 100).min(HOUR),
        }
    }
}

impl Pipeline {
    /// Without a history, removes a slice of the records that nothing has pinned. True if none is left.
    pub(super) fn forget_the_judged(&self) -> Result<bool> {
        if self.keeping.history.is_zero() && rules_catching_up(&self.store)?.is_empty() {
            self.store.drop_history()
        } else {
            Ok(true)
        }
    }

    /// A round that removes what has been kept long enough, unless an alert may yet come to show it.
    pub fn begin_pruning(&self) -> Result<Pruning> {
        let now = self.clock.now();
        let timespans = self.rules.rules.iter().filter_map(|rule| match rule.kind {
            Kind::Correlation { window, .. } => Some(window.timespan),
            Kind::Spike { spike, .. } => Some(spike.timespan),
            Kind::ActsAfter { timespan, .. } => Some(timespan),
            _ => None,
        });
        let mut open_from = HashMap::new();
        if let Some(longest) = timespans.max() {
            for log in self.store.logs()? {
                let reach = self.store.sources_continuing(&log)?.iter().filter_map(|source| source.reach).min();
                open_from.insert(log, reach.unwrap_or(Timestamp::MIN) - longest - LATENESS);
            }
        }
        let history = if self.keeping.history.is_zero() { Timestamp::MIN } else { now - self.keeping.history };
        // Where nobody is told by case nobody closes one, and `retention` would come to mean nothing.
        let hears_cases = |audience: &Audience| {
            audience.subscription.group_by == GroupBy::Case
                || audience.members.iter().any(|member| limits_of(member).is_pager)
        };
        let keeps_cases = self.audiences.iter().any(hears_cases);
        let limits = Limits { history, retention: now - self.keeping.retention, keeps_cases, open_from };
        self.store.drop_waits_set_aside(limits.retention)?;
        Ok(Pruning::new(limits))
    }
}
