//! The config's audiences with their secrets looked up.

use std::sync::Arc;

use super::Destination;
use super::email::Mailer;
use super::slack::Slack;
use super::webhook::Webhook;
use crate::audience::{Audience, Channel, Recipient, Subscription};
use crate::config::{AudienceConfig, Member, Smtp};
use crate::digest::Digest;
use crate::net::Http;
use crate::secret::{self, Endpoint};
use crate::yaml::Diagnostics;

pub struct Directory {
    mailer: Option<Arc<Mailer>>,
    audiences: Vec<(String, Subscription, Vec<Entry>)>,
}

struct Entry {
    channel: Channel,
    label: String,
    url: Option<Endpoint>,
    destination: Arc<Destination>,
}

impl Entry {
    fn recipient(&self, salt: &str) -> Recipient {
        let place =
            self.url.as_ref().map_or_else(|| self.label.clone(), |url| Digest::of([salt, url.expose().as_str()]).id());
        Recipient { channel: self.channel, label: self.label.clone(), key: format!("{}:{place}", self.channel.name()) }
    }
}

impl Directory {
    /// It is complete only if no errors were reported.
    pub fn resolve(audiences: &[AudienceConfig], smtp: Option<&Smtp>, report: &Diagnostics) -> Self {
        let mailer = smtp.and_then(|smtp| Mailer::new(smtp, report)).map(Arc::new);
        let entry = |member: &Member| {
            let (url, destination) = match member {
                Member::Email(address) => (None, Destination::Email(mailer.clone()?, address.clone())),
                Member::Slack { url, text_only, .. } => {
                    let url = url.resolve_as(&secret::URL, report)?;
                    (Some(url.clone()), Destination::Slack(Slack { http: Http::new(url), text_only: *text_only }))
                }
                Member::Webhook { url, secret, .. } => {
                    let key = secret.as_ref().and_then(|secret| secret.resolve_as(&secret::SIGNING_KEY, report));
                    let url = url.resolve_as(&secret::URL, report)?;
                    (Some(url.clone()), Destination::Webhook(Webhook { http: Http::new(url), key }))
                }
                Member::Console => (None, Destination::Console),
            };
            let (channel, label) = member.label();
            Some(Entry { channel, label, url, destination: Arc::new(destination) })
        };
        let resolved = |audience: &AudienceConfig| {
            (audience.name.clone(), audience.subscription.clone(), audience.members.iter().filter_map(entry).collect())
        };
        let audiences = audiences.iter().map(resolved).collect();
        Self { mailer, audiences }
    }

    pub fn audiences(&self, salt: &str) -> Vec<Audience> {
        let audience = |(name, subscription, entries): &(String, Subscription, Vec<Entry>)| Audience {
            name: name.clone(),
            members: entries.iter().map(|entry| entry.recipient(salt)).collect(),
            subscription: subscription.clone(),
        };
        self.audiences.iter().map(audience).collect()
    }

    /// Every member once.
    pub fn members(&self, salt: &str) -> Vec<(Recipient, Arc<Destination>)> {
        let mut seen = std::collections::HashSet::new();
        let entries = self.audiences.iter().flat_map(|(.., entries)| entries);
        entries
            .map(|entry| (entry.recipient(salt), entry.destination.clone()))
            .filter(|(recipient, _)| seen.insert(recipient.key.clone()))
            .collect()
    }

    /// The way to someone who is no longer a member. A channel's URL went with its entry.
    pub fn former_member(&self, recipient: &Recipient) -> Option<Arc<Destination>> {
        match recipient.channel {
            Channel::Email => Some(Arc::new(Destination::Email(self.mailer.clone()?, recipient.label.parse().ok()?))),
            Channel::Console => Some(Arc::new(Destination::Console)),
            Channel::Slack | Channel::Webhook => None,
        }
    }
}
