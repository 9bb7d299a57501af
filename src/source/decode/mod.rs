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

/// A run of records. Its events are reused, so that decoding allocates nothing once it is under way.
#[derive(Default)]
pub struct Block {
    pool: Vec<Event>,
    filled: usize,
    pub rejects: Vec<Reject>,
    /// The place after the block.
    pub position: Position,
    /// Set on a reader's last block.
    pub halt: Option<Halt>,
}

impl Block {
    pub fn events(&self) -> &[Event] {
        &self.pool[..self.filled]
    }
}

impl Reader {
    /// Hands each block to `take`, while a second thread decodes the next.
    pub fn each_block(mut self, mut take: impl FnMut(&Block) -> anyhow::Result<()>) -> anyhow::Result<()> {
        const BLOCKS_IN_FLIGHT: usize = 4;
        let mut first = Block::default();
        self.fill(&mut first);
        if first.halt.is_some() {
            return take(&first);
        }
        std::thread::scope(|scope| {
            let (give_full, full) = mpsc::channel();
            let (give_empty, empty) = mpsc::channel();
            scope.spawn(move || {
                for mut block in std::iter::repeat_with(Block::default).take(BLOCKS_IN_FLIGHT).chain(empty) {
                    self.fill(&mut block);
                    let last = block.halt.is_some();
                    if give_full.send(block).is_err() || last {
                        break;
                    }
                }
            });
            for block in [first].into_iter().chain(full) {
                take(&block)?;
                // After its last block the decoder is gone, and wants none back.
                give_empty.send(block).ok();
            }
            Ok(())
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
