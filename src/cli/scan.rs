//! `auditbell scan`

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context as _, Result, ensure};
use chrono_tz::Tz;

use super::context::{Context, RuleArgs, accept, runtime};
use super::output::{self, AlertFormat};
use super::records::{DateArg, Records, Tally, bar_style, period};
use super::{Done, cases, forecast, history};
use crate::case::Labeller;
use crate::config::{Amperity, Config, SourceKind};
use crate::event::Site;
use crate::pipeline::{Learning, Pipeline, Purpose};
use crate::rule::Matcher;
use crate::source::{Api, Intake, Poller, Progress};
use crate::status::learning;
use crate::store::CaseFilter;
use crate::text::{count, suggest};
use crate::time::{Moment, Timestamp};
use crate::yaml::Diagnostics;

const EXAMPLES: &str = "\
Examples:
  auditbell scan events.csv
  auditbell scan exports/ --cases
  auditbell scan exports/ --audience security
  auditbell scan exports/ --rules my-rule.yml --since 90d
  auditbell scan --history --rules my-rule.yml
  auditbell scan --source live --since 30d --format html > report.html";

/// Backtest the rules on files, a source or the history; store and send nothing
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Exports, folders of them, or - for standard input
    #[arg(value_name = "PATH", required_unless_present_any = ["source", "history"])]
    paths: Vec<PathBuf>,

    /// Read this source of the config instead
    #[arg(long, value_name = "NAME", conflicts_with = "paths")]
    source: Option<String>,

    /// Read the history instead
    #[arg(long, conflicts_with_all = ["paths", "source"])]
    history: bool,

    /// Pass over earlier records: an age (30d), a date or a time
    #[arg(long, value_name = "WHEN", value_parser = Moment::parse)]
    since: Option<Moment>,

    /// Pass over records from this moment on
    #[arg(long, value_name = "WHEN", value_parser = Moment::parse)]
    until: Option<Moment>,

    /// List cases instead of alerts
    #[arg(long)]
    cases: bool,

    /// Say how many messages a week this audience of the config would have got, and from which rules
    #[arg(long, value_name = "NAME", conflicts_with = "cases")]
    audience: Option<String>,

    #[arg(long, value_enum, default_value = "text")]
    format: AlertFormat,

    #[command(flatten)]
    rules: RuleArgs,

    #[command(flatten)]
    dates: DateArg,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Done> {
        let (started, now) = (Instant::now(), context.clock.now());
        let (config, rules) = context.rules(&self.rules)?;
        let audience = self.audience.as_ref().map(|name| config.audience(name).map(forecast::audience)).transpose()?;
        let is_plain = matches!(self.format, AlertFormat::Text | AlertFormat::Json);
        ensure!(audience.is_none() || is_plain, "--audience gives a few figures; ask for them as text or json");
        let period = period(self.since, self.until, now)?;
        let history = self.history.then(|| history::open(context, &config)).transpose()?;
        let records = Records { history, period, ..Records::new(&self.paths, &self.dates, now) };

        let purpose = if self.cases || audience.is_some() { Purpose::Backtest } else { Purpose::List };
        let mut pipeline = Pipeline::in_memory(rules.clone(), purpose, now)?;
        let matcher = Matcher::new(rules.clone()).drafting(purpose != Purpose::List);
        let (mut rejects, mut oldest) = (Vec::new(), Timestamp::MAX);
        let mut intake = Intake::new(&context.clock, |batch| {
            oldest = batch.oldest.map_or(oldest, |at| at.min(oldest));
            let new = pipeline.commit("scan", &batch)?.into_iter().flatten();
            rejects.extend(new.filter(|reject| batch.overlaps || reject.line == 0));
            Ok(())
        });
        let mut tally = self.read(&config, matcher, records, &mut intake)?;
        intake.end_pass(Progress::Complete)?;
        drop(intake);
        pipeline.judge()?;

        // What a file's line shows by itself was reported as it was read.
        rejects.iter().for_each(|reject| tracing::warn!("{}: {}", reject.file, reject.cause));
        let read = pipeline.store().source("scan")?;
        (tally.records, tally.rejected) =
            (read.records, tally.rejected + rejects.iter().map(|reject| reject.count).sum::<u64>());

        let found = match audience {
            Some(audience) => {
                let (name, forecast) = (audience.name.clone(), pipeline.forecast(audience)?);
                forecast::print(&name, &forecast, read.newest.unwrap_or_default().since(oldest), self.format)?;
                count(forecast.messages, "message")
            }
            None => self.print(&pipeline, &format!("Scan of {}", tally.describe()), rules.site(), now)?,
        };
        if read.newest.is_some() {
            report_learning(pipeline.rules_learning()?, read.newest, rules.calendar().zone);
        }
        tracing::info!("{}: {found}, in {:.2} s", tally.describe(), started.elapsed().as_secs_f64());
        Ok(Done::clean_if(tally.is_clean()))
    }

    /// Gives the number of alerts or cases in words.
    fn print(&self, pipeline: &Pipeline, scope: &str, site: &Site, now: Timestamp) -> Result<String> {
        let store = pipeline.store();
        if self.cases {
            pipeline.file_cases()?;
            return cases::list(store, &store.cases(&CaseFilter::default())?, self.format, scope, site, now);
        }
        let mut labeller = Labeller::default();
        output::alerts(|take| pipeline.each_alert(|alert| take(labeller.label(alert))), self.format, scope, site, now)
    }

    fn read<'a>(
        &self,
        config: &'a Config,
        mut matcher: Matcher,
        mut records: Records<'a>,
        intake: &mut Intake,
    ) -> Result<Tally> {
        if let Some(name) = &self.source {
            let names = config.sources.iter().map(|source| source.name.as_str());
            let source = config.sources.iter().find(|source| source.name == *name);
            match &source
                .with_context(|| format!("the config has no source named `{name}`; {}", suggest(name, names)))?
                .kind
            {
                SourceKind::Folder(folder) => {
                    records.paths = std::slice::from_ref(&folder.path);
                    records.include = folder.include.clone();
                    records.locale.order = records.locale.order.or(folder.locale.order);
                    records.locale.zone = records.locale.zone.or(folder.locale.zone);
                }
                SourceKind::Amperity(api) => {
                    return read_api(api, matcher, self.since.unwrap_or(api.since), self.until, intake);
                }
            }
        }
        records.read(|event| matcher.test(event), |block, file| intake.take(block, file))
    }
}

/// A backtest that is quiet only for want of a past must not pass for a clean one.
fn report_learning(all: Learning, newest: Option<Timestamp>, zone: Tz) {
    let last = all.values().flatten().max().copied();
    let unfinished = learning::unfinished(all, newest);
    learning::lines(&unfinished, zone).iter().for_each(|line| tracing::info!("{line}"));
    if let Some(last) = last.filter(|_| unfinished.is_empty()) {
        tracing::info!("rules that judge by the past were learning until {}", last.local(zone));
    }
}

fn read_api(
    config: &Amperity,
    matcher: Matcher,
    since: Moment,
    until: Option<Moment>,
    intake: &mut Intake,
) -> Result<Tally> {
    let (report, runtime) = (Diagnostics::default(), runtime()?);
    let api = Api::new(config, &report);
    accept(&report)?;
    let mut poller =
        Poller::new(api.context("the source has no credentials")?, config.clone(), matcher, runtime.handle().clone());

    let bar = indicatif::ProgressBar::no_length().with_style(bar_style()?);
    let pass = poller.read_period(since, until, intake, |done, whole| {
        bar.set_length(whole.as_secs());
        bar.set_position(done.as_secs());
    })?;
    bar.finish_and_clear();
    for warning in pass.warnings.unwrap_or_default().values() {
        tracing::warn!("{warning}");
    }
    let mut tally = Tally::default();
    if let Some(failure) = pass.failure {
        tally.fail(&format!("cannot read the API of {}: {failure}", config.tenant));
    }
    Ok(tally)
}
