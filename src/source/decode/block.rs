//! What a reader hands over.

use serde::{Deserialize, Serialize};

use super::position::Position;
use crate::time::Timestamp;

/// Why a reader stopped.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Halt {
    AtEnd,
    /// Before a record that the file's end cuts off.
    Waiting,
    /// Some or all of the file cannot be read as things stand. A reject says why.
    Refused,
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
    /// The earliest and the latest time of a record.
    pub oldest: Option<Timestamp>,
    pub newest: Option<Timestamp>,
    pub rejects: Vec<Reject>,
    /// The place after the block.
    pub position: Position,
    /// Set on a reader's last block.
    pub halt: Option<Halt>,
}
