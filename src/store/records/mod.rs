//! The records, each stored once. A key is a block's number and a slot, and all else points at that.

mod block;
mod history;
mod index;
mod migrate;
mod thinning;

use std::cell::RefMut;
use std::time::Duration;

use anyhow::{Context, Result};

pub use history::{Selection, Stretch};
pub use migrate::move_events_into_blocks;

use super::Store;
use crate::correlate::EventKey;
use crate::event::{Column, Event};
use crate::time::Timestamp;
use block::{Block, SLOTS, State};
use index::{Index, fingerprint, fingerprints};

/// Blocks that have only been read are dropped when they take this much memory.
const CACHE_BYTES: usize = 24 << 20;
/// The memo with the highest number of a block that is gone. Baselines may still hold its keys, so none is given again.
const LAST_REMOVED: &str = "last_removed_block";

#[derive(Clone, Copy)]
pub struct StoredEvent {
    pub key: EventKey,
    /// The time of the first copy seen. A spreadsheet may have rounded a later one's.
    pub at: Timestamp,
    /// If so, no alert can have claimed it.
    pub is_new: bool,
    /// If so, the store has no more of it than its id, type and time.
    pub is_pruned: bool,
}

impl StoredEvent {
    /// One that was taken from the store as it is there.
    pub fn known(key: EventKey, at: Timestamp) -> Self {
        Self { key, at, is_new: false, is_pruned: false }
    }
}

pub enum Added {
    /// It is new, or stored just as it is.
    Plain(StoredEvent),
    /// Its id is that of this other record.
    Beside(StoredEvent, Box<Event>),
}

/// Where new records come from, and how they are kept. A block holds only those of one.
#[derive(Clone, PartialEq)]
pub struct Shelf {
    /// The scope of their source.
    pub log: String,
    /// If not, only those are kept that have been pinned by the end of the transaction.
    pub is_history: bool,
    /// For how long a block takes more records. They are all pruned by the time of its first.
    pub gathers_for: Duration,
}

struct Cached {
    block: Block,
    log: String,
    /// Whether it still has every record that it was given.
    is_whole: bool,
    /// `None` once no text is left.
    stored_at: Option<Timestamp>,
    is_changed: bool,
}

/// What the store has of the records in memory. Changes are written when the transaction ends.
#[derive(Default)]
pub(super) struct Records {
    blocks: foldhash::HashMap<i64, Cached>,
    bytes_read: usize,
    /// The number of the last block, once it is known in this transaction.
    last: Option<i64>,
    index: Option<Index>,
}

impl Records {
    pub fn forget_blocks(&mut self) {
        (self.blocks, self.bytes_read, self.last) = (foldhash::HashMap::default(), 0, None);
    }
}

fn key_of(block: i64, slot: usize) -> EventKey {
    EventKey(block * SLOTS as i64 + slot as i64)
}

fn place_of(key: EventKey) -> (i64, usize) {
    (key.0 / SLOTS as i64, key.0.unsigned_abs() as usize % SLOTS)
}

impl Store {
    pub fn add_event(&self, event: &Event, shelf: &Shelf, now: Timestamp) -> Result<Added> {
        let fingerprint = fingerprint(event.id());
        if let Some(key) = self.find(event.id(), fingerprint)? {
            let known = self.event(key)?;
            let stored = StoredEvent { is_pruned: self.is_pruned(key)?, ..StoredEvent::known(key, known.at()) };
            let is_the_same = known.fields().eq(event.fields());
            return Ok(if is_the_same { Added::Plain(stored) } else { Added::Beside(stored, Box::new(known)) });
        }
        let number = self.block_with_room(shelf, now)?;
        self.index()?.add(fingerprint, number);
        let mut cached = self.cached(number)?.context("a block is missing")?;
        let slot = cached.block.len();
        cached.block.put(slot, event, State::Loose);
        cached.is_changed = true;
        Ok(Added::Plain(StoredEvent { is_new: true, ..StoredEvent::known(key_of(number, slot), event.at()) }))
    }

    /// Only saves time, if these are the next to be added.
    pub fn expect_events<'e>(&self, events: impl Iterator<Item = &'e Event>) -> Result<()> {
        self.index()?.fetch(&events.map(|event| fingerprint(event.id())).collect::<Vec<_>>());
        Ok(())
    }

    /// Keeps a record beyond the history, as something is to point at it.
    pub fn pin(&self, key: EventKey) -> Result<()> {
        let (mut cached, slot) = self.holder(key)?;
        if cached.block.state(slot) == State::Loose {
            cached.block.set_state(slot, State::Pinned);
            cached.is_changed = true;
        }
        Ok(())
    }

    /// Stores more of an event than was known, or than pruning had left.
    pub fn rewrite_event(&self, key: EventKey, event: &Event, now: Timestamp) -> Result<()> {
        let (mut cached, slot) = self.holder(key)?;
        let mut state = cached.block.state(slot);
        if state == State::Pruned {
            (state, cached.stored_at) = (State::Pinned, cached.stored_at.or(Some(now)));
        }
        cached.block.put(slot, event, state);
        cached.is_changed = true;
        Ok(())
    }

    pub fn event(&self, key: EventKey) -> Result<Event> {
        let (cached, slot) = self.holder(key)?;
        let mut event = Event::default();
        cached.block.read(slot, &mut event);
        Ok(event)
    }

    /// `None` if it has gone with the history.
    pub fn kept_event(&self, key: EventKey) -> Result<Option<Event>> {
        let (number, slot) = place_of(key);
        let is_kept = self.cached(number)?.is_some_and(|cached| cached.block.state(slot) != State::Empty);
        is_kept.then(|| self.event(key)).transpose()
    }

    /// For a record that was not pinned. Without a history, the last slots of a block can be given again.
    pub fn still_has(&self, key: EventKey, at: Timestamp) -> Result<bool> {
        let (number, slot) = place_of(key);
        Ok(self
            .cached(number)?
            .is_some_and(|cached| cached.block.state(slot) != State::Empty && cached.block.at(slot) == at))
    }

    pub fn event_at(&self, key: EventKey, at: Timestamp) -> Result<Option<Event>> {
        self.still_has(key, at)?.then(|| self.event(key)).transpose()
    }

    /// Settles a tie in time by the ids, so that it does not matter which came first.
    pub(super) fn goes_first(&self, new: StoredEvent, other: EventKey) -> Result<bool> {
        if new.key == other {
            return Ok(false);
        }
        let Some(other) = self.event_at(other, new.at)? else { return Ok(true) };
        Ok(self.event(new.key)?.id() < other.id())
    }

    pub fn is_pruned(&self, key: EventKey) -> Result<bool> {
        self.holder(key).map(|(cached, slot)| cached.block.state(slot) == State::Pruned)
    }

    pub fn event_with_id(&self, id: &str) -> Result<Option<EventKey>> {
        self.find(id, fingerprint(id))
    }

    /// No record that has been stored so far has a greater key.
    pub fn last_event(&self) -> Result<EventKey> {
        let number = self.last_block()?;
        let slots = self.cached(number)?.map_or(0, |cached| cached.block.len());
        Ok(EventKey(key_of(number, slots).0 - 1))
    }

    fn find(&self, id: &str, fingerprint: u32) -> Result<Option<EventKey>> {
        let candidates = self.index()?.blocks_with(fingerprint);
        for number in candidates {
            let Some(cached) = self.cached(number)? else { continue };
            if let Some(slot) =
                cached.block.filled().find(|slot| cached.block.column(*slot, Column::EventId) == Some(id))
            {
                return Ok(Some(key_of(number, slot)));
            }
        }
        Ok(None)
    }

    fn index(&self) -> Result<RefMut<'_, Index>> {
        let mut records = self.records.borrow_mut();
        if records.index.is_none() {
            let (mut index, mut statement) = (Index::default(), self.db.prepare("SELECT number, ids FROM blocks")?);
            let mut rows = statement.query([])?;
            while let Some(row) = rows.next()? {
                let number = row.get(0)?;
                fingerprints(row.get_ref(1)?.as_blob()?).for_each(|fingerprint| index.add(fingerprint, number));
            }
            records.index = Some(index);
        }
        Ok(RefMut::map(records, |records| records.index.get_or_insert_default()))
    }

    fn last_block(&self) -> Result<i64> {
        let last = &mut self.records.borrow_mut().last;
        if last.is_none() {
            let kept = self.db.prepare_cached("SELECT max(number) FROM blocks")?.query_row([], |row| row.get(0))?;
            *last = Some(Option::max(kept, self.memo(LAST_REMOVED)?).unwrap_or_default());
        }
        Ok(last.unwrap_or_default())
    }

    fn block_with_room(&self, shelf: &Shelf, now: Timestamp) -> Result<i64> {
        let last = self.last_block()?;
        let takes_more = |cached: &Cached| {
            let is_fresh = cached.stored_at.is_some_and(|at| at <= now && now.since(at) <= shelf.gathers_for);
            is_fresh && cached.block.has_room() && cached.log == shelf.log && cached.is_whole == shelf.is_history
        };
        if self.cached(last)?.is_some_and(|cached| takes_more(&cached)) {
            return Ok(last);
        }
        let (log, is_whole) = (shelf.log.clone(), shelf.is_history);
        let mut records = self.records.borrow_mut();
        records.blocks.insert(
            last + 1,
            Cached { block: Block::default(), log, is_whole, stored_at: Some(now), is_changed: true },
        );
        records.last = Some(last + 1);
        Ok(last + 1)
    }

    fn holder(&self, key: EventKey) -> Result<(RefMut<'_, Cached>, usize)> {
        let (number, slot) = place_of(key);
        let cached = self.cached(number)?.filter(|cached| cached.block.state(slot) != State::Empty);
        Ok((cached.context("an event is missing")?, slot))
    }

    fn cached(&self, number: i64) -> Result<Option<RefMut<'_, Cached>>> {
        let mut records = match RefMut::filter_map(self.records.borrow_mut(), |records| records.blocks.get_mut(&number))
        {
            Ok(cached) => return Ok(Some(cached)),
            Err(records) => records,
        };
        let Some(cached) = self.read_block(number)? else { return Ok(None) };
        records.bytes_read += cached.block.size();
        if records.bytes_read > CACHE_BYTES {
            records.blocks.retain(|_, cached| cached.is_changed);
            records.bytes_read = 0;
        }
        Ok(Some(RefMut::map(records, |records| records.blocks.entry(number).or_insert(cached))))
    }

    fn read_block(&self, number: i64) -> Result<Option<Cached>> {
        let sql = "SELECT data, log, is_whole, stored_at FROM blocks JOIN block_data USING (number) WHERE number = ?";
        let mut statement = self.db.prepare_cached(sql)?;
        let mut rows = statement.query([number])?;
        let Some(row) = rows.next()? else { return Ok(None) };
        let block = Block::from_bytes(row.get_ref(0)?.as_blob()?)
            .with_context(|| format!("block {number} of the records is damaged"))?;
        Ok(Some(Cached { block, log: row.get(1)?, is_whole: row.get(2)?, stored_at: row.get(3)?, is_changed: false }))
    }

    pub(super) fn write_blocks(&self) -> Result<()> {
        let mut blocks: Vec<_> =
            self.records.borrow_mut().blocks.drain().filter(|(_, cached)| cached.is_changed).collect();
        blocks.sort_unstable_by_key(|(number, _)| *number);
        blocks.into_iter().try_for_each(|(number, cached)| self.write_block(number, cached))
    }

    fn write_block(&self, number: i64, Cached { mut block, log, is_whole, stored_at, .. }: Cached) -> Result<()> {
        if !is_whole && block.filled().any(|slot| block.state(slot) == State::Loose) {
            block = block.rebuilt(|_, state| if state == State::Loose { State::Empty } else { state });
        }
        let times = || block.filled().map(|slot| block.at(slot));
        let (Some(oldest), Some(newest)) = (times().min(), times().max()) else {
            self.db.prepare_cached("DELETE FROM blocks WHERE number = ?")?.execute([number])?;
            self.db.prepare_cached("DELETE FROM block_data WHERE number = ?")?.execute([number])?;
            return self.set_memo(LAST_REMOVED, &self.memo(LAST_REMOVED)?.max(Some(number)));
        };
        let stored_at = stored_at.filter(|_| block.filled().any(|slot| block.state(slot) != State::Pruned));
        let actors: Vec<_> = block.actors().flat_map(|actor| fingerprint(actor).to_le_bytes()).collect();
        let ids = block.filled().filter_map(|slot| block.column(slot, Column::EventId));
        let ids: Vec<_> = ids.flat_map(|id| fingerprint(id).to_le_bytes()).collect();
        let head = (number, oldest, newest, stored_at, is_whole, log, actors, ids);
        self.db.prepare_cached("INSERT OR REPLACE INTO blocks VALUES (?, ?, ?, ?, ?, ?, ?, ?)")?.execute(head)?;
        self.db
            .prepare_cached("INSERT OR REPLACE INTO block_data VALUES (?, ?)")?
            .execute((number, block.to_bytes()))?;
        Ok(())
    }
}
