//! Reading the history.

use std::ops::{Range, RangeInclusive};

use anyhow::Result;

use super::block::State;
use super::index::{fingerprint, fingerprints};
use super::{key_of, place_of};
use crate::correlate::EventKey;
use crate::event::Event;
use crate::store::Store;
use crate::time::Timestamp;

/// What lets most of the history be passed over unread.
pub struct Selection {
    pub period: Range<Timestamp>,
    /// An actor or an email address, in any case. Records of others may come as well.
    pub actor: Option<String>,
    /// An event's id, likewise.
    pub id: Option<String>,
    /// Leaves out the hits that have outlasted the records around them.
    pub only_history: bool,
}

impl Selection {
    pub fn of(period: Range<Timestamp>) -> Self {
        Self { period, actor: None, id: None, only_history: false }
    }
}

/// Records that came one after the other from one source, with none left out.
pub struct Stretch {
    /// The scope of that source.
    pub log: String,
    pub keys: RangeInclusive<EventKey>,
    pub records: Vec<(EventKey, Event)>,
}

impl Store {
    /// Hands over the records whose text is kept, in the order in which they were stored.
    pub fn each_record(
        &self,
        selection: &Selection,
        mut take: impl FnMut(EventKey, &Event) -> Result<()>,
    ) -> Result<()> {
        let sql = "SELECT number, actors, ids FROM blocks WHERE newest >= ? AND oldest < ? AND stored_at IS NOT NULL AND is_whole >= ?";
        let wanted = [&selection.actor, &selection.id].map(|text| text.as_deref().map(fingerprint));
        let (mut statement, mut event) = (self.db.prepare(sql)?, Event::default());
        let mut rows = statement.query((selection.period.start, selection.period.end, selection.only_history))?;
        while let Some(row) = rows.next()? {
            let (number, held) = (row.get(0)?, [row.get_ref(1)?.as_blob()?, row.get_ref(2)?.as_blob()?]);
            let lacks = |(wanted, held): (&Option<u32>, _)| {
                wanted.is_some_and(|wanted| !fingerprints(held).any(|one| one == wanted))
            };
            if wanted.iter().zip(held).any(lacks) {
                continue;
            }
            let Some(cached) = self.read_block(number)? else { continue };
            for slot in cached.block.filled() {
                if cached.block.state(slot) != State::Pruned && selection.period.contains(&cached.block.at(slot)) {
                    cached.block.read(slot, &mut event);
                    take(key_of(number, slot), &event)?;
                }
            }
        }
        Ok(())
    }

    /// Whether the record is among those of some stretch.
    pub fn is_in_history(&self, key: EventKey) -> Result<bool> {
        self.holder(key).map(|(cached, _)| cached.is_whole)
    }

    /// The first stretch among `keys`. Where only hits were kept there is none: to a rule that
    /// learns, they would pass for all that happened.
    pub fn next_stretch(&self, keys: &RangeInclusive<EventKey>) -> Result<Option<Stretch>> {
        let sql = "SELECT number FROM blocks WHERE number BETWEEN ? AND ? AND is_whole ORDER BY number";
        let range = (place_of(*keys.start()).0, place_of(*keys.end()).0);
        let Some(number) = self.value(sql, range)?.filter(|_| !keys.is_empty()) else { return Ok(None) };
        let Some(cached) = self.cached(number)? else { return Ok(None) };
        let read = |slot| {
            let mut event = Event::default();
            cached.block.read(slot, &mut event);
            (key_of(number, slot), event)
        };
        let records = cached.block.filled().filter(|slot| keys.contains(&key_of(number, *slot))).map(read).collect();
        let last = EventKey(key_of(number + 1, 0).0 - 1).min(*keys.end());
        Ok(Some(Stretch { log: cached.log.clone(), keys: key_of(number, 0).max(*keys.start())..=last, records }))
    }
}
