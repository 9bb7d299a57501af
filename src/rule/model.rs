//! A rule that is ready to run.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::expr::{Expr, Step};
use super::kind::Kind;
use super::subject::{Scratch, Subject};
use super::summary::{self, Facts};
use crate::alert::{Findings, Level, RuleCard};
use crate::digest::Digest;
use crate::event::{Event, Site};
use crate::text::inert;
use crate::time::one_in_words;
use crate::yaml::Place;

#[derive(Debug)]
pub struct Rule {
    pub card: Arc<RuleCard>,
    /// On one line.
    pub description: Option<String>,
    pub kind: Kind,
    /// The detection and its filters. A correlation has only the filters.
    pub(super) condition: Expr,
    pub(super) summary: Option<summary::Template>,
    /// A muted rule serves other rules, and raises no alerts of its own.
    pub muted: bool,
    pub feeds: Vec<Feed>,
    /// Changes whenever the rule, or a list or filter that it uses, does.
    pub fingerprint: String,
    /// Says which of those has changed: a hash for "`level`", "the list admins", "`timezone`" and so on.
    pub parts: BTreeMap<String, String>,
    /// What its hits are stored under: the hash of its name and its kind's shape.
    pub state_key: i64,
    /// The same for all rules that group by the same fields.
    pub cohort: i64,
    pub(super) name_hash: i64,
    /// Such a rule may match every record, so what it stores keeps none of them beyond the history.
    pub takes_any_type: bool,
    /// The points that it adds to a correlation of `type: risk`.
    pub risk: Option<u32>,
    pub builtin: bool,
    pub place: Place,
    /// The document as it was written.
    pub text: String,
}

/// A rule that takes another's matches as its hits.
#[derive(Clone, Copy, Debug)]
pub struct Feed {
    pub rule: usize,
    /// Where the other stands among its inputs.
    pub position: usize,
}

impl Rule {
    pub fn name(&self) -> &str {
        &self.card.name
    }

    /// What its hits go by in a correlation of `type: risk`, whose inputs come and go.
    pub fn reason(&self) -> usize {
        (self.name_hash.unsigned_abs() & 0x0fff_ffff) as usize
    }

    /// Whether its summary gives the reason for an alert.
    pub fn says_why(&self) -> bool {
        self.summary.as_ref().is_some_and(summary::Template::says_why)
    }

    pub fn alert_id(&self, first: &Event) -> String {
        Digest::of([self.name(), first.id()]).id()
    }

    pub fn has_detection(&self) -> bool {
        !matches!(self.kind, Kind::Correlation { .. })
    }

    /// Whether an event passes the rule's detection and filters.
    pub fn admits(&self, event: &Event, site: &Site) -> bool {
        self.condition.holds(&mut Subject::new(event, site, &mut Scratch::default()))
    }

    /// The outcome of each part of the detection and filters.
    pub fn explain(&self, event: &Event, site: &Site) -> Vec<Step> {
        let mut steps = Vec::new();
        self.condition.explain(&mut Subject::new(event, site, &mut Scratch::default()), 0, &mut steps);
        steps
    }

    pub fn summarize(&self, facts: &Facts, site: &Site) -> String {
        let line = match self.summary.as_ref().map(|template| template.render(facts, site)) {
            Some(Ok(line)) if !line.is_empty() && self.says_why() => return line,
            Some(Ok(line)) if !line.is_empty() => line,
            Some(Err(error)) => {
                tracing::debug!("{}: the summary failed, so a plain one is used: {}", self.place, error.kind());
                summary::plain(facts)
            }
            _ => summary::plain(facts),
        };
        match (facts.findings, &self.kind) {
            (Some(Findings { most: Some(most), why }), Kind::Spike { spike, .. }) => {
                format!("{line}: {most} in {}; {why}", one_in_words(spike.timespan))
            }
            (Some(Findings { why, .. }), _) => format!("{line}; {}", inert(why, 1000)),
            (None, _) => line,
        }
    }

    /// Filters can share a name, so a part can come more than once.
    pub(super) fn add_part(&mut self, name: String, hash: &str) {
        let part = self.parts.entry(name).or_default();
        *part = Digest::of([part.as_str(), hash]).id();
    }

    pub(super) fn set_level(&mut self, level: Level) {
        Arc::make_mut(&mut self.card).level = level;
        self.add_part("`levels`".to_owned(), level.name());
        self.fingerprint = Digest::of([&self.fingerprint, level.name()]).id();
    }

    /// The `cause` is a name for people.
    pub(super) fn mute(&mut self, cause: &str) {
        self.add_part(cause.to_owned(), "muted");
        self.muted = true;
        self.fingerprint = Digest::of([&self.fingerprint, "muted"]).id();
    }
}

/// A rule that is loaded but cannot run.
#[derive(Clone, Debug)]
pub struct Inactive {
    pub name: String,
    pub reason: String,
    /// The document as it was written.
    pub text: String,
}
