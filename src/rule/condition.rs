//! A `condition`, which joins named selections.

use std::collections::BTreeMap;

use rsigma_parser::{ConditionExpr, Quantifier, SelectorPattern, parse_condition};

use super::expr::Expr;
use crate::text::suggest;
use crate::yaml::{Diagnostics, Node, Place};

const MAX_CONDITION_BYTES: usize = 2000;

/// Replaces the names in a condition with their selections.
pub struct Resolver<'a> {
    /// A selection with a mistake is `None`, and has been reported.
    pub selections: BTreeMap<&'a str, (&'a Node, Option<Expr>)>,
    pub used: Vec<&'a str>,
    pub report: &'a Diagnostics,
}

impl Resolver<'_> {
    pub fn condition(&mut self, node: &Node) -> Option<Expr> {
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
                let selected = self.select(&pattern.to_string(), |name| selects(pattern, name), place)?;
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

/// rsigma's own test knows only one star, and lets what stands on its two sides overlap.
fn selects(pattern: &SelectorPattern, name: &str) -> bool {
    match pattern {
        SelectorPattern::Them => !name.starts_with('_'),
        SelectorPattern::Pattern(stars) => fits_stars(stars, name),
    }
}

fn fits_stars(pattern: &str, name: &str) -> bool {
    let Some((start, pattern)) = pattern.split_once('*') else { return pattern == name };
    let (middle, end) = pattern.rsplit_once('*').unwrap_or(("", pattern));
    let Some(between) = name.strip_prefix(start).and_then(|rest| rest.strip_suffix(end)) else { return false };
    middle.split('*').try_fold(between, |rest, part| Some(rest.split_once(part)?.1)).is_some()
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
