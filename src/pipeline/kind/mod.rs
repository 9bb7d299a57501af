//! The kinds of rule, a file for each: what it stores of a match, and how that is judged.

mod sighting;
mod wait;
mod window;

use anyhow::Result;

pub use window::Walks;

use super::Work;
use super::occurrence::Occurrence;
use crate::correlate::EventKey;
use crate::rule::{Feed, Kind, Rule, RuleSet};

/// How much one transaction judges, so that none holds the pipeline for long.
const SLICE: usize = if cfg!(test) { 7 } else { 10_000 };

impl Work<'_> {
    /// Stores what a match of the rule's own detection means to it.
    pub(super) fn take_match(&mut self, set: &RuleSet, rule: &Rule, source: &str, found: Occurrence) -> Result<()> {
        match rule.kind {
            Kind::Detection => self.fire(set, rule, found),
            Kind::FirstSeen { .. } => self.take_sighting(rule, found),
            Kind::NotFollowedBy { .. } => self.take_wait(rule, source, found),
            Kind::Correlation { .. } => Ok(()),
        }
    }

    /// Makes an occurrence a hit of each rule that refers to `rule`.
    pub(super) fn pass_on(&mut self, set: &RuleSet, rule: &Rule, occurrence: Occurrence) -> Result<()> {
        for feed in &rule.feeds {
            let taker = &set.rules[feed.rule];
            match taker.kind {
                Kind::Correlation { .. } => self.take_hit(taker, feed.position, occurrence)?,
                Kind::NotFollowedBy { .. } => self.take_follower(taker, occurrence)?,
                Kind::Detection | Kind::FirstSeen { .. } => {}
            }
        }
        Ok(())
    }

    /// Whether an event still passes the input at `position` of `rule`.
    fn is_still_a_hit(&self, rule: &Rule, position: usize, event: EventKey) -> Result<bool> {
        if Some(event) > self.edited_after {
            return Ok(true);
        }
        let is_it = |feed: &Feed| feed.position == position && self.rules.rules[feed.rule].name() == rule.name();
        let input = self.rules.rules.iter().find(|input| input.feeds.iter().any(is_it));
        input.map_or(Ok(true), |input| self.still_passes(input, event))
    }

    /// Judges a slice of what has been stored. False if there may be more. Rules come after those
    /// that they refer to, so none is judged before its inputs are.
    pub(super) fn judge(&mut self, walks: &mut Walks) -> Result<bool> {
        let mut room = SLICE;
        for rule in &self.rules.rules {
            let judged = match &rule.kind {
                Kind::Detection => 0,
                Kind::FirstSeen { learn, .. } => self.judge_sightings(rule, *learn, room)?,
                Kind::NotFollowedBy { timespan, .. } => self.judge_waits(rule, *timespan, room)?,
                Kind::Correlation { window, .. } => self.judge_windows(rule, *window, walks, room)?,
            };
            room = room.saturating_sub(judged);
            if room == 0 {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
