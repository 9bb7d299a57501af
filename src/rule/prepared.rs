//! What the pipeline is going to ask of a record, worked out on the thread that has read it.
//!
//! It only saves time: whatever is not here, the pipeline works out by itself in the same way.

use super::hashes::Hashes;
use super::kind::Kind;
use super::model::Rule;
use super::set::RuleSet;
use super::summary::Facts;
use crate::alert::Group;
use crate::correlate::GroupKey;
use crate::event::{Event, Field};

#[derive(Debug, Default)]
pub struct Prepared {
    hashed: Vec<Hashed>,
    drafts: Vec<Draft>,
}

/// A record has a dozen of these, so a null is a zero and takes no room of its own.
#[derive(Debug)]
pub struct Hashed {
    /// The salt plus the input's position.
    name: i64,
    group: i64,
    value: i64,
}

impl Hashed {
    pub fn group(&self) -> Option<GroupKey> {
        (self.group != 0).then_some(GroupKey(self.group))
    }

    pub fn value(&self) -> Option<i64> {
        (self.value != 0).then_some(self.value)
    }
}

/// The alert of a rule on single events.
#[derive(Debug)]
pub struct Draft {
    state_key: i64,
    pub id: String,
    pub summary: String,
}

impl Prepared {
    pub const NOTHING: &'static Self = &Self { hashed: Vec::new(), drafts: Vec::new() };

    /// For an event that matches these `rules` of the set.
    pub(super) fn new<'a>(set: &'a RuleSet, rules: &[usize], event: &Event, hashes: &mut Hashes) -> Self {
        let (mut prepared, site) = (Self::default(), set.site());
        prepared.hashed.reserve(if set.observers().is_empty() { 0 } else { 12 });
        // Most rules group by the same fields, and some track the same one.
        let (mut subject, mut tracked) = (None::<(i64, Option<GroupKey>)>, None::<(&Field, i64)>);
        let mut hash = |salt: i64, rule: &'a Rule, position: usize| {
            let name = salt.wrapping_add(position as i64);
            if prepared.hashed.iter().any(|known| known.name == name) {
                return;
            }
            let group_by = |hashes: &mut Hashes, salt| {
                hashes.group(salt, rule.kind.grouping(position), |field| event.value(field, site))
            };
            let group = if position > 0 {
                group_by(hashes, salt)
            } else {
                subject.take_if(|(cohort, _)| *cohort != rule.cohort);
                let (_, subject) = *subject.get_or_insert_with(|| (rule.cohort, group_by(hashes, rule.cohort)));
                subject.and_then(|subject| hashes.group_of(subject, salt, |hashes| group_by(hashes, salt)))
            };
            let value = rule.kind.tracked_field().map_or(0, |field| {
                tracked.take_if(|(other, _)| *other != field);
                tracked
                    .get_or_insert_with(|| (field, event.value(field, site).map_or(0, |value| hashes.value(&value))))
                    .1
            });
            prepared.hashed.push(Hashed { name, group: group.map_or(0, |group| group.0), value });
        };
        for rule in rules.iter().chain(set.observers()).map(|index| &set.rules[*index]) {
            match rule.kind {
                Kind::Detection => {
                    let takers = rule.feeds.iter().map(|feed| (&set.rules[feed.rule], feed.position));
                    takers.for_each(|(taker, position)| hash(taker.state_key, taker, position));
                    prepared.drafts.extend((!rule.muted).then(|| {
                        let facts =
                            Facts { first: event, group: &Group::new(), count: 1, values: None, findings: None };
                        Draft {
                            state_key: rule.state_key,
                            id: rule.alert_id(event),
                            summary: rule.summarize(&facts, site),
                        }
                    }));
                }
                Kind::Spike { .. } | Kind::AfterSilence { .. } | Kind::ActsAfter { .. } => hash(rule.cohort, rule, 0),
                Kind::FirstSeen { .. } | Kind::Absence { .. } | Kind::Correlation { .. } => {
                    hash(rule.state_key, rule, 0);
                }
            }
        }
        prepared
    }

    pub fn hashed(&self, salt: i64, position: usize) -> Option<&Hashed> {
        self.hashed.iter().find(|known| known.name == salt.wrapping_add(position as i64))
    }

    pub fn draft(&self, rule: &Rule) -> Option<&Draft> {
        self.drafts.iter().find(|draft| draft.state_key == rule.state_key)
    }

    /// About what it takes in memory.
    pub fn size(&self) -> usize {
        size_of_val(&self.hashed[..]) + self.drafts.iter().map(|draft| 80 + draft.summary.len()).sum::<usize>()
    }
}
