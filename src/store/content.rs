//! What a message carries, read when its turn has come.

use anyhow::{Context, Result};

use super::alerts::{ALERT_COLUMNS, Cards};
use super::cases::add_to_totals;
use super::{MessageKey, SUMMARY, Store, Word, count};
use crate::alert::{Alert, RuleTotal};
use crate::message::{Matter, Message, MessageKind};

const CARRIED: &str =
    "FROM outbox_alerts m JOIN alerts a ON a.key = m.alert JOIN cards c ON c.key = a.card WHERE m.message = ?";

impl Store {
    /// A message with its first alerts, for as long as `wants_more` says of each.
    pub fn message(&self, key: MessageKey, wants_more: impl FnMut(&Alert) -> bool) -> Result<Message> {
        let head = self
            .row("SELECT id, kind, created, recipient, topic FROM outbox WHERE key = ?", [key], |row| row.try_into())?;
        let (id, Word(kind), created, recipient, topic): (_, _, _, String, String) =
            head.context("a message is missing")?;
        let totals = self.totals_in(key)?;
        let matter = match kind {
            MessageKind::Case | MessageKind::Answer => {
                let (case, _) = self.case_named(&topic)?;
                Matter::Case(Box::new(self.story(case)?), self.told(case, &recipient, Some(key))?)
            }
            MessageKind::Cases => Matter::Cases(self.caseload(&self.cases_in(key)?)?),
            MessageKind::Digest if topic == SUMMARY => Matter::Summary(self.summary(key, &recipient, &totals)?),
            MessageKind::Fault => {
                Matter::Fault { is_over: !self.unresolved_pages(&recipient)?.contains(&topic), name: topic }
            }
            MessageKind::Alerts | MessageKind::Digest | MessageKind::Notice | MessageKind::Test => Matter::Alerts,
        };
        Ok(Message { id, kind, created, totals, alerts: self.first_alerts(key, wants_more)?, matter })
    }

    /// How many alerts of each rule a message has, highest level first.
    pub fn totals_in(&self, key: MessageKey) -> Result<Vec<RuleTotal>> {
        let (mut totals, mut cards) = (Vec::new(), Cards::default());
        let sql = format!("SELECT a.card, count(*) {CARRIED} GROUP BY a.card ORDER BY c.level DESC, 2 DESC");
        for (card, alerts) in self.rows(&sql, [key], |row| Ok((row.get(0)?, count(row, 1)?)))? {
            add_to_totals(&mut totals, self.card(card, &mut cards)?, alerts);
        }
        Ok(totals)
    }

    fn first_alerts(&self, key: MessageKey, mut wants_more: impl FnMut(&Alert) -> bool) -> Result<Vec<Alert>> {
        let mut statement =
            self.statement(&format!("SELECT {ALERT_COLUMNS} {CARRIED} ORDER BY c.level DESC, a.at, a.id LIMIT 1000"))?;
        let (mut rows, mut alerts, mut cards) = (statement.query([key])?, Vec::new(), Cards::default());
        while alerts.last().is_none_or(&mut wants_more)
            && let Some(row) = rows.next()?
        {
            alerts.push(self.read_alert(row, &mut cards)?);
        }
        Ok(alerts)
    }
}
