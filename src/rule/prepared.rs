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
use crate::event::Event;

#[derive(Debug, Default)]
pub struct Prepared {
    hashed: Vec<Hashed>,
    drafts: Vec<Draft>,
}

#[derive(Debug)]
pub struct Hashed {
    salt: i64,
    position: usize,
    pub group: Option<GroupKey>,
    pub value: Option<i64>,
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
    pub(super) fn new(set: &RuleSet, rules: &[usize], event: &Event, hashes: &mut Hashes) -> Self {
        let (mut prepared, site) = (Self::default(), set.site());
        prepared.hashed.reserve(if set.observers().is_empty() { 0 } else { 12 });
        let mut hash = |salt, rule: &Rule, position| {
            if prepared.hashed.iter().all(|known| (known.salt, known.position) != (salt, position)) {
                let group = hashes.group(salt, rule.kind.grouping(position), |field| event.value(field, site));
                let value = rule.kind.tracked_field().and_then(|field| event.value(field, site));
                prepared.hashed.push(Hashed { salt, position, group, value: value.map(|value| hashes.value(&value)) });
            }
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
                    hash(rule.state_key, rule, 0)
                }
            }
        }
        prepared
    }

    pub fn hashed(&self, salt: i64, position: usize) -> Option<&Hashed> {
        self.hashed.iter().find(|known| (known.salt, known.position) == (salt, position))
    }

    pub fn draft(&self, rule: &Rule) -> Option<&Draft> {
        self.drafts.iter().find(|draft| draft.state_key == rule.state_key)
    }

    /// About what it takes in memory.
    pub fn size(&self) -> usize {
        size_of_val(&self.hashed[..]) + self.drafts.iter().map(|draft| 80 + draft.summary.len()).sum::<usize>()
    }
}
