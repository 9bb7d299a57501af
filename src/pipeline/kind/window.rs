//! Correlations: hits are kept until a window of them makes an alert, which later ones join.

use std::collections::HashMap;

use anyhow::Result;

use super::Judged;
use crate::correlate::{self, AlertKey, Condition, GroupKey, Hit, Outcome, Span, Stretch, Walk, Window};
use crate::pipeline::Work;
use crate::pipeline::occurrence::Occurrence;
use crate::pipeline::several::Several;
use crate::rule::{Kind, Rule};
use crate::store::{Portion, Taken, Unjudged};

/// A window with this many hits in it is kept in memory, or each new hit would load it all again.
const CROWDED: usize = 64;
const MAX_WALKS_KEPT: usize = 256;

pub type Walks = HashMap<GroupKey, Walk>;

impl Work<'_> {
    pub(super) fn take_hit(
        &mut self,
        giver: &Rule,
        rule: &Rule,
        position: usize,
        occurrence: Occurrence,
    ) -> Result<()> {
        if !rule.admits(occurrence.event, self.rules.site()) || self.is_claimed(occurrence.stored, rule)? {
            return Ok(());
        }
        let Some(group) = self.group_key(rule, position, occurrence)? else { return Ok(()) };
        self.keep_text(occurrence)?;
        // The inputs of risk come and go, so their positions do not last.
        let input = if rule.kind.is_risk() { giver.reason() } else { position };
        self.store.add_hit(group, self.hit(rule, input, occurrence), Some(rule.name()));
        Ok(())
    }

    pub(super) fn judge_windows(
        &mut self,
        rule: &Rule,
        window: Window,
        walks: &mut Walks,
        portion: Portion,
    ) -> Result<Judged> {
        // A slice that ended within the reach of its last window would have the next load it again.
        let Taken { groups, has_more } = self.store.take_unjudged(rule.name(), portion, 2 * window.timespan)?;
        let shares_events = !groups.is_empty() && self.shares_events(rule);
        for Unjudged { group, times } in &groups {
            for stretch in window.around(times) {
                self.judge_stretch(rule, *group, &stretch, shares_events, walks)?;
                if !rule.feeds.is_empty() {
                    self.pass_on_stretch(rule, *group, &stretch)?;
                }
            }
        }
        Ok(if has_more { Judged::Part } else { Judged::All(Unjudged::work(&groups)) })
    }

    /// With aliases or a chain, an alert of one group can use up the event of another group's hit.
    fn shares_events(&self, rule: &Rule) -> bool {
        let inputs = rule.kind.inputs();
        inputs.iter().any(|input| input.grouping != inputs[0].grouping)
            || self.rules.inputs_of(rule).any(|input| !input.has_detection())
    }

    fn judge_stretch(
        &mut self,
        rule: &Rule,
        key: GroupKey,
        stretch: &Stretch,
        shares_events: bool,
        walks: &mut Walks,
    ) -> Result<()> {
        let (mut walk, times) = stretch.resume(walks.remove(&key));
        let mut hits = Vec::new();
        for hit in self.store.hits(key, &times)? {
            if shares_events && self.store.is_claimed(hit.event, rule.name())? {
                continue;
            }
            match self.current(rule, hit)? {
                Some(hit) => hits.push(hit),
                None => self.store.remove_hit(key, &hit)?,
            }
        }
        let (joining, free) = correlate::join(hits, &self.store.spans_ending(key, &stretch.span_ends())?);
        for (alert, hits) in joining {
            self.use_up(rule, key, &hits, Some(alert))?;
            self.join(rule, alert, &hits)?;
        }
        for Outcome { at, span, hits, decisive } in walk.advance(&free) {
            let alert = self.raise(rule, &Several { at, hits: &hits, decisive: &decisive, findings: None })?;
            self.use_up(rule, key, &hits, alert)?;
            alert.map_or(Ok(()), |alert| self.store.add_span(key, &Span { alert, times: span }))?;
        }
        if walk.waiting().len() >= CROWDED && !shares_events {
            if walks.len() >= MAX_WALKS_KEPT {
                walks.clear();
            }
            walks.insert(key, walk);
        }
        Ok(())
    }

    /// To the next rule of a chain, a link has a hit whenever its condition is met anew, and not only
    /// when it alerts. Else earlier hits, by having it alert sooner, would take the chain's alert away.
    fn pass_on_stretch(&mut self, rule: &Rule, key: GroupKey, stretch: &Stretch) -> Result<()> {
        let mut hits = self.store.hits_used_or_not(key, stretch.times())?;
        if rule.kind.is_risk() {
            hits.iter_mut().for_each(|(hit, _)| {
                hit.value = self.reason_for(rule, hit.input).and_then(|input| input.risk).map(i64::from);
            });
        }
        for (hit, alert) in stretch.meeting_points(&hits) {
            self.pass_on_hit(rule, hit, alert)?;
        }
        Ok(())
    }

    /// Takes hits that have gone into an alert out of the group's windows.
    fn use_up(&self, rule: &Rule, key: GroupKey, hits: &[Hit], alert: Option<AlertKey>) -> Result<()> {
        let (Some(first), Some(last)) = (hits.first(), hits.last()) else { return Ok(()) };
        self.store.use_up_hits(key, &(first.at..=last.at), alert.filter(|_| !rule.feeds.is_empty()))
    }

    /// The hit as it counts now, which an edit may have changed.
    fn current(&self, rule: &Rule, hit: Hit) -> Result<Option<Hit>> {
        if rule.kind.is_risk() {
            return self.with_points(rule, hit);
        }
        let counts = self.still_passes(rule, hit.event)? && self.is_still_a_hit(rule, hit.input, hit.event)?;
        Ok(counts.then_some(hit))
    }

    /// The number of different values in an alert, if its rule counts them.
    pub(in crate::pipeline) fn values_in(&self, rule: &Rule, alert: AlertKey) -> Result<Option<u64>> {
        match rule.kind {
            Kind::Correlation { window: Window { condition: Condition::Values(_), .. }, .. } => {
                self.store.values_in(alert).map(Some)
            }
            _ => Ok(None),
        }
    }
}
