//! Who is told what, and when. Nothing here does I/O or reads a clock.

mod changes;
mod silence;

use std::collections::BTreeMap;
use std::time::Duration;

use chrono::NaiveTime;
use globset::{GlobBuilder, GlobMatcher};
use serde::{Deserialize, Serialize};

pub use changes::{Change, Roster, compare, is_deserted};
pub use silence::{Silence, Silencer};

use crate::alert::{Level, RuleCard};
use crate::time::{Calendar, Timestamp};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Recipient {
    pub channel: String,
    /// The address in lower case, the channel's name in the config, or `console`.
    pub label: String,
    /// The same for two entries that reach the same place. For a URL it is a salted hash.
    pub key: String,
}

#[derive(Clone, Debug)]
pub struct Audience {
    pub name: String,
    pub members: Vec<Recipient>,
    pub subscription: Subscription,
}

impl Audience {
    pub fn has(&self, key: &str) -> bool {
        self.members.iter().any(|member| member.key == key)
    }
}

/// A name with `*` and `?` in it, matched without regard to case.
pub fn pattern(text: &str) -> Result<GlobMatcher, String> {
    let glob = GlobBuilder::new(text).case_insensitive(true).build();
    glob.map(|glob| glob.compile_matcher()).map_err(|error| format!("{}; use * for any text", error.kind()))
}

#[derive(Clone, Debug)]
pub struct Subscription {
    pub min_level: Level,
    /// `None` stands for every rule.
    pub rules: Option<Vec<GlobMatcher>>,
    /// If there are any, a rule needs a tag that matches one.
    pub tags: Vec<GlobMatcher>,
    pub digest: Option<Digest>,
    pub group_by: GroupBy,
    pub group_interval: Duration,
}

/// What a message is about.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum GroupBy {
    Rule,
    Case,
}

/// The one daily message.
#[derive(Clone, Copy, Debug)]
pub struct Digest {
    /// In local time.
    pub at: NaiveTime,
    /// The lowest level that does not wait for it.
    pub below: Level,
    pub form: DigestForm,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum DigestForm {
    /// Counts by rule and actor.
    Summary,
    /// Its first alerts.
    List,
}

impl Default for Subscription {
    fn default() -> Self {
        Self {
            min_level: Level::Low,
            rules: None,
            tags: Vec::new(),
            digest: None,
            group_by: GroupBy::Rule,
            group_interval: crate::time::MINUTE,
        }
    }
}

impl Subscription {
    pub fn wants(&self, rule: &RuleCard) -> bool {
        let tags = || rule.tags.iter().flat_map(|tag| crate::rule::tag_spellings(tag));
        rule.level >= self.min_level
            && self.rules.as_ref().is_none_or(|patterns| patterns.iter().any(|pattern| pattern.is_match(&rule.name)))
            && (self.tags.is_empty() || self.tags.iter().any(|pattern| tags().any(|tag| pattern.is_match(tag))))
    }

    /// For an alert that it wants.
    pub fn timing(&self, level: Level, membership: Membership, calendar: &Calendar, now: Timestamp) -> Timing {
        match self.digest {
            Some(Digest { at, below, form }) if level < below => Timing::Digest(calendar.next(at, now), form),
            _ if membership == Membership::InCase && self.group_by == GroupBy::Case => {
                Timing::ByCase(self.group_interval)
            }
            _ => Timing::Grouped(self.group_interval),
        }
    }

    /// In words. Two subscriptions are the same if this is.
    pub fn describe(&self) -> String {
        let list = |patterns: &[GlobMatcher]| {
            let written: std::collections::BTreeSet<_> = patterns.iter().map(|pattern| pattern.glob().glob()).collect();
            written.into_iter().collect::<Vec<_>>().join(", ")
        };
        let mut parts = vec![format!("level {} and above", self.min_level)];
        parts.extend(
            self.rules.as_deref().map(list).filter(|rules| rules != "*").map(|rules| format!("rules [{rules}]")),
        );
        parts.extend((!self.tags.is_empty()).then(|| format!("tags [{}]", list(&self.tags))));
        parts.extend((self.group_by == GroupBy::Case).then(|| "by case".to_owned()));
        parts.extend(self.digest.map(|Digest { at, below, form }| match form {
            DigestForm::Summary => format!("below {below} as a summary at {}", at.format("%H:%M")),
            DigestForm::List => format!("as a digest at {}", at.format("%H:%M")),
        }));
        parts.join(", ")
    }
}

/// Whether an alert is in a case.
#[derive(Clone, Copy, PartialEq)]
pub enum Membership {
    InCase,
    Alone,
}

/// When an alert goes out. Of two timings, the lesser is the sooner.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Timing {
    /// At once, unless the rule's last message went out less than this long ago.
    Grouped(Duration),
    /// With its case, whose next message waits this long if it brings only another rule.
    ByCase(Duration),
    Digest(Timestamp, DigestForm),
}

/// Who hears an alert. Someone in several audiences gets one copy, at the soonest of their timings.
#[derive(Clone, Default)]
pub struct Routes<'a>(BTreeMap<&'a str, (&'a Recipient, Timing)>);

impl<'a> Routes<'a> {
    pub fn add(&mut self, audience: &'a Audience, timing: Timing) {
        audience.members.iter().for_each(|member| self.add_member(member, timing));
    }

    pub fn add_member(&mut self, member: &'a Recipient, timing: Timing) {
        let (_, soonest) = self.0.entry(&member.key).or_insert((member, timing));
        *soonest = timing.min(*soonest);
    }

    pub fn retain(&mut self, keeps: impl Fn(&Recipient) -> bool) {
        self.0.retain(|_, (recipient, _)| keeps(recipient));
    }

    pub fn timing(&self, key: &str) -> Option<Timing> {
        self.0.get(key).map(|(_, timing)| *timing)
    }

    pub fn remove(&mut self, key: &str) {
        self.0.remove(key);
    }

    pub fn iter(&self) -> impl Iterator<Item = (&'a Recipient, Timing)> + '_ {
        self.0.values().copied()
    }
}
