//! What several pages list in the same way.

use serde_json::{Value, json};

use crate::case::Case;
use crate::event::{Event, in_plain_words};
use crate::message::MessageKind;
use crate::render::origin;
use crate::render::phrase::sentence;
use crate::status::Status;
use crate::store::{MessageState, OutboxRow};
use crate::text::count;
use crate::time::{DAY, Timestamp, in_words};
use crate::web::page::{LONGEST_IN_A_LINK, Look};
use crate::web::params::query;

pub fn case(case: &Case, look: &Look) -> Value {
    json!({
        "id": case.id,
        "level": case.level,
        "state": case.closed.as_ref().map_or(case.state.name(), |end| end.ruling.name()).replace('-', " "),
        "who": case.subject.in_words(),
        "title": case.title,
        "others": case.rules.iter().skip(1).map(|total| &total.rule.title).collect::<Vec<_>>(),
        "alerts": count(case.alerts.len() as u64, "alert"),
        "when": look.time(case.last_at),
    })
}

pub fn record(event: &Event, look: &Look) -> Value {
    let time = event.at().in_zone(look.zone());
    json!({
        "day": time.format("%a %-d %b %Y").to_string(),
        "time": time.format("%H:%M:%S").to_string(),
        "actor": event.actor(),
        "deed": sentence(&in_plain_words(event.bare_type())),
        "object": event.object(),
        "address": origin::address(event, look.site()),
        "client": origin::client(event, look.site()),
        "fields": event.fields().collect::<Vec<_>>(),
    })
}

pub fn message(row: &OutboxRow, look: &Look) -> Value {
    let state = match row.state {
        MessageState::Pending if row.due == Timestamp::MAX => "held until its case rises or is closed".to_owned(),
        MessageState::Pending if row.due > look.now => format!("due {}", look.time(row.due)),
        state => state.name().to_owned(),
    };
    let about = match row.kind {
        MessageKind::Case => "case",
        MessageKind::Cases => "several cases",
        MessageKind::Answer => "answer",
        MessageKind::Fault => "fault",
        _ => row.rule.as_deref().unwrap_or("digest"),
    };
    json!({ "row": row, "state": state, "about": about, "when": look.time(row.created), "has_failed": row.state == MessageState::Failed })
}

/// The condition for a value, of which a link has room only for the start. There is none for an empty one.
pub fn condition(field: &str, value: &str) -> Option<String> {
    let start = &value[..value.floor_char_boundary(LONGEST_IN_A_LINK)];
    let rest = if start.len() < value.len() { "*" } else { "" };
    (!value.trim().is_empty()).then(|| format!("{field}={start}{rest}"))
}

/// The query of a search for these conditions, within a period if there is one.
pub fn search(conditions: &[(&str, &str)], period: Option<[Timestamp; 2]>) -> String {
    let conditions = conditions.iter().filter_map(|(field, value)| Some(("where", condition(field, value)?)));
    let ends = period.into_iter().flat_map(|ends| ["since", "until"].into_iter().zip(ends.map(|at| at.to_string())));
    let pairs: Vec<_> = conditions.chain(ends).collect();
    query(pairs.iter().map(|(name, value)| (*name, value.as_str())))
}

/// Whether the silence can be trusted.
pub fn trust(status: &Status, look: &Look) -> Value {
    let newest = status.sources.iter().filter_map(|source| source.figures.newest).max();
    json!({
        "problems": status.problems,
        // Some of these are only known to the running daemon.
        "health": look.problems.iter().filter(|_| status.problems.is_empty()).map(|problem| sentence(problem)).collect::<Vec<_>>(),
        "watching": format!("{} with {}", count(status.sources.len() as u64, "source"), count(status.active_rules.len() as u64, "rule")),
        "newest": newest.map(|at| look.time(at)),
        // No source says so unless it has `expect_within`.
        "stale_for": newest.map(|at| look.now.since(at)).filter(|age| *age > 2 * DAY).map(in_words),
        "learning": (!status.learning.is_empty()).then(|| count(status.learning.len() as u64, "rule")),
        "learnt_at": status.learning.values().flatten().max().map(|at| look.time(*at)),
        "silences": (status.silences > 0).then(|| count(status.silences as u64, "silence")),
    })
}
