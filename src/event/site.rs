//! What it takes to derive an event's fields, besides the event.

use crate::time::Calendar;

#[derive(Clone, Debug, Default)]
pub struct Site {
    pub calendar: Calendar,
}
