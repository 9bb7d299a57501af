//! Bits of sentences.

use chrono::Datelike;
use chrono_tz::Tz;

use crate::time::Timestamp;

/// `a, b and 3 more`
pub fn first_of(most: usize, items: impl IntoIterator<Item = String>) -> String {
    let mut items = items.into_iter();
    let shown = items.by_ref().take(most).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => shown,
        more => format!("{shown} and {} more", indicatif::HumanCount(more as u64)),
    }
}

/// Each once, as they first come.
pub fn distinct<T: Clone + Eq + std::hash::Hash>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = std::collections::HashSet::new();
    items.into_iter().filter(|item| seen.insert(item.clone())).collect()
}

/// The first of those that come most often.
pub fn commonest<T: Clone + Eq + std::hash::Hash>(items: impl IntoIterator<Item = T>) -> Option<T> {
    let items: Vec<_> = items.into_iter().collect();
    let mut counts = std::collections::HashMap::<_, usize>::new();
    items.iter().for_each(|item| *counts.entry(item).or_default() += 1);
    items.iter().rev().max_by_key(|item| counts[item]).cloned()
}

/// `downloaded query results 12 times`
pub fn so_often(deed: &str, times: u64) -> String {
    match times {
        1 => deed.to_owned(),
        2 => format!("{deed} twice"),
        _ => format!("{deed} {} times", indicatif::HumanCount(times)),
    }
}

/// `Thu 12 Nov 2026, 02:10 to 02:41 CET`
pub fn period(first: Timestamp, last: Timestamp, zone: Tz) -> String {
    let (first, last) = (first.in_zone(zone), last.in_zone(zone));
    let start = first.format("%a %-d %b %Y, %H:%M").to_string();
    let end = match () {
        () if first.timestamp() / 60 == last.timestamp() / 60 => " %Z",
        () if first.date_naive() == last.date_naive() => " to %H:%M %Z",
        () if first.year() == last.year() => " to %a %-d %b, %H:%M %Z",
        () => " to %a %-d %b %Y, %H:%M %Z",
    };
    format!("{start}{}", last.format(end))
}

/// With a capital, unless it starts with a name such as an event's type.
pub fn sentence(text: &str) -> String {
    let is_word = text.split(' ').next().is_some_and(|word| word.bytes().all(|byte| byte.is_ascii_lowercase()));
    let mut text = text.to_owned();
    if let Some(first) = text.get_mut(..1).filter(|_| is_word) {
        first.make_ascii_uppercase();
    }
    text
}
