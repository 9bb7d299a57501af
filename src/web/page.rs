//! From a view to a response.

use std::sync::{Arc, LazyLock};

use axum::Extension;
use axum::extract::{RawPathParams, State};
use axum::http::header::CONTENT_TYPE;
use axum::http::{StatusCode, Uri};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{MethodRouter, get};
use chrono_tz::Tz;
use minijinja::value::Serde;
use minijinja::{Environment, Value as Shown};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use super::desk::Desk;
use super::params::Params;
use super::visitor::{Arrival, Visitor};
use crate::event::{OWN_SOURCE, Site};
use crate::render::{CHARTS, LOOK};
use crate::rule::RuleSet;
use crate::store::Store;
use crate::text::inert;
use crate::time::Timestamp;

const LONGEST_TEXT: usize = 2000;
/// The bytes of one value. Encoded, a few of them still come to less than the longest text.
pub const LONGEST_IN_A_LINK: usize = 250;
const NOT_IN_A_SEGMENT: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'@');

macro_rules! templates {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("templates/", $name)))),*] };
}

/// All that a view can go by.
pub struct Look<'a> {
    pub store: &'a Store,
    pub rules: &'a RuleSet,
    pub visitor: &'a Visitor,
    /// The last part of a path such as `/cases/ID`.
    pub name: &'a str,
    pub params: &'a Params,
    /// What `/healthz` says.
    pub problems: &'a [String],
    pub now: Timestamp,
}

impl Look<'_> {
    pub fn site(&self) -> &Site {
        self.rules.site()
    }

    pub fn zone(&self) -> Tz {
        self.rules.calendar().zone
    }

    /// `12 Nov 2026, 17:21`
    pub fn time(&self, at: Timestamp) -> String {
        at.in_zone(self.zone()).format("%-d %b %Y, %H:%M").to_string()
    }

    /// What "lately" counts back from. An export may be weeks old when it is read.
    pub fn latest(&self) -> anyhow::Result<Timestamp> {
        Ok(self.store.sources()?.iter().filter_map(|source| source.newest).max().unwrap_or(self.now))
    }

    pub fn show(&self, template: &str, mut context: Value) -> Response {
        let Visitor { name, form_token, session } = self.visitor;
        context["visitor"] = json!({ "name": name, "form_token": form_token, "has_session": session.is_some() });
        context["zone"] = self.zone().name().into();
        render(template, &context)
    }
}

pub type View = fn(&Look) -> Result<Response, Refusal>;

#[derive(Clone, Copy)]
pub enum Cost {
    Slight,
    Search,
}

pub fn name_in(path: &RawPathParams) -> String {
    path.iter().map(|(_, value)| value).collect()
}

pub fn page(cost: Cost, view: View) -> MethodRouter<Arc<Desk>> {
    get(
        async move |State(desk): State<Arc<Desk>>,
                    Extension(arrival): Extension<Arrival>,
                    Extension(visitor): Extension<Visitor>,
                    path: RawPathParams,
                    uri: Uri| {
            let busy = || {
                Refusal::new(StatusCode::TOO_MANY_REQUESTS, "Other searches are under way. Try again in a few seconds.")
            };
            let turn = match cost {
                Cost::Slight => desk.pages.clone().acquire_owned().await.map_err(anyhow::Error::from)?,
                Cost::Search => desk.searches.clone().try_acquire_owned().map_err(|_| busy())?,
            };
            let (name, params) = (name_in(&path), Params::of(uri.query().unwrap_or_default().as_bytes()));
            let (problems, now) = (desk.problems.borrow().clone(), desk.shared.clock.now());
            desk.read(move |store| {
                // It is held for as long as the work goes on, even if the browser has gone.
                let _turn = turn;
                view(&Look {
                    store,
                    rules: &arrival.settings.rules,
                    visitor: &visitor,
                    name: &name,
                    params: &params,
                    problems: &problems,
                    now,
                })
            })
            .await?
        },
    )
}

pub async fn style() -> impl IntoResponse {
    ([(CONTENT_TYPE, "text/css; charset=utf-8")], [LOOK, include_str!("templates/pages.css")].concat())
}

/// Every text is made inert and then escaped on its way into a page, so no view can forget either.
pub fn render(template: &str, context: &Value) -> Response {
    static TEMPLATES: LazyLock<Environment> = LazyLock::new(|| {
        let mut environment = Environment::new();
        environment.set_formatter(|out, state, value| match value.as_str().filter(|_| !value.is_safe()) {
            Some(text) => minijinja::escape_formatter(out, state, &Shown::from(&*inert(text, LONGEST_TEXT))),
            None if value.is_none() => Ok(()),
            None => minijinja::escape_formatter(out, state, value),
        });
        environment.add_filter("segment", |text: &str| {
            Shown::from_safe_string(utf8_percent_encode(text, NOT_IN_A_SEGMENT).to_string())
        });
        // A browser would take dots for a way to another page, and the history has no records of auditbell.
        environment.add_test("linkable", |actor: &str| {
            actor.len() <= LONGEST_IN_A_LINK && ![".", "..", OWN_SOURCE].contains(&actor)
        });
        let own = templates!(
            "base.html",
            "parts.html",
            "refusal.html",
            "sign_in.html",
            "overview.html",
            "case.html",
            "alerts.html",
            "actor.html",
            "search.html",
            "rules.html",
            "status.html"
        );
        for (name, source) in own.into_iter().chain([CHARTS]) {
            environment.add_template(name, source).expect("the template is valid");
        }
        environment
    });
    match TEMPLATES.get_template(template).and_then(|template| template.render(Serde(context))) {
        Ok(html) => Html(html).into_response(),
        Err(error) => {
            tracing::error!("cannot fill {template}: {}", error.kind());
            (StatusCode::INTERNAL_SERVER_ERROR, "This page cannot be shown; the daemon's log says why.").into_response()
        }
    }
}

/// Why there is no page, in words of our own. It never shows anything of a record.
pub struct Refusal {
    status: StatusCode,
    reason: &'static str,
}

impl Refusal {
    pub fn new(status: StatusCode, reason: &'static str) -> Self {
        Self { status, reason }
    }
}

impl From<anyhow::Error> for Refusal {
    fn from(error: anyhow::Error) -> Self {
        tracing::error!("a web page failed: {error:#}");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "The state file could not be used; the daemon's log says why.")
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (
            self.status,
            render("refusal.html", &json!({ "title": self.status.canonical_reason(), "reason": self.reason })),
        )
            .into_response()
    }
}
