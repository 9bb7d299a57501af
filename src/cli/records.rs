//! Reads the files, folders, standard input or history that a command is given.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use chrono_tz::Tz;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::history;
use crate::config::Include;
use crate::event::{DateOrder, Event, Locale, parse_zone};
use crate::source::decode::{Block, Halt, Input, Options, Reader};
use crate::source::{Listing, passed_over, unreadable};
use crate::store::Store;
use crate::text::count;
use crate::time::{Moment, Timestamp};

const STANDARD_INPUT: &str = "-";
const REJECTS_SHOWN: u64 = 100;
const PROGRESS_AFTER: Duration = Duration::from_millis(500);

#[derive(clap::Args)]
pub struct DateArg {
    /// How to read dates such as 3/4/2026, where the file itself does not show it
    #[arg(long, value_enum, value_name = "ORDER")]
    pub date_order: Option<DateOrder>,

    /// The zone of the times in the files that name none, such as Europe/Berlin [default: UTC]
    #[arg(long, value_name = "ZONE", value_parser = parse_zone)]
    pub timezone: Option<Tz>,
}

/// The times that `--since` and `--until` leave.
pub fn period(since: Option<Moment>, until: Option<Moment>, now: Timestamp) -> Result<Range<Timestamp>> {
    let period = since.map_or(Timestamp::MIN, |since| since.resolve(now))
        ..until.map_or(Timestamp::MAX, |until| until.resolve(now));
    ensure!(
        period.start < period.end,
        "--since is not before --until, so no record would count; a date stands for the start of its day"
    );
    Ok(period)
}

#[derive(Default)]
pub struct Tally {
    pub is_of_history: bool,
    pub files: u64,
    pub records: u64,
    pub rejected: u64,
    /// Files or sources that could not be read to their end.
    pub unread: u64,
}

impl Tally {
    pub fn is_clean(&self) -> bool {
        self.rejected == 0 && self.unread == 0
    }

    /// `312 records in 1 file, 2 rejected`
    pub fn describe(&self) -> String {
        let mut text = count(self.records, "record");
        for (number, words) in [
            (u64::from(self.is_of_history), format!(" in {}", history::NAME)),
            (self.files, format!(" in {}", count(self.files, "file"))),
            (self.rejected, format!(", {} rejected", indicatif::HumanCount(self.rejected))),
            (self.unread, format!(", {} not read in full", count(self.unread, "input"))),
        ] {
            text.push_str(if number > 0 { &words } else { "" });
        }
        text
    }

    pub fn fail(&mut self, problem: &str) {
        tracing::error!("{problem}");
        self.unread += 1;
    }
}

pub fn bar_style() -> Result<ProgressStyle> {
    Ok(ProgressStyle::with_template("{wide_bar} {percent}%  {eta} left")?)
}

/// What a command is to read.
pub struct Records<'a> {
    pub paths: &'a [PathBuf],
    /// If there is one, it is read in place of the paths.
    pub history: Option<Store>,
    /// For the folders among them.
    pub include: Include,
    pub locale: Locale,
    pub period: Range<Timestamp>,
    pub now: Timestamp,
}

impl<'a> Records<'a> {
    pub fn new(paths: &'a [PathBuf], dates: &DateArg, now: Timestamp) -> Self {
        Self {
            paths,
            history: None,
            include: Include::default(),
            locale: Locale { order: dates.date_order, zone: dates.timezone },
            now,
            period: Timestamp::MIN..Timestamp::MAX,
        }
    }

    /// Sieves every event, hands every block to `take` with its file's name, and reports what cannot be read.
    pub fn read<T: Send>(
        &self,
        mut sieve: impl FnMut(&Event) -> Option<T> + Send,
        mut take: impl FnMut(Block<T>, &str) -> Result<()>,
    ) -> Result<Tally> {
        if let Some(store) = &self.history {
            let records =
                history::read(store, self.period.clone(), self.now, sieve, |block| take(block, history::NAME))?;
            return Ok(Tally { is_of_history: true, records, ..Tally::default() });
        }
        let options = Options::whole(self.locale, self.now);
        let mut tally = Tally::default();
        let files = expand(self.paths, &self.include, &mut tally)?;
        let size = |path: &Path| path.metadata().map_or(0, |metadata| metadata.len());
        let bar = ProgressBar::with_draw_target(
            Some(files.iter().map(|path| size(path)).sum()),
            ProgressDrawTarget::hidden(),
        );
        bar.set_style(bar_style()?);
        let mut show_at = Some(Instant::now() + PROGRESS_AFTER);

        for path in &files {
            let name = if path.as_os_str() == STANDARD_INPUT {
                "standard input".to_owned()
            } else {
                path.display().to_string()
            };
            let (before, size, rejected_before) = (bar.position(), size(path), tally.rejected);
            let reader = match open(path).and_then(|input| Reader::open(input, options, None)) {
                Ok(reader) => reader,
                Err(error) => {
                    bar.suspend(|| tally.fail(&unreadable(path, &error)));
                    continue;
                }
            };
            tally.files += 1;
            reader.within(self.period.clone()).each_block(&mut sieve, |block| {
                if show_at.take_if(|at| Instant::now() >= *at).is_some() {
                    bar.set_draw_target(ProgressDrawTarget::stderr());
                }
                bar.set_position(before + block.position.offset().min(size));
                tally.records += block.records;
                for reject in &block.rejects {
                    tally.rejected += 1;
                    if tally.rejected - rejected_before <= REJECTS_SHOWN {
                        bar.suspend(|| tracing::warn!("{name}:{}: {}", reject.line, reject.cause));
                    }
                }
                for doubt in &block.doubts {
                    bar.suspend(|| tracing::warn!("{name}: {}", doubt.cause));
                }
                if let Some(Halt::Failed(cause)) = &block.halt {
                    bar.suspend(|| tally.fail(&unreadable(path, cause)));
                }
                take(block, &name)
            })?;
            if let Some(more @ 1..) = (tally.rejected - rejected_before).checked_sub(REJECTS_SHOWN) {
                bar.suspend(|| tracing::warn!("{name}: {} rejected", count(more, "more record")));
            }
            bar.set_position(before + size);
        }
        bar.finish_and_clear();
        Ok(tally)
    }
}

fn expand(paths: &[PathBuf], include: &Include, tally: &mut Tally) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in paths {
        let is_folder = path.as_os_str() != STANDARD_INPUT
            && path.metadata().with_context(|| format!("cannot read {}; check the path", path.display()))?.is_dir();
        if !is_folder {
            files.push(path.clone());
            continue;
        }
        let listing = Listing::of(path, include);
        if let Some(warning) = passed_over(&listing, include) {
            tracing::warn!("{warning}");
        }
        if listing.included().next().is_none() && listing.problems.is_empty() {
            bail!(
                "there is no export in {}; name a folder with CSV or JSON files, or the files themselves",
                path.display()
            );
        }
        listing.problems.iter().for_each(|problem| tally.fail(problem));
        files.extend(listing.included().map(|entry| entry.path.clone()));
    }
    Ok(files)
}

/// Ambiguous dates take a second reading, so a pipe is first copied to a file that has no name.
fn open(path: &Path) -> io::Result<Input> {
    let mut stream: Box<dyn io::Read> = if path.as_os_str() == STANDARD_INPUT {
        Box::new(io::stdin().lock())
    } else {
        let file = File::open(path)?;
        if file.metadata()?.is_file() {
            return Ok(Input::File(Arc::new(file)));
        }
        Box::new(file)
    };
    let mut copy = tempfile::tempfile()?;
    io::copy(&mut stream, &mut copy)?;
    Ok(Input::File(Arc::new(copy)))
}
