//! `auditbell send-test`

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Result, ensure};
use tokio::sync::Semaphore;

use super::context::{Context, accept, runtime};
use super::{Done, output};
use crate::channel::{self, Trip};
use crate::config::Config;
use crate::deliver::Directory;
use crate::digest::random_id;
use crate::message::{Matter, Message, MessageKind};
use crate::render::terminal::table;
use crate::time::MINUTE;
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
        let (name, audience) = (&self.audience, config.audience(&self.audience)?);
        ensure!(!audience.members.is_empty(), "the audience `{name}` has no member; add one of {}", channel::names());

        // Only this audience's secrets are needed.
        let directory = Directory::resolve(std::slice::from_ref(audience), &report);
        accept(&report)?;

        let (runtime, clock) = (runtime()?, context.clock.clone());
        let trip =
            Trip { clock, site: config.settings.site.clone(), patience: MINUTE, stays: false, may_repeat: false };
        let (mut turns, mut sends) = (HashMap::new(), Vec::new());
        for entry in directory.entries("") {
            let turns = turns
                .entry(entry.channel.name)
                .or_insert_with(|| Arc::new(Semaphore::new(entry.channel.limits.at_once)));
            let (turns, trip) = (turns.clone(), trip.clone());
            let send = async move {
                let _turn = turns.acquire().await;
                let (id, created) = (random_id(), trip.clock.now());
                let message = Message {
                    id,
                    kind: MessageKind::Test,
                    created,
                    totals: Vec::new(),
                    alerts: Vec::new(),
                    matter: Matter::Alerts,
                };
                entry.destination.send(&message, &trip).await
            };
            sends.push((entry.recipient, runtime.spawn(send)));
        }
        let mut rows = Vec::new();
        let mut clean = true;
        for (recipient, send) in sends {
            let outcome = runtime.block_on(send)?;
            clean &= outcome.is_ok();
            let outcome = outcome.map_or_else(|failure| format!("failed: {failure}"), |()| "sent".to_owned());
            rows.push([recipient.label, recipient.channel, outcome]);
        }
        output::print(&table(["RECIPIENT", "CHANNEL", "OUTCOME"], rows))?;
        Ok(Done::clean_if(clean))
    }
}
