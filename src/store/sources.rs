//! Sources: their positions, their figures, their rejects, and lasting faults.

use anyhow::Result;
use rusqlite::Row;
use serde::Serialize;

use super::{Store, count};
use crate::event::OwnEvent;
use crate::time::Timestamp;

#[derive(Serialize)]
pub struct SourceRow {
    pub name: String,
    pub records: u64,
    pub rejected: u64,
    #[serde(rename = "newest_event")]
    pub newest: Option<Timestamp>,
    #[serde(skip)]
    pub reach: Option<Timestamp>,
    /// When it last brought something new, or else when it was added. `None` once it is removed.
    #[serde(rename = "last_activity")]
    pub active_at: Option<Timestamp>,
}

#[derive(Serialize)]
pub struct RejectRow {
    pub source: String,
    pub file: String,
    pub line: u64,
    pub cause: String,
    /// How many rejects the row stands for. None makes it a doubt about records that were read.
    #[serde(skip)]
    pub count: u64,
    pub at: Timestamp,
}

impl RejectRow {
    pub fn is_doubt(&self) -> bool {
        self.count == 0
    }
}

#[derive(Serialize)]
pub struct Fault {
    /// The action of the event that it raised.
    pub kind: String,
    /// The source's name, the recipient's key, or nothing.
    #[serde(skip)]
    pub subject: String,
    pub since: Timestamp,
    pub detail: String,
}

/// The faults of the source `?1`. The subject of a warning has its topic on a second line.
const OF_SOURCE: &str = "kind LIKE 'source/%' AND instr(subject || char(10), ?1 || char(10)) = 1";

impl Store {
    pub fn sources(&self) -> Result<Vec<SourceRow>> {
        self.rows("SELECT name, records, rejected, newest, reach, active_at FROM sources ORDER BY name", [], |row| {
            let (records, rejected) = (count(row, 1)?, count(row, 2)?);
            Ok(SourceRow {
                name: row.get(0)?,
                records,
                rejected,
                newest: row.get(3)?,
                reach: row.get(4)?,
                active_at: row.get(5)?,
            })
        })
    }

    pub fn source(&self, name: &str) -> Result<SourceRow> {
        let unknown =
            || SourceRow { name: name.to_owned(), records: 0, rejected: 0, newest: None, reach: None, active_at: None };
        Ok(self.sources()?.into_iter().find(|source| source.name == name).unwrap_or_else(unknown))
    }

    pub fn save_source(&self, source: &SourceRow) -> Result<()> {
        let SourceRow { name, records, rejected, newest, reach, active_at } = source;
        let values = (name, records.cast_signed(), rejected.cast_signed(), newest, reach, active_at);
        self.run("INSERT OR REPLACE INTO sources VALUES (?, ?, ?, ?, ?, ?)", values).map(drop)
    }

    /// Gives a source's figures, positions and faults another name, in place of any that had it.
    pub fn rename_source(&self, old: &str, new: &str) -> Result<()> {
        self.drop_positions(new)?;
        self.clear_source_faults(new)?;
        self.run("UPDATE OR REPLACE sources SET name = ? WHERE name = ?", [new, old])?;
        self.run("UPDATE positions SET source = ? WHERE source = ?", [new, old])?;
        self.run(
            &format!("UPDATE faults SET subject = ?2 || substr(subject, length(?1) + 1) WHERE {OF_SOURCE}"),
            [old, new],
        )
        .map(drop)
    }

    pub fn drop_positions(&self, source: &str) -> Result<()> {
        self.run("DELETE FROM positions WHERE source = ?", [source]).map(drop)
    }

    pub fn clear_source_faults(&self, source: &str) -> Result<()> {
        self.run(&format!("DELETE FROM faults WHERE {OF_SOURCE}"), [source]).map(drop)
    }

    pub fn positions(&self, source: &str) -> Result<Vec<(String, String)>> {
        self.rows("SELECT key, value FROM positions WHERE source = ?", [source], |row| Ok((row.get(0)?, row.get(1)?)))
    }

    pub fn set_position(&self, source: &str, key: &str, value: Option<&str>) -> Result<()> {
        match value {
            Some(value) => self.run("INSERT OR REPLACE INTO positions VALUES (?, ?, ?)", [source, key, value]),
            None => self.run("DELETE FROM positions WHERE source = ? AND key = ?", [source, key]),
        }
        .map(drop)
    }

    /// False if a reject with this `hash` is known, as when a file is read again.
    pub fn add_reject(&self, hash: i64, reject: &RejectRow) -> Result<bool> {
        let RejectRow { source, file, line, cause, count, at } = reject;
        let values = (hash, source, file, line.cast_signed(), cause, count.cast_signed(), at);
        Ok(self.run("INSERT OR IGNORE INTO rejects VALUES (?, ?, ?, ?, ?, ?, ?, 0)", values)? == 1)
    }

    /// For each file with rejects that no event has told of: the first, with the count of all. And each such doubt.
    pub fn take_unannounced_rejects(&self) -> Result<Vec<RejectRow>> {
        let sql = "SELECT source, file, min(line), cause, sum(count), at FROM rejects WHERE NOT announced GROUP BY source, file, iif(count = 0, hash, NULL)";
        let rejects = self.rows(sql, [], reject_row)?;
        self.run("UPDATE rejects SET announced = 1 WHERE NOT announced", [])?;
        Ok(rejects)
    }

    pub fn latest_rejects(&self) -> Result<Vec<RejectRow>> {
        self.latest("count > 0")
    }

    pub fn latest_doubts(&self) -> Result<Vec<RejectRow>> {
        self.latest("count = 0")
    }

    fn latest(&self, condition: &str) -> Result<Vec<RejectRow>> {
        let last = format!("SELECT rowid, * FROM rejects WHERE file != '' AND {condition} ORDER BY rowid DESC LIMIT 5");
        self.rows(&format!("SELECT source, file, line, cause, count, at FROM ({last}) ORDER BY rowid"), [], reject_row)
    }

    pub fn faults(&self) -> Result<Vec<Fault>> {
        self.rows("SELECT kind, subject, since, detail FROM faults ORDER BY since", [], |row| {
            Ok(Fault { kind: row.get(0)?, subject: row.get(1)?, since: row.get(2)?, detail: row.get(3)? })
        })
    }

    /// The detail of a fault that lasts.
    pub fn fault(&self, kind: OwnEvent, subject: &str) -> Result<Option<String>> {
        self.value("SELECT detail FROM faults WHERE kind = ? AND subject = ?", [kind.action(), subject])
    }

    pub fn set_fault(&self, kind: OwnEvent, subject: &str, detail: &str, now: Timestamp) -> Result<()> {
        let sql = "INSERT INTO faults VALUES (?, ?, ?, ?, 0) ON CONFLICT DO UPDATE SET detail = excluded.detail WHERE detail != excluded.detail";
        self.run(sql, (kind.action(), subject, now, detail)).map(drop)
    }

    pub fn move_fault(&self, subject: &str, to: &str) -> Result<()> {
        self.run("UPDATE OR IGNORE faults SET subject = ? WHERE subject = ?", [to, subject]).map(drop)
    }

    /// True the first time for each fault.
    pub fn mark_fault_announced(&self, kind: OwnEvent, subject: &str) -> Result<bool> {
        let sql = "UPDATE faults SET announced = 1 WHERE kind = ? AND subject = ? AND NOT announced";
        Ok(self.run(sql, [kind.action(), subject])? == 1)
    }

    /// False if there was none.
    pub fn clear_fault(&self, kind: OwnEvent, subject: &str) -> Result<bool> {
        Ok(self.run("DELETE FROM faults WHERE kind = ? AND subject = ?", [kind.action(), subject])? == 1)
    }
}

fn reject_row(row: &Row) -> rusqlite::Result<RejectRow> {
    Ok(RejectRow {
        source: row.get(0)?,
        file: row.get(1)?,
        line: count(row, 2)?,
        cause: row.get(3)?,
        count: count(row, 4)?,
        at: row.get(5)?,
    })
}
