//! What all requests share.

use std::sync::Arc;

use anyhow::Result;
use axum::http::HeaderName;
use tokio::sync::{Semaphore, watch};
use url::Url;

use crate::config::Web;
use crate::pipeline::Shared;
use crate::rule::RuleSet;
use crate::secret::Secret;
use crate::store::Store;
use crate::yaml::Diagnostics;

/// Beyond these, a page waits for its turn, and a search is asked to come back.
const PAGES_AT_ONCE: usize = 4;
const SEARCHES_AT_ONCE: usize = 2;

pub struct Desk {
    pub(super) shared: Arc<Shared>,
    /// `None` while the config has no `web`.
    pub settings: watch::Sender<Option<Arc<Settings>>>,
    /// What `/healthz` says.
    pub problems: watch::Sender<Vec<String>>,
    pub(super) pages: Arc<Semaphore>,
    pub(super) searches: Arc<Semaphore>,
}

/// The config's `web` with its secret looked up, and the rules in force.
pub struct Settings {
    pub(super) listen: std::net::SocketAddr,
    pub(super) url: Option<Url>,
    pub(super) proxy: Option<(HeaderName, Secret)>,
    pub(super) rules: Arc<RuleSet>,
}

impl Settings {
    pub fn new(web: &Web, rules: Arc<RuleSet>, report: &Diagnostics) -> Option<Self> {
        let proxy = match &web.proxy {
            Some(proxy) => Some((proxy.user_header.clone(), proxy.secret.resolve(report)?)),
            None => None,
        };
        Some(Self { listen: web.listen, url: web.url.clone(), proxy, rules })
    }
}

impl Desk {
    pub fn new(shared: Arc<Shared>) -> Arc<Self> {
        let [pages, searches] = [PAGES_AT_ONCE, SEARCHES_AT_ONCE].map(|turns| Arc::new(Semaphore::new(turns)));
        Arc::new(Self {
            shared,
            settings: watch::Sender::default(),
            problems: watch::Sender::default(),
            pages,
            searches,
        })
    }

    /// Reads the state as it is at one moment, on a connection and a thread that nothing else waits for.
    pub(super) async fn read<T: Send + 'static>(&self, query: impl FnOnce(&Store) -> T + Send + 'static) -> Result<T> {
        let shared = self.shared.clone();
        tokio::task::spawn_blocking(move || Ok(query(&shared.new_reader()?.frozen()?))).await?
    }
}
