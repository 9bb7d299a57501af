//! Taking records out of the history, and the text out of those that stay.

use std::collections::HashSet;

use anyhow::Result;

use super::block::{SLOTS, State};
use super::key_of;
use crate::correlate::EventKey;
use crate::store::Store;
use crate::store::prune::Limits;

/// Events whose text an alert, a wait or an open window still has use for.
const NEEDED: &str = "
    SELECT event FROM claims c WHERE event BETWEEN ?1 AND ?2 AND EXISTS (SELECT 1 FROM alerts WHERE key = c.alert)
    UNION ALL SELECT event FROM waits WHERE event BETWEEN ?1 AND ?2
    UNION ALL SELECT event FROM hits WHERE event BETWEEN ?1 AND ?2 AND at >= ?3";

impl Store {
    /// Prunes the blocks with these numbers.
    pub(in crate::store) fn prune_blocks(&self, from: i64, to: i64, limits: &Limits) -> Result<()> {
        let sql = "SELECT number, stored_at < ?4, log FROM blocks
                   WHERE number BETWEEN ?1 AND ?2 AND stored_at < iif(is_whole, ?3, ?4)";
        let due: Vec<(i64, bool, String)> =
            self.rows(sql, (from, to, limits.history, limits.retention), |row| row.try_into())?;
        for (number, is_past_retention, log) in due {
            let keys = (key_of(number, 0), key_of(number, SLOTS - 1), limits.open_from(&log));
            let mut needed: Option<HashSet<EventKey>> = None;
            if is_past_retention {
                needed = Some(self.rows(NEEDED, keys, |row| row.get(0))?.into_iter().collect());
            }
            let fate = |slot, state| match state {
                State::Loose => State::Empty,
                State::Pinned if needed.as_ref().is_some_and(|needed| !needed.contains(&key_of(number, slot))) => {
                    State::Pruned
                }
                state => state,
            };
            let Some(mut cached) = self.cached(number)? else { continue };
            if cached.is_whole
                || cached.block.filled().any(|slot| fate(slot, cached.block.state(slot)) != cached.block.state(slot))
            {
                (cached.block, cached.is_whole, cached.is_changed) = (cached.block.rebuilt(fate), false, true);
            }
        }
        Ok(())
    }

    /// The scopes of the sources from which any text is kept.
    pub fn logs(&self) -> Result<Vec<String>> {
        self.rows("SELECT DISTINCT log FROM blocks WHERE stored_at IS NOT NULL", [], |row| row.get(0))
    }

    /// Has the index of ids read anew if much of it is for records that are gone.
    pub(in crate::store) fn shrink_index(&self) -> Result<()> {
        let stored: i64 = self.value("SELECT sum(length(ids)) / 4 FROM blocks", [])?.unwrap_or_default();
        self.records.borrow_mut().index.take_if(|index| index.entries as i64 > stored + stored / 4);
        Ok(())
    }
}
