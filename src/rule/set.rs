//! The rules in force.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, LazyLock};

use super::files::{self, Origin, RuleDocument};
use super::kind::Kind;
use super::link::{self, Linked};
use super::model::{Inactive, Rule};
use super::settings::Settings;
use super::test_case::TestCase;
use super::{guard, plan};
use crate::event::{Event, Site};
use crate::yaml::Diagnostics;

pub struct RuleSet {
    /// Each comes after the rules that it refers to.
    pub rules: Vec<Rule>,
    pub inactive: Vec<Inactive>,
    pub tests: Vec<TestCase>,
    observers: Vec<usize>,
    settings: Settings,
    documents: Arc<[RuleDocument]>,
}

impl RuleSet {
    /// The set is fit for use only if no errors were reported.
    pub fn load(origins: &[Origin], settings: &Settings, report: &Diagnostics) -> Self {
        Self::link(files::read(origins, report).into(), settings, report)
    }

    fn link(documents: Arc<[RuleDocument]>, settings: &Settings, report: &Diagnostics) -> Self {
        let Linked { rules, inactive, tests } = link::link(&documents, settings, report);
        let mut cohorts = BTreeSet::new();
        // What a spike learns from other records serves all the spikes of its cohort.
        let mut is_needed = |rule: &Rule| !matches!(rule.kind, Kind::Spike { .. }) || cohorts.insert(rule.cohort);
        let observers =
            (0..rules.len()).filter(|index| rules[*index].kind.observes() && is_needed(&rules[*index])).collect();
        Self { rules, inactive, tests, observers, settings: settings.clone(), documents }
    }

    pub fn calendar(&self) -> &crate::time::Calendar {
        &self.site().calendar
    }

    pub fn site(&self) -> &Site {
        &self.settings.site
    }

    /// The indices of the rules that must be shown every record.
    pub fn observers(&self) -> &[usize] {
        &self.observers
    }

    /// Whether some rule may come to alert on a record that it has not pinned.
    pub fn judges_any_record(&self) -> bool {
        let pins_all = |kind: &Kind| matches!(kind, Kind::Detection | Kind::Absence { .. } | Kind::Correlation { .. });
        self.rules.iter().any(|rule| rule.takes_any_type && !pins_all(&rule.kind))
    }

    pub fn find(&self, name: &str) -> Option<&Rule> {
        self.rules.iter().find(|rule| rule.name() == name)
    }

    /// The rules that `rule` refers to.
    pub fn inputs_of<'a>(&'a self, rule: &'a Rule) -> impl Iterator<Item = &'a Rule> {
        self.rules.iter().filter(|other| self.feeds(other, rule))
    }

    pub fn feeds(&self, giver: &Rule, taker: &Rule) -> bool {
        giver.feeds.iter().any(|feed| self.rules[feed.rule].name() == taker.name())
    }

    /// The indices of the rules that a lone event matches. For many, a `Matcher` is far quicker.
    pub fn matching(&self, event: &Event) -> Vec<usize> {
        let matches = |rule: &Rule| rule.has_detection() && rule.admits(event, self.site());
        (0..self.rules.len()).filter(|index| matches(&self.rules[*index])).collect()
    }

    /// The rules that can raise alerts in the daemon, by name.
    pub fn alerting(&self) -> Vec<&Rule> {
        let all = guards().rules.iter().chain(self.rules.iter().filter(|rule| !rule.muted));
        all.map(|rule| (rule.name(), rule)).collect::<BTreeMap<_, _>>().into_values().collect()
    }

    /// The names of the alerting rules to which an event of this type can contribute.
    pub fn watching(&self, event_type: &str) -> BTreeSet<&str> {
        // A rule over every record would make every type look watched.
        let watches = |index: &usize| !self.rules[*index].takes_any_type || !self.rules[*index].builtin;
        let mut reached: Vec<_> =
            plan::candidates(&self.rules, event_type).map(|(index, _)| index).filter(watches).collect();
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
        Arc::new(Self::link(base.documents.clone(), &settings, report))
    }

    #[cfg(test)]
    pub fn from_yaml(text: &str, settings: &Settings, report: &Diagnostics) -> Self {
        Self::link(files::parse("test.yml".as_ref(), text.to_owned(), false, report).into(), settings, report)
    }
}

/// The built-in rules for auditbell's own events, beyond the reach of `rules`, `disable` and filters.
pub fn guards() -> &'static Arc<RuleSet> {
    static GUARDS: LazyLock<Arc<RuleSet>> = LazyLock::new(|| {
        Arc::new(RuleSet::link(guard::DOCUMENTS.clone(), &Settings::default(), &Diagnostics::default()))
    });
    &GUARDS
}
