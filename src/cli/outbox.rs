//! `auditbell outbox`

use anyhow::{Result, bail, ensure};
use chrono_tz::Tz;

use super::Done;
use super::context::Context;
use super::output::{self, FormatArg};
use crate::account;
use crate::deliver::retry_failed;
use crate::message::MessageKind;
use crate::render::terminal;
use crate::store::{MessageState, OutboxRow, is_in_use};
use crate::text::count;
use crate::time::Timestamp;

/// List the messages and what became of each, retry refused ones, or cancel one
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  auditbell outbox --state failed\n  auditbell outbox retry\n  auditbell outbox cancel 5f0c"
)]
pub struct Args {
    #[command(subcommand)]
    action: Option<Action>,

    /// Only messages in this state
    #[arg(long, value_enum)]
    state: Option<MessageState>,

    #[command(flatten)]
    format: FormatArg,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Send the failed messages again without waiting
    Retry {
        /// Only this message; the first few characters of its id will do
        #[arg(value_parser = clap::builder::NonEmptyStringValueParser::new())]
        id: Option<String>,
    },
    /// Give up a pending or failed message. Its alerts stay listed
    Cancel {
        /// The first few characters of its id will do
        #[arg(value_parser = clap::builder::NonEmptyStringValueParser::new())]
        id: String,
    },
}

const HEADER: [&str; 8] = ["MESSAGE", "CREATED", "RECIPIENT", "ABOUT", "ALERTS", "STATE", "ATTEMPTS", "ERROR"];

pub fn table(rows: &[OutboxRow], zone: Tz, now: Timestamp) -> String {
    terminal::table(HEADER, rows.iter().map(|row| cells(row, zone, now)))
}

fn cells(row: &OutboxRow, zone: Tz, now: Timestamp) -> [String; 8] {
    let is_waiting = row.state == MessageState::Pending && row.due > now;
    let due = || match row.due {
        Timestamp::MAX => "(until its case is closed, or rises)".to_owned(),
        due => format!("(due {})", due.local(zone)),
    };
    [
        row.id.clone(),
        row.created.local(zone),
        row.recipient.clone(),
        match (row.kind, row.rule.as_ref().or(row.case.as_ref())) {
            (MessageKind::Case, Some(case)) => format!("case {case}"),
            (MessageKind::Answer, Some(case)) => format!("answer to {case}"),
            (MessageKind::Cases, _) => "several cases".to_owned(),
            (MessageKind::Fault, _) => "a fault".to_owned(),
            (_, rule) => rule.map_or("digest", String::as_str).to_owned(),
        },
        row.alerts.to_string(),
        row.state.name().to_owned(),
        row.attempts.to_string(),
        row.error.clone().or_else(|| is_waiting.then(due)).unwrap_or_default(),
    ]
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Done> {
        let (config, store) = context.state()?;
        match self.action {
            None => self.format.list(&store.outbox(self.state)?, "there are no such messages", HEADER, |row| {
                cells(row, config.settings.site.calendar.zone, context.clock.now())
            })?,
            Some(Action::Retry { id }) => {
                let retried = retry_failed(&store, id.as_deref())? as u64;
                ensure!(
                    retried > 0 || id.is_none(),
                    "no failed message has that id; `auditbell outbox --state failed` lists them"
                );
                let when = if is_in_use(&config.state) { "now" } else { "at the next `auditbell run`" };
                output::print(&if retried == 0 {
                    "No message has failed.\n".to_owned()
                } else {
                    format!("{} will be sent again {when}.\n", count(retried, "message"))
                })?;
            }
            Some(Action::Cancel { id }) => {
                match store.owed_with_id(&id)?[..] {
                    [key] => store.cancel(key, &format!("cancelled by {}", account::name()), context.clock.now())?,
                    [] => bail!("no pending or failed message has that id; `auditbell outbox` lists them"),
                    _ => bail!("several messages have an id that starts so; give more of it"),
                }
                output::print("The message has been cancelled.\n")?;
            }
        }
        Ok(Done::Clean)
    }
}
