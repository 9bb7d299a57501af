//! What has changed about the audiences since they were last seen.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{Audience, Recipient};
use crate::event::{Event, OwnEvent};
use crate::time::{Timestamp, exactly};

/// An audience as the store remembers it, from the first time that it has a member.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Roster {
    pub members: BTreeSet<Recipient>,
    pub subscription: String,
    /// Format 1 did not keep it.
    #[serde(default)]
    group_interval: Option<String>,
}

impl Roster {
    /// In words, how what it hears and when has changed.
    fn difference(&self, now: &Self) -> Option<String> {
        let mut parts = Vec::new();
        if self.subscription != now.subscription {
            parts.push(format!("Was: {}. Now: {}.", self.subscription, now.subscription));
        }
        if let (Some(before), Some(after)) = (&self.group_interval, &now.group_interval)
            && before != after
        {
            parts.push(format!("`group_interval` was {before}, and is now {after}."));
        }
        (!parts.is_empty()).then(|| parts.join(" "))
    }
}

#[derive(Debug)]
pub struct Change {
    pub kind: OwnEvent,
    pub audience: String,
    pub added: Vec<Recipient>,
    pub removed: Vec<Recipient>,
    /// The members, and those who were until now.
    pub notify: Vec<Recipient>,
    detail: String,
}

impl Change {
    pub fn event(&self, now: Timestamp) -> Event {
        let mut event = self.kind.about(&self.audience, &self.detail, now);
        event.set_extra("added", &labels(&self.added));
        event.set_extra("removed", &labels(&self.removed));
        event
    }

    /// The channels that have a new URL behind the same name, as the old entry and the new.
    pub fn moved(&self) -> impl Iterator<Item = (&Recipient, &Recipient)> {
        let successor =
            |old: &Recipient| self.added.iter().find(|new| new.channel == old.channel && new.label == old.label);
        self.removed.iter().filter_map(move |old| Some((old, successor(old)?)))
    }
}

/// Whether there were members once, and none is left.
pub fn is_deserted(rosters: &BTreeMap<String, Roster>) -> bool {
    !rosters.is_empty() && rosters.values().all(|roster| roster.members.is_empty())
}

fn labels(recipients: &[Recipient]) -> String {
    recipients.iter().map(|recipient| recipient.label.as_str()).collect::<Vec<_>>().join(", ")
}

/// Brings the `rosters` up to date with the `audiences`, and says what that took.
pub fn compare(rosters: &mut BTreeMap<String, Roster>, audiences: &[Audience]) -> Vec<Change> {
    // A deleted audience is one that has been emptied.
    let emptied = |roster: &Roster| Roster { members: BTreeSet::new(), ..roster.clone() };
    let mut current: BTreeMap<_, _> = rosters.iter().map(|(name, roster)| (name.clone(), emptied(roster))).collect();
    for audience in
        audiences.iter().filter(|audience| !audience.members.is_empty() || rosters.contains_key(&audience.name))
    {
        let roster = Roster {
            members: audience.members.iter().cloned().collect(),
            subscription: audience.subscription.describe(),
            group_interval: Some(exactly(audience.subscription.group_interval)),
        };
        current.insert(audience.name.clone(), roster);
    }

    let mut changes = Vec::new();
    for (name, now) in &current {
        let before = rosters.get(name);
        let former = before.map(|roster| roster.members.clone()).unwrap_or_default();
        if former != now.members {
            let mut change = Change {
                kind: if before.is_some() { OwnEvent::AudienceUpdated } else { OwnEvent::AudienceCreated },
                audience: name.clone(),
                added: now.members.difference(&former).cloned().collect(),
                removed: former.difference(&now.members).cloned().collect(),
                notify: now.members.union(&former).cloned().collect(),
                detail: String::new(),
            };
            change.detail = change.moved().map(|(_, new)| format!("{} has a new URL. ", new.label)).collect();
            changes.push(change);
        }
        if let Some(detail) = before.and_then(|before| before.difference(now)) {
            changes.push(Change {
                kind: OwnEvent::SubscriptionUpdated,
                audience: name.clone(),
                added: Vec::new(),
                removed: Vec::new(),
                notify: now.members.iter().cloned().collect(),
                detail,
            });
        }
    }
    *rosters = current;
    changes
}
