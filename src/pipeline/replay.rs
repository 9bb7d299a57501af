//! What would have become of a backtest's alerts, had each come to a daemon as it happened.

use std::collections::BTreeMap;

use anyhow::Result;

use super::Pipeline;
use crate::alert::{Level, RuleTotal};
use crate::audience::Audience;
use crate::clock::Clock;
use crate::message::MessageKind;
use crate::time::Timestamp;

/// The messages that one member of an audience would have got.
#[derive(Default)]
pub struct Forecast {
    /// Besides the digests.
    pub messages: u64,
    pub digests: u64,
    /// By the rule's name.
    pub rules: BTreeMap<String, Share>,
}

/// How many of the messages have alerts of one rule, and how many those are.
#[derive(Default, serde::Serialize)]
pub struct Share {
    pub messages: u64,
    pub alerts: u64,
}

impl Pipeline {
    pub fn file_cases(&self) -> Result<()> {
        let alerts = self.store.alerts_to_tell(|rule| rule.level >= Level::Medium)?;
        let alerts: Vec<_> = alerts.into_iter().map(|alert| alert.key).collect();
        self.transact(|work| work.file(work.store.filings(&alerts)?))
    }

    /// Routes the alerts as a daemon does, with the clock at the time of each.
    pub fn forecast(&mut self, audience: Audience) -> Result<Forecast> {
        let alerts =
            self.store.alerts_to_tell(|rule| rule.level >= Level::Medium || audience.subscription.wants(rule))?;
        self.audiences = vec![audience];
        let mut forecast = Forecast::default();
        for together in alerts.chunk_by(|one, next| one.at == next.at) {
            self.send_until(together[0].at, &mut forecast)?;
            self.clock = Clock::stopped_at(together[0].at);
            self.transact(|work| {
                together.iter().for_each(|alert| work.note_untold(&alert.rule, alert.key));
                work.route_untold()?;
                work.tell_cases()
            })?;
        }
        self.send_until(Timestamp::MAX, &mut forecast)?;
        Ok(forecast)
    }

    fn send_until(&self, time: Timestamp, forecast: &mut Forecast) -> Result<()> {
        for message in self.store.open_messages()?.into_iter().filter(|message| message.due <= time) {
            self.store.seal(message.key, message.due)?;
            self.store.record_success(message.key, message.due)?;
            if message.kind == MessageKind::Digest {
                forecast.digests += 1;
                continue;
            }
            forecast.messages += 1;
            for RuleTotal { rule, alerts } in self.store.totals_in(message.key)? {
                let share = forecast.rules.entry(rule.name.clone()).or_default();
                (share.messages, share.alerts) = (share.messages + 1, share.alerts + alerts);
            }
        }
        Ok(())
    }
}
