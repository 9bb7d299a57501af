//! Results to standard output, in the format that was asked for.

use std::io::{self, BufWriter, Write};
use std::sync::mpsc;

use anyhow::Result;
use serde::Serialize;

use crate::alert::{Alert, Level};
use crate::event::Site;
use crate::render::report::Report;
use crate::render::{csv, json, terminal};
use crate::text::count;
use crate::time::Timestamp;

const ALERTS_A_BATCH: usize = 1024;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    Text,
    Json,
}

#[derive(clap::Args)]
pub struct FormatArg {
    /// `json` is one object a line
    #[arg(long, value_enum, default_value = "text")]
    pub format: Format,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum AlertFormat {
    Text,
    /// One object a line
    Json,
    /// Safe to open in a spreadsheet
    Csv,
    /// A self-contained report
    Html,
}

/// Colours are kept only on a terminal, and never with `NO_COLOR`.
pub fn print(text: &str) -> Result<()> {
    let mut out = anstream::stdout().lock();
    out.write_all(text.as_bytes())?;
    Ok(out.flush()?)
}

pub fn to_stderr(text: &str) {
    // If standard error is gone, there is nowhere left to say so.
    anstream::stderr().write_all(text.as_bytes()).ok();
}

pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

pub fn json_lines<T: Serialize>(rows: impl IntoIterator<Item = T>) -> Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    rows.into_iter().try_for_each(|row| json::line(&mut out, &row))?;
    Ok(out.flush()?)
}

impl FormatArg {
    /// Prints rows as JSON lines or as a table. With no rows, `nothing` goes to the log instead.
    pub fn list<T: Serialize, const N: usize>(
        &self,
        rows: &[T],
        nothing: &str,
        header: [&str; N],
        cells: impl Fn(&T) -> [String; N],
    ) -> Result<()> {
        match self.format {
            Format::Json => json_lines(rows),
            Format::Text if rows.is_empty() => {
                tracing::info!("{nothing}");
                Ok(())
            }
            Format::Text => print(&terminal::table(header, rows.iter().map(cells))),
        }
    }
}

/// Prints the alerts that `fetch` hands over, and gives their number in words: `3 alerts (1 high, 2 low)`.
pub fn alerts(
    fetch: impl FnOnce(&mut dyn FnMut(Alert) -> Result<()>) -> Result<()>,
    format: AlertFormat,
    scope: &str,
    site: &Site,
    now: Timestamp,
) -> Result<String> {
    let (mut levels, mut backlog) = (Levels::default(), 0);
    // One thread fetches the alerts while another writes them out.
    std::thread::scope(|threads| {
        let (sender, batches) = mpsc::sync_channel(4);
        let writer = threads.spawn(move || write_alerts(batches.into_iter().flatten(), format, scope, site, now));
        let mut batch = Vec::new();
        let fetched = fetch(&mut |alert| {
            levels.add(alert.rule.level);
            backlog += u64::from(alert.backlog);
            batch.push(alert);
            if batch.len() == ALERTS_A_BATCH {
                sender.send(std::mem::replace(&mut batch, Vec::with_capacity(ALERTS_A_BATCH)))?;
            }
            Ok(())
        });
        let fetched = fetched.and_then(|()| Ok(sender.send(batch)?));
        drop(sender);
        // If the writer has failed, that is also why the sending did.
        writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(fetched)
    })?;
    let unsent = (backlog > 0).then(|| format!("; {} of them backlog, and not sent", indicatif::HumanCount(backlog)));
    Ok(levels.in_words("alert") + &unsent.unwrap_or_default())
}

/// How many there are of each level.
#[derive(Default)]
pub struct Levels([u64; Level::ALL.len()]);

impl Levels {
    pub fn add(&mut self, level: Level) {
        self.0[level as usize] += 1;
    }

    pub fn in_words(&self, noun: &str) -> String {
        let present = Level::ALL.iter().zip(self.0).rev().filter(|(_, number)| *number > 0);
        let parts: Vec<_> =
            present.map(|((name, _), number)| format!("{} {name}", indicatif::HumanCount(number))).collect();
        if parts.is_empty() {
            format!("no {noun}s")
        } else {
            format!("{} ({})", count(self.0.iter().sum(), noun), parts.join(", "))
        }
    }
}

fn write_alerts(
    mut alerts: impl Iterator<Item = Alert>,
    format: AlertFormat,
    scope: &str,
    site: &Site,
    now: Timestamp,
) -> Result<()> {
    let mut out = BufWriter::with_capacity(1 << 18, io::stdout().lock());
    match format {
        AlertFormat::Text => {
            let coloured = anstream::AutoStream::choice(&io::stdout()) != anstream::ColorChoice::Never;
            for entry in alerts.map(|alert| terminal::alert_entry(&alert, site)) {
                if coloured {
                    write!(out, "{entry}")
                } else {
                    write!(out, "{}", anstream::adapter::strip_str(&entry))
                }?;
            }
        }
        AlertFormat::Json => {
            let mut line = Vec::new();
            for alert in alerts {
                line.clear();
                json::alert_line(&mut line, &alert)?;
                out.write_all(&line)?;
            }
        }
        AlertFormat::Csv => {
            let mut table = csv::Table::new(&mut out)?;
            alerts.try_for_each(|alert| alert.events.first().map_or(Ok(()), |event| table.add(&alert, event)))?;
            table.finish()?;
        }
        AlertFormat::Html => {
            let mut report = Report::default();
            alerts.for_each(|alert| report.add(alert));
            writeln!(out, "{}", report.html(scope, site, now)?)?;
        }
    }
    Ok(out.flush()?)
}
