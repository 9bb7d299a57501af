//! What a reader hands over.

use serde::{Deserialize, Serialize};

use super::position::Position;
use super::window::Bookmark;
use crate::time::Timestamp;

/// Why a reader stopped.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Halt {
    AtEnd,
    /// Before a record that the file's end cuts off.
    Waiting,
    /// Some or all of the file cannot be read as things stand. A reject says why.
    Refused,
    /// The same, where more may be written to the file and would be lost as well.
    Abandoned(String),
    /// The system could not read the file.
    Failed(String),
}

/// A record, or a whole file, that could not be read.
#[derive(Clone, Debug)]
pub struct Reject {
    pub line: u64,
    pub cause: String,
    /// Tells this record from another that has taken its line.
    pub content_hash: u64,
}

/// What came of a run of records.
pub struct Block<T> {
    /// What the caller's sieve has kept of the events.
    pub kept: Vec<T>,
    pub records: u64,
    /// The earliest and the latest time of a record, but for those that cannot be right.
    pub oldest: Option<Timestamp>,
    pub newest: Option<Timestamp>,
    pub rejects: Vec<Reject>,
    /// Rejected records that one of `rejects` stands for, besides its own.
    pub unlisted: u64,
    /// How many records of the whole reading go unread for want of a `date_order`, once that is known.
    pub undated: u64,
    /// About records that were read, but may make rules miss.
    pub doubts: Vec<Reject>,
    /// The place after the block.
    pub position: Position,
    /// Set on a reader's last block.
    pub halt: Option<Halt>,
    /// Whether the text stops within a record, an array or a gzip stream, so that more must follow.
    pub is_cut: bool,
    /// With the last block of a long file, a quick way back to `position`.
    pub shortcut: Option<Shortcut>,
}

/// Lets a reader go on from a position without reading all that lies before it.
#[derive(Clone)]
pub struct Shortcut {
    pub(super) bookmark: Bookmark,
    /// Whether the whole file has been searched in vain for the order of day and month.
    pub(super) dates_surveyed: bool,
}
