//! `auditbell status`

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono_tz::Tz;
use serde::Serialize;

use super::Done;
use super::context::Context;
use super::learning;
use super::output::{self, Format, FormatArg};
use crate::audience::is_deserted;
use crate::case::State;
use crate::daemon::keys_awaiting_restart;
use crate::event::OwnEvent;
use crate::pipeline::{KnownRule, Learning, known_rules, rosters, rules_catching_up, rules_learning};
use crate::render::terminal::{BAD, BOLD, GOOD, table};
use crate::store::{MessageState, RejectRow, SourceRow, Store, is_in_use};
use crate::text::{count, inert};
use crate::time::{DAY, Timestamp, roughly};

/// In a day, to one recipient. More would get a channel muted.
const MANY_MESSAGES: u32 = 20;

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

#[derive(Serialize)]
struct Status {
    running: bool,
    sources: Vec<Source>,
    active_rules: Vec<String>,
    /// Each with the reason.
    inactive_rules: BTreeMap<String, String>,
    /// The rules that are still being run over the history.
    catching_up: BTreeSet<String>,
    /// The rules that cannot yet tell what is unusual, each with the time that the records must reach.
    learning: Learning,
    /// The number of messages in each state.
    outbox: BTreeMap<&'static str, u64>,
    /// The number of cases in each state.
    cases: BTreeMap<&'static str, u64>,
    /// What would make it better, though nothing is wrong.
    advice: Vec<String>,
    silences: usize,
    latest_rejects: Vec<RejectRow>,
    /// About records that were read, but may make rules miss.
    latest_warnings: Vec<RejectRow>,
    problems: Vec<Problem>,
}

#[derive(Serialize)]
struct Source {
    #[serde(flatten)]
    figures: SourceRow,
    /// `ok`, `quiet` or `failing`.
    state: &'static str,
}

#[derive(Serialize)]
struct Problem {
    problem: String,
    remedy: &'static str,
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
    fn read(store: &Store, running: bool, now: Timestamp) -> Result<Self> {
        let mut sources = Vec::new();
        for figures in store.sources()?.into_iter().filter(|source| source.active_at.is_some()) {
            let state =
                match [OwnEvent::SourceFailing, OwnEvent::SourceQuiet].map(|kind| store.fault(kind, &figures.name)) {
                    [Err(error), _] | [_, Err(error)] => return Err(error),
                    [Ok(Some(_)), _] => "failing",
                    [_, Ok(Some(_))] => "quiet",
                    _ => "ok",
                };
            sources.push(Source { figures, state });
        }
        let (mut active_rules, mut inactive_rules) = (Vec::new(), BTreeMap::new());
        for (name, rule) in known_rules(store)?.unwrap_or_default() {
            match rule {
                KnownRule::Active(rule) if rule.muted => {}
                KnownRule::Active(_) => active_rules.push(name),
                KnownRule::Inactive { reason } => drop(inactive_rules.insert(name, reason)),
            }
        }
        let mut outbox = BTreeMap::from(MessageState::ALL.map(|state| (state.name(), 0)));
        store.tallies()?.iter().for_each(|tally| *outbox.entry(tally.state.name()).or_default() += tally.messages);
        let (silences, latest_rejects) = (store.silences(now)?.len(), store.latest_rejects()?);
        let newest = sources.iter().filter_map(|source| source.figures.newest).max();
        Ok(Self {
            learning: learning::unfinished(rules_learning(store)?, newest),
            running,
            sources,
            active_rules,
            inactive_rules,
            catching_up: rules_catching_up(store)?,
            outbox,
            cases: [State::Open, State::Acknowledged, State::Closed]
                .into_iter()
                .map(|state| Ok((state.name(), store.cases_in_state(state)?)))
                .collect::<Result<_>>()?,
            advice: store
                .busy_recipients(now - DAY, MANY_MESSAGES)?
                .iter()
                .map(|(label, messages)| quieten(label, *messages))
                .collect(),
            silences,
            latest_rejects,
            latest_warnings: store.latest_doubts()?,
            problems: problems(store, running, now)?,
        })
    }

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

fn quieten(label: &str, messages: u64) -> String {
    format!(
        "{label} got {} in a day; for far fewer, give its audience `group_by: case` and `digest: {{at: '08:00', below: medium}}`",
        count(messages, "message")
    )
}

fn problems(store: &Store, running: bool, now: Timestamp) -> Result<Vec<Problem>> {
    let mut problems = Vec::new();
    let mut add = |problem, remedy| problems.push(Problem { problem, remedy });
    if !running {
        add(
            "Nothing is being watched.".to_owned(),
            "Start the daemon: `systemctl start auditbell`, or `auditbell run`.",
        );
    }
    if store.sources()?.iter().all(|source| source.active_at.is_none()) {
        add("There is no source.".to_owned(), "Add one under `sources` in the config.");
    }
    if is_deserted(&rosters(store)?) {
        add("No audience has a member any more.".to_owned(), "Add one under `audiences` in the config.");
    }
    for fault in store.faults()? {
        let (subject, detail, lasted) = (&fault.subject, &fault.detail, roughly(now.since(fault.since)));
        match OwnEvent::ALL.into_iter().find(|kind| kind.action() == fault.kind) {
            Some(OwnEvent::SourceFailing) => add(
                format!("The source {subject} has been failing for {lasted}: {detail}"),
                "Mend the cause. Reading then catches up by itself.",
            ),
            Some(OwnEvent::SourceQuiet) => add(
                format!("The source {subject} is quiet: {detail}"),
                "Check what feeds it, or raise its `expect_within`.",
            ),
            Some(OwnEvent::SourceWarning) => add(
                format!("The source {}: {detail}", subject.lines().next().unwrap_or_default()),
                "Reading goes on meanwhile. This ends by itself once the cause is gone.",
            ),
            Some(OwnEvent::ConfigRejected) => add(
                format!("A reload was rejected, and the old config is in force: {detail}"),
                "Run `auditbell check`, and mend what it shows.",
            ),
            // A failing delivery shows in its queue.
            _ => {}
        }
    }
    for queue in store.queues()? {
        let Some(error) = &queue.error else { continue };
        let (messages, recipient) = (count(queue.messages, "message"), &queue.recipient.label);
        match queue.state {
            MessageState::Failed => add(
                format!("{messages} to {recipient} failed: {error}"),
                "Mend the cause, and they go by themselves; `auditbell outbox retry` sends them at once. `auditbell outbox cancel ID` ends one that can never go.",
            ),
            MessageState::Pending => add(
                format!("{messages} to {recipient} waiting: {error}"),
                "Retries go on by themselves. `auditbell send-test AUDIENCE` tries the way now.",
            ),
            MessageState::Sent | MessageState::Cancelled => {}
        }
    }
    for key in keys_awaiting_restart(store)?.iter().filter(|_| running) {
        add(format!("The new value of `{key}` is not in force."), "Restart the daemon: `systemctl restart auditbell`.");
    }
    Ok(problems)
}
