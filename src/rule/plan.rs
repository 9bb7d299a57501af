//! The rules that an event of one type can match, each with what remains to be tested.

use super::expr::Expr;
use super::model::Rule;
use super::subject::Subject;
use crate::event::{Field, actions};

/// A longer list is not worth a copy in the plan of every type.
const MOST_INDEXED_VALUES: usize = 16;

/// Room for this many saves growing the list, and a record that matches nothing allocates nothing.
const USUAL_MATCHES: usize = 24;

/// A rule's index in its set, and the rest of its condition.
type Candidate = (usize, Expr);

#[derive(Default)]
pub struct Plan {
    /// The rules that need a field to have one of a few values, by that field and value.
    indexed: Vec<(Field, foldhash::HashMap<String, Vec<Candidate>>)>,
    others: Vec<Candidate>,
}

impl Plan {
    pub fn new(rules: &[Rule], event_type: &str) -> Self {
        let mut plan = Self::default();
        for (rule, rest) in candidates(rules, event_type) {
            let Some((field, values)) =
                rest.required_values().filter(|(_, values)| values.len() <= MOST_INDEXED_VALUES)
            else {
                plan.others.push((rule, rest));
                continue;
            };
            let position = plan.indexed.iter().position(|(known, _)| known == field).unwrap_or_else(|| {
                plan.indexed.push((field.clone(), foldhash::HashMap::default()));
                plan.indexed.len() - 1
            });
            for value in values {
                plan.indexed[position].1.entry(value.clone()).or_default().push((rule, rest.clone()));
            }
        }
        plan
    }

    /// The indices of the rules that match, in order.
    #[inline]
    pub fn follow(&self, subject: &mut Subject) -> Vec<usize> {
        let mut matching = Vec::new();
        let mut test = |candidates: &[Candidate], subject: &mut Subject| {
            for (rule, _) in candidates.iter().filter(|(_, rest)| rest.holds(subject)) {
                matching.reserve(if matching.is_empty() { candidates.len().min(USUAL_MATCHES) } else { 0 });
                matching.push(*rule);
            }
        };
        test(&self.others, subject);
        for (field, by_value) in &self.indexed {
            if let Some(candidates) = subject.comparable(field).and_then(|value| by_value.get(value)) {
                test(candidates, subject);
            }
        }
        matching.sort_unstable();
        matching
    }
}

pub fn candidates(rules: &[Rule], event_type: &str) -> impl Iterator<Item = Candidate> {
    let actions: Vec<_> = actions(event_type).collect();
    let detections = rules.iter().enumerate().filter(|(_, rule)| rule.has_detection());
    let remains = detections.map(move |(index, rule)| (index, rule.condition.given_type(&actions)));
    remains.filter(|(_, rest)| !matches!(rest, Expr::Always(false)))
}
