//! What to try when a search finds nothing.

use super::query::Query;
use crate::condition::Condition;
use crate::event::{Column, Field, Inferred, catalogue};
use crate::text::{inert, near_miss};

/// The likeliest mistake in the query's patterns, with its remedy.
pub fn why_nothing(query: &Query) -> Option<String> {
    let checks = [misspelled_action, derived_value, foreign_syntax, part_of_a_value];
    checks.into_iter().find_map(|check| query.conditions.iter().find_map(check))
}

fn misspelled_action(condition: &Condition) -> Option<String> {
    let written = condition.literal().filter(|text| condition.field.is_of_type() && !catalogue::is_known(text))?;
    let known: Vec<_> = catalogue::documented().collect();
    near_miss(written, known.iter().map(String::as_str)).map(|meant| format!("did you mean `{meant}`?"))
}

fn derived_value(condition: &Condition) -> Option<String> {
    let advice = match (&condition.field, condition.literal()?) {
        (_, "NULL" | "null") => "a null fits no pattern; --count-by counts them",
        (Field::BusinessHours, _) => "`business_hours` is true or false",
        (Field::Inferred(Inferred::Country), _) => "`country` is a code such as DE, and needs `geoip` in the config",
        (Field::Inferred(Inferred::Asn), _) => "`asn` is a bare number, and needs `geoip` in the config",
        _ => return None,
    };
    Some(advice.to_owned())
}

fn foreign_syntax(condition: &Condition) -> Option<String> {
    let pattern = &condition.pattern;
    if condition.field == Field::Column(Column::OriginIp) && pattern.contains('/') {
        return Some("a pattern is no CIDR range; write it like origin_ip=203.0.113.*".to_owned());
    }
    (pattern.contains(".*") || pattern.contains(['?', '%', '^', '$', '[', '\\']))
        .then(|| format!("in `{}` only * is special, and stands for any text", inert(pattern, 60)))
}

fn part_of_a_value(condition: &Condition) -> Option<String> {
    let (field, written) = (inert(condition.field.name(), 60), inert(condition.literal()?, 60));
    // These are whole addresses or types already.
    let looks_whole = written.contains(['@', '/']) || condition.field == Field::Column(Column::EventId);
    (!looks_whole).then(|| format!("a pattern must fit the whole value; for a part, write '{field}=*{written}*'"))
}
