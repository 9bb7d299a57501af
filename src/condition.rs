//! `FIELD=PATTERN`, as silences and searches take it.

use regex::Regex;

use crate::event::{Event, Field, Site, actions, comparable};
use crate::text::{fold_case, inert, near_miss};

/// A field, and a pattern for its whole value, which compares as a rule's does.
#[derive(Clone)]
pub struct Condition {
    pub field: Field,
    pub pattern: String,
    wanted: Regex,
}

impl Condition {
    /// Only `*` is special, since names of objects are full of the other characters of a glob.
    pub fn new(field: Field, pattern: &str) -> Result<Self, String> {
        let parts: Vec<_> = comparable(pattern).split('*').map(regex::escape).collect();
        let wanted = Regex::new(&format!("(?s)^{}$", parts.join(".*")))
            .map_err(|_| "the value is too long; shorten it with *".to_owned())?;
        Ok(Self { field, pattern: pattern.to_owned(), wanted })
    }

    /// Reads what a person has typed.
    pub fn parse(text: &str) -> Result<Self, String> {
        let (name, pattern) = text
            .split_once('=')
            .filter(|(name, pattern)| !name.trim().is_empty() && !pattern.trim().is_empty())
            .ok_or("write it like actor=ana@example.com")?;
        if name.ends_with(['!', '~', '<', '>']) {
            return Err("the only comparison is =, and * stands for any text; write it like actor=ana@*".to_owned());
        }
        Self::new(parse_field(name)?, pattern.trim())
    }

    /// The one value that fits, if the pattern has no `*`.
    pub fn literal(&self) -> Option<&str> {
        (!self.pattern.contains('*')).then_some(&self.pattern)
    }

    pub fn fits(&self, value: &str) -> bool {
        let is_match = |form: &str| self.wanted.is_match(&fold_case(form)) || self.wanted.is_match(&comparable(form));
        if self.field.is_of_type() { actions(value).any(|form| is_match(&form)) } else { is_match(value) }
    }

    /// A null fits no pattern.
    pub fn holds(&self, event: &Event, site: &Site) -> bool {
        event.value(&self.field, site).is_some_and(|value| self.fits(&value))
    }
}

/// Any name may be a column of the records, so only one that looks like a typing mistake is refused.
pub fn parse_field(name: &str) -> Result<Field, String> {
    let field = Field::parse(name);
    match near_miss(field.name(), Field::known_names()) {
        Some(meant) if matches!(field, Field::Extra(_)) => {
            Err(format!("unknown field `{}`; did you mean `{meant}`?", inert(name, 60)))
        }
        _ if field.name().is_empty() => Err("name a field, such as actor".to_owned()),
        _ => Ok(field),
    }
}
