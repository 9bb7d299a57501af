//! `auditbell cases`

use std::collections::HashSet;

use anyhow::{Result, bail, ensure};
use clap::builder::NonEmptyStringValueParser;
use clap::error::ErrorKind;
use serde::Serialize;

use super::Done;
use super::context::Context;
use super::output::{self, AlertFormat};
use crate::account;
use crate::alert::{Alert, Level, RuleTotal};
use crate::case::{Answer, Case, CaseKey, Closure, Ruling, State};
use crate::event::Site;
use crate::render::report::Report;
use crate::render::sheet::Medium;
use crate::render::terminal::{self, BOLD};
use crate::render::{csv, story};
use crate::store::{AlertFilter, CaseFilter, OutboxRow, Store};
use crate::text::inert;
use crate::time::{Moment, Timestamp};

const EXAMPLES: &str = "\
Examples:
  auditbell cases --state open
  auditbell cases 40bea827    One case's story, and who was told
  auditbell cases ack 40bea827
  auditbell cases close 40bea827 --as expected --note 'ticket 4711'";

/// List the cases, each an episode of one actor; show, acknowledge or close one
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, args_conflicts_with_subcommands = true)]
pub struct Args {
    #[command(subcommand)]
    action: Option<Action>,

    /// The id of a case, or of one of its alerts; the first few characters will do
    #[arg(value_parser = NonEmptyStringValueParser::new(), conflicts_with_all = ["state", "actor", "level", "since"])]
    id: Option<String>,

    /// Only in this state
    #[arg(long, value_enum, ignore_case = true)]
    state: Option<State>,

    /// Only about this email address or principal id
    #[arg(long)]
    actor: Option<String>,

    /// Only of this level or higher
    #[arg(long, value_enum, ignore_case = true)]
    level: Option<Level>,

    /// Only with an alert from this moment on: an age (7d), a date or a time
    #[arg(long, value_name = "WHEN", value_parser = Moment::parse)]
    since: Option<Moment>,

    #[arg(long, value_enum, default_value = "text")]
    format: AlertFormat,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Take a case on, which stops its messages unless its level rises
    Ack {
        #[arg(value_parser = NonEmptyStringValueParser::new())]
        id: String,
    },
    /// Close a case, and tell its recipients. A later alert opens a new one
    Close {
        #[arg(value_parser = NonEmptyStringValueParser::new())]
        id: String,

        /// What it turned out to be
        #[arg(long = "as", value_enum, value_name = "RULING")]
        ruling: Ruling,

        /// For the record, and for its recipients
        #[arg(long, value_name = "TEXT", value_parser = NonEmptyStringValueParser::new())]
        note: Option<String>,
    },
}

#[derive(Serialize)]
struct Detail<'a> {
    #[serde(flatten)]
    case: &'a Case,
    deliveries: &'a [OutboxRow],
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Done> {
        let (config, store) = context.state()?;
        let (site, now) = (&config.settings.site, context.clock.now());
        if let Some(action) = self.action {
            return action.run(&store, site, now).map(|()| Done::Clean);
        }
        let store = store.frozen()?;
        let since = self.since.map(|since| since.resolve(now));
        let filter = CaseFilter { state: self.state, actor: self.actor, min_level: self.level, since };
        match (self.id.map(|id| find(&store, &id)).transpose()?, self.format) {
            (Some(key), AlertFormat::Json) => {
                let case = store.case(key)?;
                output::json_lines([Detail { case: &case, deliveries: &store.deliveries_of(&case)? }])?;
            }
            (Some(key), AlertFormat::Text) => show(&store, key, site, now)?,
            (only, format) => {
                let keys = only.map_or_else(|| store.cases(&filter), |key| Ok(vec![key]))?;
                tracing::info!("{}", list(&store, &keys, format, "Opened by the auditbell daemon", site, now)?);
            }
        }
        Ok(Done::Clean)
    }
}

impl Action {
    fn run(self, store: &Store, site: &Site, now: Timestamp) -> Result<()> {
        let answer = Answer { by: account::name(), at: now };
        let (case, is_done, outcome) = store.transaction(|| match self {
            Self::Ack { id } => {
                let case = store.case(find(store, &id)?)?;
                let is_done = store.acknowledge(case.key, &answer)? || case.state == State::Acknowledged;
                Ok((case, is_done, "is acknowledged. Its messages stop, unless its level rises"))
            }
            Self::Close { id, ruling, note } => {
                let case = store.case(find(store, &id)?)?;
                let is_done = store.close_case(case.key, &Closure { answer, ruling, note })?;
                Ok((case, is_done, "is closed. The daemon tells its recipients"))
            }
        })?;
        let earlier = story::answer(&case, Medium::roomy(site)).unwrap_or_default();
        ensure!(is_done, "case {} is closed already, and stays as it is. {earlier}", case.id);
        output::print(&format!("Case {} ({}: {}) {outcome}.\n", case.id, case.level, inert(&case.title, 100)))
    }
}

/// In `cases show ID`, clap takes `show` for the id and blames the real one. A hidden subcommand
/// would be offered by the completions.
pub fn reword_show(error: clap::Error) -> clap::Error {
    let says_show = std::env::args_os().skip_while(|word| word != "cases").any(|word| word == "show");
    if error.kind() == ErrorKind::ArgumentConflict && says_show {
        return clap::Error::raw(error.kind(), "`cases` has no `show`; to see one case, write `auditbell cases ID`\n");
    }
    error
}

fn find(store: &Store, id: &str) -> Result<CaseKey> {
    match store.cases_with_id(id)?[..] {
        [key] => Ok(key),
        [] => bail!("no case has the id `{}`; `auditbell cases` lists those that are kept", inert(id, 40)),
        _ => bail!("several cases have an id that starts so; give more of it"),
    }
}

fn show(store: &Store, key: CaseKey, site: &Site, now: Timestamp) -> Result<()> {
    let story = store.story(key)?;
    let sheet = terminal::sheet(&story::sheet(&story, Medium { rows: 200, ..Medium::roomy(site) }));
    let rule = |(RuleTotal { rule, alerts }, first): (&RuleTotal, &Alert)| {
        [rule.name.clone(), rule.level.to_string(), alerts.to_string(), first.id.clone()]
    };
    let rules =
        terminal::table(["RULE", "LEVEL", "ALERTS", "THE FIRST"], story.case.rules.iter().zip(&story.alerts).map(rule));
    let deliveries = match &store.deliveries_of(&story.case)?[..] {
        [] => "None: no audience subscribed to its alerts.\n".to_owned(),
        rows => super::outbox::table(rows, site.calendar.zone, now),
    };
    output::print(&format!("{sheet}{rules}\n{BOLD}Deliveries{BOLD:#}\n{deliveries}"))
}

/// Prints the cases, and gives their number in words: `3 cases (1 high, 2 medium)`.
pub fn list(
    store: &Store,
    keys: &[CaseKey],
    format: AlertFormat,
    scope: &str,
    site: &Site,
    now: Timestamp,
) -> Result<String> {
    let cases = keys.iter().map(|key| store.case(*key)).collect::<Result<Vec<_>>>()?;
    match format {
        AlertFormat::Text => {
            output::print(&cases.iter().map(|case| terminal::case_entry(case, site)).collect::<String>())?;
        }
        AlertFormat::Json => output::json_lines(&cases)?,
        AlertFormat::Csv => csv::cases(std::io::stdout().lock(), &cases)?,
        AlertFormat::Html => output::print(&(report(store, &cases, site)?.html(scope, site, now)? + "\n"))?,
    }
    let mut levels = output::Levels::default();
    cases.iter().for_each(|case| levels.add(case.level));
    Ok(levels.in_words("case"))
}

fn report(store: &Store, cases: &[Case], site: &Site) -> Result<Report> {
    let (mut report, ids) = (Report::default(), cases.iter().map(|case| &case.id).collect::<HashSet<_>>());
    store.each_alert(&AlertFilter { min_level: Some(Level::Medium), ..AlertFilter::default() }, |alert| {
        if alert.case.as_ref().is_some_and(|id| ids.contains(id)) {
            report.add(alert);
        }
        Ok(())
    })?;
    report.tell(cases, |case| Ok(story::sheet(&store.story(case.key)?, Medium::roomy(site))))?;
    Ok(report)
}
