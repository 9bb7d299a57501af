//! `spike`: hits are kept for good, as each is part of the baseline of those that follow.

use std::ops::RangeInclusive;
use std::time::Duration;

use anyhow::Result;

use super::Judged;
use crate::alert::Findings;
use crate::correlate::{self, GroupKey, Hit, Reading, Span, Spike, Surge};
use crate::digest::Digest;
use crate::pipeline::Work;
use crate::pipeline::occurrence::Occurrence;
use crate::pipeline::several::Several;
use crate::rule::{Kind, Rule};
use crate::store::{Mark, NO_VALUE, Portion, Taken, Unjudged};
use crate::time::{Timestamp, in_words, one_in_words};

/// Stands for all spikes where a group's first record has turned out to be earlier. No rule has this name.
const FIRST_RECORDS: &str = "\nfirst records";

/// From a subject to its group in the rule, and back.
fn exchange(rule: &Rule, key: GroupKey) -> GroupKey {
    GroupKey(key.0 ^ rule.state_key)
}

impl Work<'_> {
    pub(super) fn take_spike_hit(&mut self, rule: &Rule, found: Occurrence) -> Result<()> {
        let Some(subject) = self.subject(rule, found) else { return Ok(()) };
        let mut hit = self.hit(rule, 0, found);
        if rule.takes_any_type {
            // Its record goes with the history, and has another key if it is then read again.
            hit.value = Some(Digest::of([found.event.id()]).key() & 0x0fff_ffff);
        } else {
            self.keep_text(found)?;
        }
        self.store.add_hit(exchange(rule, subject), hit, Some(rule.name()));
        Ok(())
    }

    pub(super) fn observe_presence(&self, rule: &Rule, record: Occurrence) {
        if let Some(subject) = self.subject(rule, record) {
            self.store.note_first(subject, NO_VALUE, record.stored.at, Some(FIRST_RECORDS));
        }
    }

    /// Has the hits judged again that no longer fall in their group's learning. False if there are more.
    pub(super) fn shorten_learning(&self, portion: Portion) -> Result<bool> {
        let Taken { groups: subjects, has_more } = self.store.take_unjudged(FIRST_RECORDS, portion, Duration::ZERO)?;
        for rule in &self.rules.rules {
            let Kind::Spike { spike, .. } = rule.kind else { continue };
            for Unjudged { group, times } in &subjects {
                let times = Timestamp::MIN..=*times[0].end() + spike.learn;
                self.store.mark_unjudged(Mark { times, ..Mark::whole(rule.name(), exchange(rule, *group)) });
            }
        }
        Ok(!has_more)
    }

    pub(super) fn judge_spikes(&mut self, rule: &Rule, spike: &Spike, portion: Portion) -> Result<Judged> {
        let Taken { groups, has_more } = self.store.take_unjudged(rule.name(), portion, spike.memory())?;
        for Unjudged { group, times } in &groups {
            for new in correlate::clusters(times, spike.memory()) {
                let ends = spike.affected_by(&new);
                let Some(past) = self.past(rule, spike, *group, &ends)? else { continue };
                self.join_late(rule, *group, &past.hits, &new)?;
                for surge in spike.surges(&past.times, past.first_record, &ends) {
                    self.raise_surge(rule, spike, *group, &surge, &past.hits[surge.hits.clone()], *new.start())?;
                }
            }
        }
        Ok(if has_more { Judged::Part } else { Judged::All(Unjudged::work(&groups)) })
    }

    /// What the windows with these `ends` are judged by, if there is any.
    fn past(
        &self,
        rule: &Rule,
        spike: &Spike,
        group: GroupKey,
        ends: &RangeInclusive<Timestamp>,
    ) -> Result<Option<Past>> {
        let mut hits = Vec::<Hit>::new();
        for hit in self.store.hits(group, &(*ends.start() - spike.memory()..=*ends.end()))? {
            let mut together = hits.iter().rev().take_while(|other| other.at == hit.at);
            let is_copy = hit.value.is_some() && together.any(|other| other.value == hit.value);
            if !is_copy && self.still_passes(rule, hit.event)? {
                hits.push(hit);
            }
        }
        let Some(first_hit) = hits.first().map(|hit| hit.at) else { return Ok(None) };
        let first_record = self.store.first(exchange(rule, group), NO_VALUE)?.unwrap_or(first_hit);
        // An older spike may have known the group since before this one had any hits to count.
        let first_record = first_record.max(self.store.first(GroupKey(rule.state_key), NO_VALUE)?.unwrap_or_default());
        Ok(Some(Past { times: hits.iter().map(|hit| hit.at).collect(), hits, first_record }))
    }

    /// A late hit from within an alert's time joins it, even if its window no longer qualifies.
    fn join_late(&mut self, rule: &Rule, key: GroupKey, hits: &[Hit], new: &RangeInclusive<Timestamp>) -> Result<()> {
        for span in self.store.spans_ending(key, &(*new.start()..=Timestamp::MAX))? {
            let late =
                self.pin_those_left(hits.iter().filter(|hit| new.contains(&hit.at) && span.times.contains(&hit.at)))?;
            if !late.is_empty() {
                self.join(rule, span.alert, &late)?;
            }
        }
        Ok(())
    }

    /// Gives the hits whose records are still there.
    fn pin_those_left<'h>(&self, hits: impl Iterator<Item = &'h Hit>) -> Result<Vec<Hit>> {
        let mut kept = Vec::new();
        for hit in hits {
            if self.store.still_has(hit.event, hit.at)? {
                self.store.pin(hit.event)?;
                kept.push(Hit { value: None, ..*hit });
            }
        }
        Ok(kept)
    }

    /// A surge that shares a hit with an alert goes on in that one.
    fn raise_surge(
        &mut self,
        rule: &Rule,
        spike: &Spike,
        key: GroupKey,
        surge: &Surge,
        hits: &[Hit],
        new_from: Timestamp,
    ) -> Result<()> {
        let (times, findings) = (hits[0].at..=hits[hits.len() - 1].at, findings(spike, &surge.highest));
        let span = self.store.span_overlapping(key, &times)?;
        let is_new = |hit: &&Hit| hit.at >= new_from || span.as_ref().is_none_or(|span| !span.times.contains(&hit.at));
        let kept = self.pin_those_left(hits.iter().filter(is_new))?;
        if let Some(span) = span {
            if self.store.findings_of(span.alert)?.is_none_or(|known| known.most < findings.most) {
                self.store.set_findings(span.alert, &findings)?;
            }
            let times = *span.times.start().min(times.start())..=*span.times.end().max(times.end());
            self.store.replace_span(key, &span, &Span { alert: span.alert, times })?;
            return self.join(rule, span.alert, &kept);
        }
        let Some(trigger) = kept.iter().find(|hit| hit.at >= surge.first.at).or(kept.last()).copied() else {
            return Ok(());
        };
        let several = Several { at: surge.first.at, hits: &kept, decisive: &[trigger], findings: Some(&findings) };
        let Some(alert) = self.raise(rule, &several)? else { return Ok(()) };
        self.store.add_span(key, &Span { alert, times })?;
        self.pass_on_hit(rule, trigger, alert)
    }

    pub(super) fn explain_spike(&self, rule: &Rule, spike: &Spike, hit: Occurrence) -> Result<Option<String>> {
        let (Some(subject), at) = (self.subject(rule, hit), hit.stored.at) else { return Ok(None) };
        let Some(past) = self.past(rule, spike, exchange(rule, subject), &(at..=at))? else { return Ok(None) };
        Ok(spike.readings(&past.times, past.first_record).last().map(|window| {
            let why = match window.usual {
                Some(_) => findings(spike, &window).why,
                None => format!("it was learning until {}", self.local(past.first_record + spike.learn)),
            };
            let needed = spike.needed(window.usual).map(|needed| format!(", so an alert takes {needed}"));
            format!(
                "its group had {} in {}; {why}{}",
                window.hits.len(),
                one_in_words(spike.timespan),
                needed.unwrap_or_default()
            )
        }))
    }
}

struct Past {
    hits: Vec<Hit>,
    times: Vec<Timestamp>,
    first_record: Timestamp,
}

fn findings(spike: &Spike, window: &Reading) -> Findings {
    let why = match window.usual {
        Some(usual) => format!("their most in the {} before was {usual}", in_words(spike.baseline)),
        None => format!("the limit in their first {} is {}", in_words(spike.learn), spike.ceiling.unwrap_or_default()),
    };
    Findings { most: Some(window.hits.len() as u64), why }
}
