//! Alerts as one self-contained HTML page.

use std::cmp::Reverse;
use std::collections::{HashMap, VecDeque};

use indicatif::HumanCount;
use serde_json::{Value, json};

use super::letter::roomy;
use super::sheet::Sheet;
use super::{chart, origin};
use crate::alert::{Alert, Level};
use crate::case::Case;
use crate::event::{Event, OWN_SOURCE, Site};
use crate::text::count;
use crate::time::Timestamp;

/// The figures count every alert. The list stops here, so that the page stays quick to open.
const ALERTS_LISTED: usize = 500;
const CASES_TOLD: usize = 200;
const EVENTS_LISTED: usize = 10;
const TOP: usize = 8;
const LEVELS: usize = Level::ALL.len();

#[derive(Default)]
pub struct Report {
    times: Vec<(Timestamp, Level)>,
    rules: HashMap<String, Tally>,
    actors: HashMap<String, Tally>,
    /// The latest alerts of each level.
    latest: [VecDeque<Alert>; LEVELS],
    /// If it is about cases, their number and the stories of the first.
    cases: Option<(u64, Vec<Sheet>)>,
}

struct Tally {
    alerts: u64,
    highest: Level,
}

impl Report {
    /// Alerts must come oldest first.
    pub fn add(&mut self, mut alert: Alert) {
        let level = alert.rule.level;
        let tally = |counts: &mut HashMap<String, Tally>, name: &str| {
            let tally = counts.entry(roomy(name, 40)).or_insert(Tally { alerts: 0, highest: level });
            tally.alerts += 1;
            tally.highest = tally.highest.max(level);
        };
        self.times.push((alert.at, level));
        tally(&mut self.rules, &alert.rule.title);
        if let Some(actor) = alert.events.first().and_then(Event::actor).filter(|actor| actor != OWN_SOURCE) {
            tally(&mut self.actors, &actor);
        }
        alert.events = alert.telling_events(EVENTS_LISTED).into_iter().cloned().collect();
        let latest = &mut self.latest[level as usize];
        latest.push_back(alert);
        if latest.len() > ALERTS_LISTED {
            latest.pop_front();
        }
    }

    /// Makes it a report of these cases.
    pub fn tell(&mut self, cases: &[Case], story_of: impl Fn(&Case) -> anyhow::Result<Sheet>) -> anyhow::Result<()> {
        let mut ranked: Vec<_> = cases.iter().collect();
        ranked.sort_by_key(|case| Reverse((case.level, case.last_at)));
        let stories = ranked.into_iter().take(CASES_TOLD).map(story_of).collect::<anyhow::Result<_>>()?;
        self.cases = Some((cases.len() as u64, stories));
        Ok(())
    }

    /// `scope` says in a few words where the alerts come from.
    pub fn html(&self, scope: &str, site: &Site, now: Timestamp) -> Result<String, minijinja::Error> {
        let zone = site.calendar.zone;
        let total = self.times.len();
        let levels = Level::ALL.iter().rev().map(|(name, level)| {
            let alerts = self.times.iter().filter(|(_, other)| other == level).count();
            json!({ "name": name, "count": HumanCount(alerts as u64).to_string(), "any": alerts > 0 })
        });
        let listed = self.latest.iter().rev().flat_map(|alerts| alerts.iter().rev()).take(ALERTS_LISTED);
        let span = self.times.first().zip(self.times.last()).map(|(first, last)| first.0..=last.0);
        let period = span
            .as_ref()
            .map(|span| [span.start(), span.end()].map(|at| at.in_zone(zone).format("%-d %b %Y, %H:%M").to_string()));
        let context = json!({
            "total": count(total as u64, "alert"),
            "cases": self.cases.as_ref().map(|(total, stories)| {
                json!({ "total": count(*total, "case"), "stories": stories, "is_cut": *total > CASES_TOLD as u64 })
            }),
            "scope": roomy(scope, 100),
            "period": period,
            "zone": zone.name(),
            "made": now.local(zone),
            "levels": levels.collect::<Vec<_>>(),
            "timeline": span.map(|span| chart::timeline(&self.times, &span, zone)),
            "rules": top(&self.rules),
            "actors": top(&self.actors),
            "alerts": listed.map(|alert| listing(alert, site)).collect::<Vec<_>>(),
            "cut_to": (total > ALERTS_LISTED).then_some(ALERTS_LISTED),
        });
        super::html("report.html", &context)
    }
}

fn top(counts: &HashMap<String, Tally>) -> Vec<Value> {
    let mut ranked: Vec<_> = counts.iter().collect();
    ranked.sort_by_key(|(name, tally)| (Reverse((tally.alerts, tally.highest)), *name));
    let most = ranked.first().map_or(1, |(_, tally)| tally.alerts);
    ranked.into_iter().take(TOP).map(|(name, tally)| chart::rank(name, tally.alerts, most, tally.highest)).collect()
}

fn listing(alert: &Alert, site: &Site) -> Value {
    let zone = site.calendar.zone;
    let event = |event: &Event| {
        let show = |value: Option<&str>| value.map(|value| roomy(value, 80)).unwrap_or_default();
        json!({
            "when": event.at().in_zone(zone).format("%Y-%m-%d %H:%M:%S").to_string(),
            "who": show(event.actor().as_deref()),
            "what": show(Some(event.bare_type())),
            "object": show(event.object()),
            "address": show(origin::address(event, site).as_deref()),
            "client": show(origin::client(event, site).as_deref()),
            "id": show(Some(event.id())),
        })
    };
    let unlisted = alert.count.saturating_sub(alert.events.len() as u64);
    json!({
        "id": alert.id,
        "level": alert.rule.level,
        "rule": alert.rule.name,
        "title": alert.rule.title,
        "when": alert.at.in_zone(zone).format("%-d %b %Y, %H:%M").to_string(),
        "summary": alert.summary,
        "silenced": alert.silenced,
        "backlog": alert.backlog,
        "runbook": alert.rule.runbook,
        "events": alert.events.iter().map(event).collect::<Vec<_>>(),
        "more": (unlisted > 0).then(|| count(unlisted, "more event")),
    })
}
