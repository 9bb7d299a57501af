//! A rule's match, or its alert, as the rules that refer to it see it.

use crate::alert::Group;
use crate::correlate::{AlertKey, GroupKey, Hit};
use crate::digest::Digest;
use crate::event::{Event, Field, Site, comparable};
use crate::rule::Rule;
use crate::store::StoredEvent;

static NO_GROUP: Group = Group::new();

#[derive(Clone, Copy)]
pub struct Occurrence<'a> {
    pub event: &'a Event,
    pub stored: StoredEvent,
    /// The group of the rule that it comes from. Its aliases serve as fields.
    pub group: &'a Group,
    /// A correlation's alert stands for all of its events.
    pub via: Option<AlertKey>,
}

impl<'a> Occurrence<'a> {
    pub fn of(event: &'a Event, stored: StoredEvent) -> Self {
        Self { event, stored, group: &NO_GROUP, via: None }
    }

    pub fn value(&self, field: &Field, site: &Site) -> Option<String> {
        self.group.get(field.name()).cloned().or_else(|| self.event.value(field, site).map(Into::into))
    }

    /// The group that it has as the input at `position` of `rule`, unless a field for that is null.
    /// The key is the same for every spelling; the values are as this event has them.
    pub fn group_in(&self, rule: &Rule, position: usize, site: &Site) -> Option<(GroupKey, Group)> {
        let grouping = rule.kind.grouping(position);
        let values: Vec<_> = grouping.iter().map(|(_, field)| self.value(field, site)).collect::<Option<_>>()?;
        let key = group_key(rule, &values.iter().map(|value| comparable(value)).collect::<Vec<_>>());
        Some((key, grouping.iter().map(|(name, _)| name.clone()).zip(values).collect()))
    }

    pub fn tracked_value(&self, rule: &Rule, site: &Site) -> Option<i64> {
        Some(value_key(&comparable(&self.value(rule.kind.tracked_field()?, site)?)))
    }

    pub fn hit_of(&self, rule: &Rule, position: usize, site: &Site) -> Hit {
        let StoredEvent { key, at, .. } = self.stored;
        Hit { at, event: key, input: position, value: self.tracked_value(rule, site), via: self.via }
    }
}

pub fn group_key(rule: &Rule, values: &[String]) -> GroupKey {
    let shape = rule.state_key.to_le_bytes();
    GroupKey(Digest::of([&shape[..]].into_iter().chain(values.iter().map(String::as_bytes))).key())
}

pub fn value_key(value: &str) -> i64 {
    Digest::of([value]).key()
}
