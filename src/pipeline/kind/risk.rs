//! What a correlation of `type: risk` has beyond the others: inputs that come and go, and their points.

use anyhow::Result;

use crate::alert::Findings;
use crate::correlate::{AlertKey, Hit};
use crate::pipeline::Work;
use crate::rule::Rule;

impl<'a> Work<'a> {
    /// The input that a hit of `rule` came from, unless it is one no more.
    pub(super) fn reason_for(&self, rule: &Rule, reason: usize) -> Option<&'a Rule> {
        let input = self.rules.rules.iter().find(|input| input.risk.is_some() && input.reason() == reason)?;
        self.rules.feeds(input, rule).then_some(input)
    }

    /// The hit with the points that its rule has now.
    pub(super) fn with_points(&self, rule: &Rule, hit: Hit) -> Result<Option<Hit>> {
        let Some(input) = self.reason_for(rule, hit.input) else { return Ok(None) };
        let counts = self.still_passes(rule, hit.event)? && self.still_passes(input, hit.event)?;
        Ok(counts.then_some(Hit { value: input.risk.map(i64::from), ..hit }))
    }

    pub(in crate::pipeline) fn reasons_in(&self, rule: &Rule, alert: AlertKey) -> Result<Findings> {
        let counted = self
            .store
            .alert_values(alert)?
            .into_iter()
            .filter_map(|reason| self.reason_for(rule, reason.try_into().ok()?));
        let mut reasons: Vec<_> = counted.filter_map(|input| Some((input.risk?, &input.card.title))).collect();
        reasons.sort_by_key(|(points, title)| (std::cmp::Reverse(*points), *title));
        let sum: u64 = reasons.iter().map(|(points, _)| u64::from(*points)).sum();
        let reasons: Vec<_> = reasons.iter().map(|(points, title)| format!("{title} ({points})")).collect();
        Ok(Findings::because(format!("{sum} points: {}", reasons.join(", "))))
    }
}
