//! A case for someone on call: who, what is odd about it, what happened, and what to do.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use chrono::Timelike;
use chrono_tz::Tz;

use super::origin;
use super::phrase::{commonest, distinct, first_of, period, sentence, so_often};
use super::sheet::{Labelled, Medium, Row, Sheet};
use super::timeline::Timeline;
use crate::alert::{Alert, Level, RuleCard};
use crate::case::{Answer, Case, Habits, News, State, Step, Story, Told, Use};
use crate::event::{Column, Event, Site, in_plain_words};
use crate::message::{Message, MessageKind};
use crate::text::count;

/// The whole of it, as it stands.
pub fn sheet(story: &Story, medium: Medium) -> Sheet {
    let mut sheet = outline(story, medium);
    let top = story.alerts.first().filter(|top| top.findings.is_none() && !is_sum(top, story));
    sheet.lead = top.map(|top| medium.show(&said(top), 300));
    let findings = findings(story, medium.rows.min(5), medium);
    sheet.add(
        if findings.is_empty() { "What is usual" } else { "What is unusual" },
        findings,
        usual(&story.usual, medium),
    );
    let Timeline { rows, left_out } = Timeline::of(story, medium);
    let rest = (left_out > 0).then(|| format!("And {}.", count(left_out, "more event")));
    sheet.add("What happened", rows, rest.into_iter().chain(besides(&Habits::of(&story.besides), medium)));

    let Case { id, state, rules, .. } = &story.case;
    if *state != State::Closed {
        let runbook = rules.iter().find_map(|total| total.rule.runbook.as_deref()).unwrap_or_default();
        sheet.advice = runbook.lines().map(str::to_owned).collect();
        sheet.commands = Labelled::those_known([
            ("Take it on", (*state == State::Open).then(|| format!("auditbell cases ack {id}"))),
            ("Close it", Some(format!("auditbell cases close {id} --as RULING"))),
        ]);
    }
    sheet
}

/// What a recipient is told, who has been `told` some of it.
pub(super) fn instalment(message: &Message, story: &Story, told: &Told, medium: Medium) -> Sheet {
    let rules = || message.totals.iter().map(|total| &total.rule);
    let title = |rule: &Arc<RuleCard>| medium.show(&rule.title, 60);
    let more = || {
        format!("{} since the last message: {}.", count(message.total(), "more alert"), first_of(3, rules().map(title)))
    };
    let whole = |news: String| {
        let sheet = sheet(story, medium);
        Sheet {
            lead: Some([Some(news), sheet.lead.clone()].into_iter().flatten().collect::<Vec<_>>().join(" ")),
            ..sheet
        }
    };
    let mut sheet = match told.news(&message.rules()) {
        _ if message.kind == MessageKind::Answer => {
            let lead =
                answer(&story.case, medium).into_iter().chain((message.total() > 0).then(more)).collect::<Vec<_>>();
            let badge = story.case.state.name().to_uppercase();
            Sheet { badge, level: Level::Informational, lead: Some(lead.join(" ")), ..outline(story, medium) }
        }
        News::First => sheet(story, medium),
        News::Risen { from } => whole(format!("The level has risen from {from} to {}.", story.case.level)),
        News::NewRule => {
            let new = first_of(3, rules().filter(|rule| !told.knows(rule)).map(title));
            Sheet { lead: Some(format!("New in this case: {new}.")), ..sheet(story, medium) }
        }
        News::Repeats => {
            let commands = vec![Labelled::new("See them", format!("auditbell cases {}", story.case.id))];
            Sheet { lead: Some(more()), commands, ..outline(story, medium) }
        }
    };
    if message.kind == MessageKind::Answer {
        sheet.facts.retain(|fact| fact.label == "When");
    }
    sheet.footer += &format!(" · auditbell message {}", message.id);
    sheet
}

/// The actor, and for an API key its name too. It is not inert yet.
pub fn who(story: &Story) -> String {
    let subject = &story.case.subject;
    let is_key = |step: &&Step| subject.actor().is_some() && step.event.get(Column::PrincipalEmail).is_none();
    match story.steps.iter().filter(is_key).find_map(|step| step.event.get(Column::PrincipalName)) {
        Some(name) if name != subject.in_words() => format!("{name} ({})", subject.in_words()),
        _ => subject.in_words().to_owned(),
    }
}

/// The title and the facts.
fn outline(story: &Story, medium: Medium) -> Sheet {
    let (case, site) = (&story.case, medium.site);
    let title = format!("{}: {}", medium.show(&who(story), 65), medium.show(&case.title, 65));
    let mut sheet =
        Sheet::titled(case.level, title, format!("Case {} · {}", case.id, count(case.alerts.len() as u64, "alert")));
    let events = || story.steps.iter().map(|step| &step.event);
    let times = || events().map(|event| event.at()).chain([case.first_at, case.last_at]);
    // The timeline names the others, where they occur.
    let mostly = |value_of: fn(&Event, &Site) -> Option<String>| {
        let values = || events().filter_map(|event| value_of(event, site));
        let mostly = if distinct(values()).len() > 1 { "mostly " } else { "" };
        commonest(values()).map(|value| format!("{mostly}{}", medium.show(&value, 120)))
    };
    sheet.facts = Labelled::those_known([
        ("When", times().min().zip(times().max()).map(|(first, last)| period(first, last, site.calendar.zone))),
        ("From", mostly(origin::address)),
        ("Using", mostly(origin::client)),
        ("State", answer(case, medium)),
    ]);
    sheet
}

pub fn answer(case: &Case, medium: Medium) -> Option<String> {
    let by = |answer: &Answer| {
        format!("by {} on {}", medium.show(&answer.by, 60), period(answer.at, answer.at, medium.site.calendar.zone))
    };
    match (&case.closed, &case.acknowledged) {
        (Some(end), _) => {
            let note = end.note.as_ref().map(|note| format!(" Note: {}", medium.show(note, 400)));
            Some(format!("Closed as {} {}.{}", end.ruling.in_words(), by(&end.answer), note.unwrap_or_default()))
        }
        (None, Some(answer)) if case.state == State::Acknowledged => Some(format!("Acknowledged {}.", by(answer))),
        _ => None,
    }
}

/// An alert's summary without its actor, whom the title has named, and with plain words for a type. It is not inert yet.
fn said(alert: &Alert) -> String {
    let mut words = alert.summary.clone();
    if let Some(actor) = alert.actor.as_deref() {
        let rest = words.strip_prefix(actor).and_then(|rest| rest.trim_start_matches([':', ',']).strip_prefix(' '));
        words = rest.map_or_else(|| words.replace(&format!(" {actor}"), " this actor"), sentence);
    }
    if let Some(event_type) =
        alert.events.first().map(Event::bare_type).filter(|written| in_plain_words(written) != *written)
    {
        let deed = in_plain_words(event_type);
        words =
            sentence(&words.replace(&format!("Used {event_type}"), &deed).replace(event_type, &format!("“{deed}”")));
    }
    words
}

/// A sum of risk lists its signs, the weightiest first. They say more by themselves.
fn is_sum(alert: &Alert, story: &Story) -> bool {
    story.signs.iter().any(|sign| alert.summary.contains(&format!("{} (", sign.rule.title)))
}

/// The case's own come first, and then the signs by their weight. Two rules that give one reason are one row.
pub fn findings(story: &Story, most: usize, medium: Medium) -> Vec<Row> {
    fn why(alert: &Alert) -> &str {
        alert.findings.as_ref().map_or("", |findings| &findings.why)
    }
    let sum = story.alerts.iter().find(|alert| is_sum(alert, story)).map_or("", |sum| &sum.summary);
    let mut signs = Vec::from_iter(&story.signs);
    signs.sort_by_key(|sign| sum.find(&sign.rule.title).unwrap_or(usize::MAX));
    let mut reasons = BTreeSet::from([""]);
    let alerts = story.alerts.iter().chain(signs).filter(|alert| reasons.insert(why(alert)));
    let row = |alert: &Alert| match said(alert).split_once(&format!("; {}", why(alert))) {
        Some((claim, "")) => Row { note: Some(medium.show(why(alert), 120)), ..Row::of(medium.show(claim, 160)) },
        _ => Row::of(medium.show(&said(alert), 240)),
    };
    let mut claims = BTreeSet::new();
    alerts.map(row).filter(|row| claims.insert(row.text.clone())).take(most).collect()
}

pub fn usual(habits: &Habits, medium: Medium) -> Option<String> {
    let zone = medium.site.calendar.zone;
    let days = habits.times.keys().map(|at| at.in_zone(zone).date_naive()).collect::<BTreeSet<_>>().len() as u64;
    let mostly = |word: &str, uses: &BTreeMap<String, Use>| {
        let common = Habits::ranked(uses).into_iter().filter(|(_, used)| 5 * used.records >= habits.records()).take(2);
        let values: Vec<_> = common.map(|(value, _)| medium.show(value, 45)).collect();
        if values.is_empty() { String::new() } else { format!(", {word} {}", values.join(" or ")) }
    };
    let (networks, clients) = (mostly("from", &habits.networks), mostly("with", &habits.clients));
    let basis = format!("{} on {} in the four weeks before", count(habits.records(), "record"), count(days, "day"));
    (days > 0).then(|| format!("Usually works {}{networks}{clients} ({basis}).", hours(habits, zone)))
}

/// The fewest hours in a row that hold nineteen records in twenty. A shift may go past midnight.
fn hours(habits: &Habits, zone: Tz) -> String {
    let mut by_hour = [0; 24];
    habits.times.iter().for_each(|(at, records)| by_hour[at.in_zone(zone).hour() as usize] += records);
    let within = |start: usize, length: usize| (start..start + length).map(|hour| by_hour[hour % 24]).sum::<u64>();
    let spans = (1..=18).flat_map(|length| (0..24).map(move |start| (start, length)));
    spans.into_iter().find(|(start, length)| 20 * within(*start, *length) >= 19 * habits.records()).map_or_else(
        || "at any hour".to_owned(),
        |(start, length)| format!("{start:02}:00 to {:02}:00", (start + length - 1) % 24 + 1),
    )
}

fn besides(habits: &Habits, medium: Medium) -> Option<String> {
    let deeds = Habits::ranked(&habits.types);
    let deed = |(event_type, used): &(&str, Use)| so_often(&medium.show(&in_plain_words(event_type), 60), used.records);
    (!deeds.is_empty()).then(|| format!("Around then, they also {}.", first_of(3, deeds.iter().map(deed))))
}
