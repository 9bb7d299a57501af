//! Tells from its first bytes what a file is.

use std::sync::LazyLock;

use regex::bytes::Regex;

use super::clues::{declared_delimiter, mentions_type, regex};
use super::csv::{Header, Table};
use super::json::Nesting;
use super::position::Syntax;
use super::step::{between_records, lines};
use crate::event::MAX_FIELDS;

static JSON: LazyLock<Regex> = LazyLock::new(|| regex(r#"(?-u)^[\s\x1e]*(?:\{\s*["}]|\[\s*[{\]\[])"#));
static EMPTY_JSON: LazyLock<Regex> = LazyLock::new(|| regex(r#"(?-u)^\s*\[\s*\]\s*$|"data"\s*:\s*\[\s*\]"#));

/// On how many lines a header from before a truncation is tried.
const FORMER_TRIED_ON: usize = 8;

pub enum Verdict {
    Readable(Syntax),
    /// Nothing that follows could make it an activity log.
    Unreadable(String),
    /// No activity log so far.
    Unclear(&'static str),
}

/// `former` is the header that the file had before it was truncated: a writer may not repeat it.
pub fn sniff(head: &[u8], former: Option<&Header>) -> Verdict {
    if head.starts_with(b"PK\x03\x04") || head.starts_with(b"\xd0\xcf\x11\xe0") {
        let refusal = "this is a workbook or a zip archive, not an activity log; save it as CSV, or use the export as it was downloaded";
        return Verdict::Unreadable(refusal.to_owned());
    }
    let head = &head[between_records(head)..];
    if JSON.is_match(head) {
        return if mentions_type(head) || EMPTY_JSON.is_match(head) {
            Verdict::Readable(Syntax::Json(Nesting::Top))
        } else {
            Verdict::Unclear(
                "this JSON is not an activity log: no record has an event_type; use an export or a saved API page",
            )
        };
    }

    let declared = lines(head).next().and_then(declared_delimiter);
    let candidates = || lines(head).filter(|line| mentions_type(line));
    // A writer whose file was truncated under it may go on in the middle of a line.
    let is_cut_json = || lines(head).nth(1).is_some_and(|line| JSON.is_match(line) && mentions_type(line));
    let header = candidates().find_map(|line| Header::read(line, declared));
    if candidates().next().is_some_and(|line| JSON.is_match(line)) || (header.is_none() && is_cut_json()) {
        return Verdict::Readable(Syntax::Json(Nesting::Top));
    }
    let fits = |header: &Header| {
        let mut table = Table::new(header.clone());
        table.starts_with_record(head) || lines(head).take(FORMER_TRIED_ON).any(|line| table.starts_with_record(line))
    };
    match header.or_else(|| former.cloned().filter(fits)) {
        Some(header) if header.is_too_wide() => Verdict::Unreadable(format!(
            "the header has more than the limit of {MAX_FIELDS} columns; remove those that are not needed"
        )),
        Some(header) => Verdict::Readable(Syntax::Csv(header)),
        None => Verdict::Unclear(
            "this is not an activity log: no header names `event-type` and `happened-at` (or `recorded-at`) \
             among its first 256 columns; use the export from Settings, Activity log, or move the file away",
        ),
    }
}
