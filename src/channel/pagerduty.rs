//! Version 2 of PagerDuty's Events API. A case or a fault is one incident there, for as long as it lasts.

use std::time::Duration;

use serde_json::{Map, Value, json};

use super::contract::{Channel, Destination, Limits, Member, Members, Rate, Sending, Trip};
use crate::alert::{Alert, Level};
use crate::case::{Case, News, State};
use crate::event::{OWN_SOURCE, Site};
use crate::message::{Matter, Message, MessageKind};
use crate::net::{Http, Undelivered};
use crate::render::letter::Link;
use crate::render::sheet::{Labelled, Medium, Sheet};
use crate::secret::{self, Check, Endpoint, Secret};
use crate::setting::Reader;
use crate::text::inert;
use crate::yaml::Node;

pub static CHANNEL: Channel = Channel {
    name: "pagerduty",
    shared_key: None,
    read: |_, _| Box::new(Services),
    // A key may send about 120 events a minute, and a message can be two.
    limits: Limits { rate: Rate { sends: 50, within: Duration::from_mins(1) }, is_pager: true, ..Limits::USUAL },
};

const USUAL_URL: &str = "https://events.pagerduty.com/v2/enqueue";
/// The limit is 1,024, and the rest is for the note of what was cut.
const SUMMARY_CHARACTERS: usize = 900;
const ROUTING_KEY: Check<Secret> = Check { what: "a usable routing key", read: routing_key };

struct Services;

struct PagerDuty {
    http: Http,
    key: Secret,
}

fn routing_key(text: &str) -> Result<Secret, String> {
    let is_usable = text.len() == 32 && text.bytes().all(|byte| byte.is_ascii_graphic());
    is_usable
        .then(|| Secret::new(text))
        .ok_or_else(|| "copy the 32 characters of an Events API v2 integration key".to_owned())
}

impl Members for Services {
    fn read(&self, node: &Node, reader: &Reader) -> Vec<Member> {
        let member = |(_, name, node): (_, _, &Node)| {
            node.expect_keys(&["routing_key", "url"], reader.report)?;
            let key =
                node.require("routing_key", reader.report).and_then(|key| reader.checked_secret(key, &ROUTING_KEY));
            let url = if node.get("url").is_some() { Some(reader.url(node, "url")?) } else { None };
            let (name, key) = (reader.name(name)?, key?);
            Some(Member::new(&CHANNEL, name, move |report| {
                let url = url
                    .as_ref()
                    .map_or_else(|| Endpoint::parse(USUAL_URL).ok(), |url| url.resolve_as(&secret::URL, report));
                Some(PagerDuty { key: key.resolve_as(&ROUTING_KEY, report)?, http: Http::new(url?) })
            }))
        };
        node.entries(reader.report).filter_map(member).collect()
    }
}

#[derive(Clone, Copy, PartialEq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
enum Action {
    Trigger,
    Acknowledge,
    Resolve,
}

/// Word of a change to an audience, a rule, a silence or the config. What befalls a source is an incident.
fn is_notice(message: &Message) -> bool {
    let is_change = |alert: &Alert| {
        let action = alert.events.first().and_then(|event| event.bare_type().strip_prefix(OWN_SOURCE));
        alert.actor.as_deref() == Some(OWN_SOURCE) && action.is_some_and(|action| !action.starts_with(".source/"))
    };
    message.kind == MessageKind::Notice || (message.kind == MessageKind::Alerts && message.alerts.iter().all(is_change))
}

/// The incident's key, and what is done to it. Each message leaves the incident in the state that its
/// case or fault has now, so it does not matter if a retry comes after a later message.
fn plan(message: &Message) -> (&str, Vec<Action>) {
    let given =
        |steps: &[(bool, Action)]| steps.iter().filter(|(is_due, _)| *is_due).map(|(_, action)| *action).collect();
    match &message.matter {
        Matter::Case(story, told) => {
            let (Case { id, state, acknowledged, .. }, has_news) = (&story.case, message.kind == MessageKind::Case);
            // A trigger would join the incident that we have acknowledged, and page nobody.
            let pages_anew =
                has_news && acknowledged.is_some() && matches!(told.news(&message.rules()), News::Risen { .. });
            let steps = [
                (pages_anew, Action::Resolve),
                (has_news, Action::Trigger),
                (*state == State::Acknowledged, Action::Acknowledge),
                (*state == State::Closed, Action::Resolve),
            ];
            (id, given(&steps))
        }
        Matter::Fault { name, is_over } => {
            (name, given(&[(!message.alerts.is_empty(), Action::Trigger), (*is_over, Action::Resolve)]))
        }
        // There is nothing to be done about a notice, so it does not stay open.
        _ if is_notice(message) => (&message.id, vec![Action::Trigger, Action::Resolve]),
        _ => (&message.id, vec![Action::Trigger]),
    }
}

impl Destination for PagerDuty {
    fn send<'a>(&'a self, message: &'a Message, trip: &'a Trip) -> Sending<'a> {
        Box::pin(async move {
            let (incident, actions) = plan(message);
            for action in actions {
                let mut event =
                    json!({ "routing_key": self.key.expose(), "event_action": action, "dedup_key": incident });
                if action == Action::Trigger {
                    (event["payload"], event["client"]) = (payload(message, &trip.site), "auditbell".into());
                    event["links"] = Link::of(message, &trip.site)
                        .iter()
                        .map(|link| json!({ "href": link.url, "text": link.label }))
                        .collect();
                }
                self.post(&event, trip).await?;
            }
            Ok(())
        })
    }

    /// All services share one URL.
    fn address(&self) -> Option<Secret> {
        Some(Secret::new(&format!("{} {}", self.http.address().expose(), self.key.expose())))
    }
}

impl PagerDuty {
    async fn post(&self, event: &Value, trip: &Trip) -> Result<(), Undelivered> {
        self.http
            .deliver(&[self.key.expose()], &trip.clock, trip.patience, |client, url| client.post(url).json(event))
            .await
    }
}

fn payload(message: &Message, site: &Site) -> Value {
    let sheet = Sheet { link: None, ..Sheet::of_any(message, Medium { rows: 16, ..Medium::roomy(site) }) };
    let (start, level) = match message.kind {
        MessageKind::Test => ("[TEST, not an incident] auditbell send-test".to_owned(), Level::Informational),
        _ if is_notice(message) => {
            (format!("[NOTICE, not an incident] auditbell {}", sheet.title), Level::Informational)
        }
        _ => (sheet.heading(), sheet.level),
    };
    let summary = sheet.lead.iter().fold(start, |start, lead| format!("{start}. {lead}"));
    let mut details: Map<_, _> =
        sheet.facts.iter().map(|Labelled { label, text }| ((*label).to_owned(), text.clone().into())).collect();
    details.extend(sheet.sections.iter().map(|section| (section.label.to_owned(), section.lines().join("\n").into())));
    let advice: Vec<_> = sheet.ending().iter().skip(2).take(30).map(|line| line.trim().to_owned()).collect();
    details.extend((!advice.is_empty()).then(|| ("What to do".to_owned(), advice.join("\n").into())));
    details.insert("auditbell".to_owned(), sheet.footer.into());
    let severity = match level {
        Level::Critical => "critical",
        Level::High => "error",
        Level::Medium => "warning",
        Level::Low | Level::Informational => "info",
    };
    json!({
        "summary": inert(&summary, SUMMARY_CHARACTERS),
        "source": "auditbell",
        "severity": severity,
        "timestamp": message.alerts.first().map_or(message.created, |alert| alert.at),
        "class": message.totals.first().map_or("test".into(), |total| inert(&total.rule.name, 200)),
        "custom_details": details,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_worst_message_of_each_shape_fits() {
        for message in Message::worst_of_each_shape() {
            let payload = payload(&message, &Site::default());
            assert!(payload["summary"].as_str().unwrap().chars().count() <= 1024, "{:?}", message.kind);
            assert!(payload.to_string().len() < 400_000, "{:?}", message.kind);
        }
    }
}
