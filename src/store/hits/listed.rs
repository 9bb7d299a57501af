//! The matches of a backtest that are only to be listed: sorted runs, which are merged as they are read.

use std::cmp::Reverse;
use std::collections::binary_heap::{BinaryHeap, PeekMut};

use anyhow::{Context, Result};

use super::read_run;
use super::run::{self, Kept};
use crate::correlate::Hit;
use crate::store::Store;
use crate::time::Timestamp;

/// Only a temporary store has it.
pub const TABLE: &str = "CREATE TABLE listed (since INTEGER NOT NULL, data BLOB NOT NULL) STRICT";
const RUN: usize = if cfg!(test) { 3 } else { 256 };

/// Those of the transaction under way.
#[derive(Default)]
pub struct NewListed(Vec<Kept>);

pub struct Listed<'a> {
    store: &'a Store,
    /// The start and the row of each run that is still to be read, the earliest last.
    unread: Vec<(Timestamp, i64)>,
    open: BinaryHeap<OpenRun>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct OpenRun {
    next: Reverse<Timestamp>,
    row: i64,
    /// The earliest last.
    left: Vec<Hit>,
}

impl Store {
    pub fn add_listed(&self, hit: Hit) {
        self.listed.borrow_mut().0.push(Kept { hit, used_by: None });
    }

    pub(in crate::store) fn write_listed(&self) -> Result<()> {
        let mut hits = self.listed.take().0;
        hits.sort_by_key(Kept::order);
        hits.chunks(RUN).try_for_each(|hits| {
            self.run("INSERT INTO listed VALUES (?, ?)", (hits[0].hit.at, run::to_bytes(hits))).map(drop)
        })
    }

    pub fn listed(&self) -> Result<Listed<'_>> {
        let unread = self.rows("SELECT since, rowid FROM listed ORDER BY since DESC", [], |row| row.try_into())?;
        Ok(Listed { store: self, unread, open: BinaryHeap::new() })
    }
}

impl Listed<'_> {
    /// The earliest that is left, unless it is after `until`.
    pub fn next_until(&mut self, until: Timestamp) -> Result<Option<Hit>> {
        let earliest = |open: &BinaryHeap<OpenRun>| open.peek().map_or(Timestamp::MAX, |run| run.next.0);
        while let Some((since, row)) = self.unread.pop_if(|(since, _)| *since <= earliest(&self.open)) {
            let run = self.store.row("SELECT data FROM listed WHERE rowid = ?", [row], |row| Ok(read_run(row)))?;
            let left = run.context("a run of matches is missing")??.into_iter().rev().map(|kept| kept.hit).collect();
            self.open.push(OpenRun { next: Reverse(since), row, left });
        }
        let Some(mut run) = self.open.peek_mut().filter(|run| run.next.0 <= until) else { return Ok(None) };
        let hit = run.left.pop();
        match run.left.last() {
            Some(next) => run.next = Reverse(next.at),
            None => drop(PeekMut::pop(run)),
        }
        Ok(hit)
    }
}
