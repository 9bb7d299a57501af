//! Reading YAML that people write.
//!
//! Deserializing with serde would stop at the first mistake and forget where each value stood.
//! These nodes keep their place, and each reader reports its mistake and lets the rest go on.

mod diagnostic;
mod file;
mod parse;

use std::sync::Arc;
use std::time::Duration;

pub use diagnostic::{Diagnostics, Place, SourceFile};
pub use file::read_text;
pub use parse::{Document, parse};

use crate::text::{inert, near_miss, suggest};
use crate::time::parse_duration;

#[derive(Clone, Debug)]
pub struct Node {
    value: Value,
    pub place: Place,
}

#[derive(Clone, Debug)]
enum Value {
    /// `plain` means unquoted, so that it can be a number, a boolean or null.
    Scalar {
        text: Arc<str>,
        plain: bool,
    },
    Sequence(Arc<[Node]>),
    Mapping(Arc<[(Node, Node)]>),
}

impl Node {
    pub fn scalar(&self) -> Option<&str> {
        match &self.value {
            Value::Scalar { text, .. } => Some(text),
            _ => None,
        }
    }

    /// The text of an unquoted scalar.
    pub fn plain(&self) -> Option<&str> {
        self.scalar().filter(|_| matches!(self.value, Value::Scalar { plain: true, .. }))
    }

    pub fn is_null(&self) -> bool {
        matches!(self.plain(), Some("" | "~" | "null" | "Null" | "NULL"))
    }

    pub fn is_mapping(&self) -> bool {
        matches!(self.value, Value::Mapping(_))
    }

    /// The items of a list. A single value counts as a list of one, and null as an empty list.
    pub fn items(&self) -> &[Node] {
        match &self.value {
            Value::Sequence(items) => items,
            _ if self.is_null() => &[],
            _ => std::slice::from_ref(self),
        }
    }

    /// The entries of a mapping, and nothing for anything else.
    pub fn pairs(&self) -> &[(Node, Node)] {
        match &self.value {
            Value::Mapping(entries) => entries,
            _ => &[],
        }
    }

    /// The value under a key, unless that is absent or null.
    pub fn get(&self, key: &str) -> Option<&Node> {
        self.pairs()
            .iter()
            .find(|(name, _)| name.scalar() == Some(key))
            .map(|(_, value)| value)
            .filter(|value| !value.is_null())
    }

    /// The value for use in a message. Where a secret may stand, only a plain word is repeated.
    pub fn quoted(&self) -> String {
        let harmless = |text: &&str| text.len() <= 14 && text.bytes().all(|b| b.is_ascii_lowercase() || b == b'_');
        let is_url = |text: &str| text.contains("://") && !self.place.file.secret_keys.is_empty();
        match self.scalar().filter(|text| harmless(text) || !(self.place.private || is_url(text))) {
            Some(text) => format!("`{}`", inert(text, 80)),
            None => "(not shown)".to_owned(),
        }
    }

    /// The content without its layout, comments or key order, to tell whether it has changed.
    pub fn canonical(&self) -> String {
        match &self.value {
            Value::Scalar { .. } if self.is_null() => "null".to_owned(),
            Value::Scalar { text, .. } => serde_json::Value::from(&**text).to_string(),
            Value::Sequence(items) => format!("[{}]", items.iter().map(Self::canonical).collect::<Vec<_>>().join(",")),
            Value::Mapping(entries) => {
                let mut entries: Vec<_> =
                    entries.iter().map(|(key, value)| key.canonical() + &value.canonical()).collect();
                entries.sort();
                format!("{{{}}}", entries.join(","))
            }
        }
    }

    pub fn text(&self, report: &Diagnostics) -> Option<&str> {
        self.scalar().filter(|_| !self.is_null()).or_else(|| {
            report.error(
                &self.place,
                "expected text here",
                "write one value, in quotes if it starts with `{`, `[` or `#`",
            )
        })
    }

    /// Reads a scalar with `read`, whose error is the remedy.
    pub fn parsed<T>(
        &self,
        what: &str,
        report: &Diagnostics,
        read: impl FnOnce(&str) -> Result<T, String>,
    ) -> Option<T> {
        match read(self.text(report)?) {
            Ok(value) => Some(value),
            Err(help) if self.place.private => report.error(&self.place, format!("this is not {what}"), help),
            Err(help) => report.error(&self.place, format!("{} is not {what}", self.quoted()), help),
        }
    }

    pub fn choice<T: Clone>(&self, what: &str, choices: &[(&str, T)], report: &Diagnostics) -> Option<T> {
        self.parsed(what, report, |text| {
            let chosen = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
            chosen.map(|(_, value)| value.clone()).ok_or_else(|| suggest(text, choices.iter().map(|(name, _)| *name)))
        })
    }

    pub fn flag(&self, report: &Diagnostics) -> Option<bool> {
        self.choice("true or false", &[("true", true), ("false", false), ("yes", true), ("no", false)], report)
    }

    pub fn number(&self, report: &Diagnostics) -> Option<u32> {
        self.parsed("a whole number", report, |text| {
            text.parse().map_err(|_| "write digits only, such as 5".to_owned())
        })
    }

    pub fn duration(&self, report: &Diagnostics) -> Option<Duration> {
        self.parsed("a duration", report, parse_duration)
    }

    /// A duration that makes no sense as zero.
    pub fn interval(&self, report: &Diagnostics) -> Option<Duration> {
        let span = self.duration(report)?;
        if span.as_millis() == 0 {
            return report.error(&self.place, "this duration is zero", "write a longer one, such as 30s");
        }
        Some(span)
    }

    pub fn texts(&self, report: &Diagnostics) -> Vec<String> {
        self.items().iter().filter_map(|item| item.text(report)).map(str::to_owned).collect()
    }

    /// The entries of a mapping whose keys are the user's to choose: name, key and value.
    pub fn entries(&self, report: &Diagnostics) -> impl Iterator<Item = (&str, &Node, &Node)> + use<'_> {
        if !self.is_mapping() && !self.is_null() {
            report.error::<()>(&self.place, "expected keys and values here", "write `key: value` pairs");
        }
        self.pairs().iter().map(|(key, value)| (key.scalar().unwrap_or_default(), key, value))
    }

    /// Checks that this is a mapping with no keys but the `known` ones.
    pub fn expect_keys(&self, known: &[&str], report: &Diagnostics) -> Option<&Self> {
        if !self.is_mapping() && !self.is_null() {
            return report.error(
                &self.place,
                "expected keys and values here",
                format!("its keys are: {}", known.join(", ")),
            );
        }
        for (name, key, _) in self.entries(report).filter(|(name, ..)| !known.contains(name)) {
            let problem = format!("unknown key {}", key.quoted());
            report.error::<()>(&key.place, problem, suggest(name, known.iter().copied()));
        }
        Some(self)
    }

    pub fn require(&self, key: &str, report: &Diagnostics) -> Option<&Node> {
        self.get(key).or_else(|| {
            // A misspelt key is reported where it stands; it is not missing as well.
            let mut others = self.pairs().iter().filter_map(|(name, _)| name.scalar()).filter(|name| *name != key);
            match others.find_map(|name| near_miss(name, [key])) {
                Some(_) => None,
                None => report.error(&self.place, format!("`{key}` is missing"), format!("add `{key}:` with a value")),
            }
        })
    }
}
