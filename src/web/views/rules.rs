//! `/rules`

use std::cmp::Reverse;
use std::collections::HashMap;
use std::time::Duration;

use axum::response::Response;
use indicatif::HumanCount;
use serde_json::{Value, json};

use crate::alert::Level;
use crate::case::Ruling;
use crate::digest::Digest;
use crate::rule::{Rule, watches_only_auditbell};
use crate::store::{Firings, Rulings};
use crate::web::page::{Look, Refusal};

const WEEKS: u64 = 4;
/// From so many alerts a week, a rule that asks for a look is not getting one.
const NOISY_A_WEEK: u64 = 5;

#[derive(Default)]
struct Record {
    alerts: u64,
    by_actor: HashMap<String, u64>,
    /// By the ruling.
    closed: [u64; 3],
}

impl Record {
    fn closed_as(&self, ruling: Ruling) -> u64 {
        self.closed[ruling as usize]
    }

    /// Why the rule is worth tuning, if it is.
    fn noise(&self, rule: &Rule) -> Option<String> {
        let harmless = self.closed_as(Ruling::Expected) + self.closed_as(Ruling::FalseAlarm);
        match () {
            () if rule.card.level < Level::Medium || watches_only_auditbell(rule.name()) => None,
            () if harmless >= 2 && self.closed_as(Ruling::Incident) == 0 => {
                Some(format!("{harmless} of its cases were closed, and none as an incident."))
            }
            () => (self.alerts >= NOISY_A_WEEK * WEEKS)
                .then(|| format!("It asks for a look {} times a week.", HumanCount(self.alerts / WEEKS))),
        }
    }

    fn top_actor(&self) -> Option<(&String, &u64)> {
        self.by_actor.iter().max_by_key(|(actor, alerts)| (**alerts, Reverse(*actor)))
    }
}

pub fn view(look: &Look) -> Result<Response, Refusal> {
    let since = look.latest()? - Duration::from_hours(WEEKS * 7 * 24);
    let mut records = HashMap::<String, Record>::new();
    for Firings { rule, actor, alerts } in look.store.firings(since)? {
        let record = records.entry(rule.name.clone()).or_default();
        record.alerts += alerts;
        actor.into_iter().for_each(|actor| *record.by_actor.entry(actor).or_default() += alerts);
    }
    for Rulings { rule, ruling, cases } in look.store.rulings(since)? {
        records.entry(rule).or_default().closed[ruling as usize] = cases;
    }
    let mut rules: Vec<_> =
        look.rules.alerting().into_iter().map(|rule| (rule, records.remove(rule.name()).unwrap_or_default())).collect();
    rules.sort_by_key(|(rule, record)| {
        let makes_cases = rule.card.level >= Level::Medium && !watches_only_auditbell(rule.name());
        Reverse((record.noise(rule).is_some(), record.alerts > 0, makes_cases, record.alerts))
    });
    let context = json!({
        "noisy": rules.iter().filter(|(rule, record)| record.noise(rule).is_some()).count(),
        "total": rules.len(),
        "rules": look.params.pager("page", 100).cut(&rules, |(rule, record)| row(rule, record)),
        "inactive": look.rules.inactive.iter().map(|rule| [&rule.name, &rule.reason]).collect::<Vec<_>>(),
    });
    Ok(look.show("rules.html", context))
}

fn row(rule: &Rule, record: &Record) -> Value {
    let (name, can_be_tuned) = (rule.name(), record.alerts > 0 && !watches_only_auditbell(rule.name()));
    // To except an actor with a lone alert, or a small share, would hide them and quiet nothing.
    let top = record.top_actor().filter(|(_, alerts)| can_be_tuned && **alerts >= 3 && 2 * **alerts >= record.alerts);
    let closed = [Ruling::Incident, Ruling::Expected, Ruling::FalseAlarm]
        .map(|ruling| (ruling.name().replace('-', " "), record.closed_as(ruling)));
    json!({
        "name": name,
        "title": rule.card.title,
        "level": rule.card.level,
        "description": rule.description,
        "alerts": HumanCount(record.alerts).to_string(),
        "closed": closed.iter().filter(|(_, cases)| *cases > 0).map(|(ruling, cases)| format!("{cases} {ruling}")).collect::<Vec<_>>(),
        "noise": record.noise(rule),
        "top": top.map(|(actor, alerts)| json!({ "actor": actor, "percent": 100 * alerts / record.alerts })),
        "filter": top.map(|(actor, _)| filter(name, actor)),
        "levels": (can_be_tuned && rule.card.level >= Level::Medium).then(|| format!("levels: {{{}: low}}", plain_or_quoted(name))),
    })
}

/// The lines of a filter that excepts the actor from the rule.
fn filter(rule: &str, actor: &str) -> [String; 6] {
    // To Sigma these three are not plain text.
    let literal = actor.replace('\\', r"\\").replace('*', r"\*").replace('?', r"\?");
    let hash = &Digest::of([rule, actor]).id()[..6];
    [
        "title: Say here why this is expected".to_owned(),
        format!("name: expected-{hash}"),
        "filter:".to_owned(),
        format!("  rules: [{}]", plain_or_quoted(rule)),
        format!("  expected: {{actor: {}}}", Value::from(literal)),
        "  condition: not expected".to_owned(),
    ]
}

/// JSON's strings are YAML's too.
fn plain_or_quoted(name: &str) -> String {
    if name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte)) {
        name.to_owned()
    } else {
        Value::from(name).to_string()
    }
}
