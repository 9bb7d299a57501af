//! An event under test. Each of its values is prepared once, however many rules ask for it.

use std::net::IpAddr;
use std::ops::Range;

use crate::event::{Column, Event, Field};
use crate::time::Calendar;

/// The columns, and the actor.
const REMEMBERED: usize = Column::ALL.len() + 1;

/// A borrowed event, with what it takes to derive its fields.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub event: &'a Event,
    pub calendar: &'a Calendar,
}

/// Room that is reused from event to event, so that testing one allocates nothing.
#[derive(Default)]
pub struct Scratch {
    /// The remembered values in lower case, one after another.
    remembered: String,
    ranges: [Range<usize>; REMEMBERED],
    passing: String,
}

pub struct Subject<'a> {
    pub record: Record<'a>,
    scratch: &'a mut Scratch,
    /// A bit for each of the scratch's ranges that is this event's.
    ready: u32,
    origin: Option<IpAddr>,
}

impl<'a> Subject<'a> {
    pub fn new(event: &'a Event, calendar: &'a Calendar, scratch: &'a mut Scratch) -> Self {
        scratch.remembered.clear();
        Self { record: Record { event, calendar }, scratch, ready: 0, origin: None }
    }

    #[inline]
    pub fn in_lower_case(&mut self, field: &Field) -> Option<&str> {
        let Record { event, calendar } = self.record;
        let slot = match field {
            Field::Column(column) => *column as usize,
            Field::Actor => REMEMBERED - 1,
            _ => return Some(self.lower(event.value_in_any_case(field, calendar)?)),
        };
        let Scratch { remembered, ranges, .. } = self.scratch;
        if self.ready & 1 << slot == 0 {
            ranges[slot] = push_in_lower_case(remembered, event.value_in_any_case(field, calendar)?);
            self.ready |= 1 << slot;
        }
        Some(&remembered[ranges[slot].clone()])
    }

    pub fn lower(&mut self, value: &str) -> &str {
        self.scratch.passing.clear();
        push_in_lower_case(&mut self.scratch.passing, value);
        &self.scratch.passing
    }

    /// `None` also for a value that is no address.
    #[inline]
    pub fn address(&mut self, field: &Field) -> Option<IpAddr> {
        let parse = || self.record.event.value_in_any_case(field, self.record.calendar)?.parse().ok();
        if !matches!(field, Field::Column(Column::OriginIp)) {
            return parse();
        }
        self.origin = self.origin.or_else(parse);
        self.origin
    }
}

fn push_in_lower_case(text: &mut String, value: &str) -> Range<usize> {
    let start = text.len();
    if value.is_ascii() {
        text.push_str(value);
        text[start..].make_ascii_lowercase();
    } else if value.contains('Σ') {
        // Its lower case depends on its place in the word, which only this knows.
        text.push_str(&value.to_lowercase());
    } else {
        text.extend(value.chars().flat_map(char::to_lowercase));
    }
    start..text.len()
}
