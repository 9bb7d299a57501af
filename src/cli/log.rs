//! Log lines on standard error, for a terminal or for the journal.

use std::fmt;

use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

use crate::journal;
use crate::render::terminal::{BAD, DIM, style};
use crate::text::inert;

pub fn start() {
    let setting = std::env::var("AUDITBELL_LOG").ok().filter(|level| !level.is_empty());
    let level = setting.as_deref().map_or(Ok(LevelFilter::INFO), str::parse);
    let lines =
        tracing_subscriber::fmt::layer().event_format(Line { journal: journal::is_reading(&std::io::stderr()) });
    // Only our own lines, at any level: a library's could hold a URL or a header.
    let ours = Targets::new().with_target("auditbell", level.clone().unwrap_or(LevelFilter::INFO));
    tracing_subscriber::registry()
        .with(lines.with_writer(anstream::stderr).log_internal_errors(false))
        .with(ours)
        .init();
    if level.is_err() {
        tracing::warn!("AUDITBELL_LOG is not a level; use error, warn, info or debug");
    }
}

struct Line {
    journal: bool,
}

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static> FormatEvent<S, N> for Line {
    fn format_event(&self, _: &FmtContext<S, N>, mut out: Writer, event: &Event) -> fmt::Result {
        let mut message = String::new();
        event.record(&mut |_: &tracing::field::Field, value: &dyn fmt::Debug| message = format!("{value:?}"));
        let message = inert(&message, 2000);
        let (priority, label, style) = match *event.metadata().level() {
            Level::ERROR => (3, "error: ", BAD.bold()),
            Level::WARN => (4, "warning: ", style(crate::alert::Level::Medium)),
            Level::INFO => (6, "", anstyle::Style::new()),
            _ => (7, "debug: ", DIM),
        };
        // The journal adds the time, and reads the priority from this prefix.
        if self.journal {
            writeln!(out, "<{priority}>{message}")
        } else {
            writeln!(out, "{style}{label}{style:#}{message}")
        }
    }
}
