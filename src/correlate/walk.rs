//! The walk along one group's unused hits.

use std::collections::{HashSet, VecDeque};
use std::ops::RangeInclusive;

use super::{Condition, Hit, Window};
use crate::time::Timestamp;

/// A window that met its condition.
#[derive(Debug, PartialEq)]
pub struct Outcome {
    /// When the condition was met.
    pub at: Timestamp,
    /// A timespan to either side of that.
    pub span: RangeInclusive<Timestamp>,
    /// The window's hits and those that join it.
    pub hits: Vec<Hit>,
    /// Those among them that met the condition, the latest first.
    pub decisive: Vec<Hit>,
}

/// The trailing window. Each hit enters it once and leaves it once, so a walk takes linear time.
pub struct Walk {
    window: Window,
    trailing: VecDeque<Hit>,
    /// How many trailing hits bear each mark: an event, a value or an input.
    marks: foldhash::HashMap<i64, usize>,
    /// For each step of a sequence, the latest start of a run that has come that far.
    starts: Vec<Option<Timestamp>>,
    /// The sum of the values of one hit for each mark.
    points: i64,
}

impl Walk {
    pub fn new(window: Window) -> Self {
        let steps = if let Condition::Sequence(steps) = window.condition { steps } else { 0 };
        Self {
            window,
            trailing: VecDeque::new(),
            marks: foldhash::HashMap::default(),
            starts: vec![None; steps],
            points: 0,
        }
    }

    /// The hits that are still waiting for the condition to be met.
    pub fn waiting(&self) -> &VecDeque<Hit> {
        &self.trailing
    }

    /// Walks on through `hits`, which are sorted by time and input, and later than any before.
    pub fn advance(&mut self, mut hits: &[Hit]) -> Vec<Outcome> {
        let timespan = self.window.timespan;
        let mut outcomes = Vec::new();
        while let Some(&Hit { at, .. }) = hits.first() {
            // Hits of equal time enter together, earlier inputs first, so they satisfy any order.
            let (together, later) = hits.split_at(hits.partition_point(|hit| hit.at == at));
            hits = later;
            self.forget_before(at - timespan);
            together.iter().for_each(|hit| self.enter(*hit));

            if self.is_met(at - timespan) {
                let (joining, later) = hits.split_at(hits.partition_point(|hit| hit.at <= at + timespan));
                hits = later;
                let decisive = self.decisive();
                let used = std::mem::replace(self, Self::new(self.window)).trailing;
                let hits = used.into_iter().chain(joining.iter().copied()).collect();
                outcomes.push(Outcome { at, span: at - timespan..=at + timespan, hits, decisive });
            }
        }
        outcomes
    }

    /// Takes in hits of one time, using up nothing. Gives those with which the condition is met anew.
    pub fn slide<'h>(&mut self, together: &'h [Hit]) -> impl Iterator<Item = &'h Hit> {
        let start = together.first().map(|hit| hit.at).unwrap_or_default() - self.window.timespan;
        self.forget_before(start);
        together.iter().for_each(|hit| self.enter(*hit));
        let is_met = self.is_met(start);
        together.iter().filter(move |hit| match self.window.condition {
            Condition::Sequence(steps) => is_met && hit.input + 1 == steps,
            _ => is_met && self.mark(hit).is_some(),
        })
    }

    /// The fewest hits that show why the condition is met. Of a mere count, that is the last.
    fn decisive(&self) -> Vec<Hit> {
        let mut latest_first = self.trailing.iter().rev().copied();
        match self.window.condition {
            Condition::Events(_) => latest_first.take(1).collect(),
            Condition::Values(_) | Condition::Inputs(_) | Condition::Points(_) => {
                let mut seen = HashSet::new();
                latest_first.filter(|hit| self.mark(hit).is_some_and(|mark| seen.insert(mark))).collect()
            }
            Condition::Sequence(steps) => {
                (0..steps).rev().map_while(|step| latest_first.find(|hit| hit.input == step)).collect()
            }
        }
    }

    fn mark(&self, hit: &Hit) -> Option<i64> {
        match self.window.condition {
            // However often a link's condition is met within one alert, that counts once.
            Condition::Events(_) => Some(hit.via.map_or(hit.event.0, |alert| -alert.0)),
            Condition::Values(_) => hit.value,
            Condition::Inputs(_) | Condition::Points(_) => Some(hit.input as i64),
            Condition::Sequence(_) => None,
        }
    }

    fn enter(&mut self, hit: Hit) {
        self.trailing.push_back(hit);
        if let Some(mark) = self.mark(&hit) {
            let count = self.marks.entry(mark).or_default();
            *count += 1;
            if *count == 1 {
                self.points = self.points.wrapping_add(hit.value.unwrap_or_default());
            }
        }
        if hit.input < self.starts.len() {
            self.starts[hit.input] = hit.input.checked_sub(1).map_or(Some(hit.at), |step| self.starts[step]);
        }
    }

    fn forget_before(&mut self, start: Timestamp) {
        while let Some(old) = self.trailing.pop_front_if(|hit| hit.at < start) {
            let Some(mark) = self.mark(&old) else { continue };
            if let Some(count @ 2..) = self.marks.get_mut(&mark) {
                *count -= 1;
            } else {
                self.marks.remove(&mark);
                self.points = self.points.wrapping_sub(old.value.unwrap_or_default());
            }
        }
    }

    fn is_met(&self, start: Timestamp) -> bool {
        match self.window.condition {
            Condition::Events(least) | Condition::Values(least) | Condition::Inputs(least) => self.marks.len() >= least,
            Condition::Points(least) => self.points >= least,
            Condition::Sequence(_) => self.starts.last().is_some_and(|run| *run >= Some(start)),
        }
    }
}
