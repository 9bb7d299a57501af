//! A rule's match, or its alert, as the rules that refer to it see it.

use std::borrow::Cow;

use crate::alert::Group;
use crate::correlate::AlertKey;
use crate::digest::Digest;
use crate::event::{Event, Field, Site};
use crate::rule::{Prepared, Rule};
use crate::store::StoredEvent;
use crate::time::Timestamp;

static NO_GROUP: Group = Group::new();

/// Where a record comes from.
#[derive(Clone, Copy)]
pub struct Origin<'a> {
    /// The source by whose clock its waits run, if there is one.
    pub source: Option<&'a str>,
    /// What fell due before this is backlog.
    pub horizon: Timestamp,
    /// The hash of its source's scope.
    pub log: i64,
}

impl<'a> Origin<'a> {
    pub fn new(source: Option<&'a str>, scope: &str, horizon: Option<Timestamp>) -> Self {
        Self { source, horizon: horizon.unwrap_or(Timestamp::MIN), log: Digest::of(["log", scope]).key() }
    }
}

#[derive(Clone, Copy)]
pub struct Occurrence<'a> {
    pub event: &'a Event,
    pub stored: StoredEvent,
    /// The group of the rule that it comes from. Its aliases serve as fields.
    pub group: &'a Group,
    /// A correlation's alert stands for all of its events.
    pub via: Option<AlertKey>,
    /// It is there to be learnt from, and by itself tells nobody anything.
    pub backlog: bool,
    pub prepared: &'a Prepared,
}

impl<'a> Occurrence<'a> {
    pub fn of(event: &'a Event, stored: StoredEvent) -> Self {
        Self { event, stored, group: &NO_GROUP, via: None, backlog: false, prepared: Prepared::NOTHING }
    }

    pub fn value(&self, field: &Field, site: &'a Site) -> Option<Cow<'a, str>> {
        let shared = if self.group.is_empty() { None } else { self.group.get(field.name()) };
        shared.map(Cow::from).or_else(|| self.event.value(field, site))
    }

    /// The group that it has as the input at `position` of `rule`, as this event spells it.
    pub fn group_in(&self, rule: &Rule, position: usize, site: &'a Site) -> Option<Group> {
        let entry = |(name, field): &(String, Field)| Some((name.clone(), self.value(field, site)?.into_owned()));
        rule.kind.grouping(position).iter().map(entry).collect()
    }
}
