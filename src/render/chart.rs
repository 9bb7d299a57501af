//! The figures behind the charts of `templates/charts.html`, for the report and the web pages.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use chrono::{Datelike, Days, NaiveDate, Timelike};
use chrono_tz::Tz;
use indicatif::HumanCount;
use serde_json::{Value, json};

use crate::alert::Level;
use crate::case::{Habits, Use};
use crate::text::count;
use crate::time::{DAY, HOUR, MINUTE, Timestamp};

const MOST_BARS: i64 = 72;
const LEVELS: usize = Level::ALL.len();
const WEEKDAYS: [&str; 7] = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
/// The shades of a cell that has any records.
const SHADES: f64 = 4.0;

/// Stacked bars, each for a round stretch of local time.
pub fn timeline(times: &[(Timestamp, Level)], span: &RangeInclusive<Timestamp>, zone: Tz) -> Value {
    // The epoch was a Thursday, and weeks start on Monday.
    const TO_MONDAY: i64 = 3 * 86_400;
    let local = |at: Timestamp| at.in_zone(zone).naive_local().and_utc().timestamp() + TO_MONDAY;
    let (first, last) = (local(*span.start()), local(*span.end()));
    let steps = [
        (MINUTE, "minute"),
        (10 * MINUTE, "10 minutes"),
        (HOUR, "hour"),
        (3 * HOUR, "3 hours"),
        (6 * HOUR, "6 hours"),
        (DAY, "day"),
        (7 * DAY, "week"),
        (30 * DAY, "30 days"),
        (365 * DAY, "365 days"),
    ];
    let seconds = |step: Duration| step.as_secs().cast_signed();
    let (step, per) = steps
        .into_iter()
        .find(|(step, _)| (last - first) / seconds(*step) < MOST_BARS)
        .unwrap_or((36_500 * DAY, "century"));
    let start = first.div_euclid(seconds(step));
    // A clock change can put an alert just outside the range of the first and last.
    let slot = |time: i64| usize::try_from(time.div_euclid(seconds(step)) - start).unwrap_or(0);

    let mut slots = vec![[0_u64; LEVELS]; (slot(last) + 1).max(12)];
    let end = slots.len() - 1;
    for (at, level) in times {
        slots[slot(local(*at)).min(end)][*level as usize] += 1;
    }
    let peak = slots.iter().map(|counts| counts.iter().sum::<u64>()).max().unwrap_or(0);
    let label = |slot: usize| {
        let time =
            chrono::DateTime::from_timestamp((start + slot as i64) * seconds(step) - TO_MONDAY, 0).unwrap_or_default();
        time.format(if step < DAY { "%-d %b, %H:%M" } else { "%-d %b %Y" }).to_string()
    };
    let mut bars = Vec::new();
    for (slot, counts) in slots.iter().enumerate() {
        let mut top = 100.0;
        for (name, level) in Level::ALL.iter().rev().filter(|(_, level)| counts[*level as usize] > 0) {
            let alerts = counts[*level as usize];
            // One critical alert must not vanish beside thousands of low ones.
            let height = (alerts as f64 * 94.0 / peak as f64).max(1.5);
            top -= height;
            let tip = format!("{}: {} {name}", label(slot), HumanCount(alerts));
            bars.push(json!({ "x": slot, "y": format!("{top:.2}"), "height": format!("{height:.2}"), "level": name, "tip": tip }));
        }
    }
    let labels = [0, slots.len() / 2, end].map(label);
    json!({ "bars": bars, "width": slots.len(), "per": per, "peak": HumanCount(peak).to_string(), "labels": labels })
}

/// A bar of a ranking whose highest count is `most`.
pub fn rank(name: &str, count: u64, most: u64, level: Level) -> Value {
    json!({ "name": name, "count": HumanCount(count).to_string(), "percent": (count * 100).div_ceil(most.max(1)), "level": level })
}

/// Counts are skewed, and the root keeps the small ones apart.
fn cell(records: u64, most: u64, name: &str) -> Value {
    let shade = ((records as f64 / most.max(1) as f64).sqrt() * SHADES).ceil();
    json!({ "shade": shade as i8, "tip": format!("{name}: {}", count(records, "record")) })
}

/// A column for each week, and a row for each day of it.
pub fn calendar(habits: &Habits, span: &RangeInclusive<Timestamp>, zone: Tz) -> Value {
    let date = |at: &Timestamp| at.in_zone(zone).date_naive();
    let mut days = BTreeMap::<NaiveDate, u64>::new();
    habits.times.iter().for_each(|(at, records)| *days.entry(date(at)).or_default() += records);
    let (first, last, most) = (date(span.start()), date(span.end()), days.values().copied().max().unwrap_or(0));
    let monday = first - Days::new(first.weekday().num_days_from_monday().into());
    let mondays: Vec<_> = monday.iter_weeks().take_while(|monday| *monday <= last).collect();
    let day = |day: NaiveDate| {
        let records = days.get(&day).copied().unwrap_or(0);
        (first..=last).contains(&day).then(|| cell(records, most, &day.format("%a %-d %b").to_string()))
    };
    let row = |(index, name)| json!({ "name": name, "cells": mondays.iter().map(|monday| day(*monday + Days::new(index))).collect::<Vec<_>>() });
    let labels = mondays.iter().step_by(3).map(|monday| monday.format("%-d %b").to_string());
    json!({ "rows": (0..).zip(WEEKDAYS).map(row).collect::<Vec<_>>(), "labels": labels.collect::<Vec<_>>(), "per_label": 3, "most": count(most, "record") })
}

/// A column for each hour, and a row for each day of the week.
pub fn week(habits: &Habits, zone: Tz) -> Value {
    let mut hours = [[0; 24]; 7];
    for (at, records) in &habits.times {
        let time = at.in_zone(zone);
        hours[time.weekday().num_days_from_monday() as usize][time.hour() as usize] += records;
    }
    let most = hours.iter().flatten().copied().max().unwrap_or(0);
    let row = |(name, hours): (&str, [u64; 24])| {
        let cells =
            (0..).zip(hours).map(|(hour, records): (u8, _)| cell(records, most, &format!("{name} {hour:02}:00")));
        json!({ "name": name, "cells": cells.collect::<Vec<_>>() })
    };
    json!({ "rows": WEEKDAYS.into_iter().zip(hours).map(row).collect::<Vec<_>>(), "labels": ["00", "06", "12", "18"], "per_label": 6, "most": count(most, "record") })
}

/// A bar from the first to the last use of each value.
pub fn lifetimes(uses: &[(&str, Use)], span: &RangeInclusive<Timestamp>, zone: Tz) -> Vec<Value> {
    const THINNEST: f64 = 1.5;
    let percent = |at: Timestamp| {
        100.0 * at.since(*span.start()).as_secs_f64() / span.end().since(*span.start()).as_secs_f64().max(1.0)
    };
    let day = |at: Timestamp| at.in_zone(zone).format("%-d %b").to_string();
    let bar = |(name, Use { records, first, last }): &(&str, Use)| {
        let (x, width) = (percent(*first).min(100.0 - THINNEST), (percent(*last) - percent(*first)).max(THINNEST));
        let when = if day(*first) == day(*last) { day(*first) } else { format!("{} to {}", day(*first), day(*last)) };
        json!({ "name": name, "count": HumanCount(*records).to_string(), "when": when, "x": format!("{x:.1}"), "width": format!("{width:.1}") })
    };
    uses.iter().map(bar).collect()
}
