//! Times as exports, scripts and spreadsheets write them.

use std::sync::LazyLock;

use chrono::{DateTime, LocalResult, NaiveDate, NaiveDateTime, NaiveTime, Offset, TimeZone};
use chrono_tz::{TZ_VARIANTS, Tz};
use regex::Regex;
use serde::{Deserialize, Serialize};

use crate::text::near_miss;
use crate::time::{DAY, Timestamp};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

impl DateOrder {
    pub const ALL: [(&str, Self); 2] = [("day-first", Self::DayFirst), ("month-first", Self::MonthFirst)];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }
}

/// How to read what a time leaves open.
#[derive(Clone, Copy, Debug, Default)]
pub struct Locale {
    pub order: Option<DateOrder>,
    /// For times that name no zone. Without it they are UTC.
    pub zone: Option<Tz>,
}

/// What the text of a time says.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WrittenTime {
    /// Without a zone, as if it were UTC.
    form: Form,
    has_zone: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Form {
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

pub struct Resolved {
    pub at: Timestamp,
    /// Whether the zone's clocks showed this time twice, or never.
    pub in_clock_change: bool,
}

impl WrittenTime {
    #[inline]
    pub fn parse(text: &str) -> Option<Self> {
        if let Some(time) = canonical(text.as_bytes()) {
            return Some(Self { form: Form::Canonical(time), has_zone: true });
        }
        if let Ok(time) = DateTime::parse_from_rfc3339(text) {
            return Some(Self { form: Form::Clear(in_range(time.timestamp_millis())?), has_zone: true });
        }
        number(text).or_else(|| numeric_date(text)).or_else(|| named_month(text))
    }

    pub fn is_canonical(self) -> bool {
        matches!(self.form, Form::Canonical(_))
    }

    pub fn order(self) -> Option<DateOrder> {
        if let Form::Telling(_, order) = self.form { Some(order) } else { None }
    }

    /// `None` if the order of day and month is needed and not known.
    #[inline]
    pub fn resolve(self, locale: Locale) -> Option<Resolved> {
        let at = match self.form {
            Form::Canonical(time) | Form::Clear(time) | Form::Telling(time, _) => time,
            Form::Ambiguous { day_first, month_first } => match locale.order? {
                DateOrder::DayFirst => day_first,
                DateOrder::MonthFirst => month_first,
            },
        };
        Some(match locale.zone {
            Some(zone) if !self.has_zone => on_the_clocks_of(zone, at),
            _ => Resolved { at, in_clock_change: false },
        })
    }
}

/// A time that a clock change repeats or skips is read by the offset from before the change.
fn on_the_clocks_of(zone: Tz, shown: Timestamp) -> Resolved {
    let local = shown.in_zone(Tz::UTC).naive_utc();
    match zone.from_local_datetime(&local) {
        LocalResult::Single(time) => Resolved { at: time.into(), in_clock_change: false },
        LocalResult::Ambiguous(first, _) => Resolved { at: first.into(), in_clock_change: true },
        LocalResult::None => {
            let east = i64::from((shown - DAY).in_zone(zone).offset().fix().local_minus_utc());
            Resolved { at: Timestamp::from_millis(shown.millis() - east * 1000), in_clock_change: true }
        }
    }
}

/// The error is the remedy.
pub fn parse_zone(name: &str) -> Result<Tz, String> {
    name.parse().map_err(|_| match near_miss(name, TZ_VARIANTS.iter().map(|zone| zone.name())) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None => "write an IANA name, such as Europe/Berlin or UTC".to_owned(),
    })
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
fn number(text: &str) -> Option<WrittenTime> {
    const DAYS_FROM_1900_TO_1970: f64 = 25_569.0;
    let text = text.replace(',', ".");
    if !text.bytes().all(|b| b.is_ascii_digit() || b == b'.') {
        return None;
    }
    let value: f64 = text.parse().ok()?;
    let digits = text.split('.').next()?.len();
    let millis = match digits {
        5 if text.contains('.') => (value - DAYS_FROM_1900_TO_1970) * 86_400_000.0,
        10 => value * 1000.0,
        13 => value,
        16 => value / 1000.0,
        _ => return None,
    };
    // A day count is what the spreadsheet showed. An epoch time is the same everywhere.
    Some(WrittenTime { form: Form::Clear(in_range(millis.round() as i64)?), has_zone: digits > 5 })
}

static NUMERIC_DATE: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(
        r"(?ix-u)^ (\d{1,4}) [-/.] (\d{1,2}) [-/.] (\d{1,4}) (?: T | ,?\s+ )
        (\d{1,2}) : (\d\d) (?: : (\d\d) (?: [.,] (\d{1,9}) )? )? \s* ([ap]m)?
        \s* ( Z | UTC | GMT )? (?: ([+-]) (\d\d) (?: :? ([0-5]\d) )? )? $",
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
    let east = i64::from(number(11) * 60 + number(12)) * if part(10) == "-" { -60_000 } else { 60_000 };
    let has_zone = !(part(9).is_empty() && part(10).is_empty());
    let on = |year: u32, month, day| {
        let date = NaiveDate::from_ymd_opt(year.cast_signed(), month, day)?;
        in_range(date.and_time(clock).and_utc().timestamp_millis() - east)
    };

    let year = match (part(1).len(), part(3).len()) {
        (4, _) => return Some(WrittenTime { form: Form::Clear(on(number(1), number(2), number(3))?), has_zone }),
        (_, 4) => number(3),
        // With dashes, `26-04-13` could just as well start with its year.
        (_, 2) if !text[part(1).len()..].starts_with('-') => 2000 + number(3),
        _ => return None,
    };
    let form = match (on(year, number(2), number(1)), on(year, number(1), number(2))) {
        (Some(day_first), Some(month_first)) if day_first == month_first => Form::Clear(day_first),
        (Some(day_first), Some(month_first)) => Form::Ambiguous { day_first, month_first },
        (Some(time), None) => Form::Telling(time, DateOrder::DayFirst),
        (None, Some(time)) => Form::Telling(time, DateOrder::MonthFirst),
        (None, None) => return None,
    };
    Some(WrittenTime { form, has_zone })
}

fn named_month(text: &str) -> Option<WrittenTime> {
    const DATES: [&str; 4] = ["%d-%b-%y", "%d-%b-%Y", "%d %B %Y", "%B %d, %Y"];
    const CLOCKS: [&str; 4] = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p"];
    let mut formats = DATES.iter().flat_map(|date| CLOCKS.map(|clock| format!("{date} {clock}")));
    let time = formats.find_map(|format| NaiveDateTime::parse_from_str(text, &format).ok())?;
    Some(WrittenTime { form: Form::Clear(in_range(time.and_utc().timestamp_millis())?), has_zone: false })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::at;

    fn read_in(text: &str, order: Option<DateOrder>, zone: Option<Tz>) -> Option<Timestamp> {
        Some(WrittenTime::parse(text)?.resolve(Locale { order, zone })?.at)
    }

    #[test]
    fn a_zone_applies_only_to_times_that_name_none() {
        let read = |text| read_in(text, None, Some(Tz::America__Los_Angeles));
        for local in ["4/13/2026 3:00 AM", "2026-04-13T03:00:00", "46125.125", "13-Apr-2026 03:00"] {
            assert_eq!(read(local), Some(at("2026-04-13T10:00:00Z")), "{local}");
        }
        for zoned in ["2026-04-13T10:00:00.000Z", "4/13/2026 10:00 UTC", "2026-04-13 10:00+00", "1776074400"] {
            assert_eq!(read(zoned), Some(at("2026-04-13T10:00:00Z")), "{zoned}");
        }
        assert_eq!(read("2026-03-08 02:30"), Some(at("2026-03-08T02:30:00-08:00")));
        assert_eq!(read("2026-11-01 01:30"), Some(at("2026-11-01T01:30:00-07:00")));
    }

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
            let time = read_in(text, None, None);
            assert_eq!(time, Some(at("2026-04-13T10:00:00Z")), "{text}");
        }
    }

    #[test]
    fn noon_midnight_and_fractions() {
        let read = |text| read_in(text, None, None);
        assert_eq!(read("4/13/2026 12:05 AM"), Some(at("2026-04-13T00:05:00Z")));
        assert_eq!(read("4/13/2026 12:05 PM"), Some(at("2026-04-13T12:05:00Z")));
        assert_eq!(read("2026-04-13 10:00:00,5"), Some(at("2026-04-13T10:00:00.500Z")));
    }

    #[test]
    fn day_and_month_are_never_guessed() {
        let read = |order| read_in("3/4/2026 10:00", order, None);
        assert_eq!(read(None), None);
        assert_eq!(read(Some(DateOrder::DayFirst)), Some(at("2026-04-03T10:00:00Z")));
        assert_eq!(read(Some(DateOrder::MonthFirst)), Some(at("2026-03-04T10:00:00Z")));
    }

    #[test]
    fn what_has_lost_its_time_is_refused() {
        for text in ["2026-04-13", "21:06.7", "1.77607E+12", "20260413", "2026-02-30T10:00:00.000Z", "13/13/2026 1:00"]
        {
            assert_eq!(WrittenTime::parse(text), None, "{text}");
        }
    }
}
