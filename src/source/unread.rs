//! Files in a source's folder that plainly hold records, and are not read.

use std::collections::HashMap;
use std::fs::File;
use std::sync::Arc;
use std::time::Duration;

use super::decode::{Input, Options, Reader};
use super::listing::{Entry, Listing, Standing, unreadable};
use super::stamp::Stamp;
use crate::config::Include;
use crate::event::Locale;
use crate::text::{count, inert};
use crate::time::{MINUTE, Timestamp};

/// Nothing here can look into these, so their names have to do.
const ARCHIVES: [&str; 10] = [".bz2", ".xz", ".zst", ".lz4", ".7z", ".rar", ".tar", ".tar.gz", ".tgz", ".parquet"];
/// How long a file has to get the name under which it will be read.
const GRACE: Duration = Duration::from_secs(2);
const NAMED: usize = 5;

/// What is known of the files that are passed over, so that each is opened once.
#[derive(Default)]
pub struct Unread(HashMap<String, Seen>);

struct Seen {
    stamp: Stamp,
    holds_records: bool,
    /// When it counts as having come to stay.
    due: Timestamp,
}

impl Unread {
    /// The warning, if there is cause for one.
    pub fn survey(
        &mut self,
        listing: &Listing,
        include: &Include,
        is_followed: impl Fn(&str) -> bool,
        now: Timestamp,
    ) -> Option<String> {
        let mut before = std::mem::take(&mut self.0);
        let mut found = Vec::new();
        for entry in candidates(listing, include, &is_followed) {
            let seen = Seen::of(entry, before.remove(&entry.key), now);
            if seen.holds_records && seen.due <= now {
                found.push(entry);
            }
            self.0.insert(entry.key.clone(), seen);
        }
        describe(&found, listing)
    }

    /// When a file that has only just come is due to be named.
    pub fn due_shortly(&self, now: Timestamp) -> Option<Timestamp> {
        let pending = self.0.values().filter(|seen| seen.holds_records).map(|seen| seen.due);
        pending.filter(|due| *due > now && *due <= now + GRACE).max()
    }
}

impl Seen {
    fn of(entry: &Entry, before: Option<Self>, now: Timestamp) -> Self {
        // A download may take its time, but not stand still.
        let is_provisional = entry.standing == Standing::Provisional;
        let grace = if is_provisional { MINUTE } else { GRACE };
        let mut due = entry.stamp.changed().min(now) + grace;
        if let Some(before) = &before
            && (before.stamp == entry.stamp || !is_provisional)
        {
            due = due.min(before.due);
        }
        let holds_records = match before {
            Some(before) if before.stamp == entry.stamp => before.holds_records,
            Some(before) if before.holds_records && entry.stamp.may_extend(&before.stamp) => true,
            _ => holds_records(entry),
        };
        Self { stamp: entry.stamp, holds_records, due }
    }
}

/// The same warning for a command that reads a folder once.
pub fn passed_over(listing: &Listing, include: &Include) -> Option<String> {
    describe(&candidates(listing, include, |_| false).filter(|entry| holds_records(entry)).collect::<Vec<_>>(), listing)
}

/// Patterns from the config leave files out on purpose, unless they let in none at all.
fn candidates<'a>(
    listing: &'a Listing,
    include: &Include,
    is_followed: impl Fn(&str) -> bool,
) -> impl Iterator<Item = &'a Entry> {
    let is_read = move |entry: &Entry| entry.standing == Standing::Included || is_followed(&entry.key);
    let on_purpose = include.is_chosen && listing.entries.iter().any(&is_read);
    listing.entries.iter().filter(move |entry| !on_purpose && !is_read(entry))
}

fn holds_records(entry: &Entry) -> bool {
    let name = entry.key.to_ascii_lowercase();
    if ARCHIVES.iter().any(|ending| name.ends_with(ending)) {
        return true;
    }
    let options = Options::whole(Locale::default(), Timestamp::MAX);
    let verdict = File::open(&entry.path)
        .and_then(|file| Reader::open(Input::File(Arc::new(file)), options, None))
        .and_then(Reader::holds_records);
    // A file that is none of the source's business may well be closed to it.
    verdict.inspect_err(|error| tracing::debug!("{}", unreadable(&entry.path, error))).unwrap_or(false)
}

fn describe(files: &[&Entry], listing: &Listing) -> Option<String> {
    let shown = |path: &std::path::Path| inert(&path.display().to_string(), 200).into_owned();
    let mut names: Vec<_> = files.iter().take(NAMED).map(|entry| shown(&entry.path)).collect();
    for oddity in listing.oddities.iter().take(NAMED - names.len()) {
        names.push(format!("{} ({})", shown(&oddity.path), oddity.cause));
    }
    if names.is_empty() {
        return None;
    }
    let more = files.len() + listing.oddities.len() - names.len();
    if more > 0 {
        names.push(format!("and {}", count(more as u64, "other")));
    }
    Some(format!(
        "records may go unread in {}; unpack or rename each to a name that is read, set `include`, or move it away",
        names.join(", ")
    ))
}
