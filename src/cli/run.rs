//! `auditbell run`

use anyhow::Result;

use super::Done;
use super::context::{Context, accept, runtime};
use crate::daemon::{Daemon, Setup, Signals};
use crate::deliver::Mode;
use crate::yaml::Diagnostics;

/// Follow the sources and send alerts, until stopped
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  auditbell run --config watch/auditbell.yaml\n  auditbell run --once    For a timer or cron"
)]
pub struct Args {
    /// Read what is there, try each waiting message, and exit
    #[arg(long)]
    once: bool,

    /// Only see whether a start would succeed, secrets and state file included; safe beside a running daemon
    #[arg(long, env = "AUDITBELL_DRY_RUN", hide_env_values = true)]
    dry_run: bool,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Done> {
        let path = context.required_config()?;
        exit_on_panic();
        let runtime = runtime()?;
        let signals = runtime.block_on(async { Signals::catch() })?;
        let report = Diagnostics::default();
        let setup = Setup::load(path, runtime.handle(), &report);
        accept(&report)?;
        if self.dry_run {
            return super::dry_run::finish(&setup.config);
        }

        let mode = if self.once { Mode::Once } else { Mode::Daemon };
        let daemon = Daemon::open(path.to_owned(), setup, mode, context.clock.clone())?;
        let is_clean = match mode {
            Mode::Once => runtime.block_on(daemon.run_once(signals)),
            Mode::Daemon => runtime.block_on(daemon.serve(signals)),
        };
        // A source's thread may still be in a request or a hung read. It can commit nothing now.
        std::mem::forget(runtime);
        is_clean.map(Done::clean_if)
    }
}

/// A daemon that has lost a thread would fall silent. One that exits is restarted.
fn exit_on_panic() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::exit(101);
    }));
}
