//! The events that auditbell raises about itself.

use std::borrow::Cow;

use super::{Column, Event};
use crate::digest::random_id;
use crate::time::Timestamp;

/// The `source` of auditbell's own events.
pub const OWN_SOURCE: &str = "auditbell";

/// The fields that only these events have.
pub const OWN_FIELDS: [&str; 4] = ["added", "removed", "changed", "detail"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OwnEvent {
    AudienceCreated,
    AudienceUpdated,
    SubscriptionUpdated,
    RuleCreated,
    RuleUpdated,
    RuleDeleted,
    SilenceCreated,
    ConfigUpdated,
    ConfigRejected,
    SourceQuiet,
    SourceFailing,
    SourceRecovered,
    SourceWarning,
    SourceUpdated,
    SourceDeleted,
    RecordRejected,
    DeliveryFailing,
    DeliveryRecovered,
}

impl Event {
    pub fn is_own(&self) -> bool {
        self.get(Column::Source) == Some(OWN_SOURCE) && self.bare_type().starts_with(OWN_SOURCE)
    }

    /// The actor of an alert about it. One of the tenant's must not pass for auditbell by its name.
    pub fn alert_actor(&self) -> Option<Cow<'_, str>> {
        self.actor().filter(|actor| actor != OWN_SOURCE || self.is_own())
    }
}

impl OwnEvent {
    pub const ALL: [Self; 18] = [
        Self::AudienceCreated,
        Self::AudienceUpdated,
        Self::SubscriptionUpdated,
        Self::RuleCreated,
        Self::RuleUpdated,
        Self::RuleDeleted,
        Self::SilenceCreated,
        Self::ConfigUpdated,
        Self::ConfigRejected,
        Self::SourceQuiet,
        Self::SourceFailing,
        Self::SourceRecovered,
        Self::SourceWarning,
        Self::SourceUpdated,
        Self::SourceDeleted,
        Self::RecordRejected,
        Self::DeliveryFailing,
        Self::DeliveryRecovered,
    ];

    pub fn action(self) -> &'static str {
        match self {
            Self::AudienceCreated => "audience/created",
            Self::AudienceUpdated => "audience/updated",
            Self::SubscriptionUpdated => "subscription/updated",
            Self::RuleCreated => "rule/created",
            Self::RuleUpdated => "rule/updated",
            Self::RuleDeleted => "rule/deleted",
            Self::SilenceCreated => "silence/created",
            Self::ConfigUpdated => "config/updated",
            Self::ConfigRejected => "config/rejected",
            Self::SourceQuiet => "source/quiet",
            Self::SourceFailing => "source/failing",
            Self::SourceRecovered => "source/recovered",
            Self::SourceWarning => "source/warning",
            Self::SourceUpdated => "source/updated",
            Self::SourceDeleted => "source/deleted",
            Self::RecordRejected => "source/record-rejected",
            Self::DeliveryFailing => "delivery/failing",
            Self::DeliveryRecovered => "delivery/recovered",
        }
    }

    pub fn event_type(self) -> String {
        format!(":{OWN_SOURCE}.{}", self.action())
    }

    /// A new event about `subject`: the name of an audience, a rule, a source or a recipient.
    pub fn about(self, subject: &str, detail: &str, now: Timestamp) -> Event {
        let mut event = Event { at: now, ..Event::default() };
        event.set(Column::EventId, &format!("ab-{}", random_id()));
        event.set(Column::EventType, &self.event_type());
        event.set(Column::HappenedAt, &now.to_string());
        event.set(Column::ObjectId, subject);
        event.set(Column::ObjectName, subject);
        event.set(Column::PrincipalId, OWN_SOURCE);
        event.set(Column::Source, OWN_SOURCE);
        event.set_extra("detail", detail);
        event
    }
}
