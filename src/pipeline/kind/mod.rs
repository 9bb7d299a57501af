//! The kinds of rule, a file for each: what it stores of a match, and how that is judged.

mod sighting;
mod wait;
mod window;

use anyhow::Result;

pub use window::Walks;

use super::occurrence::{Occurrence, Origin};
use super::{Verdict, Work, rules_catching_up};
use crate::correlate::{EventKey, Hit};
use crate::rule::{Feed, Kind, Rule, RuleSet};
use crate::store::Portion;

/// How much one transaction judges, so that none holds the pipeline for long.
const SLICE: usize = if cfg!(test) { 7 } else { 10_000 };

impl Work<'_> {
    /// Stores what a match of the rule's own detection means to it.
    pub(super) fn take_match(&mut self, set: &RuleSet, rule: &Rule, origin: Origin, found: Occurrence) -> Result<()> {
        match rule.kind {
            _ if self.will_learn(rule, found.stored)? => Ok(()),
            Kind::Detection => self.fire(set, rule, found),
            Kind::FirstSeen { .. } => self.take_sighting(rule, found),
            Kind::NotFollowedBy { timespan, .. } => self.take_wait(rule, timespan, origin, found),
            Kind::Correlation { .. } => Ok(()),
        }
    }

    /// Makes an occurrence a hit of each rule that refers to `rule`.
    pub(super) fn pass_on(&mut self, set: &RuleSet, rule: &Rule, occurrence: Occurrence) -> Result<()> {
        rule.feeds.iter().try_for_each(|feed| self.feed(&set.rules[feed.rule], feed.position, occurrence))
    }

    /// Makes it a hit of `taker`, as its input at `position`.
    pub(super) fn feed(&mut self, taker: &Rule, position: usize, occurrence: Occurrence) -> Result<()> {
        match taker.kind {
            _ if self.will_learn(taker, occurrence.stored)? => Ok(()),
            Kind::Correlation { .. } => self.take_hit(taker, position, occurrence),
            Kind::NotFollowedBy { .. } => self.take_follower(taker, occurrence),
            Kind::Detection | Kind::FirstSeen { .. } => Ok(()),
        }
    }

    /// An occurrence as a hit of `rule`.
    fn hit(&self, rule: &Rule, input: usize, occurrence: Occurrence) -> Hit {
        let Occurrence { stored, via, backlog, .. } = occurrence;
        Hit { at: stored.at, event: stored.key, input, value: self.value_key(rule, occurrence), via, backlog }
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
    pub(super) fn judge(&mut self, verdict: Verdict, walks: &mut Walks) -> Result<bool> {
        let (mut room, catching_up) = (SLICE, rules_catching_up(self.store)?);
        for rule in &self.rules.rules {
            let has_its_past = verdict == Verdict::Everything && !catching_up.contains(rule.name());
            let portion = Portion { room, with_backlog: has_its_past };
            let judged = match &rule.kind {
                Kind::Correlation { window, .. } => self.judge_windows(rule, *window, walks, portion)?,
                Kind::FirstSeen { learn, .. } if has_its_past => self.judge_sightings(rule, *learn, portion)?,
                Kind::NotFollowedBy { timespan, .. } if has_its_past => self.judge_waits(rule, *timespan, room)?,
                Kind::Detection | Kind::FirstSeen { .. } | Kind::NotFollowedBy { .. } => Judged::All(0),
            };
            match judged {
                Judged::All(work) if work < room => room -= work,
                _ => return Ok(false),
            }
        }
        Ok(true)
    }
}

/// How far a rule has come with its share of a slice.
enum Judged {
    /// It took this much of the room.
    All(usize),
    Part,
}
