//! Tests events against a rule set, doing the work that depends on the type once for each type.

use std::sync::Arc;

use super::hashes::Hashes;
use super::plan::Plan;
use super::prepared::Prepared;
use super::set::RuleSet;
use super::subject::{Scratch, Subject};
use crate::event::Event;

/// A tenant has about a hundred types, a few dozen bytes each. Others are not worth the memory.
const MAX_PLANS: usize = 4096;
const MAX_PLANNED_TYPE_BYTES: usize = 512;

/// An event with the indices of the rules whose detection it matches.
#[derive(Debug)]
pub struct Match {
    pub event: Event,
    pub rules: Vec<usize>,
    pub prepared: Prepared,
}

pub struct Matcher {
    rules: Arc<RuleSet>,
    plans: foldhash::HashMap<Box<str>, Plan>,
    scratch: Scratch,
    hashes: Hashes,
    keeps_all: bool,
    drafts: bool,
}

impl Matcher {
    pub fn new(rules: Arc<RuleSet>) -> Self {
        let keeps_all = !rules.observers().is_empty();
        Self {
            rules,
            plans: foldhash::HashMap::default(),
            scratch: Scratch::default(),
            hashes: Hashes::default(),
            keeps_all,
            drafts: true,
        }
    }

    /// For a history, as for rules that observe, a record that matches nothing is handed on too.
    pub fn keeping_all(self, keeps_all: bool) -> Self {
        Self { keeps_all: keeps_all || self.keeps_all, ..self }
    }

    /// Whether alerts are worded here, which is in vain if they will not be stored.
    pub fn drafting(self, drafts: bool) -> Self {
        Self { drafts, ..self }
    }

    /// Allocates only for a match, or for a type that it has not met.
    pub fn test(&mut self, event: &Event) -> Option<Match> {
        let rules = self.matching(event);
        (self.keeps_all || !rules.is_empty()).then(|| {
            let event = event.identified();
            let mut prepared = Prepared::new(&self.rules, &rules, &event, &mut self.hashes);
            if self.drafts {
                prepared.add_drafts(&self.rules, &rules, &event);
            }
            Match { event, rules, prepared }
        })
    }

    /// The indices of the rules whose detection the event matches.
    #[inline]
    pub fn matching(&mut self, event: &Event) -> Vec<usize> {
        let event_type = event.bare_type();
        let mut subject = Subject::new(event, self.rules.site(), &mut self.scratch);
        if let Some(plan) = self.plans.get(event_type) {
            plan.follow(&mut subject)
        } else {
            let plan = Plan::new(&self.rules.rules, event_type);
            let rules = plan.follow(&mut subject);
            if self.plans.len() < MAX_PLANS && event_type.len() <= MAX_PLANNED_TYPE_BYTES {
                self.plans.insert(event_type.into(), plan);
            }
            rules
        }
    }
}
