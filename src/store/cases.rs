//! Cases: putting alerts into them, finding them, and answering them.

use std::sync::Arc;

use anyhow::{Context, Result};
use rusqlite::Row;

use super::alerts::Cards;
use super::pending::Cell;
use super::{Json, Store, Word};
use crate::alert::{Level, RuleCard, RuleTotal};
use crate::case::{Answer, Case, CaseKey, Closure, Extent, State, Subject, is_worth_a_case};
use crate::correlate::AlertKey;
use crate::message::Caseload;
use crate::time::Timestamp;

/// As much of an alert as decides its case.
pub struct Filing {
    pub subject: Subject,
    pub at: Timestamp,
    pub id: String,
    pub alert: AlertKey,
    pub level: Level,
}

/// As much of a case as an alert changes.
#[derive(Clone, Copy, PartialEq)]
pub struct Folder {
    pub key: CaseKey,
    pub extent: Extent,
    pub level: Level,
}

#[derive(Default)]
pub struct CaseFilter {
    pub state: Option<State>,
    pub actor: Option<String>,
    pub min_level: Option<Level>,
    /// Those whose last alert is earlier are left out.
    pub since: Option<Timestamp>,
}

/// The cases that may yet be regrouped: nobody has been told their ids.
const LOOSE: &str =
    "SELECT key FROM cases c WHERE is_fresh AND state = 'open' AND acknowledged IS NULL AND NOT EXISTS (
    SELECT 1 FROM case_alerts f JOIN outbox_alerts m ON m.alert = f.alert JOIN outbox o ON o.key = m.message
    WHERE f.case_key = c.key AND o.sealed_at IS NOT NULL)";

impl Store {
    /// For those of the alerts that are worth a case.
    pub fn filings(&self, alerts: &[AlertKey]) -> Result<Vec<Filing>> {
        let mut statement = self.statement("SELECT id, card, at, actor, grouping FROM alerts WHERE key = ?")?;
        let (mut filings, mut cards) = (Vec::new(), Cards::default());
        for &alert in alerts {
            let (id, card, at, actor, Json(group)): (_, _, _, Option<String>, _) =
                statement.query_row([alert], |row| row.try_into())?;
            let (rule, actor) = (self.card(card, &mut cards)?, actor.as_deref());
            if is_worth_a_case(rule.level, actor) {
                filings.push(Filing {
                    subject: Subject::of(actor, &rule.name, &group),
                    at,
                    id,
                    alert,
                    level: rule.level,
                });
            }
        }
        Ok(filings)
    }

    /// The subject's cases that are not closed and have a part within `times`, oldest first.
    pub fn folders(&self, subject: &Subject, times: Extent) -> Result<Vec<Folder>> {
        let sql = "SELECT key, first_at, last_at, level FROM cases
                   WHERE subject = ? AND last_at >= ? AND first_at <= ? AND state != 'closed' ORDER BY last_at";
        self.rows(sql, (&subject.0, times.first, times.last), |row| {
            Ok(Folder {
                key: row.get(0)?,
                extent: Extent { first: row.get(1)?, last: row.get(2)? },
                level: row.get(3)?,
            })
        })
    }

    pub fn open_case(&self, id: &str, first: &Filing) -> Result<Folder> {
        let sql = "INSERT INTO cases (id, subject, level, first_at, last_at) VALUES (?1, ?2, ?3, ?4, ?4)";
        self.db.prepare_cached(sql)?.execute((id, &first.subject.0, first.level, first.at))?;
        Ok(Folder { key: CaseKey(self.db.last_insert_rowid()), extent: Extent::at(first.at), level: first.level })
    }

    pub fn put_in_case(&self, alert: AlertKey, case: CaseKey) -> Result<()> {
        self.pending.borrow_mut().filed.push(&self.db, [alert.0, case.0].map(Cell::Number))
    }

    /// An acknowledgement was of the level as it was, so a higher one ends it.
    pub fn save_folder(&self, Folder { key, extent, level }: Folder) -> Result<()> {
        let sql = "UPDATE cases SET first_at = ?1, last_at = ?2, level = ?3, state = iif(?3 > level, 'open', state),
                     announced = announced AND NOT (?3 > level AND state = 'acknowledged') WHERE key = ?4";
        self.db.prepare_cached(sql)?.execute((extent.first, extent.last, level, key))?;
        Ok(())
    }

    /// Removes the cases that have come about since they were last settled, and gives their alerts.
    pub fn dissolve_loose_cases(&self) -> Result<Vec<AlertKey>> {
        let mut alerts = Vec::new();
        for case in self.rows(LOOSE, [], |row| row.get::<_, CaseKey>(0))? {
            alerts.extend(self.rows("DELETE FROM case_alerts WHERE case_key = ? RETURNING alert", [case], |row| {
                row.get::<_, AlertKey>(0)
            })?);
            self.run("DELETE FROM cases WHERE key = ?", [case])?;
        }
        Ok(alerts)
    }

    pub fn settle_cases(&self) -> Result<()> {
        self.run("UPDATE cases SET is_fresh = 0 WHERE is_fresh", []).map(drop)
    }

    pub fn case(&self, key: CaseKey) -> Result<Case> {
        let sql = "SELECT id, subject, level, state, first_at, last_at, acknowledged, closed FROM cases WHERE key = ?";
        let mut case = self.row(sql, [key], |row| bare_case(key, row))?.context("a case is missing")?;
        let sql = "SELECT a.id, a.card FROM case_alerts f JOIN alerts a ON a.key = f.alert WHERE f.case_key = ? ORDER BY a.at, a.id";
        let mut cards = Cards::default();
        for (id, card) in self.rows(sql, [key], |row| row.try_into())? {
            case.alerts.push(id);
            add_to_totals(&mut case.rules, self.card(card, &mut cards)?, 1);
        }
        case.rules.sort_by_key(|total| std::cmp::Reverse(total.rule.level));
        case.title = case.rules.first().map(|total| total.rule.title.clone()).unwrap_or_default();
        Ok(case)
    }

    /// The cases whose id starts with `id`, or else that have an alert whose id does.
    pub fn cases_with_id(&self, id: &str) -> Result<Vec<CaseKey>> {
        let own = "SELECT key FROM cases WHERE id >= ?1 AND id < ?1 || 'z' ORDER BY key";
        let by_alert =
            "SELECT DISTINCT case_key FROM case_alerts f JOIN alerts a ON a.key = f.alert WHERE instr(a.id, ?) = 1";
        let found = self.rows(own, [id], |row| row.get(0))?;
        if found.is_empty() { self.rows(by_alert, [id], |row| row.get(0)) } else { Ok(found) }
    }

    /// Oldest first.
    pub fn cases(&self, filter: &CaseFilter) -> Result<Vec<CaseKey>> {
        let sql =
            "SELECT key FROM cases WHERE (?1 IS NULL OR state = ?1) AND (?2 IS NULL OR subject = ?2 COLLATE NOCASE)
                   AND level >= ?3 AND last_at >= ?4 ORDER BY first_at, id";
        let (level, since) = (filter.min_level.unwrap_or(Level::Informational), filter.since.unwrap_or(Timestamp::MIN));
        self.rows(sql, (filter.state.map(Word), &filter.actor, level, since), |row| row.get(0))
    }

    pub(super) fn caseload(&self, keys: &[CaseKey]) -> Result<Caseload> {
        const MOST_SHOWN: usize = 50;
        let first = keys.iter().take(MOST_SHOWN).map(|key| self.case(*key)).collect::<Result<_>>()?;
        Ok(Caseload { first, total: keys.len() as u64 })
    }

    /// False if it is not open.
    pub fn acknowledge(&self, key: CaseKey, answer: &Answer) -> Result<bool> {
        let sql =
            "UPDATE cases SET state = 'acknowledged', acknowledged = ?, announced = 0 WHERE key = ? AND state = 'open'";
        Ok(self.run(sql, (Json(answer), key))? == 1)
    }

    /// False if it is closed already.
    pub fn close_case(&self, key: CaseKey, closure: &Closure) -> Result<bool> {
        let sql = "UPDATE cases SET state = 'closed', closed = ?, closed_at = ?, announced = 0 WHERE key = ? AND state != 'closed'";
        Ok(self.run(sql, (Json(closure), closure.answer.at, key))? == 1)
    }

    /// The cases whose state has changed since this was last asked.
    pub fn take_unannounced_cases(&self) -> Result<Vec<CaseKey>> {
        self.rows("UPDATE cases SET announced = 1 WHERE NOT announced RETURNING key", [], |row| row.get(0))
    }
}

/// A rule that was edited meanwhile has two cards, of which the higher stands for it.
pub(super) fn add_to_totals(totals: &mut Vec<RuleTotal>, rule: Arc<RuleCard>, alerts: u64) {
    let Some(total) = totals.iter_mut().find(|total| total.rule.name == rule.name) else {
        return totals.push(RuleTotal { rule, alerts });
    };
    total.alerts += alerts;
    if rule.level > total.rule.level {
        total.rule = rule;
    }
}

fn bare_case(key: CaseKey, row: &Row) -> rusqlite::Result<Case> {
    Ok(Case {
        key,
        id: row.get(0)?,
        subject: Subject(row.get(1)?),
        level: row.get(2)?,
        state: row.get::<_, Word<_>>(3)?.0,
        title: String::new(),
        first_at: row.get(4)?,
        last_at: row.get(5)?,
        rules: Vec::new(),
        alerts: Vec::new(),
        acknowledged: row.get::<_, Option<Json<_>>>(6)?.map(|Json(answer)| answer),
        closed: row.get::<_, Option<Json<_>>>(7)?.map(|Json(closure)| closure),
    })
}
