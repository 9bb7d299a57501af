//! What a message adds to what its recipient knows of a case, and so when it is due.

use std::sync::Arc;
use std::time::Duration;

use super::State;
use crate::alert::{Level, RuleCard};
use crate::time::{DAY, Timestamp};

/// What a recipient has been sent about a case.
#[derive(Clone, Debug, Default)]
pub struct Told {
    /// The rules of the alerts, those of the first message first and by level.
    pub rules: Vec<Arc<RuleCard>>,
    /// The ids of the messages that were about this case alone, oldest first.
    pub thread: Vec<String>,
    pub last_at: Option<Timestamp>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum News {
    First,
    Risen { from: Level },
    NewRule,
    Repeats,
}

impl Told {
    pub fn knows(&self, rule: &RuleCard) -> bool {
        self.rules.iter().any(|known| known.name == rule.name)
    }

    /// For a message with alerts of these rules.
    pub fn news(&self, rules: &[Arc<RuleCard>]) -> News {
        match self.rules.iter().map(|rule| rule.level).max() {
            None => News::First,
            Some(from) if rules.iter().any(|rule| rule.level > from) => News::Risen { from },
            Some(_) if rules.iter().all(|rule| self.knows(rule)) => News::Repeats,
            Some(_) => News::NewRule,
        }
    }

    /// The end of time for a message that waits until the level rises or the case is closed.
    pub fn due(&self, news: News, state: State, interval: Duration, now: Timestamp) -> Timestamp {
        // A later time is from before the clock was set back.
        let after = |pause| self.last_at.map_or(now, |last| now.max(last.min(now) + pause));
        match (news, state) {
            (News::First | News::Risen { .. }, _) | (_, State::Closed) => now,
            (_, State::Acknowledged) => Timestamp::MAX,
            (News::NewRule, State::Open) => after(interval),
            (News::Repeats, State::Open) => after(DAY),
        }
    }
}

impl News {
    /// Nothing holds it back, not even an acknowledgement.
    pub fn is_urgent(self) -> bool {
        matches!(self, Self::First | Self::Risen { .. })
    }
}
