//! Which blocks may hold an id.
//!
//! An index in SQLite would take a write to a random page for every record. This one is in memory,
//! at six bytes a record, and is read back from the blocks' fingerprints. What it says is always
//! checked, so an entry that a rollback or pruning has outdated does no harm.

use std::hint::black_box;

use xxhash_rust::xxh3::xxh3_64;

use crate::text::fold_case;

const MARKS_A_CACHE_LINE: usize = 32;
const BUCKETS: usize = 1 << 15;

/// The hash of an id or an actor in any case. Blocks store it, so it must never change.
pub fn fingerprint(text: &str) -> u32 {
    let mut buffer = [0; 64];
    match buffer.get_mut(..text.len()).filter(|_| text.is_ascii()) {
        Some(folded) => {
            folded.copy_from_slice(text.as_bytes());
            folded.make_ascii_lowercase();
            xxh3_64(folded) as u32
        }
        None => xxh3_64(fold_case(text).as_bytes()) as u32,
    }
}

pub fn fingerprints(bytes: &[u8]) -> impl Iterator<Item = u32> {
    bytes.as_chunks().0.iter().map(|bytes| u32::from_le_bytes(*bytes))
}

#[derive(Clone, Default)]
struct Bucket {
    /// The upper half of each fingerprint, apart from the blocks so that it is quick to search.
    marks: Vec<u16>,
    blocks: Vec<u32>,
}

struct Entry {
    fingerprint: u32,
    block: u32,
}

/// It starts with no bucket, as a backtest of a few records should cost next to nothing.
#[derive(Default)]
pub struct Index {
    few: Vec<Entry>,
    buckets: Vec<Bucket>,
    pub entries: usize,
}

impl Index {
    const FEW: usize = 1024;

    pub fn add(&mut self, fingerprint: u32, block: i64) {
        let block = block.unsigned_abs() as u32;
        self.entries += 1;
        if self.entries <= Self::FEW {
            return self.few.push(Entry { fingerprint, block });
        }
        self.buckets.resize_with(BUCKETS, Bucket::default);
        for Entry { fingerprint, block } in self.few.drain(..).chain([Entry { fingerprint, block }]) {
            let bucket = &mut self.buckets[fingerprint as usize % BUCKETS];
            if bucket.marks.len() == bucket.marks.capacity() {
                // Doubling would leave a third of the memory unused.
                let more = 8 + bucket.marks.len() / 4;
                bucket.marks.reserve_exact(more);
                bucket.blocks.reserve_exact(more);
            }
            bucket.marks.push((fingerprint >> 16) as u16);
            bucket.blocks.push(block);
        }
    }

    /// Brings the buckets of these into the processor's cache, all at once. One by one, each would be waited for.
    pub fn fetch(&self, fingerprints: &[u32]) {
        let buckets = fingerprints.iter().filter_map(|fingerprint| self.buckets.get(*fingerprint as usize % BUCKETS));
        for Bucket { marks, blocks } in buckets {
            marks.iter().step_by(MARKS_A_CACHE_LINE).for_each(|mark| _ = black_box(*mark));
            black_box((marks.last().copied(), blocks.last().copied()));
        }
    }

    pub fn blocks_with(&self, fingerprint: u32) -> Vec<i64> {
        let mark = (fingerprint >> 16) as u16;
        match self.buckets.get(fingerprint as usize % BUCKETS) {
            Some(bucket) if !bucket.marks.contains(&mark) => Vec::new(),
            Some(Bucket { marks, blocks }) => marks
                .iter()
                .zip(blocks)
                .filter(|(other, _)| **other == mark)
                .map(|(_, block)| i64::from(*block))
                .collect(),
            None => self
                .few
                .iter()
                .filter(|entry| entry.fingerprint == fingerprint)
                .map(|entry| i64::from(entry.block))
                .collect(),
        }
    }
}
