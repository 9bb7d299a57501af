//! What one email, post, request or console entry carries.

#[cfg(test)]
mod worst;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::alert::{Alert, Level, RuleCard, RuleTotal};
use crate::case::{Case, Story, Told};
use crate::time::Timestamp;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum MessageKind {
    /// Alerts of one rule.
    Alerts,
    /// A day's alerts of all rules.
    Digest,
    /// A change to the recipient's own audience.
    Notice,
    Test,
    /// Alerts of one case.
    Case,
    /// The lesser of very many cases.
    Cases,
    /// A case has been acknowledged or closed.
    Answer,
    /// For a pager, one of auditbell's own faults; or with no alert, its end.
    Fault,
}

#[derive(Clone, Debug)]
pub struct Message {
    /// The same on every attempt.
    pub id: String,
    pub kind: MessageKind,
    pub created: Timestamp,
    /// The alerts that it stands for, highest level first.
    pub totals: Vec<RuleTotal>,
    /// The first of those alerts, highest level first and then oldest first.
    pub alerts: Vec<Alert>,
    pub matter: Matter,
}

/// What a message is about, beyond its alerts.
#[derive(Clone, Debug)]
pub enum Matter {
    Alerts,
    /// With what the recipient was told before.
    Case(Box<Story>, Told),
    Cases(Caseload),
    Summary(Summary),
    /// Its name is the same for its start and its end. It may have ended, or come back, while the message waited.
    Fault {
        name: String,
        is_over: bool,
    },
}

/// The first of some cases, highest level first.
#[derive(Clone, Debug, Default)]
pub struct Caseload {
    pub first: Vec<Case>,
    pub total: u64,
}

/// A digest's alerts, counted.
#[derive(Clone, Debug)]
pub struct Summary {
    pub first_at: Timestamp,
    pub last_at: Timestamp,
    /// Whether there are alerts from before to compare with.
    pub has_past: bool,
    /// In the order of the message's totals.
    pub rules: Vec<RuleTally>,
    /// Those that the recipient knows of, and that are not closed.
    pub cases: Caseload,
}

#[derive(Clone, Debug)]
pub struct RuleTally {
    pub rule: Arc<RuleCard>,
    pub all: Tally,
    /// The most first. `None` stands for the alerts without one actor.
    pub actors: Vec<(Option<String>, Tally)>,
}

#[derive(Clone, Copy, Debug)]
pub struct Tally {
    pub alerts: u64,
    /// The mean of the days that had any in the weeks before, or zero.
    pub usual: u64,
}

impl Message {
    pub fn total(&self) -> u64 {
        self.totals.iter().map(|total| total.alerts).sum()
    }

    pub fn rules(&self) -> Vec<Arc<RuleCard>> {
        self.totals.iter().map(|total| total.rule.clone()).collect()
    }

    pub fn level(&self) -> Level {
        match &self.matter {
            Matter::Case(story, _) if self.kind == MessageKind::Case => story.case.level,
            _ => self.totals.first().map_or(Level::Informational, |total| total.rule.level),
        }
    }
}
