//! A Sigma `detection` or `filter` block, from YAML to an [`Expr`].

use std::collections::BTreeMap;

use rsigma_parser::Modifier;

use super::condition::Resolver;
use super::expr::Expr;
use super::reader::Reader;
use super::values::Line;
use super::{keys, sigma};
use crate::text::{inert, suggest};
use crate::yaml::{Diagnostics, Node, Place};

const MODIFIERS: [&str; 31] = [
    "contains",
    "startswith",
    "endswith",
    "all",
    "cased",
    "neq",
    "re",
    "i",
    "m",
    "s",
    "cidr",
    "exists",
    "expand",
    "fieldref",
    "gt",
    "gte",
    "lt",
    "lte",
    "minute",
    "hour",
    "day",
    "week",
    "month",
    "year",
    "base64",
    "base64offset",
    "wide",
    "utf16",
    "utf16le",
    "utf16be",
    "windash",
];

/// Reads named selections and their `condition`. The keys in `other` belong to the caller.
pub fn block(reader: &mut Reader, block: &Node, other: &[&str]) -> Option<Expr> {
    let report = reader.report;
    let mut selections = BTreeMap::new();
    for (name, key, value) in block.entries(report) {
        if name == "timeframe" {
            report.error::<()>(&key.place, "`timeframe` is from Sigma 1", "write a `correlation` with a `timespan`");
        } else if name != "condition" && !other.contains(&name) {
            selections.insert(name, (key, selection(reader, value).map(|expr| expr.named(name, None))));
        }
    }
    let Some(condition) = block.get("condition") else {
        let misspelt = selections.iter().find(|(name, _)| crate::text::near_miss(name, ["condition"]).is_some());
        return match misspelt {
            Some((name, (key, _))) => {
                report.error(&key.place, format!("unknown key `{name}`"), "did you mean `condition`?")
            }
            None => report.error(&block.place, "`condition` is missing", "add one, such as `condition: selection`"),
        };
    };

    let mut resolver = Resolver { selections, used: Vec::new(), report };
    let alternatives: Vec<_> = condition.items().iter().map(|item| resolver.condition(item)).collect();
    let expr = Expr::Any(alternatives.into_iter().collect::<Option<_>>()?);
    for (name, (key, _)) in resolver.selections.iter().filter(|(name, _)| !resolver.used.contains(name)) {
        let is_misplaced = block.get(name).is_some_and(|value| keys::refuse_if_misplaced(key, value, report));
        if !is_misplaced {
            report.warn(
                &key.place,
                format!("the condition does not use `{name}`"),
                "add it to the condition, or remove it",
            );
        }
    }
    Some(expr)
}

fn selection(reader: &mut Reader, node: &Node) -> Option<Expr> {
    let items = node.items();
    let parts: Vec<_> = if items.is_empty() || (node.is_mapping() && node.pairs().is_empty()) {
        return reader.report.error(
            &node.place,
            "this selection is empty",
            "add a line such as `action: api-key/created`",
        );
    } else if node.is_mapping() {
        let lines =
            node.pairs().iter().map(|(key, values)| line(reader, key.scalar().unwrap_or_default(), &key.place, values));
        return lines.collect::<Vec<_>>().into_iter().collect::<Option<_>>().map(Expr::All);
    } else if items.iter().any(Node::is_mapping) {
        items.iter().map(|item| selection(reader, item)).collect()
    } else {
        if let Some(text) = node.scalar().filter(|text| text.contains(':') && !text.contains(' ')) {
            let problem = format!("`{text}` is read as a keyword to search all fields for");
            reader.report.warn(
                &node.place,
                problem,
                "for a field, put a space after its colon; for a keyword, write a list",
            );
        }
        vec![line(reader, "", &node.place, node)]
    };
    parts.into_iter().collect::<Option<_>>().map(Expr::Any)
}

/// One `field|modifiers: values` line.
fn line(reader: &mut Reader, key: &str, place: &Place, node: &Node) -> Option<Expr> {
    let report = reader.report;
    let mut words = key.split('|').map(str::trim);
    let field = words.next().filter(|name| !name.is_empty()).map(|name| reader.field(name, place));
    let modifier = |word: &str| {
        let unknown = || report.error(place, format!("unknown modifier `{word}`"), suggest(word, MODIFIERS));
        word.parse::<Modifier>().ok().or_else(unknown)
    };
    let mut modifiers = words.map(modifier).collect::<Option<Vec<_>>>()?;
    let expands = modifiers.contains(&Modifier::Expand);
    modifiers.retain(|modifier| *modifier != Modifier::Expand);
    let line = Line { field, modifiers, expands };
    check_encoding(&line, place, report);

    let items = if node.is_null() { std::slice::from_ref(node) } else { node.items() };
    if items.is_empty() {
        return report.error(&node.place, "an empty list of values never matches", "add a value, or remove the line");
    }
    let per_item: Vec<_> = items.iter().map(|item| line.values(item, reader)).collect();
    let compared = per_item.into_iter().collect::<Option<Vec<_>>>()?.into_iter().flatten().collect();

    match sigma::compile(line.field.as_ref(), &line.modifiers, compared) {
        Ok(expr) => {
            let written: Vec<_> = items.iter().filter_map(Node::scalar).collect();
            let label = format!("{}: {}", if key.is_empty() { "keywords" } else { key }, written.join(", "));
            Some(expr.named(inert(&label, 200), line.field))
        }
        Err(cause) => {
            let cause = cause.lines().last().unwrap_or_default().trim_start_matches("error: ");
            let (what, help) = if line.has(Modifier::Re) {
                ("regular expression", "correct it; look-around and back-references are not supported")
            } else {
                (
                    "comparison",
                    "use one comparing modifier a line; `gt` and its kin take numbers, so for times use `weekday`, `business_hours` or `|hour: [16, 17]`",
                )
            };
            report.error(&node.place, format!("this is not a valid {what}: {cause}"), help)
        }
    }
}

/// A record is text already, so its UTF-16 can only stand inside base64.
fn check_encoding(line: &Line, place: &Place, report: &Diagnostics) {
    let is_utf16 = line.has(Modifier::Wide) || line.has(Modifier::Utf16) || line.has(Modifier::Utf16be);
    if is_utf16 && !sigma::is_base64(&line.modifiers) {
        report.warn(
            place,
            "a UTF-16 modifier has no effect on its own",
            "add `|base64` or `|base64offset`, or remove it",
        );
    }
}
