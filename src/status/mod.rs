//! How the daemon is doing, as far as its state file tells.

pub mod learning;

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use serde::Serialize;

use crate::audience::is_deserted;
use crate::case::State;
use crate::event::OwnEvent;
use crate::pipeline::{KnownRule, Learning, known_rules, rosters, rules_catching_up, rules_learning};
use crate::store::{MessageState, RejectRow, SourceRow, Store, is_held_up};
use crate::text::count;
use crate::time::{DAY, Timestamp, roughly};

/// The memo with the keys of the config whose new values the running daemon cannot take on.
pub const AWAITING_RESTART: &str = "awaiting_restart";
/// In a day, to one recipient. More would get a channel muted.
const MANY_MESSAGES: u32 = 20;

#[derive(Serialize)]
pub struct Status {
    pub running: bool,
    pub sources: Vec<Source>,
    pub active_rules: Vec<String>,
    /// Each with the reason.
    pub inactive_rules: BTreeMap<String, String>,
    /// The rules that are still being run over the history.
    pub catching_up: BTreeSet<String>,
    /// The rules that cannot yet tell what is unusual, each with the time that the records must reach.
    pub learning: Learning,
    /// The number of messages in each state.
    pub outbox: BTreeMap<&'static str, u64>,
    /// The number of cases in each state.
    pub cases: BTreeMap<&'static str, u64>,
    /// What would make it better, though nothing is wrong.
    pub advice: Vec<String>,
    pub silences: usize,
    pub latest_rejects: Vec<RejectRow>,
    /// About records that were read, but may make rules miss.
    pub latest_warnings: Vec<RejectRow>,
    pub problems: Vec<Problem>,
}

#[derive(Serialize)]
pub struct Source {
    #[serde(flatten)]
    pub figures: SourceRow,
    /// `ok`, `quiet` or `failing`.
    pub state: &'static str,
}

#[derive(Serialize)]
pub struct Problem {
    pub problem: String,
    pub remedy: &'static str,
}

impl Status {
    pub fn read(store: &Store, running: bool, now: Timestamp) -> Result<Self> {
        let mut sources = Vec::new();
        for figures in store.sources()?.into_iter().filter(|source| source.active_at.is_some()) {
            let state = if store.fault(OwnEvent::SourceFailing, &figures.name)?.is_some() {
                "failing"
            } else if store.fault(OwnEvent::SourceQuiet, &figures.name)?.is_some() {
                "quiet"
            } else {
                "ok"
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
}

pub fn keys_awaiting_restart(store: &Store) -> Result<Vec<String>> {
    Ok(store.memo(AWAITING_RESTART)?.unwrap_or_default())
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
    if running && is_held_up(&store.path()?) {
        add(
            "The daemon is held up by its state file.".to_owned(),
            "Its log has the cause and the remedy: `journalctl -u auditbell`.",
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
