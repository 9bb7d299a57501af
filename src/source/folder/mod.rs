//! Follows the files of a folder through appends, rotations and replacements.
//!
//! A file is known by the hash of all that was read of it. When that no longer fits, it is read
//! again from its start, which is always safe: an event that is already known raises nothing.

#[cfg(test)]
mod tests;

use std::collections::{HashMap, HashSet, VecDeque};
use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::decode::{Block, Ending, Halt, Input, Options, Position, Reader};
use super::intake::{Intake, Positions};
use super::listing::{Entry, Identity, Stamp, is_gone, list, unreadable};
use crate::config::Folder;
use crate::rule::{Matcher, RuleSet};
use crate::time::Timestamp;

/// How long a file must not change to count as [`Ending::Still`], and as [`Ending::Final`].
const STILL_AFTER: Duration = Duration::from_secs(2);
const FINAL_AFTER: Duration = Duration::from_mins(1);
/// The files last read stay open, so that one that is deleted or moved away can be read to its end.
const KEPT_OPEN: usize = 8;
/// How many other files are tried as the copy that was made before a truncation.
const COPIES_TRIED: usize = 8;

/// What is stored about a file.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Followed {
    stamp: Stamp,
    /// Since when it has had that stamp.
    since: Timestamp,
    position: Position,
    /// What the last reading assumed, and how it stopped. `None` in the middle of one.
    last: Option<(Ending, Halt)>,
}

impl Followed {
    /// When to read the file again even if its stamp stays the same.
    fn due(&self) -> Option<Timestamp> {
        match self.last {
            None | Some((_, Halt::Failed(_))) => Some(Timestamp::MIN),
            // A change within the same tick of the file system's clock leaves the stamp as it was.
            Some((Ending::Growing, _)) => Some(self.since + STILL_AFTER),
            Some((Ending::Still, Halt::Waiting)) => Some(self.since + FINAL_AFTER),
            Some(_) => None,
        }
    }
}

pub struct Tailer {
    folder: Folder,
    matcher: Matcher,
    files: HashMap<String, Followed>,
    kept_open: VecDeque<(Identity, Arc<File>)>,
}

impl Tailer {
    pub fn new(folder: Folder, rules: Arc<RuleSet>, positions: Positions) -> Result<Self> {
        let mut files = HashMap::new();
        for (key, json) in positions {
            let mut file: Followed =
                serde_json::from_str(&json).with_context(|| format!("the stored position of {key} is damaged"))?;
            // The config may have changed since, and now say what was missing.
            file.last.take_if(|(_, halt)| *halt == Halt::Refused);
            files.insert(key, file);
        }
        Ok(Self { folder, matcher: Matcher::new(rules), files, kept_open: VecDeque::new() })
    }

    /// When a record that is waiting for its line end can be read without it.
    pub fn waiting_until(&self) -> Option<Timestamp> {
        self.files
            .values()
            .filter(|file| file.last == Some((Ending::Growing, Halt::Waiting)))
            .filter_map(Followed::due)
            .max()
    }

    /// Reads all that is new, and gives what could not be read. After an error, which is the
    /// store's, the tailer is ahead of its stored positions and must be made anew.
    pub fn look(&mut self, intake: &mut Intake, now: Timestamp) -> Result<Vec<String>> {
        let listing = list(&self.folder.path, &self.folder.include);
        // A file that is missing from an incomplete listing may well be there.
        let complete = listing.problems.is_empty();
        let mut pass = Pass {
            tailer: self,
            intake,
            entries: &listing.entries,
            now,
            problems: listing.problems,
            read: HashSet::new(),
        };
        pass.follow_moves(complete)?;
        for entry in pass.entries {
            pass.visit(entry)?;
        }
        Ok(pass.problems)
    }
}

struct Pass<'p, 'i> {
    tailer: &'p mut Tailer,
    intake: &'p mut Intake<'i>,
    entries: &'p [Entry],
    now: Timestamp,
    problems: Vec<String>,
    /// The keys of the files that this pass has read.
    read: HashSet<String>,
}

impl Pass<'_, '_> {
    /// Finds what became of the files whose names are gone, or now belong to other files.
    fn follow_moves(&mut self, listing_is_complete: bool) -> Result<()> {
        let entries = self.entries;
        let current =
            |key: &str| entries.binary_search_by(|entry| entry.key.as_str().cmp(key)).ok().map(|index| &entries[index]);
        let moved = |key: &String, file: &mut Followed| {
            current(key).map_or(listing_is_complete, |entry| entry.stamp.identity != file.stamp.identity)
        };
        let displaced: Vec<_> = self.tailer.files.extract_if(moved).collect();
        if displaced.is_empty() {
            return Ok(());
        }
        let by_identity: HashMap<_, _> = entries.iter().map(|entry| (entry.stamp.identity, entry)).collect();
        for (key, file) in &displaced {
            if !self.tailer.files.contains_key(key) {
                self.intake.forget(key);
            }
            let renamed =
                by_identity.get(&file.stamp.identity).filter(|entry| !self.tailer.files.contains_key(&entry.key));
            let found = match renamed {
                Some(entry) => self.resume(entry, file)?,
                None => false,
            };
            if !found {
                self.finish_from_handle(key, file)?;
                self.follow_copy(file)?;
            }
        }
        // A successor under the old name is often the same text and more, as a sync tool leaves it.
        for (key, file) in displaced {
            if current(&key).is_some_and(|entry| entry.is_included(&self.tailer.folder.include)) {
                self.tailer.files.entry(key).or_insert(file);
            }
        }
        Ok(())
    }

    fn visit(&mut self, entry: &Entry) -> Result<()> {
        let known = self.tailer.files.get(&entry.key);
        let unchanged =
            known.is_some_and(|file| file.stamp == entry.stamp && file.due().is_none_or(|due| due > self.now));
        if unchanged || self.read.contains(&entry.key) {
            return Ok(());
        }
        let known = known.cloned();
        if let Some(file) = &known {
            if self.resume(entry, file)? {
                return Ok(());
            }
            if file.stamp.identity == entry.stamp.identity {
                self.follow_copy(file)?;
            }
            self.tailer.files.remove(&entry.key);
            self.intake.forget(&entry.key);
        }
        if entry.is_included(&self.tailer.folder.include) {
            let open =
                |input, options| Reader::open(input, options, known.as_ref().map(|file| &file.position)).map(Some);
            self.read(entry, known.as_ref(), open)?;
        }
        Ok(())
    }

    /// Reads `entry` on from where `file` was left. False if it does not start as that did.
    fn resume(&mut self, entry: &Entry, file: &Followed) -> Result<bool> {
        self.read(entry, Some(file), |input, options| Reader::resume(input, options, &file.position))
    }

    /// Rows may have reached a file between the last look and its being copied and truncated.
    fn follow_copy(&mut self, file: &Followed) -> Result<()> {
        let Tailer { folder, files, .. } = &*self.tailer;
        let is_candidate = |entry: &&Entry| {
            entry.stamp.modified() >= file.stamp.modified()
                && files.get(&entry.key).is_none_or(|known| known.stamp != entry.stamp)
                && !entry.is_included(&folder.include)
                && !entry.is_partial()
        };
        let mut candidates: Vec<_> =
            self.entries.iter().filter(|_| file.position.has_records).filter(is_candidate).collect();
        candidates.sort_by_key(|entry| std::cmp::Reverse(entry.stamp.modified()));
        let reported = self.problems.len();
        for entry in candidates.into_iter().take(COPIES_TRIED) {
            // Trying a file that is none of our business must not make it a fault of the source.
            if self.resume(entry, file)? && self.problems.len() == reported {
                break;
            }
            self.problems.truncate(reported);
        }
        Ok(())
    }

    fn finish_from_handle(&mut self, key: &str, file: &Followed) -> Result<()> {
        let kept = &mut self.tailer.kept_open;
        let Some((_, handle)) =
            kept.iter().position(|(identity, _)| *identity == file.stamp.identity).and_then(|index| kept.remove(index))
        else {
            return Ok(());
        };
        let path = self.tailer.folder.path.join(key);
        let options = Options { ending: Ending::Still, date_order: self.tailer.folder.date_order };
        match Reader::resume(Input::File(handle), options, &file.position) {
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

    /// Reads with the reader that `open` gives. False if it gives none.
    fn read(
        &mut self,
        entry: &Entry,
        before: Option<&Followed>,
        open: impl FnOnce(Input, Options) -> io::Result<Option<Reader>>,
    ) -> Result<bool> {
        let since = match before {
            Some(file) if file.stamp == entry.stamp => file.since.min(self.now),
            // A change that we have seen happen is dated by our own clock: a share's may be off.
            Some(_) => self.now,
            None => entry.stamp.modified().min(self.now),
        };
        let ending = match self.now.since(since) {
            quiet if quiet >= FINAL_AFTER => Ending::Final,
            quiet if quiet >= STILL_AFTER => Ending::Still,
            _ => Ending::Growing,
        };
        let opened = File::open(&entry.path).map(Arc::new).and_then(|handle| {
            // If it has changed again since the listing, it is anything but still.
            let ending = if Stamp::of(&handle.metadata()?) == entry.stamp { ending } else { Ending::Growing };
            let reader =
                open(Input::File(handle.clone()), Options { ending, date_order: self.tailer.folder.date_order })?;
            Ok((reader, handle, ending))
        });
        let (reader, handle, ending) = match opened {
            Ok((Some(reader), handle, ending)) => (reader, handle, ending),
            Ok((None, ..)) => return Ok(false),
            Err(error) => {
                self.report(&entry.path, &error);
                return Ok(true);
            }
        };

        let name = entry.path.display().to_string();
        let mut file = Followed { stamp: entry.stamp, since, position: Position::default(), last: None };
        let take = |block: Block<_>| {
            file.position.clone_from(&block.position);
            file.last = block.halt.clone().map(|halt| (ending, halt));
            self.intake.save(&entry.key, &file)?;
            self.intake.take(block, &name)
        };
        reader.each_block(|event| self.tailer.matcher.test(event), take)?;
        if let Some((_, Halt::Failed(cause))) = &file.last {
            self.problems.push(unreadable(&entry.path, cause));
        }
        self.tailer.files.insert(entry.key.clone(), file);
        self.read.insert(entry.key.clone());
        let kept = &mut self.tailer.kept_open;
        kept.retain(|(identity, _)| *identity != entry.stamp.identity);
        kept.push_front((entry.stamp.identity, handle));
        kept.truncate(KEPT_OPEN);
        Ok(true)
    }

    fn report(&mut self, path: &Path, error: &io::Error) {
        if !is_gone(error) {
            self.problems.push(unreadable(path, error));
        }
    }
}
