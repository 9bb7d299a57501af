//! The state file. All the SQL is here; the tables are described in `format-*.sql`.

mod activity;
mod alerts;
mod attempts;
mod backup;
mod case_mail;
mod cases;
mod content;
mod diagnosis;
mod files;
mod firsts;
mod hits;
mod number;
mod open;
mod outbox;
mod outbox_view;
mod ownership;
mod pending;
mod prune;
mod records;
mod rehash;
mod sightings;
mod silences;
mod sources;
mod story;
mod summary;
mod tickets;
mod unjudged;
mod views;
mod waits;

use std::cell::RefCell;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use rusqlite::types::{Assign, FromSql, FromSqlError, FromSqlResult, ValueRef};
use rusqlite::{CachedStatement, Connection, OpenFlags, OptionalExtension, Params, Row, ToSql};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use activity::{Gap, Moment, Series};
pub use alerts::{AlertFilter, Gist, Hush, NewAlert};
pub use attempts::{Queued, Stuck};
pub use backup::Backup;
pub use case_mail::{Bundle, Tray};
pub use cases::{CaseFilter, Filing};
pub use diagnosis::{Replaced, diagnose};
pub use files::{is_held_up, is_in_use, mark_held_up};
pub use hits::listed::Listed;
pub use outbox::{Envelope, Hold, MessageState, Owed, SUMMARY};
pub use outbox_view::{OutboxRow, Queue};
pub use prune::{Limits, Pruning};
pub use records::{Added, Selection, Shelf, StoredEvent, Stretch};
pub use sightings::{Candidate, NO_VALUE, Watcher};
pub use sources::{Fault, RejectRow, SourceRow};
pub use tickets::Ticket;
pub use unjudged::{Mark, Portion, Taken, Unjudged};
pub use views::{Firings, Named, Rulings, Slice, Wanted};

use crate::alert::Level;
use crate::case::CaseKey;
use crate::correlate::{AlertKey, EventKey, GroupKey};
use crate::time::Timestamp;

pub struct Store {
    db: Connection,
    /// Held by the one daemon of a state file.
    _lock: Option<std::fs::File>,
    // What a transaction keeps in memory until it ends.
    records: RefCell<records::Records>,
    pending: RefCell<pending::Pending>,
    hits: RefCell<hits::NewHits>,
    listed: RefCell<hits::listed::NewListed>,
    sightings: RefCell<sightings::Sightings>,
    firsts: RefCell<firsts::Firsts>,
    activity: RefCell<activity::Activity>,
    marks: RefCell<unjudged::Marks>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MessageKey(i64);

impl Store {
    fn new(db: Connection, lock: Option<std::fs::File>) -> Self {
        db.set_prepared_statement_cache_capacity(160);
        let (records, pending, hits, listed, sightings, firsts, activity, marks) = Default::default();
        Self { db, _lock: lock, records, pending, hits, listed, sightings, firsts, activity, marks }
    }

    pub fn path(&self) -> Result<PathBuf> {
        self.db.path().map(PathBuf::from).context("the state file's path is not UTF-8")
    }

    /// A connection to the file of a running daemon, which can only read.
    pub fn reader(path: &Path) -> Result<Self> {
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        Ok(Self::new(Connection::open_with_flags(path, flags)?, None))
    }

    /// The inode that the file's path leads to now.
    pub fn inode(&self) -> Option<u64> {
        std::fs::metadata(self.db.path()?).ok().map(|metadata| metadata.ino())
    }

    /// Runs `work` so that all of its changes last, or none.
    pub fn transaction<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let transaction = rusqlite::Transaction::new_unchecked(&self.db, rusqlite::TransactionBehavior::Immediate)?;
        let outcome = work().and_then(|outcome| {
            self.write_learnt()?;
            self.write_listed()?;
            self.pending.borrow_mut().write(&self.db)?;
            self.write_blocks()?;
            transaction.commit()?;
            Ok(outcome)
        });
        self.records.borrow_mut().forget_blocks();
        self.pending.borrow_mut().clear();
        drop((
            self.hits.take(),
            self.listed.take(),
            self.sightings.take(),
            self.firsts.take(),
            self.activity.take(),
            self.marks.take(),
        ));
        outcome
    }

    /// Only then is it known what is new, and so what is to be judged.
    fn write_learnt(&self) -> Result<()> {
        self.write_sightings()?;
        self.write_firsts()?;
        self.write_activity()?;
        self.write_hits()?;
        self.write_marks()
    }

    /// Runs `work` on the state as it is at one moment, whatever is written meanwhile.
    pub fn snapshot<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let _reading = self.db.unchecked_transaction()?;
        let outcome = work();
        self.records.borrow_mut().forget_blocks();
        outcome
    }

    /// The same for all that is read from here on.
    pub fn frozen(self) -> Result<Self> {
        self.db.execute_batch("BEGIN")?;
        Ok(self)
    }

    /// A statement that sees the rows which were waiting to be inserted.
    fn statement(&self, sql: &str) -> Result<CachedStatement<'_>> {
        self.pending.borrow_mut().write(&self.db)?;
        Ok(self.db.prepare_cached(sql)?)
    }

    /// A number that changes whenever another connection has written to the file.
    pub fn outside_changes(&self) -> Result<i64> {
        Ok(self.value("PRAGMA data_version", [])?.unwrap_or_default())
    }

    pub fn memo<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        Ok(self.value("SELECT value FROM memos WHERE name = ?", [name])?.map(|Json(value)| value))
    }

    pub fn set_memo(&self, name: &str, value: &impl Serialize) -> Result<()> {
        self.run("INSERT OR REPLACE INTO memos VALUES (?, ?)", (name, Json(value))).map(drop)
    }

    /// Runs a statement, and gives the number of rows that it changed.
    fn run(&self, sql: &str, parameters: impl Params) -> Result<usize> {
        Ok(self.statement(sql)?.execute(parameters)?)
    }

    fn row<T>(
        &self,
        sql: &str,
        parameters: impl Params,
        read: impl FnOnce(&Row) -> rusqlite::Result<T>,
    ) -> Result<Option<T>> {
        Ok(self.statement(sql)?.query_row(parameters, read).optional()?)
    }

    /// The first column of the first row, unless there is none or it is null.
    fn value<T: FromSql>(&self, sql: &str, parameters: impl Params) -> Result<Option<T>> {
        Ok(self.row(sql, parameters, |row| row.get(0))?.flatten())
    }

    fn rows<T>(
        &self,
        sql: &str,
        parameters: impl Params,
        read: impl FnMut(&Row) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>> {
        Ok(self.statement(sql)?.query_map(parameters, read)?.collect::<Result<_, _>>()?)
    }
}

/// A value that is stored as JSON.
struct Json<T>(T);

impl<T: Serialize> ToSql for Json<T> {
    fn to_sql(&self, slot: Assign) -> rusqlite::Result<()> {
        slot.assign_transient_text(serde_json::to_string(&self.0).map_err(unwritable)?)
    }
}

impl<T: DeserializeOwned> FromSql for Json<T> {
    fn column_result(value: ValueRef) -> FromSqlResult<Self> {
        serde_json::from_str(value.as_str()?).map(Json).map_err(FromSqlError::other)
    }
}

/// A variant without data, stored as its serde name.
struct Word<T>(T);

impl<T: Serialize> ToSql for Word<T> {
    fn to_sql(&self, slot: Assign) -> rusqlite::Result<()> {
        let name = serde_json::to_value(&self.0).map_err(unwritable)?;
        slot.assign_transient_text(name.as_str().unwrap_or_default())
    }
}

impl<T: DeserializeOwned> FromSql for Word<T> {
    fn column_result(value: ValueRef) -> FromSqlResult<Self> {
        serde_json::from_value(value.as_str()?.into()).map(Word).map_err(FromSqlError::other)
    }
}

fn unwritable(error: serde_json::Error) -> rusqlite::Error {
    rusqlite::Error::ToSqlConversionFailure(error.into())
}

/// Reads a count, which SQLite keeps as a signed number.
fn count(row: &Row, index: usize) -> rusqlite::Result<u64> {
    row.get(index).map(i64::unsigned_abs)
}

macro_rules! stored_as_integer {
    ($($type:ty: $get:expr, $make:expr;)*) => {$(
        impl ToSql for $type {
            fn to_sql(&self, slot: Assign) -> rusqlite::Result<()> {
                let get: fn(Self) -> i64 = $get;
                slot.assign_int(get(*self))
            }
        }

        impl FromSql for $type {
            fn column_result(value: ValueRef) -> FromSqlResult<Self> {
                value.as_i64().map($make)
            }
        }
    )*};
}

stored_as_integer! {
    Timestamp: Timestamp::millis, Timestamp::from_millis;
    EventKey: |key| key.0, EventKey;
    AlertKey: |key| key.0, AlertKey;
    GroupKey: |key| key.0, GroupKey;
    MessageKey: |key| key.0, MessageKey;
    CaseKey: |key| key.0, CaseKey;
    Level: |level| level as i64, |rank| Level::ALL.get(rank.unsigned_abs() as usize).map_or(Level::Critical, |(_, level)| *level);
}
