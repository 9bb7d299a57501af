//! New alerts into their recipients' messages, and when those are due.

use std::time::Duration;

use anyhow::Result;

use super::Work;
use super::raise::Untold;
use crate::alert::{Level, RuleCard};
use crate::audience::{Audience, DigestForm, Membership, Recipient, Routes, Timing};
use crate::channel::{self, Limits};
use crate::correlate::AlertKey;
use crate::message::MessageKind;
use crate::store::{Envelope, Hold, Owed, SUMMARY};
use crate::time::Timestamp;

/// Above every level: a new member should learn that it is one before it hears anything else.
const NOTICE_RANK: u8 = Level::Critical as u8 + 1;

pub(super) fn limits_of(recipient: &Recipient) -> &'static Limits {
    channel::named(&recipient.channel).map_or(&Limits::USUAL, |channel| &channel.limits)
}

impl<'a> Work<'a> {
    pub(super) fn route_untold(&mut self) -> Result<()> {
        let mut all = Vec::new();
        for Untold { card, alerts } in std::mem::take(&mut self.untold).into_values() {
            let filings = if card.level >= Level::Medium { self.store.filings(&alerts)? } else { Vec::new() };
            let filed: foldhash::HashSet<_> = filings.iter().map(|filing| filing.alert).collect();
            let (in_cases, alone): (Vec<_>, Vec<_>) = alerts.into_iter().partition(|alert| filed.contains(alert));
            self.route(&card, Membership::InCase, &in_cases)?;
            self.route(&card, Membership::Alone, &alone)?;
            all.extend(filings);
        }
        self.file(all)
    }

    fn route(&self, card: &RuleCard, membership: Membership, alerts: &[AlertKey]) -> Result<()> {
        if alerts.is_empty() { Ok(()) } else { self.enqueue(&self.subscribers(card, membership), card, alerts) }
    }

    pub(super) fn subscribers(&self, rule: &RuleCard, membership: Membership) -> Routes<'a> {
        self.subscribers_at(rule, membership, self.now)
    }

    fn subscribers_at(&self, rule: &RuleCard, membership: Membership, time: Timestamp) -> Routes<'a> {
        let mut routes = Routes::default();
        for audience in self.audiences.iter().filter(|audience| audience.subscription.wants(rule)) {
            let timing = audience.subscription.timing(rule.level, membership, self.rules.calendar(), time);
            for member in &audience.members {
                match (timing, limits_of(member).is_pager) {
                    // What can wait for the morning must not wake anybody then.
                    (Timing::Digest(..), true) => {}
                    (Timing::Grouped(interval), true) if membership == Membership::InCase => {
                        routes.add_member(member, Timing::ByCase(interval));
                    }
                    _ => routes.add_member(member, timing),
                }
            }
        }
        routes
    }

    pub(super) fn audiences_of<'k>(&self, key: &'k str) -> impl Iterator<Item = &'a Audience> + use<'a, 'k> {
        self.audiences.iter().filter(move |audience| audience.has(key))
    }

    pub(super) fn enqueue(&self, routes: &Routes, card: &RuleCard, alerts: &[AlertKey]) -> Result<()> {
        for (recipient, timing) in routes.iter() {
            let (kind, topic, due) = match timing {
                Timing::ByCase(_) => {
                    self.put_in_tray(recipient, card.level, alerts)?;
                    continue;
                }
                Timing::Digest(due, DigestForm::Summary) => (MessageKind::Digest, SUMMARY, due),
                Timing::Digest(due, DigestForm::List) => (MessageKind::Digest, "", due),
                Timing::Grouped(interval) => (
                    MessageKind::Alerts,
                    card.name.as_str(),
                    self.after_last(&recipient.key, &card.name, interval, self.now)?,
                ),
            };
            let hold = if self.hold && card.level < Level::Critical { Hold::ForPass } else { Hold::None };
            self.fill(&Envelope { recipient, kind, topic, due, hold }, card.level as u8, alerts)?;
        }
        Ok(())
    }

    /// When the `interval` after a recipient's last message about a rule ends, or else `soonest`.
    fn after_last(&self, recipient: &str, rule: &str, interval: Duration, soonest: Timestamp) -> Result<Timestamp> {
        Ok(self.store.last_message(recipient, rule, self.now)?.map_or(soonest, |last| soonest.max(last + interval)))
    }

    /// Adds alerts to the message that is still open for them, and starts new ones as needed.
    pub(super) fn fill(&self, envelope: &Envelope, rank: u8, mut alerts: &[AlertKey]) -> Result<()> {
        let capacity = limits_of(envelope.recipient).alerts_per_message.unwrap_or(usize::MAX);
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
        let envelope =
            Envelope { recipient, kind: MessageKind::Notice, topic: &card.name, due: self.now, hold: Hold::None };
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
        if message.kind == MessageKind::Case {
            return self.case_due(message, None);
        }
        let rules = self.store.rules_in(message.key)?;
        let timings = rules
            .iter()
            .filter_map(|rule| self.subscribers_at(rule, Membership::Alone, created).timing(&message.recipient));
        Ok(match (message.kind, timings.min()) {
            (MessageKind::Digest, Some(Timing::Digest(due, _))) => due,
            (MessageKind::Alerts, Some(Timing::Grouped(interval))) => {
                self.after_last(&message.recipient, &message.topic, interval, created)?
            }
            // No present setting makes it wait.
            _ => created,
        })
    }

    /// For `--once`, which will not be there when a `group_interval` ends. What waits for a day keeps its time.
    pub fn hasten(&self) -> Result<()> {
        for message in self.store.open_messages()?.into_iter().filter(|message| message.due > self.now) {
            let due = match message.kind {
                MessageKind::Digest => message.due,
                MessageKind::Case => self.case_due(&message, Some(Duration::ZERO))?,
                _ => self.now,
            };
            self.store.set_due(message.key, due)?;
        }
        Ok(())
    }
}
