//! Answers that are remembered by their question, in bounded memory, for several threads.

use std::hash::BuildHasher;
use std::sync::{Mutex, PoisonError};

use foldhash::HashMap;
use foldhash::fast::RandomState;

/// With this many locks, two threads seldom want the same one.
const SHARDS: usize = 16;
/// A longer question is answered anew each time.
pub const LONGEST_KEY: usize = 512;

pub struct Memo<V> {
    shards: [Mutex<HashMap<Box<str>, V>>; SHARDS],
    hasher: RandomState,
    per_shard: usize,
}

impl<V> Memo<V> {
    pub fn holding(most: usize) -> Self {
        Self { shards: Default::default(), hasher: RandomState::default(), per_shard: most.div_ceil(SHARDS) }
    }

    /// What `read` makes of the answer for `key`. If there is none yet, `work_out` gives it.
    pub fn read<T>(&self, key: &str, work_out: impl FnOnce(&str) -> V, read: impl FnOnce(&V) -> T) -> T {
        if key.len() > LONGEST_KEY {
            return read(&work_out(key));
        }
        let shard = &self.shards[self.hasher.hash_one(key) as usize % SHARDS];
        let mut answers = shard.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(answer) = answers.get(key) {
            return read(answer);
        }
        // What is in use comes back at once, so forgetting everything costs less than tracking age.
        if answers.len() >= self.per_shard {
            answers.clear();
        }
        read(answers.entry(key.into()).or_insert(work_out(key)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_remembers_but_only_so_much() {
        let memo = Memo::holding(64);
        for key in (0..1000).map(|number| number.to_string()) {
            assert_eq!(memo.read(&key, str::to_owned, String::clone), key);
            assert_eq!(memo.read(&key, |_| unreachable!(), String::clone), key);
        }
        assert!(memo.shards.iter().map(|shard| shard.lock().unwrap().len()).sum::<usize>() <= 64);
    }
}
