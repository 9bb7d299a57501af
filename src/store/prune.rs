//! Retention: the text of records goes, and the keys that stop repeats stay.

use anyhow::Result;

use super::Store;
use crate::time::Timestamp;

/// How many rows one transaction looks at, so that none holds the pipeline for long.
const SLICE: i64 = if cfg!(test) { 3 } else { 5000 };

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
                           WHERE c.alert = a.key AND h.via = a.key AND h.at >= :open_from)"
    };
}

macro_rules! spent_messages {
    () => {
        "SELECT key FROM outbox WHERE key BETWEEN :from AND :to AND state IN ('sent', 'cancelled') AND finished_at < :cutoff"
    };
}

/// In order, since each keeps what the rows left by the one before still need.
const STEPS: [Step; 5] = [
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
            concat!("DELETE FROM spans WHERE alert IN (", spent_alerts!(), " AND (muted OR silenced))"),
            concat!("DELETE FROM alert_values WHERE alert IN (", spent_alerts!(), ")"),
            concat!("DELETE FROM alerts WHERE key IN (", spent_alerts!(), ")"),
        ],
    },
    Step {
        table: "events",
        statements: &["UPDATE events SET stored_at = NULL, actor = NULL,
              body = json_object('event_id', id, 'event_type', body ->> 'event_type',
                                 'happened_at', coalesce(body ->> 'happened_at', body ->> 'recorded_at'))
            WHERE key BETWEEN :from AND :to AND stored_at < :cutoff
              AND NOT EXISTS (SELECT 1 FROM waits WHERE event = events.key)
              AND NOT (at >= :open_from AND EXISTS (SELECT 1 FROM hits WHERE event = events.key))
              AND NOT EXISTS (SELECT 1 FROM claims c JOIN alerts a ON a.key = c.alert WHERE c.event = events.key)"],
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

/// A round of pruning, and how far it has come.
#[derive(Clone, Copy)]
pub struct Pruning {
    /// What was stored before this goes.
    pub cutoff: Timestamp,
    /// A hit from this event time on is in a window that is still open, and keeps its event whole.
    open_from: Timestamp,
    step: usize,
    next_row: i64,
}

impl Pruning {
    pub fn new(cutoff: Timestamp, open_from: Timestamp) -> Self {
        Self { cutoff, open_from, step: 0, next_row: 0 }
    }
}

impl Store {
    /// Prunes one slice. Gives what is left of the round.
    pub fn prune(&self, round: Pruning) -> Result<Option<Pruning>> {
        let Some(Step { table, statements }) = STEPS.get(round.step) else {
            self.run("DELETE FROM last_sent WHERE at < ?", [round.cutoff])?;
            // The file keeps the old text until the log has been written back to it.
            self.db.execute_batch("PRAGMA wal_checkpoint(PASSIVE)")?;
            return Ok(None);
        };
        let first = self.value(&format!("SELECT min(rowid) FROM {table} WHERE rowid >= ?"), [round.next_row])?;
        let Some(from) = first else { return Ok(Some(Pruning { step: round.step + 1, next_row: 0, ..round })) };
        let to: i64 = from + SLICE - 1;
        self.transaction(|| {
            for sql in *statements {
                let mut statement = self.db.prepare_cached(sql)?;
                let times = [(":cutoff", round.cutoff.millis()), (":open_from", round.open_from.millis())];
                for (name, value) in [(":from", from), (":to", to)].into_iter().chain(times) {
                    if let Some(index) = statement.parameter_index(name)? {
                        statement.raw_bind_parameter(index, value)?;
                    }
                }
                statement.raw_execute()?;
            }
            Ok(())
        })?;
        Ok(Some(Pruning { next_row: to + 1, ..round }))
    }
}
