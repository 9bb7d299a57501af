//! The messages about cases. Their alerts wait in a tray until the records have been judged, so that
//! a story which is read at once is told at once.

use std::time::Duration;

use anyhow::Result;

use super::Work;
use super::route::limits_of;
use crate::alert::Level;
use crate::audience::{Membership, Recipient, Timing};
use crate::case::{Case, State};
use crate::correlate::AlertKey;
use crate::message::MessageKind;
use crate::store::{Bundle, Envelope, Hold, Owed, Tray};
use crate::time::Timestamp;

/// No rule or case has this name.
const TRAY: &str = "\n";
/// Of the cases that are to be told at one time, those beyond this many share a message.
const MOST_TOLD_APART: usize = 10;
/// How long a critical alert waits for the rest of its story at most.
const PATIENCE: Duration = Duration::from_secs(20);

impl Work<'_> {
    pub(super) fn put_in_tray(&self, recipient: &Recipient, level: Level, alerts: &[AlertKey]) -> Result<()> {
        let envelope =
            Envelope { recipient, kind: MessageKind::Cases, topic: TRAY, due: self.now, hold: Hold::ForJudgement };
        let tray = match self.store.open_message(&envelope)? {
            Some(tray) => tray.key,
            None => self.store.start_message(&envelope, self.now)?,
        };
        self.store.add_to_message(tray, alerts, level as u8)
    }

    pub(super) fn tell_cases(&self) -> Result<()> {
        self.settle_cases()?;
        self.store.trays()?.iter().try_for_each(|tray| self.empty_tray(tray))
    }

    /// What no judgement sets off: a critical alert that has waited, and answers.
    pub(super) fn tend_cases(&self) -> Result<()> {
        let is_overdue = |tray: &Tray| tray.rank >= Level::Critical as u8 && self.now.since(tray.created) >= PATIENCE;
        let answered = self.store.take_unannounced_cases()?;
        if !answered.is_empty() || self.store.trays()?.iter().any(is_overdue) {
            self.tell_cases()?;
        }
        answered.into_iter().try_for_each(|key| self.announce_state(&self.store.case(key)?))
    }

    fn empty_tray(&self, Tray { key, recipient, .. }: &Tray) -> Result<()> {
        let (mut urgent, mut apart) = (Vec::new(), Vec::new());
        for bundle in self.store.take_tray(*key)? {
            if self.needs_new_message_now(recipient, &bundle)? { &mut urgent } else { &mut apart }.push(bundle);
        }
        // A program wants each case by itself, and a pager each critical one.
        let limits = limits_of(recipient);
        let critical =
            urgent.iter().take_while(|bundle| limits.is_pager && rank(bundle) == Level::Critical as u8).count();
        let most = MOST_TOLD_APART.max(critical);
        if urgent.len() > most + 1 && limits.alerts_per_message.is_none() {
            for bundle in urgent.drain(most..) {
                self.fill(&self.envelope(recipient, MessageKind::Cases, ""), rank(&bundle), &bundle.alerts)?;
            }
        }
        for bundle in apart.into_iter().chain(urgent.into_iter().rev()) {
            self.fill(&self.envelope(recipient, MessageKind::Case, &bundle.case_id), rank(&bundle), &bundle.alerts)?;
            self.schedule_case(&recipient.key, &bundle.case_id)?;
        }
        Ok(())
    }

    fn needs_new_message_now(&self, recipient: &Recipient, bundle: &Bundle) -> Result<bool> {
        Ok(self.store.open_messages_about(&recipient.key, MessageKind::Case, &bundle.case_id)?.is_empty()
            && self.store.told(bundle.case, &recipient.key, None)?.news(&bundle.rules).is_urgent())
    }

    fn envelope<'e>(&self, recipient: &'e Recipient, kind: MessageKind, topic: &'e str) -> Envelope<'e> {
        Envelope { recipient, kind, topic, due: self.now, hold: Hold::None }
    }

    fn schedule_case(&self, recipient: &str, case_id: &str) -> Result<()> {
        let waiting = self.store.open_messages_about(recipient, MessageKind::Case, case_id)?;
        let Some(due) = waiting.first().map(|first| self.case_due(first, None)).transpose()? else { return Ok(()) };
        waiting.iter().try_for_each(|message| self.store.set_due(message.key, due))
    }

    /// When a message about a case is due, if need be with another `interval` than its audiences have.
    pub(super) fn case_due(&self, message: &Owed, interval: Option<Duration>) -> Result<Timestamp> {
        let (case, state) = self.store.case_named(&message.topic)?;
        // A webhook's may be several, of which the last cannot go before the first.
        let (told, mut rules) = (self.store.told(case, &message.recipient, None)?, Vec::new());
        for part in self.store.open_messages_about(&message.recipient, MessageKind::Case, &message.topic)? {
            rules.extend(self.store.rules_in(part.key)?);
        }
        let timings =
            rules.iter().filter_map(|rule| self.subscribers(rule, Membership::InCase).timing(&message.recipient));
        let own = if let Some(Timing::ByCase(interval)) = timings.min() { interval } else { Duration::ZERO };
        Ok(told.due(told.news(&rules), state, interval.unwrap_or(own), self.now))
    }

    /// A pager follows every answer. People hear only of the end.
    fn announce_state(&self, case: &Case) -> Result<()> {
        let members = || self.audiences.iter().flat_map(|audience| &audience.members);
        for key in self.store.followers(case.key)? {
            self.schedule_case(&key, &case.id)?;
            let Some(recipient) = members().find(|member| member.key == key) else { continue };
            let limits = limits_of(recipient);
            if case.state == State::Open || (case.state == State::Acknowledged && !limits.is_pager) {
                continue;
            }
            let answer =
                self.store.start_message(&self.envelope(recipient, MessageKind::Answer, &case.id), self.now)?;
            if case.state == State::Closed && limits.alerts_per_message.is_none() {
                // What was waiting is counted in the last word, unless it is new and worse.
                let told = self.store.told(case.key, &key, None)?;
                for waiting in self.store.open_messages_about(&key, MessageKind::Case, &case.id)? {
                    if !told.news(&self.store.rules_in(waiting.key)?).is_urgent() {
                        self.store.merge(waiting.key, answer)?;
                    }
                }
            }
        }
        Ok(())
    }
}

fn rank(bundle: &Bundle) -> u8 {
    bundle.rules.iter().map(|rule| rule.level as u8).max().unwrap_or_default()
}
