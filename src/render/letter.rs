//! What a message says, whichever channel carries it.

use serde::Serialize;

use super::origin;
use super::sheet::Labelled;
use crate::alert::{Alert, Level, RuleTotal};
use crate::event::{Column, Event, OWN_SOURCE, Site};
use crate::message::{Matter, Message, MessageKind};
use crate::text::{count, inert};

pub const ALERTS_SHOWN: usize = 10;
pub const EVENTS_SHOWN: usize = 5;
const RULES_SHOWN: usize = 12;

/// Makes text safe for a channel. The number is how much of it fits in the tightest one.
pub type Show<'a> = &'a dyn Fn(&str, usize) -> String;

/// For the channels that have room.
pub fn roomy(text: &str, limit: usize) -> String {
    inert(text, 3 * limit).into_owned()
}

#[derive(Serialize)]
pub struct Letter {
    pub id: String,
    pub level: Level,
    /// `[HIGH] API key created: 12 alerts`
    pub heading: String,
    /// The heading's two parts.
    pub badge: String,
    pub title: String,
    pub rule: Option<String>,
    pub intro: Option<String>,
    /// A digest's count for each rule.
    pub totals: Vec<String>,
    pub items: Vec<Item>,
    /// How to list the alerts that are not shown.
    pub rest: Option<String>,
    pub runbooks: Vec<Runbook>,
    pub link: Option<Link>,
}

/// To one of the web pages. No part of it is from a record.
#[derive(Serialize)]
pub struct Link {
    pub label: &'static str,
    pub url: String,
}

impl Link {
    /// `None` unless the config says how the pages are reached.
    fn to(label: &'static str, path: &str, site: &Site) -> Option<Self> {
        Some(Self { label, url: format!("{}{path}", site.pages.as_ref()?) })
    }

    /// To what a message is about.
    pub fn of(message: &Message, site: &Site) -> Option<Self> {
        match (&message.matter, &message.alerts[..]) {
            (Matter::Case(story, _), _) => Self::to("Open the case", &format!("/cases/{}", story.case.id), site),
            (Matter::Cases(_), _) => Self::to("Open the cases", "/", site),
            (_, []) => Self::to("Open auditbell", "/", site),
            (_, [only]) if message.total() == 1 => match &only.case {
                Some(case) => Self::to("Open the case", &format!("/cases/{case}"), site),
                None => Self::to("Open the alert", &format!("/alerts/{}", only.id), site),
            },
            _ => Self::to("Open the alerts", &format!("/alerts/{}", message.id), site),
        }
    }

    pub fn lines(&self) -> [String; 2] {
        [String::new(), format!("{}: {}", self.label, self.url)]
    }
}

#[derive(Serialize)]
pub struct Item {
    pub level: Level,
    /// The rule's title, where a letter has several rules.
    pub title: Option<String>,
    pub summary: String,
    /// For an alert that has the letter to itself.
    pub facts: Vec<Labelled>,
    pub events: Vec<EventLines>,
    pub more_events: Option<String>,
}

/// An event's facts in two short lines.
#[derive(Serialize)]
pub struct EventLines {
    /// Who did what to which object.
    pub what: String,
    /// And from where.
    pub when: String,
}

#[derive(Serialize)]
pub struct Runbook {
    pub title: String,
    pub lines: Vec<String>,
}

impl Letter {
    pub fn new(message: &Message, site: &Site, show: Show) -> Self {
        Self::showing(ALERTS_SHOWN, message, site, show)
    }

    /// A letter that shows at most this many alerts.
    pub fn showing(most: usize, message: &Message, site: &Site, show: Show) -> Self {
        let (total, is_digest) = (message.total(), message.kind == MessageKind::Digest);
        let shown = &message.alerts[..message.alerts.len().min(most)];
        let (title, intro) = title_and_intro(message);
        let level = message.level();
        let badge = if matches!(message.kind, MessageKind::Alerts | MessageKind::Digest | MessageKind::Fault) {
            level.name().to_uppercase()
        } else {
            OWN_SOURCE.to_owned()
        };

        let rules = message.totals.iter().take(RULES_SHOWN).filter(|_| is_digest);
        let mut totals: Vec<_> = rules
            .map(|RuleTotal { rule, alerts }| {
                format!("{} × {} ({})", indicatif::HumanCount(*alerts), show(&rule.title, 50), rule.level)
            })
            .collect();
        let unlisted = message.totals.len() - totals.len();
        totals.extend((is_digest && unlisted > 0).then(|| format!("and {}", count(unlisted as u64, "more rule"))));

        let not_shown = total - shown.len() as u64;
        let with_alerts_shown =
            message.totals.iter().filter(|total| shown.iter().any(|alert| alert.rule.name == total.rule.name));
        let runbook = |rule: &crate::alert::RuleCard| {
            Some(Runbook {
                title: show(&rule.title, 100),
                lines: rule.runbook.as_ref()?.lines().map(str::to_owned).collect(),
            })
        };
        Self {
            id: message.id.clone(),
            level,
            heading: show(&format!("[{badge}] {title}"), 150),
            badge,
            title: show(&title, 150),
            rule: message.totals.first().filter(|_| !is_digest).map(|total| show(&total.rule.name, 100)),
            intro: intro.map(str::to_owned),
            totals,
            items: shown
                .iter()
                .map(|alert| {
                    let item = if total == 1 { Item::full(alert, site, show) } else { Item::brief(alert, site, show) };
                    Item { title: is_digest.then(|| show(&alert.rule.title, 50)), ..item }
                })
                .collect(),
            rest: (not_shown > 0).then(|| {
                format!("And {}. To list them all: auditbell alerts {}", count(not_shown, "more alert"), message.id)
            }),
            runbooks: with_alerts_shown.filter_map(|total| runbook(&total.rule)).collect(),
            link: Link::of(message, site),
        }
    }

    /// `Rule api-key-created · auditbell message 5f0c…`
    pub fn footer(&self) -> String {
        let rule = self.rule.as_ref().map(|rule| format!("Rule {rule} · ")).unwrap_or_default();
        format!("{rule}auditbell message {}", self.id)
    }

    /// All that is between the heading and the runbook, as plain lines.
    pub fn body(&self) -> Vec<String> {
        let mut lines: Vec<_> = self.intro.iter().chain(&self.totals).cloned().collect();
        for item in &self.items {
            lines.extend((!lines.is_empty()).then(String::new));
            lines.push(item.headline());
            lines.extend(item.facts.iter().map(|Labelled { label, text }| format!("  {label:<8} {text}")));
            lines.extend((!item.facts.is_empty() && !item.events.is_empty()).then(String::new));
            lines.extend(item.event_lines().map(|line| format!("  {line}")));
        }
        lines.extend(self.rest.iter().flat_map(|rest| [String::new(), rest.clone()]));
        lines
    }

    /// The runbooks and the link as plain lines, each after an empty one.
    pub fn advice(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for runbook in &self.runbooks {
            lines.push(String::new());
            lines.push(if self.rule.is_some() {
                "What to do:".to_owned()
            } else {
                format!("What to do about {}:", runbook.title)
            });
            lines.extend(runbook.lines.iter().map(|line| format!("  {}", inert(line, 2000))));
        }
        lines.extend(self.link.iter().flat_map(Link::lines));
        lines
    }
}

fn title_and_intro(message: &Message) -> (String, Option<&'static str>) {
    let rule_title = message.totals.first().map_or("", |total| &total.rule.title);
    let first_event = message.alerts.first().and_then(|alert| alert.events.first());
    match (message.kind, message.total(), first_event) {
        (MessageKind::Test, ..) => (
            "Test message".to_owned(),
            Some("This is a test from `auditbell send-test`. Alerts will reach you the same way."),
        ),
        (MessageKind::Notice, _, Some(event)) => {
            let action = event.bare_type().trim_start_matches(OWN_SOURCE).trim_start_matches('.');
            let intro = "You get this notice because you are, or were until now, a member of this audience.";
            (format!("{action}: {}", event.get(Column::ObjectName).unwrap_or_default()), Some(intro))
        }
        (MessageKind::Digest, total, _) => (format!("Daily digest: {}", count(total, "alert")), None),
        (_, 1, _) => (rule_title.to_owned(), None),
        (_, total, _) => (format!("{rule_title}: {}", count(total, "alert")), None),
    }
}

impl Item {
    /// An alert with all its facts.
    pub fn full(alert: &Alert, site: &Site, show: Show) -> Self {
        let mut item = Self::outline(alert, 700, show);
        if let [event] = &alert.events[..] {
            item.facts = facts(event, site, show);
            return item;
        }
        let group: Vec<_> = alert.group.iter().map(|(name, value)| format!("{name} = {value}")).collect();
        item.facts = Labelled::those_known([
            ("Group", (!group.is_empty()).then(|| show(&group.join(", "), 300))),
            ("When", Some(alert.at.local(site.calendar.zone))),
            ("Events", Some(indicatif::HumanCount(alert.count).to_string())),
        ]);
        item.list_events(alert, EVENTS_SHOWN, site, show);
        item
    }

    /// An alert as one of many.
    fn brief(alert: &Alert, site: &Site, show: Show) -> Self {
        let mut item = Self::outline(alert, 170, show);
        item.list_events(alert, 1, site, show);
        item
    }

    fn outline(alert: &Alert, summary_limit: usize, show: Show) -> Self {
        Self {
            level: alert.rule.level,
            title: None,
            summary: show(&alert.summary, summary_limit),
            facts: Vec::new(),
            events: Vec::new(),
            more_events: None,
        }
    }

    fn list_events(&mut self, alert: &Alert, most: usize, site: &Site, show: Show) {
        self.events = alert.telling_events(most).into_iter().map(|event| EventLines::of(event, site, show)).collect();
        let more = alert.count.saturating_sub(self.events.len() as u64);
        self.more_events =
            (more > 0).then(|| format!("and {}: auditbell alerts {}", count(more, "more event"), alert.id));
    }

    pub fn headline(&self) -> String {
        match &self.title {
            Some(title) => format!("[{}] {title}: {}", self.level.name().to_uppercase(), self.summary),
            None => self.summary.clone(),
        }
    }

    pub fn event_lines(&self) -> impl Iterator<Item = String> {
        self.events
            .iter()
            .flat_map(|EventLines { what, when }| [what.clone(), format!("  {when}")])
            .chain(self.more_events.clone())
    }
}

/// Who did what to which object, when and from where.
fn facts(event: &Event, site: &Site, show: Show) -> Vec<Labelled> {
    let both = |main: Option<&str>, aside: Option<&str>| match (
        main,
        aside.filter(|aside| main.is_none_or(|main| !main.eq_ignore_ascii_case(aside))),
    ) {
        (Some(main), Some(aside)) => Some(format!("{} ({})", show(main, 250), show(aside, 100))),
        (main, aside) => main.or(aside).map(|only| show(only, 250)),
    };
    let column = |column| event.get(column).map(|value| show(value, 100));
    let extra = |name| event.extra(name).map(|value| show(value, 700));
    Labelled::those_known([
        ("Who", both(event.actor().as_deref().filter(|actor| *actor != OWN_SOURCE), event.get(Column::PrincipalName))),
        ("What", Some(show(event.bare_type(), 150))),
        ("Object", both(event.get(Column::ObjectName), event.get(Column::ObjectId))),
        ("Added", extra("added")),
        ("Removed", extra("removed")),
        ("Detail", extra("detail")),
        ("When", Some(event.at().local(site.calendar.zone))),
        ("From", origin::address(event, site).map(|address| show(&address, 150))),
        ("Client", origin::client(event, site).map(|client| show(&client, 100))),
        ("Tenant", column(Column::Tenant)),
        ("Event", column(Column::EventId)),
    ])
}

impl EventLines {
    pub fn of(event: &Event, site: &Site, show: Show) -> Self {
        let actor = event.actor();
        let what = [
            actor.as_deref().or(event.get(Column::PrincipalName)).map(|who| show(who, 60)),
            Some(show(event.bare_type(), 70)),
            event.object().map(|object| show(object, 70)),
        ];
        let when = [
            Some(event.at().local(site.calendar.zone)),
            origin::address(event, site).map(|address| format!("from {}", show(&address, 95))),
            origin::client(event, site).map(|client| show(&client, 40)),
            Some(show(event.id(), 45)),
        ];
        let line = |parts: &[Option<String>]| parts.iter().flatten().cloned().collect::<Vec<_>>().join(" · ");
        Self { what: line(&what), when: line(&when) }
    }
}
