//! New alerts into their recipients' messages.

use anyhow::Result;

use super::Work;
use crate::alert::{Level, MessageKind, RuleCard};
use crate::audience::{self, Channel, Recipient, Routes, Timing};
use crate::correlate::AlertKey;
use crate::store::Envelope;

const ALERTS_PER_WEBHOOK_REQUEST: usize = 100;
/// Above every level: a new member should learn that it is one before it hears anything else.
const NOTICE_RANK: u8 = Level::Critical as u8 + 1;

impl<'a> Work<'a> {
    pub(super) fn route_raised(&mut self) -> Result<()> {
        for (card, alerts) in std::mem::take(&mut self.raised).into_values() {
            self.enqueue(&self.subscribers(&card), &card, &alerts)?;
        }
        Ok(())
    }

    pub(super) fn subscribers(&self, card: &RuleCard) -> Routes<'a> {
        audience::route(self.audiences, card, self.rules.calendar(), self.now)
    }

    pub(super) fn enqueue(&self, routes: &Routes, card: &RuleCard, alerts: &[AlertKey]) -> Result<()> {
        for (recipient, timing) in routes.iter() {
            let (kind, topic, due) = match timing {
                Timing::Digest(due) => (MessageKind::Digest, "", due),
                Timing::Grouped(interval) => {
                    // Never past now, in case the clock has been set back since.
                    let last = self.store.last_message(&recipient.key, &card.name)?.map(|last| last.min(self.now));
                    (MessageKind::Alerts, &*card.name, last.map_or(self.now, |last| self.now.max(last + interval)))
                }
            };
            let capacity =
                if recipient.channel == Channel::Webhook { ALERTS_PER_WEBHOOK_REQUEST } else { u32::MAX as usize };
            let held = self.hold && card.level < Level::Critical;
            self.store.enqueue(
                &Envelope { recipient, kind, topic, rank: card.level as u8, due, held, capacity },
                alerts,
                self.now,
            )?;
        }
        Ok(())
    }

    pub(super) fn enqueue_notice(&self, recipient: &Recipient, card: &RuleCard, alert: AlertKey) -> Result<()> {
        let (kind, topic) = (MessageKind::Notice, &card.name);
        let envelope = Envelope { recipient, kind, topic, rank: NOTICE_RANK, due: self.now, held: false, capacity: 1 };
        self.store.enqueue(&envelope, &[alert], self.now)
    }
}
