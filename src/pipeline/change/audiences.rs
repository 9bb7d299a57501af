//! Changed audiences: who is told, and what becomes of the mail that is waiting.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;

use crate::alert::RuleCard;
use crate::audience::{self, Audience, Change, Recipient, Roster};
use crate::event::OwnEvent;
use crate::message::MessageKind;
use crate::pipeline::Work;
use crate::store::{Owed, Store};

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
        let moves = changes
            .iter()
            .flat_map(|change| change.moved().map(|(old, new)| (old.key.as_str(), (new, &change.audience))));
        let mut successors: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (old, (new, audience)) in moves {
            successors
                .entry(old)
                .or_default()
                .extend(self.audiences.iter().find(|other| other.name == *audience).map(|audience| (new, audience)));
        }
        successors.iter().try_for_each(|(old, new)| self.follow_to_new_urls(old, new))?;
        for change in &changes {
            change.removed.iter().try_for_each(|member| self.part_with(member, change))?;
        }
        changes.iter().try_for_each(|change| self.announce_change(change))
    }

    /// Mail goes along to a channel's new URL. Audiences that had shared the old one each take their own.
    fn follow_to_new_urls(&self, old: &str, successors: &[(&Recipient, &Audience)]) -> Result<()> {
        let remaining: Vec<_> = self.audiences_of(old).collect();
        let Some((first, _)) = successors.first() else { return Ok(()) };
        for message in self.store.owed_to(old)? {
            let cards = self.store.cards_in(message.key)?;
            let wants = |audience: &Audience| {
                message.kind != MessageKind::Notice && cards.iter().any(|(_, rule)| audience.subscription.wants(rule))
            };
            let mut takers: BTreeSet<_> =
                successors.iter().filter(|(_, audience)| wants(audience)).map(|(new, _)| *new).collect();
            if takers.is_empty() && remaining.is_empty() {
                takers.insert(*first);
            }
            let heir = if remaining.iter().any(|audience| wants(audience)) { None } else { takers.pop_first() };
            // A digest may have cards that are only for another audience of the former URL.
            let unwanted_by = |taker: &Recipient| -> Vec<i64> {
                let is_wanted = |rule| self.audiences_of(&taker.key).any(|audience| audience.subscription.wants(rule));
                let unwanted = cards.iter().filter(|(_, rule)| message.kind == MessageKind::Digest && !is_wanted(rule));
                unwanted.map(|(card, _)| *card).collect()
            };
            takers.iter().try_for_each(|taker| self.store.copy_message(message.key, taker, &unwanted_by(taker)))?;
            heir.map_or(Ok(()), |heir| self.hand_over(&message, heir, &unwanted_by(heir)))?;
        }
        if remaining.is_empty() {
            self.store.readdress_what_was_told(old, &first.key)?;
            self.store.move_fault(old, &first.key)?;
        }
        Ok(())
    }

    /// The new URL may be another audience's too, and have some of the alerts through that.
    fn hand_over(&self, message: &Owed, heir: &Recipient, unwanted: &[i64]) -> Result<()> {
        if unwanted.is_empty() && !self.store.shares_alerts(message.key, heir)? {
            return self.store.readdress(message.key, &heir.key);
        }
        self.store.copy_message(message.key, heir, unwanted)?;
        self.store.cancel(message.key, "its channel has a new URL, which gets its share in other messages", self.now)
    }

    /// A member that could not be reached, and goes as others of its kind come, was probably mistyped.
    fn replacements<'c>(&self, member: &Recipient, change: &'c Change) -> impl Iterator<Item = &'c Recipient> {
        change.added.iter().filter(|new| new.channel == member.channel && self.audiences_of(&new.key).count() == 1)
    }

    /// Withdraws what a member was owed only through this audience. A message with nothing left is
    /// cancelled. One that has been tried stays whole or goes whole.
    fn part_with(&self, member: &Recipient, change: &Change) -> Result<()> {
        let remaining: Vec<&Audience> = self.audiences_of(&member.key).collect();
        let messages = self.store.owed_to(&member.key)?;
        let was_failing = messages.iter().any(|message| message.is_stuck);
        for message in messages {
            let is_owed = |rule: &RuleCard| {
                remaining
                    .iter()
                    .any(|audience| message.kind == MessageKind::Notice || audience.subscription.wants(rule))
            };
            let (owed, unwanted): (Vec<_>, Vec<_>) =
                self.store.cards_in(message.key)?.into_iter().partition(|(_, rule)| is_owed(rule));
            // An answer, or the end of a fault, has no alerts.
            if owed.is_empty() && (remaining.is_empty() || !unwanted.is_empty()) {
                if was_failing && message.kind != MessageKind::Notice {
                    self.replacements(member, change)
                        .try_for_each(|new| self.store.copy_message(message.key, new, &[]))?;
                }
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
