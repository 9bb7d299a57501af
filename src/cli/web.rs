//! `auditbell web`

use anyhow::{Context as _, Result};

use super::context::Context;
use super::{Done, output};
use crate::store::is_in_use;
use crate::{account, web};

/// Sign in to the web pages
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sudo -u auditbell auditbell web link")]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Print a link that signs you in. It works once, for five minutes
    Link,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Done> {
        let Action::Link = self.action;
        let (config, store) = context.state()?;
        let pages = config.web.context("the web pages are off; add `web: {listen: 127.0.0.1:9713}` to the config")?;
        if !is_in_use(&config.state) {
            tracing::warn!("the daemon is not running, and the pages are its; start it with `auditbell run`");
        }
        let link = web::new_link(&store, &pages.origin(), &account::name(), context.clock.now())?;
        output::print(&format!("{link}\n")).map(|()| Done::Clean)
    }
}
