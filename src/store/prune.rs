//! Retention: the text of records goes, and the keys that stop repeats stay.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use anyhow::Result;
use rusqlite::ToSql;

use super::open::BUSY_TIMEOUT;
use super::{Json, Store};
use crate::correlate::EventKey;
use crate::time::Timestamp;

/// How many rows one transaction looks at, so that none holds the pipeline for long.
const SLICE: i64 = if cfg!(test) { 3 } else { 5000 };
const BLOCKS_A_SLICE: i64 = if cfg!(test) { 1 } else { 100 };

/// The hits are looked through in two to the power of this many slices.
const HIT_SLICE_BITS: u32 = if cfg!(test) { 1 } else { 6 };

/// Statements on the rows of a table from `:from` to `:to`.
struct Step {
    table: &'static str,
    statements: &'static [&'static str],
}

/// Whether the alert `$alert` is in a case that somebody may still be working on.
macro_rules! is_in_live_case {
    ($alert:literal) => {
        concat!(
            "EXISTS (SELECT 1 FROM case_alerts f JOIN cases k ON k.key = f.case_key WHERE f.alert = ",
            $alert,
            " AND (iif(k.state = 'closed', k.closed_at >= :cutoff, :keeps_cases OR k.acknowledged IS NOT NULL) OR NOT k.announced
               OR EXISTS (SELECT 1 FROM outbox WHERE kind = 'answer' AND topic = k.id AND state IN ('pending', 'failed'))))"
        )
    };
}

/// An alert can go once no message carries it, and no case or open window of a chain counts on it.
macro_rules! spent_alerts {
    () => {
        concat!(
            "SELECT key FROM alerts a WHERE key BETWEEN :from AND :to AND raised_at < :cutoff
               AND NOT EXISTS (SELECT 1 FROM outbox_alerts WHERE alert = a.key)
               AND key NOT IN (SELECT value FROM json_each(:links)) AND NOT ",
            is_in_live_case!("a.key"),
            // Those that say what is unusual about a case's events are part of its story.
            " AND NOT (findings IS NOT NULL AND EXISTS (SELECT 1 FROM claims c WHERE c.event IN (
                SELECT a.event UNION ALL SELECT event FROM claims WHERE alert = a.key AND NOT alone) AND ",
            is_in_live_case!("c.alert"),
            "))"
        )
    };
}

/// A message stays while it says what its recipient knows of a case, or of a fault that may last.
macro_rules! spent_messages {
    () => {
        concat!(
            "SELECT key FROM outbox o WHERE key BETWEEN :from AND :to AND state IN ('sent', 'cancelled') AND finished_at < :cutoff
               AND NOT (kind = 'fault' AND size > 0 AND NOT EXISTS (
                 SELECT 1 FROM outbox WHERE kind = 'fault' AND recipient = o.recipient AND topic = o.topic AND key > o.key)
                 AND EXISTS (SELECT 1 FROM faults))
               AND NOT (kind IN ('case', 'cases') AND EXISTS (SELECT 1 FROM outbox_alerts m WHERE m.message = o.key AND ",
            is_in_live_case!("m.alert"), "))"
        )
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
            concat!("DELETE FROM spans WHERE alert IN (", spent_alerts!(), " AND (muted OR silenced OR backlog))"),
            concat!("DELETE FROM alert_values WHERE alert IN (", spent_alerts!(), ")"),
            concat!("DELETE FROM case_alerts WHERE alert IN (", spent_alerts!(), ")"),
            concat!("DELETE FROM alerts WHERE key IN (", spent_alerts!(), ")"),
        ],
    },
    Step {
        table: "cases",
        statements: &[
            "DELETE FROM cases WHERE key BETWEEN :from AND :to AND NOT EXISTS (SELECT 1 FROM case_alerts WHERE case_key = cases.key)",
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
    /// Whether a case that nobody has answered is kept beyond that.
    pub keeps_cases: bool,
    /// For each log, the event time from which a hit is in a window that is still open.
    pub open_from: HashMap<String, Timestamp>,
}

impl Limits {
    pub(super) fn open_from(&self, log: &str) -> Timestamp {
        self.open_from.get(log).copied().unwrap_or(Timestamp::MAX)
    }
}

/// A round of pruning, and how far it has come.
pub struct Pruning {
    limits: Limits,
    stage: Stage,
    /// The old events and the links' alerts that the hits of open windows point at.
    held: HashSet<EventKey>,
    links: HashSet<i64>,
}

#[derive(Clone, Copy)]
enum Stage {
    Hits { next_group: i64 },
    Rows { step: usize, next_row: i64 },
}

const FIRST_ROWS: Stage = Stage::Rows { step: 0, next_row: 0 };

impl Pruning {
    pub fn new(limits: Limits) -> Self {
        Self { limits, stage: Stage::Hits { next_group: i64::MIN }, held: HashSet::new(), links: HashSet::new() }
    }
}

impl Store {
    /// Prunes one slice. Gives what is left of the round.
    pub fn prune(&self, mut round: Pruning) -> Result<Option<Pruning>> {
        round.stage = match round.stage {
            Stage::Hits { next_group } => self.gather_held(next_group, &mut round)?,
            Stage::Rows { step, next_row } if step <= STEPS.len() => self.prune_table(step, next_row, &round)?,
            Stage::Rows { .. } => {
                self.run("DELETE FROM last_sent WHERE at < ?", [round.limits.retention])?;
                self.shrink_index()?;
                // The file keeps the old text until the log has been written back to it.
                self.db.execute_batch("PRAGMA wal_checkpoint(PASSIVE)")?;
                return Ok(None);
            }
        };
        Ok(Some(round))
    }

    /// Removes a slice of the history, whatever its age. True if none was left.
    pub fn drop_history(&self) -> Result<bool> {
        let Some(from): Option<i64> = self.value("SELECT min(number) FROM blocks WHERE is_whole", [])? else {
            return Ok(true);
        };
        let limits =
            Limits { history: Timestamp::MAX, retention: Timestamp::MIN, keeps_cases: true, open_from: HashMap::new() };
        self.transaction(|| self.prune_blocks(from, from + BLOCKS_A_SLICE - 1, &limits, &HashSet::new()))?;
        // The log has the old text too. If a reader is in the way, the next time will do.
        self.db.busy_timeout(Duration::ZERO)?;
        let emptied = self.db.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)");
        self.db.busy_timeout(BUSY_TIMEOUT)?;
        Ok(emptied.map(|()| false)?)
    }

    fn gather_held(&self, from: i64, Pruning { limits, held, links, .. }: &mut Pruning) -> Result<Stage> {
        let Some(last_old) = self.last_event_stored_before(limits.retention)? else { return Ok(FIRST_ROWS) };
        let to = from + (i64::MAX >> (HIT_SLICE_BITS - 1));
        self.each_hit(from..=to, limits.open_from.values().min().copied().unwrap_or(Timestamp::MAX), |hit| {
            held.extend(Some(hit.event).filter(|event| *event <= last_old));
            links.extend(hit.via.map(|alert| alert.0));
        })?;
        Ok(to.checked_add(1).map_or(FIRST_ROWS, |next_group| Stage::Hits { next_group }))
    }

    fn prune_table(&self, step: usize, next_row: i64, round: &Pruning) -> Result<Stage> {
        // The records come last.
        let (table, rows) = STEPS.get(step).map_or(("blocks", BLOCKS_A_SLICE), |step| (step.table, SLICE));
        let first = self.value(&format!("SELECT min(rowid) FROM {table} WHERE rowid >= ?"), [next_row])?;
        let Some(from) = first else { return Ok(Stage::Rows { step: step + 1, next_row: 0 }) };
        let to: i64 = from + rows - 1;
        self.transaction(|| match STEPS.get(step) {
            Some(step) => self.prune_rows(step, from, to, round),
            None => self.prune_blocks(from, to, &round.limits, &round.held),
        })?;
        Ok(Stage::Rows { step, next_row: to + 1 })
    }

    fn prune_rows(&self, step: &Step, from: i64, to: i64, round: &Pruning) -> Result<()> {
        let links = Json(&round.links);
        let values: [(_, &dyn ToSql); 5] = [
            (":from", &from),
            (":to", &to),
            (":cutoff", &round.limits.retention),
            (":links", &links),
            (":keeps_cases", &round.limits.keeps_cases),
        ];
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
