//! Notices a folder that loses all its files at once.
//!
//! Someone may have tidied up, which is worth a word and no more. Or a mount has gone, and left
//! its empty mount point in view: an older folder than the one that had the files.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::followed::has_passed;
use crate::source::decode::Reject;
use crate::source::intake::Intake;
use crate::source::listing::{Listing, Root, Standing, unreadable};
use crate::source::stamp::Identity;
use crate::time::{DAY, HOUR, Timestamp};

/// Among the positions. No file has this key.
pub const KEY: &str = ".";
/// A folder may be empty this long between one file and its successor.
const GRACE: Duration = Duration::from_secs(2);
/// An older folder of the same file system may be a bind mount's, or put there on purpose.
const SWAP_FAILS_FOR: Duration = HOUR;

/// The roots that have had files, by their prefix.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Anchors {
    /// The hash of the source's path. Of another folder nothing is known.
    folder: u64,
    roots: BTreeMap<String, Anchor>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Anchor {
    identity: Identity,
    device: u64,
    noted: Timestamp,
    empty_since: Option<Timestamp>,
}

impl Anchor {
    fn is_covered_by(&self, root: &Root, now: Timestamp) -> bool {
        // The number of a device can change at any mount, so it says nothing by itself.
        if root.stamp.identity == self.identity {
            return false;
        }
        let is_recent = self.empty_since.is_none_or(|since| !has_passed(since, SWAP_FAILS_FOR, now));
        root.device != self.device || (root.stamp.changed() + GRACE < self.noted && is_recent)
    }
}

impl Anchors {
    /// Gives the folders that have gone away, each as a problem, and tells of those that were emptied.
    pub fn review(
        &mut self,
        folder: &Path,
        listing: &Listing,
        is_followed: impl Fn(&Identity) -> bool,
        intake: &mut Intake,
        now: Timestamp,
    ) -> Result<Vec<String>> {
        let before = self.clone();
        let path_hash = xxh3_64(folder.as_os_str().as_encoded_bytes());
        if self.folder != path_hash {
            *self = Self { folder: path_hash, roots: BTreeMap::new() };
        }
        let has_files = |prefix: &str| {
            listing.under(prefix).any(|file| file.standing == Standing::Included || is_followed(&file.stamp.identity))
        };
        let mut problems = Vec::new();
        let mut unseen = std::mem::take(&mut self.roots);
        for root in &listing.roots {
            let known = unseen.remove(&root.prefix);
            if has_files(&root.prefix) {
                let (identity, device) = (root.stamp.identity, root.device);
                let noted = known.filter(|known| known.identity == identity).map_or(now, |known| known.noted);
                self.roots.insert(root.prefix.clone(), Anchor { identity, device, noted, empty_since: None });
            } else if let Some(mut anchor) = known {
                let since = *anchor.empty_since.get_or_insert(now);
                if anchor.is_covered_by(root, now) {
                    problems.push(gone(&root.path));
                } else if has_passed(since, GRACE, now) && listing.problems.is_empty() {
                    intake.doubt(&root.path.display().to_string(), emptied(now));
                    continue;
                }
                self.roots.insert(root.prefix.clone(), anchor);
            }
        }
        for (prefix, anchor) in unseen {
            let key = prefix.trim_end_matches('/');
            if let Some(link) = listing.oddities.iter().find(|oddity| oddity.key == key) {
                problems.push(unreadable(&link.path, &format!("{}; mend the link, or remove it", link.cause)));
            } else if listing.problems.is_empty() && !has_files(&prefix) && is_plain_folder(&folder.join(key)) {
                // It was a mount point, and is a subfolder like any other now.
                problems.push(gone(&folder.join(key)));
            } else if listing.problems.is_empty() {
                continue;
            }
            self.roots.insert(prefix, anchor);
        }
        if self.roots != before.roots || (self.folder != before.folder && !self.roots.is_empty()) {
            if self.roots.is_empty() { intake.forget(KEY) } else { intake.save(KEY, self)? }
        }
        Ok(problems)
    }

    /// When a folder that has only just been emptied is due to be told of.
    pub fn due_shortly(&self, now: Timestamp) -> Option<Timestamp> {
        self.roots.values().filter_map(|anchor| Some(anchor.empty_since? + GRACE)).filter(|due| *due > now).max()
    }
}

fn is_plain_folder(path: &Path) -> bool {
    path.symlink_metadata().is_ok_and(|metadata| metadata.is_dir())
}

fn gone(folder: &Path) -> String {
    format!(
        "{} has lost all its files at once and is another folder now, as when a mount is gone; \
         mount it again, or put an export into it if it is to stay like this",
        folder.display()
    )
}

/// Told once a day at most, as a script may clear the folder after every file.
fn emptied(now: Timestamp) -> Reject {
    let cause = "the folder has lost all its files at once, and is empty; if nobody has tidied it up, \
                 check its mount and what fills it";
    let day = now.since(Timestamp::MIN).as_secs() / DAY.as_secs();
    Reject { line: 0, cause: cause.to_owned(), content_hash: xxh3_64_with_seed(b"emptied", day) }
}
