//! Format 1 hashed groups and values as they were spelled, so `Kim@` and `kim@` were two. This
//! carries its windows, baselines and waits over to the hashes of today.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::alert::Group;
use crate::correlate::AlertKey;
use crate::event::{Column, Field, comparable};
use crate::pipeline::Work;
use crate::pipeline::occurrence::Occurrence;
use crate::rule::{Kind, Rule, group_key, value_key};
use crate::store::{Mark, Store, StoredEvent};

const OLD_HASHES: &str = "old_hashes";

/// Which of the stored state may still have them.
#[derive(PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum OldHashes {
    All,
    /// That of events whose text is gone. It is found when the same spelling comes again.
    Pruned,
    None,
}

impl Store {
    pub(in crate::pipeline) fn has_old_hashes(&self) -> Result<bool> {
        Ok(self.memo(OLD_HASHES)?.is_some_and(|which: OldHashes| which != OldHashes::None))
    }
}

/// Whether format 1 had the rule's kind and the field that it tracks.
pub fn may_have_old_hashes(rule: &Rule) -> bool {
    let is_old_kind = matches!(rule.kind, Kind::FirstSeen { .. } | Kind::Absence { .. } | Kind::Correlation { .. });
    is_old_kind && !rule.kind.is_risk() && !matches!(rule.kind.tracked_field(), Some(Field::Inferred(_)))
}

impl Work<'_> {
    pub(super) fn rehash_stored_groups(&self) -> Result<()> {
        if self.store.memo(OLD_HASHES)? != Some(OldHashes::All) {
            return Ok(());
        }
        let stateful: Vec<_> = self.rules.rules.iter().filter(|rule| may_have_old_hashes(rule)).collect();
        let mut left = OldHashes::None;
        for (key, via) in self.store.events_in_groups()? {
            let Some(event) = self.store.kept_event(key)? else { continue };
            if self.store.is_pruned(key)? {
                left = OldHashes::Pruned;
            }
            let group = via.map(|alert| self.store.group_of(alert)).transpose()?.unwrap_or_else(Group::new);
            let occurrence =
                Occurrence { group: &group, via, ..Occurrence::of(&event, StoredEvent::known(key, event.at())) };
            for rule in &stateful {
                (0..rule.kind.inputs().len().max(1))
                    .try_for_each(|position| self.rehash(rule, position, occurrence))?;
            }
        }
        self.store.set_memo(OLD_HASHES, &left)
    }

    /// Format 1 did not keep the values that an alert of `value_count` had counted.
    pub(in crate::pipeline) fn recount_values(&self, rule: &Rule, alert: AlertKey) -> Result<()> {
        let Some(field) = rule.kind.tracked_field() else { return Ok(()) };
        for event in self.store.events_of(alert, usize::MAX)? {
            if let Some(value) = event.value(field, self.rules.site()) {
                self.store.add_alert_value(alert, value_key(&comparable(&value)))?;
            }
        }
        Ok(())
    }

    /// Moves what format 1 stored for the occurrence's group and value to where it is looked for now.
    pub(in crate::pipeline) fn rehash(&self, rule: &Rule, position: usize, occurrence: Occurrence) -> Result<()> {
        let site = self.rules.site();
        let Some(key) = self.hash_group(rule.state_key, rule, position, occurrence) else { return Ok(()) };
        let as_spelled = |field: &Field| match field {
            Field::Column(Column::OriginIp) if !occurrence.group.contains_key(field.name()) => {
                occurrence.event.get(Column::OriginIp).map(str::to_owned)
            }
            _ => occurrence.value(field, site).map(String::from),
        };
        let spelled: Vec<_> = rule.kind.grouping(position).iter().filter_map(|(_, field)| as_spelled(field)).collect();
        let (old_key, StoredEvent { key: event, at, .. }) = (group_key(rule.state_key, &spelled), occurrence.stored);
        self.store.move_group(old_key, key, event, rule.name())?;
        // What has been put together may now meet the condition.
        if old_key != key && matches!(rule.kind, Kind::Correlation { .. }) {
            self.store.mark_unjudged(Mark { times: at..=at, ..Mark::whole(rule.name(), key) });
        }

        let old_value = rule.kind.tracked_field().and_then(as_spelled).map(|value| value_key(&value));
        match (old_value, self.value_key(rule, occurrence)) {
            (Some(old), Some(new)) => self.store.move_value(key, at, old, new),
            _ => Ok(()),
        }
    }
}
