//! `auditbell status`

use anyhow::Result;
use chrono_tz::Tz;

use super::Done;
use super::context::Context;
use super::output::{self, Format, FormatArg};
use crate::render::terminal::{BAD, BOLD, GOOD, table};
use crate::status::{Problem, Source, Status, learning};
use crate::store::{RejectRow, SourceRow, is_in_use};
use crate::text::inert;
use crate::time::{Timestamp, roughly};

/// Show whether the daemon is running, how fresh each source is, and what needs attention
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  sudo -u auditbell auditbell status\n  auditbell status --check    For a monitor or a script"
)]
pub struct Args {
    /// Exit with 1 if anything needs attention
    #[arg(long)]
    check: bool,

    #[command(flatten)]
    format: FormatArg,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Done> {
        let (config, store) = context.state()?;
        let (now, zone) = (context.clock.now(), config.settings.site.calendar.zone);
        let status = Status::read(&store, is_in_use(&config.state), now)?;
        let is_well = status.problems.is_empty();
        match self.format.format {
            Format::Json => output::json_lines([status])?,
            Format::Text => output::print(&status.text(&config.state.display().to_string(), now, zone))?,
        }
        Ok(Done::clean_if(is_well || !self.check))
    }
}

impl Status {
    fn text(&self, state_file: &str, now: Timestamp, zone: Tz) -> String {
        let (style, running) = if self.running { (GOOD, "running") } else { (BAD, "not running") };
        let messages = ["pending", "failed", "sent"].map(|state| format!("{} {state}", self.outbox[state]));
        let mut lines = vec![
            format!("auditbell is {style}{running}{style:#} (state: {})\n", inert(state_file, 300)),
            table(
                ["SOURCE", "STATE", "NEWEST EVENT", "LAST NEW RECORD", "RECORDS", "REJECTED"],
                self.sources.iter().map(|source| source.cells(now, zone)),
            ),
            format!("{BOLD}Rules{BOLD:#}     {} active (`auditbell rules` lists them)", self.active_rules.len()),
        ];
        lines.extend(
            self.inactive_rules
                .iter()
                .map(|(name, reason)| format!("          {name} is inactive: {}", inert(reason, 300))),
        );
        lines.extend(self.catching_up.iter().map(|name| format!("          {name} is being run over the history")));
        lines.extend(learning::lines(&self.learning, zone).iter().map(|line| format!("          {line}")));
        lines.push(format!(
            "{BOLD}Cases{BOLD:#}     {} open, {} acknowledged",
            self.cases["open"], self.cases["acknowledged"]
        ));
        lines.push(format!("{BOLD}Messages{BOLD:#}  {}", messages.join(", ")));
        lines.extend(self.advice.iter().map(|advice| format!("          {}", inert(advice, 400))));
        lines.push(format!("{BOLD}Silences{BOLD:#}  {} in force", self.silences));
        if !self.latest_rejects.is_empty() {
            lines.push(format!("\n{BOLD}Latest rejected records{BOLD:#}"));
            let line = |reject: &RejectRow| {
                format!("  {}:{}: {} ({} ago)", reject.file, reject.line, reject.cause, roughly(now.since(reject.at)))
            };
            lines.extend(self.latest_rejects.iter().map(|reject| inert(&line(reject), 600).into_owned()));
        }
        if !self.latest_warnings.is_empty() {
            lines.push(format!("\n{BOLD}Latest warnings{BOLD:#}"));
            let line =
                |doubt: &RejectRow| format!("  {}: {} ({} ago)", doubt.file, doubt.cause, roughly(now.since(doubt.at)));
            lines.extend(self.latest_warnings.iter().map(|doubt| inert(&line(doubt), 600).into_owned()));
        }
        lines.push(if self.problems.is_empty() {
            format!("\n{GOOD}Nothing needs attention.{GOOD:#}")
        } else {
            format!("\n{BAD}Needs attention{BAD:#}")
        });
        lines.extend(
            self.problems
                .iter()
                .map(|Problem { problem, remedy }| format!("  - {}\n    {remedy}", inert(problem, 800))),
        );
        lines.join("\n") + "\n"
    }
}

impl Source {
    fn cells(&self, now: Timestamp, zone: Tz) -> [String; 6] {
        let SourceRow { name, records, rejected, newest, active_at, .. } = &self.figures;
        let newest = newest.map_or_else(|| "none yet".to_owned(), |newest| newest.local(zone));
        let fresh = active_at
            .filter(|_| *records > 0)
            .map_or_else(|| "never".to_owned(), |at| format!("{} ago", roughly(now.since(at))));
        [
            name.clone(),
            self.state.to_owned(),
            newest,
            fresh,
            indicatif::HumanCount(*records).to_string(),
            rejected.to_string(),
        ]
    }
}
