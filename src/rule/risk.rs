//! A rule's `risk`, and the correlations that add it up.

use super::kind::{Input, Kind};
use super::model::Rule;
use crate::correlate::{Condition, Window};
use crate::yaml::{Diagnostics, Node};

/// Sigma allows keys of one's own, and `risk: high` may be one, so that is no error.
pub fn read(root: &Node, kind: Option<&Kind>, report: &Diagnostics) -> Option<u32> {
    let node = root.get("risk")?;
    if kind.is_some_and(Kind::is_risk) {
        return report.error(&node.place, "a rule that adds up risk would count itself", "remove its `risk`");
    }
    let points = node.scalar().and_then(|text| text.parse().ok());
    if points.is_none() {
        report.warn(&node.place, "this `risk` has no effect", "write a whole number of points, such as 30");
    }
    points.filter(|points| *points > 0)
}

/// Gives a correlation of `type: risk` these rules as its inputs.
pub fn take_inputs(rule: &mut Rule, reasons: &[String], all_points: i64, report: &Diagnostics) {
    let Kind::Correlation { inputs, window: Window { condition: Condition::Points(needed), .. }, .. } = &mut rule.kind
    else {
        return;
    };
    if all_points < *needed {
        let problem = format!("this takes {needed} points, and all the rules together have {all_points}");
        report.warn(&inputs[0].place, problem, "lower `gte`, or give more rules a `risk`");
    }
    *inputs = reasons.iter().map(|name| Input { rule: name.clone(), ..inputs[0].clone() }).collect();
}
