//! What a document's meaning depends on: not its comments, layout or tests.

use std::collections::BTreeMap;

use super::files::RuleDocument;
use super::reader::Reader;
use super::tags;
use crate::digest::Digest;
use crate::yaml::Node;

/// Hashes of the things that a meaning depends on, each under a name for people.
pub type Parts = BTreeMap<String, String>;

pub struct Fingerprint {
    /// State files hold this. If it came out otherwise for the same document, an upgrade would report an edit.
    pub whole: String,
    /// The document's own keys.
    pub keys: Parts,
    /// The lists and the calendar.
    pub from_config: Parts,
}

impl Fingerprint {
    pub fn of(document: &RuleDocument, reader: &Reader) -> Self {
        let (mut all, mut keys, mut from_config) = (Vec::new(), Parts::new(), Parts::new());
        for (key, value) in document.yaml.root.pairs() {
            let name = key.scalar().unwrap_or_default();
            if let Some(content) = content(name, value, document.builtin) {
                keys.insert(format!("`{name}`"), Digest::of([&content]).id());
                all.push(key.canonical() + &content);
            }
        }
        for (name, list) in &reader.used_lists {
            let entries: Vec<_> = list.entries().iter().map(|entry| format!("%{name}%{}", entry.text)).collect();
            from_config.insert(format!("the list {name}"), hash_in_any_order(entries.clone()));
            all.extend(entries);
        }
        if reader.uses_calendar {
            let calendar = &reader.settings.site.calendar;
            let hours = format!("{:?} {} {}", calendar.working_days, calendar.opens, calendar.closes);
            from_config.insert("`timezone`".to_owned(), Digest::of([calendar.zone.name()]).id());
            from_config.insert("`business_hours`".to_owned(), Digest::of([&hours]).id());
            all.push(format!("{} {hours}", calendar.zone));
        }
        Self { whole: hash_in_any_order(all), keys, from_config }
    }
}

/// What a key adds to the meaning. What the built-in rules say only for Sigma's tools adds nothing.
fn content(key: &str, value: &Node, builtin: bool) -> Option<String> {
    match key {
        "tests" => None,
        "logsource" if builtin && value.get("product").is_none() => None,
        "tags" if value.items().iter().filter_map(Node::scalar).any(|tag| tags::short(tag) != tag) => {
            let tags = value.items().iter().filter_map(Node::scalar).map(tags::short);
            Some(tags.collect::<serde_json::Value>().to_string())
        }
        _ => Some(value.canonical()),
    }
}

fn hash_in_any_order(mut texts: Vec<String>) -> String {
    texts.sort();
    texts.dedup();
    Digest::of(texts).id()
}
