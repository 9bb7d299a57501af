//! The daemon's life from start to signal.

use std::time::Duration;

use anyhow::{Context, Result};
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio::time::MissedTickBehavior;

use super::chores::Chores;
use super::reload::Reloader;
use super::signals::{Request, Signals};
use super::{Daemon, endpoints, systemd};
use crate::net::listen;
use crate::text::count;

const TICK: Duration = Duration::from_secs(1);

impl Daemon {
    /// An error means that it could not start. False means that it could not go on.
    pub async fn serve(mut self, mut signals: Signals) -> Result<bool> {
        let mut reloader = Reloader::new(&self.setup);
        if let Some(address) = self.setup.config.listen {
            let listener = TcpListener::bind(address)
                .await
                .with_context(|| format!("cannot listen on {address}; change `listen`, or stop what is using it"))?;
            tokio::spawn(listen::serve(listener, endpoints::router(self.health.clone())));
        }
        self.configure_first().await?;
        reloader.note_restart_needed(&self, &self.setup).await;
        self.start_couriers().await;
        self.pages.follow(&self.setup).await;
        let tasks = self.start_workers()?;
        tokio::spawn(systemd::feed_watchdog(self.shared.clone()));
        let outcome = self.keep_running(&mut signals, reloader, tasks).await;
        systemd::stopping();
        self.close(&mut signals).await?;
        Ok(outcome.inspect_err(|error| tracing::error!("{error:#}")).is_ok())
    }

    async fn keep_running(
        &mut self,
        signals: &mut Signals,
        mut reloader: Reloader,
        mut tasks: JoinSet<()>,
    ) -> Result<()> {
        let mut status = self.summary();
        tracing::info!("auditbell {}: {status}", env!("CARGO_PKG_VERSION"));
        systemd::ready(&status);

        let mut ticks = tokio::time::interval_at(tokio::time::Instant::now() + TICK / 4, TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut has_offered_link = false;
        loop {
            let reload = tokio::select! {
                request = signals.next() => match request {
                    Request::Stop => return Ok(()),
                    Request::Reload => true,
                },
                _ = ticks.tick() => reloader.files_have_changed().await,
            };
            if reload {
                systemd::reloading();
                if reloader.reload(self).await? {
                    tasks.abort_all();
                    tasks = self.start_workers()?;
                    tracing::info!("reloaded: {}", self.summary());
                }
                // After a rejected reload too: the daemon runs on, and systemd is waiting to hear it.
                systemd::ready(&status);
            }
            // A tick after the first look, its messages are on the screen, and the link comes last.
            if self.earlier_alerts.is_none() && !std::mem::replace(&mut has_offered_link, true) {
                self.pages.offer_link(&self.setup, &self.shared).await;
            }
            self.report_first_look().await;
            let problems = self.health.problems().await;
            self.pages.desk.problems.send_replace(problems.clone());
            let notes = [self.summary()].into_iter().chain(problems).chain(reloader.complaint());
            let current = notes.collect::<Vec<_>>().join("; ");
            if current != status {
                systemd::status(&current);
                status = current;
            }
        }
    }

    /// Starts the followers, and gives the tasks of the chores and the heartbeat.
    fn start_workers(&mut self) -> Result<JoinSet<()>> {
        for follower in self.followers() {
            std::thread::Builder::new()
                .name("source".to_owned())
                .spawn(|| follower.follow())
                .context("cannot start a thread")?;
        }
        let mut tasks = JoinSet::new();
        tasks.spawn(Chores::new(self.health.clone(), self.setup.keeping()).keep_doing());
        if let Some(heartbeat) = &self.setup.heartbeat {
            tasks.spawn(heartbeat.clone().keep_beating(self.health.clone()));
        }
        Ok(tasks)
    }

    fn summary(&self) -> String {
        let config = &self.setup.config;
        let [sources, rules, audiences] = [
            (config.sources.len(), "source"),
            (self.setup.rules.alerting().len(), "rule"),
            (config.audiences.len(), "audience"),
        ]
        .map(|(number, noun)| count(number as u64, noun));
        format!("watching {sources} with {rules} for {audiences}")
    }
}
