//! Messages with as much text as any can have, for the channels to hold against their limits.

use std::sync::Arc;

use super::{Caseload, Matter, Message, MessageKind, RuleTally, Summary, Tally};
use crate::alert::{Alert, Findings, Level, RuleCard, RuleTotal};
use crate::case::{Case, CaseKey, Habits, State, Step, Story, Subject, Told};
use crate::event::{Column, Event, Inferred, OWN_FIELDS};

fn huge(start: impl std::fmt::Display) -> String {
    format!("{start}{}", "&é<😀".repeat(400))
}

fn event(number: usize) -> Event {
    let columns = Column::ALL.iter().map(|(_, name)| *name).filter(|name| !name.ends_with("_at"));
    let names = columns.chain(OWN_FIELDS).chain(Inferred::ALL.map(|inferred| inferred.name()));
    let values: Vec<_> = names.map(|name| (name, huge(format!("{number}{name}")))).collect();
    Event::sample(&values.iter().map(|(name, value)| (*name, value.as_str())).collect::<Vec<_>>())
}

fn rule(number: usize) -> Arc<RuleCard> {
    let (name, runbook) = (huge(format!("{number}pii")), Some(vec![huge(""); 20].join("\n")));
    Arc::new(RuleCard { name, title: huge(number), level: Level::Medium, tags: Vec::new(), runbook })
}

fn alert(number: usize, events: usize) -> Alert {
    let (group, findings) = ([(huge(""), huge(""))].into(), Some(Findings::because(huge(format!("why{number}")))));
    Alert { findings, group, ..Alert::sample(&rule(number), &huge(""), vec![event(number); events]) }
}

fn case() -> Case {
    Case {
        key: CaseKey(1),
        id: "c".repeat(12),
        subject: Subject(huge("")),
        level: Level::Critical,
        state: State::Open,
        title: huge(""),
        first_at: event(0).at(),
        last_at: event(0).at(),
        rules: (0..40).map(|number| RuleTotal { rule: rule(number), alerts: 1 }).collect(),
        alerts: vec!["a".repeat(20); 20_000],
        acknowledged: None,
        closed: None,
    }
}

fn story() -> Story {
    let steps: Vec<_> =
        (0..40).map(|number| Step { event: event(number), rules: (number..number + 5).map(rule).collect() }).collect();
    let besides: Vec<_> = (0..4).map(event).collect();
    let alerts = (0..40).map(|number| alert(number, 1)).collect();
    Story { case: case(), alerts, signs: Vec::new(), steps, events: 99, usual: Habits::of(&besides), besides }
}

impl Message {
    pub fn worst_of_each_shape() -> Vec<Self> {
        let (at, tally) = (event(0).at(), Tally { alerts: 1_000_000, usual: 1000 });
        let cases = Caseload { first: vec![Case { alerts: Vec::new(), ..case() }; 50], total: 99 };
        let rules = (0..40).map(|number| RuleTally {
            rule: rule(number),
            all: tally,
            actors: vec![(Some(huge("")), tally); 70],
        });
        let summary =
            Summary { first_at: at, last_at: at, has_past: true, rules: rules.collect(), cases: cases.clone() };
        let message = |kind, rules, alerts: usize, events, matter| Self {
            id: "m".repeat(20),
            kind,
            created: at,
            totals: vec![RuleTotal { rule: rule(0), alerts: alerts as u64 }; rules],
            alerts: vec![alert(0, events); alerts.min(12)],
            matter,
        };
        vec![
            message(MessageKind::Alerts, 1, 1, 1, Matter::Alerts),
            message(MessageKind::Alerts, 1, 1, 9, Matter::Alerts),
            message(MessageKind::Alerts, 1, 99, 9, Matter::Alerts),
            message(MessageKind::Digest, 30, 99, 9, Matter::Alerts),
            message(MessageKind::Digest, 30, 99, 1, Matter::Summary(summary)),
            message(MessageKind::Case, 30, 1, 1, Matter::Case(Box::new(story()), Told::default())),
            message(MessageKind::Cases, 30, 99, 1, Matter::Cases(cases)),
        ]
    }
}
