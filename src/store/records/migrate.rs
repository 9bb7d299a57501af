//! Format 1 had a row of JSON for each event that hit a rule.

use anyhow::{Context, Result};

use super::block::{Block, State};
use super::{Cached, place_of};
use crate::event::Event;
use crate::store::Store;
use crate::time::Timestamp;

/// Each event keeps its key, so all that points at it stays right.
pub fn move_events_into_blocks(store: &Store) -> Result<()> {
    let mut statement = store.db.prepare("SELECT key, stored_at, body FROM events ORDER BY key")?;
    let mut rows = statement.query([])?;
    let empty =
        || Cached { block: Block::default(), log: String::new(), is_whole: false, stored_at: None, is_changed: true };
    let (mut current, mut cached) = (0, empty());
    while let Some(row) = rows.next()? {
        let ((number, slot), stored_at): (_, Option<Timestamp>) = (place_of(row.get(0)?), row.get(1)?);
        if number != current {
            store.write_block(std::mem::replace(&mut current, number), std::mem::replace(&mut cached, empty()))?;
        }
        let event = Event::from_json(row.get_ref(2)?.as_str()?).context("a stored event is damaged")?;
        cached.block.put(slot, &event, if stored_at.is_some() { State::Pinned } else { State::Pruned });
        // The block's text goes by the time of its last record, so none is lost sooner than it would have been.
        cached.stored_at = cached.stored_at.into_iter().chain(stored_at).max();
    }
    store.write_block(current, cached)?;
    drop(rows);
    drop(statement);
    Ok(store.db.execute_batch("DROP TABLE events")?)
}
