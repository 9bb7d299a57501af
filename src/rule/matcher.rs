//! Tests events against a rule set, doing the work that depends on the type once for each type.

use std::sync::Arc;

use super::RuleSet;
use super::expr::Expr;
use super::subject::{Scratch, Subject};
use crate::event::{Event, actions};

/// A tenant has about a hundred types, a few dozen bytes each. Others are not worth the memory.
const MAX_PLANS: usize = 4096;
const MAX_PLANNED_TYPE_BYTES: usize = 512;

/// An event with the indices of the rules whose detection it matches.
#[derive(Debug)]
pub struct Match {
    pub event: Event,
    pub rules: Vec<usize>,
}

/// The rules that an event of some type can match, each with what remains to be tested.
type Plan = Vec<(usize, Expr)>;

pub struct Matcher {
    rules: Arc<RuleSet>,
    plans: foldhash::HashMap<Box<str>, Plan>,
    scratch: Scratch,
}

impl Matcher {
    pub fn new(rules: Arc<RuleSet>) -> Self {
        Self { rules, plans: foldhash::HashMap::default(), scratch: Scratch::default() }
    }

    /// Allocates only for a match, or for a type that it has not met.
    pub fn test(&mut self, event: &Event) -> Option<Match> {
        let event_type = event.bare_type();
        let mut subject = Subject::new(event, self.rules.calendar(), &mut self.scratch);
        let mut follow = |plan: &Plan| -> Vec<usize> {
            plan.iter().filter(|(_, rest)| rest.holds(&mut subject)).map(|(index, _)| *index).collect()
        };
        let rules = if let Some(plan) = self.plans.get(event_type) {
            follow(plan)
        } else {
            let plan = plan(&self.rules, event_type);
            let rules = follow(&plan);
            if self.plans.len() < MAX_PLANS && event_type.len() <= MAX_PLANNED_TYPE_BYTES {
                self.plans.insert(event_type.into(), plan);
            }
            rules
        };
        (!rules.is_empty()).then(|| Match { event: event.identified(), rules })
    }
}

pub(super) fn plan(set: &RuleSet, event_type: &str) -> Plan {
    let actions: Vec<_> = actions(event_type).collect();
    let detections = set.rules.iter().enumerate().filter(|(_, rule)| rule.has_detection());
    let remains = detections.map(|(index, rule)| (index, rule.condition.given_type(&actions)));
    remains.filter(|(_, rest)| !matches!(rest, Expr::Always(false))).collect()
}
