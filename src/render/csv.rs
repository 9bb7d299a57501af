//! Alerts as CSV that is safe to open in a spreadsheet.

use std::io::{self, Write};

use crate::alert::Alert;
use crate::case::Case;
use crate::event::{Column, Event};
use crate::text::inert;

const ALERT_COLUMNS: [&str; 8] = ["id", "rule", "title", "level", "at", "summary", "count", "silenced"];
/// Excel's limit is 32,767.
const CELL_CHARACTERS: usize = 32_000;

pub struct Table<W: Write>(csv::Writer<W>);

impl<W: Write> Table<W> {
    pub fn new(out: W) -> io::Result<Self> {
        let mut table = Self(csv::Writer::from_writer(out));
        table.row(ALERT_COLUMNS.into_iter().chain(Column::ALL.map(|(_, name)| name)).chain(["backlog", "case"]))?;
        Ok(table)
    }

    /// One row: the alert, and one of its events.
    pub fn add(&mut self, alert: &Alert, event: &Event) -> io::Result<()> {
        let Alert { id, rule, summary, .. } = alert;
        let (at, count, silenced) = (alert.at.to_string(), alert.count.to_string(), alert.silenced.to_string());
        let own: [&str; 8] = [id, &rule.name, &rule.title, rule.level.name(), &at, summary, &count, &silenced];
        let cells = Column::ALL.map(|(column, _)| event.get(column).unwrap_or_default());
        // These stand last, so that the other columns keep their places.
        self.row(
            own.into_iter()
                .chain(cells)
                .chain([alert.backlog.to_string().as_str(), alert.case.as_deref().unwrap_or_default()]),
        )
    }

    pub fn finish(self) -> io::Result<W> {
        self.0.into_inner().map_err(csv::IntoInnerError::into_error)
    }

    fn row<'a>(&mut self, cells: impl Iterator<Item = &'a str>) -> io::Result<()> {
        write_row(&mut self.0, cells)
    }
}

/// One row a case.
pub fn cases(out: impl Write, cases: &[Case]) -> io::Result<()> {
    let mut out = csv::Writer::from_writer(out);
    let header = [
        "id",
        "actor",
        "level",
        "state",
        "title",
        "first_at",
        "last_at",
        "rules",
        "alerts",
        "closed_as",
        "closed_by",
        "note",
    ];
    write_row(&mut out, header)?;
    for case in cases {
        let rules: Vec<_> = case.rules.iter().map(|total| total.rule.name.as_str()).collect();
        let figures =
            [case.first_at.to_string(), case.last_at.to_string(), rules.join(" "), case.alerts.len().to_string()];
        let head =
            [&case.id, case.subject.actor().unwrap_or_default(), case.level.name(), case.state.name(), &case.title];
        let end = case
            .closed
            .as_ref()
            .map(|end| [end.ruling.name(), &end.answer.by, end.note.as_deref().unwrap_or_default()]);
        write_row(&mut out, head.into_iter().chain(figures.iter().map(String::as_str)).chain(end.unwrap_or_default()))?;
    }
    out.flush()
}

/// Writes cells that no spreadsheet takes for formulas.
pub fn write_row<'a>(out: &mut csv::Writer<impl Write>, cells: impl IntoIterator<Item = &'a str>) -> io::Result<()> {
    // The crate's own conversion would hide a closed pipe from the caller.
    out.write_record(cells.into_iter().map(not_a_formula)).map_err(|error| match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    })
}

/// Puts an apostrophe before whatever could start a formula. Where the list separator is a
/// semicolon, a spreadsheet starts a new cell after each one.
fn not_a_formula(text: &str) -> String {
    let starts_formula =
        |part: &str| part.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    let text = inert(text, CELL_CHARACTERS);
    text.split_inclusive(';').flat_map(|part| [if starts_formula(part) { "'" } else { "" }, part]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_cell_can_start_a_formula() {
        assert_eq!(not_a_formula("=1+1"), "'=1+1");
        assert_eq!(not_a_formula("a;@SUM(A1);b"), "a;'@SUM(A1);b");
        assert_eq!(not_a_formula("\t=1"), r"\t=1");
        assert_eq!(not_a_formula("a@b.example; 1-2"), "a@b.example; 1-2");
    }
}
