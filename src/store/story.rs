//! Gathers what is known of a case.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashMap, HashSet};
use std::ops::Range;
use std::time::Duration;

use anyhow::Result;

use super::alerts::Cards;
use super::{Selection, Store, count};
use crate::alert::Level;
use crate::case::{CaseKey, Habits, Step, Story};
use crate::correlate::{AlertKey, EventKey};
use crate::event::Event;
use crate::time::Timestamp;

/// How far back what is usual is taken from.
pub const USUAL_OF: Duration = Duration::from_hours(28 * 24);
const ALERTS_OF_A_RULE: usize = 100;
/// About how many events a story has at most.
const STEPS: usize = 2000;
const BESIDES_BYTES: usize = 8 << 20;
const MOST_BESIDES: usize = 5000;

/// Those of the case `?1`, each once.
const EVENTS: &str = "
    SELECT a.event FROM case_alerts f JOIN alerts a ON a.key = f.alert WHERE f.case_key = ?1 AND a.event IS NOT NULL
    UNION SELECT c.event FROM case_alerts f JOIN claims c ON c.alert = f.alert AND NOT c.alone WHERE f.case_key = ?1";

impl Store {
    pub fn story(&self, key: CaseKey) -> Result<Story> {
        let (case, mut cards) = (self.case(key)?, Cards::default());
        let sql = "SELECT a.key, a.card FROM case_alerts f JOIN alerts a ON a.key = f.alert WHERE f.case_key = ? ORDER BY a.at, a.id";
        let mut by_rule: HashMap<String, Vec<AlertKey>> = HashMap::new();
        for (alert, card) in self.rows(sql, [key], |row| row.try_into())? {
            by_rule.entry(self.card(card, &mut cards)?.name.clone()).or_default().push(alert);
        }
        let firsts = case.rules.iter().filter_map(|total| by_rule.get(&total.rule.name)?.first());
        let alerts = firsts.map(|first| self.alert(*first, &mut cards)).collect::<Result<_>>()?;
        let told: Vec<_> = by_rule.values().flat_map(|alerts| alerts.iter().take(ALERTS_OF_A_RULE).copied()).collect();

        let events = self.count_events(key)?;
        let mut story = Story {
            case,
            alerts,
            signs: Vec::new(),
            steps: Vec::new(),
            events,
            usual: Habits::default(),
            besides: Vec::new(),
        };
        let keys = self.first_events(&told)?;
        keys.iter().try_for_each(|(at, event)| self.add_step(&mut story, *event, *at, &mut cards))?;
        story.steps.sort_by(|one, other| (one.event.at(), one.event.id()).cmp(&(other.event.at(), other.event.id())));

        if let Some((actor, [from, until])) = story.case.subject.actor().zip(story.around()) {
            let mut bytes = 0;
            let own: HashSet<_> = keys.iter().map(|(_, event)| *event).collect();
            self.each_record_of(actor, from - USUAL_OF..until, |key, event| {
                if event.at() < from {
                    story.usual.add(event);
                } else if !own.contains(&key) && story.besides.len() < MOST_BESIDES && bytes < BESIDES_BYTES {
                    bytes += event.size();
                    story.besides.push(event.clone());
                }
            })?;
        }
        Ok(story)
    }

    /// Only from the history: where hits alone are kept, they would pass for all that the actor did.
    pub fn each_record_of(
        &self,
        actor: &str,
        period: Range<Timestamp>,
        mut take: impl FnMut(EventKey, &Event),
    ) -> Result<()> {
        let selection = Selection { actor: Some(actor.to_owned()), only_history: true, ..Selection::of(period) };
        self.each_record(&selection, |key, event| {
            if event.actor().as_deref() == Some(actor) {
                take(key, event);
            }
            Ok(())
        })
    }

    /// Whether `is_it` holds for one of the case's events.
    pub fn has_event(&self, case: CaseKey, mut is_it: impl FnMut(&Event) -> bool) -> Result<bool> {
        for event in self.rows(&format!("{EVENTS} ORDER BY 1"), [case], |row| row.get(0))? {
            if is_it(&self.event(event)?) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn count_events(&self, case: CaseKey) -> Result<u64> {
        Ok(self.row(&format!("SELECT count(*) FROM ({EVENTS})"), [case], |row| count(row, 0))?.unwrap_or_default())
    }

    fn first_events(&self, alerts: &[AlertKey]) -> Result<BTreeSet<(Timestamp, EventKey)>> {
        let sql = "SELECT at, event FROM alerts WHERE key = ?1 AND event IS NOT NULL
                   UNION ALL SELECT * FROM (SELECT at, event FROM claims WHERE alert = ?1 AND NOT alone ORDER BY at LIMIT +?2)";
        let (mut events, share) = (BTreeSet::new(), STEPS.div_ceil(alerts.len().max(1)) as i64);
        for alert in alerts {
            events.extend(self.rows(sql, (alert, share), |row| <(_, _)>::try_from(row))?);
        }
        Ok(events)
    }

    fn add_step(&self, story: &mut Story, event: EventKey, at: Timestamp, cards: &mut Cards) -> Result<()> {
        let sql = "SELECT a.key, a.card, a.at, a.findings IS NOT NULL FROM claims c JOIN alerts a ON a.key = c.alert
                   WHERE c.event = ? AND NOT a.muted";
        let mut rules = Vec::new();
        for (alert, card, met_at, says_why) in
            self.rows(sql, [event], |row| <(_, _, Timestamp, bool)>::try_from(row))?
        {
            let rule = self.card(card, cards)?;
            let is_sign = says_why && rule.level < Level::Medium;
            if is_sign && story.signs.iter().all(|sign| sign.rule.name != rule.name) {
                story.signs.push(self.alert(alert, cards)?);
            }
            // The others would only say again what the event is.
            if met_at == at && (is_sign || rule.level >= Level::Medium) {
                rules.push(rule);
            }
        }
        rules.sort_by_key(|rule| Reverse(rule.level));
        story.steps.push(Step { event: self.event(event)?, rules });
        Ok(())
    }
}
