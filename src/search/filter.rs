//! Applies a query to records, and notices a field that none of them has.

use anyhow::{Result, bail};

use super::query::{Query, each_logged};
use crate::correlate::EventKey;
use crate::event::{Column, Event, Field, Site};
use crate::store::Store;
use crate::text::{count, inert, suggest};

/// A tenant has about a hundred types, a few dozen bytes each. Others are not worth the memory.
const MAX_TYPES: usize = 4096;
const MAX_TYPE_BYTES: usize = 512;

pub struct Filter<'a> {
    query: &'a Query,
    site: &'a Site,
    /// Whether a type meets the conditions on it, which is slow to work out.
    types: foldhash::HashMap<Box<str>, bool>,
    /// The undocumented columns that were asked about, and that no record has had so far.
    unseen: Vec<&'a str>,
    /// Those of the first record that had any, to suggest in their place.
    seen: Vec<String>,
    tested: u64,
}

impl<'a> Filter<'a> {
    pub fn new(query: &'a Query, counted: Option<&'a Field>, site: &'a Site) -> Self {
        let fields = query.conditions.iter().map(|condition| &condition.field).chain(counted);
        let unseen = fields.filter(|field| matches!(field, Field::Extra(_))).map(Field::name).collect();
        Self { query, site, types: foldhash::HashMap::default(), unseen, seen: Vec::new(), tested: 0 }
    }

    /// Hands over the records of the history that fit, in no order.
    pub fn each_in(&mut self, store: &Store, mut take: impl FnMut(EventKey, &Event) -> Result<()>) -> Result<()> {
        each_logged(
            store,
            &self.query.selection(),
            |key, event| if self.admits(event) { take(key, event) } else { Ok(()) },
        )
    }

    pub fn admits(&mut self, event: &Event) -> bool {
        // The id that such a record gets can be searched for.
        if event.get(Column::EventId).is_none() {
            return self.admits_identified(&event.identified());
        }
        self.admits_identified(event)
    }

    /// Fails if a field that was asked about is neither documented nor in any record so far.
    pub fn check_fields(&self) -> Result<()> {
        if let Some(name) = self.unseen.first().filter(|_| self.tested > 0) {
            let seen: Vec<_> = self.seen.iter().map(|name| inert(name, 60)).collect();
            let remedy = suggest(name, Field::known_names().chain(seen.iter().map(AsRef::as_ref)));
            bail!(
                "the field `{}` is in none of the {} searched; {remedy}",
                inert(name, 60),
                count(self.tested, "record")
            );
        }
        Ok(())
    }

    fn admits_identified(&mut self, event: &Event) -> bool {
        self.tested += 1;
        self.unseen.retain(|name| event.extra(name).is_none());
        if !self.unseen.is_empty() && self.seen.is_empty() {
            self.seen.extend(event.extra_fields().map(|(name, _)| name.to_owned()));
        }
        let mut others = self.query.conditions.iter().filter(|condition| !condition.field.is_of_type());
        self.query.period.contains(&event.at())
            && self.admits_type(event.bare_type())
            && others.all(|condition| condition.holds(event, self.site))
    }

    fn admits_type(&mut self, event_type: &str) -> bool {
        if let Some(known) = self.types.get(event_type) {
            return *known;
        }
        let mut conditions = self.query.conditions.iter().filter(|condition| condition.field.is_of_type());
        let fits = conditions.all(|condition| condition.fits(event_type));
        if self.types.len() < MAX_TYPES && event_type.len() <= MAX_TYPE_BYTES {
            self.types.insert(event_type.into(), fits);
        }
        fits
    }
}
