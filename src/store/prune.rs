//! Retention: the text of records goes, and the keys that stop repeats stay.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Result;

use super::Store;
use crate::time::Timestamp;

/// How many rows one transaction looks at, so that none holds the pipeline for long.
const SLICE: i64 = if cfg!(test) { 3 } else { 5000 };
const BLOCKS_A_SLICE: i64 = if cfg!(test) { 1 } else { 100 };

/// Statements on the rows of a table from `:from` to `:to`.
struct Step {
    table: &'static str,
    statements: &'static [&'static str],
}

/// An alert can go once no message carries it, and no open window of a chain counts on it.
macro_rules! spent_alerts {
    () => {
        "SELECT key FROM alerts a WHERE key BETWEEN :from AND :to AND raised_at < :cutoff
           AND NOT EXISTS (SELECT 1 FROM outbox_alerts WHERE alert = a.key)
           AND NOT EXISTS (SELECT 1 FROM claims c JOIN hits h ON h.event = c.event
                           WHERE c.alert = a.key AND NOT c.alone AND h.via = a.key AND h.at >= :open_from)"
    };
}

macro_rules! spent_messages {
    () => {
        "SELECT key FROM outbox WHERE key BETWEEN :from AND :to AND state IN ('sent', 'cancelled') AND finished_at < :cutoff"
    };
}

/// In order, since each keeps what the rows left by the one before still need.
const STEPS: [Step; 4] = [
    Step {
        table: "outbox",
        statements: &[
            concat!("DELETE FROM outbox_alerts WHERE message IN (", spent_messages!(), ")"),
            concat!("DELETE FROM outbox WHERE key IN (", spent_messages!(), ")"),
        ],
    },
    Step {
        table: "alerts",
        statements: &[
            // Hits that joined an alert which was never told, and is gone, would never be told either.
            concat!("DELETE FROM spans WHERE alert IN (", spent_alerts!(), " AND (muted OR silenced OR backlog))"),
            concat!("DELETE FROM alert_values WHERE alert IN (", spent_alerts!(), ")"),
            concat!("DELETE FROM alerts WHERE key IN (", spent_alerts!(), ")"),
        ],
    },
    Step {
        table: "rejects",
        statements: &["UPDATE rejects SET file = '', cause = ''
            WHERE rowid BETWEEN :from AND :to AND at < :cutoff AND announced AND file != ''"],
    },
    Step {
        table: "silences",
        statements: &["DELETE FROM silences WHERE rowid BETWEEN :from AND :to AND until < :cutoff AND announced"],
    },
];

pub struct Limits {
    /// Records that were stored before this, and hit nothing, go.
    pub history: Timestamp,
    /// All else that was stored before this goes, or loses its text.
    pub retention: Timestamp,
    /// For each log, the event time from which a hit is in a window that is still open.
    pub open_from: HashMap<String, Timestamp>,
}

impl Limits {
    pub(super) fn open_from(&self, log: &str) -> Timestamp {
        self.open_from.get(log).copied().unwrap_or(Timestamp::MAX)
    }
}

/// A round of pruning, and how far it has come.
#[derive(Clone)]
pub struct Pruning {
    limits: Arc<Limits>,
    step: usize,
    next_row: i64,
}

impl Pruning {
    pub fn new(limits: Limits) -> Self {
        Self { limits: Arc::new(limits), step: 0, next_row: 0 }
    }
}

impl Store {
    /// Prunes one slice. Gives what is left of the round.
    pub fn prune(&self, round: Pruning) -> Result<Option<Pruning>> {
        let (limits, step) = (&round.limits, STEPS.get(round.step));
        if round.step > STEPS.len() {
            self.run("DELETE FROM last_sent WHERE at < ?", [limits.retention])?;
            self.shrink_index()?;
            // The file keeps the old text until the log has been written back to it.
            self.db.execute_batch("PRAGMA wal_checkpoint(PASSIVE)")?;
            return Ok(None);
        }
        // The records come last.
        let (table, rows) = step.map_or(("blocks", BLOCKS_A_SLICE), |step| (step.table, SLICE));
        let first = self.value(&format!("SELECT min(rowid) FROM {table} WHERE rowid >= ?"), [round.next_row])?;
        let Some(from) = first else { return Ok(Some(Pruning { step: round.step + 1, next_row: 0, ..round })) };
        let to: i64 = from + rows - 1;
        self.transaction(|| match step {
            Some(step) => self.prune_rows(step, from, to, limits),
            None => self.prune_blocks(from, to, limits),
        })?;
        Ok(Some(Pruning { next_row: to + 1, ..round }))
    }

    fn prune_rows(&self, step: &Step, from: i64, to: i64, limits: &Limits) -> Result<()> {
        let open_from = limits.open_from.values().min().copied().unwrap_or(Timestamp::MAX);
        let values =
            [(":from", from), (":to", to), (":cutoff", limits.retention.millis()), (":open_from", open_from.millis())];
        for sql in step.statements {
            let mut statement = self.statement(sql)?;
            for (name, value) in values {
                if let Some(index) = statement.parameter_index(name)? {
                    statement.raw_bind_parameter(index, value)?;
                }
            }
            statement.raw_execute()?;
        }
        Ok(())
    }
}
