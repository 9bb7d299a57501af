//! Events, alerts, and the claims that tie them together.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result};
use globset::GlobMatcher;
use rusqlite::Row;

use super::{Json, Store, count};
use crate::alert::{Alert, EVENTS_PER_ALERT, Group, Level, RuleCard};
use crate::correlate::{AlertKey, EventKey};
use crate::digest::Digest;
use crate::event::Event;
use crate::time::Timestamp;

/// The columns that [`Store::read_alert`] expects, of `alerts a`.
pub(super) const ALERT_COLUMNS: &str =
    "a.key, a.id, a.card, a.at, a.summary, a.grouping, a.count, a.silenced, a.decisive";

pub(super) type Cards = HashMap<i64, Arc<RuleCard>>;

#[derive(Clone, Copy)]
pub struct StoredEvent {
    pub key: EventKey,
    /// The time of the first copy seen. A spreadsheet may have rounded a later one's.
    pub at: Timestamp,
    /// If so, no alert can have claimed it.
    pub is_new: bool,
    /// If so, the store has no more of it than its id, type and time.
    pub is_pruned: bool,
}

impl StoredEvent {
    /// One that was taken from the store as it is there.
    pub fn known(key: EventKey, at: Timestamp) -> Self {
        Self { key, at, is_new: false, is_pruned: false }
    }
}

pub enum Added {
    /// It is new, or stored just as it is.
    Plain(StoredEvent),
    /// Its id is that of this other record.
    Beside(StoredEvent, Box<Event>),
}

pub struct Standing {
    pub count: u64,
    pub muted: bool,
    pub silenced: bool,
}

pub struct NewAlert<'a> {
    pub id: &'a str,
    /// From [`Store::add_card`].
    pub card: i64,
    pub at: Timestamp,
    pub summary: &'a str,
    pub group: &'a Group,
    pub count: u64,
    pub muted: bool,
    pub silenced: bool,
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

impl Store {
    pub fn add_event(&self, event: &Event, now: Timestamp) -> Result<Added> {
        let insert = "INSERT OR IGNORE INTO events (id, at, stored_at, actor, body) VALUES (?, ?, ?, ?, ?)";
        let body = serde_json::to_string(event)?;
        if self.run(insert, (event.id(), event.at(), now, event.actor(), &body))? == 1 {
            let key = EventKey(self.db.last_insert_rowid());
            return Ok(Added::Plain(StoredEvent { is_new: true, ..StoredEvent::known(key, event.at()) }));
        }
        let sql = "SELECT key, at, stored_at IS NULL, nullif(body, ?) FROM events WHERE id = ?";
        let read = |row: &Row| {
            let stored = StoredEvent { is_pruned: row.get(2)?, ..StoredEvent::known(row.get(0)?, row.get(1)?) };
            Ok((stored, row.get::<_, Option<String>>(3)?))
        };
        Ok(match self.row(sql, [&body, event.id()], read)?.context("an event was not stored")? {
            (stored, None) => Added::Plain(stored),
            (stored, Some(other)) => Added::Beside(stored, Box::new(Event::from_json(&other)?)),
        })
    }

    /// Stores more of an event than was known, or than pruning had left.
    pub fn rewrite_event(&self, key: EventKey, event: &Event, now: Timestamp) -> Result<()> {
        let update = "UPDATE events SET stored_at = coalesce(stored_at, ?), actor = ?, body = ? WHERE key = ?";
        self.run(update, (now, event.actor(), Json(event), key)).map(drop)
    }

    pub fn event(&self, key: EventKey) -> Result<Event> {
        Event::from_json(
            &self.value::<String>("SELECT body FROM events WHERE key = ?", [key])?.context("an event is missing")?,
        )
    }

    /// `None` if it has been pruned.
    pub fn whole_event(&self, key: EventKey) -> Result<Option<Event>> {
        let body = self.value::<String>("SELECT body FROM events WHERE key = ? AND stored_at IS NOT NULL", [key])?;
        body.map(|body| Event::from_json(&body)).transpose()
    }

    pub fn last_event(&self) -> Result<EventKey> {
        Ok(self.value("SELECT max(key) FROM events", [])?.unwrap_or(EventKey(0)))
    }

    pub fn has_event(&self, id: &str) -> Result<bool> {
        Ok(self.value::<bool>("SELECT 1 FROM events WHERE id = ?", [id])?.is_some())
    }

    pub fn add_card(&self, card: &RuleCard) -> Result<i64> {
        let json = serde_json::to_string(card)?;
        let key = Digest::of([&json]).key();
        self.run("INSERT OR IGNORE INTO cards VALUES (?, ?, ?, 0)", (key, card.level as u8, json))?;
        Ok(key)
    }

    pub fn add_alert(&self, alert: &NewAlert, now: Timestamp) -> Result<AlertKey> {
        let NewAlert { id, card, at, summary, group, count, muted, silenced } = *alert;
        self.run(
            "INSERT INTO alerts (id, card, at, summary, grouping, count, muted, silenced, raised_at) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (id, card, at, summary, Json(group), count.cast_signed(), muted, silenced, now),
        )?;
        Ok(AlertKey(self.db.last_insert_rowid()))
    }

    /// Completes an alert whose events were not known when it was added.
    pub fn complete_alert(&self, key: AlertKey, id: &str, decisive: &[EventKey], silenced: bool) -> Result<()> {
        let decisive: Vec<_> = decisive.iter().map(|event| event.0).collect();
        let sql = "UPDATE alerts SET id = ?, decisive = ?, silenced = ? WHERE key = ?";
        self.run(sql, (id, Json(decisive), silenced, key)).map(drop)
    }

    /// Makes an alert that was muted or silenced one of the rule as it is now.
    pub fn reopen_alert(&self, key: AlertKey, card: i64, silenced: bool, now: Timestamp) -> Result<()> {
        let sql = "UPDATE alerts SET card = ?, muted = 0, silenced = ?, raised_at = ? WHERE key = ?";
        self.run(sql, (card, silenced, now, key)).map(drop)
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
        self.row("SELECT count, muted, silenced FROM alerts WHERE key = ?", [key], |row| {
            Ok(Standing { count: count(row, 0)?, muted: row.get(1)?, silenced: row.get(2)? })
        })
    }

    /// Empty if the alert has been pruned.
    pub fn group_of(&self, key: AlertKey) -> Result<Group> {
        Ok(self.value("SELECT grouping FROM alerts WHERE key = ?", [key])?.map(|Json(group)| group).unwrap_or_default())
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
        Ok(self.run("INSERT OR IGNORE INTO claims VALUES (?, ?, ?, ?)", (event, rule, alert, at))? == 1)
    }

    /// The same for all the events of another rule's alert. Gives those that were put in.
    pub fn claim_all_of(&self, other: AlertKey, rule: &str, alert: AlertKey) -> Result<Vec<EventKey>> {
        let sql = "INSERT OR IGNORE INTO claims SELECT event, ?, ?, at FROM claims WHERE alert = ? RETURNING event";
        self.rows(sql, (rule, alert, other), |row| row.get(0))
    }

    /// The alerts that an event is in, each with its rule's name.
    pub fn alerts_with(&self, event: EventKey) -> Result<Vec<(String, AlertKey)>> {
        self.rows("SELECT rule, alert FROM claims WHERE event = ?", [event], |row| Ok((row.get(0)?, row.get(1)?)))
    }

    /// The first of an alert's `count` events.
    pub fn events_of(&self, alert: AlertKey, count: u64, limit: usize) -> Result<Vec<Event>> {
        const UNORDERED: &str = "SELECT e.body FROM claims c JOIN events e ON e.key = c.event WHERE c.alert = ?";
        // Most alerts have one event, and setting up a sort costs more than all the rest.
        let sql = if count == 1 { UNORDERED } else { &format!("{UNORDERED} ORDER BY c.at, e.id") };
        // A bound LIMIT would have SQLite plan the statement anew each time.
        let mut statement = self.db.prepare_cached(sql)?;
        let bodies = statement.query_map([alert], |row| row.get::<_, String>(0))?;
        bodies.take(limit).map(|body| Event::from_json(&body?)).collect()
    }

    /// The id of the alert of `rule` that an event is in.
    pub fn alert_with(&self, event_id: &str, rule: &str) -> Result<Option<String>> {
        let sql = "SELECT a.id FROM events e JOIN claims c ON c.event = e.key JOIN alerts a ON a.key = c.alert WHERE e.id = ? AND c.rule = ?";
        self.value(sql, [event_id, rule])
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
             AND (?3 IS NULL OR EXISTS (SELECT 1 FROM claims c JOIN events e ON e.key = c.event WHERE c.alert = a.key AND e.actor = ?3 COLLATE NOCASE))
             ORDER BY a.at, a.id"
        );
        let mut statement = self.db.prepare(&sql)?;
        let mut rows = statement.query((filter.since.unwrap_or(Timestamp::MIN), &filter.id, &filter.actor))?;
        let mut cards = Cards::new();
        while let Some(row) = rows.next()? {
            let card = self.card(row.get(2)?, &mut cards)?;
            if Some(card.level) >= filter.min_level
                && filter.rule.as_ref().is_none_or(|pattern| pattern.is_match(&card.name))
            {
                take(self.read_alert(row, &mut cards)?)?;
            }
        }
        Ok(())
    }

    pub(super) fn read_alert(&self, row: &Row, cards: &mut Cards) -> Result<Alert> {
        let (key, count) = (row.get(0)?, count(row, 6)?);
        let mut events = self.events_of(key, count, EVENTS_PER_ALERT)?;
        let mut decisive = Vec::new();
        if let Some(Json::<Vec<i64>>(keys)) = row.get(8)? {
            let sql = "SELECT e.body FROM claims c JOIN events e ON e.key = c.event WHERE c.event = ? AND +c.alert = ?";
            for event in keys {
                let Some(body) = self.value::<String>(sql, (event, key))? else { continue };
                let event = Event::from_json(&body)?;
                decisive.push(event.id().to_owned());
                if events.iter().all(|shown| shown.id() != event.id()) {
                    events.push(event);
                }
            }
        }
        let mut alert = Alert {
            id: row.get(1)?,
            rule: self.card(row.get(2)?, cards)?,
            at: row.get(3)?,
            summary: row.get(4)?,
            group: row.get::<_, Json<_>>(5)?.0,
            count,
            events,
            decisive,
            silenced: row.get(7)?,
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
