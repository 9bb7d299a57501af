//! Settles whether a file writes the day or the month first.

use std::io;

use super::{Dates, Reader};
use crate::event::{DateOrder, Flaw};
use crate::source::decode::block::Halt;
use crate::source::decode::step::line_end;
use crate::text::count;

impl Reader {
    /// Reads the whole file once for a date that shows the order. The step is then taken again.
    pub(super) fn settle_dates(&mut self, ambiguous: &Flaw) -> io::Result<()> {
        let mut survey = Self::open(self.input.clone(), self.options, None)?;
        survey.former_header.clone_from(&self.former_header);
        // Either order will do to get through the ambiguous dates, which show nothing.
        survey.dates = Dates::Configured(DateOrder::DayFirst);
        survey.skim()?;
        self.dates = match (survey.orders_seen, self.options.locale.order) {
            ([true, false], _) => Dates::Shown(DateOrder::DayFirst),
            ([false, true], _) => Dates::Shown(DateOrder::MonthFirst),
            (_, Some(order)) => Dates::Configured(order),
            (_, None) => {
                let rows = self.count_undated()?;
                let first_line = line_end(self.window.rest()).unwrap_or(self.window.rest().len());
                self.reject_the_rest(
                    format!("{} with such a date went unread: {ambiguous}", count(rows, "row")),
                    first_line,
                );
                self.unlisted = rows - 1;
                // These records are read once the config says how.
                self.held = Some(self.position());
                Dates::Unknown { rows }
            }
        };
        Ok(())
    }

    /// The rows with an ambiguous date from here on, of which the next is one.
    fn count_undated(&mut self) -> io::Result<u64> {
        let position = self.position();
        // A file that has changed meanwhile is read again anyway.
        let Some(mut survey) = Self::resume(self.input.clone(), self.options, &position, None)? else { return Ok(1) };
        survey.dates = Dates::Unknown { rows: 0 };
        survey.skim()?;
        Ok(survey.passed_dates.max(1))
    }

    /// Reads to the end, and keeps nothing.
    fn skim(&mut self) -> io::Result<()> {
        match std::iter::repeat_with(|| self.next_block(&mut |_| None::<()>)).find_map(|block| block.halt) {
            Some(Halt::Failed(cause)) => Err(io::Error::other(cause)),
            _ => Ok(()),
        }
    }
}
