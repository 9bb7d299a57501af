//! Taking records out of the history, and the text out of those that stay.

use std::collections::HashSet;

use anyhow::Result;

use super::block::{SLOTS, State};
use super::key_of;
use crate::correlate::EventKey;
use crate::store::Store;
use crate::store::prune::Limits;
use crate::time::Timestamp;

/// Events whose text an alert or a wait still has use for.
const NEEDED: &str = "
    SELECT event FROM claims c WHERE event BETWEEN ?1 AND ?2 AND EXISTS (SELECT 1 FROM alerts WHERE key = c.alert)
    UNION ALL SELECT event FROM waits WHERE event BETWEEN ?1 AND ?2";

impl Store {
    /// Prunes the blocks with these numbers. The `held` events are hits, whose window may be open.
    pub(in crate::store) fn prune_blocks(
        &self,
        from: i64,
        to: i64,
        limits: &Limits,
        held: &HashSet<EventKey>,
    ) -> Result<()> {
        let sql = "SELECT number, stored_at < ?4, log FROM blocks
                   WHERE number BETWEEN ?1 AND ?2 AND stored_at < iif(is_whole, ?3, ?4)";
        let due: Vec<(i64, bool, String)> =
            self.rows(sql, (from, to, limits.history, limits.retention), |row| row.try_into())?;
        for (number, is_past_retention, log) in due {
            let keys = (key_of(number, 0), key_of(number, SLOTS - 1));
            let mut needed: Option<HashSet<EventKey>> = None;
            if is_past_retention {
                needed = Some(self.rows(NEEDED, keys, |row| row.get(0))?.into_iter().collect());
            }
            let Some(mut cached) = self.cached(number)? else { continue };
            let block = &cached.block;
            let is_spent = |slot| {
                let key = key_of(number, slot);
                let is_in_open_window = held.contains(&key) && block.at(slot) >= limits.open_from(&log);
                needed.as_ref().is_some_and(|needed| !needed.contains(&key)) && !is_in_open_window
            };
            let fate = |slot, state| match state {
                State::Loose => State::Empty,
                State::Pinned if is_spent(slot) => State::Pruned,
                state => state,
            };
            if cached.is_whole || block.filled().any(|slot| fate(slot, block.state(slot)) != block.state(slot)) {
                (cached.block, cached.is_whole, cached.is_changed) = (block.rebuilt(fate), false, true);
            }
        }
        Ok(())
    }

    /// No record whose text is from before `time` has a greater key.
    pub(in crate::store) fn last_event_stored_before(&self, time: Timestamp) -> Result<Option<EventKey>> {
        let number = self.value("SELECT max(number) FROM blocks WHERE stored_at < ?", [time])?;
        Ok(number.map(|number| key_of(number, SLOTS - 1)))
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
