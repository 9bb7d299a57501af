//! `first_seen`: the earliest event with each value is kept, and is news once its group has learnt.

use std::time::Duration;

use anyhow::Result;

use super::Judged;
use crate::correlate;
use crate::pipeline::Work;
use crate::pipeline::occurrence::Occurrence;
use crate::rule::Rule;
use crate::store::{Candidate, Mark, Portion, Unjudged};

impl Work<'_> {
    pub(super) fn take_sighting(&mut self, rule: &Rule, found: Occurrence) -> Result<()> {
        let Some(group) = self.group_key(rule, 0, found)? else { return Ok(()) };
        let Occurrence { stored, backlog, .. } = found;
        if self.store.add_sighting(&rule.card, group, self.value_key(rule, found), Candidate { stored, backlog })? {
            self.restore_text(found)?;
        }
        Ok(())
    }

    /// An earlier export can move the baseline back, and so turn values that were in it into news.
    pub(super) fn judge_sightings(&mut self, rule: &Rule, learn: Duration, portion: Portion) -> Result<Judged> {
        let (groups, mut has_more) = self.store.take_unjudged(rule.name(), portion, Duration::ZERO)?;
        let mut work = Unjudged::work(&groups);
        for Unjudged { group, .. } in groups {
            let Some(earliest) = self.store.earliest_sighting(group)? else { continue };
            let room = portion.room.saturating_sub(work).max(1);
            let news = self.store.take_new_sightings(group, correlate::end_of_learning(earliest, learn), room)?;
            if news.len() == room {
                self.store.mark_unjudged(Mark::whole(rule.name(), group))?;
                has_more = true;
            }
            work += news.len();
            news.into_iter().try_for_each(|candidate| self.fire_stored(rule, candidate))?;
        }
        Ok(if has_more { Judged::Part } else { Judged::All(work) })
    }
}
