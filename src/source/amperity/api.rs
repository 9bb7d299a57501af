//! Single pages of `GET /audit-events`.

use std::ops::Range;
use std::sync::Arc;

use reqwest::StatusCode;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::pace::Pace;
use super::retirement::{API_VERSION, Retirement, date_in};
use super::time::ServerTime;
use crate::clock::Clock;
use crate::config::{Amperity, Auth};
use crate::net::{Failure, Http, Nature, Reply, Tokens};
use crate::secret::Secret;
use crate::source::feed::Warnings;
use crate::time::Timestamp;
use crate::yaml::Diagnostics;

const PAGE_SIZE: &str = "1000";
const MAX_PAGE_BYTES: usize = 64 << 20;
const ATTEMPTS: u32 = 4;

enum Credentials {
    Fixed(Secret),
    Renewed(Box<Tokens>),
}

pub struct Api {
    http: Arc<Http>,
    tenant: String,
    credentials: Arc<Credentials>,
    pace: Pace,
    time: Option<ServerTime>,
    retirement: Option<Retirement>,
    /// Whether any reply could have told of a retirement.
    has_answered: bool,
}

pub struct Page {
    pub body: Vec<u8>,
    pub next_token: Option<String>,
}

pub enum PageError {
    /// The cursor is of no more use, but the range may yet be read from its start.
    Cursor(Failure),
    /// The request was refused as it stands, perhaps for its range.
    Refused(Failure),
    Other(Failure),
}

struct Exchange {
    reply: Reply,
    /// The one that the request bore.
    token: Secret,
}

#[derive(Deserialize)]
struct Envelope {
    #[serde(rename = "data")]
    _events: Vec<IgnoredAny>,
    next_token: Option<String>,
}

impl Api {
    pub fn new(config: &Amperity, report: &Diagnostics) -> Option<Self> {
        let credentials = match &config.auth {
            Auth::Token(token) => Credentials::Fixed(token.resolve(report)?),
            Auth::OAuth(oauth) => Credentials::Renewed(Box::new(Tokens::new(oauth, Some(&config.tenant), report)?)),
        };
        Some(Self {
            http: Arc::new(Http::new(config.url.clone())),
            tenant: config.tenant.clone(),
            credentials: Arc::new(credentials),
            pace: Pace::new(),
            time: None,
            retirement: None,
            has_answered: false,
        })
    }

    /// For requests alongside this one's, with the same token and under the same rate limit.
    pub fn sibling(&self) -> Self {
        Self {
            http: self.http.clone(),
            tenant: self.tenant.clone(),
            credentials: self.credentials.clone(),
            pace: self.pace.clone(),
            time: None,
            retirement: None,
            has_answered: false,
        }
    }

    /// The time by the API's clock, once a reply has shown it.
    pub fn now(&self, clock: &Clock) -> Option<Timestamp> {
        self.time.map(|time| time.now(clock))
    }

    /// `None` until the API has answered.
    pub fn warnings(&self, clock: &Clock) -> Option<Warnings> {
        let mut warnings = Warnings::new();
        if let Some(skew) = self.time.and_then(|time| time.skew()) {
            warnings.insert("clock".to_owned(), skew);
        }
        if let Some(retirement) = &self.retirement {
            let now = self.now(clock).unwrap_or_else(|| clock.now());
            warnings.insert(retirement.topic(now).to_owned(), retirement.warning());
        }
        self.has_answered.then_some(warnings)
    }

    /// Fetches a page, with a few retries so that a passing fault does not cost the cursor.
    pub async fn page(
        &mut self,
        range: &Range<Timestamp>,
        cursor: Option<&str>,
        clock: &Clock,
    ) -> Result<Page, PageError> {
        let mut failures = 0;
        loop {
            match self.attempt(range, cursor, clock).await {
                Err(PageError::Other(failure)) if failure.nature != Nature::Permanent && failures + 1 < ATTEMPTS => {
                    failures += 1;
                    let pause = failure.pause(failures);
                    if pause > crate::net::TIMEOUT {
                        return Err(PageError::Other(failure));
                    }
                    tracing::debug!("tenant {}: {failure}; trying again", self.tenant);
                    clock.sleep(pause).await;
                }
                settled => return settled,
            }
        }
    }

    async fn attempt(
        &mut self,
        range: &Range<Timestamp>,
        cursor: Option<&str>,
        clock: &Clock,
    ) -> Result<Page, PageError> {
        let Exchange { mut reply, mut token } = self.request(range, cursor, clock).await.map_err(PageError::Other)?;
        if let (StatusCode::UNAUTHORIZED, Credentials::Renewed(tokens)) = (reply.status, &*self.credentials) {
            tokens.discard(&token).await;
            Exchange { reply, token } = self.request(range, cursor, clock).await.map_err(PageError::Other)?;
        }

        if !reply.status.is_success() {
            let mut failure = self.http.refusal(&reply, &[token.expose()]);
            failure.reason.push_str(match reply.status.as_u16() {
                400 | 404 | 410 | 422 if cursor.is_some() => return Err(PageError::Cursor(failure)),
                400 | 416 | 422 => {
                    failure
                        .reason
                        .push_str("; check `url`, `tenant` and `since`, and whether a newer auditbell is needed");
                    return Err(PageError::Refused(failure));
                }
                404 => "; check `url` and `tenant`, and whether a newer auditbell is needed",
                401 => "; the token is wrong or has expired: renew it, or use `oauth`",
                403 => "; let the API key read this tenant's activity log",
                _ => "",
            });
            return Err(PageError::Other(failure));
        }
        let unusable = |nature, reason| PageError::Other(Failure::new(nature, reason));
        if reply.cut {
            return Err(unusable(Nature::Permanent, "a page is larger than the limit of 64 MiB; check `url`"));
        }
        let envelope: Envelope = serde_json::from_slice(&reply.body)
            .map_err(|_| unusable(Nature::Passing, "the reply is not a page of events; check `url`"))?;
        Ok(Page { body: reply.body, next_token: envelope.next_token.filter(|token| !token.is_empty()) })
    }

    async fn request(
        &mut self,
        range: &Range<Timestamp>,
        cursor: Option<&str>,
        clock: &Clock,
    ) -> Result<Exchange, Failure> {
        let token = match &*self.credentials {
            Credentials::Fixed(token) => token.clone(),
            Credentials::Renewed(tokens) => tokens.get().await?,
        };
        let (from, to) = (range.start.to_string(), range.end.to_string());
        let mut query = vec![("happened_from", &*from), ("happened_to", &*to), ("limit", PAGE_SIZE)];
        query.extend(cursor.map(|cursor| ("next_token", cursor)));
        let request = |client: &reqwest::Client, mut url: url::Url| {
            url.set_path(&format!("{}/audit-events", url.path().trim_end_matches('/')));
            let request = client.get(url).query(&query).bearer_auth(token.expose());
            request.header("amperity-tenant", &self.tenant).header("api-version", API_VERSION)
        };

        self.pace.wait_for_turn().await;
        let sent = clock.instant();
        let reply = self.http.exchange(MAX_PAGE_BYTES, request).await;
        self.pace.note_reply().await;
        let reply = reply?;
        self.heed_headers(&reply, sent, clock);
        Ok(Exchange { reply, token })
    }

    fn heed_headers(&mut self, reply: &Reply, sent: std::time::Instant, clock: &Clock) {
        // A 5xx may be the word of a proxy, with a clock of its own.
        if let Some(date) = date_in(&reply.headers, "Date").filter(|_| !reply.status.is_server_error()) {
            self.time = Some(ServerTime::observed(date, sent, clock));
        }
        let retirement = Retirement::announced_in(&reply.headers);
        if reply.status.is_success() || retirement.is_some() {
            (self.retirement, self.has_answered) = (retirement, true);
        }
    }
}
