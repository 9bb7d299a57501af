//! `first_seen`: the earliest event with each value is kept, and is news once its group has learnt.

use std::time::Duration;

use anyhow::Result;

use crate::correlate;
use crate::pipeline::Work;
use crate::pipeline::occurrence::Occurrence;
use crate::rule::Rule;

impl Work<'_> {
    pub(super) fn take_sighting(&mut self, rule: &Rule, found: Occurrence) -> Result<()> {
        let Some(key) = self.group_key(rule, 0, found)? else { return Ok(()) };
        if self.store.add_sighting(key, found.tracked_value(rule, self.rules.site()), found.stored)? {
            self.keep_text(found)?;
            self.store.mark_unjudged(rule.name(), key, found.stored.at)?;
        }
        Ok(())
    }

    /// An earlier export can move the baseline back, and so turn values that were in it into news.
    pub(super) fn judge_sightings(&mut self, rule: &Rule, learn: Duration, room: usize) -> Result<usize> {
        let mut judged = 0;
        for (key, times) in self.store.take_unjudged(rule.name(), room, Duration::ZERO)? {
            judged += times.len();
            let Some(earliest) = self.store.earliest_sighting(key)? else { continue };
            let news = self.store.take_new_sightings(key, correlate::end_of_learning(earliest, learn), room)?;
            if news.len() == room {
                self.store.mark_unjudged(rule.name(), key, earliest)?;
            }
            judged += news.len();
            news.into_iter().try_for_each(|stored| self.fire_stored(rule, stored))?;
        }
        Ok(judged)
    }
}
