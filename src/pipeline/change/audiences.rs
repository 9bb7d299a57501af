//! Changed audiences: who is told, and what becomes of the mail that is waiting.

use std::collections::BTreeMap;

use anyhow::Result;

use crate::alert::{MessageKind, RuleCard};
use crate::audience::{self, Audience, Change, Recipient, Roster};
use crate::event::OwnEvent;
use crate::pipeline::Work;
use crate::store::Store;

const ROSTERS: &str = "audiences";

pub fn rosters(store: &Store) -> Result<BTreeMap<String, Roster>> {
    Ok(store.memo(ROSTERS)?.unwrap_or_default())
}

impl Work<'_> {
    pub(super) fn change_audiences(&mut self) -> Result<()> {
        let mut rosters = rosters(self.store)?;
        let changes = audience::compare(&mut rosters, self.audiences);
        self.store.set_memo(ROSTERS, &rosters)?;
        // All the mail is sorted out before any notice joins it.
        for change in &changes {
            for (old, new) in change.moved().filter(|(old, _)| self.audiences_of(&old.key).next().is_none()) {
                self.store.readdress(&old.key, &new.key)?;
            }
            change.removed.iter().try_for_each(|member| self.part_with(member, change))?;
        }
        changes.iter().try_for_each(|change| self.announce_change(change))
    }

    /// Withdraws what a member was owed only through this audience. A message with nothing left is
    /// cancelled. One that has been tried stays whole or goes whole.
    fn part_with(&self, member: &Recipient, change: &Change) -> Result<()> {
        let remaining: Vec<&Audience> = self.audiences_of(&member.key).collect();
        for message in self.store.owed_to(&member.key)? {
            let is_owed = |rule: &RuleCard| {
                remaining
                    .iter()
                    .any(|audience| message.kind == MessageKind::Notice || audience.subscription.wants(rule))
            };
            let (owed, unwanted): (Vec<_>, Vec<_>) =
                self.store.cards_in(message.key)?.into_iter().partition(|(_, rule)| is_owed(rule));
            if owed.is_empty() {
                self.store.cancel(message.key, &format!("removed from the audience {}", change.audience), self.now)?;
            } else if message.is_open {
                unwanted.iter().try_for_each(|(card, _)| self.store.withdraw(message.key, *card))?;
            }
        }
        if remaining.is_empty() {
            self.store.clear_fault(OwnEvent::DeliveryFailing, &member.key)?;
        }
        Ok(())
    }
}
