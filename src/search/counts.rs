//! Counts records by the value of a field.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use serde::Serialize;

use crate::event::{Event, Field, Site, comparable};
use crate::text::inert;

/// A field such as `event_id` has as many values as there are records.
const MAX_BYTES: usize = 48 << 20;
/// What a value costs in a table, besides its text.
const ENTRY_BYTES: usize = 80;

#[derive(Serialize)]
pub struct Count {
    /// `None` for the records in which the field is null.
    pub value: Option<String>,
    pub count: u64,
}

pub struct Counter<'a> {
    field: &'a Field,
    site: &'a Site,
    spellings: foldhash::HashMap<String, u64>,
    nulls: u64,
    bytes: usize,
}

impl<'a> Counter<'a> {
    pub fn new(field: &'a Field, site: &'a Site) -> Self {
        Self { field, site, spellings: foldhash::HashMap::default(), nulls: 0, bytes: 0 }
    }

    pub fn add(&mut self, event: &Event) -> Result<()> {
        let Some(value) = event.value(self.field, self.site) else {
            self.nulls += 1;
            return Ok(());
        };
        if let Some(count) = self.spellings.get_mut(&*value) {
            *count += 1;
            return Ok(());
        }
        self.bytes += value.len() + ENTRY_BYTES;
        ensure!(
            self.bytes <= MAX_BYTES,
            "`{}` has too many different values to count; search a shorter period, or add a condition",
            inert(self.field.name(), 60)
        );
        self.spellings.insert(value.into_owned(), 1);
        Ok(())
    }

    /// The most frequent first. Spellings that are the same to a condition count as one.
    pub fn finish(self) -> Vec<Count> {
        let mut values: BTreeMap<String, Count> = BTreeMap::new();
        for (spelling, count) in self.spellings {
            let merged = values.entry(comparable(&spelling)).or_insert(Count { value: None, count: 0 });
            merged.count += count;
            // Which spelling is shown must not depend on the order of the table.
            merged.value = merged.value.take().max(Some(spelling));
        }
        let nulls = (self.nulls > 0).then_some(Count { value: None, count: self.nulls });
        let mut counts: Vec<_> = values.into_values().chain(nulls).collect();
        counts.sort_unstable_by(|a, b| b.count.cmp(&a.count).then_with(|| a.value.cmp(&b.value)));
        counts
    }
}
