//! Takes on an edited config, lists and rules, all or nothing.

use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::Result;
use tokio::runtime::Handle;
use tokio::task::spawn_blocking;

use super::setup::{Inputs, Snapshot};
use super::{Daemon, Setup};
use crate::status::AWAITING_RESTART;
use crate::yaml::Diagnostics;

pub struct Reloader {
    /// The files of the last attempt, good or not: it is a change to those that can mend it.
    inputs: Inputs,
    /// The files as they were at that attempt. `None` if it has to be made again.
    tried: Option<Snapshot>,
    /// The files as they were a tick ago.
    seen: Snapshot,
    state: PathBuf,
    listen: Option<SocketAddr>,
    awaiting_restart: Vec<&'static str>,
}

impl Reloader {
    pub fn new(setup: &Setup) -> Self {
        let inputs = setup.inputs();
        let seen = inputs.snapshot();
        let (state, listen) = (setup.config.state.clone(), setup.config.listen);
        Self { inputs, tried: Some(seen.clone()), seen, state, listen, awaiting_restart: Vec::new() }
    }

    /// True once a change has stood for a whole tick. A half-saved config can be valid, and empty.
    pub async fn files_have_changed(&mut self) -> bool {
        let inputs = self.inputs.clone();
        let Ok(current) = spawn_blocking(move || inputs.snapshot()).await else { return false };
        let settled = std::mem::replace(&mut self.seen, current) == self.seen;
        settled && self.tried.as_ref() != Some(&self.seen)
    }

    /// True if the daemon has a new setup, whose workers are to be started.
    pub async fn reload(&mut self, daemon: &mut Daemon) -> Result<bool> {
        let (path, inputs, runtime) = (daemon.path.clone(), self.inputs.clone(), Handle::current());
        let (setup, report, tried) = spawn_blocking(move || {
            let (before, report) = (inputs.snapshot(), Diagnostics::default());
            let setup = Setup::load(&path, &runtime, &report);
            let after = setup.inputs().snapshot();
            // An edit made during the load may have been missed by it.
            let tried = (inputs.snapshot() == before).then_some(after);
            (setup, report, tried)
        })
        .await?;
        (self.inputs, self.tried) = (setup.inputs(), tried);

        if setup.config.sources.is_empty() && setup.config.audiences.is_empty() {
            // Taking it on would cancel every message that is waiting.
            report.error_near(
                None,
                "the config has neither `sources` nor `audiences`",
                "restore it, or stop the daemon",
            );
        }

        let _paused = daemon.post.pause().await;
        let rejected = report.errors() > 0;
        let stored = if rejected {
            let (file, cause) = (daemon.path.display().to_string(), report.summary());
            tracing::error!(
                "the reload is rejected, and the old config stays in force: {cause}; `auditbell check` shows more"
            );
            daemon.shared.call(move |pipeline| pipeline.transact(|work| work.config_rejected(&file, &cause))).await
        } else {
            daemon.configure(&setup).await
        };
        daemon.shared.ring();
        if daemon.shared.track("reload", stored).is_none() {
            self.tried = None;
            return Ok(false);
        }
        if !rejected {
            report.warning_lines().iter().for_each(|warning| tracing::warn!("{warning}"));
            self.note_restart_needed(daemon, &setup).await;
            daemon.setup = setup;
            daemon.start_couriers().await;
            daemon.pages.follow(&daemon.setup).await;
        }
        Ok(!rejected)
    }

    pub async fn note_restart_needed(&mut self, daemon: &Daemon, setup: &Setup) {
        let changed = [("state", setup.config.state != self.state), ("listen", setup.config.listen != self.listen)];
        self.awaiting_restart = changed.into_iter().filter_map(|(key, changed)| changed.then_some(key)).collect();
        for key in &self.awaiting_restart {
            tracing::warn!("the new value of `{key}` needs a restart; the other changes are in force");
        }
        let keys = self.awaiting_restart.clone();
        daemon.shared.track(
            "reload",
            daemon.shared.call(move |pipeline| pipeline.store().set_memo(AWAITING_RESTART, &keys)).await,
        );
    }

    /// What `systemctl status` should say about reloads.
    pub fn complaint(&self) -> Option<String> {
        let keys = self.awaiting_restart.join(", ");
        (!keys.is_empty()).then(|| format!("a restart is needed for: {keys}"))
    }
}
