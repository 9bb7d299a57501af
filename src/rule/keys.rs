//! Finds the keys of a document that are misspelt or misplaced.

use super::kind::KINDS;
use crate::event::{Field, normal_name};
use crate::text::near_miss;
use crate::yaml::{Diagnostics, Node};

/// Beside these, each kind of rule has its own.
const KEYS: &[&str] = &[
    // Sigma's.
    "title",
    "id",
    "name",
    "related",
    "taxonomy",
    "status",
    "description",
    "license",
    "author",
    "references",
    "date",
    "modified",
    "logsource",
    "detection",
    "filter",
    "fields",
    "falsepositives",
    "level",
    "tags",
    "scope",
    "generate",
    "sigma-version",
    "custom_attributes",
    "action",
    // Ours.
    "summary",
    "runbook",
    "risk",
    "tests",
];

/// Keys that say when hits make an alert. Where they have no effect, the rule alerts on every event.
const OF_A_WINDOW: [&str; 6] = ["timespan", "timeframe", "group_by", "groupby", "learn", "gte"];

fn known<'a>() -> impl Iterator<Item = &'a str> {
    KEYS.iter().copied().chain(KINDS.iter().map(|(key, _)| *key))
}

fn is_kind(name: &str) -> bool {
    KINDS.iter().any(|(key, _)| *key == name)
}

/// Sigma allows keys of one's own, so one is an error only if it was plainly meant to have an effect.
pub fn check(root: &Node, report: &Diagnostics) {
    for (name, key, value) in root.entries(report) {
        let place = &key.place;
        let unknown = format!("unknown key `{name}`");
        if name == "action" {
            report.error::<()>(place, "`action` does not belong here", "move it into a selection under `detection`");
        } else if name == "logsource" {
            for (key, value) in value.pairs() {
                refuse_if_misplaced(key, value, report);
            }
        } else if is_kind(name) && value.is_null() {
            report.warn(
                place,
                format!("`{name}` is empty, and has no effect"),
                "indent its keys under it, or remove it",
            );
        } else if is_kind(name) && name != "correlation" && root.get("filter").is_some() {
            report.warn(place, format!("`{name}` has no effect on a filter"), "move it to the rule");
        } else if known().any(|known| known == name) {
            // Whoever reads it checks what it holds.
        } else if name == "condition" || is_of_a_window(name) {
            let help = "indent it under `detection`, or under the kind of rule, such as `correlation`, `first_seen` or `spike`";
            report.error::<()>(place, format!("`{name}` does not belong here"), help);
        } else if let Some(meant) = near_miss(name, known()) {
            // A key such as `risks` may well be the author's own.
            if meant == "risk" {
                report.warn(place, unknown, "did you mean `risk`?");
            } else {
                report.error::<()>(place, unknown, format!("did you mean `{meant}`?"));
            }
        } else if let Some(inner) = effective_key_in(value) {
            let kinds: Vec<_> = KINDS.iter().map(|(key, _)| format!("`{key}`")).collect();
            let help = format!("use one of {}; keys of your own can go under `custom_attributes`", kinds.join(", "));
            report.error::<()>(place, format!("{unknown}, so its `{inner}` would have no effect"), help);
        } else {
            report.warn(place, unknown, "it has no effect; keys of your own can go under `custom_attributes`");
        }
    }
}

/// For a key that nothing reads: reports it if it belongs to a kind of rule, and says whether it did.
pub fn refuse_if_misplaced(key: &Node, value: &Node, report: &Diagnostics) -> bool {
    let name = key.scalar().unwrap_or_default();
    let help = if is_kind(name) {
        "it stands at the top of the rule, so remove its indentation"
    } else if is_of_a_window(name) || effective_key_in(value).is_some() {
        "to count events, write a `correlation` as a rule of its own"
    } else {
        return false;
    };
    report.error::<()>(&key.place, format!("`{name}` does not belong here"), help);
    true
}

fn is_of_a_window(name: &str) -> bool {
    OF_A_WINDOW.contains(&normal_name(name).as_str()) || near_miss(name, ["timespan"]).is_some()
}

/// A key at any depth that makes sense only in a detection or a kind of rule.
fn effective_key_in(node: &Node) -> Option<&str> {
    if node.scalar().is_some() {
        return None;
    }
    if !node.is_mapping() {
        return node.items().iter().find_map(effective_key_in);
    }
    node.pairs().iter().find_map(|(key, value)| {
        let name = key.scalar()?;
        let names_a_field = name == "field"
            && value.scalar().is_some_and(|field| !matches!(Field::parse(field), Field::Extra(_) | Field::Inferred(_)));
        if name == "condition" || names_a_field || is_of_a_window(name) { Some(name) } else { effective_key_in(value) }
    })
}
