//! Settles whether a file writes the day or the month first.

use std::io;

use super::{Dates, Reader};
use crate::event::{DateOrder, Flaw};
use crate::source::decode::block::Halt;
use crate::source::decode::step::line_end;

impl Reader {
    /// Reads the whole file once for a date that shows the order. The step is then taken again.
    pub(super) fn settle_dates(&mut self, ambiguous: &Flaw) -> io::Result<()> {
        let mut survey = Self::open(self.input.clone(), self.options, None)?;
        survey.former_header.clone_from(&self.former_header);
        // Either order will do to get through the ambiguous dates, which show nothing.
        survey.dates = Dates::Configured(DateOrder::DayFirst);
        let halt = std::iter::repeat_with(|| survey.next_block(&mut |_| None::<()>)).find_map(|block| block.halt);
        if let Some(Halt::Failed(cause)) = halt {
            return Err(io::Error::other(cause));
        }
        self.dates = match (survey.orders_seen, self.options.locale.order) {
            ([true, false], _) => Dates::Shown(DateOrder::DayFirst),
            ([false, true], _) => Dates::Shown(DateOrder::MonthFirst),
            (_, Some(order)) => Dates::Configured(order),
            (_, None) => {
                let first_line = line_end(self.window.rest()).unwrap_or(self.window.rest().len());
                self.reject_the_rest(format!("no record with such a date was read: {ambiguous}"), first_line);
                // These records are read once the config says how.
                self.held = Some(self.position());
                Dates::Unknown
            }
        };
        Ok(())
    }
}
