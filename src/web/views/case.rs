//! `/cases/ID`

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::Result;
use axum::http::StatusCode;
use axum::response::Response;
use serde_json::{Value, json};

use super::rows;
use crate::alert::{Alert, Level, RuleTotal};
use crate::case::{CaseKey, Habits, Step, Story};
use crate::event::{Column, Event, Site};
use crate::render::phrase::{commonest, distinct, so_often};
use crate::render::sheet::Medium;
use crate::render::story;
use crate::render::{chart, origin};
use crate::store::Store;
use crate::web::page::{Look, Refusal};

pub fn find(store: &Store, id: &str) -> Result<CaseKey, Refusal> {
    match store.cases_with_id(id)?[..] {
        [key] => Ok(key),
        _ => Err(Refusal::new(
            StatusCode::NOT_FOUND,
            "There is no such case. A closed one goes after the time of `retention`.",
        )),
    }
}

pub fn view(look: &Look) -> Result<Response, Refusal> {
    let story = look.store.story(find(look.store, look.name)?)?;
    let (case, medium) = (&story.case, Medium::roomy(look.site()));
    let (actor, sheet) = (case.subject.actor(), story::sheet(&story, medium));
    let rule = |(RuleTotal { rule, alerts }, first): (&RuleTotal, &Alert)| {
        let runbook: Vec<_> = rule.runbook.iter().flat_map(|runbook| runbook.lines()).collect();
        json!({ "name": rule.name, "title": rule.title, "level": rule.level, "alerts": alerts, "first": first.id, "runbook": runbook })
    };
    let mut silences = look.store.silences(look.now)?;
    silences.retain(|silence| actor.is_some() && silence.conditions.get("actor").map(String::as_str) == actor);
    let deliveries = look.store.deliveries_of(case)?;
    let context = json!({
        "case": { "id": case.id, "level": case.level, "state": case.state, "title": case.title, "actor": actor },
        "who": story::who(&story),
        "lead": sheet.lead,
        "facts": sheet.facts.iter().filter(|fact| fact.label != "State").collect::<Vec<_>>(),
        "answer": story::answer(case, medium),
        "findings": story::findings(&story, 5, medium),
        "timeline": timeline(&story, look),
        "left_out": story.events.saturating_sub(story.steps.len() as u64),
        "all_records": actor.map(|actor| rows::search(&[("actor", actor)], story.around())),
        "usual": usual(&story, look),
        "rules": case.rules.iter().zip(&story.alerts).map(rule).collect::<Vec<_>>(),
        "is_own": look.visitor.is_actor_of(case) || story.steps.iter().any(|step| look.visitor.has_done(&step.event)),
        "silences": silences.iter().map(|silence| json!({ "silence": silence, "until": look.time(silence.until) })).collect::<Vec<_>>(),
        "deliveries": look.params.pager("told", 10).cut(deliveries.iter().rev(), |row| rows::message(row, look)),
    });
    Ok(look.show("case.html", context))
}

/// A record of the actor, which is a step if it is in the case.
struct Entry<'s> {
    event: &'s Event,
    step: Option<&'s Step>,
}

fn timeline(story: &Story, look: &Look) -> Value {
    let own = story.steps.iter().map(|step| Entry { event: &step.event, step: Some(step) });
    let mut entries: Vec<_> = own.chain(story.besides.iter().map(|event| Entry { event, step: None })).collect();
    entries.sort_by_key(|entry| (entry.event.at(), entry.event.id()));
    let day = |event: &Event| event.at().in_zone(look.zone()).date_naive();
    let is_alike = |one: &Entry, next: &Entry| {
        one.step.is_some() == next.step.is_some()
            && day(one.event) == day(next.event)
            && one.event.is_repeated_by(next.event)
    };
    // The heading has these, so a row has only others.
    let mostly = |value_of: fn(&Event, &Site) -> _| {
        commonest(story.steps.iter().filter_map(|step| value_of(&step.event, look.site())))
    };
    let stated = [("address", mostly(origin::address)), ("client", mostly(origin::client))];
    look.params.pager("page", 60).cut(entries.chunk_by(is_alike), |run| {
        let (first, last) = (run[0].event, run[run.len() - 1].event);
        let mut rules: Vec<_> = run.iter().filter_map(|entry| entry.step).flat_map(|step| &step.rules).collect();
        rules.sort_by_key(|rule| Reverse(rule.level));
        let rules = distinct(rules.into_iter().map(|rule| (rule.title.as_str(), rule.level as u8, rule.level.name())));
        let mut row = rows::record(first, look);
        for (field, _) in
            stated.iter().filter(|(field, value)| row[field].as_str() == value.as_deref()).collect::<Vec<_>>()
        {
            row[field].take();
        }
        row["deed"] = so_often(row["deed"].as_str().unwrap_or_default(), run.len() as u64).into();
        row["level"] =
            json!(run[0].step.map(|_| rules.first().map_or(Level::Informational.name(), |(.., level)| level)));
        row["rules"] = rules.iter().map(|(title, _, level)| json!({ "title": title, "level": level })).collect();
        let actor = first.actor();
        let conditions: Vec<_> = actor
            .iter()
            .map(|actor| ("actor", &**actor))
            .chain([(Column::EventType.name(), first.bare_type())])
            .collect();
        row["each"] = json!(
            (run.len() > 1)
                .then(|| rows::search(&conditions, Some([first.at(), last.at() + Duration::from_millis(1)])))
        );
        row
    })
}

/// What they did before, with the values of this case that they had not used.
fn usual(story: &Story, look: &Look) -> Option<Value> {
    const SHOWN: usize = 3;
    let (usual, now) = (&story.usual, Habits::of(story.steps.iter().map(|step| &step.event)));
    let compared = |before, now: &BTreeMap<String, _>| {
        let (ranked, all) = (Habits::ranked(before), usual.records());
        let known = ranked.iter().take(SHOWN).map(|(name, used)| chart::rank(name, used.records, all, Level::Low));
        let new = now.keys().filter(|name| !before.contains_key(*name)).take(SHOWN);
        json!({ "known": known.collect::<Vec<_>>(), "new": new.collect::<Vec<_>>() })
    };
    let words = story::usual(usual, Medium::roomy(look.site()))?;
    let (networks, clients) = (compared(&usual.networks, &now.networks), compared(&usual.clients, &now.clients));
    Some(json!({ "words": words, "week": chart::week(usual, look.zone()), "networks": networks, "clients": clients }))
}
