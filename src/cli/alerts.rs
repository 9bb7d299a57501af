//! `auditbell alerts`

use anyhow::{Result, bail, ensure};
use globset::GlobMatcher;
use serde::Serialize;

use super::Done;
use super::context::Context;
use super::output::{self, AlertFormat};
use crate::alert::{Alert, Level};
use crate::audience::pattern;
use crate::render::terminal::{self, BOLD};
use crate::store::{AlertFilter, OutboxRow};
use crate::time::Moment;

const EXAMPLES: &str = "\
Examples:
  auditbell alerts --level high --since 7d
  auditbell alerts --rule 'pii-*' --actor ana@example.com --format csv > pii.csv
  auditbell alerts 5f0c21d9    One alert, with its events and deliveries";

/// List the alerts that the daemon has raised, or show one
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The id of an alert, or of a message to list its alerts; the first few characters will do
    #[arg(value_parser = clap::builder::NonEmptyStringValueParser::new())]
    id: Option<String>,

    /// Only of the rules that match
    #[arg(long, value_name = "GLOB", value_parser = pattern)]
    rule: Option<GlobMatcher>,

    /// Only of this level or higher
    #[arg(long, value_enum, ignore_case = true)]
    level: Option<Level>,

    /// Only with an event by this email address or principal id
    #[arg(long)]
    actor: Option<String>,

    /// Only from this moment on: an age (7d), a date or a time
    #[arg(long, value_name = "WHEN", value_parser = Moment::parse)]
    since: Option<Moment>,

    #[arg(long, value_enum, default_value = "text")]
    format: AlertFormat,
}

#[derive(Serialize)]
struct Detail<'a> {
    #[serde(flatten)]
    alert: &'a Alert,
    deliveries: &'a [OutboxRow],
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Done> {
        let (config, store) = context.state()?;
        let site = &config.settings.site;
        let since = self.since.map(|since| since.resolve(context.clock.now()));
        let filter = AlertFilter { id: self.id, rule: self.rule, min_level: self.level, actor: self.actor, since };

        let mut found = Vec::new();
        if let Some(id) = &filter.id {
            store.each_alert(&filter, |alert| {
                found.extend((found.len() < 2).then_some(alert));
                Ok(())
            })?;
            if found.is_empty() {
                let is_narrowed =
                    filter.rule.is_some() || filter.min_level.is_some() || filter.actor.is_some() || since.is_some();
                ensure!(
                    !is_narrowed,
                    "no alert with the id `{id}`, or of such a message, fits the other flags; try without them"
                );
                bail!("no alert or message has the id `{id}`; `auditbell alerts` lists those that are kept");
            }
        }
        match (&found[..], self.format) {
            ([alert], AlertFormat::Json) => {
                output::json_lines([Detail { alert, deliveries: &store.deliveries(&alert.id)? }])?;
            }
            ([alert], AlertFormat::Text) => {
                let deliveries = match &store.deliveries(&alert.id)?[..] {
                    [] if alert.silenced => "None: the alert was silenced.\n".to_owned(),
                    [] if alert.backlog => "None: its records were read only to learn from.\n".to_owned(),
                    [] => "None: no audience subscribed to it.\n".to_owned(),
                    rows => super::outbox::table(rows, site.calendar.zone, context.clock.now()),
                };
                output::print(&format!(
                    "{}\n{BOLD}Deliveries{BOLD:#}\n{deliveries}",
                    terminal::alert_in_full(alert, site)
                ))?;
            }
            _ => {
                let listed = output::alerts(
                    |take| store.each_alert(&filter, take),
                    self.format,
                    "Raised by the auditbell daemon",
                    site,
                    context.clock.now(),
                )?;
                tracing::info!("{listed}");
            }
        }
        Ok(Done::Clean)
    }
}
