//! Collects what a source reads into batches, each of which is committed whole.

use std::collections::{BTreeMap, HashSet};
use std::time::{Duration, Instant};

use anyhow::Result;
use serde::Serialize;

use super::decode::{Block, Reject};
use crate::clock::Clock;
use crate::rule::Match;
use crate::time::Timestamp;

/// A commit rewrites every index page that it touches, which in a long read is most of them. So
/// batches grow with the read, and what is written stays in proportion to what is stored.
const FIRST_BATCH_MATCHES: usize = 1000;
const BATCH_GROWTH_DIVISOR: usize = 8;
const BATCH_BYTES: usize = 16 << 20;
const BATCH_FILES: usize = 2000;
/// A long read commits this often at least, so that a stop or a crash has little to repeat.
const BATCH_TIME: Duration = Duration::from_secs(2);
/// Past this many in one reading of a file, rejects are only counted.
const REJECTS_KEPT: usize = 1000;

/// The rejects of one file.
#[derive(Default)]
pub struct Rejects {
    pub kept: Vec<Reject>,
    pub more: u64,
}

/// How far a source has come with a batch.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Progress {
    /// The pass goes on.
    #[default]
    Reading,
    /// The pass has ended, and the source knows that it has read only a part of something.
    Partial,
    /// The pass has read all that there was, which may be the start of a copy.
    AtEnd,
    /// The source vouches that nothing belongs before or among what it has brought.
    Complete,
}

#[derive(Default)]
pub struct Batch {
    /// Runs of matches, each with the name of its file.
    pub matches: Vec<(String, Vec<Match>)>,
    pub rejects: BTreeMap<String, Rejects>,
    /// By file, what was read but may make rules miss. One with a known `content_hash` is not told again.
    pub doubts: Vec<(String, Reject)>,
    pub records: u64,
    /// The earliest and the latest time of a record, but for those that cannot be right.
    pub oldest: Option<Timestamp>,
    pub newest: Option<Timestamp>,
    /// The time up to which the source has now delivered its records, if it knows better than `newest`.
    pub complete_until: Option<Timestamp>,
    /// Whether the source reads some records again and again, so that reading proves no life.
    pub overlaps: bool,
    /// Records from before this fill windows and baselines, and their alerts are not sent.
    pub horizon: Option<Timestamp>,
    /// Whether the source has more of its past still to read, for which the rules that learn must wait.
    pub is_learning: bool,
    /// New positions. `None` forgets one.
    pub positions: BTreeMap<String, Option<String>>,
    pub progress: Progress,
}

impl Batch {
    pub fn is_empty(&self) -> bool {
        self.records == 0 && self.rejects.is_empty() && self.doubts.is_empty() && self.positions.is_empty()
    }
}

pub struct Intake<'a> {
    pub batch: Batch,
    pub clock: Clock,
    /// The files and topics of the doubts so far. Each page of an API would repeat them.
    doubted: HashSet<(String, u64)>,
    /// The text that the batch's matches hold.
    bytes: usize,
    matches: usize,
    committed_matches: usize,
    started: Instant,
    commit: Box<dyn FnMut(Batch) -> Result<()> + 'a>,
}

impl<'a> Intake<'a> {
    pub fn new(clock: &Clock, commit: impl FnMut(Batch) -> Result<()> + 'a) -> Self {
        Self {
            batch: Batch::default(),
            clock: clock.clone(),
            doubted: HashSet::new(),
            bytes: 0,
            matches: 0,
            committed_matches: 0,
            started: clock.instant(),
            commit: Box::new(commit),
        }
    }

    /// Adds a block of `file`, and commits if that fills the batch. Its position must be saved first.
    pub fn take(&mut self, mut block: Block<Match>, file: &str) -> Result<()> {
        if self.batch.records == 0 {
            self.started = self.clock.instant();
        }
        self.batch.records += block.records;
        self.batch.oldest = self.batch.oldest.into_iter().chain(block.oldest).min();
        self.batch.newest = self.batch.newest.max(block.newest);
        self.bytes += block.kept.iter().map(|found| found.event.size() + found.prepared.size()).sum::<usize>();
        self.matches += block.kept.len();
        if !block.kept.is_empty() {
            self.batch.matches.push((file.to_owned(), block.kept));
        }
        if !block.rejects.is_empty() {
            let rejects = self.batch.rejects.entry(file.to_owned()).or_default();
            let room = (REJECTS_KEPT - rejects.kept.len()).min(block.rejects.len());
            rejects.more += block.rejects.drain(room..).len() as u64 + block.unlisted;
            rejects.kept.append(&mut block.rejects);
        }
        block.doubts.into_iter().for_each(|doubt| self.doubt(file, doubt));
        let full = self.matches >= FIRST_BATCH_MATCHES.max(self.committed_matches / BATCH_GROWTH_DIVISOR)
            || self.bytes >= BATCH_BYTES
            || self.batch.positions.len() >= BATCH_FILES
            || (self.batch.records > 0 && self.clock.since(self.started) >= BATCH_TIME);
        if full { self.commit(Progress::Reading) } else { Ok(()) }
    }

    pub fn doubt(&mut self, file: &str, doubt: Reject) {
        if self.doubted.insert((file.to_owned(), doubt.content_hash)) {
            self.batch.doubts.push((file.to_owned(), doubt));
        }
    }

    /// Notes a position, to be committed with the next block or the end of the pass.
    pub fn save(&mut self, key: &str, position: &impl Serialize) -> Result<()> {
        self.batch.positions.insert(key.to_owned(), Some(serde_json::to_string(position)?));
        Ok(())
    }

    pub fn forget(&mut self, key: &str) {
        self.batch.positions.insert(key.to_owned(), None);
    }

    pub fn end_pass(&mut self, progress: Progress) -> Result<()> {
        self.commit(progress)
    }

    fn commit(&mut self, progress: Progress) -> Result<()> {
        self.bytes = 0;
        self.committed_matches += std::mem::take(&mut self.matches);
        let Batch { overlaps, horizon, is_learning, .. } = self.batch;
        let next = Batch { overlaps, horizon, is_learning, ..Batch::default() };
        let batch = std::mem::replace(&mut self.batch, next);
        (self.commit)(Batch { progress, ..batch })
    }
}
