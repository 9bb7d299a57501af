//! One comparison of an event's field with some values.

use std::borrow::Cow;
use std::net::IpAddr;

use rsigma_eval::compiler::compile_detection;
use rsigma_eval::{CompiledDetection, CompiledMatcher, EventValue, JsonEvent};
use rsigma_parser::{Detection, DetectionItem, FieldSpec, Modifier, SigmaString, SigmaValue, SpecialChar, StringPart};

use super::reference::Reference;
use super::subject::{Record, Scratch, Signature, Subject, respelled};
use crate::digest::Digest;
use crate::event::{Column, Event, Field, Inferred, Site, actions, parse_address, parse_range};

/// One comparison of a field, or of all fields, with any of some values.
#[derive(Debug)]
pub struct Test {
    /// `None` for keywords.
    field: Option<Field>,
    against: Against,
    /// The same for tests that are written alike.
    signature: Signature,
}

fn signature(written: &str) -> Signature {
    Signature(Digest::of([written]).key())
}

#[derive(Debug)]
enum Against {
    Values(Values),
    Field(Reference),
    /// Whether the field must have a value, or must be null.
    Presence(bool),
}

#[derive(Debug)]
struct Values {
    reading: Reading,
    matcher: CompiledMatcher,
    /// The values in their comparable form, if this is a plain test for equality with one of them.
    equals: Option<foldhash::HashSet<String>>,
    /// If a value fails as it is written, its address gets a try.
    also_as_address: bool,
}

/// What is done to a field's value before the matcher sees it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    AsItIs,
    Folded,
    /// Folded, or if it is an address, in that one's canonical form.
    Comparable,
    /// Folded, and if it is a decimal number, without the zeros that end its fraction.
    Bare,
    /// It must be a finite number.
    Number,
    Address,
}

pub fn matcher(modifiers: &[Modifier], values: Vec<SigmaValue>) -> Result<CompiledMatcher, String> {
    let item = DetectionItem { field: FieldSpec::new(Some("field".to_owned()), modifiers.to_vec()), values };
    let compiled = compile_detection(&Detection::AllOf(vec![item])).map_err(|error| error.to_string())?;
    let CompiledDetection::AllOf(items) = compiled else { return Err("it is not a comparison".to_owned()) };
    Ok(items.into_iter().next().ok_or("it is not a comparison")?.matcher)
}

/// What follows a leading `*`, if that is the only wildcard.
fn ending(value: &SigmaValue) -> Option<SigmaValue> {
    let SigmaValue::String(text) = value else { return None };
    match &text.parts[..] {
        [StringPart::Special(SpecialChar::WildcardMulti), StringPart::Plain(ending)] => {
            Some(SigmaValue::String(SigmaString::from_raw(ending)))
        }
        _ => None,
    }
}

impl Test {
    pub fn new(
        field: Option<&Field>,
        reading: Reading,
        modifiers: &[Modifier],
        values: Vec<SigmaValue>,
    ) -> Result<Self, String> {
        let plain = |value: &SigmaValue| if let SigmaValue::String(text) = value { text.as_plain() } else { None };
        let equals = if reading == Reading::Comparable { values.iter().map(plain).collect() } else { None };
        let signature = signature(&format!("{field:?} {reading:?} {modifiers:?} {values:?}"));
        // The library would make a regular expression of `*@example.com`.
        let endings: Option<Vec<_>> = values.iter().map(ending).collect();
        let matcher = match endings.filter(|endings| modifiers.is_empty() && !endings.is_empty()) {
            Some(endings) => matcher(&[Modifier::EndsWith], endings)?,
            None => matcher(modifiers, values)?,
        };
        let values = Values { reading, matcher, equals, also_as_address: false };
        Ok(Self { field: field.cloned(), against: Against::Values(values), signature })
    }

    pub fn presence(field: Option<&Field>, wanted: bool) -> Self {
        Self {
            field: field.cloned(),
            signature: signature(&format!("{field:?} {wanted}")),
            against: Against::Presence(wanted),
        }
    }

    pub fn beside(field: Option<&Field>, reference: Reference) -> Self {
        Self {
            field: field.cloned(),
            signature: signature(&format!("{field:?} {reference:?}")),
            against: Against::Field(reference),
        }
    }

    /// Lets `203.0.113.*` match `::ffff:203.0.113.9`, while `*:443` still matches what has that port.
    pub fn also_as_address(mut self, wanted: bool) -> Self {
        if let Against::Values(values) = &mut self.against {
            values.also_as_address = wanted;
            self.signature.0 ^= i64::from(wanted);
        }
        self
    }

    #[inline]
    pub fn holds(&self, subject: &mut Subject) -> bool {
        let Record { event, site } = subject.record;
        let Some(field) = &self.field else {
            return event.fields().any(|(_, value)| self.accepts(value, subject));
        };
        if field.is_of_type() {
            return self.accepts_type(&actions(event.bare_type()).collect::<Vec<_>>(), subject);
        }
        match &self.against {
            Against::Presence(wanted) => event.value_in_any_case(field, site).is_some() == *wanted,
            Against::Values(values) if values.equals.is_none() => {
                subject.outcome_of(self.signature, |subject| values.hold_for(field, subject))
            }
            Against::Values(values) => values.hold_for(field, subject),
            Against::Field(reference) if reference.cased => {
                event.value(field, site).is_some_and(|value| reference.holds(&value, subject))
            }
            Against::Field(reference) => {
                event.value_in_any_case(field, site).is_some_and(|value| reference.holds(&value, subject))
            }
        }
    }

    fn equals(&self) -> Option<&foldhash::HashSet<String>> {
        match &self.against {
            Against::Values(values) => values.equals.as_ref(),
            Against::Field(_) | Against::Presence(_) => None,
        }
    }

    pub fn required_values(&self) -> Option<(&Field, &foldhash::HashSet<String>)> {
        self.field.as_ref().zip(self.equals())
    }

    /// The outcome for every event whose type has these `actions`, if the type decides it.
    pub fn holds_for_type(&self, actions: &[String]) -> Option<bool> {
        if !self.field.as_ref()?.is_of_type() || matches!(self.against, Against::Field(_)) {
            return None;
        }
        let (event, site) = (Event::default(), Site::default());
        Some(self.accepts_type(actions, &mut Subject::new(&event, &site, &mut Scratch::default())))
    }

    fn accepts_type(&self, actions: &[String], subject: &mut Subject) -> bool {
        // The first two actions are the whole type, with and without its colon.
        let forms = if self.field == Some(Field::Column(Column::EventType)) { &actions[..2] } else { actions };
        forms.iter().any(|form| self.accepts(form, subject))
    }

    fn accepts(&self, written: &str, subject: &mut Subject) -> bool {
        match &self.against {
            Against::Values(values) => values.accept(written, subject),
            Against::Field(reference) => reference.holds(written, subject),
            Against::Presence(wanted) => *wanted,
        }
    }

    /// Whether no event can give these tests these outcomes, as far as is plain to see.
    pub fn contradict(outcomes: &[(&Self, bool)]) -> bool {
        let opposed = |(a, wanted): &(&Self, bool)| {
            outcomes.iter().any(|(b, other)| a.signature == b.signature && wanted != other)
        };
        let no_value_fits = |field: &Field| {
            let on_field = outcomes.iter().filter(|(test, _)| test.field.as_ref() == Some(field));
            let equalities: Vec<_> = on_field.filter_map(|(test, wanted)| Some((test.equals()?, *wanted))).collect();
            let fits = |value: &String| {
                let forms = if field.is_of_type() { actions(value).collect() } else { vec![value.clone()] };
                let forms = if *field == Field::Action { &forms[..] } else { &forms[..forms.len().min(2)] };
                equalities.iter().all(|(values, wanted)| forms.iter().any(|form| values.contains(form)) == *wanted)
            };
            let mut candidates =
                equalities.iter().filter(|(_, wanted)| *wanted).flat_map(|(values, _)| *values).peekable();
            candidates.peek().is_some() && !candidates.any(fits)
        };
        outcomes.iter().any(opposed) || outcomes.iter().filter_map(|(test, _)| test.field.as_ref()).any(no_value_fits)
    }
}

impl Values {
    /// Like [`Self::accept`], but with the forms that the subject remembers.
    #[inline]
    fn hold_for(&self, field: &Field, subject: &mut Subject) -> bool {
        let Record { event, site } = subject.record;
        let written = || event.value_in_any_case(field, site);
        let outcome = match self.reading {
            Reading::Comparable => subject.comparable(field).map(|value| self.include(value)),
            Reading::Folded if !self.also_as_address => subject.folded(field).map(|value| self.include(value)),
            Reading::Address if matches!(field, Field::Inferred(Inferred::Network)) => {
                subject.folded(field).and_then(parse_range).map(|ends| in_network(&self.matcher, &ends))
            }
            Reading::Address => subject.address(field).map(|address| in_network(&self.matcher, &[address])),
            // Only here does it show that an actor's address is put in lower case.
            Reading::AsItIs => event.value(field, site).map(|value| self.accept(&value, subject)),
            _ => written().map(|value| self.accept(&value, subject)),
        };
        outcome == Some(true)
    }

    fn accept(&self, written: &str, subject: &mut Subject) -> bool {
        let accepted = match self.reading {
            Reading::AsItIs => self.include(written),
            Reading::Comparable if let Some(address) = respelled(written) => self.include(subject.spell(address)),
            Reading::Folded | Reading::Comparable => self.include(subject.fold(written)),
            Reading::Bare => self.include(without_closing_zeros(subject.fold(written))),
            Reading::Number => written.parse().is_ok_and(f64::is_finite) && self.include(written),
            Reading::Address => parse_address(written).is_some_and(|address| in_network(&self.matcher, &[address])),
        };
        accepted
            || (self.also_as_address && respelled(written).is_some_and(|address| self.include(subject.spell(address))))
    }

    #[inline]
    fn include(&self, value: &str) -> bool {
        // The event is for comparisons with other fields, which rsigma is not given.
        static NO_EVENT: serde_json::Value = serde_json::Value::Null;
        match &self.equals {
            // The matcher would go through a list of a thousand admins one by one.
            Some(values) if values.len() > 2 => values.contains(value),
            _ => self.matcher.matches(&EventValue::Str(Cow::Borrowed(value)), &JsonEvent::borrow(&NO_EVENT)),
        }
    }
}

/// `10.50` is `10.5`, and `10.0` is `10`.
fn without_closing_zeros(text: &str) -> &str {
    let Some((whole, fraction)) = text.split_once('.') else { return text };
    if !whole.ends_with(|c: char| c.is_ascii_digit()) || fraction.is_empty() {
        return text;
    }
    if fraction.bytes().all(|byte| byte == b'0') { whole } else { text.trim_end_matches('0') }
}

/// Whether one of the networks holds all of the addresses.
fn in_network(matcher: &CompiledMatcher, addresses: &[IpAddr]) -> bool {
    match matcher {
        CompiledMatcher::Cidr(network) => addresses.iter().all(|address| network.contains(address)),
        CompiledMatcher::AnyOf(networks) => networks.iter().any(|network| in_network(network, addresses)),
        _ => false,
    }
}
