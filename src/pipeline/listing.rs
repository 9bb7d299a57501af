//! A backtest's alerts, in order. Most are of one event, and nothing else asks about them. For those
//! only the match is stored, and the alert is made from it here.

use anyhow::Result;

use super::occurrence::Occurrence;
use super::{Pipeline, Purpose, Work};
use crate::alert::{Alert, Group};
use crate::correlate::Hit;
use crate::event::Column;
use crate::rule::{Facts, Kind, Rule};
use crate::store::{AlertFilter, Listed};
use crate::time::Timestamp;

impl Work<'_> {
    /// False if the alert has to be stored. A further copy of a record may say other things than the
    /// first, or give it an email address and so another actor.
    pub(super) fn list_only(&self, rule: &Rule, Occurrence { event, stored, .. }: Occurrence) -> bool {
        let is_settled = stored.is_new && event.get(Column::PrincipalEmail).is_some();
        let is_enough = self.purpose == Purpose::List && is_settled && matches!(rule.kind, Kind::Detection);
        let Some(input) = self.rules.rules.element_offset(rule).filter(|_| is_enough) else { return false };
        self.store.add_listed(Hit { at: stored.at, event: stored.key, input, value: None, via: None, backlog: false });
        true
    }
}

struct Queue<'a> {
    pipeline: &'a Pipeline,
    matches: Listed<'a>,
    next: Option<Alert>,
    /// The other matches of its time, the first last. An export with dates alone has very many.
    together: Vec<Hit>,
}

impl Pipeline {
    /// By time and id.
    pub fn each_alert(&self, mut take: impl FnMut(Alert) -> Result<()>) -> Result<()> {
        let mut queue = Queue { pipeline: self, matches: self.store.listed()?, next: None, together: Vec::new() };
        self.store.each_alert(&AlertFilter::default(), |stored| {
            let mut is_repeat = false;
            while let Some(alert) = queue.next_if(|alert| (alert.at, &alert.id) <= (stored.at, &stored.id))? {
                is_repeat |= alert.id == stored.id;
                take(alert)?;
            }
            if is_repeat { Ok(()) } else { take(stored) }
        })?;
        while let Some(alert) = queue.next_if(|_| true)? {
            take(alert)?;
        }
        Ok(())
    }

    fn alert_of(&self, hit: Hit) -> Result<Alert> {
        let (rule, event, group) = (&self.rules.rules[hit.input], self.store.event(hit.event)?, Group::new());
        Ok(Alert {
            id: rule.alert_id(&event),
            rule: rule.card.clone(),
            at: hit.at,
            summary: rule.summarize(&Facts::of_one(&event, &group), self.rules.site()),
            findings: None,
            actor: event.alert_actor().map(Into::into),
            group,
            count: 1,
            events: vec![event],
            decisive: Vec::new(),
            silenced: false,
            backlog: false,
            case: None,
        })
    }
}

impl Queue<'_> {
    fn next_if(&mut self, is_due: impl FnOnce(&Alert) -> bool) -> Result<Option<Alert>> {
        if self.next.is_none() {
            if self.together.is_empty() {
                self.together = self.matches_of_one_time()?;
            }
            self.next = self.together.pop().map(|hit| self.pipeline.alert_of(hit)).transpose()?;
        }
        Ok(self.next.take_if(|alert| is_due(alert)))
    }

    fn matches_of_one_time(&mut self) -> Result<Vec<Hit>> {
        let mut hits = Vec::<Hit>::new();
        while let Some(hit) = self.matches.next_until(hits.first().map_or(Timestamp::MAX, |first| first.at))? {
            hits.push(hit);
        }
        if hits.len() < 2 {
            return Ok(hits);
        }
        let Pipeline { rules, store, .. } = self.pipeline;
        let with_id = |hit: Hit| Ok((rules.rules[hit.input].alert_id(&store.event(hit.event)?), hit));
        let mut by_id = hits.into_iter().map(with_id).collect::<Result<Vec<_>>>()?;
        by_id.sort_unstable();
        Ok(by_id.into_iter().rev().map(|(_, hit)| hit).collect())
    }
}
