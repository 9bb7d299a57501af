//! `auditbell audiences`

use anyhow::Result;
use serde::Serialize;

use super::Done;
use super::context::Context;
use super::output::FormatArg;
use crate::pipeline::rosters;
use crate::store::Store;

/// List the audiences that are in force, with their members and subscriptions
#[derive(clap::Args)]
#[command(after_help = "Example:\n  auditbell audiences --format json")]
pub struct Args {
    #[command(flatten)]
    format: FormatArg,
}

#[derive(Serialize)]
struct Row {
    name: String,
    members: Vec<Member>,
    subscription: String,
}

#[derive(Serialize)]
struct Member {
    channel: String,
    recipient: String,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Done> {
        let config = context.config_for_state()?;
        let row = |name, members: Vec<_>, subscription| Row {
            name,
            members: members.into_iter().map(|(channel, recipient)| Member { channel, recipient }).collect(),
            subscription,
        };
        let mut rows: Vec<_> = if config.state.try_exists().unwrap_or(true) {
            let rosters = rosters(&Store::open_existing(&config.state)?)?.into_iter();
            rosters
                .map(|(name, roster)| {
                    row(
                        name,
                        roster.members.into_iter().map(|member| (member.channel, member.label)).collect(),
                        roster.subscription,
                    )
                })
                .collect()
        } else {
            tracing::info!("the daemon has not run yet, so these are the audiences of the config");
            let audiences = config.audiences.into_iter();
            audiences
                .map(|audience| {
                    row(
                        audience.name,
                        audience
                            .members
                            .iter()
                            .map(|member| (member.channel.name.to_owned(), member.label.clone()))
                            .collect(),
                        audience.subscription.describe(),
                    )
                })
                .collect()
        };
        rows.retain(|row| !row.members.is_empty());
        self.format.list(&rows, "no audience has a member", ["AUDIENCE", "HEARS", "MEMBERS"], |row| {
            let members: Vec<_> = row.members.iter().map(|member| member.recipient.as_str()).collect();
            [row.name.clone(), row.subscription.clone(), members.join(", ")]
        })?;
        Ok(Done::Clean)
    }
}
