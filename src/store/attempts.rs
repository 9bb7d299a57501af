//! The outbox as a courier sees it: what is next, and what became of each attempt.

use anyhow::Result;
use rusqlite::Row;

use super::outbox::{MessageState, recipient};
use super::{MessageKey, Store, Word};
use crate::audience::Recipient;
use crate::digest::random_id;
use crate::message::MessageKind;
use crate::net::{Trouble, Undelivered};
use crate::time::Timestamp;

/// A message that is owed, as far as is needed to choose the next.
#[derive(Clone, Debug)]
pub struct Queued {
    pub key: MessageKey,
    pub kind: MessageKind,
    pub topic: String,
    pub rank: u8,
    pub due: Timestamp,
    pub is_refused: bool,
    pub sealed: bool,
    /// Whether the recipient may have it already.
    pub exposed: bool,
    pub attempts: u32,
    pub trouble: Option<Trouble>,
    pub failing_since: Option<Timestamp>,
    pub tried_at: Option<Timestamp>,
}

impl Queued {
    pub fn is_about_the_same(&self, other: &Self) -> bool {
        self.kind == other.kind && self.topic == other.topic
    }
}

/// A recipient that counts as failing, with the error of its latest attempt.
pub struct Stuck {
    pub recipient: Recipient,
    pub error: String,
}

impl Store {
    /// A recipient's sealed messages, and the first of the open ones for each topic or time of digest.
    pub fn queue(&self, recipient: &str) -> Result<Vec<Queued>> {
        let sql = "SELECT key, kind, topic, rank, due, state = 'failed', sealed_at IS NOT NULL, exposed, attempts, trouble,
                          failing_since, tried_at
                   FROM outbox WHERE key IN (
                     SELECT key FROM outbox WHERE recipient = ?1 AND state IN ('pending', 'failed') AND sealed_at IS NOT NULL
                     UNION ALL SELECT min(key) FROM outbox
                       WHERE recipient = ?1 AND state = 'pending' AND sealed_at IS NULL AND NOT held
                       GROUP BY kind, topic, iif(kind = 'digest', due, 0))";
        self.rows(sql, [recipient], queued)
    }

    /// When the recipient last accepted a message.
    pub fn last_accepted(&self, recipient: &str) -> Result<Option<Timestamp>> {
        self.value("SELECT max(at) FROM last_sent WHERE recipient = ?", [recipient])
    }

    pub fn recipients_with_mail(&self) -> Result<Vec<Recipient>> {
        let sql =
            "SELECT channel, label, recipient FROM outbox WHERE state IN ('pending', 'failed') GROUP BY recipient";
        self.rows(sql, [], recipient)
    }

    /// Closes a message to further alerts, so that its id stands for one content from now on. It is
    /// marked as exposed beforehand, since the process may die before it learns better.
    pub fn seal(&self, key: MessageKey, now: Timestamp) -> Result<()> {
        let sql = "UPDATE outbox SET sealed_at = coalesce(sealed_at, ?), exposed = 1 WHERE key = ? AND NOT exposed";
        self.run(sql, (now, key)).map(drop)
    }

    /// Undoes the sealing, as far as it can be, after an attempt that left no trace.
    pub fn unseal(&self, before: &Queued, reopen: bool) -> Result<()> {
        let sql = "UPDATE outbox SET exposed = ?, sealed_at = iif(?, NULL, sealed_at) WHERE key = ?";
        self.run(sql, (before.exposed, reopen, before.key)).map(drop)
    }

    /// It counts as sent even if it was cancelled while on its way.
    pub fn record_success(&self, key: MessageKey, now: Timestamp) -> Result<()> {
        let sql =
            "UPDATE outbox SET state = 'sent', attempts = attempts + 1, error = NULL, finished_at = ? WHERE key = ?";
        self.run(sql, (now, key))?;
        let sql = "INSERT OR REPLACE INTO last_sent SELECT recipient, iif(kind = 'alerts', topic, ''), ? FROM outbox WHERE key = ?";
        self.run(sql, (now, key)).map(drop)
    }

    pub fn record_failure(
        &self,
        key: MessageKey,
        state: MessageState,
        failure: &Undelivered,
        stuck: bool,
        now: Timestamp,
    ) -> Result<()> {
        let sql = "UPDATE outbox SET state = ?1, attempts = attempts + 1, error = ?2, trouble = ?3, stuck = stuck OR ?4,
                     tried_at = ?5, failing_since = min(coalesce(failing_since, ?5), ?5), finished_at = iif(?1 = 'pending', NULL, ?5)
                   WHERE key = ?6 AND state IN ('pending', 'failed')";
        self.run(sql, (Word(state), &failure.reason, Word(failure.trouble), stuck, now, key)).map(drop)
    }

    /// Replaces a message with two that each have half of its alerts.
    pub fn split(&self, key: MessageKey) -> Result<()> {
        const HALF: &str = "
            INSERT INTO outbox (id, recipient, channel, label, kind, topic, rank, size, created, due, held, sealed_at, state, stuck)
            SELECT ?1, recipient, channel, label, kind, topic, rank, (size + ?2) / 2, created, due, 0, sealed_at, 'pending', stuck
            FROM outbox WHERE key = ?3 AND state IN ('pending', 'failed')";
        const FILL: &str = "
            UPDATE outbox_alerts SET message = ?1 WHERE message = ?2 AND alert IN (
              SELECT alert FROM outbox_alerts m JOIN alerts a ON a.key = m.alert WHERE m.message = ?2
              ORDER BY a.at, a.id LIMIT (SELECT size FROM outbox WHERE key = ?1))";
        for rounding in [1, 0] {
            if self.run(HALF, (random_id(), rounding, key))? == 0 {
                return Ok(());
            }
            self.run(FILL, (self.db.last_insert_rowid(), key))?;
        }
        self.run("DELETE FROM outbox WHERE key = ?", [key]).map(drop)
    }

    /// Moves the alerts of one message into another, which may have some of them, and removes it.
    pub fn merge(&self, from: MessageKey, into: MessageKey) -> Result<()> {
        let moved = self.run("UPDATE OR IGNORE outbox_alerts SET message = ? WHERE message = ?", (into, from))?;
        self.run("DELETE FROM outbox_alerts WHERE message = ?", [from])?;
        let sql = "UPDATE outbox SET size = size + ?, rank = max(rank, (SELECT rank FROM outbox WHERE key = ?)) WHERE key = ?";
        self.run(sql, (moved as i64, from, into))?;
        self.run("DELETE FROM outbox WHERE key = ?", [from]).map(drop)
    }

    /// Makes refused messages pending again: all, or those whose id starts with `id`.
    pub fn retry_failed(&self, id: Option<&str>) -> Result<usize> {
        let sql = "UPDATE outbox SET state = 'pending', finished_at = NULL
                   WHERE state IN ('pending', 'failed') AND state = 'failed' AND (?1 IS NULL OR instr(id, ?1) = 1)";
        self.run(sql, [id])
    }

    /// The recipients with a stuck message about anything but these `topics`.
    pub fn stuck_besides(&self, topics: &[&str]) -> Result<Vec<Stuck>> {
        let sql = "SELECT channel, label, recipient, coalesce(error, ''), max(tried_at) FROM outbox
                   WHERE state IN ('pending', 'failed') AND stuck AND topic NOT IN (SELECT value FROM json_each(?))
                     AND NOT (kind = 'fault' AND topic LIKE 'delivery/%' AND json_array_length(?1) > 0)
                   GROUP BY recipient";
        self.rows(sql, [super::Json(topics)], |row| Ok(Stuck { recipient: recipient(row)?, error: row.get(3)? }))
    }

    pub fn stuck(&self) -> Result<Vec<Stuck>> {
        self.stuck_besides(&[])
    }
}

fn queued(row: &Row) -> rusqlite::Result<Queued> {
    Ok(Queued {
        key: row.get(0)?,
        kind: row.get::<_, Word<_>>(1)?.0,
        topic: row.get(2)?,
        rank: row.get(3)?,
        due: row.get(4)?,
        is_refused: row.get(5)?,
        sealed: row.get(6)?,
        exposed: row.get(7)?,
        attempts: row.get(8)?,
        trouble: row.get::<_, Option<Word<_>>>(9)?.map(|Word(trouble)| trouble),
        failing_since: row.get(10)?,
        tried_at: row.get(11)?,
    })
}
