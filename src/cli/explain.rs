//! `auditbell explain`

use std::path::PathBuf;

use anyhow::{Context as _, Result};

use super::context::{Context, RuleArgs};
use super::records::{DateArg, Records};
use super::{Done, history, output};
use crate::event::{Column, Event, Field};
use crate::pipeline::{Pipeline, Purpose};
use crate::render::terminal::{BAD, BOLD, DIM, GOOD};
use crate::rule::{Kind, Matcher, Rule, RuleSet, Side};
use crate::source::{Intake, Progress};
use crate::store::{Gist, Store};
use crate::text::inert;
use crate::time::roughly;

/// Show why a rule did or did not match an event, condition by condition
#[derive(clap::Args)]
#[command(after_help = "Example:\n  auditbell explain api-key-created events.csv --event ae-Ab1cDeFg")]
pub struct Args {
    /// The rule's name
    rule: String,

    /// Exports, folders of them, or - for standard input
    #[arg(value_name = "PATH", required_unless_present = "history")]
    paths: Vec<PathBuf>,

    /// Read the history instead
    #[arg(long, conflicts_with = "paths")]
    history: bool,

    /// The event's id
    #[arg(long, value_name = "ID")]
    event: String,

    #[command(flatten)]
    rules: RuleArgs,

    #[command(flatten)]
    dates: DateArg,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Done> {
        let (config, rules) = context.rules(&self.rules)?;
        let history = self.history.then(|| history::open(context, &config)).transpose()?;
        let rule = super::rules::find(&rules, &self.rule)?;

        // Whether an event ends up in an alert can depend on all the others, so this is a whole backtest.
        let mut pipeline = Pipeline::in_memory(rules.clone(), Purpose::Inspect, context.clock.now())?;
        let mut intake = Intake::new(&context.clock, |batch| pipeline.commit("explain", &batch).map(drop));
        let (mut matcher, mut found) = (Matcher::new(rules.clone()), None);
        let sieve = |event: &Event| {
            let is_wanted = || {
                event.get(Column::EventId).map_or_else(|| event.identified().id() == self.event, |id| id == self.event)
            };
            if found.is_none() && is_wanted() {
                found = Some(event.identified());
            }
            matcher.test(event)
        };
        let tally = Records { history, ..Records::new(&self.paths, &self.dates, context.clock.now()) }
            .read(sieve, |block, file| intake.take(block, file))?;
        intake.end_pass(Progress::Complete)?;
        drop(intake);
        pipeline.judge()?;
        let event = found.with_context(|| {
            let place = if self.history { "how long `history` keeps records" } else { "the path" };
            format!("no event has the id `{}` among {}; check the id and {place}", self.event, tally.describe())
        })?;

        let mut text = format!("{BOLD}Event{BOLD:#}\n");
        text.extend(event.fields().map(|(name, value)| format!("  {:<16} {}\n", inert(name, 60), inert(value, 200))));
        let matched = describe(&rules, rule, &event, pipeline.store(), &mut text)?;
        let verdict = match pipeline.store().alert_with(event.id(), rule.name())? {
            Some(_) if rule.muted => {
                format!("{GOOD}Matched.{GOOD:#} The rule serves others, and raises no alert of its own.")
            }
            Some(Gist { id, summary }) => {
                format!("{GOOD}Matched.{GOOD:#} The event is in alert {id}.\n  {}", inert(&summary, 2000))
            }
            None if matched => format!(
                "{BAD}No alert.{BAD:#} {}",
                why_no_alert(&rules, rule, &event, pipeline.why_no_alert(rule, &event)?.as_deref())
            ),
            None => format!("{BAD}Did not match.{BAD:#}"),
        };
        output::print(&format!("{text}\n{verdict}\n"))?;
        Ok(Done::clean_if(tally.is_clean()))
    }
}

/// Adds the outcome of each condition to `text`. True if the event is a hit of the rule.
fn describe(rules: &RuleSet, rule: &Rule, event: &Event, store: &Store, text: &mut String) -> Result<bool> {
    let site = rules.site();
    text.push_str(&format!(
        "\n{BOLD}Rule {}{BOLD:#} {DIM}({}, {}){DIM:#}\n",
        rule.name(),
        rule.kind.name(),
        rule.place
    ));
    for step in rule.explain(event, site) {
        let (style, mark) = if step.holds { (GOOD, "yes") } else { (BAD, "no ") };
        let actual = step.field.map(|field| match event.value(&field, site) {
            Some(value)
                if !matches!(field, Field::Extra(_) | Field::Inferred(_)) && event.extra(field.name()).is_some() =>
            {
                format!("  {DIM}(it is {}; the derived field hides the column of its name){DIM:#}", inert(&value, 120))
            }
            Some(value) => format!("  {DIM}(it is {}){DIM:#}", inert(&value, 120)),
            None => format!("  {DIM}(it is null){DIM:#}"),
        });
        text.push_str(&format!(
            "  {style}{mark}{style:#}  {:indent$}{}{}\n",
            "",
            inert(&step.label, 300),
            actual.unwrap_or_default(),
            indent = 2 * step.depth
        ));
    }
    if rule.has_detection() {
        return Ok(rule.admits(event, site));
    }
    let mut is_hit = false;
    if rule.kind.is_risk() {
        text.push_str("  It adds up the risk of the rules that alert. On this event:\n");
        for input in rules.inputs_of(rule) {
            if let Some(Gist { summary, .. }) = store.alert_with(event.id(), input.name())? {
                text.push_str(&format!(
                    "  {:>4}  {}: {}\n",
                    input.risk.unwrap_or_default(),
                    input.name(),
                    inert(&summary, 300)
                ));
                is_hit = true;
            }
        }
        if !is_hit {
            text.push_str("  none\n");
        }
        return Ok(is_hit && rule.admits(event, site));
    }
    text.push_str("  It counts the matches of these rules:\n");
    for input in rules.inputs_of(rule) {
        is_hit |= describe(rules, input, event, store, text)?;
    }
    Ok(is_hit && rule.admits(event, site))
}

fn why_no_alert(rules: &RuleSet, rule: &Rule, event: &Event, figures: Option<&str>) -> String {
    let is_null = |field| event.value(field, rules.site()).is_none();
    let groupings = (0..rule.kind.inputs().len().max(1)).map(|position| rule.kind.grouping(position));
    let missing: Option<Vec<_>> = groupings.map(|grouping| grouping.iter().find(|(_, field)| is_null(field))).collect();
    if let Some((_, field)) = missing.and_then(|missing| missing.first().copied()) {
        return format!("The event matches, but its `{}` is null, so it is in no group.", field.name());
    }
    match &rule.kind {
        Kind::Detection => "The event matches, but the rule is not among those in use.".to_owned(),
        Kind::FirstSeen { field, .. } if is_null(field) => {
            format!("The event matches, but its `{}` is null.", field.name())
        }
        Kind::FirstSeen { .. } | Kind::Spike { .. } | Kind::AfterSilence { .. } => {
            format!("The event matches, but {}.", figures.unwrap_or("the rule has stored nothing of its group"))
        }
        Kind::ActsAfter { inputs, timespan } => format!(
            "The event matches, but its actor was not the object of `{}` in the {} before, that was undone, or the alert is on another of their records.",
            inputs[0].rule,
            roughly(*timespan)
        ),
        Kind::Absence { other, side, timespan } => format!(
            "The event matches, but `{}` {} within {}, or the records do not reach that far.",
            other.rule,
            if *side == Side::After { "followed" } else { "came before it" },
            roughly(*timespan)
        ),
        Kind::Correlation { window, .. } => {
            format!(
                "The event is a hit, but no {} window of its group with it has {}.",
                roughly(window.timespan),
                window.condition
            )
        }
    }
}
