//! Joins documents into a rule set: replacements, `disable`, filters and references.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::document::{Body, Draft, Filter};
use super::expr::Expr;
use super::files::RuleDocument;
use super::guard::{is_guard, watches_only_auditbell};
use super::kind::Kind;
use super::model::{Feed, Inactive, Rule};
use super::settings::Settings;
use super::test_case::TestCase;
use super::{ids, risk};
use crate::alert::Level;
use crate::digest::Digest;
use crate::text::near_miss;
use crate::yaml::{Diagnostics, Place};

const MAX_CHAIN: usize = 32;

/// What became of a named document.
enum Fate {
    Pending(Box<Rule>),
    /// On the path of references that is being followed.
    Linking,
    Linked(usize),
    Inactive {
        reason: String,
        text: String,
    },
    Broken,
}

/// Why a reference leads to no rule that runs.
enum Unusable {
    /// With the reason to give for the rule that has the reference.
    Inactive(String),
    /// The mistake has been reported.
    Broken,
}

struct Linker<'a> {
    fates: BTreeMap<String, Fate>,
    /// Names and ids to names.
    names: HashMap<String, String>,
    rules: Vec<Rule>,
    report: &'a Diagnostics,
}

pub struct Linked {
    /// Each comes after the rules that it refers to.
    pub rules: Vec<Rule>,
    pub inactive: Vec<Inactive>,
    pub tests: Vec<TestCase>,
}

pub fn link(documents: &[RuleDocument], settings: &Settings, report: &Diagnostics) -> Linked {
    let mut drafts: Vec<_> = documents.iter().filter_map(|document| Draft::read(document, settings, report)).collect();
    ids::check(&drafts, report);
    check_lists_are_used(&drafts, settings, report);
    // Muting comes first, so that replacing or disabling a correlation does not unleash its parts.
    mute_parts(&mut drafts);
    let (filters, drafts): (Vec<_>, Vec<_>) =
        drafts.into_iter().partition(|draft| matches!(draft.body, Body::Filter(_)));

    let mut linker = Linker { fates: BTreeMap::new(), names: HashMap::new(), rules: Vec::new(), report };
    let mut tests = Vec::new();
    let mut add_tests = |cases: Vec<TestCase>, rules: Vec<String>, builtin| {
        tests.extend(cases.into_iter().map(|case| TestCase { rules: rules.clone(), builtin, ..case }));
    };
    for draft in one_per_name(drafts, report) {
        linker.names.insert(draft.name.clone(), draft.name.clone());
        if let Some(id) = draft.id {
            linker.names.entry(id.text).or_insert_with(|| draft.name.clone());
        }
        add_tests(draft.tests, vec![draft.name.clone()], draft.builtin);
        let fate = match draft.body {
            Body::Rule(rule) => Fate::Pending(rule),
            Body::Inactive(reason) => Fate::Inactive { reason, text: draft.text },
            Body::Filter(_) | Body::Broken => Fate::Broken,
        };
        linker.fates.insert(draft.name, fate);
    }
    for draft in filters {
        if let Body::Filter(filter) = &draft.body {
            add_tests(draft.tests, linker.apply(filter, &draft.name, &draft.place), draft.builtin);
        }
    }
    let disabled: HashSet<_> =
        settings.disable.iter().filter_map(|(name, place)| linker.disable(name, place)).collect();

    settings.levels.iter().for_each(|new| linker.set_level(&new.rule, new.level, &new.place));
    linker.gather_risks(&disabled);

    // A muted rule is linked only if another needs it.
    let alerting = linker.fates.iter().filter(|(_, fate)| matches!(fate, Fate::Pending(rule) if !rule.muted));
    for name in alerting.map(|(name, _)| name.clone()).collect::<Vec<_>>() {
        linker.link(&name, &mut Vec::new());
    }
    let used = linker.rules.len();
    for name in linker.fates.keys().filter(|name| !disabled.contains(*name)).cloned().collect::<Vec<_>>() {
        // The others are linked for their mistakes alone, such as a cycle that mutes itself.
        linker.link(&name, &mut Vec::new());
    }
    let Linker { fates, mut rules, .. } = linker;
    rules.truncate(used);
    rules.iter_mut().for_each(|rule| rule.feeds.retain(|feed| feed.rule < used));

    let runs = |name: &String, builtin| {
        builtin && !disabled.contains(name) || matches!(fates.get(name), Some(Fate::Linked(index)) if *index < used)
    };
    tests.retain(|case| case.rules.iter().any(|name| runs(name, case.builtin)));
    let inactive =
        fates.into_iter().filter(|(name, _)| !disabled.contains(name)).filter_map(|(name, fate)| match fate {
            Fate::Inactive { reason, text } => Some(Inactive { name, reason, text }),
            _ => None,
        });
    Linked { rules, inactive: inactive.collect(), tests }
}

/// A misspelt name would leave the default of the list that was meant in force.
fn check_lists_are_used(drafts: &[Draft], settings: &Settings, report: &Diagnostics) {
    let used: HashSet<_> = drafts.iter().flat_map(|draft| &draft.lists).map(String::as_str).collect();
    for (name, place) in settings.list_places.iter().filter(|(name, _)| !used.contains(name.as_str())) {
        if let Some(meant) = near_miss(name, used.iter().copied()) {
            report.warn(place, format!("no rule uses the list `{name}`"), format!("did you mean `{meant}`?"));
        }
    }
}

/// Mutes the rules that a correlation in their own file refers to, unless one asks to `generate`.
fn mute_parts(drafts: &mut [Draft]) {
    let mut generated: HashMap<(String, String), bool> = HashMap::new();
    for draft in drafts.iter() {
        if let Body::Rule(rule) = &draft.body
            && let Kind::Correlation { inputs, generate, .. } = &rule.kind
        {
            for input in inputs {
                *generated.entry((draft.place.file.name.clone(), input.rule.clone())).or_default() |= generate;
            }
        }
    }
    for draft in drafts {
        let known_as = [Some(&draft.name), draft.id.as_ref().map(|id| &id.text)].into_iter().flatten();
        let references = known_as.filter_map(|name| generated.get(&(draft.place.file.name.clone(), name.clone())));
        if let (Body::Rule(rule), Some(false)) = (&mut draft.body, references.max()) {
            rule.mute("its use by a correlation");
        }
    }
}

/// A user's rule replaces the built-in one of its name. Any other clash is a mistake.
fn one_per_name(drafts: Vec<Draft>, report: &Diagnostics) -> impl Iterator<Item = Draft> {
    let mut by_name: BTreeMap<String, Draft> = BTreeMap::new();
    for draft in drafts {
        match by_name.get(&draft.name) {
            Some(first) if !first.builtin => {
                let help = format!("give it a `name` that differs from that of the rule at {}", first.place);
                report.error::<()>(&draft.place, format!("there are two rules named `{}`", draft.name), help);
            }
            _ if !draft.builtin && watches_only_auditbell(&draft.name) => {
                refuse_to_weaken(&draft.name, "replaced", &draft.place, report);
            }
            _ => drop(by_name.insert(draft.name.clone(), draft)),
        }
    }
    by_name.into_values()
}

fn refuse_to_weaken(name: &str, how: &str, place: &Place, report: &Diagnostics) {
    let problem = format!("`{name}` watches auditbell itself, and cannot be {how}");
    report.error::<()>(place, problem, "remove this; an audience's `subscribe` decides who hears the rule");
}

impl Linker<'_> {
    fn resolve(&self, reference: &str, place: &Place) -> Option<String> {
        self.names.get(reference).cloned().or_else(|| {
            let help = match near_miss(reference, self.names.keys().map(String::as_str)) {
                Some(meant) => format!("did you mean `{meant}`?"),
                None => "`auditbell rules` lists the names; for a built-in rule, `builtin` must be among the rules"
                    .to_owned(),
            };
            self.report.error(place, format!("there is no rule named `{reference}`"), help)
        })
    }

    /// Adds a filter to its rules, and gives their names.
    fn apply(&mut self, filter: &Filter, filter_name: &str, place: &Place) -> Vec<String> {
        let mut targets = Vec::new();
        for (reference, place) in &filter.targets {
            if watches_only_auditbell(reference) {
                refuse_to_weaken(reference, "filtered", place, self.report);
            } else {
                targets.extend(self.resolve(reference, place));
            }
        }
        if filter.targets.is_empty() {
            targets.extend(self.fates.keys().filter(|name| !watches_only_auditbell(name)).cloned());
        }
        for name in &targets {
            let Some(Fate::Pending(rule)) = self.fates.get_mut(name) else { continue };
            let could_match = rule.condition.can_hold();
            rule.condition = Expr::All(vec![rule.condition.clone(), filter.condition.clone()]);
            rule.fingerprint = Digest::of([&rule.fingerprint, &filter.fingerprint.whole]).id();
            let keys = filter.fingerprint.keys.iter().flat_map(|(key, hash)| [key, hash]);
            rule.add_part(format!("the filter {filter_name}"), &Digest::of(keys).id());
            rule.parts.extend(filter.fingerprint.from_config.clone());
            if could_match && !rule.condition.can_hold() {
                let problem = format!("with this filter, `{name}` can never match");
                self.report.warn(place, problem, "narrow the filter; to turn a rule off, use `disable`");
            }
        }
        targets
    }

    /// A disabled rule raises no alerts, but still serves the rules that refer to it.
    fn disable(&mut self, reference: &str, place: &Place) -> Option<String> {
        if watches_only_auditbell(reference) {
            refuse_to_weaken(reference, "disabled", place, self.report);
            return None;
        }
        if is_guard(reference) {
            let problem = format!("`{reference}` is off for Amperity's events only");
            self.report.warn(place, problem, "changes to auditbell's own audiences are always reported");
        }
        let name = self.resolve(reference, place)?;
        if let Some(Fate::Pending(rule)) = self.fates.get_mut(&name) {
            rule.mute("`disable`");
        }
        Some(name)
    }

    fn set_level(&mut self, reference: &str, level: Level, place: &Place) {
        if watches_only_auditbell(reference) {
            return refuse_to_weaken(reference, "given another level", place, self.report);
        }
        if let Some(Fate::Pending(rule)) = self.resolve(reference, place).and_then(|name| self.fates.get_mut(&name)) {
            rule.set_level(level);
        }
    }

    /// A disabled rule adds no risk, or there would be no way to be rid of a signal.
    fn gather_risks(&mut self, disabled: &HashSet<String>) {
        let has_risk = |name: &String| matches!(&self.fates[name], Fate::Pending(rule) if rule.risk.is_some());
        let reasons: Vec<_> = self
            .fates
            .keys()
            .filter(|name| has_risk(name) && !disabled.contains(*name) && !self.needs_inactive(name))
            .cloned()
            .collect();
        let points = |name: &String| if let Fate::Pending(rule) = &self.fates[name] { rule.risk } else { None };
        let all_points = reasons.iter().filter_map(points).map(i64::from).sum();
        for fate in self.fates.values_mut() {
            match fate {
                Fate::Pending(rule) if rule.kind.is_risk() && reasons.is_empty() => {
                    *fate = Fate::Inactive { reason: "no rule has a `risk`".to_owned(), text: rule.text.clone() };
                }
                Fate::Pending(rule) => risk::take_inputs(rule, &reasons, all_points, self.report),
                _ => {}
            }
        }
    }

    /// Such a rule must add no risk, or the rules that add it up would become inactive with it.
    fn needs_inactive(&self, name: &str) -> bool {
        // Cycles are not refused until linking.
        let (mut references, mut seen) = (vec![name], HashSet::new());
        while let Some(reference) = references.pop() {
            match self.names.get(reference).map(|name| &self.fates[name]) {
                Some(Fate::Inactive { .. }) => return true,
                Some(Fate::Pending(rule)) if seen.insert(reference) => {
                    references.extend(rule.kind.inputs().iter().map(|input| input.rule.as_str()));
                }
                _ => {}
            }
        }
        false
    }

    /// Puts a rule into the set after the rules that it refers to.
    fn link(&mut self, name: &str, path: &mut Vec<String>) {
        let Some(fate) = self.fates.get_mut(name) else { return };
        let rule = match std::mem::replace(fate, Fate::Linking) {
            Fate::Pending(rule) => rule,
            settled => return *fate = settled,
        };
        path.push(name.to_owned());
        let sources: Vec<_> =
            rule.kind.inputs().iter().map(|input| self.source(&input.rule, &input.place, path)).collect();
        path.pop();

        let fate = match sources.into_iter().collect::<Result<Vec<_>, _>>() {
            Ok(sources) => {
                let index = self.rules.len();
                for (position, source) in sources.into_iter().enumerate() {
                    self.rules[source].feeds.push(Feed { rule: index, position });
                }
                self.rules.push(*rule);
                Fate::Linked(index)
            }
            Err(Unusable::Inactive(reason)) => Fate::Inactive { reason, text: rule.text },
            Err(Unusable::Broken) => Fate::Broken,
        };
        self.fates.insert(name.to_owned(), fate);
    }

    /// The index of a rule that is referred to.
    fn source(&mut self, reference: &str, place: &Place, path: &mut Vec<String>) -> Result<usize, Unusable> {
        let name = self.resolve(reference, place).ok_or(Unusable::Broken)?;
        if path.len() > MAX_CHAIN {
            self.report.error::<()>(place, format!("this chain is more than {MAX_CHAIN} rules long"), "shorten it");
            return Err(Unusable::Broken);
        }
        self.link(&name, path);
        match &self.fates[&name] {
            Fate::Linked(index) => Ok(*index),
            Fate::Inactive { .. } => Err(Unusable::Inactive(format!("it needs the inactive rule `{name}`"))),
            Fate::Linking => {
                let cycle: Vec<_> =
                    path.iter().skip_while(|step| **step != name).chain([&name]).map(String::as_str).collect();
                self.report.error::<()>(
                    place,
                    format!("these rules form a cycle: {}", cycle.join(" → ")),
                    "remove one of the references",
                );
                Err(Unusable::Broken)
            }
            Fate::Pending(_) | Fate::Broken => Err(Unusable::Broken),
        }
    }
}
