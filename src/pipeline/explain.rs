//! Why a hit is in no alert, from what the rule has stored.

use anyhow::Result;

use super::Pipeline;
use super::occurrence::Occurrence;
use crate::correlate::EventKey;
use crate::event::Event;
use crate::rule::Rule;
use crate::store::StoredEvent;

impl Pipeline {
    /// A clause with the figures, for the kinds that judge by a group's past.
    pub fn why_no_alert(&self, rule: &Rule, event: &Event) -> Result<Option<String>> {
        let key = self.store.event_with_id(event.id())?.unwrap_or(EventKey(0));
        self.transact(|work| work.explain(rule, Occurrence::of(event, StoredEvent::known(key, event.at()))))
    }
}
