//! Finds the names and values in a rule that would make it miss in silence.

use crate::event::{Column, Field, Inferred, OWN_FIELDS, Site, actions, catalogue, parse_address, parse_range};
use crate::text::{near_miss, suggest};
use crate::time::{TIMES_OF_DAY, WEEKDAYS};
use crate::yaml::{Diagnostics, Place};

/// Exports may have any columns, so only a near miss of a known field is an error.
pub fn check_field(field: &Field, place: &Place, report: &Diagnostics) {
    let Field::Extra(name) = field else { return };
    if OWN_FIELDS.contains(&name.as_str()) {
        return;
    }
    let problem = format!("unknown field `{name}`");
    let declare = format!("if your records have such a column, declare it with `fields: [{name}]`");
    let ask = |meant: &str| format!("did you mean `{meant}`? Or, {declare}");
    match near_miss(name, Field::reserved_names()) {
        Some(meant) => report.error_near(Some(place), problem, ask(meant)),
        None if ["minute", "hour", "day", "week", "month", "year"].contains(&name.as_str()) => {
            report.warn(place, problem, ask(&format!("happened_at|{name}")));
        }
        None => report.warn(place, problem, near_miss(name, Field::known_names()).map_or_else(|| declare.clone(), ask)),
    }
}

/// Warns of a field that none of the site's files can give.
pub fn check_geoip(field: &Field, site: &Site, place: &Place, report: &Diagnostics) {
    let geoip = site.geoip.as_deref();
    let (is_given, kind) = match field {
        Field::Inferred(Inferred::Country) => (geoip.map(|geoip| geoip.has_countries()), "a Country or City"),
        Field::Inferred(Inferred::Asn | Inferred::AsName) => (geoip.map(|geoip| geoip.has_systems()), "an ASN"),
        _ => return,
    };
    let cause = match is_given {
        Some(true) => return,
        Some(false) => "no `geoip` file has it",
        None => "the config has no usable `geoip`",
    };
    let name = field.name();
    let help = format!(
        "list {kind} database under `geoip`; or, if your records have such a column, declare it with `fields: [{name}]`"
    );
    report.warn(place, format!("`{name}` is null, as {cause}"), help);
}

/// Warns of a range that is too small to hold any value of `network`.
pub fn check_range(field: &Field, range: &str, place: &Place, report: &Diagnostics) {
    let most = if range.contains(':') { 48 } else { 24 };
    let prefix = range.rsplit_once('/').and_then(|(_, prefix)| prefix.parse::<u8>().ok());
    if *field == Field::Inferred(Inferred::Network) && prefix.is_some_and(|prefix| prefix > most) {
        report.warn(
            place,
            format!("`network` is a /{most}, so it never lies within `{range}`"),
            "use `origin_ip|cidr`",
        );
    }
}

/// Whether `value` is written as `network` would be.
fn is_network(value: &str) -> bool {
    parse_range(value).is_some_and(|[first, _]| value == format!("{first}/{}", if first.is_ipv4() { 24 } else { 48 }))
}

/// Checks a value against those that its field can have. `whole` means that it is no pattern.
pub fn check_value(field: &Field, value: &str, whole: bool, place: &Place, report: &Diagnostics) {
    let value = value.to_lowercase();
    let one_of = |choices: &[&str]| {
        if !choices.contains(&value.as_str()) {
            let problem = format!("`{}` is never `{value}`", field.name());
            report.error_near(Some(place), problem, suggest(&value, choices.iter().copied()));
        }
    };
    match field {
        Field::Weekday if whole => one_of(&WEEKDAYS),
        Field::BusinessHours if whole => one_of(&["true", "false"]),
        Field::Inferred(Inferred::TimeOfDay) if whole && !TIMES_OF_DAY.contains(&value.as_str()) => {
            report.warn(
                place,
                format!("`{value}` is not a `time_of_day`"),
                format!("use one of {}", TIMES_OF_DAY.join(", ")),
            );
        }
        Field::Inferred(Inferred::Network) if whole && !is_network(&value) => {
            let help = "write it like 203.0.113.0/24 or 2001:db8:7::/48; for a wider range, use `network|cidr`";
            report.warn(place, format!("`{value}` is not a /24 or a /48"), help);
        }
        Field::Inferred(Inferred::Country) if whole && value.len() != 2 => {
            report.warn(place, format!("`{value}` is not a country's code"), "write its two letters, such as DE");
        }
        Field::Inferred(Inferred::Asn) if whole && value.parse::<u32>().is_err() => {
            report.warn(place, format!("`{value}` is not a number"), "write the digits alone, such as 64500");
        }
        Field::PrincipalDomain if value.contains('@') => {
            report.error_near(Some(place), "a domain never has an `@`", "leave it out, or test `principal_email`");
        }
        Field::Column(Column::OriginIp) if value.contains('/') && whole => {
            report.error_near(
                Some(place),
                "an address never has a `/`",
                "to test for a network, write `origin_ip|cidr`",
            );
        }
        Field::Column(Column::OriginIp) if whole && value.contains(['.', ':']) && parse_address(&value).is_none() => {
            let help = "write one an entry, like 198.51.100.7 or 2001:db8::1; for a range, use `origin_ip|cidr`";
            report.warn(place, format!("`{value}` is not one IP address"), help);
        }
        Field::PrincipalDomain if whole && (value.starts_with('.') || value.contains(['/', ','])) => {
            report.warn(place, format!("`{value}` is not one domain"), "write it like example.com or *.example.com");
        }
        Field::Actor | Field::Column(Column::PrincipalEmail) if is_no_address(field, &value, whole) => {
            report.warn(
                place,
                format!("`{value}` is not one address"),
                "write one an entry, or a pattern such as *@example.com",
            );
        }
        _ if value.starts_with(".*") || (value.starts_with('^') && value.ends_with('$')) => {
            report.warn(
                place,
                format!("`{value}` is compared as it is"),
                "for a regular expression, add `|re`; otherwise * alone stands for any text",
            );
        }
        _ if field.is_of_type() && whole => check_type(field, &value, place, report),
        _ if field.is_of_type() => check_type_pattern(&value, place, report),
        _ => {}
    }
}

/// An actor may also be a key's id, which has no `@`.
fn is_no_address(field: &Field, value: &str, whole: bool) -> bool {
    let has_more = value.contains([',', ';', '<', '>', '"', '(', '[', ' ']) || value.matches('@').count() > 1;
    let has_less =
        value.starts_with('@') || value.ends_with(['@', '.', ':']) || (*field != Field::Actor && !value.contains('@'));
    let odd_domain = value.split_once('@').is_some_and(|(_, domain)| domain.contains(['#', '|', ':', '/', '\\']));
    has_more || odd_domain || (whole && has_less)
}

fn check_type(field: &Field, value: &str, place: &Place, report: &Diagnostics) {
    if *field != Field::Action && catalogue::is_short_form(value) {
        let problem = format!("`event_type` is the whole type, which has a prefix before `{value}`");
        report.warn(place, problem, format!("write `action: {value}`"));
    } else if !catalogue::is_known(value) {
        let known: Vec<_> = catalogue::known().collect();
        let forms: Vec<_> = actions(value).filter(|form| form.contains('/')).collect();
        let meant = forms.iter().find_map(|form| near_miss(form, known.iter().map(String::as_str)));
        let help = meant.map_or_else(|| SEE_COVERAGE.to_owned(), |meant| format!("did you mean `{meant}`?"));
        report.warn(place, format!("`{value}` is not a documented event type"), help);
    }
}

/// A pattern with a slash in it shows the end of an area and the start of a verb.
fn check_type_pattern(value: &str, place: &Place, report: &Diagnostics) {
    let Some((before, after)) = value.split_once('/') else { return };
    let area = before.rsplit(['.', '*', '?', ':']).next().unwrap_or_default();
    let verb = after.split(['*', '?']).next().unwrap_or_default();
    let middle = format!("{area}/{verb}");
    if !catalogue::known().any(|short| short.contains(&middle)) {
        report.warn(place, format!("no documented event type has `{middle}` in it"), SEE_COVERAGE);
    }
}

const SEE_COVERAGE: &str = "tenants do see other types; `auditbell coverage` lists those in your records";
