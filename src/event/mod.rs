//! One record of the activity log.

mod address;
pub mod catalogue;
mod client;
mod copies;
mod field;
mod geoip;
mod json;
mod memo;
mod own;
mod site;
mod stored;
mod words;
mod written_time;

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

pub use address::{parse_address, parse_range};
pub use copies::Likeness;
pub use field::{Column, Field, Inferred, actions, normal_name};
pub use geoip::{GeoFile, Geoip, Unusable};
pub use own::{OWN_FIELDS, OWN_SOURCE, OwnEvent};
pub use site::Site;
pub use words::in_plain_words;
use written_time::WrittenTime;
pub use written_time::{DateOrder, Locale, parse_zone};

use crate::digest::Digest;
use crate::text::{fold_case, inert};
use crate::time::Timestamp;

/// The most columns, or JSON fields, that a record may have.
pub const MAX_FIELDS: usize = 256;

/// The form in which two values are the same to a rule: whatever matches alike also groups alike.
pub fn comparable(value: &str) -> String {
    parse_address(value).map_or_else(|| fold_case(value), |address| address.to_string())
}

fn has_upper_case(text: &str) -> bool {
    let is_plain = text.bytes().fold(true, |all, byte| all & byte.is_ascii() & !byte.is_ascii_uppercase());
    !is_plain && text.chars().any(char::is_uppercase)
}

/// A stretch of an event's text. An empty one is null.
#[derive(Clone, Copy, Default)]
struct Span {
    start: u32,
    end: u32,
}

/// All the values share one buffer, so that a decoder can refill an event without allocating.
#[derive(Clone, Default)]
pub struct Event {
    text: String,
    columns: [Span; Column::ALL.len()],
    extras: Vec<(Span, Span)>,
    /// A bit for each column that the record has, even if it is null.
    named: u32,
    at: Timestamp,
    in_clock_change: bool,
}

/// Why a record is not an event.
#[derive(Debug, PartialEq)]
pub enum Flaw {
    NoType,
    NoTime,
    BadTime(String),
    AmbiguousDate(String),
}

impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::NoType => write!(f, "the record has no event_type; fill it in or export again"),
            Self::NoTime => {
                write!(f, "the record has neither happened_at nor recorded_at; fill one in or export again")
            }
            Self::BadTime(text) => write!(f, "`{text}` is not a date and time; write it like 2026-04-09T17:21:06Z"),
            Self::AmbiguousDate(text) => write!(
                f,
                "in `{text}` either number could be the month; set the source's `date_order` \
                 (for scan, --date-order) to day-first or month-first"
            ),
        }
    }
}

impl Event {
    pub fn clear(&mut self) {
        self.text.clear();
        self.columns = Default::default();
        self.extras.clear();
        self.named = 0;
    }

    /// Takes a copy of a whole row, for [`Self::point`] to point into.
    pub fn load(&mut self, row: &str) {
        self.clear();
        self.text.push_str(row);
    }

    /// Makes a stretch of the loaded row a column's value. Of two values, the first stands.
    #[inline]
    pub fn point(&mut self, column: Column, cell: Range<usize>) {
        self.named |= 1 << column as u32;
        if self.columns[column as usize].end == 0 {
            self.columns[column as usize] = self.value_span(cell);
        }
    }

    pub fn set(&mut self, column: Column, value: &str) {
        let cell = self.append(value);
        self.point(column, cell);
    }

    /// Sets an undocumented column, whose name must be a [`normal_name`].
    pub fn set_extra(&mut self, name: &str, value: &str) {
        let (name, value) = (self.append(name), self.append(value));
        let value = self.value_span(value);
        if value.end != 0 {
            self.extras.push((Span { start: name.start as u32, end: name.end as u32 }, value));
        }
    }

    /// Sets a field by any spelling of its name.
    pub fn set_named(&mut self, name: &str, value: &str) {
        match Column::parse(name) {
            Some(column) => self.set(column, value),
            None => self.set_extra(&normal_name(name), value),
        }
    }

    /// Checks the required fields, and rewrites the times in Amperity's form.
    /// Gives the order of day and month, if one of the times shows it.
    pub fn finish(&mut self, order: Option<DateOrder>) -> Result<Option<DateOrder>, Flaw> {
        self.finish_in(Locale { order, zone: None })
    }

    /// The same for a record whose times may be local.
    pub fn finish_in(&mut self, locale: Locale) -> Result<Option<DateOrder>, Flaw> {
        self.get(Column::EventType).ok_or(Flaw::NoType)?;
        let column = if self.get(Column::HappenedAt).is_some() { Column::HappenedAt } else { Column::RecordedAt };
        let text = self.get(column).ok_or(Flaw::NoTime)?;
        let shown = || inert(text, 60).into_owned();
        let written = WrittenTime::parse(text).ok_or_else(|| Flaw::BadTime(shown()))?;
        let resolved = written.resolve(locale).ok_or_else(|| Flaw::AmbiguousDate(shown()))?;
        (self.at, self.in_clock_change) = (resolved.at, resolved.in_clock_change);
        if !written.is_canonical() {
            self.replace(column, &self.at.to_string());
        }
        let recorded = self.get(Column::RecordedAt).filter(|text| !written_time::looks_canonical(text.as_bytes()));
        let recorded = recorded.and_then(WrittenTime::parse);
        let locale = Locale { order: written.order().or(locale.order), ..locale };
        if let Some(time) = recorded.and_then(|time| time.resolve(locale)) {
            self.replace(Column::RecordedAt, &time.at.to_string());
        }
        Ok(written.order().or(recorded.and_then(WrittenTime::order)))
    }

    /// A copy to keep. If the event has no id, the copy gets the hash of its content as one.
    pub fn identified(&self) -> Self {
        let mut copy = self.clone();
        if self.get(Column::EventId).is_none() {
            let mut content: Vec<_> = self.fields().filter(|(name, _)| *name != "event_type").collect();
            content.sort_unstable();
            let parts = content.into_iter().flat_map(<[&str; 2]>::from).chain([self.bare_type()]);
            copy.set(Column::EventId, &format!("sha-{}", Digest::of(parts).id()));
        }
        copy
    }

    #[inline]
    pub fn get(&self, column: Column) -> Option<&str> {
        let span = self.columns[column as usize];
        (span.end != 0).then(|| self.slice(span))
    }

    pub fn extra(&self, name: &str) -> Option<&str> {
        self.extra_fields().find(|(other, _)| *other == name).map(|(_, value)| value)
    }

    /// Whether the record has the column at all, be it null.
    pub fn names(&self, column: Column) -> bool {
        self.named & (1 << column as u32) != 0
    }

    /// The same for records with the same columns, and seldom for others.
    #[inline]
    pub fn layout(&self) -> u64 {
        let mix = |layout: u64, (name, _): &(Span, Span)| layout.wrapping_mul(31) ^ u64::from(name.end - name.start);
        self.extras.iter().fold(u64::from(self.named), mix)
    }

    /// Whether its time was a local one that a clock change repeats or skips.
    pub fn is_in_clock_change(&self) -> bool {
        self.in_clock_change
    }

    /// The bytes of text that it holds.
    pub fn size(&self) -> usize {
        self.text.len()
    }

    pub fn at(&self) -> Timestamp {
        self.at
    }

    /// Empty until the event is [`Self::identified`], if its record had no id.
    pub fn id(&self) -> &str {
        self.get(Column::EventId).unwrap_or_default()
    }

    /// The type without its colon, which records have or lack at will.
    #[inline]
    pub fn bare_type(&self) -> &str {
        let written = self.get(Column::EventType).unwrap_or_default();
        written.strip_prefix(':').unwrap_or(written)
    }

    /// What it was done to, by name if it has one.
    pub fn object(&self) -> Option<&str> {
        self.get(Column::ObjectName).or(self.get(Column::ObjectId))
    }

    pub fn actor(&self) -> Option<Cow<'_, str>> {
        self.value(&Field::Actor, &Site::default())
    }

    /// A field's value. For `action` and `event_type` that is the type without its colon.
    pub fn value(&self, field: &Field, site: &Site) -> Option<Cow<'_, str>> {
        let value = self.value_in_any_case(field, site)?;
        let from_email =
            matches!(field, Field::Actor | Field::PrincipalDomain) && self.get(Column::PrincipalEmail).is_some();
        Some(if from_email && has_upper_case(&value) { value.to_lowercase().into() } else { value })
    }

    /// Like [`Self::value`] for a caller that ignores case, which saves the allocation.
    #[inline]
    pub fn value_in_any_case(&self, field: &Field, site: &Site) -> Option<Cow<'_, str>> {
        let borrowed = match field {
            Field::Inferred(inferred) => return self.inferred(*inferred, site),
            Field::Action | Field::Column(Column::EventType) => Some(self.bare_type()),
            Field::Column(column) => self.get(*column),
            Field::Actor => self.get(Column::PrincipalEmail).or_else(|| self.get(Column::PrincipalId)),
            Field::PrincipalDomain => Some(self.get(Column::PrincipalEmail)?.rsplit_once('@')?.1),
            Field::Weekday => Some(site.calendar.weekday(self.at)),
            Field::BusinessHours => Some(if site.calendar.is_business_hours(self.at) { "true" } else { "false" }),
            Field::Extra(name) => self.extra(name),
        };
        borrowed.map(Cow::Borrowed)
    }

    fn inferred(&self, field: Inferred, site: &Site) -> Option<Cow<'_, str>> {
        if let Some(own) = self.extra(field.name()) {
            return Some(own.into());
        }
        let locate = |part| site.geoip.as_ref()?.find(self.get(Column::OriginIp)?, part);
        let derived = match field {
            Inferred::TimeOfDay => return Some(site.calendar.time_of_day(self.at).into()),
            Inferred::Network => address::network(self.get(Column::OriginIp)?),
            Inferred::Client => self.get(Column::UserAgent).map(client::client),
            Inferred::Country => locate(|location| &location.country),
            Inferred::Asn => locate(|location| &location.asn),
            Inferred::AsName => locate(|location| &location.as_name),
        };
        derived.map(Cow::Owned)
    }

    /// The names and values of the record's own fields that are not null.
    pub fn fields(&self) -> impl Iterator<Item = (&str, &str)> {
        let columns = Column::ALL.iter().filter_map(|&(column, name)| Some((name, self.get(column)?)));
        columns.chain(self.extra_fields())
    }

    pub fn extra_fields(&self) -> impl Iterator<Item = (&str, &str)> {
        self.extras.iter().map(|&(name, value)| (self.slice(name), self.slice(value)))
    }

    #[inline]
    fn slice(&self, span: Span) -> &str {
        &self.text[span.start as usize..span.end as usize]
    }

    fn append(&mut self, text: &str) -> Range<usize> {
        let start = self.text.len();
        self.text.push_str(text);
        start..self.text.len()
    }

    fn replace(&mut self, column: Column, value: &str) {
        self.columns[column as usize] = Span::default();
        self.set(column, value);
    }

    /// A cell without its padding, or null if it is empty or `NULL`.
    #[inline]
    fn value_span(&self, cell: Range<usize>) -> Span {
        let padded = &self.text.as_bytes()[cell.clone()];
        // Looking at the two ends settles nearly every cell.
        let plain = matches!(padded, [first, .., last] if first.is_ascii_graphic() && last.is_ascii_graphic());
        let (start, length) = if plain {
            (cell.start, padded.len())
        } else {
            let rest = self.text[cell.clone()].trim_start();
            (cell.end - rest.len(), rest.trim_end().len())
        };
        match &self.text.as_bytes()[start..start + length] {
            b"" | b"NULL" => Span::default(),
            _ => Span { start: start as u32, end: (start + length) as u32 },
        }
    }
}

impl fmt::Debug for Event {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_map().entries(self.fields()).finish()
    }
}

#[cfg(test)]
impl Event {
    /// An event with these fields, and a type and a time unless they are among them.
    pub fn sample(fields: &[(&str, &str)]) -> Self {
        let mut event = Self::default();
        for (name, value) in fields.iter().chain(&[("event_type", "a/b"), ("happened_at", "2026-04-13T10:00:00Z")]) {
            event.set_named(name, value);
        }
        event.finish(None).unwrap();
        event.identified()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_actor_is_the_lower_case_email_or_else_the_id_as_it_is() {
        let user = Event::sample(&[("principal-email", "Ana@Example.COM"), ("principal-id", "x")]);
        assert_eq!(user.actor().unwrap(), "ana@example.com");
        assert_eq!(user.value(&Field::PrincipalDomain, &Site::default()).unwrap(), "example.com");
        let key = Event::sample(&[("principal-email", "NULL"), ("principal-id", "Key-1")]);
        assert_eq!(key.actor().unwrap(), "Key-1");
    }

    #[test]
    fn identity_without_an_id_ignores_form_but_not_content() {
        let id = |fields| Event::sample(fields).id().to_owned();
        let plain = id(&[("event_type", ":a/b"), ("x", "1"), ("y", "2")]);
        assert_eq!(plain, id(&[("Y", " 2"), ("x", "1"), ("z", "NULL"), ("happened-at", "1776074400")]));
        assert_ne!(plain, id(&[("x", "1"), ("y", "3")]));
    }
}
