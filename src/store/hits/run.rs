//! A run of one group's hits, by time, input and event.
//!
//! Its bytes are unsigned LEB128 numbers. Each hit has the steps from the time and the event of the
//! one before, then its input above four flags, and then what those say that it has.

use crate::correlate::{AlertKey, EventKey, Hit};
use crate::store::number::{read_number, write_number};
use crate::time::Timestamp;

const BACKLOG: u64 = 1;
/// For the value, the link's alert and the alert that has used it.
const HAS: [u64; 3] = [2, 4, 8];
const FLAG_BITS: u32 = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Kept {
    pub hit: Hit,
    /// A link of a chain keeps the hits that its alerts have used, as they still fill its windows.
    pub used_by: Option<AlertKey>,
}

impl Kept {
    pub fn order(&self) -> (Timestamp, usize, EventKey) {
        (self.hit.at, self.hit.input, self.hit.event)
    }
}

pub fn end(run: &[Kept]) -> Timestamp {
    run.last().map_or(Timestamp::MIN, |kept| kept.hit.at)
}

/// Both in one, and in `new` those of `more` that add something.
pub fn merge(mut old: &[Kept], more: &[Kept], new: &mut Vec<Hit>) -> Vec<Kept> {
    let mut merged = Vec::with_capacity(old.len() + more.len());
    for kept in more {
        let before = old.iter().take_while(|other| other.order() <= kept.order()).count();
        merged.extend(old.split_off(..before).unwrap_or_default());
        match merged.last_mut().filter(|last: &&mut Kept| last.order() == kept.order()) {
            Some(same) if same.hit.value.is_some() || kept.hit.value.is_none() => continue,
            Some(same) => same.hit.value = kept.hit.value,
            None => merged.push(*kept),
        }
        new.push(kept.hit);
    }
    merged.extend(old);
    merged
}

/// Into even runs of at most `length`, except that hits of one time stay together.
pub fn split(mut hits: &[Kept], length: usize) -> impl Iterator<Item = &[Kept]> {
    std::iter::from_fn(move || {
        let share = hits.len().div_ceil(hits.len().div_ceil(length).max(1));
        let last = hits.get(share.checked_sub(1)?)?.hit.at;
        hits.split_off(..share + hits[share..].partition_point(|kept| kept.hit.at == last))
    })
}

pub fn to_bytes(run: &[Kept]) -> Vec<u8> {
    let (mut bytes, mut at, mut event) = (Vec::with_capacity(8 * run.len()), 0, 0);
    for Kept { hit, used_by } in run {
        let parts = [hit.value, hit.via.map(|alert| alert.0), used_by.map(|alert| alert.0)];
        let flags: u64 = HAS.iter().zip(parts).filter(|(_, part)| part.is_some()).map(|(flag, _)| flag).sum();
        write_number(&mut bytes, (hit.at.millis() - at).cast_unsigned());
        // Keys go up or down, so the sign is the lowest bit.
        let step = hit.event.0 - event;
        write_number(&mut bytes, ((step << 1) ^ (step >> 63)).cast_unsigned());
        write_number(&mut bytes, (hit.input as u64) << FLAG_BITS | flags | (BACKLOG * u64::from(hit.backlog)));
        parts.into_iter().flatten().for_each(|part| write_number(&mut bytes, part.cast_unsigned()));
        (at, event) = (hit.at.millis(), hit.event.0);
    }
    bytes
}

/// `None` if the bytes are damaged.
pub fn from_bytes(mut bytes: &[u8]) -> Option<Vec<Kept>> {
    let (mut run, mut at, mut event) = (Vec::with_capacity(bytes.len() / 4), 0_i64, 0_i64);
    while !bytes.is_empty() {
        at = at.checked_add(read_number(&mut bytes)?.try_into().ok()?)?;
        let step = read_number(&mut bytes)?;
        event = event.checked_add((step >> 1).cast_signed() ^ -(step & 1).cast_signed())?;
        let flags = read_number(&mut bytes)?;
        let mut part =
            |flag| if flags & flag == 0 { Some(None) } else { Some(Some(read_number(&mut bytes)?.cast_signed())) };
        let (value, via, used_by) = (part(HAS[0])?, part(HAS[1])?.map(AlertKey), part(HAS[2])?.map(AlertKey));
        let (input, backlog) = ((flags >> FLAG_BITS) as usize, flags & BACKLOG != 0);
        let hit = Hit { at: Timestamp::from_millis(at), event: EventKey(event), input, value, via, backlog };
        run.push(Kept { hit, used_by });
    }
    (!run.is_empty()).then_some(run)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn hits_come_back_as_they_were_and_damage_never_panics(
            parts in prop::collection::vec((0..1_i64 << 42, 0..1_i64 << 40, 0..300_usize, any::<[Option<i64>; 3]>(), any::<bool>()), 1..20),
            damage in any::<(prop::sample::Index, u8)>(),
        ) {
            let mut run: Vec<_> = parts.into_iter().map(|(at, event, input, [value, via, used_by], backlog)| {
                let (at, event) = (Timestamp::from_millis(at), EventKey(event));
                Kept { hit: Hit { at, event, input, value, via: via.map(AlertKey), backlog }, used_by: used_by.map(AlertKey) }
            }).collect();
            run.sort_by_key(Kept::order);
            let mut bytes = to_bytes(&run);
            prop_assert_eq!(from_bytes(&bytes), Some(run));
            *damage.0.get_mut(&mut bytes) = damage.1;
            from_bytes(&bytes);
        }
    }
}
