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
use crate::event::{Event, Field, Site};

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
    pub(super) fn new(set: &RuleSet, rules: &[usize], event: &Event, hashes: &mut Hashes) -> Self {
        let mut hasher = Hasher { event, site: set.site(), hashes, subjects: Few::default(), values: Few::default() };
        let involved = || rules.iter().chain(set.observers()).map(|index| &set.rules[*index]);
        let most = |rule: &Rule| if matches!(rule.kind, Kind::Detection) { rule.feeds.len() } else { 1 };
        let mut hashed = Vec::<Hashed>::with_capacity(involved().map(most).sum());
        let mut hash = |salt: i64, rule, position: usize| {
            let name = salt.wrapping_add(position as i64);
            if hashed.iter().all(|known| known.name != name) {
                let group = hasher.group(salt, rule, position).map_or(0, |group| group.0);
                hashed.push(Hashed { name, group, value: hasher.value(rule) });
            }
        };
        for rule in involved() {
            match rule.kind {
                Kind::Detection => {
                    let takers = rule.feeds.iter().map(|feed| (&set.rules[feed.rule], feed.position));
                    takers.for_each(|(taker, position)| hash(taker.state_key, taker, position));
                }
                Kind::Spike { .. } | Kind::AfterSilence { .. } | Kind::ActsAfter { .. } => hash(rule.cohort, rule, 0),
                Kind::FirstSeen { .. } | Kind::Absence { .. } | Kind::Correlation { .. } => {
                    hash(rule.state_key, rule, 0);
                }
            }
        }
        Self { hashed, drafts: Vec::new() }
    }

    pub(super) fn add_drafts(&mut self, set: &RuleSet, rules: &[usize], event: &Event) {
        let group = Group::new();
        let facts = Facts::of_one(event, &group);
        let alerting = rules
            .iter()
            .map(|index| &set.rules[*index])
            .filter(|rule| matches!(rule.kind, Kind::Detection) && !rule.muted);
        for rule in alerting {
            let (id, summary) = (rule.alert_id(event), rule.summarize(&facts, set.site()));
            self.drafts.reserve_exact(1);
            self.drafts.push(Draft { state_key: rule.state_key, id, summary });
        }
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

/// Most rules group by the same fields, and some track the same one. So each is hashed once for a record.
struct Hasher<'a> {
    event: &'a Event,
    site: &'a Site,
    hashes: &'a mut Hashes,
    /// By the cohort.
    subjects: Few<i64, Option<GroupKey>>,
    values: Few<&'a Field, i64>,
}

impl<'a> Hasher<'a> {
    fn group(&mut self, salt: i64, rule: &Rule, position: usize) -> Option<GroupKey> {
        let Self { event, site, hashes, subjects, .. } = self;
        let group_by = |hashes: &mut Hashes, salt| {
            hashes.group(salt, rule.kind.grouping(position), |field| event.value_in_any_case(field, site))
        };
        if position > 0 {
            return group_by(hashes, salt);
        }
        let subject = subjects.get(rule.cohort, || group_by(hashes, rule.cohort))?;
        hashes.group_of(subject, salt, |hashes| group_by(hashes, salt))
    }

    fn value(&mut self, rule: &'a Rule) -> i64 {
        let Self { event, site, hashes, values, .. } = self;
        let mut hash = |field| event.value_in_any_case(field, site).map_or(0, |value| hashes.value(&value));
        rule.kind.tracked_field().map_or(0, |field| values.get(field, || hash(field)))
    }
}

/// Remembers the first few answers, without allocating.
struct Few<K, V>([Option<(K, V)>; 6]);

impl<K: Copy, V: Copy> Default for Few<K, V> {
    fn default() -> Self {
        Self([None; 6])
    }
}

impl<K: PartialEq, V: Copy> Few<K, V> {
    fn get(&mut self, key: K, work_out: impl FnOnce() -> V) -> V {
        match self.0.iter_mut().find(|known| known.as_ref().is_none_or(|(other, _)| *other == key)) {
            Some(known) => known.get_or_insert_with(|| (key, work_out())).1,
            None => work_out(),
        }
    }
}
