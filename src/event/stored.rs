//! An event as the store gives it back, and as pruning leaves it.

use super::{Column, Event, Span};
use crate::time::Timestamp;

/// Room for a record of an export, so that filling it takes one allocation.
const USUAL_BYTES: usize = 448;

impl Event {
    /// Empties it, to be refilled with values that were checked when they were first read.
    pub fn restore(&mut self, at: Timestamp) {
        self.clear();
        self.text.reserve(USUAL_BYTES);
        self.at = at;
    }

    #[inline]
    pub fn restore_column(&mut self, column: Column, value: &str) {
        let range = self.append(value);
        self.columns[column as usize] = Span { start: range.start as u32, end: range.end as u32 };
        self.named |= 1 << column as u32;
    }

    /// Its id, type and time, which are enough to know it again.
    pub fn stub(&self) -> Self {
        let mut stub = Self { at: self.at, ..Self::default() };
        for column in [Column::EventId, Column::EventType] {
            stub.set(column, self.get(column).unwrap_or_default());
        }
        stub.set(Column::HappenedAt, &self.at.to_string());
        stub
    }
}
