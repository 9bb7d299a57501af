//! Hands a reader's records over, a block at a time.

use std::sync::mpsc;

use super::Reader;
use crate::event::Event;
use crate::source::decode::block::Block;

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
        const BLOCKS_AHEAD: usize = 24;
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
}
