//! The adapter between our events and rsigma's matchers.
//!
//! rsigma compiles each comparison, and evaluates all but networks and long lists of equal values.
//! Three things are kept from it, because 0.23 gets them wrong: joining comparisons (`neq` on an
//! absent field, `all` across fields), wildcards (they stop at a line break, and `startswith` and
//! `endswith` anchor the wrong end), and an IPv4 address in IPv6 form. Folding case before it does
//! also saves an allocation for each comparison.

use std::sync::Arc;

use rsigma_eval::matcher::sigma_string_to_regex;
use rsigma_parser::{Modifier, SigmaString, SigmaValue, SpecialChar, StringPart};

use super::comparison::{Reading, Test};
use super::expr::Expr;
use crate::event::Field;

/// Compiles one `field|modifiers: values` line. Lists have been expanded.
pub fn compile(field: Option<&Field>, modifiers: &[Modifier], values: Vec<SigmaValue>) -> Result<Expr, String> {
    let has = |modifier| modifiers.contains(&modifier);
    let mut comparing: Vec<_> =
        modifiers.iter().copied().filter(|m| !matches!(m, Modifier::All | Modifier::Neq)).collect();
    if field.is_none() && comparing.iter().all(|modifier| *modifier == Modifier::Cased) {
        comparing.push(Modifier::Contains);
    }
    let expr = if has(Modifier::All) && !values.is_empty() {
        let each = values.into_iter().map(|value| any_of(field, &comparing, vec![value]));
        Expr::All(each.collect::<Result<_, _>>()?)
    } else {
        any_of(field, &comparing, values)?
    };
    Ok(if has(Modifier::Neq) { Expr::Not(Box::new(expr)) } else { expr })
}

fn any_of(field: Option<&Field>, modifiers: &[Modifier], values: Vec<SigmaValue>) -> Result<Expr, String> {
    use Modifier::{Cased, Cidr, Contains, EndsWith, FieldRef, Re, StartsWith};
    let has = |modifier| modifiers.contains(&modifier);
    let test = |reading, modifiers: &[Modifier], values: Vec<SigmaValue>| {
        if values.is_empty() {
            Ok(Expr::Always(false))
        } else {
            Test::compile(field, reading, modifiers, values).map(Arc::new).map(Expr::Test)
        }
    };
    if !modifiers.iter().all(|modifier| matches!(modifier, Contains | StartsWith | EndsWith | Cased)) {
        let reading = match () {
            () if has(Cidr) => Reading::Address,
            () if has(FieldRef) => Reading::BesideOthers,
            () => Reading::AsItIs,
        };
        return test(reading, modifiers, values);
    }

    let (mut literals, mut patterns) = (Vec::new(), Vec::new());
    for value in values {
        let SigmaValue::String(text) = value else {
            literals.push(value);
            continue;
        };
        let text = if has(Cased) { text } else { SigmaString::new(&text.original.to_lowercase()) };
        if text.is_plain() {
            literals.push(SigmaValue::String(text));
        } else {
            let open = |is_open: bool| is_open.then_some(StringPart::Special(SpecialChar::WildcardMulti));
            let (before, after) = (open(has(Contains) || has(EndsWith)), open(has(Contains) || has(StartsWith)));
            let parts: Vec<_> = before.into_iter().chain(text.parts).chain(after).collect();
            patterns.push(SigmaValue::from_raw_string(&format!("(?s){}", sigma_string_to_regex(&parts, false))));
        }
    }
    let reading = if has(Cased) { Reading::AsItIs } else { Reading::LowerCase };
    Ok(Expr::Any(vec![test(reading, &[modifiers, &[Cased]].concat(), literals)?, test(reading, &[Re], patterns)?]))
}
