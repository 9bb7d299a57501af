//! Rows that wait to be inserted many at a time, since a statement costs more than a row does.
//! They are written before any statement that could read them.

use std::ops::Range;

use anyhow::Result;
use rusqlite::Connection;

const ROWS_A_STATEMENT: usize = 64;

#[derive(Clone, Copy)]
pub enum Cell<'a> {
    Null,
    Number(i64),
    Text(&'a str),
}

impl From<Option<i64>> for Cell<'_> {
    fn from(number: Option<i64>) -> Self {
        number.map_or(Self::Null, Self::Number)
    }
}

impl From<bool> for Cell<'_> {
    fn from(flag: bool) -> Self {
        Self::Number(flag.into())
    }
}

enum Kept {
    Null,
    Number(i64),
    Text(Range<usize>),
}

/// For one table.
pub struct Rows<const COLUMNS: usize> {
    one: String,
    many: String,
    cells: Vec<Kept>,
    text: String,
}

impl<const COLUMNS: usize> Rows<COLUMNS> {
    /// `into` is the table with its columns, and `on_conflict` what to do if a row's key is there already.
    pub fn new(into: &str, on_conflict: &str) -> Self {
        let row = format!("({})", ["?"; COLUMNS].join(","));
        let insert = |rows| {
            format!(
                "INSERT OR FAIL INTO {into} VALUES {} ON CONFLICT DO {on_conflict}",
                vec![row.as_str(); rows].join(",")
            )
        };
        Self { one: insert(1), many: insert(ROWS_A_STATEMENT), cells: Vec::new(), text: String::new() }
    }

    pub fn push(&mut self, db: &Connection, row: [Cell; COLUMNS]) -> Result<()> {
        for cell in row {
            self.cells.push(match cell {
                Cell::Null => Kept::Null,
                Cell::Number(number) => Kept::Number(number),
                Cell::Text(text) => {
                    self.text.push_str(text);
                    Kept::Text(self.text.len() - text.len()..self.text.len())
                }
            });
        }
        if self.cells.len() == 4 * ROWS_A_STATEMENT * COLUMNS { self.write(db) } else { Ok(()) }
    }

    pub fn write(&mut self, db: &Connection) -> Result<()> {
        let (many, rest) = self.cells.split_at(self.cells.len() - self.cells.len() % (ROWS_A_STATEMENT * COLUMNS));
        for (sql, cells) in [(&self.many, many), (&self.one, rest)] {
            if cells.is_empty() {
                continue;
            }
            let mut statement = db.prepare_cached(sql)?;
            for cells in cells.chunks(statement.parameter_count()) {
                for (index, cell) in (1..).zip(cells) {
                    match cell {
                        Kept::Null => statement.raw_bind_parameter(index, rusqlite::types::Null),
                        Kept::Number(number) => statement.raw_bind_parameter(index, number),
                        Kept::Text(range) => statement.raw_bind_parameter(index, &self.text[range.clone()]),
                    }?;
                }
                statement.raw_execute()?;
            }
        }
        self.clear();
        Ok(())
    }

    pub fn clear(&mut self) {
        self.cells.clear();
        self.text.clear();
    }
}

pub struct Pending {
    pub alerts: Rows<14>,
    pub claims: Rows<5>,
    pub carried: Rows<2>,
    pub filed: Rows<2>,
    /// The key of the last alert, once it is known in this transaction.
    pub last_alert: Option<i64>,
}

impl Default for Pending {
    fn default() -> Self {
        Self {
            alerts: Rows::new(
                "alerts (key, id, card, at, summary, grouping, count, muted, silenced, backlog, raised_at, event, findings, actor)",
                "NOTHING",
            ),
            claims: Rows::new("claims", "NOTHING"),
            carried: Rows::new("outbox_alerts", "NOTHING"),
            filed: Rows::new("case_alerts", "NOTHING"),
            last_alert: None,
        }
    }
}

impl Pending {
    pub fn write(&mut self, db: &Connection) -> Result<()> {
        self.alerts.write(db)?;
        self.claims.write(db)?;
        self.filed.write(db)?;
        self.carried.write(db)
    }

    pub fn clear(&mut self) {
        self.alerts.clear();
        self.claims.clear();
        self.carried.clear();
        self.filed.clear();
        self.last_alert = None;
    }
}
