//! A request to an outside monitor, which raises the alarm when the requests stop.

use std::sync::Arc;
use std::time::Duration;

use super::health::Health;
use crate::config;
use crate::net::{Failure, Http};
use crate::secret;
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

    pub async fn beat(&self) -> Result<(), Failure> {
        self.http.send(&[], |client, url| client.get(url)).await.map_err(|(_, failure)| failure)
    }

    pub async fn keep_beating(self: Arc<Self>, health: Arc<Health>) {
        let mut failing = false;
        let mut pause = SETTLING.min(self.every);
        loop {
            tokio::time::sleep(pause).await;
            pause = self.every;
            if !health.problems().await.is_empty() {
                continue;
            }
            let outcome = self.beat().await;
            if let (Err(failure), false) = (&outcome, failing) {
                tracing::warn!("heartbeat: {failure}");
            }
            failing = outcome.is_err();
        }
    }
}
