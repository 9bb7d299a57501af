//! `auditbell send-test`

use std::sync::Arc;

use anyhow::{Context as _, Result, ensure};

use super::context::{Context, accept, runtime};
use super::{Done, output};
use crate::alert::{Message, MessageKind};
use crate::config::{Config, Member};
use crate::deliver::{Destination, Directory};
use crate::digest::random_id;
use crate::net::TIMEOUT;
use crate::render::terminal::table;
use crate::text::suggest;
use crate::yaml::Diagnostics;

/// Send a test message to each member of an audience, and report each outcome
#[derive(clap::Args)]
#[command(after_help = "Example:\n  auditbell send-test security")]
pub struct Args {
    /// The audience's name in the config
    audience: String,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Done> {
        let report = Diagnostics::default();
        let config = Config::load(Some(context.required_config()?), &report);
        accept(&report)?;
        let (name, names) = (&self.audience, config.audiences.iter().map(|audience| audience.name.as_str()));
        let audience = config.audiences.iter().find(|audience| audience.name == *name);
        let audience =
            audience.with_context(|| format!("the config has no audience named `{name}`; {}", suggest(name, names)))?;
        ensure!(
            !audience.members.is_empty(),
            "the audience `{name}` has no member; add `email`, `slack`, `webhook` or `console`"
        );

        // Only this audience's secrets are needed.
        let smtp =
            config.smtp.as_ref().filter(|_| audience.members.iter().any(|member| matches!(member, Member::Email(_))));
        let directory = Directory::resolve(std::slice::from_ref(audience), smtp, &report);
        accept(&report)?;

        let (runtime, zone) = (runtime()?, config.settings.calendar.zone);
        let start = |(recipient, destination): (_, Arc<Destination>)| {
            let message = Message {
                id: random_id(),
                kind: MessageKind::Test,
                created: context.clock.now(),
                totals: Vec::new(),
                alerts: Vec::new(),
            };
            (recipient, runtime.spawn(async move { destination.send(&message, zone, TIMEOUT).await }))
        };
        let sends: Vec<_> = directory.members("").into_iter().map(start).collect();
        let mut rows = Vec::new();
        let mut clean = true;
        for (recipient, send) in sends {
            let outcome = runtime.block_on(send)?;
            clean &= outcome.is_ok();
            let outcome = outcome.map_or_else(|failure| format!("failed: {failure}"), |()| "sent".to_owned());
            rows.push([recipient.label, recipient.channel.name().to_owned(), outcome]);
        }
        output::print(&table(["RECIPIENT", "CHANNEL", "OUTCOME"], rows))?;
        Ok(Done::clean_if(clean))
    }
}
