//! `/`

use axum::response::Response;
use serde_json::json;

use super::rows;
use crate::case::State;
use crate::render::chart;
use crate::status::Status;
use crate::time::DAY;
use crate::web::page::{Look, Refusal};

pub fn view(look: &Look) -> Result<Response, Refusal> {
    let (tab, states): (_, &[_]) = match look.params.get("state") {
        Some("open") => ("open", &[State::Open]),
        Some("acknowledged") => ("acknowledged", &[State::Acknowledged]),
        Some("closed") => ("closed", &[State::Closed]),
        _ => ("", &[State::Open, State::Acknowledged]),
    };
    let (pager, status) = (look.params.pager("page", 20), Status::read(look.store, true, look.now)?);
    let cases = look.store.some_cases(states, None, pager.slice())?;
    let latest = look.latest()?;
    let span = latest - 12 * 7 * DAY..=latest;
    let openings = look.store.case_openings(*span.start())?;
    let context = json!({
        "trust": rows::trust(&status, look),
        "tab": tab,
        "counts": status.cases,
        "cases": pager.list(cases.iter().map(|case| rows::case(case, look))),
        "trend": (!openings.is_empty()).then(|| chart::timeline(&openings, &span, look.zone())),
    });
    Ok(look.show("overview.html", context))
}
