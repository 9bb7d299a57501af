//! Bytes to events, for files as they really arrive.

mod cells;
mod csv;
mod json;
mod reader;
mod sniff;
mod step;
#[cfg(test)]
mod tests;
mod window;

use std::sync::mpsc;

use serde::{Deserialize, Serialize};

pub use reader::{Options, Reader};
pub use step::Ending;
pub use window::Input;

use crate::event::{DateOrder, Event};
use crate::time::Timestamp;

/// A place in a file from which reading can go on.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Position {
    mark: window::Mark,
    syntax: Option<Syntax>,
    /// The order of day and month, once the file has shown it.
    date_order: Option<DateOrder>,
    /// Whether any record lies before this place. A header alone does not identify a file.
    pub has_records: bool,
}

impl Position {
    /// In bytes of text, which for a packed or UTF-16 file are not its own.
    pub fn offset(&self) -> u64 {
        self.mark.offset
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Syntax {
    Csv(csv::Header),
    Json(json::Nesting),
}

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

impl Reader {
    /// Passes each event through `sieve`, and hands each block to `take`.
    ///
    /// For a long file a second thread decodes and sieves while this one takes. It refills a single
    /// event, which stays in that core's cache: handing every event over costs more than testing it.
    pub fn each_block<T: Send>(
        mut self,
        mut sieve: impl FnMut(&Event) -> Option<T> + Send,
        mut take: impl FnMut(Block<T>) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        const BLOCKS_AHEAD: usize = 24;
        let first = self.next_block(&mut sieve);
        if first.halt.is_some() {
            return take(first);
        }
        std::thread::scope(|scope| {
            let (sender, blocks) = mpsc::sync_channel(BLOCKS_AHEAD);
            scope.spawn(move || {
                loop {
                    let block = self.next_block(&mut sieve);
                    let is_last = block.halt.is_some();
                    if sender.send(block).is_err() || is_last {
                        break;
                    }
                }
            });
            [first].into_iter().chain(blocks).try_for_each(take)
        })
    }
}

/// The length of what may stand between records: line ends, the byte-order mark of a joined file,
/// and the zeros that a writer leaves when its file is truncated under it.
#[inline]
fn between_records(bytes: &[u8]) -> usize {
    let mut rest = bytes;
    while let [b'\n' | b'\r' | 0, after @ ..] | [0xef, 0xbb, 0xbf, after @ ..] = rest {
        rest = after;
    }
    bytes.len() - rest.len()
}
