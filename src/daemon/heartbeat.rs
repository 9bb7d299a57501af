//! A request to an outside monitor, which raises the alarm when the requests stop.

use std::sync::Arc;
use std::time::Duration;

use super::health::Health;
use crate::clock::Clock;
use crate::config;
use crate::digest::Digest;
use crate::net::{Http, TIMEOUT, Undelivered};
use crate::secret;
use crate::time::exactly;
use crate::yaml::Diagnostics;

/// Before the first beat the sources get a moment to show a fault.
const SETTLING: Duration = Duration::from_secs(2);

pub struct Heartbeat {
    http: Http,
    every: Duration,
}

impl Heartbeat {
    pub fn new(config: &config::Heartbeat, report: &Diagnostics) -> Option<Self> {
        Some(Self { http: Http::new(config.url.resolve_as(&secret::URL, report)?), every: config.every })
    }

    /// It differs for another URL, without showing that.
    pub fn describe(&self, salt: &str) -> String {
        let url = Digest::of([salt, self.http.endpoint().expose().as_str()]).id();
        format!("every {} to the URL with the hash {}", exactly(self.every), &url[..6])
    }

    pub async fn beat(&self, clock: &Clock) -> Result<(), Undelivered> {
        self.http.deliver(&[], clock, TIMEOUT, |client, url| client.get(url)).await
    }

    pub async fn keep_beating(self: Arc<Self>, health: Arc<Health>) {
        let mut failing = false;
        let mut pause = SETTLING.min(self.every);
        loop {
            health.shared.clock.sleep(pause).await;
            pause = self.every;
            if !health.problems().await.is_empty() {
                continue;
            }
            let outcome = self.beat(&health.shared.clock).await;
            if let (Err(failure), false) = (&outcome, failing) {
                tracing::warn!("heartbeat: {failure}; check its `url`, or the monitor will take auditbell for dead");
            }
            failing = outcome.is_err();
        }
    }
}
