//! Loads and checks rules, and matches single events. Only this module knows the Sigma crates.

mod detection;
mod document;
mod expr;
mod files;
mod kind;
mod link;
mod matcher;
mod plan;
mod sigma;
mod spelling;
mod subject;
mod summary;
mod test_case;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, LazyLock};

pub use expr::Step;
pub use files::{Origin, rule_files};
pub use kind::Kind;
pub use matcher::{Match, Matcher};
pub use summary::Facts;
pub use test_case::TestCase;

use crate::alert::RuleCard;
use crate::digest::Digest;
use crate::event::Event;
use crate::time::Calendar;
use crate::yaml::{Diagnostics, Place};
use expr::Expr;
use files::RuleDocument;
use subject::{Scratch, Subject};

/// The tag of the built-in rules that see auditbell's own events whatever the config says.
const GUARD_TAG: &str = "auditbell";

/// The lists that the built-in rules use, unless the config has its own of that name.
const DEFAULT_LISTS: [(&str, &[&str]); 3] = [
    ("support_staff", &["*@amperity.com"]),
    ("pii_event_types", &[]),
    (
        "sensitive_actions",
        &[
            "api-key/created",
            "api-key/issue*",
            "api-key/updated",
            "connection/*",
            "credential/*",
            "destination/cloned",
            "destination/created",
            "destination/updated",
            "group-mapping/*",
            "policy/created",
            "policy/deleted",
            "policy/updated",
            "user/reset-mfa",
            "warehouse/user-added",
            "workflow/domain-data-records-deletion-started",
        ],
    ),
];

pub type Lists = BTreeMap<String, Vec<String>>;

/// What the config contributes to the rules.
#[derive(Clone, Debug)]
pub struct Settings {
    pub lists: Lists,
    /// Where the config defines each of its lists.
    pub list_places: BTreeMap<String, Place>,
    pub calendar: Calendar,
    pub disable: Vec<(String, Place)>,
}

impl Default for Settings {
    fn default() -> Self {
        let list = |(name, entries): &(&str, &[&str])| {
            ((*name).to_owned(), entries.iter().map(|entry| (*entry).to_owned()).collect())
        };
        Self {
            lists: DEFAULT_LISTS.iter().map(list).collect(),
            list_places: BTreeMap::new(),
            calendar: Calendar::default(),
            disable: Vec::new(),
        }
    }
}

#[derive(Debug)]
pub struct Rule {
    pub card: Arc<RuleCard>,
    pub kind: Kind,
    /// The detection and its filters. A correlation has only the filters.
    condition: Expr,
    summary: Option<summary::Template>,
    /// A muted rule serves other rules, and raises no alerts of its own.
    pub muted: bool,
    pub feeds: Vec<Feed>,
    /// Changes whenever the rule, or a list or filter that it uses, does.
    pub fingerprint: String,
    /// What its hits are stored under: the hash of its name and its kind's shape.
    pub state_key: i64,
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

    pub fn has_detection(&self) -> bool {
        !matches!(self.kind, Kind::Correlation { .. })
    }

    /// Whether an event passes the rule's detection and filters.
    pub fn admits(&self, event: &Event, calendar: &Calendar) -> bool {
        self.condition.holds(&mut Subject::new(event, calendar, &mut Scratch::default()))
    }

    /// The outcome of each part of the detection and filters.
    pub fn explain(&self, event: &Event, calendar: &Calendar) -> Vec<Step> {
        let mut steps = Vec::new();
        self.condition.explain(&mut Subject::new(event, calendar, &mut Scratch::default()), 0, &mut steps);
        steps
    }

    pub fn summarize(&self, facts: &Facts, calendar: &Calendar) -> String {
        match self.summary.as_ref().map(|template| template.render(facts, calendar)) {
            Some(Ok(line)) if !line.is_empty() => line,
            Some(Err(error)) => {
                tracing::debug!("{}: the summary failed, so a plain one is used: {}", self.place, error.kind());
                summary::plain(facts)
            }
            _ => summary::plain(facts),
        }
    }

    fn mute(&mut self) {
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

pub struct RuleSet {
    /// Each comes after the rules that it refers to.
    pub rules: Vec<Rule>,
    pub inactive: Vec<Inactive>,
    pub tests: Vec<TestCase>,
    settings: Settings,
    documents: Arc<[RuleDocument]>,
}

impl RuleSet {
    /// The set is fit for use only if no errors were reported.
    pub fn load(origins: &[Origin], settings: &Settings, report: &Diagnostics) -> Self {
        link::link(files::read(origins, report).into(), settings, report)
    }

    pub fn calendar(&self) -> &Calendar {
        &self.settings.calendar
    }

    pub fn find(&self, name: &str) -> Option<&Rule> {
        self.rules.iter().find(|rule| rule.name() == name)
    }

    /// The rules that `rule` refers to.
    pub fn inputs_of<'a>(&'a self, rule: &'a Rule) -> impl Iterator<Item = &'a Rule> {
        self.rules.iter().filter(|other| other.feeds.iter().any(|feed| self.rules[feed.rule].name() == rule.name()))
    }

    /// Matches a lone event. For many, a [`Matcher`] is far quicker.
    pub fn test(&self, event: &Event) -> Option<Match> {
        let matching = self
            .rules
            .iter()
            .enumerate()
            .filter(|(_, rule)| rule.has_detection() && rule.admits(event, self.calendar()));
        let rules: Vec<_> = matching.map(|(index, _)| index).collect();
        (!rules.is_empty()).then(|| Match { event: event.identified(), rules })
    }

    /// The rules that can raise alerts in the daemon, by name.
    pub fn alerting(&self) -> Vec<&Rule> {
        let all = guards().rules.iter().chain(self.rules.iter().filter(|rule| !rule.muted));
        all.map(|rule| (rule.name(), rule)).collect::<BTreeMap<_, _>>().into_values().collect()
    }

    /// The names of the alerting rules to which an event of this type can contribute.
    pub fn watching(&self, event_type: &str) -> BTreeSet<&str> {
        let mut reached: Vec<_> = plan::candidates(self, event_type).map(|(index, _)| index).collect();
        let mut seen = BTreeSet::new();
        while let Some(index) = reached.pop() {
            if seen.insert(index) {
                reached.extend(self.rules[index].feeds.iter().map(|feed| feed.rule));
            }
        }
        seen.into_iter().map(|index| &self.rules[index]).filter(|rule| !rule.muted).map(Rule::name).collect()
    }

    /// The set that a test runs against. A built-in rule is tested as it ships, since a site's
    /// lists, hours and filters are meant to change what it matches.
    pub fn for_test(self: &Arc<Self>, test: &TestCase, report: &Diagnostics) -> Arc<Self> {
        static AS_SHIPPED: LazyLock<Arc<RuleSet>> = LazyLock::new(|| {
            Arc::new(RuleSet::load(&[Origin::BuiltIn], &Settings::default(), &Diagnostics::default()))
        });
        let base = if test.builtin { &AS_SHIPPED } else { self };
        if test.lists.is_empty() {
            return base.clone();
        }
        let mut settings = base.settings.clone();
        settings.lists.extend(test.lists.clone());
        Arc::new(link::link(base.documents.clone(), &settings, report))
    }

    #[cfg(test)]
    pub fn from_yaml(text: &str, settings: &Settings, report: &Diagnostics) -> Self {
        link::link(files::parse("test.yml".as_ref(), text.to_owned(), false, report).into(), settings, report)
    }
}

/// The built-in rules for auditbell's own events, beyond the reach of `rules`, `disable` and filters.
pub fn guards() -> &'static Arc<RuleSet> {
    static GUARDS: LazyLock<Arc<RuleSet>> = LazyLock::new(|| {
        let report = Diagnostics::default();
        let mut documents = files::read(&[Origin::BuiltIn], &report);
        documents.retain(|document| {
            document.yaml.root.get("tags").is_some_and(|tags| tags.texts(&report).iter().any(|tag| tag == GUARD_TAG))
        });
        Arc::new(link::link(documents.into(), &Settings::default(), &report))
    });
    &GUARDS
}

/// The other guards watch Amperity's alert audiences too, and that half is the user's to change.
fn watches_only_auditbell(name: &str) -> bool {
    guards().find(name).is_some_and(|rule| rule.place.file.name.ends_with("auditbell.yml"))
}
