//! Records, and counts of them, as tables that are safe in a terminal or a spreadsheet.

use std::io::{self, Write};

use anstyle::Style;
use chrono_tz::Tz;
use indicatif::HumanCount;
use unicode_width::UnicodeWidthStr;

use super::csv::write_row;
use super::terminal::{BOLD, DIM};
use crate::event::{Column, Event};
use crate::text::inert;

const HEADER: [&str; 6] = ["TIME", "ACTOR", "ACTION", "OBJECT", "FROM", "EVENT"];
const STYLES: [Style; 6] = [DIM, Style::new(), BOLD, Style::new(), Style::new(), DIM];
const CELL_CHARACTERS: usize = 120;
/// A longer cell pushes the rest of its own line aside, and not that of every line.
const WIDEST_COLUMN: usize = 44;
const BAR_CELLS: u64 = 20;

/// A line for each record. It comes in pages, so that a long one can start before its end is known.
pub struct Listing {
    zone: Tz,
    widths: [usize; HEADER.len()],
    has_header: bool,
}

impl Listing {
    pub fn new(zone: Tz) -> Self {
        Self { zone, widths: HEADER.map(str::len), has_header: false }
    }

    pub fn page(&mut self, events: &[Event]) -> String {
        let rows: Vec<_> = events.iter().map(|event| self.cells(event)).collect();
        for row in &rows {
            for (width, cell) in self.widths.iter_mut().zip(row) {
                *width = (*width).max(cell.width().min(WIDEST_COLUMN));
            }
        }
        let mut text = String::new();
        if !rows.is_empty() && !std::mem::replace(&mut self.has_header, true) {
            text = self.line(&HEADER.map(str::to_owned), [BOLD; HEADER.len()]);
        }
        text.extend(rows.iter().map(|row| self.line(row, STYLES)));
        text
    }

    fn cells(&self, event: &Event) -> [String; HEADER.len()] {
        let (time, actor, action) = (event.at().local(self.zone), event.actor(), event.bare_type());
        [
            Some(time.as_str()),
            actor.as_deref(),
            Some(action.strip_prefix("amperity.").unwrap_or(action)),
            event.object(),
            event.get(Column::OriginIp),
            Some(event.id()),
        ]
        .map(|cell| inert(cell.unwrap_or("-"), CELL_CHARACTERS).into_owned())
    }

    fn line(&self, cells: &[String; HEADER.len()], styles: [Style; HEADER.len()]) -> String {
        let mut line = String::new();
        for ((cell, style), width) in cells.iter().zip(styles).zip(self.widths) {
            line.push_str(&format!("{style}{cell}{style:#}{:pad$}", "", pad = width.saturating_sub(cell.width()) + 2));
        }
        line.trim_end_matches(' ').to_owned() + "\n"
    }
}

/// Counts as lines, each with its share of all the records and a bar.
pub struct Chart {
    pub total: u64,
    pub highest: u64,
}

impl Chart {
    pub fn header(&self, field: &str) -> String {
        let (field, width, bar) = (inert(field, 60).to_uppercase(), self.count_width(), BAR_CELLS as usize);
        format!("{BOLD}{:>width$}   SHARE  {:bar$}  {field}{BOLD:#}\n", "COUNT", "")
    }

    pub fn line(&self, value: Option<&str>, count: u64) -> String {
        let value = value.map_or_else(|| format!("{DIM}(null){DIM:#}"), |value| inert(value, 600).into_owned());
        let share = count as f64 * 100.0 / self.total as f64;
        let bar = "■".repeat((count * BAR_CELLS).div_ceil(self.highest.max(1)) as usize);
        let (count, width, cells) = (HumanCount(count).to_string(), self.count_width(), BAR_CELLS as usize);
        format!("{count:>width$}  {share:5.1}%  {DIM}{bar:cells$}{DIM:#}  {value}\n")
    }

    fn count_width(&self) -> usize {
        HumanCount(self.highest).to_string().len().max("COUNT".len())
    }
}

/// Records as CSV, which auditbell can read again.
pub struct Sheet<'a, W: Write> {
    out: csv::Writer<W>,
    extra_columns: &'a [String],
}

impl<'a, W: Write> Sheet<'a, W> {
    pub fn new(out: W, extra_columns: &'a [String]) -> io::Result<Self> {
        let mut out = csv::Writer::from_writer(out);
        let documented = Column::ALL.map(|(_, name)| name);
        write_row(&mut out, documented.into_iter().chain(extra_columns.iter().map(String::as_str)))?;
        Ok(Self { out, extra_columns })
    }

    pub fn add(&mut self, event: &Event) -> io::Result<()> {
        let documented = Column::ALL.map(|(column, _)| event.get(column));
        let extra = self.extra_columns.iter().map(|name| event.extra(name));
        write_row(&mut self.out, documented.into_iter().chain(extra).map(Option::unwrap_or_default))
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.out.flush()
    }
}
