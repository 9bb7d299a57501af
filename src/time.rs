//! Instants, durations and the site's calendar.

use std::fmt;
use std::ops::{Add, Sub};
use std::time::Duration;

use chrono::{DateTime, Datelike, NaiveDate, NaiveTime, TimeDelta, TimeZone, Timelike, Utc};
use chrono_tz::Tz;
use serde::{Deserialize, Serialize, Serializer};

pub const MINUTE: Duration = Duration::from_mins(1);
pub const HOUR: Duration = Duration::from_hours(1);
pub const DAY: Duration = Duration::from_hours(24);

/// Milliseconds since 1970 in UTC. Arithmetic stops at the ends of the range, 1970 and 9999.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[serde(from = "DateTime<Utc>")]
pub struct Timestamp(i64);

impl Timestamp {
    pub const MIN: Self = Self(0);
    pub const MAX: Self = Self(253_402_300_799_999);

    pub fn from_millis(millis: i64) -> Self {
        Self(millis.clamp(Self::MIN.0, Self::MAX.0))
    }

    pub fn millis(self) -> i64 {
        self.0
    }

    pub fn seconds(self) -> i64 {
        self.0 / 1000
    }

    /// The time that has passed since `earlier`, or zero if that lies ahead.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_millis((self.0 - earlier.0).try_into().unwrap_or(0))
    }

    pub fn in_zone(self, zone: Tz) -> DateTime<Tz> {
        self.utc().with_timezone(&zone)
    }

    /// The form for people: `2026-04-09 19:21:06 CEST`.
    pub fn local(self, zone: Tz) -> String {
        self.in_zone(zone).format("%Y-%m-%d %H:%M:%S %Z").to_string()
    }

    /// The form that Amperity writes: `2026-04-09T17:21:06.747Z`. Every stored record needs it.
    pub fn written(self) -> [u8; 24] {
        let date = NaiveDate::from_epoch_days((self.0 / 86_400_000) as i32).unwrap_or_default();
        let (year, of_day) = (date.year().unsigned_abs(), (self.0.unsigned_abs() % 86_400_000) as u32);
        let mut text = *b"0000-00-00T00:00:00.000Z";
        let mut put = |place: usize, number: u32| {
            text[place..place + 2].copy_from_slice(&[b'0' + (number / 10 % 10) as u8, b'0' + (number % 10) as u8]);
        };
        put(0, year / 100);
        put(2, year);
        put(5, date.month());
        put(8, date.day());
        put(11, of_day / 3_600_000);
        put(14, of_day / 60_000 % 60);
        put(17, of_day / 1000 % 60);
        put(20, of_day / 10);
        put(21, of_day);
        text
    }

    /// The start of its period, counted from the epoch.
    pub fn floor(self, period: Duration) -> Self {
        Self(self.0 - self.0 % millis(period).max(1))
    }

    fn utc(self) -> DateTime<Utc> {
        DateTime::from_timestamp_millis(self.0).unwrap_or_default()
    }
}

impl<Z: TimeZone> From<DateTime<Z>> for Timestamp {
    fn from(time: DateTime<Z>) -> Self {
        Self::from_millis(time.timestamp_millis())
    }
}

fn millis(span: Duration) -> i64 {
    span.as_millis().try_into().unwrap_or(i64::MAX)
}

impl Add<Duration> for Timestamp {
    type Output = Self;
    fn add(self, span: Duration) -> Self {
        Self::from_millis(self.0.saturating_add(millis(span)))
    }
}

impl Sub<Duration> for Timestamp {
    type Output = Self;
    fn sub(self, span: Duration) -> Self {
        Self::from_millis(self.0.saturating_sub(millis(span)))
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(str::from_utf8(&self.written()).unwrap_or_default())
    }
}

impl fmt::Debug for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Serialize for Timestamp {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// Reads `90s`, `15m` or `1h 30m`.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    const CENTURY: Duration = Duration::from_hours(100 * 365 * 24);
    // humantime panics on a sum near the greatest number that it can hold.
    if text.len() > 64
        || text.split(|c: char| !c.is_ascii_digit() && !c.is_whitespace()).any(|number| number.len() > 11)
    {
        return Err("write a number and a unit, such as 30s, 15m, 2h or 7d, for less than 100 years".to_owned());
    }
    match humantime::parse_duration(text) {
        Ok(span) if span <= CENTURY => Ok(span),
        Ok(_) => Err("write a duration of less than 100 years".to_owned()),
        Err(_) => Err("write a number and a unit, such as 30s, 15m, 2h or 7d".to_owned()),
    }
}

/// A duration in its largest whole unit: `3d`, `20m`.
pub fn roughly(span: Duration) -> String {
    match span.as_secs() {
        seconds @ ..120 => format!("{seconds}s"),
        seconds @ ..7200 => format!("{}m", seconds / 60),
        seconds @ ..172_800 => format!("{}h", seconds / 3600),
        seconds => format!("{}d", seconds / 86_400),
    }
}

/// A duration in a sentence, cut to its largest fitting unit: `28 days`, `36 hours`, `1 hour`.
pub fn in_words(span: Duration) -> String {
    let seconds = span.as_secs();
    let units = [("day", 86_400), ("hour", 3600), ("minute", 60)];
    let fits = |(_, unit): &(&str, u64)| seconds >= 2 * unit || seconds == *unit;
    let (name, unit) = units.into_iter().find(fits).unwrap_or(("second", 1));
    format!("{} {name}{}", seconds / unit, if seconds / unit == 1 { "" } else { "s" })
}

/// The same with an article in place of a 1: `an hour`, `a day`.
pub fn one_in_words(span: Duration) -> String {
    let words = in_words(span);
    match words.strip_prefix("1 ") {
        Some("hour") => "an hour".to_owned(),
        Some(unit) => format!("a {unit}"),
        None => words,
    }
}

/// A duration as one would write it in the config: `400d`, `90m`.
pub fn exactly(span: Duration) -> String {
    let units = [("d", 86_400_000), ("h", 3_600_000), ("m", 60_000), ("s", 1000)];
    let millis = span.as_millis();
    let whole = units.into_iter().find(|(_, size)| millis >= *size && millis.is_multiple_of(*size));
    let (unit, size) = whole.unwrap_or(if millis == 0 { ("s", 1) } else { ("ms", 1) });
    format!("{}{unit}", millis / size)
}

/// A point in time as people give it: `30d` ago, a date (midnight UTC), or a full time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Moment {
    Ago(Duration),
    At(Timestamp),
}

impl Moment {
    pub fn parse(text: &str) -> Result<Self, String> {
        if let Ok(date) = text.parse::<NaiveDate>() {
            Ok(Self::At(date.and_time(NaiveTime::MIN).and_utc().into()))
        } else if let Ok(time) = DateTime::parse_from_rfc3339(text) {
            Ok(Self::At(time.into()))
        } else {
            parse_duration(text)
                .map(Self::Ago)
                .map_err(|_| "write an age (30d), a date (2026-04-09) or a time (2026-04-09T17:00:00Z)".to_owned())
        }
    }

    pub fn resolve(self, now: Timestamp) -> Timestamp {
        match self {
            Self::Ago(span) => now - span,
            Self::At(time) => time,
        }
    }
}

pub const TIMES_OF_DAY: [&str; 8] = ["00-03", "03-06", "06-09", "09-12", "12-15", "15-18", "18-21", "21-24"];
pub const WEEKDAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

/// The site's time zone and working hours.
#[derive(Clone, Debug, PartialEq)]
pub struct Calendar {
    pub zone: Tz,
    /// In the order of [`WEEKDAYS`].
    pub working_days: [bool; 7],
    pub opens: NaiveTime,
    /// Exclusive. A time before `opens` ends a night shift on the following day.
    pub closes: NaiveTime,
}

impl Default for Calendar {
    fn default() -> Self {
        Self {
            zone: Tz::UTC,
            working_days: [true, true, true, true, true, false, false],
            opens: NaiveTime::MIN + 8 * HOUR,
            closes: NaiveTime::MIN + 18 * HOUR,
        }
    }
}

impl Calendar {
    pub fn weekday(&self, at: Timestamp) -> &'static str {
        WEEKDAYS[at.in_zone(self.zone).weekday() as usize]
    }

    pub fn time_of_day(&self, at: Timestamp) -> &'static str {
        TIMES_OF_DAY[at.in_zone(self.zone).hour() as usize / 3]
    }

    pub fn is_business_hours(&self, at: Timestamp) -> bool {
        let local = at.in_zone(self.zone).naive_local();
        let (day, time) = (local.weekday(), local.time());
        let works = |day: chrono::Weekday| self.working_days[day as usize];
        if self.opens < self.closes {
            works(day) && (self.opens..self.closes).contains(&time)
        } else {
            (works(day) && time >= self.opens) || (works(day.pred()) && time < self.closes)
        }
    }

    /// The first moment after `now` at which the local clock shows `time`. If a clock change
    /// skips it, that is an hour later; if one repeats it, only the first counts.
    pub fn next(&self, time: NaiveTime, now: Timestamp) -> Timestamp {
        let on_the_clock = |local| self.zone.from_local_datetime(&local).earliest();
        let days = now.in_zone(self.zone).date_naive().iter_days().take(3);
        days.map(|day| day.and_time(time))
            .filter_map(|local| on_the_clock(local).or_else(|| on_the_clock(local + TimeDelta::hours(1))))
            .map(Timestamp::from)
            .find(|&due| due > now)
            .unwrap_or(now + DAY)
    }
}

#[cfg(test)]
pub fn at(text: &str) -> Timestamp {
    DateTime::parse_from_rfc3339(text).unwrap().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn a_time_is_written_as_chrono_writes_it(millis in 0..=Timestamp::MAX.0) {
            let at = Timestamp(millis);
            assert_eq!(at.to_string(), at.utc().to_rfc3339_opts(chrono::SecondsFormat::Millis, true));
        }
    }

    fn berlin() -> Calendar {
        Calendar { zone: Tz::Europe__Berlin, ..Calendar::default() }
    }

    #[test]
    fn a_daily_time_stays_local_across_a_clock_change() {
        let seven = NaiveTime::MIN + 7 * HOUR;
        let saturday = berlin().next(seven, at("2026-03-27T12:00:00Z"));
        assert_eq!(saturday, at("2026-03-28T07:00:00+01:00"));
        assert_eq!(berlin().next(seven, saturday), at("2026-03-29T07:00:00+02:00"));
    }

    #[test]
    fn a_skipped_or_repeated_time_comes_once() {
        let half_past_two = NaiveTime::MIN + 150 * MINUTE;
        let next = |now| berlin().next(half_past_two, at(now));
        assert_eq!(next("2026-03-28T12:00:00Z"), at("2026-03-29T03:30:00+02:00"));
        assert_eq!(next("2026-10-25T02:30:00+02:00"), at("2026-10-26T02:30:00+01:00"));
    }

    #[test]
    fn business_hours_are_local_and_end_before_closing_time() {
        let open = |time| berlin().is_business_hours(at(time));
        assert!(open("2026-04-10T06:00:00Z") && open("2026-04-10T15:59:59Z"));
        assert!(!open("2026-04-10T16:00:00Z") && !open("2026-04-11T10:00:00Z"));
        assert_eq!(berlin().weekday(at("2026-04-10T22:30:00Z")), "sat");
    }

    #[test]
    fn a_night_shift_belongs_to_the_day_it_starts() {
        let nights =
            Calendar { opens: NaiveTime::MIN + 22 * HOUR, closes: NaiveTime::MIN + 6 * HOUR, ..Calendar::default() };
        assert!(nights.is_business_hours(at("2026-04-11T03:00:00Z")));
        assert!(!nights.is_business_hours(at("2026-04-13T03:00:00Z")));
    }
}
