//! `/actors/NAME`

use std::collections::BTreeMap;
use std::time::Duration;

use axum::response::Response;
use serde_json::json;

use super::rows;
use crate::alert::Level;
use crate::case::{Habits, State, Use};
use crate::event::{Column, in_plain_words};
use crate::render::chart;
use crate::render::phrase::sentence;
use crate::store::{Named, Wanted};
use crate::text::count;
use crate::time::{DAY, Moment, Timestamp};
use crate::web::page::{Look, Refusal};
use crate::web::params::query;

const SHOWN: Duration = Duration::from_hours(12 * 7 * 24);

/// What the history has of an actor.
struct Known {
    actor: String,
    name: Option<String>,
    habits: Habits,
}

impl Known {
    fn of(actor: String, [since, until]: [Timestamp; 2], look: &Look) -> anyhow::Result<Self> {
        let (mut habits, mut name) = (Habits::default(), None);
        look.store.each_record_of(&actor, since..until, |_, event| {
            habits.add(event);
            name = name.take().or_else(|| event.get(Column::PrincipalName).map(str::to_owned));
        })?;
        Ok(Self { actor, name, habits })
    }
}

pub fn view(look: &Look) -> Result<Response, Refusal> {
    let (latest, zone) = (look.latest()?, look.zone());
    let until = look
        .params
        .get("until")
        .and_then(|text| Moment::parse(text).ok())
        .map_or(latest, |until| until.resolve(look.now));
    let (span, period) = (until - SHOWN..=until, [until - SHOWN, until + Duration::from_millis(1)]);
    let mut known = Known::of(look.name.to_owned(), period, look)?;
    // An address may have been typed in any case. An id is taken as it is.
    if known.habits.records() == 0 && look.name.contains('@') && look.name.chars().any(char::is_uppercase) {
        let lower = Known::of(look.name.to_lowercase(), period, look)?;
        known = if lower.habits.records() > 0 { lower } else { known };
    }
    let Known { actor, name, habits } = known;

    let search = |field, value: &str| rows::search(&[("actor", &actor), (field, value)], Some(period));
    let lifetimes = |field, uses: &BTreeMap<String, Use>| {
        // What is new matters more than what is common.
        let mut uses = Habits::ranked(uses);
        uses.sort_by_key(|(_, used)| std::cmp::Reverse(used.first.floor(DAY)));
        look.params.pager(field, 8).cut(
            uses.iter().zip(chart::lifetimes(&uses, &span, zone)),
            |((value, _), mut bar)| {
                bar["search"] = search(field, value).into();
                bar
            },
        )
    };
    let types = Habits::ranked(&habits.types);
    let most = types.first().map_or(0, |(_, used)| used.records);
    let action = |(event_type, used): (&str, Use)| {
        let mut bar = chart::rank(&sentence(&in_plain_words(event_type)), used.records, most, Level::Low);
        bar["search"] = search("event_type", event_type).into();
        bar
    };
    let pager = look.params.pager("page", 10);
    let states = &[State::Open, State::Acknowledged, State::Closed];
    let cases = look
        .store
        .some_cases(&Wanted { states, level: Level::Medium, actor: Named::Exactly(&actor) }, pager.slice())?;
    let other = |until: Timestamp| query([("until", &*until.to_string())]);
    let dates = [span.start(), span.end()].map(|at| at.in_zone(zone).format("%-d %b %Y").to_string());
    let context = json!({
        "actor": actor,
        "name": name,
        "records": (habits.records() > 0).then(|| count(habits.records(), "record")),
        "period": dates,
        "earlier": other(*span.start()),
        "later": (until < latest).then(|| other((until + SHOWN).min(latest))),
        "search": rows::search(&[("actor", &actor)], None),
        "calendar": chart::calendar(&habits, &span, zone),
        "week": chart::week(&habits, zone),
        "networks": lifetimes("network", &habits.networks),
        "clients": lifetimes("client", &habits.clients),
        "actions": look.params.pager("actions", 10).cut(types, action),
        "cases": pager.list(cases.iter().map(|case| rows::case(case, look))),
    });
    Ok(look.show("actor.html", context))
}
