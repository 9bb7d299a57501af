//! What can be changed from the pages. Each change is a POST from one of our forms, and says who made it.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::Extension;
use axum::body::Bytes;
use axum::extract::{RawPathParams, Request, State};
use axum::http::StatusCode;
use axum::middleware::Next;
use axum::response::{Redirect, Response};
use axum::routing::{MethodRouter, post};
use clap::ValueEnum;

use super::desk::Desk;
use super::page::{Refusal, name_in};
use super::params::Params;
use super::views::case::find;
use super::visitor::{Visitor, is_same_secret};
use crate::audience::Silence;
use crate::case::{Answer, Case, Closure, Ruling};
use crate::deliver::retry_failed;
use crate::digest::random_id;
use crate::store::Store;
use crate::text::{count, inert};
use crate::time::{DAY, Timestamp, parse_duration};

const LONGEST_NOTE: usize = 1000;

pub struct Deed<'a> {
    store: &'a Store,
    visitor: &'a Visitor,
    name: &'a str,
    form: &'a Params,
    now: Timestamp,
}

/// Gives the page that shows what came of it.
pub type Action = fn(&Deed) -> Result<String, Refusal>;

/// For the routes under `/cases/ID`. A large case takes time to look through, so this does not wait for the pipeline.
pub async fn refuse_own_case(
    State(desk): State<Arc<Desk>>,
    Extension(visitor): Extension<Visitor>,
    path: RawPathParams,
    request: Request,
    next: Next,
) -> Result<Response, Refusal> {
    let (id, turn) = (name_in(&path), desk.pages.clone().acquire_owned().await.map_err(anyhow::Error::from)?);
    let is_own = desk.read(move |store| {
        let _turn = turn;
        let case = store.case(find(store, &id)?)?;
        Ok::<_, Refusal>(visitor.is_actor_of(&case) || store.has_event(case.key, |event| visitor.has_done(event))?)
    });
    if is_own.await?? {
        return Err(Refusal::new(StatusCode::FORBIDDEN, "This case is about you, so someone else has to answer it."));
    }
    Ok(next.run(request).await)
}

pub fn action(action: Action) -> MethodRouter<Arc<Desk>> {
    post(
        async move |State(desk): State<Arc<Desk>>,
                    Extension(visitor): Extension<Visitor>,
                    path: RawPathParams,
                    body: Bytes| {
            let (name, form, now) = (name_in(&path), Params::of(&body), desk.shared.clock.now());
            if !form.get("form_token").is_some_and(|token| is_same_secret(token, &visitor.form_token)) {
                return Err(Refusal::new(
                    StatusCode::FORBIDDEN,
                    "That form is not from this session. Go back, reload the page, and try again.",
                ));
            }
            let done = desk.shared.call(move |pipeline| {
                let outcome =
                    action(&Deed { store: pipeline.store(), visitor: &visitor, name: &name, form: &form, now });
                // The page that follows then shows the messages that it has set off.
                pipeline.tend().map(|()| outcome)
            });
            let next = done.await??;
            desk.shared.ring();
            Ok(Redirect::to(&next))
        },
    )
}

impl Deed<'_> {
    /// The case of the path, if it is as the visitor saw it.
    fn case(&self) -> Result<Case, Refusal> {
        let case = self.store.case(find(self.store, self.name)?)?;
        if self.form.get("level").is_some_and(|seen| seen != case.level.name()) {
            return Err(Refusal::new(
                StatusCode::CONFLICT,
                "The case's level has risen since you loaded it. Go back, reload, and look again.",
            ));
        }
        Ok(case)
    }

    fn answer(&self) -> Answer {
        Answer { by: self.visitor.name.clone(), at: self.now }
    }

    fn text(&self, field: &str) -> Option<String> {
        self.form.get(field).map(|text| inert(text, LONGEST_NOTE).into_owned())
    }
}

fn unfit(reason: &'static str) -> Refusal {
    Refusal::new(StatusCode::UNPROCESSABLE_ENTITY, reason)
}

fn page_of(case: &Case) -> String {
    format!("/cases/{}", case.id)
}

/// If somebody was quicker, the page says who.
pub fn acknowledge(deed: &Deed) -> Result<String, Refusal> {
    let case = deed.case()?;
    deed.store.acknowledge(case.key, &deed.answer())?;
    Ok(page_of(&case))
}

pub fn close(deed: &Deed) -> Result<String, Refusal> {
    let (case, ruling) = (deed.case()?, deed.form.get("as").and_then(|name| Ruling::from_str(name, false).ok()));
    let ruling = ruling.ok_or_else(|| unfit("Go back, and choose what the case turned out to be."))?;
    if !deed.store.close_case(case.key, &Closure { answer: deed.answer(), ruling, note: deed.text("note") })? {
        return Err(Refusal::new(
            StatusCode::CONFLICT,
            "Somebody has closed this case meanwhile, and their ruling stands.",
        ));
    }
    Ok(page_of(&case))
}

/// Only the case's rules, and only for its actor.
pub fn silence(deed: &Deed) -> Result<String, Refusal> {
    let case = deed.case()?;
    let lasts = deed
        .form
        .get("for")
        .and_then(|text| parse_duration(text).ok())
        .filter(|span| !span.is_zero() && *span <= 30 * DAY);
    let lasts = lasts.ok_or_else(|| unfit("Go back, and choose a length of up to 30 days."))?;
    let reason = deed
        .text("reason")
        .ok_or_else(|| unfit("Go back, and give a reason. Everybody who hears of silences reads it."))?;
    // A `*` in the name would cover others, and a silence with no actor everybody.
    let actor = case.subject.actor().filter(|actor| !actor.contains('*') && actor.len() <= LONGEST_NOTE);
    let actor = actor.ok_or_else(|| unfit("This case has no one actor to silence. Use `auditbell silence add`."))?;
    let chosen = deed.form.get("rule");
    let rules: Vec<_> = case
        .rules
        .iter()
        .map(|total| &total.rule.name)
        .filter(|name| chosen.is_none_or(|chosen| chosen == *name))
        .collect();
    if rules.is_empty() {
        return Err(unfit("Go back, and choose one of the case's rules."));
    }
    let silence = |rule: &String| Silence {
        id: random_id()[..8].to_owned(),
        rule: globset::escape(rule),
        conditions: BTreeMap::from([("actor".to_owned(), actor.to_owned())]),
        until: deed.now + lasts,
        reason: reason.clone(),
        by: deed.visitor.name.clone(),
    };
    deed.store.transaction(|| rules.iter().try_for_each(|rule| deed.store.add_silence(&silence(rule))))?;
    Ok(page_of(&case))
}

pub fn end_silence(deed: &Deed) -> Result<String, Refusal> {
    if deed.store.end_silence(deed.name, deed.now)? {
        tracing::info!("{} has ended the silence {}", deed.visitor.name, deed.name);
    }
    Ok("/status#silences".to_owned())
}

pub fn retry(deed: &Deed) -> Result<String, Refusal> {
    let retried = retry_failed(deed.store, deed.form.get("id"))?;
    tracing::info!("{} has had {} tried again", deed.visitor.name, count(retried as u64, "message"));
    Ok("/status#outbox".to_owned())
}

pub fn sign_out(deed: &Deed) -> Result<String, Refusal> {
    deed.visitor.session.map_or(Ok(()), |session| deed.store.drop_ticket(session.bytes()))?;
    Ok("/sign-in".to_owned())
}
