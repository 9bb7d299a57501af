//! Finds the cells of one CSV row.
//!
//! The csv crate accepts any quoting without a word, so one stray quote makes it swallow the rows
//! that follow. It also cannot say that a row is only half written. This splitter reports both.

use std::ops::Range;

use memchr::{memchr, memchr3};

use super::step::line_end;
use crate::event::MAX_FIELDS;
use crate::finder::Finder;

pub struct Cell {
    /// Without the quotes around it.
    pub range: Range<usize>,
    /// Whether it has `""` for a quote.
    pub escaped: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Stop {
    LineEnd,
    EndOfBytes,
    /// The end of the bytes, with a quote still open.
    InQuotes,
}

pub struct Row {
    /// Without the line end.
    pub length: usize,
    pub stop: Stop,
    pub spans_lines: bool,
    /// Text follows a closing quote in a way that leaves the cells in doubt.
    pub misquoted: bool,
}

/// Of a row with too many cells, only the first surplus one that is not blank is kept.
pub fn split(bytes: &[u8], delimiter: u8, cells: &mut Vec<Cell>) -> Row {
    let mut ends = Finder::new(bytes, [delimiter, b'\n', b'\r']);
    let mut row = Row { length: bytes.len(), stop: Stop::EndOfBytes, spans_lines: false, misquoted: false };
    let mut start = 0;
    cells.clear();
    loop {
        let open = start + bytes[start..].iter().take_while(|b| **b == b' ').count();
        let (cell, end) = if bytes.get(open) == Some(&b'"') {
            let Some((close, escaped)) = closing_quote(bytes, open + 1) else {
                return Row { stop: Stop::InQuotes, spans_lines: line_end(bytes).is_some(), ..row };
            };
            let (inner, end) = (&bytes[open + 1..close], ends.next_from(close + 1));
            row.spans_lines |= line_end(inner).is_some();
            if bytes[close + 1..end].trim_ascii().is_empty() {
                (Cell { range: open + 1..close, escaped }, end)
            } else {
                // `"Best" customers`, from a writer that quotes nothing, means just what it says.
                row.misquoted |= memchr3(delimiter, b'\n', b'\r', inner).is_some();
                (Cell { range: open..end, escaped: false }, end)
            }
        } else {
            let end = ends.next_from(start);
            (Cell { range: start..end, escaped: false }, end)
        };
        if cells.len() < MAX_FIELDS || (cells.len() == MAX_FIELDS && !cell.range.is_empty()) {
            cells.push(cell);
        }
        match bytes.get(end) {
            Some(&byte) if byte == delimiter => start = end + 1,
            Some(_) => return Row { length: end, stop: Stop::LineEnd, ..row },
            None => return row,
        }
    }
}

/// Where the quotes close, and whether there are doubled ones on the way.
fn closing_quote(bytes: &[u8], mut from: usize) -> Option<(usize, bool)> {
    let mut escaped = false;
    loop {
        let quote = from + memchr(b'"', &bytes[from..])?;
        if bytes.get(quote + 1) != Some(&b'"') {
            return Some((quote, escaped));
        }
        (from, escaped) = (quote + 2, true);
    }
}
