//! What each recipient has been told of a case, and what is waiting to be.

use std::sync::Arc;

use anyhow::{Context, Result};

use super::alerts::Cards;
use super::outbox::{Hold, recipient};
use super::{MessageKey, Store, Word};
use crate::alert::RuleCard;
use crate::audience::Recipient;
use crate::case::{CaseKey, State, Told};
use crate::correlate::AlertKey;
use crate::message::MessageKind;
use crate::time::Timestamp;

/// A recipient's alerts that wait for the judgement, to be sorted into their cases' messages.
pub struct Tray {
    pub key: MessageKey,
    pub recipient: Recipient,
    pub rank: u8,
    pub created: Timestamp,
}

/// Those of one case.
pub struct Bundle {
    pub case: CaseKey,
    pub case_id: String,
    pub alerts: Vec<AlertKey>,
    pub rules: Vec<Arc<RuleCard>>,
}

/// Of the messages `o` that carry the alerts `f` of a case.
const CARRYING: &str = "case_alerts f JOIN outbox_alerts m ON m.alert = f.alert JOIN outbox o ON o.key = m.message
    AND +o.kind IN ('case', 'cases') AND +o.state != 'cancelled'";

impl Store {
    pub fn trays(&self) -> Result<Vec<Tray>> {
        let sql = "SELECT channel, label, recipient, key, rank, created FROM outbox WHERE held AND held = ?";
        self.rows(sql, [Hold::ForJudgement as u8], |row| {
            Ok(Tray { recipient: recipient(row)?, key: row.get(3)?, rank: row.get(4)?, created: row.get(5)? })
        })
    }

    /// Removes a tray, and gives its alerts: the highest case first, and then the latest.
    pub fn take_tray(&self, tray: MessageKey) -> Result<Vec<Bundle>> {
        let sql = "SELECT c.key, c.id, m.alert, a.card FROM outbox_alerts m JOIN case_alerts f ON f.alert = m.alert
                   JOIN cases c ON c.key = f.case_key JOIN alerts a ON a.key = m.alert
                   WHERE m.message = ? ORDER BY c.level DESC, c.last_at DESC, c.key, a.at";
        let (mut bundles, mut cards) = (Vec::<Bundle>::new(), Cards::default());
        for (case, case_id, alert, card) in self.rows(sql, [tray], |row| row.try_into())? {
            let mut bundle = bundles.pop_if(|last| last.case == case).unwrap_or(Bundle {
                case,
                case_id,
                alerts: Vec::new(),
                rules: Vec::new(),
            });
            let rule = self.card(card, &mut cards)?;
            bundle.alerts.push(alert);
            if !bundle.rules.iter().any(|known| Arc::ptr_eq(known, &rule)) {
                bundle.rules.push(rule);
            }
            bundles.push(bundle);
        }
        self.run("DELETE FROM outbox_alerts WHERE message = ?", [tray])?;
        self.run("DELETE FROM outbox WHERE key = ?", [tray])?;
        Ok(bundles)
    }

    /// The case that is a message's topic.
    pub fn case_named(&self, id: &str) -> Result<(CaseKey, State)> {
        let found =
            self.row("SELECT key, state FROM cases WHERE id = ? ORDER BY key DESC", [id], |row| row.try_into())?;
        found.map(|(key, Word(state))| (key, state)).context("a message's case is missing")
    }

    /// What has gone out to a recipient, or is on its way; and if there is a `message`, before that.
    pub fn told(&self, case: CaseKey, recipient: &str, message: Option<MessageKey>) -> Result<Told> {
        let sql = format!(
            "SELECT o.id, o.kind, iif(o.state = 'sent', o.finished_at, o.sealed_at), a.card FROM {CARRYING}
             JOIN alerts a ON a.key = f.alert JOIN cards c ON c.key = a.card
             WHERE f.case_key = ? AND +o.recipient = ? AND +o.sealed_at IS NOT NULL AND +o.key < ?
             GROUP BY o.key, a.card ORDER BY o.key, c.level DESC, min(a.at), min(a.id)"
        );
        let (mut told, mut cards) = (Told::default(), Cards::default());
        let before = message.unwrap_or(MessageKey(i64::MAX));
        for (id, Word::<MessageKind>(kind), at, card) in
            self.rows(&sql, (case, recipient, before), |row| row.try_into())?
        {
            told.rules.push(self.card(card, &mut cards)?);
            told.last_at = told.last_at.max(Some(at));
            if kind == MessageKind::Case && told.thread.last() != Some(&id) {
                told.thread.push(id);
            }
        }
        Ok(told)
    }

    /// The keys of the recipients that have a message about a case.
    pub fn followers(&self, case: CaseKey) -> Result<Vec<String>> {
        self.rows(&format!("SELECT DISTINCT +o.recipient FROM {CARRYING} WHERE f.case_key = ?"), [case], |row| {
            row.get(0)
        })
    }

    /// The cases of a message's alerts, highest level first and then the latest.
    pub(super) fn cases_in(&self, message: MessageKey) -> Result<Vec<CaseKey>> {
        let sql = "SELECT key FROM cases WHERE key IN (SELECT case_key FROM outbox_alerts JOIN case_alerts USING (alert) WHERE message = ?)
                   ORDER BY level DESC, last_at DESC";
        self.rows(sql, [message], |row| row.get(0))
    }

    /// The cases that are not closed and have an alert in some message to the recipient, in the same order.
    pub(super) fn cases_still_open(&self, recipient: &str) -> Result<Vec<CaseKey>> {
        let sql = "SELECT key FROM cases c WHERE state != 'closed' AND EXISTS (
                     SELECT 1 FROM case_alerts f JOIN outbox_alerts m ON m.alert = f.alert JOIN outbox o ON o.key = m.message
                     WHERE f.case_key = c.key AND +o.recipient = ?)
                   ORDER BY level DESC, last_at DESC";
        self.rows(sql, [recipient], |row| row.get(0))
    }
}
