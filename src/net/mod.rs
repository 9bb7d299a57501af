//! What sources and senders share: HTTP, SMTP, OAuth, and how failures are told apart and waited out.

mod http;
pub mod listen;
mod oauth;
mod proxy;
pub mod smtp;
mod undelivered;

use std::fmt;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};

pub use http::{Http, Reply};
pub use oauth::Tokens;
pub use undelivered::{Trouble, Undelivered};

use crate::text::inert;
use crate::time::MINUTE;

/// The limit on one whole exchange with a server.
pub const TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Nature {
    /// The server has seen nothing of the request, and would have seen nothing of another.
    Unreached,
    /// The server takes no request for now.
    Busy,
    TimedOut,
    /// This request failed, and may well succeed later.
    Passing,
    /// This request was refused. Asking again will hardly help until a person has acted.
    Permanent,
}

#[derive(Clone, Debug)]
pub struct Failure {
    pub nature: Nature,
    /// Free of secrets, and fit to store and to show.
    pub reason: String,
    pub retry_after: Option<Duration>,
}

impl Failure {
    pub fn new(nature: Nature, reason: impl Into<String>) -> Self {
        Self { nature, reason: reason.into(), retry_after: None }
    }

    pub fn timed_out(limit: Duration) -> Self {
        Self::new(Nature::TimedOut, format!("timed out: no answer within {} s", limit.as_secs()))
    }

    /// How long to wait after this many failures in a row, or longer if the server asks.
    pub fn pause(&self, failures: u32) -> Duration {
        backoff(failures).max(self.retry_after.unwrap_or_default())
    }
}

/// The pause after this many failures in a row: from 1 s to 5 min.
pub fn backoff(failures: u32) -> Duration {
    doubling(Duration::from_secs(1), 5 * MINUTE, failures)
}

/// The same for what a person has to mend, or what could lock an account: from 1 to 15 min.
pub fn slow_backoff(failures: u32) -> Duration {
    doubling(MINUTE, 15 * MINUTE, failures)
}

fn doubling(first: Duration, longest: Duration, failures: u32) -> Duration {
    let step = (first * (1 << (failures.clamp(1, 16) - 1))).min(longest);
    // Jitter only shortens, so the limit holds.
    step.mul_f64(1.0 - fastrand::f64() / 4.0).max(first)
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.reason)
    }
}

impl std::error::Error for Failure {}

/// A server's words on one short line, without any of the `secrets` that it may have echoed.
pub fn scrub(text: &str, secrets: &[&str]) -> String {
    let spellings = |secret: &&str| {
        let in_a_form = url::form_urlencoded::byte_serialize(secret.as_bytes()).collect();
        let in_json = serde_json::Value::from(*secret).to_string().trim_matches('"').to_owned();
        [(*secret).to_owned(), in_a_form, in_json, BASE64_STANDARD.encode(secret)]
    };
    let mut hidden: Vec<_> = secrets.iter().flat_map(spellings).filter(|secret| !secret.is_empty()).collect();
    hidden.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
    let scrubbed = hidden.iter().fold(text.to_owned(), |text, secret| text.replace(secret, "[hidden]"));
    inert(&scrubbed.split_whitespace().collect::<Vec<_>>().join(" "), 200).into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pauses_grow_from_a_second_to_five_minutes() {
        let pause = |failures| Failure::new(Nature::Passing, "").pause(failures).as_secs_f64();
        assert!((1.0..1.1).contains(&pause(1)));
        assert!((6.0..=8.0).contains(&pause(4)));
        assert!((225.0..=300.0).contains(&pause(u32::MAX)));
    }

    #[test]
    fn an_echoed_secret_is_hidden_in_any_spelling() {
        assert_eq!(scrub("bad a b/c,\na+b%2Fc or YSBiL2M=", &["a b/c"]), "bad [hidden], [hidden] or [hidden]");
    }
}
