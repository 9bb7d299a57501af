//! The config's `audiences`.

use lettre::Address;

use super::{Reader, smtp};
use crate::alert::Level;
use crate::audience::{Channel, Subscription, pattern};
use crate::secret::{self, SecretRef};
use crate::yaml::{Node, Place};

pub struct AudienceConfig {
    pub name: String,
    pub place: Place,
    pub members: Vec<Member>,
    pub subscription: Subscription,
}

pub enum Member {
    Email(Address),
    Slack { name: String, url: SecretRef, text_only: bool },
    Webhook { name: String, url: SecretRef, secret: Option<SecretRef> },
    Console,
}

impl Member {
    /// How messages and listings refer to the member.
    pub fn label(&self) -> (Channel, String) {
        match self {
            Self::Email(address) => (Channel::Email, address.to_string().to_lowercase()),
            Self::Slack { name, .. } => (Channel::Slack, name.clone()),
            Self::Webhook { name, .. } => (Channel::Webhook, name.clone()),
            Self::Console => (Channel::Console, "console".to_owned()),
        }
    }
}

impl Reader<'_> {
    pub(super) fn audience(&self, key: &Node, node: &Node, has_smtp: bool) -> Option<AudienceConfig> {
        let report = self.report;
        node.expect_keys(&["email", "slack", "webhook", "console", "subscribe", "group_interval", "digest"], report)?;
        let addresses = node.get("email").map(Node::items).unwrap_or_default();
        if let Some(first) = addresses.first().filter(|_| !has_smtp) {
            report.error::<()>(
                &first.place,
                "there is no mail server to send this through",
                "add an `smtp` block with `host` and `from`",
            );
        }
        for (kind, key, _) in node.entries(report).filter(|(kind, _, value)| *kind == "slack" && value.is_null()) {
            report.warn(
                &key.place,
                format!("`{kind}` has no channel"),
                "put a name such as '#alerts' in quotes, or YAML takes it for a comment",
            );
        }
        let channels = |kind| node.get(kind).into_iter().flat_map(|named| named.entries(report));

        let mut members = Vec::new();
        members.extend(
            addresses
                .iter()
                .filter_map(|item| Some(Member::Email(item.parsed("an email address", report, smtp::mailbox)?.1))),
        );
        members.extend(channels("slack").filter_map(|(_, key, channel)| self.slack(key, channel)));
        members.extend(channels("webhook").filter_map(|(_, key, hook)| self.webhook(key, hook)));
        members
            .extend(node.get("console").and_then(|flag| flag.flag(report)).filter(|on| *on).map(|_| Member::Console));
        Some(AudienceConfig {
            name: self.name(key)?,
            place: key.place.clone(),
            members,
            subscription: self.subscription(node),
        })
    }

    fn slack(&self, key: &Node, node: &Node) -> Option<Member> {
        node.expect_keys(&["url", "text_only"], self.report)?;
        let text_only = node.get("text_only").and_then(|flag| flag.flag(self.report)).unwrap_or(false);
        Some(Member::Slack { name: self.name(key)?, url: self.url(node, "url")?, text_only })
    }

    fn webhook(&self, key: &Node, node: &Node) -> Option<Member> {
        node.expect_keys(&["url", "secret"], self.report)?;
        let secret = node.get("secret").and_then(|secret| self.checked_secret(secret, &secret::SIGNING_KEY));
        Some(Member::Webhook { name: self.name(key)?, url: self.url(node, "url")?, secret })
    }

    fn subscription(&self, audience: &Node) -> Subscription {
        let report = self.report;
        let default = Subscription::default();
        let subscribe =
            audience.get("subscribe").and_then(|node| node.expect_keys(&["min_level", "rules", "tags"], report));
        let patterns = |key| {
            let items = subscribe?.get(key)?.items();
            Some(items.iter().filter_map(|item| item.parsed("a pattern", report, pattern)).collect())
        };
        Subscription {
            min_level: subscribe
                .and_then(|node| node.get("min_level")?.choice("a level", &Level::ALL, report))
                .unwrap_or(default.min_level),
            rules: patterns("rules"),
            tags: patterns("tags").unwrap_or_default(),
            digest: audience.get("digest").and_then(|time| self.time_of_day(time)),
            group_interval: audience
                .get("group_interval")
                .and_then(|span| span.duration(report))
                .unwrap_or(default.group_interval),
        }
    }
}
