//! The outbox as listings, `status` and metrics show it.

use anyhow::Result;
use rusqlite::Row;
use serde::Serialize;

use super::outbox::recipient;
use super::{MessageState, Store, Word, count};
use crate::alert::MessageKind;
use crate::audience::{Channel, Recipient};
use crate::time::Timestamp;

#[derive(Serialize)]
pub struct OutboxRow {
    pub id: String,
    pub recipient: String,
    pub channel: Channel,
    pub kind: MessageKind,
    pub rule: Option<String>,
    pub alerts: u64,
    pub state: MessageState,
    pub attempts: u32,
    pub error: Option<String>,
    pub created: Timestamp,
    pub due: Timestamp,
}

/// One recipient's messages in one state.
pub struct Queue {
    pub recipient: Recipient,
    pub state: MessageState,
    pub messages: u64,
    pub earliest_due: Timestamp,
    /// That of the earliest due.
    pub error: Option<String>,
}

const ROW_COLUMNS: &str = "id, label, channel, kind, nullif(topic, ''), size, state, attempts, error, created, due";

impl Store {
    pub fn outbox(&self, state: Option<MessageState>) -> Result<Vec<OutboxRow>> {
        self.rows(
            &format!("SELECT {ROW_COLUMNS} FROM outbox WHERE ?1 IS NULL OR state = ?1 ORDER BY key"),
            [state.map(Word)],
            outbox_row,
        )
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

    pub fn queues(&self) -> Result<Vec<Queue>> {
        let sql = "SELECT channel, label, recipient, state, count(*), min(due), error FROM outbox GROUP BY recipient, state ORDER BY label";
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

fn outbox_row(row: &Row) -> rusqlite::Result<OutboxRow> {
    Ok(OutboxRow {
        id: row.get(0)?,
        recipient: row.get(1)?,
        channel: row.get::<_, Word<_>>(2)?.0,
        kind: row.get::<_, Word<_>>(3)?.0,
        rule: row.get(4)?,
        alerts: count(row, 5)?,
        state: row.get::<_, Word<_>>(6)?.0,
        attempts: row.get(7)?,
        error: row.get(8)?,
        created: row.get(9)?,
        due: row.get(10)?,
    })
}
