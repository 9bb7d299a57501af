//! Follows the files of a folder through appends, rotations and replacements.
//!
//! A file is known by the hash of all that was read of it. When that no longer fits, it is read
//! again from its start, which is always safe: an event that is already known raises nothing.

mod anchors;
mod followed;
mod handles;
mod horizon;
mod look;
#[cfg(test)]
mod tests;
mod undated;

use std::cell::LazyCell;
use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::time::Duration;

use anyhow::Result;

use super::feed::{Feed, Pass, Positions, Warnings};
use super::intake::{Intake, Progress};
use super::listing::Listing;
use super::unread::Unread;
use crate::config::Folder;
use crate::net::{Failure, Nature};
use crate::rule::Matcher;
use crate::sandbox;
use crate::text::count;
use crate::time::{MINUTE, Timestamp};
use anchors::Anchors;
use followed::Followed;
use handles::Handles;
use horizon::Horizon;
use look::Look;

/// Events only bring a look forward. This is the look that needs none.
const LOOK_EVERY: Duration = Duration::from_secs(2);

pub struct Tailer {
    folder: Folder,
    matcher: Matcher,
    files: HashMap<String, Followed>,
    handles: Handles,
    anchors: Anchors,
    unread: Unread,
    horizon: Option<Horizon>,
}

impl Tailer {
    pub fn new(folder: Folder, matcher: Matcher) -> Self {
        Self {
            folder,
            matcher,
            files: HashMap::new(),
            handles: Handles::default(),
            anchors: Anchors::default(),
            unread: Unread::default(),
            horizon: None,
        }
    }

    /// The folders that had files and have gone away, each as a problem.
    fn lost_folders(&mut self, listing: &Listing, intake: &mut Intake, now: Timestamp) -> Result<Vec<String>> {
        let followed = LazyCell::new(|| self.files.values().map(|file| file.stamp.identity).collect::<HashSet<_>>());
        self.anchors.review(&self.folder.path, listing, |identity| followed.contains(identity), intake, now)
    }

    fn warnings(&mut self, listing: &Listing, now: Timestamp) -> Warnings {
        let mut warnings = Warnings::new();
        if let Some(unread) = self.unread.survey(listing, &self.folder.include, |key| self.files.contains_key(key), now)
        {
            warnings.insert("unread".to_owned(), unread);
        }
        if let Some(undated) = undated::warning(&self.folder.path, &self.files) {
            warnings.insert("undated".to_owned(), undated);
        }
        if self.files.is_empty()
            && let Some(hidden) = sandbox::replacing(&self.folder.path)
        {
            warnings.insert("sandbox".to_owned(), hidden);
        }
        warnings
    }

    fn settles_at(&self, now: Timestamp) -> Option<Timestamp> {
        let last_rows = self.files.values().filter_map(Followed::still_at);
        last_rows.chain(self.unread.due_shortly(now)).chain(self.anchors.due_shortly(now)).max()
    }
}

impl Feed for Tailer {
    fn restore(&mut self, positions: Positions) -> Vec<String> {
        self.files.clear();
        self.anchors = Anchors::default();
        self.horizon = None;
        let mut useless = Vec::new();
        for (key, json) in positions {
            if key == anchors::KEY
                && let Ok(anchors) = serde_json::from_str(&json)
            {
                self.anchors = anchors;
            } else if key == horizon::KEY
                && let Ok(horizon) = serde_json::from_str(&json)
            {
                self.horizon = Some(horizon);
            } else if let Some(file) = Followed::restored(&json) {
                self.files.insert(key, file);
            } else {
                useless.push(key);
            }
        }
        useless
    }

    fn pass(&mut self, intake: &mut Intake) -> Result<Pass> {
        let (started, now) = (intake.clock.instant(), intake.clock.now());
        self.horizon = Horizon::settle(self.horizon.take(), self.folder.since, intake)?;
        intake.batch.horizon = self.horizon.as_ref().map(|horizon| horizon.at);
        let listing = Listing::of(&self.folder.path, &self.folder.include);
        let mut problems = self.lost_folders(&listing, intake, now)?;
        problems.extend_from_slice(&listing.problems);
        // A file that is missing from an incomplete listing may well be there.
        let is_complete = problems.is_empty();
        let findings = Look::new(self, intake, &listing, now).run(is_complete)?;
        intake.batch.is_learning = findings.has_more;
        problems.extend(findings.problems);
        self.handles.close_idle(now);

        // Of a listing with gaps, what it does show is still worth telling.
        let warnings = Some(self.warnings(&listing, now)).filter(|found| is_complete || !found.is_empty());
        let settles_in = self.settles_at(now).map(|at| at.since(intake.clock.now()));
        let is_partial = findings.has_more || self.files.values().any(|file| file.awaits_rest(now));
        let is_idle = !findings.has_read && problems.is_empty() && settles_in.is_none();
        // Listing thousands of files should take a five-hundredth of the time, not more.
        let idle_pause = (intake.clock.since(started) * 500).clamp(LOOK_EVERY, MINUTE / 2);
        Ok(Pass {
            progress: if is_partial { Progress::Partial } else { Progress::AtEnd },
            failure: failure(&problems),
            broke_off: findings.broke_off,
            warnings,
            pause: if findings.has_more {
                Duration::ZERO
            } else if is_idle {
                idle_pause
            } else {
                LOOK_EVERY
            },
            has_more: findings.has_more,
            settles_in,
        })
    }

    fn folder(&self) -> Option<&Path> {
        Some(&self.folder.path)
    }
}

fn failure(problems: &[String]) -> Option<Failure> {
    let (first, others) = problems.split_first()?;
    let mut reason = first.clone();
    if !others.is_empty() {
        reason.push_str(&format!(" (and {})", count(others.len() as u64, "other problem")));
    }
    Some(Failure::new(Nature::Passing, reason))
}
