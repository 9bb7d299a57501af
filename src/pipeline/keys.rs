//! The hashes under which groups and values are stored. Most records repeat those of the ones
//! before, so each spelling is hashed once in a transaction.

use super::occurrence::Occurrence;
use crate::correlate::GroupKey;
use crate::digest::Digest;
use crate::event::{Site, comparable};
use crate::rule::Rule;

/// A longer text is not worth remembering.
const LONGEST: usize = 1024;

#[derive(Default)]
pub struct Keys {
    known: foldhash::HashMap<Box<[u8]>, i64>,
    spelling: Vec<u8>,
}

impl Keys {
    /// That of the occurrence as the input at `position` of `rule`, unless a field for that is null.
    pub fn group(&mut self, rule: &Rule, position: usize, occurrence: Occurrence, site: &Site) -> Option<GroupKey> {
        let values = || rule.kind.grouping(position).iter().map(|(_, field)| occurrence.value(field, site));
        self.spelling.clear();
        self.spelling.extend(rule.state_key.to_le_bytes());
        for value in values() {
            self.spelling.extend(value?.as_bytes());
            // No text has this byte.
            self.spelling.push(0xff);
        }
        self.spelling.push(0xff);
        Some(GroupKey(
            self.remembered(|| {
                group_key(rule, &values().flatten().map(|value| comparable(&value)).collect::<Vec<_>>()).0
            }),
        ))
    }

    /// That of the value which the rule counts or remembers.
    pub fn value(&mut self, rule: &Rule, occurrence: Occurrence, site: &Site) -> Option<i64> {
        let value = occurrence.value(rule.kind.tracked_field()?, site)?;
        self.spelling.clear();
        self.spelling.extend(value.as_bytes());
        Some(self.remembered(|| value_key(&comparable(&value))))
    }

    fn remembered(&mut self, hash: impl FnOnce() -> i64) -> i64 {
        if let Some(key) = self.known.get(&self.spelling[..]) {
            return *key;
        }
        let key = hash();
        if self.spelling.len() <= LONGEST {
            self.known.insert(self.spelling[..].into(), key);
        }
        key
    }
}

pub fn group_key(rule: &Rule, values: &[String]) -> GroupKey {
    let shape = rule.state_key.to_le_bytes();
    GroupKey(Digest::of([&shape[..]].into_iter().chain(values.iter().map(String::as_bytes))).key())
}

pub fn value_key(value: &str) -> i64 {
    Digest::of([value]).key()
}
