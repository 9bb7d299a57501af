//! Amperity's audit API as it is documented, and as awkward as the documentation allows.
//! A request that breaks the contract fails the test.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use chrono::{DateTime, SecondsFormat, TimeDelta, Utc};
use serde_json::{Value, json};

use super::KEY_CREATED;
use super::http::{Answer, Request, Server, reply};

pub const TENANT: &str = "socktown";

pub type Range = std::ops::Range<DateTime<Utc>>;

#[derive(Default)]
pub struct State {
    pub events: Vec<Value>,
    /// The bearer token that is accepted. Each OAuth request replaces it.
    pub token: String,
    pub tokens_issued: u32,
    /// What the next requests that have a `next_token` get in place of a page.
    pub mishaps: VecDeque<Answer>,
    /// Whether a range with several pages hands back the same page and token for ever.
    pub loops: bool,
    pub headers: &'static str,
    /// Whether a range of more than seven hours gets a 504.
    pub overloaded: bool,
    /// With this, replies have a `Date`, which is this far ahead of the real time.
    pub clock: Option<TimeDelta>,
    /// A range that starts longer ago than this gets a 400.
    pub keeps: Option<TimeDelta>,
    /// A range that starts before this gets no answer.
    pub hangs_before: Option<DateTime<Utc>>,
    /// How many requests have got none.
    pub hung: u32,
    /// The range of each first page.
    pub ranges: Vec<Range>,
    cursors: HashMap<String, (Range, usize)>,
    times: Vec<Instant>,
    violations: Vec<String>,
}

pub struct Amperity {
    server: Server,
    state: Arc<Mutex<State>>,
}

impl Amperity {
    pub fn start() -> Self {
        let (server, state) =
            (Server::start(), Arc::new(Mutex::new(State { token: "fixed".to_owned(), ..State::default() })));
        let shared = state.clone();
        server.answer(move |request| {
            let mut state = shared.lock().unwrap();
            let answer = state.answer(request).unwrap_or_else(|violation| {
                state.violations.push(format!("{violation}: {request:?}"));
                reply(400, &json!({ "status": 400, "message": violation }).to_string())
            });
            match (answer, state.clock) {
                (Answer::Reply(status, headers, body), Some(ahead)) => {
                    let date = httpdate::fmt_http_date((Utc::now() + ahead).into());
                    Answer::Reply(status, format!("{headers}date: {date}\r\n").leak(), body)
                }
                (answer, _) => answer,
            }
        });
        Self { server, state }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// Waits until a poll has begun and ended.
    pub fn wait_for_a_poll(&self) {
        let before = self.state().ranges.len();
        super::wait_for("a poll", || self.state().ranges.len() >= before + 3);
    }

    /// Adds an event that matches the rule `key`.
    pub fn add(&self, id: &str, at: DateTime<Utc>) {
        let happened_at = at.to_rfc3339_opts(SecondsFormat::Millis, true);
        self.state().events.push(json!({
            "event_id": id, "event_type": KEY_CREATED, "happened_at": happened_at, "principal_id": "key-1", "principal_email": null,
            "object_id": "key-2", "tenant": TENANT, "tenant_family": TENANT, "a_field_of_next_year": { "nested": [1] },
        }));
    }

    /// A source for the config, with a fixed token unless `more` has `oauth`.
    pub fn source(&self, more: &str) -> String {
        let token = if more.contains("oauth") { "" } else { "token: fixed, " };
        format!("{{amperity: {{url: '{}/api', tenant: {TENANT}, poll: 100ms, {token}{more}}}}}", self.server.url)
    }

    pub fn oauth(&self) -> String {
        format!(
            "oauth: {{token_url: '{}/api/v0/oauth2/token', client_id: id, client_secret: 'se cret'}}",
            self.server.url
        )
    }
}

impl Drop for Amperity {
    fn drop(&mut self) {
        self.server.accepted.take_all();
        assert!(std::thread::panicking() || self.state().violations.is_empty(), "{:#?}", self.state().violations);
    }
}

pub fn ago(minutes: i64) -> DateTime<Utc> {
    Utc::now() - TimeDelta::minutes(minutes)
}

fn require(holds: bool, rule: &'static str) -> Result<(), &'static str> {
    holds.then_some(()).ok_or(rule)
}

impl State {
    fn answer(&mut self, request: &Request) -> Result<Answer, &'static str> {
        match (request.method.as_str(), request.url.path()) {
            ("POST", "/api/v0/oauth2/token") => {
                require(request.header("x-amperity-tenant") == TENANT, "the tenant header is missing")?;
                require(
                    request.body == "grant_type=client_credentials&client_id=id&client_secret=se+cret",
                    "the form is wrong",
                )?;
                self.tokens_issued += 1;
                self.token = format!("issued-{}", self.tokens_issued);
                Ok(reply(
                    200,
                    &json!({ "access_token": self.token, "expires_in": 3600, "token_type": "Bearer" }).to_string(),
                ))
            }
            ("GET", "/api/audit-events") => self.page(request),
            _ => Err("there is no such route"),
        }
    }

    fn page(&mut self, request: &Request) -> Result<Answer, &'static str> {
        const PAGE: usize = 2;
        self.times.push(request.at);
        // A new process does not know when the last one asked, so one more is let through.
        require(
            self.times.iter().filter(|at| request.at - **at < Duration::from_secs(1)).count() <= 6,
            "too many requests a second",
        )?;
        require(
            request.header("amperity-tenant") == TENANT && request.header("api-version") == "2024-04-01",
            "a header is missing",
        )?;
        if request.header("authorization") != format!("Bearer {}", self.token) {
            return Ok(reply(401, r#"{"status":401,"message":"bad token"}"#));
        }
        let mut query: HashMap<_, _> = request.url.query_pairs().collect();
        let mut time = |name| {
            query
                .remove(name)
                .filter(|text| text.ends_with('Z'))
                .and_then(|text| text.parse().ok())
                .ok_or("a time is wrong")
        };
        let range: Range = time("happened_from")?..time("happened_to")?;
        require(!range.is_empty(), "the range is empty")?;
        require(
            query.remove("limit").is_none_or(|limit| limit.parse().is_ok_and(|limit: u32| limit <= 1000)),
            "the limit is wrong",
        )?;
        let cursor = query.remove("next_token");
        require(query.is_empty(), "a parameter is unknown")?;

        if self.keeps.is_some_and(|keeps| range.start < Utc::now() + self.clock.unwrap_or_default() - keeps) {
            return Ok(reply(400, r#"{"status":400,"message":"happened_from is too early"}"#));
        }
        if self.hangs_before.is_some_and(|time| range.start < time) {
            self.hung += 1;
            return Ok(Answer::Hang);
        }
        if self.overloaded && range.end - range.start > TimeDelta::hours(7) {
            return Ok(reply(504, ""));
        }
        let page = match &cursor {
            None => {
                self.ranges.push(range.clone());
                0
            }
            Some(token) => {
                let (its_range, page) = self.cursors.get(&**token).ok_or("the token is unknown")?;
                require(*its_range == range, "the token is for another range")?;
                if let Some(mishap) = self.mishaps.pop_front() {
                    return Ok(mishap);
                }
                if self.loops { 0 } else { *page }
            }
        };
        // Newest additions first, in no order of time, with an empty page after each full one.
        let found: Vec<_> = self
            .events
            .iter()
            .rev()
            .filter(|event| range.contains(&super::text(&event["happened_at"]).parse::<DateTime<Utc>>().unwrap()))
            .collect();
        let data: Vec<_> = found.iter().skip(page / 2 * PAGE).take(if page % 2 == 0 { PAGE } else { 0 }).collect();
        let mut body = json!({ "data": data });
        if (page / 2 + 1) * PAGE < found.len() {
            let token = format!("{range:?}/{page}+=");
            self.cursors.insert(token.clone(), (range, page + 1));
            body["next_token"] = token.into();
        } else if self.times.len().is_multiple_of(2) {
            body["next_token"] = "".into();
        }
        Ok(Answer::Reply(200, self.headers, body.to_string()))
    }
}
