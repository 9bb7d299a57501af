//! Up to 128 records, packed so that a value which repeats among them is there once.
//!
//! A block refers to nothing outside itself, so removing a record's text leaves none behind. Its
//! bytes are unsigned LEB128 numbers, and then the values' text:
//!
//! ```text
//! values, each one's length, slots, and for each slot its state;
//! unless that is empty: the time, a reference for each column, extras, two references for each
//! ```
//!
//! A reference is 0 for null, 1 for the record's time written out, and else a value's number plus 2.

use std::hash::BuildHasher;
use std::ops::Range;

use crate::event::{Column, Event};
use crate::store::number::{read_number, write_number};
use crate::time::Timestamp;

pub const SLOTS: usize = 128;
/// A block with this much text takes no more records.
const FULL_BYTES: usize = 1 << 20;
const NULL: u32 = 0;
const OWN_TIME: u32 = 1;
const FIRST_VALUE: u32 = 2;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum State {
    #[default]
    Empty,
    /// It is kept only for the history.
    Loose,
    /// A hit or an alert points at it.
    Pinned,
    /// It was pinned, and now has only its id, type and time.
    Pruned,
}

#[derive(Clone, Default)]
struct Slot {
    state: State,
    at: Timestamp,
    columns: [u32; Column::ALL.len()],
    /// Among the block's `extras`.
    extras: Range<usize>,
}

#[derive(Default)]
pub struct Block {
    text: String,
    /// Where each value ends in the text.
    ends: Vec<u32>,
    slots: Vec<Slot>,
    /// Names and values in turn.
    extras: Vec<u32>,
    /// References by the hash of their value. It is filled once something is added.
    known: foldhash::HashMap<u64, u32>,
}

impl Block {
    /// The slots that are in use, or that were.
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    pub fn has_room(&self) -> bool {
        self.slots.len() < SLOTS && self.text.len() < FULL_BYTES
    }

    /// About what it takes in memory.
    pub fn size(&self) -> usize {
        self.text.len() + 4 * (self.ends.len() + self.extras.len()) + size_of_val(&self.slots[..])
    }

    pub fn state(&self, slot: usize) -> State {
        self.slots.get(slot).map_or(State::Empty, |slot| slot.state)
    }

    pub fn set_state(&mut self, slot: usize, state: State) {
        self.slots[slot].state = state;
    }

    /// The slots that have a record.
    pub fn filled(&self) -> impl Iterator<Item = usize> {
        (0..self.slots.len()).filter(|slot| self.slots[*slot].state != State::Empty)
    }

    pub fn at(&self, slot: usize) -> Timestamp {
        self.slots[slot].at
    }

    /// Any column but `happened_at`.
    pub fn column(&self, slot: usize, column: Column) -> Option<&str> {
        let reference = self.slots[slot].columns[column as usize];
        (reference >= FIRST_VALUE).then(|| self.value(reference))
    }

    pub fn actor(&self, slot: usize) -> Option<&str> {
        self.actor_reference(slot).map(|actor| self.value(actor))
    }

    fn actor_reference(&self, slot: usize) -> Option<u32> {
        let references =
            [Column::PrincipalEmail, Column::PrincipalId].map(|column| self.slots[slot].columns[column as usize]);
        references.into_iter().find(|reference| *reference >= FIRST_VALUE)
    }

    /// Each once.
    pub fn actors(&self) -> impl Iterator<Item = &str> {
        let mut is_met = vec![false; self.ends.len() + FIRST_VALUE as usize];
        let actors = self.filled().filter_map(|slot| self.actor_reference(slot));
        actors
            .filter(move |actor| !std::mem::replace(&mut is_met[*actor as usize], true))
            .map(|actor| self.value(actor))
    }

    pub fn put(&mut self, slot: usize, event: &Event, state: State) {
        if self.known.is_empty() {
            for reference in FIRST_VALUE..FIRST_VALUE + self.ends.len() as u32 {
                self.known.insert(self.known.hasher().hash_one(self.value(reference)), reference);
            }
            self.known.reserve(3 * SLOTS);
            self.slots.reserve(SLOTS);
            self.ends.reserve(4 * SLOTS);
            self.text.reserve(128 * SLOTS);
        }
        let mut columns = [NULL; Column::ALL.len()];
        for (column, _) in &Column::ALL {
            columns[*column as usize] = match (column, event.get(*column)) {
                (_, None) => continue,
                (Column::HappenedAt, Some(text)) if text.as_bytes() == event.at().written() => OWN_TIME,
                (Column::EventId | Column::RecordedAt, Some(unique)) => self.append(unique),
                (_, Some(value)) => self.intern(value),
            };
        }
        let first_extra = self.extras.len();
        for (name, value) in event.extra_fields() {
            let pair = [self.intern(name), self.intern(value)];
            self.extras.extend(pair);
        }
        if slot >= self.slots.len() {
            self.slots.resize_with(slot + 1, Slot::default);
        }
        self.slots[slot] = Slot { state, at: event.at(), columns, extras: first_extra..self.extras.len() };
    }

    /// Refills `event` with the record in a slot that is not empty.
    pub fn read(&self, slot: usize, event: &mut Event) {
        let Slot { at, columns, extras, .. } = &self.slots[slot];
        event.restore(*at);
        for (&(column, _), reference) in Column::ALL.iter().zip(columns) {
            match *reference {
                NULL => {}
                OWN_TIME => event.restore_column(column, str::from_utf8(&at.written()).unwrap_or_default()),
                reference => event.restore_column(column, self.value(reference)),
            }
        }
        for pair in self.extras[extras.clone()].chunks_exact(2) {
            event.set_extra(self.value(pair[0]), self.value(pair[1]));
        }
    }

    /// A copy in which each record has the state that `fate` gives it, and no text that it has lost.
    pub fn rebuilt(&self, mut fate: impl FnMut(usize, State) -> State) -> Self {
        let (mut block, mut event) = (Self::default(), Event::default());
        for slot in self.filled() {
            let state = fate(slot, self.state(slot));
            if state == State::Empty {
                continue;
            }
            self.read(slot, &mut event);
            if state == State::Pruned {
                event = event.stub();
            }
            block.put(slot, &event, state);
        }
        block
    }

    #[inline]
    fn value(&self, reference: u32) -> &str {
        &self.text[self.range(reference)]
    }

    #[inline]
    fn range(&self, reference: u32) -> Range<usize> {
        let index = (reference - FIRST_VALUE) as usize;
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        start as usize..self.ends[index] as usize
    }

    fn append(&mut self, value: &str) -> u32 {
        self.text.push_str(value);
        self.ends.push(self.text.len() as u32);
        self.ends.len() as u32 - 1 + FIRST_VALUE
    }

    fn intern(&mut self, value: &str) -> u32 {
        let hash = self.known.hasher().hash_one(value);
        if let Some(&reference) =
            self.known.get(&hash).filter(|reference| self.text.as_bytes()[self.range(**reference)] == *value.as_bytes())
        {
            return reference;
        }
        let reference = self.append(value);
        self.known.insert(hash, reference);
        reference
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.text.len() + 2 * self.ends.len() + 48 * self.slots.len());
        let mut write = |number: u64| write_number(&mut bytes, number);
        write(self.ends.len() as u64);
        let starts = [0].iter().chain(&self.ends);
        self.ends.iter().zip(starts).for_each(|(end, start)| write(u64::from(end - start)));
        write(self.slots.len() as u64);
        for slot in &self.slots {
            write(slot.state as u64);
            if slot.state != State::Empty {
                write(slot.at.millis().unsigned_abs());
                slot.columns.iter().for_each(|reference| write(u64::from(*reference)));
                write(slot.extras.len() as u64 / 2);
                self.extras[slot.extras.clone()].iter().for_each(|reference| write(u64::from(*reference)));
            }
        }
        bytes.extend_from_slice(self.text.as_bytes());
        bytes
    }

    /// `None` if the bytes are damaged.
    pub fn from_bytes(mut bytes: &[u8]) -> Option<Self> {
        let mut block = Self::default();
        let (values, mut end) = (read_number(&mut bytes).filter(|values| *values <= bytes.len() as u64)?, 0_u32);
        block.ends.reserve_exact(values as usize);
        for _ in 0..values {
            end = end.checked_add(read_number(&mut bytes)?.try_into().ok()?)?;
            block.ends.push(end);
        }
        let references = ..values + u64::from(FIRST_VALUE);
        let reference = |bytes: &mut &[u8]| {
            read_number(bytes).filter(|number| references.contains(number)).map(|number| number as u32)
        };
        let slots = read_number(&mut bytes).filter(|slots| *slots <= SLOTS as u64)?;
        block.slots.reserve_exact(slots as usize);
        for _ in 0..slots {
            let states = [State::Empty, State::Loose, State::Pinned, State::Pruned];
            let mut slot = Slot { state: *states.get(read_number(&mut bytes)? as usize)?, ..Slot::default() };
            if slot.state != State::Empty {
                slot.at = Timestamp::from_millis(read_number(&mut bytes)?.cast_signed());
                for column in &mut slot.columns {
                    *column = reference(&mut bytes)?;
                }
                let first_extra = block.extras.len();
                for _ in 0..read_number(&mut bytes)?.checked_mul(2)? {
                    block.extras.push(reference(&mut bytes).filter(|reference| *reference >= FIRST_VALUE)?);
                }
                slot.extras = first_extra..block.extras.len();
            }
            block.slots.push(slot);
        }
        simdutf8::basic::from_utf8(bytes).ok()?.clone_into(&mut block.text);
        block.ends.iter().all(|end| block.text.is_char_boundary(*end as usize)).then_some(block)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn block_of(names: &[String]) -> (Block, Vec<Event>) {
        let event = |name: &String| {
            Event::sample(&[("object_name", name), ("user_agent", "the same agent"), ("Cost Centre", name)])
        };
        let (mut block, events): (_, Vec<_>) = (Block::default(), names.iter().map(event).collect());
        events.iter().enumerate().for_each(|(index, event)| block.put(2 * index, event, State::Pinned));
        (block, events)
    }

    #[test]
    fn a_value_is_there_once_and_pruning_leaves_none_of_it() {
        let (block, _) = block_of(&["first name".to_owned(), "second name".to_owned()]);
        let count = |block: &Block, words: &str| String::from_utf8_lossy(&block.to_bytes()).matches(words).count();
        assert_eq!([count(&block, "the same agent"), count(&block, "first name")], [1, 1]);
        let pruned = block.rebuilt(|slot, state| if slot == 0 { State::Pruned } else { state });
        assert_eq!([count(&pruned, "first name"), count(&pruned, "second name"), count(&pruned, "sha-")], [0, 1, 2]);
    }

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn records_come_back_as_they_were_and_damage_never_panics(
            names in prop::collection::vec(".{0,6}", 1..60),
            damage in any::<(prop::sample::Index, u8)>(),
        ) {
            let (block, events) = block_of(&names);
            let (mut bytes, mut read) = (block.to_bytes(), Event::default());
            let block = Block::from_bytes(&bytes).unwrap();
            for (slot, event) in block.filled().zip(&events) {
                block.read(slot, &mut read);
                prop_assert_eq!((format!("{read:?}"), read.at()), (format!("{event:?}"), event.at()));
            }
            prop_assert_eq!(block.filled().count(), events.len());

            *damage.0.get_mut(&mut bytes) = damage.1;
            if let Some(damaged) = Block::from_bytes(&bytes) {
                damaged.filled().for_each(|slot| damaged.read(slot, &mut read));
            }
        }
    }
}
