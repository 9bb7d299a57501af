//! `auditbell audiences`

use anyhow::Result;
use serde::Serialize;

use super::Done;
use super::context::Context;
use super::output::FormatArg;
use crate::audience::Roster;
use crate::config::AudienceConfig;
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

impl Row {
    fn in_force(name: String, roster: Roster) -> Self {
        let members =
            roster.members.into_iter().map(|member| Member { channel: member.channel, recipient: member.label });
        Self { name, members: members.collect(), subscription: roster.subscription }
    }

    fn configured(AudienceConfig { name, members, subscription, .. }: AudienceConfig) -> Self {
        let members = members
            .into_iter()
            .map(|member| Member { channel: member.channel.name.to_owned(), recipient: member.label });
        Self { name, members: members.collect(), subscription: subscription.describe() }
    }
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Done> {
        let config = context.config_for_state()?;
        let mut rows: Vec<_> = if config.state.try_exists().unwrap_or(true) {
            let rosters = rosters(&Store::open_existing(&config.state)?)?;
            rosters.into_iter().map(|(name, roster)| Row::in_force(name, roster)).collect()
        } else {
            tracing::info!("the daemon has not run yet, so these are the audiences of the config");
            config.audiences.into_iter().map(Row::configured).collect()
        };
        rows.retain(|row| !row.members.is_empty());
        self.format.list(&rows, "no audience has a member", ["AUDIENCE", "HEARS", "MEMBERS"], |row| {
            let members: Vec<_> = row.members.iter().map(|member| member.recipient.as_str()).collect();
            [row.name.clone(), row.subscription.clone(), members.join(", ")]
        })?;
        Ok(Done::Clean)
    }
}
