//! What retention may take.

use std::time::Duration;

use anyhow::Result;

use super::Pipeline;
use crate::rule::Kind;
use crate::store::Pruning;
use crate::time::{DAY, Timestamp};

/// How late a record may come, and still find its window whole.
const LATENESS: Duration = DAY;

impl Pipeline {
    /// A round that removes what is older than `retention`, unless an alert may yet come to show it.
    pub fn begin_pruning(&self, retention: Duration) -> Result<Pruning> {
        let cutoff = self.clock.now() - retention;
        self.store.drop_waits_set_aside(cutoff)?;
        let timespans = self.rules.rules.iter().filter_map(|rule| match rule.kind {
            Kind::Correlation { window, .. } => Some(window.timespan),
            _ => None,
        });
        let sources = self.store.sources()?;
        let reach = sources.iter().filter(|source| source.active_at.is_some()).filter_map(|source| source.reach).min();
        let open_from = match timespans.max() {
            Some(longest) => reach.unwrap_or(Timestamp::MIN) - longest - LATENESS,
            None => Timestamp::MAX,
        };
        Ok(Pruning::new(cutoff, open_from))
    }
}
