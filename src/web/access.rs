//! Who gets in: only requests for our own host, from our own pages, by someone who has signed in.

use std::sync::Arc;

use anyhow::Result;
use axum::Extension;
use axum::extract::{Request, State};
use axum::http::header::{
    AsHeaderName, CACHE_CONTROL, CONTENT_SECURITY_POLICY, HOST, ORIGIN, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
    X_FRAME_OPTIONS,
};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use url::Url;

use super::desk::{Desk, Settings};
use super::page::Refusal;
use super::sign_in::{self, SESSION_COOKIE};
use super::visitor::{Arrival, Visitor, cookies, is_same_secret};
use crate::config::PROOF_HEADER;
use crate::digest::Digest;
use crate::secret::is_loopback;
use crate::store::Ticket;
use crate::text::inert;

const HEADERS: [(HeaderName, &str); 6] = [
    (
        CONTENT_SECURITY_POLICY,
        "default-src 'none'; style-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    ),
    (X_FRAME_OPTIONS, "DENY"),
    (CACHE_CONTROL, "no-store"),
    (X_CONTENT_TYPE_OPTIONS, "nosniff"),
    // With `no-referrer`, browsers would not name the origin of our own forms.
    (REFERRER_POLICY, "same-origin"),
    (HeaderName::from_static("cross-origin-resource-policy"), "same-origin"),
];

/// A header that comes twice may have been added to, and counts as missing.
fn only(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    let mut values = headers.get_all(name).iter();
    values.next().filter(|_| values.next().is_none()).and_then(|value| str::from_utf8(value.as_bytes()).ok())
}

pub async fn guard(State(desk): State<Arc<Desk>>, mut request: Request, next: Next) -> Response {
    let settings = desk.settings.borrow().clone();
    let mut response = match admit(settings, &request) {
        Ok(arrival) => {
            request.extensions_mut().insert(arrival);
            next.run(request).await
        }
        Err(refusal) => refusal.into_response(),
    };
    response.headers_mut().extend(HEADERS.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

fn admit(settings: Option<Arc<Settings>>, request: &Request) -> Result<Arrival, Refusal> {
    let settings =
        settings.ok_or_else(|| Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "The pages have been turned off."))?;
    let headers = request.headers();
    // Under another name, a site could have the browser take these pages for its own.
    let asked = only(headers, HOST).filter(|host| !host.contains(['@', '/', '\\', '?', '#']));
    let asked = asked.and_then(|host| Url::parse(&format!("http://{host}")).ok());
    let public = settings.url.as_ref().filter(|url| asked.as_ref().is_some_and(|asked| asked.host() == url.host()));
    let is_own = |host: &str| is_loopback(host) || host.trim_matches(['[', ']']).parse() == Ok(settings.listen.ip());
    let Some(asked) = asked.as_ref().filter(|asked| public.is_some() || asked.host_str().is_some_and(is_own)) else {
        let advice = "These pages do not go by that name. If they should, set `web.url` in the config.";
        return Err(Refusal::new(StatusCode::MISDIRECTED_REQUEST, advice));
    };

    let is_ours = |origin: &HeaderValue| {
        [asked].into_iter().chain(&settings.url).any(|url| *origin == url.origin().ascii_serialization())
    };
    let is_foreign = !headers.get_all(ORIGIN).iter().all(is_ours)
        || headers.get_all("sec-fetch-site").iter().any(|site| site != "same-origin" && site != "none");
    if is_foreign && !request.method().is_safe() {
        return Err(Refusal::new(StatusCode::FORBIDDEN, "That came from another site, so nothing was changed."));
    }
    let is_secure = public.is_some_and(|url| url.scheme() == "https");
    Ok(Arrival { settings, is_secure })
}

pub async fn require_visitor(
    State(desk): State<Arc<Desk>>,
    Extension(arrival): Extension<Arrival>,
    mut request: Request,
    next: Next,
) -> Response {
    let visitor = match vouched_for(request.headers(), &arrival.settings) {
        None => in_session(request.headers(), &desk).await,
        vouched => Ok(vouched),
    };
    match visitor {
        Ok(Some(visitor)) => {
            request.extensions_mut().insert(visitor);
            next.run(request).await
        }
        Ok(None) => sign_in::ask(&request, &arrival),
        Err(error) => Refusal::from(error).into_response(),
    }
}

fn vouched_for(headers: &HeaderMap, settings: &Settings) -> Option<Visitor> {
    let (user_header, secret) = settings.proxy.as_ref()?;
    let is_proven = only(headers, PROOF_HEADER).is_some_and(|proof| is_same_secret(proof, secret.expose()));
    let name = only(headers, user_header).map(str::trim).filter(|name| is_proven && !name.is_empty())?;
    Some(Visitor {
        name: inert(name, 320).into_owned(),
        form_token: Digest::of(["form", name, secret.expose()]).id(),
        session: None,
    })
}

async fn in_session(headers: &HeaderMap, desk: &Desk) -> Result<Option<Visitor>> {
    // Another site of the same domain can set a cookie of our name too.
    const MOST_TRIED: usize = 3;
    for token in cookies(headers, SESSION_COOKIE).take(MOST_TRIED) {
        let (session, now) = (sign_in::hash(token), desk.shared.clock.now());
        if let Some(name) = desk.read(move |store| store.holder_of(Ticket::Session, session.bytes(), now)).await?? {
            return Ok(Some(Visitor { name, form_token: Digest::of(["form", token]).id(), session: Some(session) }));
        }
    }
    Ok(None)
}
