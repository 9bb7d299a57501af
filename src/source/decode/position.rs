//! What is stored about how far a file has been read.

use serde::{Deserialize, Serialize};

use super::csv::Header;
use super::json::Nesting;
use super::window::Mark;
use crate::event::DateOrder;

/// A place in a file from which reading can go on.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Position {
    pub(super) mark: Mark,
    pub(super) syntax: Option<Syntax>,
    /// The order of day and month, once the file has shown it.
    pub(super) date_order: Option<DateOrder>,
    /// Whether any record lies before this place. A header alone does not identify a file.
    pub has_records: bool,
}

impl Position {
    /// In bytes of text, which for a packed or UTF-16 file are not its own.
    pub fn offset(&self) -> u64 {
        self.mark.offset
    }

    /// Whether a reader could have left this. A stored position may have been damaged since.
    pub fn is_sound(&self) -> bool {
        self.mark.is_sound() && !matches!(&self.syntax, Some(Syntax::Csv(header)) if !header.is_sound())
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Syntax {
    Csv(Header),
    Json(Nesting),
}
