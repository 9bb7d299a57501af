//! A Sigma `detection` or `filter` block, from YAML to an [`Expr`].

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::LazyLock;

use regex::Regex;
use rsigma_parser::{ConditionExpr, Modifier, Quantifier, SigmaString, SigmaValue, parse_condition};

use super::expr::Expr;
use super::{Lists, Settings, sigma, spelling};
use crate::event::Field;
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
const MAX_CONDITION_BYTES: usize = 2000;
const MAX_EXPANDED_VALUES: usize = 100_000;

static PLACEHOLDER: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"%([\w.-]+)%").expect("the pattern is valid"));

/// Reads the parts of one document that name fields and lists, and notes what they depend on.
pub struct Reader<'a> {
    pub report: &'a Diagnostics,
    settings: &'a Settings,
    /// Undocumented columns that the rule declares under `fields`.
    pub declared: Vec<Field>,
    /// The contents of the lists that were expanded.
    pub used_lists: Lists,
    pub missing_lists: Vec<(String, Place)>,
    pub uses_calendar: bool,
}

impl<'a> Reader<'a> {
    pub fn new(settings: &'a Settings, report: &'a Diagnostics) -> Self {
        Self {
            report,
            settings,
            declared: Vec::new(),
            used_lists: Lists::new(),
            missing_lists: Vec::new(),
            uses_calendar: false,
        }
    }

    pub fn field(&mut self, spelling: &str, place: &Place) -> Field {
        let field = Field::parse(spelling);
        if !self.declared.contains(&field) {
            spelling::check_field(&field, place, self.report);
        }
        self.uses_calendar |= matches!(field, Field::Weekday | Field::BusinessHours);
        field
    }

    pub fn field_in(&mut self, node: &Node) -> Option<Field> {
        Some(self.field(node.text(self.report)?, &node.place))
    }

    /// Reads named selections and their `condition`. The keys in `other` belong to the caller.
    pub fn block(&mut self, block: &Node, other: &[&str]) -> Option<Expr> {
        let report = self.report;
        let mut selections = BTreeMap::new();
        for (name, key, value) in block.entries(report) {
            if name == "timeframe" {
                report.error::<()>(
                    &key.place,
                    "`timeframe` is from Sigma 1",
                    "write a `correlation` with a `timespan`",
                );
            } else if name != "condition" && !other.contains(&name) {
                selections.insert(name, (key, self.selection(value).map(|expr| expr.named(name, None))));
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

    fn selection(&mut self, node: &Node) -> Option<Expr> {
        let items = node.items();
        let parts: Vec<_> = if items.is_empty() || (node.is_mapping() && node.pairs().is_empty()) {
            return self.report.error(
                &node.place,
                "this selection is empty",
                "add a line such as `action: api-key/created`",
            );
        } else if node.is_mapping() {
            let lines = node
                .pairs()
                .iter()
                .map(|(key, values)| self.line(key.scalar().unwrap_or_default(), &key.place, values));
            return lines.collect::<Vec<_>>().into_iter().collect::<Option<_>>().map(Expr::All);
        } else if items.iter().any(Node::is_mapping) {
            items.iter().map(|item| self.selection(item)).collect()
        } else {
            if let Some(text) = node.scalar().filter(|text| text.contains(':') && !text.contains(' ')) {
                let problem = format!("`{text}` is read as a keyword to search all fields for");
                self.report.warn(
                    &node.place,
                    problem,
                    "for a field, put a space after its colon; for a keyword, write a list",
                );
            }
            vec![self.line("", &node.place, node)]
        };
        parts.into_iter().collect::<Option<_>>().map(Expr::Any)
    }

    /// One `field|modifiers: values` line.
    fn line(&mut self, key: &str, place: &Place, node: &Node) -> Option<Expr> {
        let report = self.report;
        let mut words = key.split('|').map(str::trim);
        let field = words.next().filter(|name| !name.is_empty()).map(|name| self.field(name, place));
        let modifier = |word: &str| {
            let unknown = || report.error(place, format!("unknown modifier `{word}`"), suggest(word, MODIFIERS));
            word.parse::<Modifier>().ok().or_else(unknown)
        };
        let mut modifiers = words.map(modifier).collect::<Option<Vec<_>>>()?;
        let expand = modifiers.contains(&Modifier::Expand);
        modifiers.retain(|modifier| *modifier != Modifier::Expand);

        let items = if node.is_null() { std::slice::from_ref(node) } else { node.items() };
        if items.is_empty() {
            return report.error(
                &node.place,
                "an empty list of values never matches",
                "add a value, or remove the line",
            );
        }
        let per_item: Vec<_> = items.iter().map(|item| self.values(item, field.as_ref(), &modifiers, expand)).collect();
        let values = per_item.into_iter().collect::<Option<Vec<_>>>()?.concat();

        match sigma::compile(field.as_ref(), &modifiers, values) {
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
        &mut self,
        item: &Node,
        field: Option<&Field>,
        modifiers: &[Modifier],
        expand: bool,
    ) -> Option<Vec<SigmaValue>> {
        let report = self.report;
        let has = |modifier| modifiers.contains(&modifier);
        if has(Modifier::Exists) {
            return Some(vec![SigmaValue::Bool(item.flag(report)?)]);
        }
        // Records make no difference between empty, `NULL` and null, so neither do rules.
        if item.is_null()
            || (matches!(item.scalar(), Some("" | "NULL")) && modifiers.iter().all(|m| *m == Modifier::Neq))
        {
            return Some(vec![SigmaValue::Null]);
        }
        let text = item.text(report)?;
        let placeholder = PLACEHOLDER.find(text);
        if !expand && placeholder.is_some_and(|found| found.len() == text.len()) {
            let problem = format!("`{text}` would be compared as it is");
            return report.error(&item.place, problem, "add `|expand` to the field to use the list");
        }
        let texts = if expand { self.expand(text, &item.place)? } else { vec![text.to_owned()] };
        // A mistake in an entry of a list is to be mended in the config.
        let list = placeholder.filter(|_| expand).map(|found| found.as_str().trim_matches('%'));
        let place = list.and_then(|name| self.settings.list_places.get(name)).unwrap_or(&item.place);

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
            _ if has(Modifier::FieldRef) => Some(SigmaValue::from_raw_string(self.field(&text, &item.place).name())),
            _ if has(Modifier::Cidr) => {
                network(&text).map(|network| SigmaValue::from_raw_string(&network)).or_else(|| {
                    report.error(
                        place,
                        format!("`{text}` is not a network"),
                        "write it like 198.51.100.0/24 or 2001:db8::/32",
                    )
                })
            }
            _ => Some(typed(&text, item.plain().is_some() && !expand, modifiers)),
        };
        texts.into_iter().map(value).collect()
    }

    fn expand(&mut self, text: &str, place: &Place) -> Option<Vec<String>> {
        let mut values = vec![String::new()];
        let mut done = 0;
        for placeholder in PLACEHOLDER.find_iter(text) {
            let name = placeholder.as_str().trim_matches('%');
            let Some(list) = self.settings.lists.get(name) else {
                self.missing_lists.push((name.to_owned(), place.clone()));
                return None;
            };
            if values.len() * list.len() > MAX_EXPANDED_VALUES {
                return self.report.error(
                    place,
                    format!("this expands to more than {MAX_EXPANDED_VALUES} values"),
                    "use shorter lists",
                );
            }
            self.used_lists.insert(name.to_owned(), list.clone());
            let between = &text[done..placeholder.start()];
            values = values
                .iter()
                .flat_map(|start| list.iter().map(move |entry| format!("{start}{between}{entry}")))
                .collect();
            done = placeholder.end();
        }
        if done == 0 {
            self.report.warn(place, format!("`{text}` names no list"), format!("for a list, write '%{text}%'"));
        }
        Some(values.into_iter().map(|value| value + &text[done..]).collect())
    }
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

/// Replaces the names in a condition with their selections.
struct Resolver<'a> {
    /// A selection with a mistake is `None`, and has been reported.
    selections: BTreeMap<&'a str, (&'a Node, Option<Expr>)>,
    used: Vec<&'a str>,
    report: &'a Diagnostics,
}

impl Resolver<'_> {
    fn condition(&mut self, node: &Node) -> Option<Expr> {
        let text = node.text(self.report)?.trim();
        let refusal = match parse_condition_within_limits(text) {
            Ok(condition) => return Some(self.resolve(&condition, &node.place)?.named(text, None)),
            Err(refusal) => refusal,
        };
        self.report.error(&node.place, "this is not a valid condition", refusal)
    }

    fn resolve(&mut self, condition: &ConditionExpr, place: &Place) -> Option<Expr> {
        let mut each = |parts: &[ConditionExpr]| {
            let resolved: Vec<_> = parts.iter().map(|part| self.resolve(part, place)).collect();
            resolved.into_iter().collect::<Option<Vec<_>>>()
        };
        match condition {
            ConditionExpr::And(parts) => each(parts).map(Expr::All),
            ConditionExpr::Or(parts) => each(parts).map(Expr::Any),
            ConditionExpr::Not(inner) => Some(Expr::Not(Box::new(self.resolve(inner, place)?))),
            ConditionExpr::Identifier(name) => self.select(name, |other| other == name, place).map(Expr::All),
            ConditionExpr::Selector { quantifier, pattern } => {
                let selected = self.select(&pattern.to_string(), |name| pattern.matches_detection_name(name), place)?;
                match quantifier {
                    Quantifier::Any | Quantifier::Count(1) => Some(Expr::Any(selected)),
                    Quantifier::All => Some(Expr::All(selected)),
                    Quantifier::Count(n) => self.report.error(
                        place,
                        format!("Sigma has no `{n} of`"),
                        "use `1 of`, `all of`, or `and` and `or`",
                    ),
                }
            }
        }
    }

    fn select(&mut self, written: &str, wanted: impl Fn(&str) -> bool, place: &Place) -> Option<Vec<Expr>> {
        let selected: Vec<_> = self.selections.iter().filter(|(name, _)| wanted(name)).collect();
        if selected.is_empty() {
            let help = suggest(written, self.selections.keys().copied());
            return self.report.error(place, format!("no selection is named `{written}`"), help);
        }
        self.used.extend(selected.iter().map(|(name, _)| **name));
        selected.into_iter().map(|(_, (_, expr))| expr.clone()).collect()
    }
}

fn parse_condition_within_limits(text: &str) -> Result<ConditionExpr, String> {
    if text.len() > MAX_CONDITION_BYTES {
        return Err(format!("keep it to {MAX_CONDITION_BYTES} bytes; `1 of sel*` stands for many selections"));
    }
    parse_condition(text).map_err(|_| {
        let help = if text.contains('|') {
            "to count events, write a `correlation`"
        } else {
            "join selections with `and`, `or`, `not`, `1 of` and `all of`, in lower case, and close every bracket"
        };
        help.to_owned()
    })
}
