//! `auditbell scan`

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context as _, Result, ensure};

use super::Done;
use super::context::{Context, RuleArgs, accept, runtime};
use super::output::{self, AlertFormat};
use super::records::{self, DateArg, Tally};
use crate::config::{Amperity, Config, Include, SourceKind};
use crate::pipeline::Pipeline;
use crate::source::decode::Block;
use crate::source::{Api, Intake, Poller};
use crate::store::AlertFilter;
use crate::text::suggest;
use crate::time::{Moment, Timestamp};
use crate::yaml::Diagnostics;

const EXAMPLES: &str = "\
Examples:
  auditbell scan events.csv
  auditbell scan exports/ --rules my-rule.yml --since 90d
  auditbell scan --source live --since 30d --format html > report.html";

/// Backtest the rules on files or a source; store and send nothing
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Exports, folders of them, or - for standard input
    #[arg(value_name = "PATH", required_unless_present = "source")]
    paths: Vec<PathBuf>,

    /// Read this source of the config instead
    #[arg(long, value_name = "NAME", conflicts_with = "paths")]
    source: Option<String>,

    /// Pass over earlier records: an age (30d), a date or a time
    #[arg(long, value_name = "WHEN", value_parser = Moment::parse)]
    since: Option<Moment>,

    /// Pass over records from this moment on
    #[arg(long, value_name = "WHEN", value_parser = Moment::parse)]
    until: Option<Moment>,

    #[arg(long, value_enum, default_value = "text")]
    format: AlertFormat,

    #[command(flatten)]
    rules: RuleArgs,

    #[command(flatten)]
    dates: DateArg,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Done> {
        let (started, now) = (Instant::now(), Timestamp::now());
        let (config, rules) = context.rules(&self.rules)?;
        let period = self.since.map_or(Timestamp::MIN, |since| since.resolve(now))
            ..self.until.map_or(Timestamp::MAX, |until| until.resolve(now));
        ensure!(period.start < period.end, "--since is not before --until, so no record would count; swap them");

        let mut pipeline = Pipeline::in_memory(rules.clone())?;
        let mut rejects = Vec::new();
        let mut intake = Intake::new(rules.clone(), |batch| {
            rejects.extend(pipeline.commit("scan", &batch, now)?.into_iter().flatten().filter(|_| batch.overlaps));
            Ok(())
        });
        intake.period = period;
        let mut tally = self.read(&config, &mut intake, now)?;
        intake.end_pass()?;
        drop(intake);
        pipeline.finish(now)?;

        // Those of files were reported as they were read.
        rejects.iter().for_each(|reject| tracing::warn!("{}: {}", reject.file, reject.cause));
        let read = pipeline.store().source("scan")?;
        (tally.records, tally.rejected) = (read.records, tally.rejected + rejects.len() as u64);

        let scope = format!("Scan of {}", tally.describe());
        let alerts =
            output::alerts(pipeline.store(), &AlertFilter::default(), self.format, &scope, rules.calendar().zone)?;
        tracing::info!("{}: {alerts}, in {:.2} s", tally.describe(), started.elapsed().as_secs_f64());
        Ok(Done::clean_if(tally.is_clean()))
    }

    fn read(&self, config: &Config, intake: &mut Intake, now: Timestamp) -> Result<Tally> {
        let take = |file: &str, block: &Block| {
            intake.take(block, file);
            intake.commit_if_full()
        };
        let Some(name) = &self.source else {
            return records::read(&self.paths, &Include::default(), self.dates.date_order, take);
        };
        let unknown = || {
            format!(
                "the config has no source named `{name}`; {}",
                suggest(name, config.sources.iter().map(|source| source.name.as_str()))
            )
        };
        match &config.sources.iter().find(|source| source.name == *name).with_context(unknown)?.kind {
            SourceKind::Folder(folder) => records::read(
                std::slice::from_ref(&folder.path),
                &folder.include,
                self.dates.date_order.or(folder.date_order),
                take,
            ),
            SourceKind::Amperity(api) => self.read_api(api, intake, now),
        }
    }

    fn read_api(&self, config: &Amperity, intake: &mut Intake, now: Timestamp) -> Result<Tally> {
        let report = Diagnostics::default();
        let api = Api::new(config, &report);
        accept(&report)?;
        let runtime = runtime()?;
        let mut poller =
            Poller::new(api.context("the source has no credentials")?, config.clone(), runtime.handle().clone());

        let range = self.since.unwrap_or(config.since).resolve(now)..intake.period.end.min(now);
        let bar = indicatif::ProgressBar::new(range.end.since(range.start).as_secs()).with_style(records::bar_style()?);
        let outcome = poller.read(range.clone(), now, intake, |_, until| {
            bar.set_position(until.since(range.start).as_secs());
            Ok(())
        })?;
        bar.finish_and_clear();
        let mut tally = Tally::default();
        if let Err(failure) = outcome {
            tally.fail(&format!("cannot read the API of {}: {failure}", config.tenant));
        }
        Ok(tally)
    }
}
