//! `/alerts/ID`: one alert, or those of a message.

use std::cmp::Reverse;

use axum::http::StatusCode;
use axum::response::Response;
use indicatif::HumanCount;
use serde_json::{Value, json};

use super::rows;
use crate::alert::Alert;
use crate::store::Firings;
use crate::text::count;
use crate::web::page::{Look, Refusal};

const ACTORS_SHOWN: usize = 40;

pub fn view(look: &Look) -> Result<Response, Refusal> {
    let pager = look.params.pager("page", 50);
    let alerts = look.store.alerts_named(look.name, pager.slice())?;
    let firings = look.store.firings_in(look.name)?;
    let context = match &alerts[..] {
        [] if firings.is_empty() => {
            return Err(Refusal::new(
                StatusCode::NOT_FOUND,
                "There is no such alert. One goes after the time of `retention`.",
            ));
        }
        [alert] if pager.slice().skip == 0 || alert.id == look.name => {
            let deliveries = look.store.deliveries(&alert.id)?;
            json!({
                "alert": outline(alert, look),
                "runbook": alert.rule.runbook.iter().flat_map(|runbook| runbook.lines()).collect::<Vec<_>>(),
                "records": pager.cut(&alert.events, |event| rows::record(event, look)),
                "left_out": alert.count.saturating_sub(alert.events.len() as u64),
                "deliveries": look.params.pager("told", 10).cut(&deliveries, |row| rows::message(row, look)),
            })
        }
        several => json!({
            "tallies": tallies(firings, look),
            "alerts": pager.list(several.iter().map(|alert| outline(alert, look))),
        }),
    };
    Ok(look.show("alerts.html", context))
}

/// For each rule of a message, who set it off how often.
fn tallies(mut firings: Vec<Firings>, look: &Look) -> Value {
    firings.sort_by_cached_key(|row| {
        (Reverse(row.rule.level), row.rule.name.clone(), Reverse(row.alerts), row.actor.clone())
    });
    let total = |rows: &[Firings]| rows.iter().map(|row| row.alerts).sum::<u64>();
    let mut rules: Vec<_> = firings.chunk_by(|one, next| one.rule.name == next.rule.name).collect();
    rules.sort_by_key(|rows| Reverse((rows[0].rule.level, total(rows))));
    look.params.pager("rules", 25).cut(rules, |rows| {
        let actors = rows
            .iter()
            .take(ACTORS_SHOWN)
            .map(|row| json!({ "name": row.actor, "alerts": HumanCount(row.alerts).to_string() }));
        json!({
            "level": rows[0].rule.level,
            "title": rows[0].rule.title,
            "alerts": count(total(rows), "alert"),
            "actors": actors.collect::<Vec<_>>(),
            "others": rows.len().saturating_sub(ACTORS_SHOWN),
        })
    })
}

fn outline(alert: &Alert, look: &Look) -> Value {
    json!({
        "id": alert.id,
        "level": alert.rule.level,
        "title": alert.rule.title,
        "rule": alert.rule.name,
        "summary": alert.summary,
        "when": look.time(alert.at),
        "case": alert.case,
        "hushed": if alert.silenced { Some("silenced") } else { alert.backlog.then_some("only learnt from") },
    })
}
