//! The outbox as listings, `status` and metrics show it.

use anyhow::Result;
use rusqlite::Row;
use serde::Serialize;

use super::outbox::recipient;
use super::{MessageState, Slice, Store, Word, count};
use crate::audience::Recipient;
use crate::case::Case;
use crate::message::MessageKind;
use crate::time::Timestamp;

#[derive(Serialize)]
pub struct OutboxRow {
    pub id: String,
    pub recipient: String,
    pub channel: String,
    pub kind: MessageKind,
    pub rule: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub case: Option<String>,
    pub alerts: u64,
    pub state: MessageState,
    pub attempts: u32,
    pub error: Option<String>,
    pub created: Timestamp,
    pub due: Timestamp,
}

/// One recipient's pending or failed messages.
pub struct Queue {
    pub recipient: Recipient,
    pub state: MessageState,
    pub messages: u64,
    pub earliest_due: Timestamp,
    /// That of the latest attempt.
    pub error: Option<String>,
}

pub struct Tally {
    pub channel: String,
    pub state: MessageState,
    pub messages: u64,
}

const OWED: &str = "SELECT key FROM outbox INDEXED BY outbox_owed WHERE state IN ('pending', 'failed')";
const ROW_COLUMNS: &str =
    "id, label, channel, kind, iif(kind IN ('alerts', 'notice'), topic, NULL), size, state, attempts,
    error, created, due, iif(kind IN ('case', 'answer'), topic, NULL)";

impl Store {
    pub fn outbox(&self, state: Option<MessageState>) -> Result<Vec<OutboxRow>> {
        let condition = in_state(state);
        self.rows(
            &format!("SELECT {ROW_COLUMNS} FROM outbox WHERE {condition} ORDER BY key"),
            [state.map(Word)],
            outbox_row,
        )
    }

    /// Newest first.
    pub fn latest_messages(&self, state: Option<MessageState>, slice: Slice) -> Result<Vec<OutboxRow>> {
        let sql = format!(
            "SELECT {ROW_COLUMNS} FROM outbox WHERE {} ORDER BY key DESC LIMIT +?2 OFFSET +?3",
            in_state(state)
        );
        self.rows(&sql, (state.map(Word), slice.take, slice.skip), outbox_row)
    }

    /// The messages that carry an alert.
    pub fn deliveries(&self, alert_id: &str) -> Result<Vec<OutboxRow>> {
        let carrying = "SELECT message FROM outbox_alerts WHERE alert IN (SELECT key FROM alerts WHERE id = ?)";
        self.rows(
            &format!("SELECT {ROW_COLUMNS} FROM outbox WHERE key IN ({carrying}) ORDER BY key"),
            [alert_id],
            outbox_row,
        )
    }

    /// The messages that carry a case's alerts, or its answers.
    pub fn deliveries_of(&self, case: &Case) -> Result<Vec<OutboxRow>> {
        let sql = format!(
            "WITH carrying AS (SELECT message FROM case_alerts JOIN outbox_alerts USING (alert) WHERE case_key = ?1)
             SELECT {ROW_COLUMNS} FROM outbox WHERE key IN (
               SELECT message FROM carrying UNION SELECT key FROM outbox WHERE kind = 'answer' AND topic = ?2) ORDER BY key"
        );
        self.rows(&sql, (case.key, &case.id), outbox_row)
    }

    /// The recipients that were sent at least so many messages about single rules since a time: their labels, and how many.
    pub fn busy_recipients(&self, since: Timestamp, least: u32) -> Result<Vec<(String, u64)>> {
        let sql = "SELECT label, count(*) FROM (SELECT * FROM outbox ORDER BY key DESC LIMIT 20000)
                   WHERE kind = 'alerts' AND state = 'sent' AND finished_at >= ? GROUP BY recipient HAVING count(*) >= ?";
        self.rows(sql, (since, least), |row| Ok((row.get(0)?, count(row, 1)?)))
    }

    /// The number of messages in each state, by channel.
    pub fn tallies(&self) -> Result<Vec<Tally>> {
        self.rows("SELECT channel, state, messages FROM outbox_counts", [], |row| {
            Ok(Tally { channel: row.get(0)?, state: row.get::<_, Word<_>>(1)?.0, messages: count(row, 2)? })
        })
    }

    pub fn queues(&self) -> Result<Vec<Queue>> {
        let sql = "SELECT channel, label, recipient, state, count(*), min(due),
                     (SELECT error FROM outbox WHERE recipient = o.recipient AND state IN ('pending', 'failed') AND state = o.state
                      ORDER BY error IS NULL, tried_at DESC)
                   FROM outbox o WHERE state IN ('pending', 'failed') GROUP BY recipient, state ORDER BY label";
        self.rows(sql, [], |row| {
            let Word(state) = row.get(3)?;
            Ok(Queue {
                recipient: recipient(row)?,
                state,
                messages: count(row, 4)?,
                earliest_due: row.get(5)?,
                error: row.get(6)?,
            })
        })
    }
}

/// The condition for the state `?1`, or for any.
fn in_state(state: Option<MessageState>) -> String {
    match state {
        Some(MessageState::Pending | MessageState::Failed) => format!("key IN ({OWED}) AND state = ?1"),
        _ => "?1 IS NULL OR state = ?1".to_owned(),
    }
}

fn outbox_row(row: &Row) -> rusqlite::Result<OutboxRow> {
    Ok(OutboxRow {
        id: row.get(0)?,
        recipient: row.get(1)?,
        channel: row.get(2)?,
        kind: row.get::<_, Word<_>>(3)?.0,
        rule: row.get(4)?,
        case: row.get(11)?,
        alerts: count(row, 5)?,
        state: row.get::<_, Word<_>>(6)?.0,
        attempts: row.get(7)?,
        error: row.get(8)?,
        created: row.get(9)?,
        due: row.get(10)?,
    })
}
