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
        timestamp(self.modified)
    }

    pub fn changed(&self) -> Timestamp {
        timestamp(self.changed)
    }

    /// Whether nothing but an append need have happened since `earlier`.
    pub fn may_extend(&self, earlier: &Self) -> bool {
        self == earlier || (self.identity == earlier.identity && self.size > earlier.size)
    }
}

fn timestamp((seconds, nanos): (i64, i64)) -> Timestamp {
    Timestamp::from_millis(seconds.saturating_mul(1000).saturating_add(nanos / 1_000_000))
}
