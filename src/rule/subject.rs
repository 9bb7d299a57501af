//! An event under test. Each of its values is prepared once, however many rules ask for it.

use std::fmt::Write;
use std::net::IpAddr;
use std::ops::Range;

use crate::event::{Column, Event, Field, Inferred, Site, parse_address};

/// The columns, the inferred fields, and the actor.
const REMEMBERED: usize = Column::ALL.len() + Inferred::ALL.len() + 1;

/// A borrowed event, with what it takes to derive its fields.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub event: &'a Event,
    pub site: &'a Site,
}

/// The hash of a test as it is written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Signature(pub i64);

/// Room that is reused from event to event, so that testing one allocates nothing.
#[derive(Default)]
pub struct Scratch {
    /// The remembered values with their case folded, one after another.
    remembered: String,
    ranges: [Range<usize>; REMEMBERED],
    passing: [String; 2],
    outcomes: Vec<(Signature, bool)>,
}

pub struct Subject<'a> {
    pub record: Record<'a>,
    scratch: &'a mut Scratch,
    /// A bit for each of the scratch's ranges that is this event's.
    ready: u32,
    origin: Option<IpAddr>,
}

impl<'a> Subject<'a> {
    pub fn new(event: &'a Event, site: &'a Site, scratch: &'a mut Scratch) -> Self {
        scratch.remembered.clear();
        scratch.outcomes.clear();
        Self { record: Record { event, site }, scratch, ready: 0, origin: None }
    }

    /// Many rules except the same people in the same words, which need be tested only once.
    #[inline]
    pub fn outcome_of(&mut self, test: Signature, holds: impl FnOnce(&mut Self) -> bool) -> bool {
        const MOST_KEPT: usize = 8;
        if let Some((_, outcome)) = self.scratch.outcomes.iter().find(|(other, _)| *other == test) {
            return *outcome;
        }
        let outcome = holds(self);
        if self.scratch.outcomes.len() < MOST_KEPT {
            self.scratch.outcomes.push((test, outcome));
        }
        outcome
    }

    #[inline]
    pub fn folded(&mut self, field: &Field) -> Option<&str> {
        let Record { event, site } = self.record;
        let slot = match field {
            Field::Column(column) => *column as usize,
            Field::Inferred(inferred) => Column::ALL.len() + *inferred as usize,
            Field::Actor => REMEMBERED - 1,
            _ => return Some(self.fold(&event.value_in_any_case(field, site)?)),
        };
        let Scratch { remembered, ranges, .. } = self.scratch;
        if self.ready & 1 << slot == 0 {
            ranges[slot] = push_folded(remembered, &event.value_in_any_case(field, site)?);
            self.ready |= 1 << slot;
        }
        Some(&remembered[ranges[slot].clone()])
    }

    /// The field's value in the form of [`crate::event::comparable`].
    #[inline]
    pub fn comparable(&mut self, field: &Field) -> Option<&str> {
        // Such a value is too dear to fetch twice, and its case makes no difference to an address.
        if matches!(field, Field::Inferred(_)) {
            return match respelled(self.folded(field)?) {
                Some(address) => Some(self.spell(address)),
                None => self.folded(field),
            };
        }
        match respelled(&self.record.event.value_in_any_case(field, self.record.site)?) {
            Some(address) => Some(self.spell(address)),
            None => self.folded(field),
        }
    }

    pub fn fold(&mut self, value: &str) -> &str {
        let [room, _] = self.room();
        room.clear();
        push_folded(room, value);
        room
    }

    pub fn spell(&mut self, address: IpAddr) -> &str {
        let [room, _] = self.room();
        room.clear();
        write!(room, "{address}").expect("a string takes any text");
        room
    }

    /// Room for two values, until the next is prepared.
    pub fn room(&mut self) -> &mut [String; 2] {
        &mut self.scratch.passing
    }

    /// `None` also for a value that is no address.
    #[inline]
    pub fn address(&mut self, field: &Field) -> Option<IpAddr> {
        let parse = || parse_address(&self.record.event.value_in_any_case(field, self.record.site)?);
        if !matches!(field, Field::Column(Column::OriginIp)) {
            return parse();
        }
        self.origin = self.origin.or_else(parse);
        self.origin
    }
}

/// The address in `value`, if its canonical form may be another. Plain IPv4 has only one spelling.
#[inline]
pub fn respelled(value: &str) -> Option<IpAddr> {
    match value.as_bytes().first()? {
        b'[' => parse_address(value),
        first if (first.is_ascii_hexdigit() || *first == b':') && value.contains(':') => parse_address(value),
        _ => None,
    }
}

/// Appends what [`crate::text::fold_case`] gives, without its allocation.
pub fn push_folded(text: &mut String, value: &str) -> Range<usize> {
    let start = text.len();
    if value.is_ascii() {
        text.push_str(value);
        text[start..].make_ascii_lowercase();
    } else {
        text.extend(value.chars().flat_map(char::to_lowercase).map(|c| if c == 'ς' { 'σ' } else { c }));
    }
    start..text.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #[test]
        fn rules_compare_values_as_groups_do(
            value in r"[ΣσςİßÄa-cA-C ]{1,6}|\PC{1,6}|\[?(::[fF]{4}:)?1\.2\.3\.0?4\]?(:80)?|\[?[aA0]{1,2}(:0)?::1(%x)?\]?(:80)?"
        ) {
            let (event, site) = (Event::sample(&[("object_name", &value)]), Site::default());
            let (field, mut scratch) = (Field::Column(Column::ObjectName), Scratch::default());
            let expected = event.get(Column::ObjectName).map(crate::event::comparable);
            let mut subject = Subject::new(&event, &site, &mut scratch);
            assert_eq!(subject.comparable(&field), expected.as_deref());
        }
    }
}
