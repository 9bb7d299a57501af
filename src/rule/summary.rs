//! The one line that says what an alert is about.

use std::collections::BTreeMap;

use minijinja::{AutoEscape, Environment, ErrorKind, Value};

use super::kind::Kind;
use super::reader::Reader;
use crate::alert::{Findings, Group};
use crate::correlate::Condition;
use crate::event::{Column, Event, Field, Site};
use crate::text::{count, inert, is_printable_ascii, near_miss};
use crate::yaml::Node;

const MAX_VALUE_CHARACTERS: usize = 200;
const MAX_SUMMARY_CHARACTERS: usize = 1000;
const NAME: &str = "summary";

/// What a summary is about.
pub struct Facts<'a> {
    pub first: &'a Event,
    pub group: &'a Group,
    pub count: u64,
    /// How many different values a `value_count` has counted.
    pub values: Option<u64>,
    pub findings: Option<&'a Findings>,
}

impl<'a> Facts<'a> {
    pub fn of_one(event: &'a Event, group: &'a Group) -> Self {
        Self { first: event, group, count: 1, values: None, findings: None }
    }
}

#[derive(Debug)]
pub struct Template {
    environment: Environment<'static>,
    /// Only the names that the template uses are looked up.
    variables: Vec<(Value, Field)>,
    /// Whether `values` is the number of values, and not a field.
    counts_values: bool,
    /// Those of `why` and `most` that are the findings, and not fields.
    findings: Vec<&'static str>,
}

impl Template {
    /// Compiles a rule's `summary`. The `kind` is `None` if it has a mistake.
    pub fn read(node: &Node, kind: Option<&Kind>, reader: &mut Reader) -> Option<Self> {
        let report = reader.report;
        let mut environment = Environment::new();
        environment.set_auto_escape_callback(|_| AutoEscape::None);
        environment.set_fuel(Some(10_000));
        environment.set_formatter(|out, state, value| {
            let shown = match value.as_str() {
                Some(text) if value.is_safe() => inert(text, MAX_SUMMARY_CHARACTERS),
                Some(text) => inert(text, MAX_VALUE_CHARACTERS),
                None if value.is_undefined() || value.is_none() => "(unknown)".into(),
                None => return minijinja::escape_formatter(out, state, value),
            };
            Ok(out.write_str(&shown)?)
        });
        let added = environment.add_template_owned(NAME, node.text(report)?.trim().to_owned());
        let names = match added.and_then(|()| environment.get_template(NAME)) {
            Ok(template) => template.undeclared_variables(false),
            Err(error) => {
                let problem = format!("this is not a valid template: {}", error.detail().unwrap_or("bad syntax"));
                return report.error(&node.place, problem, "write a field like {{ actor }}, and close every bracket");
            }
        };

        let grouping = kind.map(|kind| kind.grouping(0)).unwrap_or_default();
        let is_grouped = |name: &str| grouping.iter().any(|(grouped, _)| grouped == name);
        let is_value_count =
            matches!(kind, Some(Kind::Correlation { window, .. }) if matches!(window.condition, Condition::Values(_)));
        // A column or an alias that the rule itself calls `values` keeps the name.
        let counts_values =
            is_value_count && !is_grouped("values") && !reader.declared.contains(&Field::parse("values"));
        let offered: &[_] = match kind {
            Some(Kind::Spike { .. }) => &["why", "most"],
            Some(Kind::FirstSeen { .. } | Kind::AfterSilence { .. } | Kind::ActsAfter { .. }) => &["why"],
            Some(kind) if kind.is_risk() => &["why"],
            _ => &[],
        };
        let is_free =
            |name: &&str| names.contains(*name) && !is_grouped(name) && !reader.declared.contains(&Field::parse(name));
        let findings: Vec<_> = offered.iter().copied().filter(is_free).collect();
        let is_given = |name: &String| {
            ["count", "group"].contains(&name.as_str())
                || (counts_values && name == "values")
                || findings.contains(&name.as_str())
                || is_grouped(name)
                || environment.globals().any(|(global, _)| global == name)
        };
        let mut variables = Vec::new();
        for name in names {
            let parsed = Field::parse(&name);
            let is_declared = reader.declared.contains(&parsed);
            if is_declared && ["count", "group"].contains(&name.as_str()) {
                let problem = format!("`{name}` is the alert's here, which hides the column of that name");
                report.warn(&node.place, problem, "to show the column, rename it in the records");
            }
            let field = if is_given(&name) {
                parsed
            } else if !is_declared && let Some(meant) = near_miss(&name, offered.iter().copied()) {
                let problem = format!("there is no field named `{name}`");
                report.warn(&node.place, problem, format!("did you mean `{meant}`?"));
                parsed
            } else {
                reader.field(&name, &node.place)
            };
            variables.push((Value::from(name), field));
        }
        if variables.is_empty() && node.scalar().is_some_and(|text| text.contains('{') && !text.contains("{{")) {
            report.warn(&node.place, "this summary names no field", "a field takes two brackets, as in {{ actor }}");
        }
        let template = Self { environment, variables, counts_values, findings };

        let trial = template.render(
            &Facts { first: &Event::default(), group: &Group::new(), count: 1, values: Some(1), findings: None },
            &Site::default(),
        );
        if let Err(error) = trial
            && matches!(error.kind(), ErrorKind::UnknownFilter | ErrorKind::UnknownFunction | ErrorKind::UnknownTest)
        {
            let problem = format!("this template fails: {}", error.detail().unwrap_or("unknown name"));
            report.warn(&node.place, problem, "correct it; until then alerts get a plain summary");
        }
        Some(template)
    }

    pub fn says_why(&self) -> bool {
        self.findings.contains(&"why")
    }

    pub fn render(&self, facts: &Facts, site: &Site) -> Result<String, minijinja::Error> {
        let value = |name: &str, field| match (name, facts.group.get(name)) {
            ("count", _) => Some(Value::from(facts.count)),
            ("values", _) if self.counts_values => facts.values.map(Value::from),
            // Safe, so that it is not cut as a record's value is.
            ("why", _) if self.says_why() => {
                facts.findings.map(|findings| Value::from_safe_string(findings.why.clone()))
            }
            ("most", _) if self.findings.contains(&"most") => facts.findings?.most.map(Value::from),
            ("group", _) => Some(Value::from(facts.group.clone())),
            (_, Some(shared)) => Some(Value::from(shared.as_str())),
            _ => facts.first.value(field, site).map(|value| Value::from(&*value)),
        };
        let known =
            self.variables.iter().filter_map(|(name, field)| Some((name.clone(), value(name.as_str()?, field)?)));
        let mut line = self.environment.get_template(NAME)?.render(known.collect::<BTreeMap<_, _>>())?;
        // Line breaks from records are escaped by now. Those that remain are the template's layout.
        if !is_printable_ascii(&line) || line.contains("  ") || line.trim().len() < line.len() {
            line = line.split_ascii_whitespace().collect::<Vec<_>>().join(" ");
        }
        Ok(inert(&line, MAX_SUMMARY_CHARACTERS).into_owned())
    }
}

/// The summary of a rule that has no template, or whose template fails.
pub fn plain(facts: &Facts) -> String {
    let event = facts.first;
    let short = |text| inert(text, MAX_VALUE_CHARACTERS);
    let actor = event.actor();
    let actor = actor.as_deref().or(event.get(Column::PrincipalName)).unwrap_or("(unknown)");
    let mut line = String::with_capacity(128) + &short(actor) + ": " + &short(event.bare_type());
    if let Some(object) = event.object() {
        line = line + " on " + &short(object);
    }
    if facts.count > 1 {
        line = line + ", and " + &count(facts.count - 1, "more event");
    }
    line
}
