//! Messages: filling them with alerts, queueing them, and recording what became of them.

use anyhow::{Context, Result};
use rusqlite::Row;
use serde::{Deserialize, Serialize};

use super::alerts::{ALERT_COLUMNS, Cards};
use super::{Store, Word, count};
use crate::alert::{Alert, Message, MessageKind, RuleCard};
use crate::audience::Recipient;
use crate::correlate::AlertKey;
use crate::digest::random_id;
use crate::time::Timestamp;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MessageKey(pub(super) i64);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum MessageState {
    Pending,
    Sent,
    /// Refused for good. It is kept until `outbox retry` makes it pending again.
    Failed,
    Cancelled,
}

impl MessageState {
    pub fn name(self) -> &'static str {
        match self {
            Self::Pending => "pending",
            Self::Sent => "sent",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        }
    }
}

/// What decides which message an alert goes into.
pub struct Envelope<'a> {
    pub recipient: &'a Recipient,
    pub kind: MessageKind,
    /// The rule, unless it is a digest.
    pub topic: &'a str,
    pub rank: u8,
    pub due: Timestamp,
    pub held: bool,
    /// The most alerts in one message.
    pub capacity: usize,
}

/// A pending message, as far as is needed to choose the next.
pub struct Queued {
    pub key: MessageKey,
    pub kind: MessageKind,
    pub topic: String,
    pub due: Timestamp,
    pub sealed: bool,
    pub attempts: u32,
}

impl Store {
    /// Adds alerts to the message that is still open for them, and starts new ones as needed.
    pub fn enqueue(&self, envelope: &Envelope, mut alerts: &[AlertKey], now: Timestamp) -> Result<()> {
        let Envelope { recipient, kind, topic, rank, due, capacity, .. } = *envelope;
        let open = "SELECT key, size FROM outbox WHERE recipient = ? AND topic = ? AND sealed_at IS NULL AND state = 'pending'
                    AND kind = ? AND kind != 'notice' AND size < ? AND (kind != 'digest' OR due <= ?) ORDER BY key DESC LIMIT 1";
        let mut message = self.row(open, (&recipient.key, topic, Word(kind), capacity as i64, due), |row| {
            Ok((row.get(0)?, count(row, 1)?))
        })?;
        while !alerts.is_empty() {
            let (key, size) =
                message.take().map_or_else(|| self.start_message(envelope, now).map(|key| (key, 0)), Ok)?;
            let (fitting, rest) = alerts.split_at(alerts.len().min(capacity - size as usize));
            for alert in fitting {
                self.run("INSERT INTO outbox_alerts VALUES (?, ?)", (key, alert))?;
            }
            self.run(
                "UPDATE outbox SET size = size + ?, rank = max(rank, ?) WHERE key = ?",
                (fitting.len() as i64, rank, key),
            )?;
            alerts = rest;
        }
        Ok(())
    }

    fn start_message(&self, envelope: &Envelope, now: Timestamp) -> Result<MessageKey> {
        let Envelope { recipient, kind, topic, due, held, .. } = *envelope;
        self.run(
            "INSERT INTO outbox (id, recipient, channel, label, kind, topic, rank, size, created, due, held, state)
             VALUES (?, ?, ?, ?, ?, ?, 0, 0, ?, ?, ?, 'pending')",
            (random_id(), &recipient.key, Word(recipient.channel), &recipient.label, Word(kind), topic, now, due, held),
        )?;
        Ok(MessageKey(self.db.last_insert_rowid()))
    }

    /// When a recipient's last message about a rule went out, or was first tried.
    pub fn last_message(&self, recipient: &str, topic: &str) -> Result<Option<Timestamp>> {
        let sql = "SELECT coalesce(finished_at, sealed_at) FROM outbox WHERE recipient = ? AND topic = ? AND sealed_at IS NOT NULL
                   AND kind = 'alerts' ORDER BY sealed_at DESC LIMIT 1";
        self.value(sql, [recipient, topic])
    }

    pub fn release_held(&self) -> Result<()> {
        self.run("UPDATE outbox SET held = 0 WHERE held", []).map(drop)
    }

    pub fn recipients_with_mail(&self) -> Result<Vec<Recipient>> {
        self.rows(
            "SELECT channel, label, recipient FROM outbox WHERE state = 'pending' GROUP BY recipient",
            [],
            recipient,
        )
    }

    /// The first pending message, in the order of sending, that `choose` accepts.
    pub fn next_message(&self, recipient: &str, mut choose: impl FnMut(&Queued) -> bool) -> Result<Option<Queued>> {
        let sql = "SELECT key, kind, topic, due, sealed_at IS NOT NULL, attempts FROM outbox
                   WHERE recipient = ? AND state = 'pending' AND NOT held ORDER BY rank DESC, key";
        let mut statement = self.db.prepare_cached(sql)?;
        let mut queue = statement.query_map([recipient], |row| {
            let Word(kind) = row.get(1)?;
            Ok(Queued {
                key: row.get(0)?,
                kind,
                topic: row.get(2)?,
                due: row.get(3)?,
                sealed: row.get(4)?,
                attempts: row.get(5)?,
            })
        })?;
        Ok(queue.find(|queued| queued.as_ref().map_or(true, &mut choose)).transpose()?)
    }

    /// Closes a message to further alerts, so that its id stands for one content from now on.
    pub fn seal(&self, key: MessageKey, now: Timestamp) -> Result<()> {
        self.run("UPDATE outbox SET sealed_at = ? WHERE key = ? AND sealed_at IS NULL", (now, key)).map(drop)
    }

    pub fn unseal(&self, key: MessageKey) -> Result<()> {
        self.run("UPDATE outbox SET sealed_at = NULL WHERE key = ?", [key]).map(drop)
    }

    /// A message with its first alerts, for as long as `wants_more` says of each.
    pub fn message(&self, key: MessageKey, mut wants_more: impl FnMut(&Alert) -> bool) -> Result<Message> {
        let head = self.row("SELECT id, kind, created FROM outbox WHERE key = ?", [key], |row| {
            Ok((row.get(0)?, row.get(1)?, row.get(2)?))
        })?;
        let (id, Word(kind), created) = head.context("a message is missing")?;
        let members =
            "FROM outbox_alerts m JOIN alerts a ON a.key = m.alert JOIN cards c ON c.key = a.card WHERE m.message = ?";
        let mut cards = Cards::new();

        let mut totals: Vec<(std::sync::Arc<RuleCard>, u64)> = Vec::new();
        let by_card = format!("SELECT a.card, count(*) {members} GROUP BY a.card ORDER BY c.level DESC, 2 DESC");
        for (card, alerts) in self.rows(&by_card, [key], |row| Ok((row.get(0)?, count(row, 1)?)))? {
            let card = self.card(card, &mut cards)?;
            // A rule that was edited meanwhile has two cards.
            match totals.iter_mut().find(|(other, _)| other.name == card.name) {
                Some((_, total)) => *total += alerts,
                None => totals.push((card, alerts)),
            }
        }

        let mut statement = self.db.prepare_cached(&format!(
            "SELECT {ALERT_COLUMNS} {members} ORDER BY c.level DESC, a.at, a.id LIMIT 1000"
        ))?;
        let mut rows = statement.query([key])?;
        let mut alerts = Vec::new();
        while alerts.last().is_none_or(&mut wants_more)
            && let Some(row) = rows.next()?
        {
            alerts.push(self.read_alert(row, &mut cards)?);
        }
        Ok(Message { id, kind, created, totals, alerts })
    }

    /// A message that was cancelled while in flight stays so, unless it did go out.
    pub fn record_attempt(
        &self,
        key: MessageKey,
        state: MessageState,
        error: Option<&str>,
        now: Timestamp,
    ) -> Result<()> {
        let sql = "UPDATE outbox SET state = ?1, attempts = attempts + 1, error = ?2, finished_at = iif(?1 = 'pending', NULL, ?3)
                   WHERE key = ?4 AND (state = 'pending' OR ?1 = 'sent')";
        self.run(sql, (Word(state), error, now, key)).map(drop)
    }

    /// Whether a message to the recipient is still pending after this many attempts.
    pub fn has_stubborn_message(&self, recipient: &str, attempts: u32) -> Result<bool> {
        let sql = "SELECT 1 FROM outbox WHERE recipient = ? AND state = 'pending' AND attempts >= ? LIMIT 1";
        Ok(self.value::<bool>(sql, (recipient, attempts))?.is_some())
    }

    /// Withdraws the alerts that a recipient is still owed, but for those that `keep` accepts.
    /// A message with none left is cancelled. One that has been tried stays whole or goes whole.
    pub fn cancel(
        &self,
        recipient: &str,
        reason: &str,
        now: Timestamp,
        keep: impl Fn(MessageKind, &RuleCard) -> bool,
    ) -> Result<()> {
        const OWED: &str =
            "SELECT key, kind, sealed_at IS NULL FROM outbox WHERE recipient = ? AND state IN ('pending', 'failed')";
        const CARDS: &str =
            "SELECT DISTINCT a.card FROM outbox_alerts m JOIN alerts a ON a.key = m.alert WHERE m.message = ?";
        const WITHDRAW: &str =
            "DELETE FROM outbox_alerts WHERE message = ? AND (SELECT card FROM alerts WHERE key = alert) = ?";
        const CANCEL: &str =
            "UPDATE outbox SET state = 'cancelled', error = ?, finished_at = ?, held = 0 WHERE key = ?";

        let owed: Vec<(MessageKey, Word<_>, bool)> =
            self.rows(OWED, [recipient], |row| Ok((row.get(0)?, row.get(1)?, row.get(2)?)))?;
        let mut cards = Cards::new();
        for (key, Word(kind), is_open) in owed {
            let (mut unwanted, mut any_wanted) = (Vec::new(), false);
            for card in self.rows(CARDS, [key], |row| row.get(0))? {
                if keep(kind, &*self.card(card, &mut cards)?) { any_wanted = true } else { unwanted.push(card) }
            }
            if !any_wanted {
                self.run(CANCEL, (reason, now, key))?;
            }
            for card in unwanted.into_iter().filter(|_| any_wanted && is_open) {
                let withdrawn = self.run(WITHDRAW, (key, card))?;
                self.run("UPDATE outbox SET size = size - ? WHERE key = ?", (withdrawn as i64, key))?;
            }
        }
        Ok(())
    }

    /// Passes what is owed to a channel on to its new URL.
    pub fn readdress(&self, old: &str, new: &str) -> Result<()> {
        self.run("UPDATE outbox SET recipient = ? WHERE recipient = ? AND state IN ('pending', 'failed')", [new, old])
            .map(drop)
    }

    /// Makes failed messages pending again: all, or those whose id starts with `id`.
    pub fn retry_failed(&self, id: Option<&str>) -> Result<usize> {
        const RETRY: &str = "UPDATE outbox SET state = 'pending', finished_at = NULL WHERE state = 'failed' AND (?1 IS NULL OR instr(id, ?1) = 1)";
        self.transaction(|| {
            if id.is_none() {
                self.merge_failed()?;
            }
            self.run(RETRY, [id])
        })
    }

    /// A day with a wrong password must not come back as a thousand emails. Only a message whose
    /// one attempt was refused is merged, since nobody can have received that.
    fn merge_failed(&self) -> Result<()> {
        const MERGEABLE: &str = "SELECT key, min(key) OVER (PARTITION BY recipient, kind, topic), size FROM outbox
                                 WHERE state = 'failed' AND attempts = 1 AND kind != 'notice' AND channel != 'webhook'";
        let found: Vec<(MessageKey, MessageKey, i64)> =
            self.rows(MERGEABLE, [], |row| Ok((row.get(0)?, row.get(1)?, row.get(2)?)))?;
        for (key, first, size) in found.into_iter().filter(|(key, first, _)| key != first) {
            self.run("UPDATE outbox_alerts SET message = ? WHERE message = ?", (first, key))?;
            self.run("UPDATE outbox SET size = size + ? WHERE key = ?", (size, first))?;
            self.run("DELETE FROM outbox WHERE key = ?", [key])?;
        }
        Ok(())
    }
}

pub(super) fn recipient(row: &Row) -> rusqlite::Result<Recipient> {
    Ok(Recipient { channel: row.get::<_, Word<_>>(0)?.0, label: row.get(1)?, key: row.get(2)? })
}
