//! The config's `audiences`.

use crate::alert::Level;
use crate::audience::{Digest, DigestForm, GroupBy, Subscription, pattern};
use crate::channel::{self, Channel, Member, Members};
use crate::setting::Reader;
use crate::yaml::{Node, Place};

pub struct AudienceConfig {
    pub name: String,
    pub place: Place,
    pub members: Vec<Member>,
    pub subscription: Subscription,
}

/// A channel with the settings that its members share.
pub struct ChannelConfig {
    pub channel: &'static Channel,
    pub members: Box<dyn Members>,
}

impl Reader<'_> {
    pub(super) fn channels(&self, root: Option<&Node>) -> Vec<ChannelConfig> {
        let read = |&channel: &&'static Channel| {
            let shared = root.zip(channel.shared_key).and_then(|(root, key)| root.get(key));
            ChannelConfig { channel, members: (channel.read)(shared, self) }
        };
        channel::ALL.iter().map(read).collect()
    }

    pub(super) fn audience(&self, key: &Node, node: &Node, channels: &[ChannelConfig]) -> Option<AudienceConfig> {
        let names = channels.iter().map(|config| config.channel.name);
        node.expect_keys(
            &names.chain(["subscribe", "group_by", "group_interval", "digest"]).collect::<Vec<_>>(),
            self.report,
        )?;
        let mut members = Vec::new();
        for (name, key, value) in node.entries(self.report) {
            let Some(config) = channels.iter().find(|config| config.channel.name == name) else { continue };
            if value.is_null() {
                let help = "put a name such as '#alerts' in quotes, or YAML takes it for a comment";
                self.report.warn(&key.place, format!("`{name}` has no channel or member"), help);
            } else {
                members.extend(config.members.read(value, self));
            }
        }
        Some(AudienceConfig {
            name: self.name(key)?,
            place: key.place.clone(),
            members,
            subscription: self.subscription(node),
        })
    }

    fn digest(&self, node: &Node) -> Option<Digest> {
        if !node.is_mapping() {
            return Some(Digest { at: self.time_of_day(node)?, below: Level::Critical, form: DigestForm::List });
        }
        node.expect_keys(&["at", "below"], self.report)?;
        let below =
            node.get("below").map_or(Some(Level::Critical), |level| level.choice("a level", &Level::ALL, self.report));
        Some(Digest {
            at: self.time_of_day(node.require("at", self.report)?)?,
            below: below?,
            form: DigestForm::Summary,
        })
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
            digest: audience.get("digest").and_then(|node| self.digest(node)),
            group_by: audience
                .get("group_by")
                .and_then(|node| {
                    node.choice("a way to group", &[("rule", GroupBy::Rule), ("case", GroupBy::Case)], report)
                })
                .unwrap_or(default.group_by),
            group_interval: audience
                .get("group_interval")
                .and_then(|span| span.duration(report))
                .unwrap_or(default.group_interval),
        }
    }
}
