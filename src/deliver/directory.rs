//! The config's audiences with their secrets looked up.

use std::collections::HashSet;
use std::sync::Arc;

use crate::audience::{Audience, Recipient, Subscription};
use crate::channel::{Channel, Destination, Member};
use crate::config::AudienceConfig;
use crate::digest::Digest;
use crate::yaml::Diagnostics;

pub struct Directory(Vec<Listed>);

struct Listed {
    name: String,
    subscription: Subscription,
    members: Vec<(Member, Arc<dyn Destination>)>,
}

/// A recipient, and the way to it.
#[derive(Clone)]
pub struct Entry {
    pub recipient: Recipient,
    pub channel: &'static Channel,
    pub destination: Arc<dyn Destination>,
}

impl Entry {
    /// The `salt` keeps the hash of a URL from being looked up.
    pub fn new(member: &Member, destination: Arc<dyn Destination>, salt: &str) -> Self {
        let Member { channel, label, .. } = member;
        let place =
            destination.address().map_or_else(|| label.clone(), |address| Digest::of([salt, address.expose()]).id());
        let key = format!("{}:{place}", channel.name);
        Self {
            recipient: Recipient { channel: channel.name.to_owned(), label: label.clone(), key },
            channel,
            destination,
        }
    }
}

impl Listed {
    fn entries(&self, salt: &str) -> impl Iterator<Item = Entry> {
        self.members.iter().map(move |(member, destination)| Entry::new(member, destination.clone(), salt))
    }
}

impl Directory {
    /// It is complete only if no errors were reported.
    pub fn resolve(audiences: &[AudienceConfig], report: &Diagnostics) -> Self {
        let open = |member: &Member| Some((member.clone(), member.open(report)?));
        let listed = |audience: &AudienceConfig| Listed {
            name: audience.name.clone(),
            subscription: audience.subscription.clone(),
            members: audience.members.iter().filter_map(open).collect(),
        };
        Self(audiences.iter().map(listed).collect())
    }

    pub fn audiences(&self, salt: &str) -> Vec<Audience> {
        let audience = |listed: &Listed| Audience {
            name: listed.name.clone(),
            members: listed.entries(salt).map(|entry| entry.recipient).collect(),
            subscription: listed.subscription.clone(),
        };
        self.0.iter().map(audience).collect()
    }

    /// Every member once.
    pub fn entries(&self, salt: &str) -> Vec<Entry> {
        let mut seen = HashSet::new();
        let all = self.0.iter().flat_map(|listed| listed.entries(salt));
        all.filter(|entry| seen.insert(entry.recipient.key.clone())).collect()
    }
}
