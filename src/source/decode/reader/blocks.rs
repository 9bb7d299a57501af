//! Hands a reader's records over, a block at a time.

use std::sync::mpsc;

use super::{Dates, Reader};
use crate::event::Event;
use crate::source::decode::block::{Block, Halt, Shortcut};

/// A block ends after this many bytes of text, this many kept, or this many records kept or rejected.
const BLOCK_TEXT_BYTES: u64 = 8 << 20;
const BLOCK_KEPT_BYTES: usize = 1 << 20;
const BLOCK_ITEMS: usize = 1024;

impl Reader {
    /// Passes each event through `sieve`, and hands each block to `take`.
    ///
    /// For a long file a second thread decodes and sieves while this one takes. It refills a single
    /// event, which stays in that core's cache: handing every event over costs more than testing it.
    pub fn each_block<T: Send>(
        mut self,
        mut sieve: impl FnMut(&Event) -> Option<T> + Send,
        mut take: impl FnMut(Block<T>) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        const BLOCKS_AHEAD: usize = 14;
        let first = self.next_block(&mut sieve);
        if first.halt.is_some() {
            return take(first);
        }
        std::thread::scope(|scope| {
            let (sender, blocks) = mpsc::sync_channel(BLOCKS_AHEAD);
            scope.spawn(move || {
                loop {
                    let block = self.next_block(&mut sieve);
                    let is_last = block.halt.is_some();
                    if sender.send(block).is_err() || is_last {
                        break;
                    }
                }
            });
            [first].into_iter().chain(blocks).try_for_each(take)
        })
    }

    pub(super) fn next_block<T>(&mut self, sieve: &mut impl FnMut(&Event) -> Option<T>) -> Block<T> {
        let (mut kept, mut records, mut halt) = (Vec::new(), 0, None);
        let (mut oldest, mut newest) = (None, None);
        let (full_at, mut kept_bytes) = (self.window.offset() + BLOCK_TEXT_BYTES, 0);
        while halt.is_none()
            && kept.len() + self.rejects.len() < BLOCK_ITEMS
            && kept_bytes < BLOCK_KEPT_BYTES
            && self.window.offset() < full_at
        {
            halt = self.step().unwrap_or_else(|error| Some(Halt::Failed(error.to_string())));
            if !std::mem::take(&mut self.has_event) {
                continue;
            }
            records += 1;
            if self.doubts.is_plausible(self.event.at()) {
                oldest = oldest.into_iter().chain([self.event.at()]).min();
                newest = newest.max(Some(self.event.at()));
            }
            if let Some(item) = sieve(&self.event) {
                kept.push(item);
                kept_bytes += self.event.size();
            }
        }
        if matches!((&self.dates, &halt), (Dates::Unknown { .. }, Some(Halt::AtEnd | Halt::Waiting))) {
            halt = Some(Halt::Refused);
        }
        let position = self.held.clone().unwrap_or_else(|| self.position());
        let mut shortcut = None;
        if matches!(halt, Some(Halt::AtEnd | Halt::Waiting)) {
            let dates_surveyed = matches!(self.dates, Dates::Configured(_));
            match self.window.bookmark(position.mark) {
                Ok(bookmark) => shortcut = bookmark.map(|bookmark| Shortcut { bookmark, dates_surveyed }),
                Err(error) => halt = Some(Halt::Failed(error.to_string())),
            }
        }
        let (rejects, doubts) = (std::mem::take(&mut self.rejects), std::mem::take(&mut self.doubts.found));
        let unlisted = std::mem::take(&mut self.unlisted);
        let undated = if let Dates::Unknown { rows } = self.dates { rows } else { 0 };
        Block {
            kept,
            records,
            oldest,
            newest,
            rejects,
            unlisted,
            undated,
            doubts,
            position,
            halt,
            is_cut: self.is_cut,
            shortcut,
        }
    }
}
