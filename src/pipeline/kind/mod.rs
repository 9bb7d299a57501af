//! The kinds of rule, a file for each: what it stores of a match, and how that is judged.

mod risk;
mod sequel;
mod sighting;
mod silence;
mod spike;
mod wait;
mod window;

use anyhow::Result;

pub use window::Walks;

use super::occurrence::{Occurrence, Origin};
use super::{Verdict, Work};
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
            Kind::Detection => self.fire(set, rule, found, None),
            Kind::FirstSeen { novelty, .. } => self.take_sighting(rule, novelty, found),
            Kind::Spike { .. } => self.take_spike_hit(rule, found),
            Kind::AfterSilence { silence, .. } => self.observe_activity(rule, silence, origin, found, true),
            Kind::ActsAfter { timespan, .. } => self.take_act(rule, timespan, origin, found),
            Kind::Absence { side, timespan, .. } => self.take_wait(rule, side, timespan, origin, found),
            Kind::Correlation { .. } => Ok(()),
        }
    }

    /// Stores what any record means to a rule that [observes](Kind::observes).
    pub(super) fn observe(&mut self, rule: &Rule, origin: Origin, record: Occurrence, is_hit: bool) -> Result<()> {
        match rule.kind {
            Kind::Spike { .. } => self.observe_presence(rule, record),
            Kind::FirstSeen { novelty, .. } if !is_hit => self.observe_value(rule, novelty, record)?,
            Kind::AfterSilence { silence, .. } if !is_hit => {
                self.observe_activity(rule, silence, origin, record, false)?;
            }
            _ => {}
        }
        Ok(())
    }

    pub(super) fn explain(&self, rule: &Rule, hit: Occurrence) -> Result<Option<String>> {
        match &rule.kind {
            Kind::FirstSeen { novelty, .. } => self.explain_sighting(rule, *novelty, hit),
            Kind::Spike { spike, .. } => self.explain_spike(rule, spike, hit),
            Kind::AfterSilence { silence, .. } => self.explain_silence(rule, *silence, hit),
            Kind::Detection | Kind::ActsAfter { .. } | Kind::Absence { .. } | Kind::Correlation { .. } => Ok(None),
        }
    }

    /// Makes an occurrence a hit of each rule that refers to `rule`.
    pub(super) fn pass_on(&mut self, set: &RuleSet, rule: &Rule, occurrence: Occurrence) -> Result<()> {
        rule.feeds.iter().try_for_each(|feed| self.feed(rule, &set.rules[feed.rule], feed.position, occurrence))
    }

    /// Makes it a hit of `taker`, as its input at `position`.
    pub(super) fn feed(&mut self, giver: &Rule, taker: &Rule, position: usize, occurrence: Occurrence) -> Result<()> {
        match taker.kind {
            _ if self.will_learn(taker, occurrence.stored)? => Ok(()),
            Kind::Correlation { .. } => self.take_hit(giver, taker, position, occurrence),
            Kind::ActsAfter { .. } => self.take_deed(taker, position, occurrence),
            Kind::Absence { .. } => self.take_follower(taker, occurrence),
            Kind::Detection | Kind::FirstSeen { .. } | Kind::Spike { .. } | Kind::AfterSilence { .. } => Ok(()),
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
        let mut room = SLICE;
        if verdict == Verdict::Everything && !self.shorten_learning(Portion { room, with_backlog: true })? {
            return Ok(false);
        }
        for rule in &self.rules.rules {
            let has_its_past = verdict == Verdict::Everything && !self.is_catching_up(rule);
            let portion = Portion { room, with_backlog: has_its_past };
            let judged = match &rule.kind {
                Kind::Correlation { window, .. } => self.judge_windows(rule, *window, walks, portion)?,
                Kind::Detection => Judged::All(0),
                _ if !has_its_past => Judged::All(0),
                Kind::FirstSeen { novelty, .. } => self.judge_sightings(rule, *novelty, portion)?,
                Kind::Spike { spike, .. } => self.judge_spikes(rule, spike, portion)?,
                Kind::AfterSilence { silence, .. } => self.judge_silences(rule, *silence, portion)?,
                Kind::ActsAfter { timespan, .. } => self.judge_sequels(rule, *timespan, portion)?,
                Kind::Absence { side, timespan, .. } => self.judge_waits(rule, *side, *timespan, room)?,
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
