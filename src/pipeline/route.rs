//! New alerts into their recipients' messages, and when those are due.

use anyhow::Result;

use super::Work;
use super::raise::Untold;
use crate::alert::{Level, MessageKind, RuleCard};
use crate::audience::{self, Audience, Recipient, Routes, Timing};
use crate::channel;
use crate::correlate::AlertKey;
use crate::store::{Envelope, Owed};
use crate::time::Timestamp;

/// Above every level: a new member should learn that it is one before it hears anything else.
const NOTICE_RANK: u8 = Level::Critical as u8 + 1;

impl<'a> Work<'a> {
    pub(super) fn route_untold(&mut self) -> Result<()> {
        for Untold { card, alerts } in std::mem::take(&mut self.untold).into_values() {
            self.enqueue(&self.subscribers(&card), &card, &alerts)?;
        }
        Ok(())
    }

    pub(super) fn subscribers(&self, card: &RuleCard) -> Routes<'a> {
        audience::route(self.audiences, card, self.rules.calendar(), self.now)
    }

    pub(super) fn audiences_of<'k>(&self, key: &'k str) -> impl Iterator<Item = &'a Audience> + use<'a, 'k> {
        self.audiences.iter().filter(move |audience| audience.has(key))
    }

    pub(super) fn enqueue(&self, routes: &Routes, card: &RuleCard, alerts: &[AlertKey]) -> Result<()> {
        for (recipient, timing) in routes.iter() {
            let (kind, topic) = match timing {
                Timing::Digest(_) => (MessageKind::Digest, ""),
                Timing::Grouped(_) => (MessageKind::Alerts, card.name.as_str()),
            };
            let due = timing.due(self.store.last_message(&recipient.key, topic, self.now)?, self.now);
            let held = self.hold && card.level < Level::Critical;
            self.fill(&Envelope { recipient, kind, topic, due, held }, card.level as u8, alerts)?;
        }
        Ok(())
    }

    /// Adds alerts to the message that is still open for them, and starts new ones as needed.
    fn fill(&self, envelope: &Envelope, rank: u8, mut alerts: &[AlertKey]) -> Result<()> {
        let limit = channel::named(&envelope.recipient.channel).and_then(|channel| channel.limits.alerts_per_message);
        let capacity = limit.unwrap_or(usize::MAX);
        // An alert does not wait for a digest that is later than its own.
        let fits = |open: &Owed| open.size < capacity && (open.kind != MessageKind::Digest || open.due <= envelope.due);
        if let Some(open) = self.store.open_message(envelope)?.filter(fits) {
            let (fitting, rest) = alerts.split_at(alerts.len().min(capacity - open.size));
            self.store.add_to_message(open.key, fitting, rank)?;
            alerts = rest;
        }
        for alerts in alerts.chunks(capacity) {
            self.store.add_to_message(self.store.start_message(envelope, self.now)?, alerts, rank)?;
        }
        Ok(())
    }

    pub(super) fn enqueue_notice(&self, recipient: &Recipient, card: &RuleCard, alert: AlertKey) -> Result<()> {
        let envelope = Envelope { recipient, kind: MessageKind::Notice, topic: &card.name, due: self.now, held: false };
        self.store.add_to_message(self.store.start_message(&envelope, self.now)?, &[alert], NOTICE_RANK)
    }

    /// Gives each open message the time that the present audiences and clock would.
    pub(super) fn reschedule(&self) -> Result<()> {
        for message in self.store.open_messages()? {
            self.store.set_due(message.key, self.due_afresh(&message)?)?;
        }
        Ok(())
    }

    fn due_afresh(&self, message: &Owed) -> Result<Timestamp> {
        let created = message.created.min(self.now);
        let mut timings = Vec::new();
        for (_, card) in self.store.cards_in(message.key)? {
            timings.extend(
                audience::route(self.audiences, &card, self.rules.calendar(), created).timing(&message.recipient),
            );
        }
        Ok(match (message.kind, timings.into_iter().min()) {
            (MessageKind::Digest, Some(Timing::Digest(due))) => due,
            (MessageKind::Alerts, Some(timing @ Timing::Grouped(_))) => {
                timing.due(self.store.last_message(&message.recipient, &message.topic, self.now)?, created)
            }
            // No present setting makes it wait.
            _ => created,
        })
    }

    /// For `--once`, which will not be there when an interval ends. Digests keep their time.
    pub fn hasten(&self) -> Result<()> {
        let waiting = self.store.open_messages()?.into_iter().filter(|message| message.kind != MessageKind::Digest);
        waiting
            .filter(|message| message.due > self.now)
            .try_for_each(|message| self.store.set_due(message.key, self.now))
    }
}
