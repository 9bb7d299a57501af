//! One comparison of an event's field with some values.

use std::borrow::Cow;
use std::net::IpAddr;

use rsigma_eval::compiler::compile_detection;
use rsigma_eval::{CompiledDetection, CompiledMatcher, EventValue};
use rsigma_parser::{Detection, DetectionItem, FieldSpec, Modifier, SigmaValue};

use super::subject::{Record, Subject};
use crate::event::{Column, Event, Field, actions};
use crate::time::Calendar;

/// One comparison of a field, or of all fields, with any of some values.
#[derive(Debug)]
pub struct Test {
    /// `None` for keywords.
    field: Option<Field>,
    reading: Reading,
    matcher: CompiledMatcher,
    /// The values in lower case, if this is a plain test for equality with one of them.
    equals: Option<foldhash::HashSet<String>>,
    /// The same for tests that are written alike.
    signature: String,
}

/// What is done to a field's value before the matcher sees it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    AsItIs,
    LowerCase,
    Address,
    /// As it is, for comparison with another field.
    BesideOthers,
}

impl Test {
    pub fn compile(
        field: Option<&Field>,
        reading: Reading,
        modifiers: &[Modifier],
        values: Vec<SigmaValue>,
    ) -> Result<Self, String> {
        let plain = |value: &SigmaValue| if let SigmaValue::String(text) = value { text.as_plain() } else { None };
        let is_equality = reading == Reading::LowerCase && modifiers == [Modifier::Cased];
        let equals = values.iter().map(plain).collect::<Option<_>>().filter(|_| is_equality);
        let signature = format!("{field:?} {reading:?} {modifiers:?} {values:?}");

        let item = DetectionItem { field: FieldSpec::new(Some("field".to_owned()), modifiers.to_vec()), values };
        let compiled = compile_detection(&Detection::AllOf(vec![item])).map_err(|error| error.to_string())?;
        let CompiledDetection::AllOf(items) = compiled else { return Err("it is not a comparison".to_owned()) };
        let matcher = items.into_iter().next().ok_or("it is not a comparison")?.matcher;
        Ok(Self { field: field.cloned(), reading, matcher, equals, signature })
    }

    #[inline]
    pub fn holds(&self, subject: &mut Subject) -> bool {
        let record = subject.record;
        let Some(field) = &self.field else {
            return record.event.fields().any(|(_, value)| match self.reading {
                Reading::LowerCase => self.accepts(subject.lower(value), record),
                _ => self.accepts(value, record),
            });
        };
        let outcome = match self.reading {
            _ if field.is_of_type() => {
                Some(self.accepts_type(&actions(record.event.bare_type()).collect::<Vec<_>>(), record))
            }
            Reading::LowerCase => subject.in_lower_case(field).map(|value| self.accepts(value, record)),
            Reading::Address => subject.address(field).map(|address| in_network(&self.matcher, address)),
            Reading::AsItIs | Reading::BesideOthers => {
                record.event.value(field, record.calendar).map(|value| self.accepts(&value, record))
            }
        };
        outcome.unwrap_or_else(|| self.matcher.matches(&EventValue::Null, &record))
    }

    pub fn required_values(&self) -> Option<(&Field, &foldhash::HashSet<String>)> {
        self.field.as_ref().zip(self.equals.as_ref())
    }

    /// The outcome for every event whose type has these `actions`, if the type decides it.
    pub fn holds_for_type(&self, actions: &[String]) -> Option<bool> {
        let decided = self.field.as_ref().is_some_and(Field::is_of_type) && self.reading != Reading::BesideOthers;
        decided.then(|| self.accepts_type(actions, Record { event: &Event::default(), calendar: &Calendar::default() }))
    }

    fn accepts_type(&self, actions: &[String], record: Record) -> bool {
        // The first two actions are the whole type, with and without its colon.
        let forms = if self.field == Some(Field::Column(Column::EventType)) { &actions[..2] } else { actions };
        let accepts = |form: &String| match self.reading {
            Reading::LowerCase => self.accepts(&form.to_lowercase(), record),
            _ => self.accepts(form, record),
        };
        forms.iter().any(accepts)
    }

    #[inline]
    fn accepts(&self, value: &str, record: Record) -> bool {
        match &self.equals {
            // The matcher would go through a list of a thousand admins one by one.
            Some(values) if values.len() > 2 => values.contains(value),
            _ => self.matcher.matches(&EventValue::Str(Cow::Borrowed(value)), &record),
        }
    }

    /// Whether no event can give these tests these outcomes, as far as is plain to see.
    pub fn contradict(outcomes: &[(&Self, bool)]) -> bool {
        let opposed = |(a, wanted): &(&Self, bool)| {
            outcomes.iter().any(|(b, other)| a.signature == b.signature && wanted != other)
        };
        let no_value_fits = |field: &Field| {
            let on_field = outcomes.iter().filter(|(test, _)| test.field.as_ref() == Some(field));
            let equalities: Vec<_> =
                on_field.filter_map(|(test, wanted)| Some((test.equals.as_ref()?, *wanted))).collect();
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

fn in_network(matcher: &CompiledMatcher, address: IpAddr) -> bool {
    match matcher {
        CompiledMatcher::Cidr(network) => network.contains(&address) || network.contains(&address.to_canonical()),
        CompiledMatcher::AnyOf(networks) => networks.iter().any(|network| in_network(network, address)),
        _ => false,
    }
}

impl rsigma_eval::Event for Record<'_> {
    fn get_field(&self, path: &str) -> Option<EventValue<'_>> {
        self.event.value(&Field::parse(path), self.calendar).map(EventValue::Str)
    }

    fn any_string_value(&self, accepts: &dyn Fn(&str) -> bool) -> bool {
        self.event.fields().any(|(_, value)| accepts(value))
    }

    fn all_string_values(&self) -> Vec<Cow<'_, str>> {
        self.event.fields().map(|(_, value)| value.into()).collect()
    }

    fn to_json(&self) -> serde_json::Value {
        self.event.fields().collect()
    }
}
