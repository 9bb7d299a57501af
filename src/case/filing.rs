//! Which case an alert belongs to.

use std::time::Duration;

use serde::{Serialize, Serializer};

use crate::alert::{Alert, Group, Level};
use crate::event::OWN_SOURCE;
use crate::text::fold_case;
use crate::time::{DAY, Timestamp};

/// An alert this near to one of a case's is of the same episode.
const REACH: Duration = DAY;
const LONGEST: Duration = Duration::from_hours(7 * 24);
/// Short enough to type from a phone's screen.
const ID_LENGTH: usize = 12;

pub fn is_worth_a_case(level: Level, actor: Option<&str>) -> bool {
    level >= Level::Medium && actor != Some(OWN_SOURCE)
}

/// A case is named after its first alert, so a backtest and the daemon give it the same id.
pub fn id_after(alert_id: &str) -> &str {
    alert_id.get(..ID_LENGTH).unwrap_or(alert_id)
}

/// Whom a case is about: an actor, or else a rule and its group on lines of their own. No value of a
/// record starts with a line break, so the two cannot be confused.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Subject(pub String);

impl Subject {
    pub fn of(actor: Option<&str>, rule: &str, group: &Group) -> Self {
        let values = || group.iter().map(|(name, value)| format!("{name} {}", fold_case(value))).collect::<Vec<_>>();
        Self(actor.map_or_else(|| format!("\n{rule}\n{}", values().join(", ")), str::to_owned))
    }

    pub fn actor(&self) -> Option<&str> {
        (!self.0.starts_with('\n')).then_some(&self.0)
    }

    /// It is not inert yet.
    pub fn in_words(&self) -> &str {
        let group = || self.0.splitn(3, '\n').nth(2).filter(|group| !group.is_empty());
        self.actor().or_else(group).unwrap_or("No one actor")
    }
}

impl Serialize for Subject {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.actor().serialize(serializer)
    }
}

/// The times of a case's first and last alert.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extent {
    pub first: Timestamp,
    pub last: Timestamp,
}

impl Extent {
    pub fn at(time: Timestamp) -> Self {
        Self { first: time, last: time }
    }

    /// The times at which an alert could join a case that has one within this extent.
    pub fn reach(self) -> Self {
        Self { first: self.first - REACH, last: self.last + REACH }
    }

    /// What it becomes with an alert at this time, unless that is of another episode.
    pub fn with(self, at: Timestamp) -> Option<Self> {
        let (reach, wider) = (self.reach(), Self { first: self.first.min(at), last: self.last.max(at) });
        ((reach.first..=reach.last).contains(&at) && wider.last.since(wider.first) <= LONGEST).then_some(wider)
    }
}

/// Gives alerts that come oldest first the cases that the store would, and stores nothing.
#[derive(Default)]
pub struct Labeller(foldhash::HashMap<Subject, (String, Extent)>);

impl Labeller {
    pub fn label(&mut self, mut alert: Alert) -> Alert {
        let actor = alert.actor.as_deref();
        if !is_worth_a_case(alert.rule.level, actor) || alert.silenced || alert.backlog {
            return alert;
        }
        let opened = || (id_after(&alert.id).to_owned(), Extent::at(alert.at));
        let (id, extent) = self.0.entry(Subject::of(actor, &alert.rule.name, &alert.group)).or_insert_with(opened);
        if let Some(wider) = extent.with(alert.at) {
            *extent = wider;
        } else {
            (*id, *extent) = opened();
        }
        alert.case = Some(id.clone());
        alert
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_case_reaches_a_day_either_way_and_spans_a_week() {
        let (start, instant) = (Timestamp::MIN + 30 * DAY, Duration::from_millis(1));
        let lone = Extent::at(start);
        assert_eq!(lone.with(start - DAY), Some(Extent { first: start - DAY, last: start }));
        assert_eq!([lone.with(start - DAY - instant), lone.with(start + DAY + instant)], [None, None]);
        let week = (1..=7).try_fold(lone, |extent, days| extent.with(start + days * DAY)).unwrap();
        assert_eq!([week.with(week.last + instant), week.with(start - instant)], [None, None]);
        assert_eq!(week.with(start + DAY), Some(week));
    }
}
