//! A source's batch into the store: its matches, its rejects, its figures and its positions.

use anyhow::Result;

use super::Work;
use super::accept::{Accepted, Arrival};
use super::occurrence::Origin;
use crate::digest::Digest;
use crate::event::{Column, OwnEvent};
use crate::source::decode::Reject;
use crate::source::{Batch, Rejects};
use crate::store::RejectRow;
use crate::text::{count, inert};

/// The store looks up the ids of this many records together.
const HANDFUL: usize = 64;

impl Work<'_> {
    pub(super) fn ingest(&mut self, name: &str, batch: &Batch) -> Result<Vec<RejectRow>> {
        let mut new_rejects = Vec::new();
        let shelf = self.keeping.shelf(self.store.scope_of(name)?, self.rules);
        let origin = Origin::new(Some(name), &shelf.log, batch.horizon);
        if let Some(oldest) = batch.oldest {
            self.rules.rules.iter().for_each(|rule| self.note_learning(rule, oldest));
        }
        // An older record may be one that was stored before, and has been forgotten.
        let (remembered_from, mut has_news) = (self.now - self.keeping.history, false);
        let handfuls =
            batch.matches.iter().flat_map(|(file, all)| all.chunks(HANDFUL).map(move |matches| (file, matches)));
        for (file, matches) in handfuls {
            self.store.expect_events(matches.iter().map(|found| &found.event))?;
            for found in matches {
                let Accepted { stored, at_odds } =
                    self.accept(Arrival { set: self.rules, origin, shelf: &shelf }, found)?;
                has_news |= stored.is_new && (remembered_from..self.now).contains(&stored.at);
                if let Some(column) = at_odds {
                    new_rejects.extend(self.keep_doubt(name, file, &shared_id(found.event.id(), column))?);
                }
            }
        }
        for (key, position) in &batch.positions {
            self.store.set_position(name, key, position.as_deref())?;
        }
        for (file, rejects) in &batch.rejects {
            self.keep_rejects(name, file, rejects, batch.overlaps, &mut new_rejects)?;
        }
        for (file, doubt) in &batch.doubts {
            new_rejects.extend(self.keep_doubt(name, file, doubt)?);
        }

        let mut source = self.store.source(name)?;
        // A record from the future must not stop the clocks until its time comes.
        let newest = batch.newest.map(|newest| newest.min(self.now));
        // An export job that is stuck may well go on bringing the same records.
        let alive = newest > source.newest || (!batch.overlaps && has_news);
        source.records += batch.records;
        source.rejected += new_rejects.iter().map(|reject| reject.count).sum::<u64>();
        source.newest = source.newest.max(newest);
        source.reach = source.reach.max(if batch.overlaps { batch.complete_until } else { newest });
        if alive {
            source.active_at = Some(self.now);
            self.source_recovered(OwnEvent::SourceQuiet, name, "It has new records again.")?;
        }
        self.store.save_source(&source)?;
        Ok(new_rejects)
    }

    /// Gives the doubt back if it is new.
    fn keep_doubt(&self, source: &str, file: &str, doubt: &Reject) -> Result<Option<RejectRow>> {
        let hash = Digest::of([source.as_bytes(), file.as_bytes(), &doubt.content_hash.to_le_bytes()]).key();
        let (line, cause) = (doubt.line, doubt.cause.clone());
        let row = RejectRow { source: source.to_owned(), file: file.to_owned(), line, cause, count: 0, at: self.now };
        Ok(self.store.add_reject(hash, &row)?.then_some(row))
    }

    fn keep_rejects(
        &self,
        source: &str,
        file: &str,
        rejects: &Rejects,
        overlaps: bool,
        new: &mut Vec<RejectRow>,
    ) -> Result<()> {
        let mut keep = |line: u64, cause: String, content: u64, count: u64| {
            // Where the same records come again and again, they come on changing lines.
            let place = if overlaps { 0 } else { line };
            let hash =
                Digest::of([source.as_bytes(), file.as_bytes(), &place.to_le_bytes(), &content.to_le_bytes()]).key();
            let row = RejectRow { source: source.to_owned(), file: file.to_owned(), line, cause, count, at: self.now };
            if self.store.add_reject(hash, &row)? {
                new.push(row);
            }
            anyhow::Ok(())
        };
        for reject in &rejects.kept {
            keep(reject.line, reject.cause.clone(), reject.content_hash, 1)?;
        }
        match rejects.kept.last().filter(|_| rejects.more > 0) {
            Some(last) => keep(
                last.line + 1,
                format!("{} rejected from here on", count(rejects.more, "more record")),
                rejects.more,
                rejects.more,
            ),
            None => Ok(()),
        }
    }
}

fn shared_id(id: &str, column: Column) -> Reject {
    let cause = format!(
        "two records have the id {}, but differ in {}; check that the file has not been edited or saved with other times",
        inert(id, 60),
        column.name()
    );
    Reject { line: 0, cause, content_hash: Digest::of(["shared id", column.name()]).key().cast_unsigned() }
}
