//! Reading the history.

use std::ops::Range;

use anyhow::Result;

use super::Store;
use crate::correlate::EventKey;
use crate::event::Event;
use crate::time::Timestamp;

/// What lets most of the history be passed over unread.
pub struct Selection {
    pub period: Range<Timestamp>,
    /// An actor or an email address, in any case. Records of others may come as well.
    pub actor: Option<String>,
    /// An event's id, likewise.
    pub id: Option<String>,
}

impl Store {
    /// Hands over the records whose text is kept, in the order in which they were stored.
    pub fn each_record(
        &self,
        selection: &Selection,
        mut take: impl FnMut(EventKey, &Event) -> Result<()>,
    ) -> Result<()> {
        let sql = "SELECT key FROM events WHERE stored_at IS NOT NULL AND at >= ? AND at < ?";
        let keys = self.rows(sql, (selection.period.start, selection.period.end), |row| row.get(0))?;
        keys.into_iter().try_for_each(|key| take(key, &self.event(key)?))
    }
}
