//! Reads the history as a command would read a file.

use std::ops::Range;

use anyhow::Result;

use super::context::Context;
use crate::config::Config;
use crate::event::Event;
use crate::search::each_logged;
use crate::source::decode::{Block, Doubts, Position};
use crate::store::{Selection, Store};
use crate::time::Timestamp;

/// Stands where messages name a file.
pub const NAME: &str = "the history";
/// A block ends after this many records, or this many bytes kept.
const BLOCK_RECORDS: u64 = 1024;
const BLOCK_KEPT_BYTES: usize = 1 << 20;

pub fn open(context: &Context, config: &Config) -> Result<Store> {
    context.required_config()?;
    let store = Store::open_existing(&config.state)?.frozen()?;
    if config.history.is_zero() {
        tracing::warn!(
            "`history` is 0s, so only records that hit a rule are kept; name the exports instead, or set `history: 90d`"
        );
    }
    Ok(store)
}

/// Sieves every record, hands every block to `take`, and gives the number of records.
pub fn read<T>(
    store: &Store,
    period: Range<Timestamp>,
    now: Timestamp,
    mut sieve: impl FnMut(&Event) -> Option<T>,
    mut take: impl FnMut(Block<T>) -> Result<()>,
) -> Result<u64> {
    let doubts = Doubts::new(now);
    let (mut block, mut kept_bytes, mut records) = (empty_block(), 0, 0);
    each_logged(store, &Selection::of(period), |_, event| {
        records += 1;
        block.records += 1;
        if doubts.is_plausible(event.at()) {
            block.oldest = block.oldest.into_iter().chain([event.at()]).min();
            block.newest = block.newest.max(Some(event.at()));
        }
        if let Some(item) = sieve(event) {
            block.kept.push(item);
            kept_bytes += event.size();
        }
        if block.records < BLOCK_RECORDS && kept_bytes < BLOCK_KEPT_BYTES {
            return Ok(());
        }
        kept_bytes = 0;
        take(std::mem::replace(&mut block, empty_block()))
    })?;
    take(block).map(|()| records)
}

fn empty_block<T>() -> Block<T> {
    Block {
        kept: Vec::new(),
        records: 0,
        oldest: None,
        newest: None,
        rejects: Vec::new(),
        unlisted: 0,
        undated: 0,
        doubts: Vec::new(),
        position: Position::default(),
        halt: None,
        is_cut: false,
        shortcut: None,
    }
}
