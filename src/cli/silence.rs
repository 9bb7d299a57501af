//! `auditbell silence`

use std::time::Duration;

use anyhow::{Result, ensure};

use super::Done;
use super::context::Context;
use super::output::{self, FormatArg};
use crate::account;
use crate::audience::{Silence, pattern};
use crate::condition::Condition;
use crate::digest::random_id;
use crate::pipeline::known_rules;
use crate::rule::watches_only_auditbell;
use crate::text::inert;
use crate::time::{Timestamp, parse_duration};

const EXAMPLES: &str = "\
Examples:
  auditbell silence add --rule 'pii-*' --where actor=ana@example.com --for 2h --reason 'ticket 4711'
  auditbell silence list
  auditbell silence remove 3fa85f64";

/// Record some alerts without sending them, for a while
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Add a silence, and print its id
    Add(Add),
    /// List the silences in force
    List(FormatArg),
    /// End a silence early
    Remove {
        /// The silence's id
        id: String,
    },
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("scope").args(["rule", "conditions"]).required(true).multiple(true))]
struct Add {
    /// The rules to silence [default: all]
    #[arg(long, value_name = "GLOB", value_parser = |text: &str| pattern(text).map(|_| text.to_owned()))]
    rule: Option<String>,

    /// Only alerts whose events have this value; * stands for any text (repeatable)
    #[arg(long = "where", value_name = "FIELD=VALUE", value_parser = Condition::parse)]
    conditions: Vec<Condition>,

    /// How long it lasts, such as 2h
    #[arg(long = "for", value_name = "DURATION", value_parser = parse_duration)]
    duration: Duration,

    /// Why; everyone who hears `silence-created` reads it
    #[arg(long, value_name = "TEXT", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    reason: String,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Done> {
        let (config, store) = context.state()?;
        let (now, zone) = (context.clock.now(), config.settings.site.calendar.zone);
        match self.action {
            Action::Add(add) => {
                let silence = add.silence(now)?;
                let matcher = pattern(&silence.rule).map_err(anyhow::Error::msg)?;
                if !known_rules(&store)?
                    .unwrap_or_default()
                    .keys()
                    .any(|name| matcher.is_match(name) && !watches_only_auditbell(name))
                {
                    tracing::warn!(
                        "`{}` matches none of the daemon's rules that can be silenced; `auditbell rules` lists them",
                        silence.rule
                    );
                }
                store.add_silence(&silence)?;
                tracing::info!("silenced {} until {}", silence.scope(), silence.until.local(zone));
                output::print(&format!("{}\n", silence.id))?;
            }
            Action::List(format) => format.list(
                &store.silences(now)?,
                "no silence is in force",
                ["ID", "UNTIL", "SILENCES", "BY", "REASON"],
                |silence| {
                    [
                        silence.id.clone(),
                        silence.until.local(zone),
                        silence.scope(),
                        silence.by.clone(),
                        silence.reason.clone(),
                    ]
                },
            )?,
            Action::Remove { id } => {
                ensure!(
                    store.end_silence(&id, now)?,
                    "no silence in force has the id `{id}`; `auditbell silence list` shows them"
                );
                output::print(&format!("Silence {} has ended.\n", inert(&id, 40)))?;
            }
        }
        Ok(Done::Clean)
    }
}

impl Add {
    fn silence(self, now: Timestamp) -> Result<Silence> {
        let given = self.conditions.len();
        let silence = Silence {
            id: random_id()[..8].to_owned(),
            rule: self.rule.unwrap_or_else(|| "*".to_owned()),
            conditions: self
                .conditions
                .into_iter()
                .map(|wanted| (wanted.field.name().to_owned(), wanted.pattern))
                .collect(),
            until: now + self.duration,
            reason: self.reason,
            by: account::name(),
        };
        ensure!(silence.until > now, "--for is zero, so the silence would end at once; give a duration such as 2h");
        ensure!(
            silence.conditions.len() == given,
            "--where names a field twice, and both cannot hold; add a silence for each value"
        );
        Ok(silence)
    }
}
