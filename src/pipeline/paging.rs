//! A pager keeps an incident open for as long as one of auditbell's own faults lasts.

use anyhow::Result;

use super::Work;
use super::announce::Raised;
use super::route::limits_of;
use crate::audience::{Recipient, Routes, Timing};
use crate::digest::Digest;
use crate::event::{Event, OwnEvent};
use crate::message::MessageKind;
use crate::store::{Envelope, Hold, MessageKey};

fn leave_out_pagers(routes: &mut Routes) {
    routes.retain(|recipient| !limits_of(recipient).is_pager);
}

impl<'a> Work<'a> {
    /// Raises the event of the fault that is stored under this `kind` and `subject`.
    pub(super) fn announce_fault(
        &mut self,
        kind: OwnEvent,
        subject: &str,
        event: &Event,
        adjust: impl Fn(&mut Routes<'a>),
    ) -> Result<()> {
        let Some((card, alert)) = self.announce_but_to_pagers(event, &adjust)? else { return Ok(()) };
        // It does not wait for a digest, which a pager never gets.
        let mut routes = Routes::default();
        for audience in self.audiences.iter().filter(|audience| audience.subscription.wants(&card)) {
            routes.add(audience, Timing::Grouped(audience.subscription.group_interval));
        }
        adjust(&mut routes);
        for (pager, _) in routes.iter().filter(|(recipient, _)| limits_of(recipient).is_pager) {
            let message = self.start_page(pager, &self.incident(kind.action(), subject)?)?;
            self.store.add_to_message(message, &[alert], card.level as u8)?;
        }
        Ok(())
    }

    /// For the end of a fault too, which would open an incident of its own.
    pub(super) fn announce_but_to_pagers(
        &mut self,
        event: &Event,
        adjust: impl Fn(&mut Routes<'a>),
    ) -> Result<Option<Raised>> {
        self.announce_to(event, |routes| {
            adjust(routes);
            leave_out_pagers(routes);
        })
    }

    /// Resolves the incidents whose fault is gone, however that came about.
    pub(super) fn resolve_pages(&self) -> Result<()> {
        let members = self.audiences.iter().flat_map(|audience| &audience.members);
        for pager in members.filter(|member| limits_of(member).is_pager) {
            let lasting: Result<Vec<_>> =
                self.store.faults()?.iter().map(|fault| self.incident(&fault.kind, &fault.subject)).collect();
            let lasting = lasting?;
            for incident in
                self.store.unresolved_pages(&pager.key)?.iter().filter(|incident| !lasting.contains(incident))
            {
                self.start_page(pager, incident)?;
            }
        }
        Ok(())
    }

    /// The salt keeps two daemons' faults apart.
    fn incident(&self, kind: &str, subject: &str) -> Result<String> {
        Ok(format!("{kind}:{}", Digest::of([&self.store.salt()?, subject]).id()))
    }

    fn start_page(&self, recipient: &Recipient, topic: &str) -> Result<MessageKey> {
        let envelope = Envelope { recipient, kind: MessageKind::Fault, topic, due: self.now, hold: Hold::None };
        self.store.start_message(&envelope, self.now)
    }
}
