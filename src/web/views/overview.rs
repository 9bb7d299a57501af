//! `/`

use axum::response::Response;
use clap::ValueEnum;
use serde_json::json;

use super::rows;
use crate::alert::Level;
use crate::case::State;
use crate::render::chart;
use crate::status::Status;
use crate::store::{Named, Wanted};
use crate::time::DAY;
use crate::web::page::{Look, Refusal};
use crate::web::params::query;

/// Each by its name in the URL.
const TABS: [(&str, &[State]); 4] = [
    ("", &[State::Open, State::Acknowledged]),
    ("open", &[State::Open]),
    ("acknowledged", &[State::Acknowledged]),
    ("closed", &[State::Closed]),
];

pub fn view(look: &Look) -> Result<Response, Refusal> {
    let (params, status) = (look.params, Status::read(look.store, true, look.now)?);
    let (state, states) = TABS.into_iter().find(|(name, _)| params.get("state") == Some(name)).unwrap_or(TABS[0]);
    let level = params.get("level").and_then(|name| Level::from_str(name, true).ok()).unwrap_or(Level::Medium);
    let (actor, pager) = (params.get("actor"), params.pager("page", 20));
    let wanted = Wanted { states, level, actor: actor.map_or(Named::Anyhow, Named::InPart) };
    let cases = look.store.some_cases(&wanted, pager.slice())?;
    let tab = |(state, states): (&str, &[State])| {
        let fields = ["actor", "level"].into_iter().filter_map(|name| Some((name, params.get(name)?)));
        let link = query(fields.chain(Some(("state", state)).filter(|_| !state.is_empty())));
        anyhow::Ok(
            json!({ "state": state, "link": link, "cases": look.store.count_cases(&Wanted { states, ..wanted })? }),
        )
    };
    let latest = look.latest()?;
    let span = latest - 12 * 7 * DAY..=latest;
    let openings = look.store.case_openings(*span.start())?;
    let context = json!({
        "trust": rows::trust(&status, look),
        "tabs": TABS.into_iter().map(tab).collect::<Result<Vec<_>, _>>()?,
        "state": state,
        "level": level,
        "actor": actor,
        "is_filtered": actor.is_some() || level > Level::Medium,
        "cases": pager.list(cases.iter().map(|case| rows::case(case, look))),
        "trend": (!openings.is_empty()).then(|| chart::timeline(&openings, &span, look.zone())),
    });
    Ok(look.show("overview.html", context))
}
