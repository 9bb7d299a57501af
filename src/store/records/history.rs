//! Reading the history.

use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};

use anyhow::Result;

use super::block::State;
use super::index::{fingerprint, fingerprints};
use super::{Cached, key_of, place_of};
use crate::correlate::EventKey;
use crate::event::Event;
use crate::store::Store;
use crate::text::fold_case;
use crate::time::Timestamp;

const BY_NUMBER: &str = "number";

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

fn is_same(one: &str, other: &str) -> bool {
    if one.is_ascii() && other.is_ascii() {
        one.eq_ignore_ascii_case(other)
    } else {
        fold_case(one) == fold_case(other)
    }
}

impl Store {
    /// Hands over the records whose text is kept, in the order in which they were stored.
    pub fn each_record(
        &self,
        selection: &Selection,
        mut take: impl FnMut(EventKey, &Event) -> Result<()>,
    ) -> Result<()> {
        self.each_block(selection, BY_NUMBER, |number, _| {
            self.each_in_block(number, selection, &mut take).map(|()| true)
        })
    }

    /// The newest so many of those that it `admits`, newest first. Older blocks are not read.
    pub fn newest_records(
        &self,
        selection: &Selection,
        most: usize,
        mut admits: impl FnMut(EventKey, &Event) -> Result<bool>,
    ) -> Result<Vec<(EventKey, Event)>> {
        let mut found = BTreeMap::<(Timestamp, EventKey), Event>::new();
        self.each_block(selection, "newest DESC", |number, newest| {
            let floor = found.first_key_value().filter(|_| found.len() == most).map(|(place, _)| *place);
            if floor.is_some_and(|(at, _)| newest < at) {
                return Ok(false);
            }
            self.each_in_block(number, selection, &mut |key, event| {
                if Some((event.at(), key)) > floor && admits(key, event)? {
                    found.insert((event.at(), key), event.clone());
                    if found.len() > most {
                        found.pop_first();
                    }
                }
                Ok(())
            })?;
            Ok(true)
        })?;
        Ok(found.into_iter().rev().map(|((_, key), event)| (key, event)).collect())
    }

    /// Hands over the number and the newest time of each block that may have such records, until `take` says no.
    fn each_block(
        &self,
        selection: &Selection,
        order: &str,
        mut take: impl FnMut(i64, Timestamp) -> Result<bool>,
    ) -> Result<()> {
        // To have them by number, SQLite would read every block's row, and not the index of their times.
        let within = if order == BY_NUMBER && selection.period.start > Timestamp::MIN {
            "number IN (SELECT number FROM blocks WHERE newest >= ? AND oldest < ?)"
        } else {
            "newest >= ? AND oldest < ?"
        };
        let sql = format!(
            "SELECT number, actors, ids, newest FROM blocks
             WHERE {within} AND stored_at IS NOT NULL AND is_whole >= ? ORDER BY {order}"
        );
        let wanted = [&selection.actor, &selection.id].map(|text| text.as_deref().map(fingerprint));
        let mut statement = self.db.prepare(&sql)?;
        let mut rows = statement.query((selection.period.start, selection.period.end, selection.only_history))?;
        while let Some(row) = rows.next()? {
            let held = [row.get_ref(1)?.as_blob()?, row.get_ref(2)?.as_blob()?];
            let lacks = |(wanted, held): (&Option<u32>, _)| {
                wanted.is_some_and(|wanted| !fingerprints(held).any(|one| one == wanted))
            };
            if !wanted.iter().zip(held).any(lacks) && !take(row.get(0)?, row.get(3)?)? {
                break;
            }
        }
        Ok(())
    }

    fn each_in_block(
        &self,
        number: i64,
        selection: &Selection,
        take: &mut impl FnMut(EventKey, &Event) -> Result<()>,
    ) -> Result<()> {
        let Some(Cached { block, .. }) = self.read_block(number)? else { return Ok(()) };
        let mut event = Event::default();
        for slot in block
            .filled()
            .filter(|slot| block.state(*slot) != State::Pruned && selection.period.contains(&block.at(*slot)))
        {
            if selection
                .actor
                .as_ref()
                .is_none_or(|wanted| block.actor(slot).is_some_and(|actor| is_same(actor, wanted)))
            {
                block.read(slot, &mut event);
                take(key_of(number, slot), &event)?;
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
