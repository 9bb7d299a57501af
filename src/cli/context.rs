//! The config, the rules and the state file, as commands get hold of them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context as _, Result, bail};

use super::output;
use crate::clock::Clock;
use crate::config::{self, Config};
use crate::rule::{Origin, RuleSet};
use crate::store::Store;
use crate::text::count;
use crate::yaml::Diagnostics;

pub struct Context {
    pub clock: Clock,
    pub config_path: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct RuleArgs {
    /// Use these rules in place of the config's: a file, a folder or `builtin` (repeatable)
    #[arg(long, value_name = "PATH")]
    pub rules: Vec<PathBuf>,
}

impl Context {
    pub fn new(named: Option<PathBuf>) -> Self {
        Self { clock: Clock::of_this_process(), config_path: config::locate(named) }
    }

    pub fn required_config(&self) -> Result<&Path> {
        self.config_path.as_deref().context("there is no auditbell.yaml here or in /etc/auditbell; name one with --config, or write one with `auditbell init DIR`")
    }

    /// The config, or the defaults if there is none, and its rules. Mistakes go to `report`.
    pub fn load(&self, args: &RuleArgs, report: &Diagnostics) -> (Config, Arc<RuleSet>) {
        let mut config = Config::load(self.config_path.as_deref(), report);
        if !args.rules.is_empty() {
            config.rules = args.rules.iter().map(|path| Origin::new(path, Path::new(""), None)).collect();
            config.settings.disable.clear();
            config.settings.levels.clear();
        }
        let rules = RuleSet::load(&config.rules, &config.settings, report);
        (config, Arc::new(rules))
    }

    pub fn rules(&self, args: &RuleArgs) -> Result<(Config, Arc<RuleSet>)> {
        let report = Diagnostics::default();
        let loaded = self.load(args, &report);
        accept(&report).map(|()| loaded)
    }

    /// The config as far as it can be read: after a rejected edit, the state is most worth a look.
    pub fn config_for_state(&self) -> Result<Config> {
        let report = Diagnostics::default();
        let config = Config::load(Some(self.required_config()?), &report);
        if report.errors() > 0 {
            if !config.state.exists() {
                accept(&report)?;
            }
            tracing::warn!("{}", report.summary());
        }
        Ok(config)
    }

    pub fn state(&self) -> Result<(Config, Store)> {
        let config = self.config_for_state()?;
        let store = Store::open_existing(&config.state)?;
        Ok((config, store))
    }
}

/// Shows the mistakes, and goes on only if none is an error.
pub fn accept(report: &Diagnostics) -> Result<()> {
    if report.errors() > 0 {
        output::to_stderr(&report.render());
        bail!("cannot start: {} in the config or the rules", count(report.errors() as u64, "mistake"));
    }
    report.warning_lines().iter().for_each(|warning| tracing::warn!("{warning}"));
    Ok(())
}

/// One worker is enough, as all that blocks has threads of its own.
pub fn runtime() -> Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .enable_all()
        .build()
        .context("cannot start the runtime")
}
