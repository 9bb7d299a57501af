//! What can be known of a file without reading it.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;

use serde::{Deserialize, Serialize};

use crate::time::Timestamp;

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
    modified: FileTime,
    /// Unlike the time of modification, no tool can set this back.
    changed: FileTime,
}

impl Stamp {
    pub fn of(metadata: &Metadata) -> Self {
        let born = metadata.created().ok().and_then(|time| time.duration_since(std::time::UNIX_EPOCH).ok());
        Self {
            identity: Identity { inode: metadata.ino(), born },
            size: metadata.len(),
            modified: FileTime(metadata.mtime(), metadata.mtime_nsec()),
            changed: FileTime(metadata.ctime(), metadata.ctime_nsec()),
        }
    }

    pub fn modified(&self) -> Timestamp {
        self.modified.into()
    }

    pub fn changed(&self) -> Timestamp {
        self.changed.into()
    }

    /// Whether nothing but an append need have happened since `earlier`.
    pub fn may_extend(&self, earlier: &Self) -> bool {
        self == earlier || (self.identity == earlier.identity && self.size > earlier.size)
    }
}

/// Seconds and nanoseconds, which state files hold as a pair.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct FileTime(i64, i64);

impl From<FileTime> for Timestamp {
    fn from(FileTime(seconds, nanos): FileTime) -> Self {
        Self::from_millis(seconds.saturating_mul(1000).saturating_add(nanos / 1_000_000))
    }
}
