//! Chooses a file's decoder, or says why there is none.

use std::io;

use serde::de::IgnoredAny;

use super::{Dates, MAX_RECORD_BYTES, Reader};
use crate::event::DateOrder;
use crate::source::decode::block::Halt;
use crate::source::decode::sniff::{Verdict, sniff};
use crate::source::decode::step::{Ending, OVERSIZED, between_records, line_end};

/// How far into a file [`Reader::holds_records`] looks.
const GLANCE_BYTES: usize = 64 << 10;

impl Reader {
    /// Whether the text starts as an activity log does, with a record.
    pub fn holds_records(mut self) -> io::Result<bool> {
        while self.window.rest().len() < GLANCE_BYTES && self.window.extend()? {}
        if !matches!(sniff(self.window.rest(), None), Verdict::Readable(_)) {
            return Ok(false);
        }
        // Either order will do, and saves a search for the right one.
        self.dates = Dates::Configured(DateOrder::DayFirst);
        while !self.has_event && self.window.offset() < GLANCE_BYTES as u64 && self.step()?.is_none() {}
        Ok(self.has_event)
    }

    /// Sets the decoder, or reads more towards that, or halts.
    pub(super) fn identify(&mut self) -> io::Result<Option<Halt>> {
        let head = self.window.rest();
        let cause = match sniff(head, self.former_header.as_ref()) {
            Verdict::Readable(syntax) => {
                self.decoder = Some(syntax.into());
                return Ok(None);
            }
            Verdict::Unreadable(cause) => return Ok(Some(self.refuse(cause))),
            Verdict::Unclear(cause) => cause,
        };
        let content = head[between_records(head)..].trim_ascii_start();
        if content.first() == Some(&0) {
            self.window.consume(head.len() - content.len());
            return Ok(None);
        }
        if head.len() > 2 * MAX_RECORD_BYTES {
            return Ok(Some(self.abandon(if line_end(content).is_none() { OVERSIZED } else { cause })));
        }
        if !self.window.is_exhausted() {
            return self.window.extend().map(|_| None);
        }
        if content.is_empty() || self.window.damage().is_some() {
            return Ok(Some(self.finish()));
        }
        let may_become_clear = match self.options.ending {
            Ending::Growing => true,
            Ending::Still => (line_end(content).is_none() || self.former_header.is_some()) && !is_error_page(content),
            Ending::Final => false,
        };
        if may_become_clear {
            return Ok(Some(Halt::Waiting));
        }
        // Only zeros are passed before a decoder is chosen, and they mean that a writer is at work.
        Ok(Some(if self.window.offset() > 0 { self.abandon(cause) } else { self.refuse(cause) }))
    }
}

/// What a failed download leaves: HTML, or one whole JSON object.
fn is_error_page(content: &[u8]) -> bool {
    content.starts_with(b"<") || (content.starts_with(b"{") && serde_json::from_slice::<IgnoredAny>(content).is_ok())
}
