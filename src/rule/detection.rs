//! A Sigma `detection` or `filter` block, from YAML to an [`Expr`].

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::LazyLock;

use regex::Regex;
use rsigma_parser::{Modifier, SigmaString, SigmaValue};

use super::condition::Resolver;
use super::expr::Expr;
use super::reader::Reader;
use super::{sigma, spelling};
use crate::event::Field;
use crate::text::{inert, suggest};
use crate::yaml::{Node, Place};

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
const MAX_EXPANDED_VALUES: usize = 100_000;

static PLACEHOLDER: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"%([\w.-]+)%").expect("the pattern is valid"));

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
        report.warn(
            &key.place,
            format!("the condition does not use `{name}`"),
            "add it to the condition, or remove it",
        );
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

    let items = if node.is_null() { std::slice::from_ref(node) } else { node.items() };
    if items.is_empty() {
        return report.error(&node.place, "an empty list of values never matches", "add a value, or remove the line");
    }
    let per_item: Vec<_> = items.iter().map(|item| values(reader, item, field.as_ref(), &modifiers, expands)).collect();
    let compared = per_item.into_iter().collect::<Option<Vec<_>>>()?.concat();

    match sigma::compile(field.as_ref(), &modifiers, compared) {
        Ok(expr) => {
            let written: Vec<_> = items.iter().filter_map(Node::scalar).collect();
            let label = format!("{}: {}", if key.is_empty() { "keywords" } else { key }, written.join(", "));
            Some(expr.named(inert(&label, 200), field))
        }
        Err(cause) => {
            let cause = cause.lines().last().unwrap_or_default().trim_start_matches("error: ");
            let (what, help) = if modifiers.contains(&Modifier::Re) {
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

/// The values that one item stands for: itself, or the entries of the lists that it names.
fn values(
    reader: &mut Reader,
    item: &Node,
    field: Option<&Field>,
    modifiers: &[Modifier],
    expand: bool,
) -> Option<Vec<SigmaValue>> {
    let report = reader.report;
    let has = |modifier| modifiers.contains(&modifier);
    if has(Modifier::Exists) {
        return Some(vec![SigmaValue::Bool(item.flag(report)?)]);
    }
    // Records make no difference between empty, `NULL` and null, so neither do rules.
    if item.is_null() || (matches!(item.scalar(), Some("" | "NULL")) && modifiers.iter().all(|m| *m == Modifier::Neq)) {
        return Some(vec![SigmaValue::Null]);
    }
    let text = item.text(report)?;
    let placeholder = PLACEHOLDER.find(text);
    if !expand && placeholder.is_some_and(|found| found.len() == text.len()) {
        let problem = format!("`{text}` would be compared as it is");
        return report.error(&item.place, problem, "add `|expand` to the field to use the list");
    }
    let texts = if expand { expand_lists(reader, text, &item.place)? } else { vec![text.to_owned()] };
    // A mistake in an entry of a list is to be mended in the config.
    let list = placeholder.filter(|_| expand).map(|found| found.as_str().trim_matches('%'));
    let place = list.and_then(|name| reader.settings.list_places.get(name)).unwrap_or(&item.place);

    // A list of types is where a site names its undocumented ones.
    let is_literal = !has(Modifier::Re) && !has(Modifier::FieldRef) && !has(Modifier::Cidr);
    if let Some(field) = field.filter(|field| is_literal && !(expand && field.is_of_type())) {
        let whole = !has(Modifier::Contains) && !has(Modifier::StartsWith) && !has(Modifier::EndsWith);
        for text in &texts {
            spelling::check_value(field, text, whole && !text.contains(['*', '?']), place, report);
        }
    }

    let value = |text: String| match text.as_str() {
        _ if has(Modifier::Re) => Some(SigmaValue::from_raw_string(&text)),
        _ if has(Modifier::FieldRef) => Some(SigmaValue::from_raw_string(reader.field(&text, &item.place).name())),
        _ if has(Modifier::Cidr) => network(&text).map(|network| SigmaValue::from_raw_string(&network)).or_else(|| {
            report.error(place, format!("`{text}` is not a network"), "write it like 198.51.100.0/24 or 2001:db8::/32")
        }),
        _ => Some(typed(&text, item.plain().is_some() && !expand, modifiers)),
    };
    texts.into_iter().map(value).collect()
}

fn expand_lists(reader: &mut Reader, text: &str, place: &Place) -> Option<Vec<String>> {
    let mut values = vec![String::new()];
    let mut done = 0;
    for placeholder in PLACEHOLDER.find_iter(text) {
        let name = placeholder.as_str().trim_matches('%');
        let Some(list) = reader.settings.lists.get(name) else {
            reader.missing_lists.push((name.to_owned(), place.clone()));
            return None;
        };
        if values.len() * list.len() > MAX_EXPANDED_VALUES {
            return reader.report.error(
                place,
                format!("this expands to more than {MAX_EXPANDED_VALUES} values"),
                "use shorter lists",
            );
        }
        reader.used_lists.insert(name.to_owned(), list.clone());
        let between = &text[done..placeholder.start()];
        values =
            values.iter().flat_map(|start| list.iter().map(move |entry| format!("{start}{between}{entry}"))).collect();
        done = placeholder.end();
    }
    if done == 0 {
        reader.report.warn(place, format!("`{text}` names no list"), format!("for a list, write '%{text}%'"));
    }
    Some(values.into_iter().map(|value| value + &text[done..]).collect())
}

/// A network in CIDR form. A lone address is a network of one.
fn network(text: &str) -> Option<String> {
    let (address, prefix) = text.split_once('/').map_or((text, None), |(address, prefix)| (address, Some(prefix)));
    let bits = if address.parse::<IpAddr>().ok()?.is_ipv4() { 32 } else { 128 };
    let prefix = prefix.map_or(Some(bits), |prefix| prefix.parse::<u8>().ok())?;
    (prefix <= bits).then(|| format!("{address}/{prefix}"))
}

/// Every value in a record is text, so a number is compared as one only where that can matter.
fn typed(text: &str, unquoted: bool, modifiers: &[Modifier]) -> SigmaValue {
    let ordering = modifiers.iter().any(|m| matches!(m, Modifier::Gt | Modifier::Gte | Modifier::Lt | Modifier::Lte));
    let is_equality = unquoted && modifiers.iter().all(|m| matches!(m, Modifier::Neq | Modifier::All));
    match (text.to_ascii_lowercase().parse(), text.parse::<f64>()) {
        (Ok(flag), _) if is_equality => SigmaValue::Bool(flag),
        // Beyond 15 digits a float would take neighbouring ids for equal.
        (_, Ok(number))
            if number.is_finite() && (ordering || (is_equality && text.len() <= 15 && number.to_string() == text)) =>
        {
            SigmaValue::Float(number)
        }
        _ => SigmaValue::String(SigmaString::new(text)),
    }
}
