//! Single pages of `GET /audit-events`.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use reqwest::StatusCode;
use serde::Deserialize;
use serde::de::IgnoredAny;
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep, sleep_until};

use crate::config::{Amperity, Auth};
use crate::net::{Failure, Http, Nature, Reply, Tokens};
use crate::secret::Secret;
use crate::text::inert;
use crate::time::Timestamp;
use crate::yaml::Diagnostics;

const API_VERSION: &str = "2024-04-01";
const PAGE_SIZE: &str = "1000";
const MAX_PAGE_BYTES: usize = 64 << 20;
/// From a reply to the next request. It keeps us to five a second, half of what Amperity allows.
const SPACING: Duration = Duration::from_millis(210);
const ATTEMPTS: u32 = 4;

enum Credentials {
    Fixed(Secret),
    Renewed(Box<Tokens>),
}

pub struct Api {
    http: Http,
    tenant: String,
    credentials: Credentials,
    not_before: Mutex<Instant>,
    warned_of_retirement: AtomicBool,
}

pub struct Page {
    pub body: Vec<u8>,
    pub next_token: Option<String>,
}

pub enum PageError {
    /// The cursor is of no more use, but the range may yet be read from its start.
    Cursor(Failure),
    Other(Failure),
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
            http: Http::new(config.url.clone()),
            tenant: config.tenant.clone(),
            credentials,
            not_before: Mutex::new(Instant::now()),
            warned_of_retirement: AtomicBool::new(false),
        })
    }

    /// Fetches a page, with a few retries so that a passing fault does not cost the cursor.
    pub async fn page(&self, range: &Range<Timestamp>, cursor: Option<&str>) -> Result<Page, PageError> {
        let mut failures = 0;
        loop {
            match self.attempt(range, cursor).await {
                Err(PageError::Other(failure)) if failure.nature != Nature::Permanent && failures + 1 < ATTEMPTS => {
                    failures += 1;
                    let pause = failure.pause(failures);
                    if pause > crate::net::TIMEOUT {
                        return Err(PageError::Other(failure));
                    }
                    tracing::debug!("tenant {}: {failure}; trying again", self.tenant);
                    sleep(pause).await;
                }
                settled => return settled,
            }
        }
    }

    async fn attempt(&self, range: &Range<Timestamp>, cursor: Option<&str>) -> Result<Page, PageError> {
        let (mut reply, mut token) = self.request(range, cursor).await.map_err(PageError::Other)?;
        if let (StatusCode::UNAUTHORIZED, Credentials::Renewed(tokens)) = (reply.status, &self.credentials) {
            tokens.discard(&token).await;
            (reply, token) = self.request(range, cursor).await.map_err(PageError::Other)?;
        }
        self.heed_retirement(&reply);

        if !reply.status.is_success() {
            let mut failure = self.http.refusal(&reply, &[token.expose()]);
            failure.reason.push_str(match reply.status.as_u16() {
                400 | 404 | 410 | 422 if cursor.is_some() => return Err(PageError::Cursor(failure)),
                400 | 404 => "; check `url` and `tenant`, and whether a newer auditbell is needed",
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

    async fn request(&self, range: &Range<Timestamp>, cursor: Option<&str>) -> Result<(Reply, Secret), Failure> {
        let token = match &self.credentials {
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

        let mut not_before = self.not_before.lock().await;
        sleep_until(*not_before).await;
        let reply = self.http.exchange(MAX_PAGE_BYTES, request).await;
        *not_before = Instant::now() + SPACING;
        Ok((reply?, token))
    }

    fn heed_retirement(&self, reply: &Reply) {
        let header = |name| {
            Some(format!("{name}: {}", inert(&String::from_utf8_lossy(reply.headers.get(name)?.as_bytes()), 60)))
        };
        let notices: Vec<_> = ["Deprecation", "Sunset"].into_iter().filter_map(header).collect();
        if !notices.is_empty() && !self.warned_of_retirement.swap(true, Ordering::Relaxed) {
            tracing::warn!(
                "Amperity is retiring API version {API_VERSION} ({}); upgrade auditbell before then",
                notices.join(", ")
            );
        }
    }
}
