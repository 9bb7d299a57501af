//! Puts records in order by their times and keys alone, so that ten million fit in memory.

use std::collections::BTreeSet;
use std::num::NonZeroUsize;

use crate::correlate::EventKey;
use crate::event::{Event, MAX_FIELDS};
use crate::time::Timestamp;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    at: Timestamp,
    key: EventKey,
}

/// The records that have been found so far.
pub struct Finds {
    places: Vec<Place>,
    limit: usize,
    total: u64,
    extra_columns: BTreeSet<String>,
}

pub struct Found {
    places: Vec<Place>,
    /// With those beyond the limit.
    pub total: u64,
    /// The undocumented columns among them, which a table has to know before its first row.
    pub extra_columns: Vec<String>,
}

impl Finds {
    /// Only the newest `limit` are kept.
    pub fn new(limit: Option<NonZeroUsize>) -> Self {
        let limit = limit.map_or(usize::MAX, NonZeroUsize::get);
        Self { places: Vec::new(), limit, total: 0, extra_columns: BTreeSet::new() }
    }

    pub fn add(&mut self, key: EventKey, event: &Event) {
        self.total += 1;
        self.places.push(Place { at: event.at(), key });
        if self.places.len() / 2 >= self.limit {
            self.keep_newest();
        }
        for (name, _) in event.extra_fields() {
            if self.extra_columns.len() < MAX_FIELDS && !self.extra_columns.contains(name) {
                self.extra_columns.insert(name.to_owned());
            }
        }
    }

    pub fn finish(mut self) -> Found {
        self.keep_newest();
        Found { places: self.places, total: self.total, extra_columns: self.extra_columns.into_iter().collect() }
    }

    fn keep_newest(&mut self) {
        self.places.sort_unstable();
        self.places.drain(..self.places.len().saturating_sub(self.limit));
    }
}

impl Found {
    /// Oldest first.
    pub fn keys(&self) -> impl ExactSizeIterator<Item = EventKey> {
        self.places.iter().map(|place| place.key)
    }
}
