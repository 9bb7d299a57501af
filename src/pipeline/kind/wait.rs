//! `not_followed_by` and `not_preceded_by`: a match waits until its source reaches past its timespan.

use std::time::Duration;

use anyhow::Result;

use super::Judged;
use crate::correlate::Hit;
use crate::event::OWN_SOURCE;
use crate::pipeline::Work;
use crate::pipeline::occurrence::{Occurrence, Origin};
use crate::rule::{Rule, Side};
use crate::store::Candidate;
use crate::time::Timestamp;

impl Work<'_> {
    /// A record from the backlog is told of after all if its time runs out later.
    pub(super) fn take_wait(
        &mut self,
        rule: &Rule,
        side: Side,
        timespan: Duration,
        origin: Origin,
        found: Occurrence,
    ) -> Result<()> {
        let (Some(key), Some(source)) = (self.group_key(rule, 0, found)?, origin.source) else { return Ok(()) };
        if !self.is_claimed(found.stored, rule)? {
            self.keep_text(found)?;
        }
        let backlog = found.backlog && (side == Side::Before || found.stored.at + timespan < origin.horizon);
        self.store.add_wait(rule.state_key, source, key, Candidate { stored: found.stored, backlog })
    }

    pub(super) fn take_follower(&mut self, rule: &Rule, follower: Occurrence) -> Result<()> {
        let Some(key) = self.group_key(rule, 0, follower)? else { return Ok(()) };
        self.store.pin(follower.stored.key)?;
        self.store.add_hit(key, self.hit(rule, 0, follower), None);
        Ok(())
    }

    /// Each source has its own clock, so that a live tenant does not run out a weekly export's time.
    pub(super) fn judge_waits(&mut self, rule: &Rule, side: Side, timespan: Duration, room: usize) -> Result<Judged> {
        let clocks = self.store.sources()?.into_iter().filter_map(|source| Some((source.name, source.reach?)));
        let mut judged = 0;
        let near = |at: Timestamp| if side == Side::After { at..=at + timespan } else { at - timespan..=at };
        let due_before =
            |reach: Timestamp| if side == Side::After { reach - timespan } else { reach + Duration::from_millis(1) };
        for (source, reach) in clocks.chain([(OWN_SOURCE.to_owned(), self.now)]) {
            for (candidate @ Candidate { stored, .. }, group) in
                self.store.take_waits(rule.state_key, &source, due_before(reach), room)?
            {
                judged += 1;
                let follows = |hit: &Hit| Ok(hit.event != stored.key && self.is_still_a_hit(rule, 0, hit.event)?);
                if !self.store.has_hit(group, &near(stored.at), follows)? {
                    self.fire_stored(rule, candidate, None)?;
                }
            }
        }
        Ok(Judged::All(judged))
    }
}
