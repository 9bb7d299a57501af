//! What no record sets off: silences that came or ended, recipients that fail or recover, and a
//! clock that was set back. Where nothing has happened, nothing is written.

use anyhow::Result;

use super::{Pipeline, Work};
use crate::audience::{Routes, Timing};
use crate::event::OwnEvent;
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
            work.announce_silences()?;
            work.review_deliveries()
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
        let failing: Vec<_> = stuck.iter().map(|stuck| stuck.recipient.key.as_str()).collect();
        let mut faults = self.store.faults()?;
        faults.retain(|fault| fault.kind == OwnEvent::DeliveryFailing.action());
        if stuck.is_empty() && faults.is_empty() {
            return Ok(());
        }
        for stuck in self.store.stuck_besides(&ABOUT_DELIVERY)? {
            let (key, label) = (&stuck.recipient.key, &stuck.recipient.label);
            self.store.set_fault(OwnEvent::DeliveryFailing, key, &stuck.error, self.now)?;
            if self.store.mark_fault_announced(OwnEvent::DeliveryFailing, key)? {
                self.tell_fellows(&OwnEvent::DeliveryFailing.about(label, &stuck.error, self.now), key, &failing)?;
            }
        }
        for fault in faults.iter().filter(|fault| !failing.contains(&fault.subject.as_str())) {
            self.store.clear_fault(OwnEvent::DeliveryFailing, &fault.subject)?;
            let mut members = self.audiences.iter().flat_map(|audience| &audience.members);
            let Some(member) = members.find(|member| member.key == fault.subject) else { continue };
            let detail = format!("It had been failing for {}: {}", roughly(self.now.since(fault.since)), fault.detail);
            self.tell_fellows(
                &OwnEvent::DeliveryRecovered.about(&member.label, &detail, self.now),
                &member.key,
                &failing,
            )?;
        }
        Ok(())
    }

    /// Those who are `failing` themselves are left out: the news would be stale when it reached them.
    fn tell_fellows(&mut self, event: &crate::event::Event, key: &str, failing: &[&str]) -> Result<()> {
        let fellows: Vec<_> = self.audiences_of(key).collect();
        let adjust = |routes: &mut Routes<'a>| {
            for audience in &fellows {
                routes.add(audience, Timing::Grouped(audience.subscription.group_interval));
            }
            failing.iter().for_each(|key| routes.remove(key));
        };
        self.announce_to(event, adjust).map(drop)
    }
}
