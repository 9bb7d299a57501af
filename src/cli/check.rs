//! `auditbell check`

use std::sync::Arc;

use anyhow::{Result, bail};

use super::context::{Context, RuleArgs};
use super::{Done, output};
use crate::alert::Level;
use crate::config::{Config, Include, SourceKind};
use crate::pipeline::run_test;
use crate::render::terminal::{BAD, GOOD};
use crate::rule::{Rule, RuleSet, TestCase, tag_spellings};
use crate::source::Listing;
use crate::text::{count, inert, near_miss};
use crate::time::{DAY, roughly};
use crate::yaml::Diagnostics;

/// Validate the config and the rules, and run the rules' tests
///
/// It needs no secrets and no network.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  auditbell check\n  auditbell check --rules builtin --rules my-rule.yml")]
pub struct Args {
    #[command(flatten)]
    rules: RuleArgs,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Done> {
        let report = Diagnostics::default();
        let (config, rules) = context.load(&self.rules, &report);
        if context.config_path.is_some() && report.errors() == 0 {
            check_sources(&config, &report);
            check_audiences(&config, &rules, self.rules.rules.is_empty(), &report);
        }
        output::to_stderr(&report.render());

        let failures = failures(&rules);
        let inactive = rules.inactive.iter().map(|rule| format!("inactive: {}: {}", rule.name, rule.reason));
        let mut text: String = inactive.map(|line| format!("{}\n", inert(&line, 500))).collect();
        text.extend(failures.iter().map(|line| format!("{BAD}failed:{BAD:#} {}\n", inert(line, 1000))));

        let (style, verdict) = if report.errors() + failures.len() == 0 { (GOOD, "ok") } else { (BAD, "not ok") };
        let config_name = context.config_path.as_ref().map(|path| format!("{}, ", path.display())).unwrap_or_default();
        let [active, tests, warnings] = [
            (rules.rules.iter().filter(|rule| !rule.muted).count(), "rule"),
            (rules.tests.len() - failures.len(), "test"),
            (report.warnings(), "warning"),
        ]
        .map(|(number, noun)| count(number as u64, noun));
        let failed = if failures.is_empty() { String::new() } else { format!(", {} failed", failures.len()) };
        output::print(&format!(
            "{text}{style}{verdict}:{style:#} {config_name}{active}, {tests} passed{failed}, {warnings}\n"
        ))?;
        if report.errors() > 0 {
            bail!("{} in the config or the rules", count(report.errors() as u64, "mistake"));
        }
        Ok(Done::clean_if(failures.is_empty()))
    }
}

fn failures(rules: &Arc<RuleSet>) -> Vec<String> {
    let failure = |test: &TestCase| {
        let outcome = run_test(rules, test).unwrap_or_else(|error| Some(error.to_string()))?;
        Some(format!("{}: {}: {}: {outcome}", test.place, test.rules.join(", "), test.name))
    };
    rules.tests.iter().filter_map(failure).collect()
}

/// Warns of what is valid, but would leave records unread or soon forgotten.
fn check_sources(config: &Config, report: &Diagnostics) {
    if config.sources.is_empty() {
        report.warn_near(
            None,
            "the config has no `sources`, so `run` has nothing to watch",
            "add a `folder` or an `amperity` source",
        );
    }
    for source in &config.sources {
        let SourceKind::Folder(folder) = &source.kind else { continue };
        let (name, path) = (&source.name, folder.path.display());
        if matches!(folder.path.try_exists(), Ok(false)) {
            report.warn_near(
                None,
                format!("the folder {path} of the source `{name}` does not exist"),
                "create it, or correct `folder`",
            );
        } else if Listing::of(&folder.path, &folder.include).included().next().is_none()
            && Listing::of(&folder.path, &Include::default()).included().next().is_some()
        {
            report.warn_near(
                None,
                format!("the source `{name}` includes none of the exports in {path}"),
                "write `include` like ['events-*.csv']",
            );
        }
    }
    if config.retention < DAY {
        report.warn_near(
            None,
            format!("`retention` is only {}", roughly(config.retention)),
            "if months were meant, write days, such as 365d",
        );
    }
}

/// Warns of what is valid, but would leave somebody not told.
fn check_audiences(config: &Config, rules: &RuleSet, rules_are_the_configs: bool, report: &Diagnostics) {
    let alerting = rules.alerting();
    for audience in &config.audiences {
        let subscription = &audience.subscription;
        if audience.members.is_empty() {
            report.warn(
                &audience.place,
                format!("the audience `{}` has no member", audience.name),
                format!("add one of {}", crate::channel::names()),
            );
        }
        let names = alerting.iter().map(|rule| rule.name()).chain(rules.inactive.iter().map(|rule| rule.name.as_str()));
        let tags = alerting.iter().flat_map(|rule| &rule.card.tags).flat_map(|tag| tag_spellings(tag));
        for (what, patterns, known) in [
            ("rule", subscription.rules.as_deref().unwrap_or_default(), names.collect::<Vec<_>>()),
            ("tag", &subscription.tags, tags.collect()),
        ] {
            for pattern in patterns
                .iter()
                .filter(|pattern| rules_are_the_configs && !known.iter().any(|name| pattern.is_match(name)))
            {
                let written = pattern.glob().glob();
                let help = near_miss(written, known.iter().copied()).map_or_else(
                    || "`auditbell rules` lists them".to_owned(),
                    |meant| format!("did you mean `{meant}`?"),
                );
                report.warn(
                    &audience.place,
                    format!("`{}` subscribes to `{written}`, which matches no {what}", audience.name),
                    help,
                );
            }
        }
    }

    check_hearing(config, &alerting, report);
}

fn check_hearing(config: &Config, rules: &[&Rule], report: &Diagnostics) {
    const HELP: &str = "the alerts are only recorded; widen an audience's `subscribe`";
    let listening: Vec<_> = config.audiences.iter().filter(|audience| !audience.members.is_empty()).collect();
    let mut built_in = Vec::new();
    for rule in rules.iter().filter(|rule| !listening.iter().any(|audience| audience.subscription.wants(&rule.card))) {
        if rule.card.level == Level::Informational && rule.risk.is_some() {
            // It is heard through the sum.
        } else if !rule.builtin {
            report.warn(
                &rule.place,
                format!("no audience would hear `{}` (level {})", rule.name(), rule.card.level),
                HELP,
            );
        } else if rule.card.level > Level::Informational {
            built_in.push(rule.name());
        }
    }
    if listening.is_empty() {
        report.warn_near(None, "no audience would hear any rule", "add one with a member under `audiences`");
    } else if !built_in.is_empty() {
        report.warn_near(None, format!("no audience would hear these built-in rules: {}", built_in.join(", ")), HELP);
    }
}
