//! Notices what makes rules miss a record that was read without a fault.

use std::net::Ipv4Addr;

use xxhash_rust::xxh3::xxh3_64;

use super::block::Reject;
use crate::event::{Column, Event, Field, parse_address};
use crate::text::{inert, near_miss};
use crate::time::{HOUR, Timestamp};

/// The start of 2010, years before there was any such log.
const TOO_OLD_MILLIS: i64 = 1_262_304_000_000;
/// Past this many sets of columns in one reading, no more are looked into.
const LAYOUTS_CHECKED: usize = 32;

#[derive(Clone, Copy)]
enum Topic {
    Future,
    Past,
    ClockChange,
    Address,
    HiddenColumn,
    UnknownColumn,
}

impl Topic {
    /// Its hash is stored, so that each topic is told once for a file.
    fn name(self) -> &'static str {
        match self {
            Self::Future => "future",
            Self::Past => "past",
            Self::ClockChange => "clock change",
            Self::Address => "address",
            Self::HiddenColumn => "hidden column",
            Self::UnknownColumn => "unknown column",
        }
    }
}

pub struct Doubts {
    latest: Timestamp,
    /// A bit for each topic that has been raised.
    raised: u8,
    last_address: String,
    layouts: Vec<u64>,
    pub found: Vec<Reject>,
}

impl Doubts {
    pub fn new(now: Timestamp) -> Self {
        Self { latest: now + HOUR, raised: 0, last_address: String::new(), layouts: Vec::new(), found: Vec::new() }
    }

    /// Whether a record's time can be taken to say how far its source has come.
    #[inline]
    pub fn is_plausible(&self, at: Timestamp) -> bool {
        at <= self.latest && at.millis() >= TOO_OLD_MILLIS
    }

    /// `line` is asked for only if there is something to say.
    #[inline]
    pub fn check(&mut self, event: &Event, mut line: impl FnMut() -> u64) {
        let at = event.at();
        if !self.is_plausible(at) {
            let (topic, fault) =
                if at > self.latest { (Topic::Future, "lies in the future") } else { (Topic::Past, "is absurdly old") };
            self.raise(topic, &mut line, |line| {
                format!(
                    "the time {at} in line {line} {fault}; such records are matched, but end no wait; \
                     check the clocks, and the source's `timezone` and `date_order`"
                )
            });
        }
        if event.is_in_clock_change() {
            self.raise(Topic::ClockChange, &mut line, |line| {
                format!(
                    "the local time in line {line} is one that a clock change repeats or skips, and was taken for \
                     {at}, which may be an hour off; export with times in UTC"
                )
            });
        }
        if let Some(address) = event.get(Column::OriginIp)
            && !self.has_raised(Topic::Address)
            && !self.is_address(address)
        {
            self.raise(Topic::Address, &mut line, |line| {
                format!(
                    "the origin_ip `{}` in line {line} is not one address, so no `cidr` matches such records; \
                     have the export give a single address",
                    inert(address, 60)
                )
            });
        }
        let layout = event.layout();
        if !self.layouts.contains(&layout) && self.layouts.len() < LAYOUTS_CHECKED {
            self.layouts.push(layout);
            self.check_columns(event, &mut line);
        }
    }

    #[inline]
    fn is_address(&mut self, text: &str) -> bool {
        if text == self.last_address || text.parse::<Ipv4Addr>().is_ok() {
            return true;
        }
        text.clone_into(&mut self.last_address);
        parse_address(text).is_some()
    }

    fn check_columns(&mut self, event: &Event, line: &mut impl FnMut() -> u64) {
        let extras: Vec<_> = event.extra_fields().map(|(name, _)| name).collect();
        let hidden: Vec<_> = extras.iter().copied().filter(|name| Field::hides(name)).collect();
        if !hidden.is_empty() {
            self.raise(Topic::HiddenColumn, line, |_| {
                format!(
                    "rules cannot see the column {}, since auditbell derives a field of that name; rename the column",
                    listed(&hidden)
                )
            });
        }
        let has_actor = event.names(Column::PrincipalEmail) || event.names(Column::PrincipalId);
        if !has_actor && !extras.is_empty() {
            self.raise(Topic::UnknownColumn, line, |line| {
                format!(
                    "line {line} has no column principal_email or principal_id, so it has no actor and rules miss; \
                     if the actor is in {}, rename that column",
                    listed(&extras)
                )
            });
        }
        for name in extras {
            if let Some(column) = stands_for(name).filter(|column| !event.names(*column)) {
                self.raise(Topic::UnknownColumn, line, |line| {
                    let (column, name) = (column.name(), listed(&[name]));
                    format!("line {line} has no column {column}, so rules on it miss; if that is {name}, rename it")
                });
            }
        }
    }

    fn has_raised(&self, topic: Topic) -> bool {
        self.raised & (1 << topic as u8) != 0
    }

    #[cold]
    fn raise(&mut self, topic: Topic, line: &mut impl FnMut() -> u64, cause: impl FnOnce(u64) -> String) {
        if self.has_raised(topic) {
            return;
        }
        self.raised |= 1 << topic as u8;
        let line = line();
        self.found.push(Reject { line, cause: cause(line), content_hash: xxh3_64(topic.name().as_bytes()) });
    }
}

/// The documented column that an unknown one is probably meant to be.
fn stands_for(name: &str) -> Option<Column> {
    let has_word = |words: &[&str]| name.split(['_', '.']).any(|word| words.contains(&word));
    if let Some(meant) = near_miss(name, Column::ALL.map(|(_, name)| name)) {
        Column::parse(meant)
    } else if name.contains("email") || has_word(&["mail"]) {
        Some(Column::PrincipalEmail)
    } else if has_word(&["ip", "ipaddress", "clientip", "sourceip", "sourceipaddress"]) {
        Some(Column::OriginIp)
    } else {
        None
    }
}

fn listed(names: &[&str]) -> String {
    let quoted: Vec<_> = names.iter().take(6).map(|name| format!("`{}`", inert(name, 40))).collect();
    quoted.join(" or ")
}
