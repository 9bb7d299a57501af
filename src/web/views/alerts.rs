//! `/alerts/ID`: one alert, or those of a message.

use axum::http::StatusCode;
use axum::response::Response;
use serde_json::{Value, json};

use super::rows;
use crate::alert::Alert;
use crate::web::page::{Look, Refusal};

pub fn view(look: &Look) -> Result<Response, Refusal> {
    let pager = look.params.pager("page", 50);
    let alerts = look.store.alerts_named(look.name, pager.slice())?;
    let context = match &alerts[..] {
        [] => {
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
        several => json!({ "alerts": pager.list(several.iter().map(|alert| outline(alert, look))) }),
    };
    Ok(look.show("alerts.html", context))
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
