//! Times as exports, scripts and spreadsheets write them.

use std::sync::LazyLock;

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime};
use regex::Regex;
use serde::{Deserialize, Serialize};

use crate::time::Timestamp;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// What the text of a time says.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WrittenTime {
    /// Already in Amperity's own form.
    Canonical(Timestamp),
    Clear(Timestamp),
    /// Valid in one order only, which shows how the rest of its file is written.
    Telling(Timestamp, DateOrder),
    Ambiguous {
        day_first: Timestamp,
        month_first: Timestamp,
    },
}

impl WrittenTime {
    pub fn parse(text: &str) -> Option<Self> {
        if let Some(time) = canonical(text.as_bytes()) {
            return Some(Self::Canonical(time));
        }
        if let Ok(time) = DateTime::parse_from_rfc3339(text) {
            return in_range(time.timestamp_millis()).map(Self::Clear);
        }
        number(text).map(Self::Clear).or_else(|| numeric_date(text)).or_else(|| named_month(text).map(Self::Clear))
    }

    pub fn order(self) -> Option<DateOrder> {
        if let Self::Telling(_, order) = self { Some(order) } else { None }
    }

    pub fn resolve(self, order: Option<DateOrder>) -> Option<Timestamp> {
        match self {
            Self::Canonical(time) | Self::Clear(time) | Self::Telling(time, _) => Some(time),
            Self::Ambiguous { day_first, month_first } => order.map(|order| match order {
                DateOrder::DayFirst => day_first,
                DateOrder::MonthFirst => month_first,
            }),
        }
    }
}

fn in_range(millis: i64) -> Option<Timestamp> {
    Some(Timestamp::from_millis(millis)).filter(|time| time.millis() == millis)
}

/// Whether `text` has the outline of `2024-04-09T17:21:06.747Z`.
pub fn looks_canonical(text: &[u8]) -> bool {
    matches!(text, [_, _, _, _, b'-', _, _, b'-', _, _, b'T', _, _, b':', _, _, b':', _, _, b'.', _, _, _, b'Z'])
}

/// Nearly every time has this form, so it gets a path of its own.
fn canonical(text: &[u8]) -> Option<Timestamp> {
    if !looks_canonical(text) {
        return None;
    }
    let digits = |from: usize, to: usize| {
        text[from..to].iter().try_fold(0, |n, b| b.is_ascii_digit().then(|| n * 10 + u32::from(b - b'0')))
    };
    let date = NaiveDate::from_ymd_opt(digits(0, 4)?.cast_signed(), digits(5, 7)?, digits(8, 10)?)?;
    let time = date.and_hms_milli_opt(digits(11, 13)?, digits(14, 16)?, digits(17, 19)?, digits(20, 23)?)?;
    in_range(time.and_utc().timestamp_millis())
}

/// A spreadsheet's day count, or epoch seconds, milliseconds or microseconds, told apart by size.
fn number(text: &str) -> Option<Timestamp> {
    const DAYS_FROM_1900_TO_1970: f64 = 25_569.0;
    let text = text.replace(',', ".");
    if !text.bytes().all(|b| b.is_ascii_digit() || b == b'.') {
        return None;
    }
    let value: f64 = text.parse().ok()?;
    let millis = match text.split('.').next()?.len() {
        5 if text.contains('.') => (value - DAYS_FROM_1900_TO_1970) * 86_400_000.0,
        10 => value * 1000.0,
        13 => value,
        16 => value / 1000.0,
        _ => return None,
    };
    in_range(millis.round() as i64)
}

static NUMERIC_DATE: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(
        r"(?ix-u)^ (\d{1,4}) [-/.] (\d{1,2}) [-/.] (\d{1,4}) (?: T | ,?\s+ )
        (\d{1,2}) : (\d\d) (?: : (\d\d) (?: [.,] (\d{1,9}) )? )? \s* ([ap]m)?
        \s* (?: Z | UTC | GMT )? (?: ([+-]) (\d\d) (?: :? ([0-5]\d) )? )? $",
    )
    .expect("the pattern is valid")
});

fn numeric_date(text: &str) -> Option<WrittenTime> {
    // Recent locales put a no-break space before AM and PM.
    let text = text.replace(['\u{a0}', '\u{202f}'], " ");
    let parts = NUMERIC_DATE.captures(&text)?;
    let part = |index| parts.get(index).map_or("", |found| found.as_str());
    let number = |index| part(index).parse::<u32>().unwrap_or(0);

    let hour = match (part(8).to_ascii_lowercase().as_str(), number(4)) {
        ("", hour) => hour,
        ("am", hour @ 1..=12) => hour % 12,
        ("pm", hour @ 1..=12) => hour % 12 + 12,
        _ => return None,
    };
    let millis = format!("{:0<3.3}", part(7)).parse().ok()?;
    let clock = NaiveTime::from_hms_milli_opt(hour, number(5), number(6), millis)?;
    let east = i64::from(number(10) * 60 + number(11)) * if part(9) == "-" { -60_000 } else { 60_000 };
    let on = |year: u32, month, day| {
        let date = NaiveDate::from_ymd_opt(year.cast_signed(), month, day)?;
        in_range(date.and_time(clock).and_utc().timestamp_millis() - east)
    };

    let year = match (part(1).len(), part(3).len()) {
        (4, _) => return on(number(1), number(2), number(3)).map(WrittenTime::Clear),
        (_, 4) => number(3),
        // With dashes, `26-04-13` could just as well start with its year.
        (_, 2) if !text[part(1).len()..].starts_with('-') => 2000 + number(3),
        _ => return None,
    };
    Some(match (on(year, number(2), number(1)), on(year, number(1), number(2))) {
        (Some(day_first), Some(month_first)) if day_first == month_first => WrittenTime::Clear(day_first),
        (Some(day_first), Some(month_first)) => WrittenTime::Ambiguous { day_first, month_first },
        (Some(time), None) => WrittenTime::Telling(time, DateOrder::DayFirst),
        (None, Some(time)) => WrittenTime::Telling(time, DateOrder::MonthFirst),
        (None, None) => return None,
    })
}

fn named_month(text: &str) -> Option<Timestamp> {
    const DATES: [&str; 4] = ["%d-%b-%y", "%d-%b-%Y", "%d %B %Y", "%B %d, %Y"];
    const CLOCKS: [&str; 4] = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p"];
    let mut formats = DATES.iter().flat_map(|date| CLOCKS.map(|clock| format!("{date} {clock}")));
    let time = formats.find_map(|format| NaiveDateTime::parse_from_str(text, &format).ok())?;
    in_range(time.and_utc().timestamp_millis())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::at;

    #[test]
    fn every_form_of_one_time_agrees() {
        for text in [
            "2026-04-13T10:00:00.000Z",
            "2026-04-13T12:00:00+02:00",
            "2026-04-13 05:00:00-0500",
            "2026-04-13 10:00:00+00",
            "2026-04-13 10:00:00 UTC",
            "2026-04-13T10:00:00",
            "2026/04/13 10:00",
            "1776074400",
            "1776074400000",
            "46125.41666666667",
            "4/13/2026 10:00 AM",
            "4/13/26, 10:00:00\u{202f}am",
            "13.04.2026 10:00",
            "13-Apr-2026 10:00",
            "April 13, 2026 10:00 AM",
        ] {
            let time = WrittenTime::parse(text).and_then(|time| time.resolve(None));
            assert_eq!(time, Some(at("2026-04-13T10:00:00Z")), "{text}");
        }
    }

    #[test]
    fn noon_midnight_and_fractions() {
        let read = |text| WrittenTime::parse(text).and_then(|time| time.resolve(None));
        assert_eq!(read("4/13/2026 12:05 AM"), Some(at("2026-04-13T00:05:00Z")));
        assert_eq!(read("4/13/2026 12:05 PM"), Some(at("2026-04-13T12:05:00Z")));
        assert_eq!(read("2026-04-13 10:00:00,5"), Some(at("2026-04-13T10:00:00.500Z")));
    }

    #[test]
    fn day_and_month_are_never_guessed() {
        let time = WrittenTime::parse("3/4/2026 10:00").unwrap();
        assert_eq!(time.resolve(None), None);
        assert_eq!(time.resolve(Some(DateOrder::DayFirst)), Some(at("2026-04-03T10:00:00Z")));
        assert_eq!(time.resolve(Some(DateOrder::MonthFirst)), Some(at("2026-03-04T10:00:00Z")));
    }

    #[test]
    fn what_has_lost_its_time_is_refused() {
        for text in ["2026-04-13", "21:06.7", "1.77607E+12", "20260413", "2026-02-30T10:00:00.000Z", "13/13/2026 1:00"]
        {
            assert_eq!(WrittenTime::parse(text), None, "{text}");
        }
    }
}
