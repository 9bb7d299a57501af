//! The hashes under which groups and values are stored. Most records repeat those of the ones
//! before, so each spelling is hashed once.

use std::borrow::Cow;

use crate::correlate::GroupKey;
use crate::digest::Digest;
use crate::event::{Field, comparable};

/// A longer text is not worth remembering.
const LONGEST: usize = 256;
/// What is in use comes back at once, so forgetting all costs less than tracking age.
const MOST_KNOWN: usize = 1 << 14;

#[derive(Default)]
pub struct Hashes {
    known: foldhash::HashMap<Box<[u8]>, i64>,
    by_subject: foldhash::HashMap<(GroupKey, i64), GroupKey>,
    spelling: Vec<u8>,
}

impl Hashes {
    /// `None` if one of the fields is null. The `salt` is a rule's state key or its cohort.
    pub fn group<'a>(
        &mut self,
        salt: i64,
        grouping: &[(String, Field)],
        value_of: impl Fn(&Field) -> Option<Cow<'a, str>>,
    ) -> Option<GroupKey> {
        let values = || grouping.iter().map(|(_, field)| value_of(field));
        self.spelling.clear();
        self.spelling.extend(salt.to_le_bytes());
        for value in values() {
            self.spelling.extend(value?.as_bytes());
            // No text has this byte.
            self.spelling.push(0xff);
        }
        self.spelling.push(0xff);
        let hash = || group_key(salt, &values().flatten().map(|value| comparable(&value)).collect::<Vec<_>>()).0;
        Some(GroupKey(self.remembered(hash)))
    }

    /// The same for a group whose hash with another salt is at hand, which is quicker to look up.
    pub(super) fn group_of(
        &mut self,
        subject: GroupKey,
        salt: i64,
        hash: impl FnOnce(&mut Self) -> Option<GroupKey>,
    ) -> Option<GroupKey> {
        if let Some(group) = self.by_subject.get(&(subject, salt)) {
            return Some(*group);
        }
        if self.by_subject.len() >= MOST_KNOWN {
            self.by_subject.clear();
        }
        hash(self).inspect(|group| self.by_subject.extend([((subject, salt), *group)]))
    }

    pub fn value(&mut self, value: &str) -> i64 {
        self.spelling.clear();
        self.spelling.extend(value.as_bytes());
        self.remembered(|| value_key(&comparable(value)))
    }

    fn remembered(&mut self, hash: impl FnOnce() -> i64) -> i64 {
        if let Some(key) = self.known.get(&self.spelling[..]) {
            return *key;
        }
        if self.known.len() >= MOST_KNOWN {
            self.known.clear();
        }
        let key = hash();
        if self.spelling.len() <= LONGEST {
            self.known.insert(self.spelling[..].into(), key);
        }
        key
    }
}

pub fn group_key(salt: i64, values: &[String]) -> GroupKey {
    let salt = salt.to_le_bytes();
    GroupKey(Digest::of([&salt[..]].into_iter().chain(values.iter().map(String::as_bytes))).key())
}

pub fn value_key(value: &str) -> i64 {
    Digest::of([value]).key()
}
