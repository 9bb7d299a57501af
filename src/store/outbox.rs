//! Messages: filling them with alerts, and taking alerts out of them.

use std::sync::Arc;

use anyhow::Result;
use rusqlite::Row;
use serde::{Deserialize, Serialize};

use super::alerts::Cards;
use super::pending::Cell;
use super::{MessageKey, Store, Word, count};
use crate::alert::RuleCard;
use crate::audience::Recipient;
use crate::correlate::AlertKey;
use crate::digest::random_id;
use crate::message::MessageKind;
use crate::time::Timestamp;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum MessageState {
    Pending,
    Sent,
    /// Refused. It is kept, and tried again now and then.
    Failed,
    Cancelled,
}

impl MessageState {
    pub const ALL: [Self; 4] = [Self::Pending, Self::Sent, Self::Failed, Self::Cancelled];

    pub fn name(self) -> &'static str {
        match self {
            Self::Pending => "pending",
            Self::Sent => "sent",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        }
    }
}

/// The topic of a digest that counts its alerts, where others list them.
pub const SUMMARY: &str = "summary";

/// What a message waits for, besides its time. State files hold these numbers.
#[derive(Clone, Copy)]
pub enum Hold {
    None = 0,
    /// The end of the pass that is filling it.
    ForPass = 1,
    ForJudgement = 2,
}

/// What a new message starts with.
pub struct Envelope<'a> {
    pub recipient: &'a Recipient,
    pub kind: MessageKind,
    /// The rule, the case or the fault that it is about, if there is one.
    pub topic: &'a str,
    pub due: Timestamp,
    pub hold: Hold,
}

/// A message that is still owed.
pub struct Owed {
    pub key: MessageKey,
    pub recipient: String,
    pub kind: MessageKind,
    pub topic: String,
    /// The number of its alerts.
    pub size: usize,
    pub created: Timestamp,
    pub due: Timestamp,
    /// Whether it can still take or lose alerts.
    pub is_open: bool,
    pub is_stuck: bool,
}

const OWED: &str = "SELECT key, recipient, kind, topic, size, created, due, sealed_at IS NULL, stuck FROM outbox";
const OPEN_ABOUT: &str = "recipient = ? AND kind = ? AND topic = ? AND state = 'pending' AND sealed_at IS NULL";

/// Whether the alert `m` of the message `?1` is in another to the recipient `?2`. A digest makes up only for a digest,
/// and a notice is a matter of its own. What went to a former URL does not count, as that may have been another place.
const IS_HAD: &str = "EXISTS (
    SELECT 1 FROM outbox_alerts other JOIN outbox o ON o.key = other.message JOIN outbox own ON own.key = ?1
    WHERE other.alert = m.alert AND o.recipient = ?2 AND o.state != 'cancelled' AND NOT o.inherited
      AND (o.kind = own.kind OR (o.kind NOT IN ('digest', 'notice') AND own.kind != 'notice')))";

impl Store {
    /// The latest of a recipient's messages of this kind and topic that is still open.
    pub fn open_message(&self, envelope: &Envelope) -> Result<Option<Owed>> {
        let sql = format!("{OWED} WHERE {OPEN_ABOUT} ORDER BY key DESC LIMIT 1");
        self.row(&sql, (&envelope.recipient.key, Word(envelope.kind), envelope.topic), owed)
    }

    pub fn open_messages_about(&self, recipient: &str, kind: MessageKind, topic: &str) -> Result<Vec<Owed>> {
        self.rows(&format!("{OWED} WHERE {OPEN_ABOUT}"), (recipient, Word(kind), topic), owed)
    }

    pub fn open_messages(&self) -> Result<Vec<Owed>> {
        self.rows(&format!("{OWED} WHERE state = 'pending' AND sealed_at IS NULL"), [], owed)
    }

    pub fn owed_to(&self, recipient: &str) -> Result<Vec<Owed>> {
        self.rows(&format!("{OWED} WHERE recipient = ? AND state IN ('pending', 'failed')"), [recipient], owed)
    }

    pub fn start_message(&self, envelope: &Envelope, now: Timestamp) -> Result<MessageKey> {
        let Envelope { recipient, kind, topic, due, hold } = *envelope;
        self.run(
            "INSERT INTO outbox (id, recipient, channel, label, kind, topic, rank, size, created, due, held, state)
             VALUES (?, ?, ?, ?, ?, ?, 0, 0, ?, ?, ?, 'pending')",
            (
                random_id(),
                &recipient.key,
                &recipient.channel,
                &recipient.label,
                Word(kind),
                topic,
                now,
                due,
                hold as u8,
            ),
        )?;
        Ok(MessageKey(self.db.last_insert_rowid()))
    }

    /// A message of a higher `rank` goes first.
    pub fn add_to_message(&self, key: MessageKey, alerts: &[AlertKey], rank: u8) -> Result<()> {
        for alert in alerts {
            self.pending.borrow_mut().carried.push(&self.db, [key.0, alert.0].map(Cell::Number))?;
        }
        let sql = "UPDATE outbox SET size = size + ?, rank = max(rank, ?) WHERE key = ?";
        self.run(sql, (alerts.len() as i64, rank, key)).map(drop)
    }

    /// When a recipient's last message about a rule went out, or was first tried. A time after `now`
    /// is from before the clock was set back, and says nothing.
    pub fn last_message(&self, recipient: &str, topic: &str, now: Timestamp) -> Result<Option<Timestamp>> {
        let sql = "SELECT max(at) FROM (
                     SELECT at FROM last_sent WHERE recipient = ?1 AND topic = ?2
                     UNION ALL SELECT sealed_at FROM outbox WHERE recipient = ?1 AND topic = ?2 AND kind = 'alerts'
                       AND state IN ('pending', 'failed') AND sealed_at IS NOT NULL
                   ) WHERE at <= ?3";
        self.value(sql, (recipient, topic, now))
    }

    pub fn set_due(&self, key: MessageKey, due: Timestamp) -> Result<()> {
        self.run("UPDATE outbox SET due = ?1 WHERE key = ?2 AND due != ?1", (due, key)).map(drop)
    }

    pub fn release_held(&self) -> Result<()> {
        self.run("UPDATE outbox SET held = 0 WHERE held AND held = ?", [Hold::ForPass as u8]).map(drop)
    }

    /// The rules of a message's alerts, each with its key. A rule that was edited meanwhile has two.
    pub fn cards_in(&self, key: MessageKey) -> Result<Vec<(i64, Arc<RuleCard>)>> {
        let sql = "SELECT DISTINCT a.card FROM outbox_alerts m JOIN alerts a ON a.key = m.alert WHERE m.message = ?";
        let keys = self.rows(sql, [key], |row| row.get(0))?;
        keys.into_iter().map(|card| Ok((card, self.card(card, &mut Cards::default())?))).collect()
    }

    pub fn rules_in(&self, key: MessageKey) -> Result<Vec<Arc<RuleCard>>> {
        Ok(self.cards_in(key)?.into_iter().map(|(_, rule)| rule).collect())
    }

    /// Takes the alerts of one card out of a message.
    pub fn withdraw(&self, key: MessageKey, card: i64) -> Result<()> {
        let sql = "DELETE FROM outbox_alerts WHERE message = ? AND (SELECT card FROM alerts WHERE key = alert) = ?";
        let withdrawn = self.run(sql, (key, card))?;
        self.run("UPDATE outbox SET size = size - ? WHERE key = ?", (withdrawn as i64, key)).map(drop)
    }

    pub fn cancel(&self, key: MessageKey, reason: &str, now: Timestamp) -> Result<()> {
        let sql = "UPDATE outbox SET state = 'cancelled', error = ?, finished_at = ?, held = 0
                   WHERE key = ? AND state IN ('pending', 'failed')";
        self.run(sql, (reason, now, key))?;
        // The next about its case has been waiting on the ground that this one would arrive.
        let sql = "UPDATE outbox SET due = min(due, ?) WHERE kind = 'case' AND state = 'pending' AND sealed_at IS NULL
                   AND (recipient, topic) = (SELECT recipient, topic FROM outbox WHERE key = ? AND kind = 'case')";
        self.run(sql, (now, key)).map(drop)
    }

    /// The faults of whose start a pager has a message, and none of their end.
    pub fn unresolved_pages(&self, recipient: &str) -> Result<Vec<String>> {
        let sql = "SELECT topic FROM (SELECT topic, size, max(key) FROM outbox WHERE kind = 'fault' AND recipient = ? GROUP BY topic)
                   WHERE size > 0";
        self.rows(sql, [recipient], |row| row.get(0))
    }

    /// The messages still owed whose id starts with `id`.
    pub fn owed_with_id(&self, id: &str) -> Result<Vec<MessageKey>> {
        let sql = "SELECT key FROM outbox WHERE state IN ('pending', 'failed') AND instr(id, ?) = 1";
        self.rows(sql, [id], |row| row.get(0))
    }

    pub fn readdress(&self, key: MessageKey, recipient: &str) -> Result<()> {
        self.run("UPDATE outbox SET recipient = ? WHERE key = ?", (recipient, key)).map(drop)
    }

    /// What a channel has been told of cases and faults, it knows under its new URL too.
    pub fn readdress_what_was_told(&self, old: &str, new: &str) -> Result<()> {
        let sql = "UPDATE outbox SET recipient = ?, inherited = 1
                   WHERE recipient = ? AND state = 'sent' AND kind IN ('case', 'cases', 'fault')";
        self.run(sql, [new, old]).map(drop)
    }

    /// Whether another recipient has, or will get, any of a message's alerts.
    pub fn shares_alerts(&self, key: MessageKey, recipient: &Recipient) -> Result<bool> {
        let sql = format!("SELECT 1 FROM outbox_alerts m WHERE message = ?1 AND {IS_HAD} LIMIT 1");
        Ok(self.row(&sql, (key, &recipient.key), |_| Ok(()))?.is_some())
    }

    /// Gives another recipient of the same channel a new message with the alerts that it lacks, but for those of
    /// the `unwanted` cards.
    pub fn copy_message(&self, key: MessageKey, recipient: &Recipient, unwanted: &[i64]) -> Result<()> {
        let unwanted = unwanted.iter().map(i64::to_string).collect::<Vec<_>>().join(", ");
        let lacking = format!(
            "FROM outbox_alerts m JOIN alerts a ON a.key = m.alert
             WHERE message = ?1 AND a.card NOT IN ({unwanted}) AND NOT {IS_HAD}"
        );
        let sql = format!(
            "INSERT INTO outbox (id, recipient, channel, label, kind, topic, rank, size, created, due, held, state)
             SELECT ?3, ?2, channel, ?4, kind, topic, rank, lacking, created, due, held, 'pending'
             FROM outbox, (SELECT count(*) AS lacking {lacking}) WHERE key = ?1 AND lacking > 0"
        );
        if self.run(&sql, (key, &recipient.key, random_id(), &recipient.label))? == 0 {
            return Ok(());
        }
        let sql = format!("INSERT INTO outbox_alerts SELECT ?3, alert {lacking}");
        self.run(&sql, (key, &recipient.key, self.db.last_insert_rowid())).map(drop)
    }
}

fn owed(row: &Row) -> rusqlite::Result<Owed> {
    Ok(Owed {
        key: row.get(0)?,
        recipient: row.get(1)?,
        kind: row.get::<_, Word<_>>(2)?.0,
        topic: row.get(3)?,
        size: count(row, 4)? as usize,
        created: row.get(5)?,
        due: row.get(6)?,
        is_open: row.get(7)?,
        is_stuck: row.get(8)?,
    })
}

pub(super) fn recipient(row: &Row) -> rusqlite::Result<Recipient> {
    Ok(Recipient { channel: row.get(0)?, label: row.get(1)?, key: row.get(2)? })
}
