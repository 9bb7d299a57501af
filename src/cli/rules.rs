//! `auditbell rules`

use anyhow::{Result, bail};
use serde::Serialize;

use super::Done;
use super::context::{Context, RuleArgs};
use super::output::{self, Format, FormatArg};
use crate::alert::RuleCard;
use crate::rule::{Rule, RuleSet, guards};
use crate::text::{near_miss, steers};

/// List the active rules, or print one
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  auditbell rules\n  auditbell rules pii-viewed --rules builtin > rules/pii-viewed.yml    Copy a built-in rule"
)]
pub struct Args {
    /// The rule to print
    name: Option<String>,

    #[command(flatten)]
    format: FormatArg,

    #[command(flatten)]
    rules: RuleArgs,
}

#[derive(Serialize)]
struct Row<'a> {
    #[serde(flatten)]
    card: &'a RuleCard,
    kind: &'static str,
    file: &'a str,
}

impl<'a> From<&'a Rule> for Row<'a> {
    fn from(rule: &'a Rule) -> Self {
        Self { card: &rule.card, kind: rule.kind.name(), file: &rule.place.file.name }
    }
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Done> {
        let (_, rules) = context.rules(&self.rules)?;
        match (&self.name, self.format.format) {
            (Some(name), Format::Json) => output::json_lines([Row::from(find(&rules, name)?)])?,
            (Some(name), Format::Text) => {
                let inactive = rules.inactive.iter().find(|rule| rule.name == *name);
                let text = inactive.map_or_else(|| find(&rules, name).map(|rule| &rule.text), |rule| Ok(&rule.text))?;
                output::print(&text.replace(|c| steers(c) && c != '\n', " "))?;
            }
            (None, _) => {
                let rows: Vec<_> = rules.alerting().into_iter().map(Row::from).collect();
                self.format.list(&rows, "there are no rules", ["NAME", "LEVEL", "KIND", "TITLE"], |row| {
                    [&row.card.name, row.card.level.name(), row.kind, &row.card.title].map(str::to_owned)
                })?;
                rules.inactive.iter().for_each(|rule| tracing::info!("{} is inactive: {}", rule.name, rule.reason));
            }
        }
        Ok(Done::Clean)
    }
}

pub fn find<'a>(rules: &'a RuleSet, name: &str) -> Result<&'a Rule> {
    if let Some(rule) = rules.find(name).or_else(|| guards().find(name)) {
        return Ok(rule);
    }
    if let Some(rule) = rules.inactive.iter().find(|rule| rule.name == name) {
        bail!("the rule `{name}` is inactive: {}", rule.reason);
    }
    match near_miss(name, rules.rules.iter().map(Rule::name)) {
        Some(meant) => bail!("there is no active rule named `{name}`; did you mean `{meant}`?"),
        None => {
            bail!("there is no active rule named `{name}`; `auditbell rules` lists them, and --rules PATH loads others")
        }
    }
}
