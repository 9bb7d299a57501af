//! From hits to alerts, on event time. Nothing here does I/O or reads a clock.

mod silence;
mod spike;
mod walk;

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;
use std::time::Duration;

pub use silence::Silence;
pub use spike::{Reading, Spike, Surge};
pub use walk::{Outcome, Walk};

use crate::time::Timestamp;

/// A stored event.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EventKey(pub i64);

/// A stored alert.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AlertKey(pub i64);

/// The hash of a rule's name, its shape and one set of `group-by` values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct GroupKey(pub i64);

/// An event, or another correlation's alert, as one rule sees it. They sort by time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Hit {
    pub at: Timestamp,
    pub event: EventKey,
    /// Which of the rule's inputs it came from: its position, or for risk a hash of its name.
    pub input: usize,
    /// The hash of the value that the rule counts or remembers.
    pub value: Option<i64>,
    /// In a chain, the alert that this hit stands for.
    pub via: Option<AlertKey>,
    /// An alert that has no other hits is not sent.
    pub backlog: bool,
}

/// What the hits of a window must amount to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Condition {
    /// At least this many events.
    Events(usize),
    /// At least this many different values.
    Values(usize),
    /// Hits from at least this many inputs.
    Inputs(usize),
    /// Hits from this many inputs, in their order.
    Sequence(usize),
    /// At least this sum of the hits' values, with each input counted once.
    Points(i64),
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Events(least) => write!(f, "{least} events"),
            Self::Values(least) => write!(f, "{least} different values"),
            Self::Inputs(least) => write!(f, "hits of {least} of the rules"),
            Self::Points(least) => write!(f, "{least} points"),
            Self::Sequence(_) => write!(f, "hits of all the rules in their order"),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub condition: Condition,
    pub timespan: Duration,
}

impl Window {
    /// The stretches of time that new hits within `times`, which are sorted, can have a bearing on.
    ///
    /// A hit counts in the windows that end up to a timespan after it. Those reach one timespan
    /// back, and an alert takes in one more. Hits far apart do not drag in the history between.
    pub fn around(&self, times: &[RangeInclusive<Timestamp>]) -> Vec<Stretch> {
        let stretch = |new: RangeInclusive<Timestamp>| Stretch {
            window: *self,
            neighbours: *new.start() - self.timespan..=*new.end() + 2 * self.timespan,
            new,
        };
        clusters(times, 3 * self.timespan).into_iter().map(stretch).collect()
    }
}

/// Joins sorted ranges that are no further apart than `gap`.
pub fn clusters(times: &[RangeInclusive<Timestamp>], gap: Duration) -> Vec<RangeInclusive<Timestamp>> {
    let mut clusters: Vec<RangeInclusive<Timestamp>> = Vec::new();
    for range in times {
        match clusters.last_mut().filter(|last| *range.start() <= *last.end() + gap) {
            Some(last) => *last = *last.start()..=*last.end().max(range.end()),
            None => clusters.push(range.clone()),
        }
    }
    clusters
}

pub struct Stretch {
    window: Window,
    new: RangeInclusive<Timestamp>,
    neighbours: RangeInclusive<Timestamp>,
}

impl Stretch {
    pub fn times(&self) -> &RangeInclusive<Timestamp> {
        &self.neighbours
    }

    /// When a [`Span`] must end for any of its hits to fall in it.
    pub fn span_ends(&self) -> RangeInclusive<Timestamp> {
        *self.neighbours.start()..=*self.neighbours.end() + 2 * self.window.timespan
    }

    /// Of all a link's hits in the stretch, each with the alert that has used it: the new ones with which
    /// its condition is met, and for each the alert that it stands for.
    pub fn meeting_points(&self, hits: &[(Hit, Option<AlertKey>)]) -> Vec<(Hit, AlertKey)> {
        let (mut walk, mut points, mut latest_alert) = (Walk::new(self.window), Vec::new(), None);
        let affected = *self.new.start()..=*self.new.end() + self.window.timespan;
        for together in hits.chunk_by(|(one, _), (next, _)| one.at == next.at) {
            // Every window that qualifies shares a hit with an alert.
            latest_alert = together.iter().find_map(|(_, alert)| *alert).or(latest_alert);
            let together: Vec<_> = together.iter().map(|(hit, _)| *hit).collect();
            let meeting = walk.slide(&together).filter(|hit| affected.contains(&hit.at));
            points.extend(meeting.filter_map(|hit| Some((*hit, latest_alert?))));
        }
        points
    }

    /// A walk, and the times of the hits that it needs. A `kept` walk serves if no new hit is behind it.
    pub fn resume(&self, kept: Option<Walk>) -> (Walk, RangeInclusive<Timestamp>) {
        let stopped_at = kept.as_ref().and_then(|walk| walk.waiting().back()).map(|hit| hit.at);
        match (kept, stopped_at.filter(|at| (*self.neighbours.start()..*self.new.start()).contains(at))) {
            (Some(walk), Some(at)) => (walk, at + Duration::from_millis(1)..=*self.neighbours.end()),
            _ => (Walk::new(self.window), self.neighbours.clone()),
        }
    }
}

/// The time within which a group's hits join an alert.
#[derive(Clone, Debug, PartialEq)]
pub struct Span {
    pub alert: AlertKey,
    pub times: RangeInclusive<Timestamp>,
}

/// Parts hits into those that fall in an existing alert's span, and the rest. Hits and spans are by time.
pub fn join(hits: Vec<Hit>, spans: &[Span]) -> (BTreeMap<AlertKey, Vec<Hit>>, Vec<Hit>) {
    let (mut joining, mut free) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
    for hit in hits {
        let next = spans.get(spans.partition_point(|span| *span.times.end() < hit.at));
        match next.filter(|span| span.times.contains(&hit.at)) {
            Some(span) => joining.entry(span.alert).or_default().push(hit),
            None => free.push(hit),
        }
    }
    (joining, free)
}

/// The first time at which a value new to a group is news, given the group's earliest hit.
pub fn end_of_learning(earliest: Timestamp, learn: Duration) -> Timestamp {
    if learn.is_zero() { earliest } else { earliest + learn + Duration::from_millis(1) }
}
