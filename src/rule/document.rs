//! One YAML document to a rule or a filter, before it is linked with the others.

use std::sync::Arc;

use super::expr::Expr;
use super::files::RuleDocument;
use super::fingerprint::Fingerprint;
use super::kind::Kind;
use super::model::Rule;
use super::reader::Reader;
use super::settings::Settings;
use super::summary::Template;
use super::test_case::TestCase;
use super::{detection, keys, risk, tags};
use crate::alert::{Level, RuleCard};
use crate::digest::Digest;
use crate::event::actions;
use crate::text::{near_miss, steers, suggest};
use crate::yaml::{Diagnostics, Node, Place};

pub struct Draft {
    pub name: String,
    pub id: Option<Id>,
    pub place: Place,
    pub builtin: bool,
    pub text: String,
    pub body: Body,
    pub tests: Vec<TestCase>,
    /// The names of the lists that it uses or lacks.
    pub lists: Vec<String>,
}

pub struct Id {
    pub text: String,
    pub place: Place,
}

pub enum Body {
    Rule(Box<Rule>),
    Filter(Filter),
    /// A rule that cannot run here, and why.
    Inactive(String),
    /// Its mistakes have been reported. Its name still counts, so that they cause no further ones.
    Broken,
}

/// An exception to other rules.
pub struct Filter {
    /// Names or ids. If there are none, it is for every rule.
    pub targets: Vec<(String, Place)>,
    pub condition: Expr,
    pub fingerprint: Fingerprint,
}

impl Draft {
    pub fn read(document: &RuleDocument, settings: &Settings, report: &Diagnostics) -> Option<Self> {
        let root = &document.yaml.root;
        if !root.is_mapping() {
            return report.error(
                &root.place,
                "this is not a rule",
                "a rule has keys such as `title` and `detection`; put `---` between rules",
            );
        }
        let text = |key| root.get(key).and_then(|node| node.text(report)).map(|text| text.trim().to_owned());
        let id = text("id").zip(root.get("id")).map(|(text, node)| Id { text, place: node.place.clone() });
        let name = text("name").or_else(|| Some(id.as_ref()?.text.clone())).unwrap_or_else(|| document.stem.clone());
        let place = root.get("name").or(root.get("id")).unwrap_or(root).place.clone();
        if name.is_empty() || name.contains(steers) {
            return report.error(&place, "this is not a usable name", "write one like `api-key-created`");
        }

        let mut draft = Self {
            name,
            id,
            place,
            builtin: document.builtin,
            text: document.yaml.text.clone(),
            body: Body::Broken,
            tests: Vec::new(),
            lists: Vec::new(),
        };
        if let Some(product) = other_product(root, report) {
            draft.body = Body::Inactive(format!("it is for the product `{product}`"));
            return Some(draft);
        }
        keys::check(root, report);
        let tests = root.get("tests").map(Node::items).unwrap_or_default();
        draft.tests =
            tests.iter().enumerate().filter_map(|(index, test)| TestCase::read(test, index, report)).collect();

        let mut reader = Reader { builtin: document.builtin, ..Reader::new(settings, report) };
        root.get("fields").map(Node::items).unwrap_or_default().iter().for_each(|name| reader.declare(name));
        let body = match root.get("filter") {
            Some(filter) => draft.filter(document, filter, &mut reader).map(Body::Filter),
            None => draft.rule(document, &mut reader).map(Box::new).map(Body::Rule),
        };
        draft.body = body.unwrap_or(Body::Broken);
        draft.lists.extend(reader.used_lists.into_keys());
        for (list, place) in reader.missing_lists {
            draft.lists.push(list.clone());
            if draft.builtin {
                draft.body = Body::Inactive(format!("it needs the list `{list}` in the config"));
            } else {
                let help = format!(
                    "define it under `lists` in the config, or {}",
                    suggest(&list, settings.lists.keys().map(String::as_str))
                );
                report.error::<()>(&place, format!("there is no list named `{list}`"), help);
            }
        }
        Some(draft)
    }

    fn filter(&self, document: &RuleDocument, filter: &Node, reader: &mut Reader) -> Option<Filter> {
        let (root, report) = (&document.yaml.root, reader.report);
        if let Some(other) = root.get("detection").or(root.get("correlation")) {
            return report.error(
                &other.place,
                "a filter cannot be a rule as well",
                "put `---` between the two, or move `filter` under `detection`",
            );
        }
        let condition = detection::block(reader, filter, &["rules"]);
        let errors = report.errors();
        let Some(rules) = filter.require("rules", report) else {
            // `require` leaves a misspelt key to be reported as unknown, but here it passes for a selection.
            if report.errors() == errors {
                report.warn(
                    &filter.place,
                    "this filter has no `rules`, so it does nothing",
                    "check that key's spelling",
                );
            }
            return None;
        };
        let named = rules.items().iter().filter(|_| rules.scalar() != Some("any"));
        let targets = named.filter_map(|item| Some((item.text(report)?.to_owned(), item.place.clone()))).collect();
        if condition.as_ref().is_some_and(|condition| !condition.negates()) {
            let place = &filter.get("condition").unwrap_or(filter).place;
            report.warn(
                place,
                "this filter drops every event but those that it matches",
                "for an exception, put `not` before it",
            );
        }
        let condition = condition?.named(format!("filter {}", self.name), None);
        Some(Filter { targets, condition, fingerprint: Fingerprint::of(document, reader) })
    }

    fn rule(&self, document: &RuleDocument, reader: &mut Reader) -> Option<Rule> {
        let (root, report) = (&document.yaml.root, reader.report);
        let condition = match (root.get("correlation"), root.get("detection")) {
            (Some(_), Some(detection)) => report.error(
                &detection.place,
                "a correlation has no `detection`",
                "make that a rule of its own, and name it under `rules`",
            ),
            (Some(_), None) => Some(Expr::Always(true)),
            (None, _) => root.require("detection", report).and_then(|detection| {
                let condition = detection::block(reader, detection, &[])?;
                check_can_match(&condition, detection, reader);
                Some(condition)
            }),
        };
        let kind = Kind::read(root, reader);
        let summary = root.get("summary").and_then(|summary| Template::read(summary, kind.as_ref(), reader));

        let text = |key| root.get(key).and_then(|node| node.text(report)).map(|text| text.trim().to_owned());
        let written_tags = root.get("tags").map(|tags| tags.texts(report)).unwrap_or_default();
        let card = RuleCard {
            name: self.name.clone(),
            title: text("title").unwrap_or_else(|| self.name.clone()),
            level: root
                .get("level")
                .and_then(|level| level.choice("a level", &Level::ALL, report))
                .unwrap_or(Level::Medium),
            tags: written_tags.iter().map(|tag| tags::short(tag).to_owned()).collect(),
            runbook: root.get("runbook").map(|steps| steps.texts(report).join("\n").trim().to_owned()),
        };
        let description = root.get("description").and_then(Node::scalar);
        let fingerprint = Fingerprint::of(document, reader);
        let (risk, kind, condition) = (risk::read(root, kind.as_ref(), report), kind?, condition?);
        let unheard_of: Vec<_> = actions("unheard.of/type").collect();
        Some(Rule {
            card: Arc::new(card),
            description: description.map(|text| text.split_whitespace().collect::<Vec<_>>().join(" ")),
            state_key: Digest::of([self.name.clone()].into_iter().chain(kind.shape())).key(),
            cohort: Digest::of(["cohort"].into_iter().chain(kind.grouping(0).iter().map(|(_, field)| field.name())))
                .key(),
            takes_any_type: !matches!(condition.given_type(&unheard_of), Expr::Always(false)),
            name_hash: Digest::of([&self.name]).key(),
            risk,
            kind,
            condition,
            summary,
            muted: false,
            feeds: Vec::new(),
            fingerprint: fingerprint.whole,
            parts: fingerprint.keys.into_iter().chain(fingerprint.from_config).collect(),
            builtin: self.builtin,
            place: self.place.clone(),
            text: document.yaml.text.clone(),
        })
    }
}

/// The product that a rule is for, unless that is ours.
fn other_product<'n>(root: &'n Node, report: &Diagnostics) -> Option<&'n str> {
    const OURS: [&str; 2] = ["amperity", "auditbell"];
    let node = root.get("logsource")?.get("product")?;
    let product = node.text(report).filter(|product| !OURS.iter().any(|ours| ours.eq_ignore_ascii_case(product)))?;
    if let Some(meant) = near_miss(product, OURS) {
        return report.error(&node.place, format!("unknown product `{product}`"), format!("did you mean `{meant}`?"));
    }
    report.warn(
        &node.place,
        format!("this rule is for `{product}`, and is skipped"),
        "to use it, write `product: amperity`",
    );
    Some(product)
}

fn check_can_match(condition: &Expr, detection: &Node, reader: &Reader) {
    const PROBLEM: &str = "this rule can never match";
    if condition.can_hold() {
        return;
    }
    let place = &detection.get("condition").unwrap_or(detection).place;
    if reader.used_lists.is_empty() {
        reader.report.error_near(
            Some(place),
            PROBLEM,
            "its conditions contradict each other; was `or` meant for an `and`?",
        );
    } else {
        // Emptying a list is a fair way to pause a rule, and must not stop a reload.
        let lists: Vec<_> = reader.used_lists.keys().map(String::as_str).collect();
        reader.report.warn(place, PROBLEM, format!("check its conditions, and the entries of: {}", lists.join(", ")));
    }
}
