//! `auditbell run`: wires sources, pipeline and couriers together, and keeps them running.

mod chores;
mod endpoints;
mod follower;
mod health;
mod heartbeat;
mod metrics;
mod once;
mod pages;
mod reload;
mod service;
mod setup;
mod signals;
mod systemd;
mod watcher;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Result, anyhow};

pub use setup::Setup;
pub use signals::Signals;

use crate::case::State;
use crate::clock::Clock;
use crate::deliver::{Mode, PostOffice};
use crate::pipeline::{Pipeline, Shared};
use crate::store::{Store, diagnose};
use crate::text::count;
use follower::Follower;
use health::Health;
use pages::Pages;

pub struct Daemon {
    path: PathBuf,
    setup: Setup,
    salt: String,
    shared: Arc<Shared>,
    health: Arc<Health>,
    post: PostOffice,
    pages: Pages,
    /// The number of alerts before this run, until the first look at the sources has been reported.
    earlier_alerts: Option<u64>,
}

impl Daemon {
    /// Opens the state file. Nothing is read, announced or sent yet.
    pub fn open(path: PathBuf, setup: Setup, mode: Mode, clock: Clock) -> Result<Self> {
        let store = Store::open_for_daemon(&setup.config.state)?;
        let (salt, earlier_alerts) = (store.salt()?, Some(store.total_alerts_ever()?));
        let shared = Shared::new(Pipeline::new(store, setup.rules.clone(), clock))?;
        let health = Arc::new(Health { shared: shared.clone(), sources: tokio::sync::watch::Sender::default() });
        let post = PostOffice::new(shared.clone(), mode);
        let pages = Pages::new(shared.clone());
        Ok(Self { path, setup, salt, shared, health, post, pages, earlier_alerts })
    }

    /// Puts a setup's rules and audiences in force, and stops the followers of the one before.
    async fn configure(&self, setup: &Setup) -> Result<()> {
        let configuration = setup.configuration(&self.salt);
        let former = self.health.sources.borrow().clone();
        let configure = move |pipeline: &mut Pipeline| {
            pipeline.configure(configuration)?;
            former.iter().for_each(|source| source.stop());
            Ok(())
        };
        self.shared.call(configure).await?;
        if setup.config.sources.is_empty() {
            tracing::warn!("the config has no `sources`, so there is nothing to watch");
        }
        if setup.config.audiences.iter().all(|audience| audience.members.is_empty()) {
            tracing::warn!("no audience has a member, so alerts are recorded but sent to nobody");
        }
        Ok(())
    }

    /// The same at the start, where there is nothing to fall back on.
    async fn configure_first(&self) -> Result<()> {
        self.configure(&self.setup).await.map_err(|error| anyhow!(diagnose(&error).explain(&error)))
    }

    fn followers(&mut self) -> Vec<Follower> {
        let Setup { config, feeds, .. } = &mut self.setup;
        let follower = |(source, feed)| Follower::new(source, feed, self.shared.clone());
        let followers: Vec<_> = config.sources.iter().zip(feeds.drain(..)).map(follower).collect();
        self.health.sources.send_replace(followers.iter().map(|follower| follower.vitals.clone()).collect());
        followers
    }

    async fn start_couriers(&mut self) {
        let served = self.post.serve(&self.setup.directory, &self.setup.config, &self.salt).await;
        if let Err(error) = served {
            tracing::error!(
                "cannot look up the last notices to removed members: {error}; they go out after the next reload"
            );
        }
    }

    /// Once every source has been looked at, says so if that brought nothing, lest it seem broken.
    async fn report_first_look(&mut self) {
        let all_looked = self.health.sources.borrow().iter().all(|source| source.has_looked.load(Relaxed));
        if self.earlier_alerts.is_none() || !all_looked || !self.is_all_judged().await {
            return;
        }
        let Some(earlier) = self.earlier_alerts.take() else { return };
        let Ok(total) = self.shared.read(Store::total_alerts_ever).await else { return };
        let command = format!("auditbell alerts --config {}", self.path.display());
        match total.saturating_sub(earlier) {
            0 if earlier == 0 => tracing::info!("nothing new: no record has raised an alert so far"),
            0 => tracing::info!(
                "nothing new since the last run; to see the {}: {command}",
                count(earlier, "earlier alert")
            ),
            new => tracing::info!("{}; to list them: {command}", count(new, "new alert")),
        }
        if let Ok(open @ 1..) = self.shared.read(|store| store.cases_in_state(State::Open)).await {
            tracing::info!(
                "{}; to see them: auditbell cases --config {}",
                count(open, "open case"),
                self.path.display()
            );
        }
    }

    async fn is_all_judged(&self) -> bool {
        self.shared.call(|pipeline| Ok(pipeline.is_all_judged())).await.unwrap_or(false)
    }

    async fn close(self, signals: &mut Signals) -> Result<()> {
        self.health.sources.borrow().iter().for_each(|source| source.stop());
        self.post.close(signals.stop()).await;
        Ok(tokio::task::spawn_blocking(move || self.shared.close()).await?)
    }
}
