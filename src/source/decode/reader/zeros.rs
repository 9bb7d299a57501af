//! Runs of zeros, which are no records. A writer leaves them when its file is truncated under it,
//! a crash where a block was never written, and a copy where it has set room aside.

use std::io;

use super::{Dates, Reader};
use crate::source::decode::block::Halt;
use crate::source::decode::step::{Beyond, Ending, Outcome, Step};

/// A single zero may be part of a name.
const RUN: [u8; 2] = [0, 0];
/// Packed zeros count this little against the reader's patience. They must count, as a bomb is made of them.
const PACKED_DISCOUNT: u64 = 16;

const WITHIN: &str = "the record has a run of zero bytes in it, and was read with them; export or copy the file again";
const BROKEN_OFF: &str = "the record breaks off at a run of zero bytes; export or copy the file again";

impl Reader {
    /// Passes the zeros at the start of the window.
    pub(super) fn pass_zeros(&mut self) {
        let length = self.window.rest().iter().take_while(|byte| **byte == 0).count();
        self.window.consume(length);
        let counted = if self.window.is_packed() { length as u64 / PACKED_DISCOUNT } else { 0 };
        self.patience += length as u64 - counted;
    }

    /// Takes `step`, unless it has run into zeros. A record then ends where they start.
    pub(super) fn take_among_zeros(&mut self, step: Step) -> io::Result<Option<Halt>> {
        let rest = self.window.rest();
        let covered = match step {
            Step::Take(length, _) => &rest[..length],
            Step::Unfinished if !self.window.is_exhausted() => &[],
            Step::Tail(_) | Step::Unfinished | Step::Oversized => rest,
        };
        let Some(start) = memchr::memmem::find(covered, &RUN) else { return self.take(step) };
        let only_zeros_follow = covered[start..].iter().all(|byte| *byte == 0);
        match step {
            // A sound record is not split, or a name could pass for a row.
            Step::Take(length, Outcome::Event(_)) if !only_zeros_follow => {
                self.take(Step::Take(length, Outcome::Doubtful(WITHIN)))
            }
            Step::Tail(Outcome::Event(_)) if !only_zeros_follow => self.take(Step::Tail(Outcome::Doubtful(WITHIN))),
            _ => self.take_up_to_zeros(start),
        }
    }

    fn take_up_to_zeros(&mut self, length: usize) -> io::Result<Option<Halt>> {
        let Some(decoder) = &mut self.decoder else { return Ok(None) };
        let (bytes, locale) = (&self.window.rest()[..length], self.dates.locale(self.options.locale));
        let outcome = match decoder.step(bytes, Beyond::End(Ending::Final), locale, &mut self.event) {
            Step::Tail(outcome @ (Outcome::Event(_) | Outcome::Doubtful(_) | Outcome::Nothing)) => outcome,
            // Its date is ambiguous.
            Step::Tail(outcome) if outcome.is_record() && matches!(self.dates, Dates::Unasked) => {
                return self.take(Step::Tail(outcome));
            }
            step @ Step::Take(..) => return self.take(step),
            _ => Outcome::Broken(BROKEN_OFF.into()),
        };
        let (before, is_record) = (self.position(), outcome.is_record());
        let (rejects_before, doubts_before) = (self.rejects.len(), self.doubts.found.len());
        self.take(Step::Take(length, outcome))?;
        self.pass_zeros();
        while self.window.rest().is_empty() && self.window.offset() <= self.patience && self.window.extend()? {
            self.pass_zeros();
        }
        if !(self.window.rest().is_empty() && self.window.is_exhausted()) {
            return Ok(None);
        }

        // Zeros up to the end may be room that is yet to be filled, so this is the last row so far.
        self.held.get_or_insert(before);
        if self.options.ending < if is_record { Ending::Still } else { Ending::Final } {
            self.has_event = false;
            self.rejects.truncate(rejects_before);
            self.doubts.found.truncate(doubts_before);
            self.is_cut = true;
        }
        Ok(Some(Halt::Waiting))
    }
}
