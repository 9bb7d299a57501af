//! A new or reshaped rule is first run over the history, a slice at a time, and what it finds there
//! is backlog. Meanwhile it takes live records like any other.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::occurrence::{Occurrence, Origin};
use super::{Pipeline, Work, known_rules};
use crate::correlate::{EventKey, GroupKey};
use crate::rule::{Kind, Matcher, Rule};
use crate::store::{NO_VALUE, Store, StoredEvent, Stretch};
use crate::time::Timestamp;

const COURSES: &str = "learning";
/// How many stretches of the history one transaction takes.
const SLICE: usize = if cfg!(test) { 1 } else { 64 };

/// Rules that came with one edit, and the keys of the records that they have yet to see.
#[derive(Serialize, Deserialize)]
pub(super) struct Course {
    rules: BTreeSet<String>,
    next: i64,
    last: i64,
    /// How far each source had come by then.
    reach: BTreeMap<String, Timestamp>,
}

pub(super) fn courses(store: &Store) -> Result<Vec<Course>> {
    Ok(store.memo(COURSES)?.unwrap_or_default())
}

/// The names of the rules that are still being run over the history.
pub fn rules_catching_up(store: &Store) -> Result<BTreeSet<String>> {
    Ok(courses(store)?.into_iter().flat_map(|course| course.rules).collect())
}

/// Until when each rule cannot yet tell what is unusual, by the time of the records. `None` before the first.
pub type Learning = BTreeMap<String, Option<Timestamp>>;

fn learnt_at(store: &Store, state_key: i64, span: Duration) -> Result<Option<Timestamp>> {
    Ok(store.first(GroupKey(state_key), NO_VALUE)?.map(|first| first + span))
}

/// For the daemon's rules, whether or not that time has come.
pub fn rules_learning(store: &Store) -> Result<Learning> {
    let mut learning = Learning::new();
    for (name, rule) in known_rules(store)?.unwrap_or_default() {
        if let Some((key, span)) =
            rule.active().filter(|rule| !rule.muted).and_then(|rule| rule.state_key.zip(rule.learns_for))
        {
            learning.insert(name, learnt_at(store, key, span)?);
        }
    }
    Ok(learning)
}

impl Pipeline {
    /// The same for a backtest's.
    pub fn rules_learning(&self) -> Result<Learning> {
        let learners =
            self.rules.rules.iter().filter(|rule| !rule.muted).filter_map(|rule| Some((rule, rule.kind.learns_for()?)));
        learners
            .map(|(rule, span)| Ok((rule.name().to_owned(), learnt_at(&self.store, rule.state_key, span)?)))
            .collect()
    }

    /// True once no rule has any history left to see.
    pub fn learn_a_slice(&mut self) -> Result<bool> {
        let mut courses = courses(&self.store)?;
        let Some(course) = courses.first_mut() else { return Ok(true) };
        let mut matcher = Matcher::new(self.rules.clone());
        let is_over = self.transact(|work| {
            work.courses.remove(0);
            for _ in 0..SLICE {
                let Some(stretch) = work.store.next_stretch(&(EventKey(course.next)..=EventKey(course.last)))? else {
                    return Ok(true);
                };
                work.learn(&stretch, course, &mut matcher)?;
                course.next = stretch.keys.end().0 + 1;
            }
            Ok(false)
        })?;
        if is_over {
            courses.remove(0);
        }
        // If this is lost, the slice is gone through again, which changes nothing.
        self.store.set_memo(COURSES, &courses)?;
        Ok(courses.is_empty())
    }
}

impl Work<'_> {
    /// The rule has seen a record from this time.
    pub(super) fn note_learning(&self, rule: &Rule, at: Timestamp) {
        if rule.kind.learns_for().is_some() {
            self.store.note_first(GroupKey(rule.state_key), NO_VALUE, at, None);
        }
    }

    pub(super) fn begin_learning(&self, rules: BTreeSet<String>) -> Result<()> {
        let (mut courses, last) = (courses(self.store)?, self.store.last_event()?.0);
        for course in &mut courses {
            course.rules.retain(|name| !rules.contains(name) && self.rules.find(name).is_some());
        }
        let reach = self.store.sources()?.into_iter().filter_map(|source| Some((source.name, source.reach?))).collect();
        courses.push(Course { rules, next: 0, last, reach });
        courses.retain(|course| !course.rules.is_empty());
        self.store.set_memo(COURSES, &courses)
    }

    pub(super) fn is_catching_up(&self, rule: &Rule) -> bool {
        self.courses.iter().any(|course| course.rules.contains(rule.name()))
    }

    /// Whether the rule is yet to meet this record in the history. A copy of it must not pass for a live one.
    pub(super) fn will_learn(&self, rule: &Rule, stored: StoredEvent) -> Result<bool> {
        let has_it =
            |course: &Course| (course.next..=course.last).contains(&stored.key.0) && course.rules.contains(rule.name());
        Ok(!stored.is_new && self.courses.iter().any(has_it) && self.store.is_in_history(stored.key)?)
    }

    fn learn(&mut self, stretch: &Stretch, course: &Course, matcher: &mut Matcher) -> Result<()> {
        let (set, learners) = (self.rules, &course.rules);
        // A wait that is still open where its source had come to is told when it runs out.
        let source = self.store.sources_continuing(&stretch.log)?.into_iter().next();
        let horizon = source.as_ref().and_then(|source| course.reach.get(&source.name).copied().or(source.reach));
        let origin = Origin::new(source.as_ref().map(|source| source.name.as_str()), &stretch.log, horizon);
        let observers: Vec<_> = (0..set.rules.len())
            .filter(|index| set.rules[*index].kind.observes() && learners.contains(set.rules[*index].name()))
            .collect();
        if let Some(oldest) = stretch.records.iter().map(|(_, event)| event.at()).min() {
            learners.iter().filter_map(|name| set.find(name)).for_each(|rule| self.note_learning(rule, oldest));
        }
        for (key, event) in &stretch.records {
            let found = Occurrence { backlog: true, ..Occurrence::of(event, StoredEvent::known(*key, event.at())) };
            let matching = matcher.matching(event);
            observers
                .iter()
                .try_for_each(|index| self.observe(&set.rules[*index], origin, found, matching.contains(index)))?;
            for rule in matching.into_iter().map(|index| &set.rules[index]) {
                if learners.contains(rule.name()) {
                    self.take_match(set, rule, origin, found)?;
                } else if matches!(rule.kind, Kind::Detection) {
                    self.pass_on_to(learners, rule, found)?;
                }
            }
        }
        // The other kinds have been judged long since, and their alerts say what came of it.
        let has_learner = |rule: &&Rule| rule.feeds.iter().any(|feed| learners.contains(set.rules[feed.rule].name()));
        let judged =
            set.rules.iter().filter(|rule| !matches!(rule.kind, Kind::Detection) && !learners.contains(rule.name()));
        for rule in judged.filter(has_learner) {
            for (stored, alert) in self.store.triggers_among(rule.name(), &stretch.keys)? {
                let (event, group) = (self.store.event(stored.key)?, self.store.group_of(alert)?);
                let via = Some(alert).filter(|_| !rule.has_detection());
                self.pass_on_to(
                    learners,
                    rule,
                    Occurrence { group: &group, via, backlog: true, ..Occurrence::of(&event, stored) },
                )?;
            }
        }
        Ok(())
    }

    fn pass_on_to(&mut self, learners: &BTreeSet<String>, rule: &Rule, occurrence: Occurrence) -> Result<()> {
        let set = self.rules;
        let mut feeds = rule.feeds.iter().filter(|feed| learners.contains(set.rules[feed.rule].name()));
        feeds.try_for_each(|feed| self.feed(rule, &set.rules[feed.rule], feed.position, occurrence))
    }
}
