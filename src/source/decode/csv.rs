//! Rows of a table to events.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::cells::{Cell, Row, Stop, split, unescape};
use super::clues::{declared_delimiter, mentions_type};
use super::step::{Beyond, Ending, Outcome, Step, cut_off, line_end, lines, text};
use crate::event::{Column, Event, Locale, MAX_FIELDS, normal_name};

const STRAY_QUOTE: &str =
    "a quote opens here and does not close where its cell ends; write a quote within a cell as \"\"";
const HIDDEN_ROWS: &str = "a quoted cell that starts here holds lines that look like records, and they were not read as such; \
                           if they are records, remove the stray quotes";

/// What a header says.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Header {
    delimiter: u8,
    /// Empty for a column without a name.
    names: Vec<String>,
    /// False while it has only been seen from afar. The lines above a header are titles.
    reached: bool,
}

impl Header {
    /// Reads a line as a header, if it names the type and a time.
    pub fn read(line: &[u8], declared_delimiter: Option<u8>) -> Option<Self> {
        let line = text(line);
        let line = line.trim_start_matches('\u{feff}');
        let mut cells = Vec::new();
        declared_delimiter.into_iter().chain(*b",;\t|").find_map(|delimiter| {
            split(line.as_bytes(), delimiter, &mut cells);
            let mut names: Vec<_> = cells.iter().map(|cell| normal_name(&line[cell.range.clone()])).collect();
            while names.pop_if(|name| name.is_empty()).is_some() {}
            let has = |column| names.iter().any(|name| Column::parse(name) == Some(column));
            let complete = has(Column::EventType) && (has(Column::HappenedAt) || has(Column::RecordedAt));
            // A row with a header stuck to its end has a time in it, and must not pass for one.
            let has_time =
                names.iter().any(|name| name.starts_with(|c: char| c.is_ascii_digit()) && name.contains(':'));
            (complete && !has_time).then_some(Self { delimiter, names, reached: false })
        })
    }

    /// Whether a stored header could have come from [`Self::read`].
    pub fn is_sound(&self) -> bool {
        self.delimiter.is_ascii() && self.names.len() >= 2 && !self.is_too_wide()
    }

    pub fn is_too_wide(&self) -> bool {
        self.names.len() > MAX_FIELDS
    }
}

/// Rejects only the first line, so that the rows which the quote has swallowed are still read.
fn stray_quote(bytes: &[u8]) -> Step {
    Step::Take(line_end(bytes).unwrap_or(bytes.len()), Outcome::Broken(STRAY_QUOTE.into()))
}

pub struct Table {
    pub header: Header,
    columns: Vec<Option<Column>>,
    cells: Vec<Cell>,
    /// Refilled for each cell that has escapes.
    unescaped: String,
}

impl Table {
    pub fn new(header: Header) -> Self {
        Self {
            columns: header.names.iter().map(|name| Column::parse(name)).collect(),
            header,
            cells: Vec::new(),
            unescaped: String::new(),
        }
    }

    pub fn step(&mut self, bytes: &[u8], beyond: Beyond, locale: Locale, event: &mut Event) -> Step {
        // A title has no quoting rules to keep to.
        let bytes = if self.header.reached { bytes } else { line_end(bytes).map_or(bytes, |end| &bytes[..=end]) };
        let row = split(bytes, self.header.delimiter, &mut self.cells);
        match (row.stop, beyond) {
            (Stop::LineEnd, _) if row.spans_lines => {
                self.spanning(&bytes[..row.length], &row, locale, event).unwrap_or_else(|| stray_quote(bytes))
            }
            (Stop::LineEnd, _) => {
                let line = &bytes[..row.length];
                let outcome = self.record(line, &row, locale, event);
                if outcome.is_record() {
                    return Step::Take(row.length, outcome);
                }
                if let Some(length) = self.glued_header(line) {
                    let row = split(&line[..length], self.header.delimiter, &mut self.cells);
                    return Step::Take(length, self.record(&line[..length], &row, locale, event));
                }
                Step::Take(row.length, self.excuse(line).unwrap_or(outcome))
            }
            _ if row.spans_lines && !self.header.reached => Step::Take(bytes.len(), Outcome::Nothing),
            (Stop::InQuotes, _) if row.misquoted && row.spans_lines => stray_quote(bytes),
            (_, Beyond::More | Beyond::End(Ending::Growing)) => Step::Unfinished,
            (Stop::InQuotes, _) if self.hides_record(bytes) => stray_quote(bytes),
            (Stop::EndOfBytes, Beyond::End(ending)) => self.last_row(bytes, &row, ending, locale, event),
            _ => cut_off(beyond),
        }
    }

    /// A row with line breaks in it. `None` if they are due to a stray quote.
    fn spanning(&mut self, bytes: &[u8], row: &Row, locale: Locale, event: &mut Event) -> Option<Step> {
        let outcome = self.record(bytes, row, locale, event);
        let delimiters = memchr::memchr_iter(self.header.delimiter, bytes).count();
        let hides_rows = delimiters >= 2 * (self.columns.len() - 1) && self.hides_record(bytes);
        match outcome {
            // Two stray quotes, or a name made to look like a row: nothing can tell which.
            Outcome::Event(_) if hides_rows => Some(Step::Take(row.length, Outcome::Doubtful(HIDDEN_ROWS))),
            _ if outcome.is_record() => Some(Step::Take(row.length, outcome)),
            _ if row.misquoted || self.hides_record(bytes) => None,
            _ => Some(Step::Take(row.length, outcome)),
        }
    }

    /// A row without a line end.
    fn last_row(&mut self, bytes: &[u8], row: &Row, ending: Ending, locale: Locale, event: &mut Event) -> Step {
        let in_a_character = str::from_utf8(bytes).is_err_and(|error| error.error_len().is_none())
            || bytes.ends_with("\u{fffd}".as_bytes());
        if in_a_character && ending < Ending::Final {
            return Step::Unfinished;
        }
        let outcome = if row.spans_lines {
            match self.spanning(bytes, row, locale, event) {
                Some(Step::Take(_, outcome)) => outcome,
                _ => return stray_quote(bytes),
            }
        } else {
            self.record(bytes, row, locale, event)
        };
        match () {
            () if outcome.is_record() => Step::Tail(outcome),
            () if ending < Ending::Final => Step::Unfinished,
            // On a copy, since a header that may yet grow must not count as reached.
            () => Step::Tail(Self::new(self.header.clone()).excuse(bytes).unwrap_or(outcome)),
        }
    }

    /// Whether any line after the first is a whole record by itself.
    fn hides_record(&mut self, bytes: &[u8]) -> bool {
        lines(bytes).skip(1).any(|line| self.starts_with_record(line))
    }

    pub fn starts_with_record(&mut self, bytes: &[u8]) -> bool {
        let row = split(bytes, self.header.delimiter, &mut self.cells);
        row.stop != Stop::InQuotes
            && self.record(&bytes[..row.length], &row, Locale::default(), &mut Event::default()).is_record()
    }

    /// Fills `event` from the row that was last split.
    #[inline]
    fn record(&mut self, bytes: &[u8], row: &Row, locale: Locale, event: &mut Event) -> Outcome {
        if row.misquoted {
            return Outcome::Broken(STRAY_QUOTE.into());
        }
        let mut line = text(bytes);
        if row.spans_lines {
            line = line.replace("\r\n", "\n").replace('\r', "\n").into();
        }
        if matches!(line, Cow::Owned(_)) {
            split(line.as_bytes(), self.header.delimiter, &mut self.cells);
        }
        let (found, expected) = (self.cells.len(), self.columns.len());
        if found < expected || self.cells[expected..].iter().any(|cell| !line[cell.range.clone()].trim().is_empty()) {
            let (found, remedy) = match found {
                _ if found < expected => (crate::text::count(found as u64, "cell"), "export the file again"),
                ..=MAX_FIELDS => (format!("{found} cells"), "put quotes around a value that has the delimiter in it"),
                _ => (format!("more than the limit of {MAX_FIELDS} cells"), "export the file again"),
            };
            return Outcome::Broken(format!("the row has {found}, and the header {expected}; {remedy}").into());
        }

        event.load(&line);
        for ((cell, column), name) in self.cells.iter().zip(&self.columns).zip(&self.header.names) {
            if let (Some(column), None) = (column, cell.escape) {
                event.point(*column, cell.range.clone());
                continue;
            }
            let mut value = &line[cell.range.clone()];
            if let Some(escape) = cell.escape {
                unescape(value, escape, &mut self.unescaped);
                value = &self.unescaped;
            }
            match column {
                Some(column) => event.set(*column, value),
                None if name.is_empty() => {}
                None => event.set_extra(name, value),
            }
        }
        event.finish_in(locale).into()
    }

    /// Where the header starts again within a line, as when the export before it had no last line end.
    fn glued_header(&self, line: &[u8]) -> Option<usize> {
        const LONGEST_NAME: usize = 40;
        let shared_cell =
            self.cells.get(self.columns.len() - 1).filter(|_| self.cells.len() == 2 * self.columns.len() - 1)?;
        let end = shared_cell.range.end.min(line.len());
        let is_header = |start: &usize| {
            Header::read(&line[*start..], Some(self.header.delimiter))
                .is_some_and(|found| found.names == self.header.names)
        };
        (end.saturating_sub(LONGEST_NAME).max(1)..end).filter(|_| mentions_type(line)).find(is_header)
    }

    /// Accounts for a line that is no record, if it is not meant to be one.
    fn excuse(&mut self, line: &[u8]) -> Option<Outcome> {
        let bare = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
        let blank = bare.iter().all(|b| *b == self.header.delimiter || b" \t\"\x1a".contains(b));
        let header = mentions_type(line).then(|| Header::read(line, Some(self.header.delimiter))).flatten();
        match header.filter(|header| !header.is_too_wide()) {
            // Where exports were joined, each brings its own header.
            Some(header) => *self = Self::new(Header { reached: true, ..header }),
            None if blank || !self.header.reached || declared_delimiter(bare).is_some() => {}
            None => return None,
        }
        Some(Outcome::Nothing)
    }
}
