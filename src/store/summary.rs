//! Counts a digest's alerts by rule and actor, and those of the weeks before.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

use anyhow::Result;

use super::alerts::Cards;
use super::story::USUAL_OF;
use super::{MessageKey, Store, count};
use crate::alert::RuleTotal;
use crate::message::{RuleTally, Summary, Tally};
use crate::time::{DAY, Timestamp};

/// Some alerts, and the days on which they were.
#[derive(Default)]
struct Past {
    alerts: u64,
    days: HashSet<i64>,
}

/// By the rule's name and the actor.
type ByActor<T> = HashMap<String, HashMap<Option<String>, T>>;

impl Store {
    pub(super) fn summary(&self, message: MessageKey, recipient: &str, totals: &[RuleTotal]) -> Result<Summary> {
        let sql = "SELECT a.card, a.actor, count(*), min(a.at), max(a.at) FROM outbox_alerts m JOIN alerts a ON a.key = m.alert
                   WHERE m.message = ? GROUP BY a.card, a.actor";
        let (mut now, mut cards) = (ByActor::<u64>::new(), Cards::default());
        let (mut first_at, mut last_at) = (Timestamp::MAX, Timestamp::MIN);
        for (card, actor, alerts, first, last) in self.rows(sql, [message], |row| <(_, _, i64, _, _)>::try_from(row))? {
            let rule = now.entry(self.card(card, &mut cards)?.name.clone()).or_default();
            *rule.entry(actor).or_default() += alerts.unsigned_abs();
            (first_at, last_at) = (first_at.min(first), last_at.max(last));
        }

        let before = self.alerts_before(first_at, &mut cards)?;
        let tally = |RuleTotal { rule, alerts }: &RuleTotal| {
            let past = before.get(&rule.name);
            let of_actor = |(actor, alerts)| {
                let usual = usual(past.and_then(|past| past.get(&actor)));
                (actor, Tally { alerts, usual })
            };
            let mut actors: Vec<_> = now.remove(&rule.name).into_iter().flatten().map(of_actor).collect();
            actors.sort_by_cached_key(|(actor, tally)| (Reverse(tally.alerts), actor.clone()));
            let all = Tally { alerts: *alerts, usual: usual(past.into_iter().flat_map(HashMap::values)) };
            RuleTally { rule: rule.clone(), all, actors }
        };
        let (rules, cases) = (totals.iter().map(tally).collect(), self.caseload(&self.cases_still_open(recipient)?)?);
        Ok(Summary { first_at, last_at, has_past: !before.is_empty(), rules, cases })
    }

    fn alerts_before(&self, end: Timestamp, cards: &mut Cards) -> Result<ByActor<Past>> {
        // Days are counted back from the digest's start, and so fit the tenant's rhythm in any zone.
        let sql = "SELECT card, actor, (?2 - 1 - at) / ?3 AS day, count(*) FROM alerts
                   WHERE at >= ?1 AND at < ?2 AND NOT muted AND actor IS NOT 'auditbell' GROUP BY card, actor, day";
        let read = |row: &rusqlite::Row| Ok((row.get(0)?, row.get(1)?, row.get(2)?, count(row, 3)?));
        let mut before = ByActor::<Past>::new();
        for (card, actor, day, alerts) in self.rows(sql, (end - USUAL_OF, end, DAY.as_millis() as i64), read)? {
            let past = before.entry(self.card(card, cards)?.name.clone()).or_default().entry(actor).or_default();
            past.alerts += alerts;
            past.days.insert(day);
        }
        Ok(before)
    }
}

/// Weekends and holidays would make every working day look busy, so only the days with any count.
fn usual<'a>(pasts: impl IntoIterator<Item = &'a Past>) -> u64 {
    let (mut alerts, mut days) = (0, HashSet::<i64>::new());
    for past in pasts {
        alerts += past.alerts;
        days.extend(&past.days);
    }
    let days = days.len().max(1) as u64;
    (alerts + days / 2) / days
}
