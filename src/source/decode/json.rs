//! JSON Lines, a JSON array or saved API pages to events, one object in memory at a time.

use std::sync::LazyLock;

use regex::bytes::Regex;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::clues::{mentions_type, regex};
use super::step::{Beyond, Ending, OVERSIZED, Outcome, Step, cut_off, line_end, lines, text};
use crate::event::{Column, Event, Flaw, Locale};

static DATA: LazyLock<Regex> = LazyLock::new(|| regex(r#"(?-u)"data"\s*:\s*\["#));
static NEXT_OBJECT: LazyLock<Regex> = LazyLock::new(|| regex(r"(?-u)(?:\n|\}\s*,)\s*\{"));

/// Where in the file's structure the next byte stands.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Nesting {
    Top,
    Array,
    /// In an API page, before its `data`.
    PageStart,
    PageData,
    PageEnd,
}

/// How far the JSON value at the start of some bytes goes.
enum Extent {
    Ends(usize),
    Open,
    Invalid(serde_json::Error),
}

fn extent(bytes: &[u8]) -> Extent {
    let mut values = serde_json::Deserializer::from_slice(bytes).into_iter::<IgnoredAny>();
    match values.next() {
        Some(Ok(_)) => Extent::Ends(values.byte_offset()),
        Some(Err(error)) if !error.is_eof() => Extent::Invalid(error),
        _ => Extent::Open,
    }
}

fn invalid(error: &serde_json::Error) -> Outcome {
    // The error's line counts from the record, and would mislead beside the file's.
    let message = error.to_string();
    let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
    Outcome::Broken(format!("this is not a usable JSON record: {cause}; correct it or export again").into())
}

#[inline]
fn record(bytes: &[u8], locale: Locale, event: &mut Event) -> Outcome {
    match event.load_json(&text(bytes)) {
        Ok(()) => event.finish_in(locale).into(),
        Err(error) => invalid(&error),
    }
}

impl Nesting {
    pub fn step(&mut self, bytes: &[u8], beyond: Beyond, locale: Locale, event: &mut Event) -> Step {
        let filler = bytes.iter().take_while(|b| b" \t,:\x1e\x1a".contains(b)).count();
        if filler > 0 {
            return Step::Take(filler, Outcome::Nothing);
        }
        let (next, step) = match (*self, bytes[0]) {
            (Self::Top, b'[') => (Self::Array, Step::Take(1, Outcome::Nothing)),
            (Self::Array, b']') | (Self::PageEnd, b'}') => (Self::Top, Step::Take(1, Outcome::Nothing)),
            (Self::PageData, b']') => (Self::PageEnd, Step::Take(1, Outcome::Nothing)),
            (Self::PageStart, b'}') => (Self::Top, Step::Take(1, Outcome::Flawed(Flaw::NoType))),
            (Self::PageStart | Self::PageEnd, _) => self.in_page(bytes, beyond),
            (Self::Top, _) => at_top(bytes, beyond, locale, event),
            (Self::Array | Self::PageData, _) => (*self, in_array(bytes, beyond, locale, event)),
        };
        *self = next;
        step
    }

    /// Passes over a key or value around a page's `data`.
    fn in_page(self, bytes: &[u8], beyond: Beyond) -> (Self, Step) {
        if let Some(after) = bytes.strip_prefix(b"\"data\"").filter(|_| self == Self::PageStart) {
            match after.iter().position(|b| !b.is_ascii_whitespace() && *b != b':') {
                Some(index) if after[index] == b'[' => {
                    return (Self::PageData, Step::Take(bytes.len() - after.len() + index + 1, Outcome::Nothing));
                }
                Some(_) => {}
                None => return (self, cut_off(beyond)),
            }
        }
        let rest_of_line = line_end(bytes).unwrap_or(bytes.len());
        match extent(bytes) {
            // Only a damaged event that has a `data` field is mistaken for a page.
            Extent::Ends(length)
                if Column::parse(text(&bytes[..length]).trim_matches('"')) == Some(Column::EventType) =>
            {
                (
                    Self::Top,
                    Step::Take(rest_of_line, Outcome::Broken("this record is damaged or too large; correct it".into())),
                )
            }
            Extent::Ends(length) => (self, Step::Take(length, Outcome::Nothing)),
            Extent::Open => (self, cut_off(beyond)),
            Extent::Invalid(error) => (Self::Top, Step::Take(rest_of_line, invalid(&error))),
        }
    }
}

fn at_top(bytes: &[u8], beyond: Beyond, locale: Locale, event: &mut Event) -> (Nesting, Step) {
    let line = line_end(bytes);
    // In JSON Lines the line is the record, which saves parsing it twice to find its end.
    if let Some(length) = line.filter(|length| bytes[..*length].ends_with(b"}")) {
        let outcome = record(&bytes[..length], locale, event);
        if outcome.is_record() {
            return (Nesting::Top, Step::Take(length, outcome));
        }
    }
    let is_page =
        |bytes: &[u8]| bytes[0] == b'{' && DATA.find(bytes).is_some_and(|data| !mentions_type(&bytes[..data.start()]));
    let page = (Nesting::PageStart, Step::Take(1, Outcome::Nothing));
    let step = match (extent(bytes), line) {
        (Extent::Ends(length), _) if bytes[0] == b'{' => match record(&bytes[..length], locale, event) {
            Outcome::Flawed(Flaw::NoType) | Outcome::Broken(_) if is_page(&bytes[..length]) => return page,
            outcome => Step::Take(length, outcome),
        },
        (Extent::Open, _) if beyond == Beyond::More => Step::Unfinished,
        (Extent::Open | Extent::Invalid(_), _) if is_page(bytes) => return page,
        (Extent::Invalid(error), Some(length)) => Step::Take(length, invalid(&error)),
        (Extent::Invalid(error), None) if beyond == Beyond::End(Ending::Final) => Step::Tail(invalid(&error)),
        (Extent::Ends(_), Some(length)) => Step::Take(length, not_an_object()),
        // A line that breaks off after a colon takes the next record for its value.
        (Extent::Open, Some(length)) if lines(&bytes[length..]).any(|line| record(line, locale, event).is_record()) => {
            Step::Take(length, Outcome::Broken("this JSON record breaks off; correct it or export again".into()))
        }
        _ => cut_off(beyond),
    };
    (Nesting::Top, step)
}

fn in_array(bytes: &[u8], beyond: Beyond, locale: Locale, event: &mut Event) -> Step {
    let outcome = match extent(bytes) {
        Extent::Ends(length) if bytes[0] == b'{' => return Step::Take(length, record(&bytes[..length], locale, event)),
        Extent::Ends(length) => return Step::Take(length, not_an_object()),
        Extent::Open if beyond != Beyond::Limit => return cut_off(beyond),
        Extent::Open => Outcome::Broken(OVERSIZED.into()),
        Extent::Invalid(error) => invalid(&error),
    };
    // An array may be all on one line, so reading goes on at the next object, not the next line.
    match (NEXT_OBJECT.find(bytes), beyond) {
        (Some(next), _) => Step::Take(next.end() - 1, outcome),
        (None, Beyond::Limit) => Step::Take(bytes.len(), outcome),
        (None, Beyond::End(Ending::Final)) => Step::Tail(outcome),
        (None, _) => Step::Unfinished,
    }
}

fn not_an_object() -> Outcome {
    Outcome::Broken("this is not a JSON object; each record must be one".into())
}
