//! Sigma's `correlation`: an alert when the hits of other rules meet a condition within a timespan.

use super::grouping::{group_by, grouping, varying};
use super::model::{Grouping, Input, Kind};
use crate::correlate::{Condition, Window};
use crate::event::Field;
use crate::rule::reader::Reader;
use crate::text::suggest;
use crate::yaml::{Diagnostics, Node};

const MAX_CORRELATED_RULES: usize = 64;

#[derive(Clone, Copy, PartialEq)]
enum Type {
    EventCount,
    ValueCount,
    Temporal,
    TemporalOrdered,
    Risk,
}

pub fn read(node: &Node, rule: &Node, reader: &mut Reader) -> Option<Kind> {
    const TYPES: [(&str, Type); 5] = [
        ("event_count", Type::EventCount),
        ("value_count", Type::ValueCount),
        ("temporal", Type::Temporal),
        ("temporal_ordered", Type::TemporalOrdered),
        ("risk", Type::Risk),
    ];
    let report = reader.report;
    node.expect_keys(&["type", "rules", "group-by", "timespan", "condition", "aliases", "generate", "field"], report)?;
    let kind =
        node.require("type", report).and_then(|kind| kind.choice("a supported correlation type", &TYPES, report));
    let timespan = node.require("timespan", report).and_then(|span| span.interval(report));
    let generate = node.get("generate").or(rule.get("generate")).map_or(Some(false), |flag| flag.flag(report));
    let threshold = node.get("condition").map(|condition| threshold(condition, report));
    let inputs = if kind == Some(Type::Risk) { vec![pattern_of_inputs(node, reader)?] } else { inputs(node, reader)? };

    let field = node.get("field").or_else(|| node.get("condition")?.get("field"));
    if let Some(field) = field
        && kind.is_some_and(|kind| kind != Type::ValueCount)
    {
        report.warn(&field.place, "`field` has no effect on this type", "to count its values, use `type: value_count`");
    }

    let needed = || threshold.or_else(|| node.require("condition", report).and(None)).flatten();
    let mut counted = None;
    let condition = match (kind?, threshold) {
        (Type::EventCount, _) => Condition::Events(needed()?),
        (Type::ValueCount, _) => {
            let needed = needed()?;
            let field = node.get("field").or_else(|| node.get("condition")?.require("field", report))?;
            counted = Some(varying(field, &inputs[0].grouping, reader)?);
            Condition::Values(needed)
        }
        (Type::Risk, _) => Condition::Points(needed()? as i64),
        (Type::Temporal, None) => Condition::Inputs(inputs.len()),
        (Type::Temporal, Some(needed)) if needed? <= inputs.len() => Condition::Inputs(needed?),
        (Type::TemporalOrdered, needed) if needed.unwrap_or(Some(inputs.len()))? == inputs.len() => {
            Condition::Sequence(inputs.len())
        }
        _ => {
            let problem = format!("this condition does not fit a correlation of {} rules", inputs.len());
            return report.error(
                &node.get("condition")?.place,
                problem,
                "remove it: without one, every rule must match",
            );
        }
    };
    Some(Kind::Correlation { inputs, window: Window { condition, timespan: timespan? }, counted, generate: generate? })
}

/// The least count that meets a `condition`.
fn threshold(condition: &Node, report: &Diagnostics) -> Option<usize> {
    const ABSENCE: &str = "use `gte` or `gt`; to alert on something that does not happen, use `not_followed_by`";
    if !condition.is_mapping() {
        return report.error(&condition.place, "a correlation's condition must be a count, such as `gte: 5`", ABSENCE);
    }
    let is_upper_bound = |(name, ..): &(&str, &Node, &Node)| ["lt", "lte", "neq"].contains(name);
    if let Some((name, key, _)) = condition.entries(report).find(is_upper_bound) {
        return report.error(&key.place, format!("`{name}` is not supported: a late record could undo it"), ABSENCE);
    }
    condition.expect_keys(&["gte", "gt", "eq", "field"], report)?;
    let mut least = None;
    // A count grows one at a time, so it equals a number at the moment that it reaches it.
    for (key, above) in [("gte", 0), ("eq", 0), ("gt", 1)] {
        if let Some(bound) = condition.get(key) {
            least = least.max(Some((bound.number(report)? as usize + above).max(1)));
        }
    }
    least.or_else(|| report.error(&condition.place, "this condition has no count", "add one, such as `gte: 5`"))
}

/// Which rules have a `risk` is known only when all have been read.
fn pattern_of_inputs(node: &Node, reader: &mut Reader) -> Option<Input> {
    if let Some(named) = node.get("rules").or(node.get("aliases")) {
        return reader.report.error(&named.place, "this type takes every rule that has a `risk`", "remove this");
    }
    Some(Input { rule: String::new(), place: node.place.clone(), grouping: grouping(node, reader) })
}

fn inputs(node: &Node, reader: &mut Reader) -> Option<Vec<Input>> {
    let report = reader.report;
    let rules = node.require("rules", report)?;
    if !(1..=MAX_CORRELATED_RULES).contains(&rules.items().len()) {
        return report.error(
            &rules.place,
            format!("a correlation needs 1 to {MAX_CORRELATED_RULES} rules"),
            "list them by name",
        );
    }
    let mut inputs: Vec<Input> = Vec::new();
    for item in rules.items() {
        let rule = item.text(report)?.to_owned();
        if inputs.iter().any(|input| input.rule == rule) {
            return report.error(
                &item.place,
                format!("`{rule}` is listed twice"),
                "to count its events, use `type: event_count`",
            );
        }
        inputs.push(Input { rule, place: item.place.clone(), grouping: Grouping::new() });
    }

    let aliases: Vec<_> = node.get("aliases").map(|aliases| aliases.entries(report).collect()).unwrap_or_default();
    for (alias, key, per_rule) in &aliases {
        if !group_by(node).iter().any(|name| name.scalar() == Some(alias)) {
            report.warn(&key.place, format!("the alias `{alias}` is not used"), "add it to `group-by`, or remove it");
        }
        for (rule, key, _) in
            per_rule.entries(report).filter(|(rule, ..)| inputs.iter().all(|input| input.rule != *rule))
        {
            let help = suggest(rule, inputs.iter().map(|input| input.rule.as_str()));
            report.error::<()>(&key.place, format!("`{rule}` is not among this correlation's rules"), help);
        }
    }
    for name in group_by(node) {
        let alias = aliases.iter().find(|(alias, ..)| name.scalar() == Some(alias));
        let mut shared = None;
        for input in &mut inputs {
            let field = match alias.and_then(|(_, _, per_rule)| per_rule.get(&input.rule)) {
                Some(aliased) => reader.field_in(aliased)?,
                None if let Some((alias, key, _)) =
                    alias.filter(|(alias, ..)| matches!(Field::parse(alias), Field::Extra(_))) =>
                {
                    let problem = format!("the alias `{alias}` has no field for `{}`", input.rule);
                    return report.error(&key.place, problem, "give it one for each of the rules");
                }
                None => shared.get_or_insert_with(|| reader.field_in(name)).clone()?,
            };
            input.grouping.push((alias.map_or(field.name(), |(alias, ..)| alias).to_owned(), field));
        }
    }
    Some(inputs)
}
