//! Signing in by a link that works once, and the session that it starts.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use axum::Extension;
use axum::extract::{Request, State};
use axum::http::header::SET_COOKIE;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{AppendHeaders, IntoResponse, Redirect, Response};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use serde_json::json;

use super::desk::Desk;
use super::page::{self, Refusal};
use super::params::Params;
use super::visitor::{Arrival, cookies};
use crate::digest::Digest;
use crate::store::{Store, Ticket};
use crate::time::{MINUTE, Timestamp};

pub const SESSION_COOKIE: &str = "auditbell_session";
/// The page that was asked for before signing in.
const NEXT_COOKIE: &str = "auditbell_next";
const LINK_LASTS: Duration = Duration::from_mins(5);
const SESSION_LASTS: Duration = Duration::from_hours(12);
const NEXT_LASTS: Duration = Duration::from_mins(30);

pub fn hash(token: &str) -> Digest {
    Digest::of(["ticket", token])
}

fn issue(store: &Store, kind: Ticket, user: &str, lasts: Duration, now: Timestamp) -> Result<String> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes).map_err(|error| anyhow!("the system gives no random numbers: {error}"))?;
    let token = BASE64_URL_SAFE_NO_PAD.encode(bytes);
    // A clock that is nudged back must not sign everybody out.
    store.add_ticket(kind, hash(&token).bytes(), user, now - MINUTE..now + lasts)?;
    Ok(token)
}

pub fn new_link(store: &Store, origin: &str, user: &str, now: Timestamp) -> Result<String> {
    Ok(format!("{origin}/sign-in?token={}", issue(store, Ticket::Link, user, LINK_LASTS, now)?))
}

/// `Lax`, or a link in Slack would arrive without it.
fn cookie(name: &str, value: &str, lasts: Duration, arrival: &Arrival) -> String {
    let secure = if arrival.is_secure { "; Secure" } else { "" };
    format!("{name}={value}; Path=/; Max-Age={}; HttpOnly; SameSite=Lax{secure}", lasts.as_secs())
}

/// Whether it is one of our pages. Nothing that passes could be read as another host's.
fn is_page(target: &str) -> bool {
    let first = target.strip_prefix('/').and_then(|rest| rest.split(['/', '?']).next());
    let is_plain = target.len() <= 2000 && target.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\');
    let is_home = target == "/" || target.starts_with("/?");
    is_plain && (is_home || matches!(first, Some("cases" | "alerts" | "actors" | "search" | "rules" | "status")))
}

/// For a request by nobody. It says nothing of what was asked for.
pub fn ask(request: &Request, arrival: &Arrival) -> Response {
    let asked = request.uri().path_and_query().map(|target| target.as_str());
    let asked = asked.filter(|target| request.method() == Method::GET && is_page(target));
    let next = asked
        .map(|target| (SET_COOKIE, cookie(NEXT_COOKIE, &BASE64_URL_SAFE_NO_PAD.encode(target), NEXT_LASTS, arrival)));
    (AppendHeaders(next), prompt(Link::None, arrival)).into_response()
}

/// What a visitor came with who is not let in.
#[derive(Clone, Copy, PartialEq)]
enum Link {
    None,
    Spent,
}

fn prompt(link: Link, arrival: &Arrival) -> Response {
    let context = json!({ "was_spent": link == Link::Spent, "has_proxy": arrival.settings.proxy.is_some() });
    (StatusCode::UNAUTHORIZED, page::render("sign_in.html", &context)).into_response()
}

pub async fn sign_in(
    State(desk): State<Arc<Desk>>,
    Extension(arrival): Extension<Arrival>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response, Refusal> {
    let params = Params::of(uri.query().unwrap_or_default().as_bytes());
    // A program that only looks whether the link is there must not spend it.
    let Some(link) = params.get("token").filter(|_| method == Method::GET).map(hash) else {
        return Ok(prompt(Link::None, &arrival));
    };
    let now = desk.shared.clock.now();
    // Looking first keeps a stranger's guesses away from the pipeline.
    if desk.read(move |store| store.holder_of(Ticket::Link, link.bytes(), now)).await??.is_none() {
        return Ok(prompt(Link::Spent, &arrival));
    }
    let exchange = move |store: &Store| {
        let Some(user) = store.holder_of(Ticket::Link, link.bytes(), now)? else { return Ok(None) };
        store.drop_ticket(link.bytes())?;
        issue(store, Ticket::Session, &user, SESSION_LASTS, now).map(Some)
    };
    let session = desk.shared.call(move |pipeline| pipeline.store().transaction(|| exchange(pipeline.store()))).await?;
    let Some(session) = session else { return Ok(prompt(Link::Spent, &arrival)) };

    let remembered = cookies(&headers, NEXT_COOKIE)
        .filter_map(|value| String::from_utf8(BASE64_URL_SAFE_NO_PAD.decode(value).ok()?).ok());
    let next = params.get("next").map(str::to_owned).into_iter().chain(remembered).find(|target| is_page(target));
    let set =
        [cookie(SESSION_COOKIE, &session, SESSION_LASTS, &arrival), cookie(NEXT_COOKIE, "", Duration::ZERO, &arrival)];
    Ok((AppendHeaders(set.map(|cookie| (SET_COOKIE, cookie))), Redirect::to(next.as_deref().unwrap_or("/")))
        .into_response())
}
