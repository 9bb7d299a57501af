//! The hashes under which groups and values are stored. Most records repeat those of the ones
//! before, so each spelling is hashed once in a transaction.

use super::occurrence::Occurrence;
use crate::correlate::{EventKey, GroupKey};
use crate::digest::Digest;
use crate::event::{Site, comparable};
use crate::rule::Rule;

/// A longer text is not worth remembering.
const LONGEST: usize = 1024;

#[derive(Default)]
pub struct Keys {
    known: foldhash::HashMap<Box<[u8]>, i64>,
    spelling: Vec<u8>,
    /// Many rules ask for the same subject of a record, one after the other.
    last_subject: Option<(EventKey, i64, GroupKey)>,
}

impl Keys {
    /// That of the occurrence as the input at `position` of `rule`, unless a field for that is null.
    pub fn group(&mut self, rule: &Rule, position: usize, occurrence: Occurrence, site: &Site) -> Option<GroupKey> {
        self.salted(rule.state_key, rule, position, occurrence, site)
    }

    /// The same for all the rules of a cohort.
    pub fn subject(&mut self, rule: &Rule, occurrence: Occurrence, site: &Site) -> Option<GroupKey> {
        let key = occurrence.stored.key;
        if let Some((.., subject)) =
            self.last_subject.filter(|(event, cohort, _)| (*event, *cohort) == (key, rule.cohort))
        {
            return Some(subject);
        }
        let subject = self.salted(rule.cohort, rule, 0, occurrence, site)?;
        self.last_subject = Some((key, rule.cohort, subject));
        Some(subject)
    }

    /// Another copy of the same record may name its subject otherwise.
    pub fn begin_record(&mut self) {
        self.last_subject = None;
    }

    fn salted(
        &mut self,
        salt: i64,
        rule: &Rule,
        position: usize,
        occurrence: Occurrence,
        site: &Site,
    ) -> Option<GroupKey> {
        let values = || rule.kind.grouping(position).iter().map(|(_, field)| occurrence.value(field, site));
        self.spelling.clear();
        self.spelling.extend(salt.to_le_bytes());
        for value in values() {
            self.spelling.extend(value?.as_bytes());
            // No text has this byte.
            self.spelling.push(0xff);
        }
        self.spelling.push(0xff);
        Some(GroupKey(
            self.remembered(|| {
                group_key(salt, &values().flatten().map(|value| comparable(&value)).collect::<Vec<_>>()).0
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

pub fn group_key(salt: i64, values: &[String]) -> GroupKey {
    let shape = salt.to_le_bytes();
    GroupKey(Digest::of([&shape[..]].into_iter().chain(values.iter().map(String::as_bytes))).key())
}

pub fn value_key(value: &str) -> i64 {
    Digest::of([value]).key()
}
