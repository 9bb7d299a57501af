//! `auditbell backup`

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use indicatif::HumanBytes;
use tokio::signal::unix::{SignalKind, signal};

use super::context::{Context, runtime};
use super::{Done, output};
use crate::store::Backup;

/// Copy the state file, while the daemon runs or not
///
/// The copy is consistent, only its owner can read it, and it appears whole or not at all.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sudo auditbell backup /var/backups/auditbell.db")]
pub struct Args {
    /// Where to write the copy
    file: PathBuf,

    /// Replace FILE if it exists
    #[arg(long)]
    force: bool,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Done> {
        let state = context.config_for_state()?.state;
        let runtime = runtime()?;
        let size = runtime.block_on(self.copy(&state));
        // After a signal the copier is still at work, on a file that is gone.
        runtime.shutdown_background();
        output::print(&format!("Copied {} to {} ({}).\n", state.display(), self.file.display(), HumanBytes(size?)))?;
        Ok(Done::Clean)
    }

    /// Signals are caught, so that none leaves a large hidden draft behind.
    async fn copy(&self, state: &Path) -> Result<u64> {
        let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        let _file_too_large = signal(SignalKind::from_raw(nix::libc::SIGXFSZ))?;
        let backup = Backup::begin(state, &self.file, self.force)?;
        tokio::select! {
            copied = tokio::task::spawn_blocking(backup.copier()) => return copied?.and_then(|()| backup.finish()),
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        bail!("interrupted, so {} was not written; run the backup again", self.file.display())
    }
}
