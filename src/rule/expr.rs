//! A rule's condition as a tree of tests.

use std::sync::Arc;

use super::comparison::Test;
use super::subject::Subject;
use crate::event::Field;

#[derive(Clone, Debug)]
pub enum Expr {
    Always(bool),
    Test(Arc<Test>),
    All(Vec<Expr>),
    Any(Vec<Expr>),
    Not(Box<Expr>),
    /// A selection, a line of one, or a filter, under the name by which its author knows it.
    Named(Arc<Named>),
}

#[derive(Debug)]
pub struct Named {
    pub label: String,
    /// The field that the line tests.
    pub field: Option<Field>,
    pub expr: Expr,
}

/// One line of an explanation.
pub struct Step {
    pub depth: usize,
    pub label: String,
    pub holds: bool,
    /// The field that was tested.
    pub field: Option<Field>,
}

impl Expr {
    pub fn named(self, label: impl Into<String>, field: Option<Field>) -> Self {
        Self::Named(Arc::new(Named { label: label.into(), field, expr: self }))
    }

    pub fn holds(&self, subject: &mut Subject) -> bool {
        match self {
            Self::Always(outcome) => *outcome,
            Self::Test(test) => test.holds(subject),
            Self::All(parts) => parts.iter().all(|part| part.holds(subject)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(subject)),
            Self::Not(inner) => !inner.holds(subject),
            Self::Named(named) => named.expr.holds(subject),
        }
    }

    /// What is left to test of an event whose type has these `actions`.
    pub fn given_type(&self, actions: &[String]) -> Self {
        match self {
            Self::Test(test) => test.holds_for_type(actions).map_or_else(|| self.clone(), Self::Always),
            Self::All(parts) => Self::reduce(parts, actions, false, Self::All),
            Self::Any(parts) => Self::reduce(parts, actions, true, Self::Any),
            Self::Not(inner) => match inner.given_type(actions) {
                Self::Always(outcome) => Self::Always(!outcome),
                open => Self::Not(Box::new(open)),
            },
            Self::Named(named) => named.expr.given_type(actions),
            Self::Always(_) => self.clone(),
        }
    }

    /// Drops the settled parts of an `and` or an `or`, unless one has the `decisive` outcome.
    fn reduce(parts: &[Self], actions: &[String], decisive: bool, join: fn(Vec<Self>) -> Self) -> Self {
        let mut open = Vec::new();
        for part in parts {
            match part.given_type(actions) {
                Self::Always(outcome) if outcome == decisive => return Self::Always(decisive),
                Self::Always(_) => {}
                part => open.push(part),
            }
        }
        match open.len() {
            0 => Self::Always(!decisive),
            1 => open.remove(0),
            _ => join(open),
        }
    }

    /// Adds the outcome of each named part to `steps`.
    pub fn explain(&self, subject: &mut Subject, depth: usize, steps: &mut Vec<Step>) {
        match self {
            Self::Always(_) | Self::Test(_) => {}
            Self::All(parts) | Self::Any(parts) => parts.iter().for_each(|part| part.explain(subject, depth, steps)),
            Self::Not(inner) => inner.explain(subject, depth, steps),
            Self::Named(named) => {
                let holds = named.expr.holds(subject);
                steps.push(Step { depth, label: named.label.clone(), holds, field: named.field.clone() });
                named.expr.explain(subject, depth + 1, steps);
            }
        }
    }

    /// A field that must have one of some values, in their comparable form, for this to hold.
    pub fn required_values(&self) -> Option<(&Field, &foldhash::HashSet<String>)> {
        match self {
            Self::Test(test) => test.required_values(),
            Self::All(parts) => parts.iter().find_map(Self::required_values),
            _ => None,
        }
    }

    pub fn negates(&self) -> bool {
        match self {
            Self::Always(_) | Self::Test(_) => false,
            Self::All(parts) | Self::Any(parts) => parts.iter().any(Self::negates),
            Self::Not(_) => true,
            Self::Named(named) => named.expr.negates(),
        }
    }

    /// False only if the condition contradicts itself. One too large to search is taken to be fine.
    pub fn can_hold(&self) -> bool {
        search(vec![(self, true)], Vec::new(), &mut 500)
    }
}

/// Looks for outcomes of the tests that give each of the `goals` its wanted outcome.
fn search<'e>(mut goals: Vec<(&'e Expr, bool)>, mut chosen: Vec<(&'e Test, bool)>, budget: &mut u32) -> bool {
    while let Some((goal, wanted)) = goals.pop() {
        let Some(left) = budget.checked_sub(1) else { return true };
        *budget = left;
        match (goal, wanted) {
            (Expr::Always(outcome), _) if *outcome == wanted => {}
            (Expr::Always(_), _) => return false,
            (Expr::Test(test), _) => chosen.push((test, wanted)),
            (Expr::Not(inner), _) => goals.push((inner, !wanted)),
            (Expr::Named(named), _) => goals.push((&named.expr, wanted)),
            (Expr::All(parts), true) | (Expr::Any(parts), false) => {
                goals.extend(parts.iter().map(|part| (part, wanted)));
            }
            (Expr::All(parts), false) | (Expr::Any(parts), true) => {
                return parts
                    .iter()
                    .any(|part| search([&goals[..], &[(part, wanted)]].concat(), chosen.clone(), budget));
            }
        }
    }
    !Test::contradict(&chosen)
}
