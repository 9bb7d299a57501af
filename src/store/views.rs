//! What the web pages list and count.

use std::sync::Arc;

use anyhow::Result;
use rusqlite::ToSql;

use super::alerts::Cards;
use super::{Json, Store, Word, count};
use crate::alert::{Alert, Level, RuleCard};
use crate::case::{Case, Ruling, State};
use crate::correlate::AlertKey;
use crate::time::Timestamp;

/// A part of a list.
#[derive(Clone, Copy)]
pub struct Slice {
    pub skip: u32,
    pub take: u32,
}

/// The alerts of one version of a rule about one actor.
pub struct Firings {
    pub rule: Arc<RuleCard>,
    pub actor: Option<String>,
    pub alerts: u64,
}

/// The cases with an alert of one rule that were closed in one way.
pub struct Rulings {
    pub rule: String,
    pub ruling: Ruling,
    pub cases: u64,
}

/// Which cases a page lists.
#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    pub states: &'a [State],
    /// The lowest.
    pub level: Level,
    pub actor: Named<'a>,
}

#[derive(Clone, Copy)]
pub enum Named<'a> {
    Anyhow,
    Exactly(&'a str),
    /// In any case.
    InPart(&'a str),
}

impl Wanted<'_> {
    /// The condition on `cases`, and its parameters `?1` to `?3`.
    fn condition(&self) -> (String, (Json<&[State]>, Level, String)) {
        let (test, name) = match self.actor {
            Named::Anyhow => ("?3 = ''", String::new()),
            Named::Exactly(name) => ("subject = ?3", name.to_owned()),
            // SQLite lowers only ASCII, but addresses are stored in lower case. The rest leaves out cases with no actor.
            Named::InPart(part) => ("instr(lower(subject), ?3) AND unicode(subject) != 10", part.to_lowercase()),
        };
        (
            format!("state IN (SELECT value FROM json_each(?1)) AND level >= ?2 AND {test}"),
            (Json(self.states), self.level, name),
        )
    }
}

impl Store {
    /// Those that are not closed come first and by level, and then the latest.
    pub fn some_cases(&self, wanted: &Wanted, slice: Slice) -> Result<Vec<Case>> {
        let (condition, (states, level, name)) = wanted.condition();
        let sql = format!(
            "SELECT key FROM cases WHERE {condition}
             ORDER BY iif(state = 'closed', -1, level) DESC, last_at DESC, key LIMIT +?4 OFFSET +?5"
        );
        let keys = self.rows(&sql, (states, level, name, slice.take, slice.skip), |row| row.get(0))?;
        keys.into_iter().map(|key| self.case(key)).collect()
    }

    pub fn cases_in_state(&self, state: State) -> Result<u64> {
        self.count_cases(&Wanted { states: &[state], level: Level::Informational, actor: Named::Anyhow })
    }

    pub fn count_cases(&self, wanted: &Wanted) -> Result<u64> {
        let (condition, parameters) = wanted.condition();
        let cases =
            self.row(&format!("SELECT count(*) FROM cases WHERE {condition}"), parameters, |row| count(row, 0))?;
        Ok(cases.unwrap_or_default())
    }

    pub fn case_openings(&self, since: Timestamp) -> Result<Vec<(Timestamp, Level)>> {
        self.rows("SELECT first_at, level FROM cases WHERE first_at >= ?", [since], |row| row.try_into())
    }

    /// The alert with this id, or those of the message with it: the highest first, and then the oldest.
    pub fn alerts_named(&self, id: &str, slice: Slice) -> Result<Vec<Alert>> {
        let carried = "SELECT a.key FROM outbox o JOIN outbox_alerts m ON m.message = o.key JOIN alerts a ON a.key = m.alert
                       JOIN cards c ON c.key = a.card WHERE o.id = ? ORDER BY c.level DESC, a.at, a.id LIMIT +? OFFSET +?";
        let mut keys = self.rows(carried, (id, slice.take, slice.skip), |row| row.get(0))?;
        if keys.is_empty() {
            // A link is most often to one of the latest.
            keys.extend(
                self.value::<AlertKey>("SELECT key FROM alerts WHERE id = ? AND NOT muted ORDER BY key DESC", [id])?,
            );
        }
        let mut cards = Cards::default();
        keys.into_iter().map(|key| self.alert(key, &mut cards)).collect()
    }

    pub fn firings(&self, since: Timestamp) -> Result<Vec<Firings>> {
        self.firings_where("at >= ? AND NOT muted", since)
    }

    /// Of the alerts in the message with this id.
    pub fn firings_in(&self, id: &str) -> Result<Vec<Firings>> {
        self.firings_where(
            "key IN (SELECT alert FROM outbox_alerts WHERE message IN (SELECT key FROM outbox WHERE id = ?))",
            id,
        )
    }

    fn firings_where(&self, condition: &str, value: impl ToSql) -> Result<Vec<Firings>> {
        let sql = format!("SELECT card, actor, count(*) FROM alerts WHERE {condition} GROUP BY card, actor");
        let (rows, mut cards) =
            (self.rows(&sql, [value], |row| Ok((row.get(0)?, row.get(1)?, count(row, 2)?)))?, Cards::default());
        rows.into_iter()
            .map(|(card, actor, alerts)| Ok(Firings { rule: self.card(card, &mut cards)?, actor, alerts }))
            .collect()
    }

    pub fn rulings(&self, since: Timestamp) -> Result<Vec<Rulings>> {
        let sql = "SELECT c.card ->> 'name', ruling, count(DISTINCT key_of_case) FROM (
                     SELECT DISTINCT a.card AS key_of_card, k.key AS key_of_case, k.closed ->> 'as' AS ruling
                     FROM cases k CROSS JOIN case_alerts f ON f.case_key = k.key JOIN alerts a ON a.key = f.alert WHERE k.state = 'closed' AND a.at >= ?
                   ) JOIN cards c ON c.key = key_of_card GROUP BY 1, 2";
        self.rows(sql, [since], |row| {
            Ok(Rulings { rule: row.get(0)?, ruling: row.get::<_, Word<_>>(1)?.0, cases: count(row, 2)? })
        })
    }
}
