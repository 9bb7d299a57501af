//! `auditbell search`

use std::io::{self, BufWriter, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Result, bail};
use chrono_tz::Tz;
use indicatif::HumanCount;

use super::context::{Context, accept};
use super::records::{DateArg, Records, Tally, period};
use super::{Done, history, output};
use crate::condition::{Condition, parse_field};
use crate::config::Config;
use crate::correlate::EventKey;
use crate::event::{Event, Field, Site};
use crate::render::csv::write_row;
use crate::render::json;
use crate::render::records::{Chart, Listing, Sheet};
use crate::search::{Count, Counter, Filter, Finds, Found, Query, Spool, why_nothing};
use crate::store::Store;
use crate::text::{count, inert};
use crate::time::Moment;
use crate::yaml::Diagnostics;

const EXAMPLES: &str = "\
Examples:
  auditbell search --where actor=ana@example.com --since 7d
  auditbell search --where action=query.exec/download --count-by actor
  auditbell search exports/ --where 'object_name=*loyalty*' --format csv > loyalty.csv";

/// The lines of text that are aligned and printed together.
const PAGE_LINES: usize = 1000;

/// List or count the records of the history, or of files
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Exports, folders of them, or - for standard input [default: the history]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,

    /// Only records with this value; * stands for any text (repeatable)
    #[arg(long = "where", value_name = "FIELD=PATTERN", value_parser = Condition::parse)]
    conditions: Vec<Condition>,

    /// Pass over earlier records: an age (30d), a date or a time
    #[arg(long, value_name = "WHEN", value_parser = Moment::parse)]
    since: Option<Moment>,

    /// Pass over records from this moment on
    #[arg(long, value_name = "WHEN", value_parser = Moment::parse)]
    until: Option<Moment>,

    /// Only the newest N records, or with --count-by the N most frequent values
    #[arg(long, value_name = "N", value_parser = |text: &str| text.parse::<NonZeroUsize>().map_err(|_| "write a number from 1 up"))]
    limit: Option<NonZeroUsize>,

    /// Count the records for each value of this field
    #[arg(long, value_name = "FIELD", value_parser = parse_field)]
    count_by: Option<Field>,

    #[arg(long, value_enum, default_value = "text")]
    format: Format,

    #[command(flatten)]
    dates: DateArg,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    /// One object a line
    Json,
    /// Safe to open in a spreadsheet
    Csv,
}

/// Where the records that fit are to be had.
enum Place {
    History(Box<Store>),
    /// Those of files, which have been through the filter.
    Files(Spool),
}

impl Place {
    fn each_match(&mut self, filter: &mut Filter, take: impl FnMut(EventKey, &Event) -> Result<()>) -> Result<()> {
        match self {
            Self::History(store) => filter.each_in(store, take)?,
            Self::Files(spool) => spool.each_record(take)?,
        }
        filter.check_fields()
    }

    fn event(&mut self, key: EventKey) -> Result<Event> {
        match self {
            Self::History(store) => store.event(key),
            Self::Files(spool) => spool.event(key),
        }
    }
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Done> {
        let now = context.clock.now();
        let query = Query { conditions: self.conditions.clone(), period: period(self.since, self.until, now)? };
        let is_condition = |path: &&PathBuf| path.to_string_lossy().contains('=') && !path.exists();
        if let Some(path) = self.paths.iter().find(is_condition) {
            bail!(
                "there is no file named {0}; for a condition, write --where {0}",
                inert(&path.to_string_lossy(), 200)
            );
        }
        let config = self.config(context)?;
        let site = &config.settings.site;
        let mut filter = Filter::new(&query, self.count_by.as_ref(), site);

        let mut tally = Tally::default();
        let mut place = if self.paths.is_empty() {
            Place::History(history::open(context, &config)?.into())
        } else {
            let mut spool = Spool::new()?;
            tally = Records { period: query.period.clone(), ..Records::new(&self.paths, &self.dates, now) }.read(
                |event| filter.admits(event).then(|| event.identified()),
                |block, _| block.kept.iter().try_for_each(|event| spool.add(event)),
            )?;
            Place::Files(spool)
        };
        let outcome = match &self.count_by {
            Some(field) => self.count(&mut place, &mut filter, field, site)?,
            None => self.list(&mut place, &mut filter, site.calendar.zone)?,
        };

        let scope =
            if self.paths.is_empty() { "in the history".to_owned() } else { format!("among {}", tally.describe()) };
        match (outcome, why_nothing(&query)) {
            (Some(outcome), _) => tracing::info!("{scope}: {outcome}"),
            (None, Some(advice)) => tracing::info!("no record matches {scope}; {advice}"),
            (None, None) => tracing::info!("no record matches {scope}"),
        }
        Ok(Done::clean_if(tally.is_clean()))
    }

    /// Files need no config, but one that is there gives the time zone and the derived fields.
    fn config(&self, context: &Context) -> Result<Config> {
        if self.paths.is_empty() {
            return context.config_for_state();
        }
        let report = Diagnostics::default();
        let config = Config::load(context.config_path.as_deref(), &report);
        accept(&report).map(|()| config)
    }

    /// Says how many were found, unless none was.
    fn list(&self, place: &mut Place, filter: &mut Filter, zone: Tz) -> Result<Option<String>> {
        let mut finds = Finds::new(self.limit);
        place.each_match(filter, |key, event| {
            finds.add(key, event);
            Ok(())
        })?;
        let found = finds.finish();
        print_records(&found, place, self.format, zone)?;
        let shown = found.keys().len() as u64;
        let cut = if shown < found.total { format!(", the newest {} shown", HumanCount(shown)) } else { String::new() };
        Ok((found.total > 0).then(|| format!("{} found{cut}", count(found.total, "record"))))
    }

    /// Says how many records and values were found, unless none was.
    fn count(&self, place: &mut Place, filter: &mut Filter, field: &Field, site: &Site) -> Result<Option<String>> {
        let mut counter = Counter::new(field, site);
        place.each_match(filter, |_, event| counter.add(event))?;
        let mut counts = counter.finish();
        let (total, values) = (counts.iter().map(|row| row.count).sum(), counts.len());
        counts.truncate(self.limit.map_or(values, NonZeroUsize::get));
        print_counts(&counts, total, field, self.format)?;
        let cut = if counts.len() < values { format!(", the top {} shown", counts.len()) } else { String::new() };
        Ok((total > 0)
            .then(|| format!("{} found, with {}{cut}", count(total, "record"), count(values as u64, "value"))))
    }
}

fn print_records(found: &Found, place: &mut Place, format: Format, zone: Tz) -> Result<()> {
    let mut events = found.keys().map(|key| place.event(key));
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout());
    match format {
        Format::Text => {
            let mut listing = Listing::new(zone);
            while events.len() > 0 {
                let page: Vec<_> = events.by_ref().take(PAGE_LINES).collect::<Result<_>>()?;
                output::print(&listing.page(&page))?;
            }
        }
        Format::Json => events.try_for_each(|event| anyhow::Ok(json::line(&mut out, &event?)?))?,
        Format::Csv => {
            let mut sheet = Sheet::new(&mut out, &found.extra_columns)?;
            events.try_for_each(|event| anyhow::Ok(sheet.add(&event?)?))?;
            sheet.finish()?;
        }
    }
    Ok(out.flush()?)
}

fn print_counts(counts: &[Count], total: u64, field: &Field, format: Format) -> Result<()> {
    match format {
        Format::Text => {
            let Some(first) = counts.first() else { return Ok(()) };
            let chart = Chart { total, highest: first.count };
            output::print(&chart.header(field.name()))?;
            counts.chunks(PAGE_LINES).try_for_each(|page| {
                output::print(&page.iter().map(|row| chart.line(row.value.as_deref(), row.count)).collect::<String>())
            })
        }
        Format::Json => output::json_lines(counts),
        Format::Csv => {
            let mut out = csv::Writer::from_writer(io::stdout().lock());
            write_row(&mut out, [field.name(), "count"])?;
            for row in counts {
                write_row(&mut out, [row.value.as_deref().unwrap_or_default(), &row.count.to_string()])?;
            }
            Ok(out.flush()?)
        }
    }
}
