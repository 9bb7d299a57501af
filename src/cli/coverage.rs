//! `auditbell coverage`

use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;

use anyhow::Result;
use serde::Serialize;

use super::context::{Context, RuleArgs};
use super::output::FormatArg;
use super::records::{DateArg, Records};
use super::{Done, history};
use crate::event::{Event, catalogue};
use crate::text::count;

/// List the event types in some records, their counts, and the rules that watch each
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  auditbell coverage exports/\n  auditbell coverage --history")]
pub struct Args {
    /// Exports, folders of them, or - for standard input
    #[arg(value_name = "PATH", required_unless_present = "history")]
    paths: Vec<PathBuf>,

    /// Read the history instead
    #[arg(long, conflicts_with = "paths")]
    history: bool,

    #[command(flatten)]
    format: FormatArg,

    #[command(flatten)]
    rules: RuleArgs,

    #[command(flatten)]
    dates: DateArg,
}

#[derive(Serialize)]
struct Row<'a> {
    event_type: String,
    count: u64,
    /// Whether Amperity's documentation lists the type.
    documented: bool,
    rules: BTreeSet<&'a str>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Done> {
        let (config, rules) = context.rules(&self.rules)?;
        let history = self.history.then(|| history::open(context, &config)).transpose()?;
        let mut counts: HashMap<String, u64> = HashMap::new();
        let count_type = |event: &Event| {
            *counts.entry(event.bare_type().to_owned()).or_default() += 1;
            None::<()>
        };
        let tally = Records { history, ..Records::new(&self.paths, &self.dates, context.clock.now()) }
            .read(count_type, |_, _| Ok(()))?;

        let row = |(event_type, count): (String, u64)| Row {
            documented: catalogue::is_documented(&event_type),
            rules: rules.watching(&event_type),
            event_type,
            count,
        };
        let mut rows: Vec<_> = counts.into_iter().map(row).collect();
        rows.sort_by(|a, b| b.count.cmp(&a.count).then_with(|| a.event_type.cmp(&b.event_type)));
        self.format.list(&rows, "there are no records", ["COUNT", "EVENT TYPE", "WATCHED BY"], |row| {
            let watchers = match (row.rules.is_empty(), row.documented) {
                (true, true) => "no rule".to_owned(),
                (true, false) => "no rule (an undocumented type)".to_owned(),
                (false, _) => row.rules.iter().copied().collect::<Vec<_>>().join(", "),
            };
            [row.count.to_string(), row.event_type.clone(), watchers]
        })?;
        let watched = rows.iter().filter(|row| !row.rules.is_empty()).count();
        tracing::info!("{}: {}, {watched} of them watched", tally.describe(), count(rows.len() as u64, "event type"));
        Ok(Done::clean_if(tally.is_clean()))
    }
}
