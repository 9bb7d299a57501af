//! One look at a folder: finds what became of each file, and reads what is new.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet, VecDeque};
use std::fs::File;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;

use super::Tailer;
use super::followed::{Followed, ending_after};
use crate::source::decode::{Block, Ending, Halt, Input, Options, Position, Reader};
use crate::source::intake::Intake;
use crate::source::listing::{Entry, Listing, Standing, is_gone, unreachable, unreadable};
use crate::source::stamp::Stamp;
use crate::time::Timestamp;

/// How many other files are tried as the copy that was made before a truncation.
const COPIES_TRIED: usize = 8;
/// More new files than this are read newest first, not by name.
const MANY_FILES: usize = 8;
/// With `since`, a look leaves older files to the next after this long. Alerts go out only when a
/// pass ends, and files that have changed meanwhile get their turn.
const LONGEST_LOOK: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Findings {
    pub problems: Vec<String>,
    pub has_read: bool,
    /// Whether a file failed after some of its records had been read.
    pub broke_off: bool,
    /// Whether new files were left to the next look.
    pub has_more: bool,
}

/// Where the reading of a file starts.
#[derive(Clone, Copy)]
enum Start<'a> {
    /// At its first byte. Its name may have had another text before.
    Afresh(Option<&'a Followed>),
    /// Where this was left, if the file starts as that did.
    After(&'a Followed),
}

pub struct Look<'a, 'i> {
    tailer: &'a mut Tailer,
    intake: &'a mut Intake<'i>,
    listing: &'a Listing,
    now: Timestamp,
    findings: Findings,
    /// The keys of the files that this look has read.
    read: HashSet<String>,
    /// The new and changed files outside the pattern, the latest first. Made when first needed.
    strays: Option<VecDeque<&'a Entry>>,
}

impl<'a, 'i> Look<'a, 'i> {
    pub fn new(tailer: &'a mut Tailer, intake: &'a mut Intake<'i>, listing: &'a Listing, now: Timestamp) -> Self {
        Self { tailer, intake, listing, now, findings: Findings::default(), read: HashSet::new(), strays: None }
    }

    pub fn run(mut self, listing_is_complete: bool) -> Result<Findings> {
        let started = self.intake.clock.instant();
        self.follow_moves(listing_is_complete)?;
        let has_horizon = self.tailer.horizon.is_some();
        let is_new =
            |entry: &&Entry| entry.standing == Standing::Included && !self.tailer.files.contains_key(&entry.key);
        let (mut new, mut others): (Vec<_>, Vec<_>) = self.listing.entries.iter().partition(is_new);
        if new.len() <= MANY_FILES && !has_horizon {
            (new, others) = (Vec::new(), self.listing.entries.iter().collect());
        }
        self.intake.batch.is_learning = has_horizon && !new.is_empty();
        others.into_iter().try_for_each(|entry| self.attend_to(entry))?;
        // The sort is stable, so among equals the latest name is last, and an export's name is its date.
        new.sort_by_key(|entry| entry.stamp.modified());
        while let Some(entry) = new.pop() {
            self.attend_to(entry)?;
            // Only after a file that was read, so that a slow failure cannot shut out the rest.
            if has_horizon && self.read.contains(&entry.key) && self.intake.clock.since(started) >= LONGEST_LOOK {
                break;
            }
        }
        Ok(Findings { has_read: !self.read.is_empty(), has_more: !new.is_empty(), ..self.findings })
    }

    fn attend_to(&mut self, entry: &Entry) -> Result<()> {
        self.visit(entry)?;
        if let Some((_, Halt::Abandoned(cause))) = self.tailer.files.get(&entry.key).and_then(|file| file.last.as_ref())
        {
            self.findings.problems.push(unreadable(&entry.path, cause));
        }
        Ok(())
    }

    /// Finds what became of the files whose names are gone, or now belong to other files.
    fn follow_moves(&mut self, listing_is_complete: bool) -> Result<()> {
        let listing = self.listing;
        let moved = |key: &String, file: &mut Followed| {
            listing.get(key).map_or(listing_is_complete, |entry| entry.stamp.identity != file.stamp.identity)
        };
        let displaced: Vec<_> = self.tailer.files.extract_if(moved).collect();
        if displaced.is_empty() {
            return Ok(());
        }
        let by_identity: HashMap<_, _> = listing.entries.iter().map(|entry| (entry.stamp.identity, entry)).collect();
        for (key, file) in &displaced {
            if !self.tailer.files.contains_key(key) {
                self.intake.forget(key);
            }
            let renamed =
                by_identity.get(&file.stamp.identity).filter(|entry| !self.tailer.files.contains_key(&entry.key));
            let found = match renamed {
                Some(entry) => self.read(entry, Start::After(file))?,
                None => false,
            };
            if !found {
                self.finish_from_handle(key, file)?;
                self.follow_copy(file)?;
            }
        }
        // A successor under the old name is often the same text and more, as a sync tool leaves it.
        for (key, file) in displaced {
            if listing.get(&key).is_some_and(|entry| entry.standing == Standing::Included || file.position.has_records)
            {
                self.tailer.files.entry(key).or_insert(file);
            }
        }
        Ok(())
    }

    fn visit(&mut self, entry: &Entry) -> Result<()> {
        let known = self.tailer.files.get(&entry.key);
        let unchanged = known.is_some_and(|file| file.stamp == entry.stamp && !file.is_due(self.now));
        if unchanged || self.read.contains(&entry.key) {
            return Ok(());
        }
        let known = known.cloned();
        if let Some(file) = &known {
            if self.read(entry, Start::After(file))? {
                return Ok(());
            }
            if file.stamp.identity == entry.stamp.identity {
                self.follow_copy(file)?;
            }
            self.tailer.files.remove(&entry.key);
            self.intake.forget(&entry.key);
        }
        if entry.standing == Standing::Included {
            self.read(entry, Start::Afresh(known.as_ref()))?;
        }
        Ok(())
    }

    /// Rows may have reached a file between the last look and its being copied and truncated.
    fn follow_copy(&mut self, file: &Followed) -> Result<()> {
        if !file.position.has_records {
            return Ok(());
        }
        let mut strays = self.strays.take().unwrap_or_else(|| self.find_strays());
        let reported = self.findings.problems.len();
        for index in 0..strays.len().min(COPIES_TRIED) {
            let entry = strays[index];
            if entry.stamp.modified() < file.stamp.modified() {
                break;
            }
            if !self.read.contains(&entry.key)
                && self.read(entry, Start::After(file))?
                && self.findings.problems.len() == reported
            {
                strays.remove(index);
                break;
            }
            // Trying a file that is none of our business must not make it a fault of the source.
            self.findings.problems.truncate(reported);
        }
        self.strays = Some(strays);
        Ok(())
    }

    fn find_strays(&self) -> VecDeque<&'a Entry> {
        let is_new = |entry: &Entry| self.tailer.files.get(&entry.key).is_none_or(|known| known.stamp != entry.stamp);
        let mut strays: Vec<_> =
            self.listing.entries.iter().filter(|entry| entry.standing == Standing::Excluded && is_new(entry)).collect();
        strays.sort_by_key(|entry| Reverse(entry.stamp.modified()));
        strays.into()
    }

    fn finish_from_handle(&mut self, key: &str, file: &Followed) -> Result<()> {
        let Some(handle) = self.tailer.handles.take(file.stamp.identity) else { return Ok(()) };
        let path = self.tailer.folder.path.join(key);
        let options = self.options(Ending::Still, file.episode);
        match Reader::resume(Input::File(handle), options, &file.position, file.shortcut.as_ref()) {
            Ok(Some(reader)) => {
                let name = path.display().to_string();
                reader.each_block(|event| self.tailer.matcher.test(event), |block| self.intake.take(block, &name))?;
            }
            Ok(None) => {}
            // On a network share, a handle does not outlive its file.
            Err(error) => tracing::debug!("{}", unreadable(&path, &error)),
        }
        Ok(())
    }

    fn options(&self, ending: Ending, episode: Option<u64>) -> Options {
        Options { ending, locale: self.tailer.folder.locale, now: self.now, episode }
    }

    /// False if the file does not start as the one that it was to follow.
    fn read(&mut self, entry: &Entry, start: Start) -> Result<bool> {
        let mut file = self.begin(entry, start);
        let Opened { reader, handle, ending } = match self.open(entry, start, &file) {
            Ok(Some(opened)) => opened,
            Ok(None) => return Ok(false),
            Err(error) if is_gone(&error) => return Ok(true),
            Err(error) => {
                self.findings.problems.push(unreachable(&entry.path, &error));
                return Ok(true);
            }
        };
        let (name, mut records) = (entry.path.display().to_string(), 0);
        let was_undated = matches!(start, Start::After(before) if before.undated > 0);
        let take = |mut block: Block<_>| {
            file.undated = block.undated;
            if was_undated {
                // They are met again at every change of the file, and were counted the first time.
                block.unlisted = 0;
            }
            file.position.clone_from(&block.position);
            file.last = block.halt.clone().map(|halt| (ending, halt));
            (file.is_cut, file.shortcut) = (block.is_cut, block.shortcut.take());
            records += block.records;
            self.intake.save(&entry.key, &file)?;
            self.intake.take(block, &name)
        };
        reader.each_block(|event| self.tailer.matcher.test(event), take)?;
        if let Some((_, Halt::Failed(cause))) = &file.last {
            self.findings.problems.push(unreadable(&entry.path, &format!("{cause}; check its disk or network share")));
            self.findings.broke_off |= records > 0;
        }
        self.tailer.handles.keep(entry.stamp.identity, handle, file.since);
        self.tailer.files.insert(entry.key.clone(), file);
        self.read.insert(entry.key.clone());
        Ok(true)
    }

    /// What is known of a file before it is read.
    fn begin(&self, entry: &Entry, start: Start) -> Followed {
        let since = match start {
            Start::After(file) | Start::Afresh(Some(file)) if file.stamp == entry.stamp => file.since.min(self.now),
            // A change that we have seen happen is dated by our own clock: a share's may be off.
            Start::After(_) | Start::Afresh(Some(_)) => self.now,
            Start::Afresh(None) => entry.stamp.modified().min(self.now),
        };
        let episode = match start {
            Start::After(file) if file.episode.is_some() || file.stamp == entry.stamp => file.episode,
            _ => Some(fastrand::u64(..)),
        };
        let unchecked_since = match start {
            Start::After(file) if file.shortcut(&entry.stamp, self.now).is_some() => {
                file.unchecked_since.or(Some(self.now))
            }
            _ => None,
        };
        Followed {
            stamp: entry.stamp,
            since,
            position: Position::default(),
            last: None,
            is_cut: false,
            undated: 0,
            episode,
            unchecked_since,
            shortcut: None,
        }
    }

    fn open(&self, entry: &Entry, start: Start, file: &Followed) -> io::Result<Option<Opened>> {
        let handle = Arc::new(File::open(&entry.path)?);
        // If it has changed again since the listing, it is anything but still.
        let is_as_listed = Stamp::of(&handle.metadata()?) == entry.stamp;
        let ending = if is_as_listed { ending_after(self.now.since(file.since)) } else { Ending::Growing };
        let (input, options) = (Input::File(handle.clone()), self.options(ending, file.episode));
        let reader = match start {
            Start::Afresh(former) => Some(Reader::open(input, options, former.map(|former| &former.position))?),
            Start::After(before) => {
                Reader::resume(input, options, &before.position, before.shortcut(&entry.stamp, self.now))?
            }
        };
        Ok(reader.map(|reader| Opened { reader, handle, ending }))
    }
}

struct Opened {
    reader: Reader,
    handle: Arc<File>,
    ending: Ending,
}
