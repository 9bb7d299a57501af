//! HTTP to one endpoint, with a time limit, no redirects, and errors that keep its URL to themselves.

use std::error::Error;
use std::time::{Duration, SystemTime};

use reqwest::header::{DATE, HeaderMap, RETRY_AFTER};
use reqwest::{Client, RequestBuilder, Response, StatusCode, redirect};
use url::Url;

use super::{Failure, Nature, TIMEOUT, Trouble, Undelivered, scrub};
use crate::clock::Clock;
use crate::secret::{Endpoint, Secret};

pub struct Http {
    endpoint: Endpoint,
    client: Result<Client, Failure>,
}

pub struct Reply {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
    /// Whether the body went on past the limit.
    pub cut: bool,
}

impl Reply {
    fn head_of(response: &Response) -> Self {
        Self { status: response.status(), headers: response.headers().clone(), body: Vec::new(), cut: false }
    }

    async fn read_body(&mut self, response: &mut Response, limit: usize) -> reqwest::Result<()> {
        while !self.cut
            && let Some(chunk) = response.chunk().await?
        {
            self.body.extend_from_slice(&chunk);
            self.cut = self.body.len() > limit;
        }
        Ok(())
    }
}

impl Http {
    pub fn new(endpoint: Endpoint) -> Self {
        // It fails only if this has been done already.
        #[expect(deprecated, reason = "ring has no post-quantum key exchange, but builds far quicker than aws-lc")]
        rustls::crypto::ring::default_provider().install_default().ok();
        let mut builder = Client::builder()
            .user_agent(concat!("auditbell/", env!("CARGO_PKG_VERSION")))
            .redirect(redirect::Policy::none())
            .connect_timeout(TIMEOUT / 2)
            .timeout(TIMEOUT);
        if endpoint.is_loopback() {
            // A proxy would carry plain HTTP off this machine.
            builder = builder.no_proxy();
        }
        if endpoint.expose().scheme() == "http" {
            builder = builder.tls_certs_only([]);
        }
        let no_tls = |error| {
            Failure::new(
                Nature::Unreached,
                format!("cannot set up TLS: {}; install the system's CA certificates", root_cause(&error)),
            )
        };
        Self { endpoint, client: builder.build().map_err(no_tls) }
    }

    pub fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    pub fn address(&self) -> Secret {
        Secret::new(self.endpoint.expose().as_str())
    }

    /// Sends the request that `build` makes, and reads up to `limit` bytes of the reply.
    pub async fn exchange(
        &self,
        limit: usize,
        build: impl FnOnce(&Client, Url) -> RequestBuilder,
    ) -> Result<Reply, Failure> {
        let mut response = self.request(build).await?;
        let mut reply = Reply::head_of(&response);
        reply.read_body(&mut response, limit).await.map_err(|error| self.failure(error))?;
        Ok(reply)
    }

    async fn request(&self, build: impl FnOnce(&Client, Url) -> RequestBuilder) -> Result<Response, Failure> {
        let client = self.client.as_ref().map_err(Failure::clone)?;
        build(client, self.endpoint.expose().clone()).send().await.map_err(|error| self.failure(error))
    }

    /// For a caller that needs to know only whether the request was taken. Giving up on the answer
    /// means sending it again, so the caller says how long to wait.
    pub async fn deliver(
        &self,
        secrets: &[&str],
        clock: &Clock,
        patience: Duration,
        build: impl FnOnce(&Client, Url) -> RequestBuilder,
    ) -> Result<(), Undelivered> {
        let request = self.request(|client, url| build(client, url).timeout(patience + TIMEOUT));
        let mut response = clock.within(patience, request).await.ok_or_else(|| Undelivered::timed_out(patience))??;
        if response.status().is_success() {
            return Ok(());
        }
        let mut reply = Reply::head_of(&response);
        if !matches!(clock.within(TIMEOUT, reply.read_body(&mut response, 16 << 10)).await, Some(Ok(()))) {
            // The status stands without its explanation. A part of that could hold a part of a secret.
            reply.body.clear();
        }
        let mut refusal = Undelivered::from(self.refusal(&reply, secrets));
        match reply.status {
            StatusCode::PAYLOAD_TOO_LARGE => refusal.trouble = Trouble::TooLarge,
            StatusCode::TOO_MANY_REQUESTS => {
                refusal.trouble = Trouble::Deferred;
                refusal.retry_after.get_or_insert_default();
            }
            _ => {}
        }
        Err(refusal)
    }

    /// What a reply other than 2xx means. The status decides; the body only explains.
    pub fn refusal(&self, reply: &Reply, secrets: &[&str]) -> Failure {
        let nature = match reply.status.as_u16() {
            408 | 429 | 502..=504 => Nature::Busy,
            500.. => Nature::Passing,
            _ => Nature::Permanent,
        };
        let explanation = if reply.status.is_redirection() {
            "redirects are not followed; put the final URL in the config".to_owned()
        } else {
            self.scrub(&String::from_utf8_lossy(&reply.body), secrets)
        };
        Failure {
            nature,
            reason: format!("HTTP {}: {explanation}", reply.status).trim_end_matches(": ").to_owned(),
            retry_after: retry_after(&reply.headers),
        }
    }

    fn failure(&self, error: reqwest::Error) -> Failure {
        let error = error.without_url();
        let cause = self.scrub(&root_cause(&error), &[]);
        let failure = if error.is_connect() {
            Failure::new(Nature::Unreached, format!("cannot connect: {cause}"))
        } else if error.is_timeout() {
            Failure::timed_out(TIMEOUT)
        } else {
            Failure::new(Nature::Passing, format!("the request failed: {cause}"))
        };
        super::proxy::named_in(failure, &self.endpoint)
    }

    fn scrub(&self, text: &str, secrets: &[&str]) -> String {
        let url = self.endpoint.expose();
        let parts =
            [url.path(), url.query().unwrap_or_default()].into_iter().flat_map(|part| part.split(['/', '&', '=']));
        // Short parts are words such as `api`, and hiding them would garble the explanation.
        let telling = parts.chain([url.path(), url.as_str()]).filter(|part| part.len() >= 6).chain(url.password());
        // As it goes into the `Authorization` header.
        let decoded = |part: &str| percent_encoding::percent_decode_str(part).decode_utf8_lossy().into_owned();
        let login = url
            .password()
            .map(|password| [decoded(password), format!("{}:{}", decoded(url.username()), decoded(password))]);
        let login = login.or_else(|| {
            Some(decoded(url.username())).filter(|user| !user.is_empty()).map(|user| [format!("{user}:"), user])
        });
        scrub(
            text,
            &telling
                .chain(login.iter().flatten().map(String::as_str))
                .chain(secrets.iter().copied())
                .collect::<Vec<_>>(),
        )
    }
}

fn root_cause(error: &reqwest::Error) -> String {
    let chain = std::iter::successors(Some(error as &dyn Error), |error| (*error).source());
    chain.last().map(ToString::to_string).unwrap_or_default()
}

/// `Retry-After` is a number of seconds, or a date by the server's clock. It is heeded up to an hour.
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = |name| headers.get(name)?.to_str().ok();
    let date = |name| httpdate::parse_http_date(text(name)?).ok();
    let seconds = text(RETRY_AFTER)?.trim().parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let until_then = || date(RETRY_AFTER)?.duration_since(date(DATE).unwrap_or_else(SystemTime::now)).ok();
    Some(seconds.or_else(until_then)?.min(Duration::from_hours(1)))
}
