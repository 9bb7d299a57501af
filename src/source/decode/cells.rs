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
    pub escape: Option<Escape>,
}

/// How a cell writes the quotes within it.
#[derive(Clone, Copy)]
pub enum Escape {
    Doubled,
    /// `\"`, as Spark and some databases write it.
    Backslash,
}

struct Closing {
    at: usize,
    escape: Option<Escape>,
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
            let Some(Closing { at: close, escape }) = closing_quote(bytes, open + 1) else {
                return Row { stop: Stop::InQuotes, spans_lines: line_end(bytes).is_some(), ..row };
            };
            let (inner, end) = (&bytes[open + 1..close], ends.next_from(close + 1));
            if bytes[close + 1..end].trim_ascii().is_empty() {
                row.spans_lines |= line_end(inner).is_some();
                (Cell { range: open + 1..close, escape }, end)
            } else if let Some(close) = closing_quote_after_backslashes(bytes, open + 1, delimiter) {
                ends = Finder::new(bytes, [delimiter, b'\n', b'\r']);
                (Cell { range: open + 1..close, escape: Some(Escape::Backslash) }, ends.next_from(close + 1))
            } else {
                row.spans_lines |= line_end(inner).is_some();
                // `"Best" customers`, from a writer that quotes nothing, means just what it says.
                row.misquoted |= memchr3(delimiter, b'\n', b'\r', inner).is_some();
                (Cell { range: open..end, escape: None }, end)
            }
        } else {
            let end = ends.next_from(start);
            (Cell { range: start..end, escape: None }, end)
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

fn closing_quote(bytes: &[u8], mut from: usize) -> Option<Closing> {
    let mut escape = None;
    loop {
        let quote = from + memchr(b'"', &bytes[from..])?;
        if bytes.get(quote + 1) != Some(&b'"') {
            return Some(Closing { at: quote, escape });
        }
        (from, escape) = (quote + 2, Some(Escape::Doubled));
    }
}

/// Where the cell closes if `\"` is a quote. Only a cell that makes no sense otherwise is tried,
/// since `"C:\dir\"` is sound as it stands.
fn closing_quote_after_backslashes(bytes: &[u8], mut at: usize, delimiter: u8) -> Option<usize> {
    loop {
        match bytes.get(at..)? {
            [b'\\', b'"' | b'\\', ..] => at += 2,
            [b'"', after @ ..] => {
                let next = after.iter().find(|byte| **byte != b' ');
                return next.is_none_or(|byte| [delimiter, b'\n', b'\r'].contains(byte)).then_some(at);
            }
            [] | [b'\n' | b'\r', ..] => return None,
            _ => at += 1,
        }
    }
}

/// Refills `value` with what the cell says.
pub fn unescape(cell: &str, escape: Escape, value: &mut String) {
    let mark = match escape {
        Escape::Doubled => '"',
        Escape::Backslash => '\\',
    };
    value.clear();
    let mut rest = cell;
    while let Some((before, after)) = rest.split_once(mark) {
        value.push_str(before);
        if let Some((escaped @ ("\"" | "\\"), later)) = after.split_at_checked(1) {
            value.push_str(escaped);
            rest = later;
        } else {
            value.push(mark);
            rest = after;
        }
    }
    value.push_str(rest);
}
