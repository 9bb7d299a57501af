//! The files of a folder, and what can be known of each without reading it.

use std::fs::Metadata;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use walkdir::WalkDir;

use crate::config::Include;
use crate::time::Timestamp;

/// What browsers call a download until it is complete.
const PARTIAL_ENDINGS: [&str; 5] = [".crdownload", ".part", ".partial", ".download", ".tmp"];

/// Suggests that two names are one file. Only their content can prove it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Identity {
    inode: u64,
    /// Inode numbers are reused at once, but not with the same time of birth.
    born: Option<std::time::Duration>,
}

/// While this stays the same, so does the file.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stamp {
    pub identity: Identity,
    size: u64,
    modified: (i64, i64),
    /// Unlike the time of modification, no tool can set this back.
    changed: (i64, i64),
}

impl Stamp {
    pub fn of(metadata: &Metadata) -> Self {
        let born = metadata.created().ok().and_then(|time| time.duration_since(std::time::UNIX_EPOCH).ok());
        Self {
            identity: Identity { inode: metadata.ino(), born },
            size: metadata.len(),
            modified: (metadata.mtime(), metadata.mtime_nsec()),
            changed: (metadata.ctime(), metadata.ctime_nsec()),
        }
    }

    pub fn modified(&self) -> Timestamp {
        Timestamp::from_millis(self.modified.0.saturating_mul(1000).saturating_add(self.modified.1 / 1_000_000))
    }
}

pub struct Entry {
    /// The path within the folder, as text.
    pub key: String,
    pub path: PathBuf,
    pub stamp: Stamp,
}

#[derive(Default)]
pub struct Listing {
    pub entries: Vec<Entry>,
    /// What could not be looked at, and why.
    pub problems: Vec<String>,
}

pub fn unreadable(path: &Path, cause: &dyn std::fmt::Display) -> String {
    format!("cannot read {}: {cause}", path.display())
}

impl Entry {
    pub fn is_included(&self, include: &Include) -> bool {
        include.matches(Path::new(&self.key)) && !self.is_partial()
    }

    pub fn is_partial(&self) -> bool {
        PARTIAL_ENDINGS.iter().any(|ending| self.key.ends_with(ending))
    }
}

/// Every file in and below `folder`, but for hidden ones and the lock files of office programs.
pub fn list(folder: &Path, include: &Include) -> Listing {
    let visible = |entry: &walkdir::DirEntry| {
        entry.depth() == 0
            || !matches!(entry.file_name().as_encoded_bytes(), [b'.', ..] | [b'~', b'$', ..] | b"lost+found")
    };
    let mut listing = Listing::default();
    for found in WalkDir::new(folder).into_iter().filter_entry(visible) {
        let entry = match found {
            Ok(entry) if entry.depth() == 0 && !entry.path().is_dir() => {
                listing.problems.push(unreadable(folder, &"it is not a folder"));
                continue;
            }
            Ok(entry) if entry.depth() == 0 || entry.file_type().is_dir() => continue,
            Ok(entry) => entry,
            Err(error) if error.depth() > 0 && error.io_error().is_some_and(is_gone) => continue,
            Err(error) => {
                listing
                    .problems
                    .push(unreadable(error.path().unwrap_or(folder), error.io_error().map_or(&error, |cause| cause)));
                continue;
            }
        };
        let relative = entry.path().strip_prefix(folder).unwrap_or(entry.path());
        let key = relative
            .to_str()
            .map_or_else(|| relative.as_os_str().as_encoded_bytes().escape_ascii().to_string(), str::to_owned);
        match entry.path().metadata() {
            Ok(metadata) if metadata.is_file() => {
                listing.entries.push(Entry { key, stamp: Stamp::of(&metadata), path: entry.into_path() });
            }
            Err(error) if include.matches(relative) && (entry.path_is_symlink() || !is_gone(&error)) => {
                listing.problems.push(unreadable(entry.path(), &error));
            }
            _ => {}
        }
    }
    listing.entries.sort_unstable_by(|a, b| a.key.cmp(&b.key));
    listing
}

/// A file that vanishes between two calls is no fault.
pub fn is_gone(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::NotFound
}

/// The files that a folder source would read, and any problems.
pub fn files_in(folder: &Path, include: &Include) -> (Vec<PathBuf>, Vec<String>) {
    let Listing { entries, problems } = list(folder, include);
    (entries.into_iter().filter(|entry| entry.is_included(include)).map(|entry| entry.path).collect(), problems)
}
