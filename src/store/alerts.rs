//! Alerts, and the claims that tie them to their events.

use std::ops::RangeInclusive;
use std::sync::Arc;

use anyhow::{Context, Result};
use globset::GlobMatcher;
use rusqlite::Row;

use super::pending::Cell;
use super::{Json, Store, StoredEvent, count};
use crate::alert::{Alert, EVENTS_PER_ALERT, Findings, Group, Level, RuleCard};
use crate::correlate::{AlertKey, EventKey};
use crate::digest::Digest;
use crate::event::Event;
use crate::time::Timestamp;

/// The columns that [`Store::read_alert`] expects, of `alerts a`.
pub(super) const ALERT_COLUMNS: &str =
    "a.key, a.id, a.card, a.at, a.summary, a.grouping, a.count, a.silenced, a.decisive, a.backlog, a.event,
     a.findings, a.actor, (SELECT k.id FROM case_alerts f JOIN cases k ON k.key = f.case_key WHERE f.alert = a.key)";

pub(super) type Cards = foldhash::HashMap<i64, Arc<RuleCard>>;

/// The reasons for which an alert is not sent.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Hush {
    /// It is kept only as a link in a chain.
    pub muted: bool,
    pub silenced: bool,
    pub backlog: bool,
}

impl Hush {
    pub fn any(self) -> bool {
        self.muted || self.silenced || self.backlog
    }
}

pub struct Standing {
    pub count: u64,
    pub hush: Hush,
}

/// An alert that nothing has hushed.
pub struct Tellable {
    pub key: AlertKey,
    pub at: Timestamp,
    pub rule: Arc<RuleCard>,
}

pub struct NewAlert<'a> {
    pub id: &'a str,
    /// From [`Store::add_card`].
    pub card: i64,
    pub at: Timestamp,
    pub summary: &'a str,
    pub group: &'a Group,
    pub findings: Option<&'a Findings>,
    pub actor: Option<&'a str>,
    pub hush: Hush,
    /// The rule's name and the event, if the alert is of just that one. Others get theirs by [`Store::claim`].
    pub only: Option<(&'a str, EventKey)>,
}

#[derive(Default)]
pub struct AlertFilter {
    /// The start of an alert's id, or of the id of a message that carries it.
    pub id: Option<String>,
    pub rule: Option<GlobMatcher>,
    pub min_level: Option<Level>,
    pub actor: Option<String>,
    pub since: Option<Timestamp>,
}

/// As much of an alert as a line has room for.
pub struct Gist {
    pub id: String,
    pub summary: String,
}

impl Store {
    pub fn add_card(&self, card: &RuleCard) -> Result<i64> {
        let json = serde_json::to_string(card)?;
        let key = Digest::of([&json]).key();
        self.run("INSERT OR IGNORE INTO cards VALUES (?, ?, ?, 0)", (key, card.level, json))?;
        Ok(key)
    }

    pub fn add_alert(&self, alert: &NewAlert, now: Timestamp) -> Result<AlertKey> {
        use Cell::{Number, Text};
        let NewAlert { id, card, at, summary, group, findings, actor, hush, only } = *alert;
        let last = self.pending.borrow().last_alert;
        let last = last.map_or_else(
            || self.value("SELECT seq FROM sqlite_sequence WHERE name = 'alerts'", []),
            |key| Ok(Some(key)),
        )?;
        let (key, at) = (last.unwrap_or(0) + 1, Number(at.millis()));
        let group = if group.is_empty() { "{}" } else { &serde_json::to_string(group)? };
        let (count, event) = (only.is_some().into(), only.map(|(_, event)| event.0).into());
        let [muted, silenced, backlog] = [hush.muted, hush.silenced, hush.backlog].map(Cell::from);

        let findings = findings.map(serde_json::to_string).transpose()?;

        let mut pending = self.pending.borrow_mut();
        pending.last_alert = Some(key);
        let (key_cell, now) = (Number(key), Number(now.millis()));
        pending.alerts.push(
            &self.db,
            [
                key_cell,
                Text(id),
                Number(card),
                at,
                Text(summary),
                Text(group),
                count,
                muted,
                silenced,
                backlog,
                now,
                event,
                findings.as_deref().map_or(Cell::Null, Text),
                actor.map_or(Cell::Null, Text),
            ],
        )?;
        if let Some((rule, _)) = only {
            pending.claims.push(&self.db, [event, Text(rule), key_cell, at, true.into()])?;
        }
        Ok(AlertKey(key))
    }

    /// Completes an alert whose events were not known when it was added.
    pub fn complete_alert(
        &self,
        key: AlertKey,
        id: &str,
        actor: Option<&str>,
        decisive: &[EventKey],
        silenced: bool,
    ) -> Result<()> {
        let decisive: Vec<_> = decisive.iter().map(|event| event.0).collect();
        let sql = "UPDATE alerts SET id = ?, actor = ?, decisive = ?, silenced = ? WHERE key = ?";
        self.run(sql, (id, actor, Json(decisive), silenced, key)).map(drop)
    }

    /// Makes an alert that was not sent one of the rule as it is now.
    pub fn reopen_alert(&self, key: AlertKey, card: i64, hush: Hush, now: Timestamp) -> Result<()> {
        let sql = "UPDATE alerts SET card = ?, muted = ?, silenced = ?, backlog = ?, raised_at = ? WHERE key = ?";
        self.run(sql, (card, hush.muted, hush.silenced, hush.backlog, now, key)).map(drop)
    }

    pub fn drop_alert(&self, key: AlertKey) -> Result<()> {
        self.run("DELETE FROM alert_values WHERE alert = ?", [key])?;
        self.run("DELETE FROM alerts WHERE key = ?", [key]).map(drop)
    }

    pub fn grow_alert(&self, key: AlertKey, more: usize) -> Result<()> {
        self.run("UPDATE alerts SET count = count + ? WHERE key = ?", (more as i64, key)).map(drop)
    }

    /// `None` if the alert has been pruned.
    pub fn standing_of(&self, key: AlertKey) -> Result<Option<Standing>> {
        self.row("SELECT count, muted, silenced, backlog FROM alerts WHERE key = ?", [key], |row| {
            Ok(Standing {
                count: count(row, 0)?,
                hush: Hush { muted: row.get(1)?, silenced: row.get(2)?, backlog: row.get(3)? },
            })
        })
    }

    /// Empty if the alert has been pruned.
    pub fn group_of(&self, key: AlertKey) -> Result<Group> {
        Ok(self.value("SELECT grouping FROM alerts WHERE key = ?", [key])?.map(|Json(group)| group).unwrap_or_default())
    }

    pub fn findings_of(&self, key: AlertKey) -> Result<Option<Findings>> {
        Ok(self.value("SELECT findings FROM alerts WHERE key = ?", [key])?.map(|Json(findings)| findings))
    }

    pub fn set_findings(&self, key: AlertKey, findings: &Findings) -> Result<()> {
        self.run("UPDATE alerts SET findings = ? WHERE key = ?", (Json(findings), key)).map(drop)
    }

    pub fn alert_values(&self, key: AlertKey) -> Result<Vec<i64>> {
        self.rows("SELECT value FROM alert_values WHERE alert = ?", [key], |row| row.get(0))
    }

    pub fn decisive_in(&self, key: AlertKey) -> Result<Vec<EventKey>> {
        self.rows("SELECT value FROM alerts, json_each(decisive) WHERE alerts.key = ?", [key], |row| row.get(0))
    }

    pub fn add_alert_value(&self, key: AlertKey, value: i64) -> Result<()> {
        self.run("INSERT OR IGNORE INTO alert_values SELECT key, ? FROM alerts WHERE key = ?", (value, key)).map(drop)
    }

    pub fn values_in(&self, key: AlertKey) -> Result<u64> {
        Ok(self
            .row("SELECT count(*) FROM alert_values WHERE alert = ?", [key], |row| count(row, 0))?
            .unwrap_or_default())
    }

    pub fn set_summary(&self, key: AlertKey, summary: &str) -> Result<()> {
        self.run("UPDATE alerts SET summary = ? WHERE key = ?", (summary, key)).map(drop)
    }

    pub fn is_claimed(&self, event: EventKey, rule: &str) -> Result<bool> {
        Ok(self.value::<bool>("SELECT 1 FROM claims WHERE event = ? AND rule = ?", (event, rule))?.is_some())
    }

    /// Puts an event into an alert. False if it is in one of that rule already.
    pub fn claim(&self, event: EventKey, at: Timestamp, rule: &str, alert: AlertKey) -> Result<bool> {
        Ok(self.run("INSERT OR IGNORE INTO claims VALUES (?, ?, ?, ?, 0)", (event, rule, alert, at))? == 1)
    }

    /// The same for all the events of another rule's alert. Gives those that were put in.
    pub fn claim_all_of(&self, other: AlertKey, rule: &str, alert: AlertKey) -> Result<Vec<EventKey>> {
        let sql = "INSERT OR IGNORE INTO claims SELECT event, ?, ?, at, 0 FROM claims WHERE alert = ? AND NOT alone RETURNING event";
        self.rows(sql, (rule, alert, other), |row| row.get(0))
    }

    /// The alerts that an event is in, each with its rule's name.
    pub fn alerts_with(&self, event: EventKey) -> Result<Vec<(String, AlertKey)>> {
        self.rows("SELECT rule, alert FROM claims WHERE event = ?", [event], |row| Ok((row.get(0)?, row.get(1)?)))
    }

    /// The first of an alert's events, by time and id.
    pub fn events_of(&self, alert: AlertKey, limit: usize) -> Result<Vec<Event>> {
        let sql = "SELECT event, at FROM alerts WHERE key = ?1 AND event IS NOT NULL
                   UNION ALL SELECT * FROM (SELECT event, at FROM claims WHERE alert = ?1 AND NOT alone ORDER BY at)";
        let mut statement = self.statement(sql)?;
        let mut found: Vec<(Timestamp, Event)> = Vec::new();
        for claim in statement.query_map([alert], |row| row.try_into())? {
            let (event, at) = claim?;
            if found.len() >= limit && found.last().is_some_and(|(last, _)| *last < at) {
                break;
            }
            found.push((at, self.event(event)?));
        }
        found.sort_by(|(at, event), (other_at, other)| (at, event.id()).cmp(&(other_at, other.id())));
        Ok(found.into_iter().take(limit).map(|(_, event)| event).collect())
    }

    /// The events among `keys` with which an alert of `rule` met its condition.
    pub fn triggers_among(&self, rule: &str, keys: &RangeInclusive<EventKey>) -> Result<Vec<(StoredEvent, AlertKey)>> {
        let sql = "SELECT c.event, c.at, c.alert FROM claims c JOIN alerts a ON a.key = c.alert AND a.at = c.at
                   WHERE c.event BETWEEN ? AND ? AND c.rule = ?";
        self.rows(sql, (keys.start(), keys.end(), rule), |row| {
            Ok((StoredEvent::known(row.get(0)?, row.get(1)?), row.get(2)?))
        })
    }

    /// The alert of `rule` that an event is in.
    pub fn alert_with(&self, event_id: &str, rule: &str) -> Result<Option<Gist>> {
        let sql =
            "SELECT a.id, a.summary FROM claims c JOIN alerts a ON a.key = c.alert WHERE c.event = ? AND c.rule = ?";
        self.row(sql, (self.event_with_id(event_id)?, rule), |row| Ok(Gist { id: row.get(0)?, summary: row.get(1)? }))
    }

    pub fn count_raised(&self, card: i64, alerts: u64) -> Result<()> {
        self.run("UPDATE cards SET raised = raised + ? WHERE key = ?", (alerts.cast_signed(), card)).map(drop)
    }

    /// How many alerts each version of each rule has raised.
    pub fn alerts_ever(&self) -> Result<Vec<(RuleCard, u64)>> {
        self.rows("SELECT card, raised FROM cards WHERE raised > 0", [], |row| {
            Ok((row.get::<_, Json<_>>(0)?.0, count(row, 1)?))
        })
    }

    pub fn total_alerts_ever(&self) -> Result<u64> {
        Ok(self.alerts_ever()?.iter().map(|(_, alerts)| alerts).sum())
    }

    /// Hands over the alerts that fit, oldest first.
    pub fn each_alert(&self, filter: &AlertFilter, mut take: impl FnMut(Alert) -> Result<()>) -> Result<()> {
        let sql = format!(
            "SELECT {ALERT_COLUMNS} FROM alerts a WHERE NOT a.muted AND a.at >= ?1
             AND (?2 IS NULL OR instr(a.id, ?2) = 1
                  OR a.key IN (SELECT alert FROM outbox_alerts WHERE message IN (SELECT key FROM outbox WHERE instr(id, ?2) = 1)))
             ORDER BY a.at, a.id"
        );
        let mut statement = self.statement(&sql)?;
        let mut rows = statement.query((filter.since.unwrap_or(Timestamp::MIN), &filter.id))?;
        let mut cards = Cards::default();
        while let Some(row) = rows.next()? {
            let card = self.card(row.get(2)?, &mut cards)?;
            if Some(card.level) >= filter.min_level
                && filter.rule.as_ref().is_none_or(|pattern| pattern.is_match(&card.name))
                && filter.actor.as_ref().map_or(Ok(true), |actor| self.involves(row.get(0)?, actor))?
            {
                take(self.read_alert(row, &mut cards)?)?;
            }
        }
        Ok(())
    }

    /// Those of the `wanted` rules, oldest first.
    pub fn alerts_to_tell(&self, wanted: impl Fn(&RuleCard) -> bool) -> Result<Vec<Tellable>> {
        let sql = "SELECT at, key, card FROM alerts WHERE NOT (muted OR silenced OR backlog) ORDER BY at, id";
        let (mut alerts, mut cards) = (Vec::new(), Cards::default());
        for (at, key, card) in self.rows(sql, [], |row| row.try_into())? {
            alerts.extend(Some(self.card(card, &mut cards)?).filter(|rule| wanted(rule)).map(|rule| Tellable {
                key,
                at,
                rule,
            }));
        }
        Ok(alerts)
    }

    pub(super) fn alert(&self, key: AlertKey, cards: &mut Cards) -> Result<Alert> {
        let mut statement = self.statement(&format!("SELECT {ALERT_COLUMNS} FROM alerts a WHERE a.key = ?"))?;
        let mut rows = statement.query([key])?;
        self.read_alert(rows.next()?.context("an alert is missing")?, cards)
    }

    fn involves(&self, alert: AlertKey, actor: &str) -> Result<bool> {
        let is_theirs = |event: &Event| event.actor().is_some_and(|other| other.eq_ignore_ascii_case(actor));
        Ok(self.events_of(alert, usize::MAX)?.iter().any(is_theirs))
    }

    pub(super) fn read_alert(&self, row: &Row, cards: &mut Cards) -> Result<Alert> {
        let key = row.get(0)?;
        let mut events = match row.get(10)? {
            Some(only) => vec![self.event(only)?],
            None => self.events_of(key, EVENTS_PER_ALERT)?,
        };
        let mut decisive = Vec::new();
        if let Some(Json::<Vec<i64>>(keys)) = row.get(8)? {
            for event in keys.into_iter().map(EventKey) {
                if self.value::<bool>("SELECT 1 FROM claims WHERE event = ? AND +alert = ?", (event, key))?.is_none() {
                    continue;
                }
                let event = self.event(event)?;
                decisive.push(event.id().to_owned());
                if events.iter().all(|shown| shown.id() != event.id()) {
                    events.push(event);
                }
            }
        }
        let group = row.get_ref(5)?.as_str()?;
        let mut alert = Alert {
            id: row.get(1)?,
            rule: self.card(row.get(2)?, cards)?,
            at: row.get(3)?,
            summary: row.get(4)?,
            findings: row.get::<_, Option<Json<_>>>(11)?.map(|Json(findings)| findings),
            actor: row.get(12)?,
            group: if group == "{}" { Group::new() } else { serde_json::from_str(group)? },
            count: count(row, 6)?,
            events,
            decisive,
            silenced: row.get(7)?,
            backlog: row.get(9)?,
            case: row.get(13)?,
        };
        if alert.events.len() > EVENTS_PER_ALERT {
            alert.events[EVENTS_PER_ALERT..].sort_by(|a, b| (a.at(), a.id()).cmp(&(b.at(), b.id())));
            alert.events = alert.telling_events(EVENTS_PER_ALERT).into_iter().cloned().collect();
        }
        Ok(alert)
    }

    pub(super) fn card(&self, key: i64, cards: &mut Cards) -> Result<Arc<RuleCard>> {
        if let Some(card) = cards.get(&key) {
            return Ok(card.clone());
        }
        let Json(card) =
            self.value("SELECT card FROM cards WHERE key = ?", [key])?.context("an alert's rule is missing")?;
        Ok(cards.entry(key).or_insert(Arc::new(card)).clone())
    }
}
