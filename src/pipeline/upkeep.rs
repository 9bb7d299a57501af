//! What no record sets off: silences that came or ended, answered cases, recipients that fail or recover, and a
//! clock that was set back. Where nothing has happened, nothing is written.

use std::collections::BTreeSet;

use anyhow::Result;

use super::{Pipeline, Work};
use crate::audience::{Recipient, Routes, Timing};
use crate::event::OwnEvent;
use crate::store::{Fault, Stuck};
use crate::time::roughly;

/// If word of a failure could raise word of a failure, two recipients could keep it up for ever.
const ABOUT_DELIVERY: [&str; 2] = ["delivery-failing", "delivery-recovered"];

impl Pipeline {
    pub fn tend(&mut self) -> Result<()> {
        let now = self.clock.now();
        let was_set_back = now < self.tended_at;
        self.transact(|work| {
            if was_set_back {
                work.follow_the_clock()?;
            }
            work.store.end_expired_silences(work.now)?;
            work.store.drop_expired_tickets(work.now)?;
            work.announce_silences()?;
            work.tend_cases()?;
            work.review_deliveries()?;
            work.resolve_pages()
        })?;
        self.tended_at = now;
        Ok(())
    }
}

impl<'a> Work<'a> {
    /// A recipient is failing for as long as a message to it is stuck. Its fellow members hear of
    /// that whatever they subscribe to, since they may be all who can.
    fn review_deliveries(&mut self) -> Result<()> {
        let stuck = self.store.stuck()?;
        let mut faults = self.store.faults()?;
        faults.retain(|fault| fault.kind == OwnEvent::DeliveryFailing.action());
        if stuck.is_empty() && faults.is_empty() {
            return Ok(());
        }
        let (mut recovered, mut failing) = (Vec::new(), BTreeSet::new());
        for fault in faults {
            // Cancelling what was stuck proves nothing.
            let has_accepted = self.store.last_accepted(&fault.subject)? >= Some(fault.since) || fault.since > self.now;
            if has_accepted && stuck.iter().all(|stuck| stuck.recipient.key != fault.subject) {
                recovered.push(fault);
            } else {
                failing.insert(fault.subject);
            }
        }
        let stuck = self.store.stuck_besides(&ABOUT_DELIVERY)?;
        failing.extend(stuck.iter().map(|stuck| stuck.recipient.key.clone()));
        for Stuck { recipient: Recipient { key, label, .. }, error } in &stuck {
            self.store.set_fault(OwnEvent::DeliveryFailing, key, error, self.now)?;
            if self.store.mark_fault_announced(OwnEvent::DeliveryFailing, key)? {
                let event = OwnEvent::DeliveryFailing.about(label, error, self.now);
                self.announce_fault(OwnEvent::DeliveryFailing, key, &event, self.to_fellows(key, &failing))?;
            }
        }
        recovered.iter().try_for_each(|fault| self.announce_recovery(fault, &failing))
    }

    /// It names those who are still `failing`, since the one that has recovered was not told of them.
    fn announce_recovery(&mut self, fault: &Fault, failing: &BTreeSet<String>) -> Result<()> {
        self.store.clear_fault(OwnEvent::DeliveryFailing, &fault.subject)?;
        let members = self.audiences.iter().flat_map(|audience| &audience.members);
        let Some(member) = members.clone().find(|member| member.key == fault.subject) else { return Ok(()) };
        let others: BTreeSet<_> =
            members.filter(|other| failing.contains(&other.key)).map(|other| &*other.label).collect();
        let mut detail = format!("It had been failing for {}: {}", roughly(self.now.since(fault.since)), fault.detail);
        if !others.is_empty() {
            detail = format!("Messages are still not reaching {}. {detail}", Vec::from_iter(others).join(", "));
        }
        let event = OwnEvent::DeliveryRecovered.about(&member.label, &detail, self.now);
        self.announce_but_to_pagers(&event, self.to_fellows(&member.key, failing)).map(drop)
    }

    /// Those who are `failing` themselves are left out: the news would be stale when it reached them.
    fn to_fellows<'f>(&self, key: &str, failing: &'f BTreeSet<String>) -> impl Fn(&mut Routes<'a>) + use<'a, 'f> {
        let fellows: Vec<_> = self.audiences_of(key).collect();
        move |routes| {
            for audience in &fellows {
                routes.add(audience, Timing::Grouped(audience.subscription.group_interval));
            }
            failing.iter().for_each(|key| routes.remove(key));
        }
    }
}
