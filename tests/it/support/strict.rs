//! PagerDuty and Teams as their documentation describes them. What they would not take, they refuse.

use std::collections::BTreeMap;

use serde_json::Value;

use super::http::{Answer, Request, Server, reply};
use super::text;

pub const ROUTING_KEY: &str = "0123456789abcdef0123456789ABCDEF";

fn strict(judge: fn(&Request) -> Answer) -> Server {
    let server = Server::start();
    server.answer(judge);
    server
}

pub fn pagerduty() -> Server {
    strict(as_pagerduty)
}

pub fn teams() -> Server {
    strict(as_teams)
}

pub fn as_pagerduty(request: &Request) -> Answer {
    let event = request.json();
    let is_text =
        |value: &Value, most: usize| value.as_str().is_some_and(|text| (1..=most).contains(&text.chars().count()));
    let payload = &event["payload"];
    let is_whole = is_text(&payload["summary"], 1024)
        && is_text(&payload["source"], 1024)
        && ["critical", "error", "warning", "info"].iter().any(|severity| payload["severity"] == *severity)
        && payload["timestamp"].as_str().is_none_or(|time| chrono::DateTime::parse_from_rfc3339(time).is_ok());
    let is_valid = match event["event_action"].as_str() {
        Some("trigger") => is_whole,
        Some("acknowledge" | "resolve") => true,
        _ => false,
    };
    let is_addressed = event["routing_key"] == ROUTING_KEY && is_text(&event["dedup_key"], 255);
    if is_valid && is_addressed && request.method == "POST" && request.body.len() <= 512_000 {
        reply(202, r#"{"status":"success","message":"Event processed"}"#)
    } else {
        reply(400, r#"{"status":"invalid event","message":"Event object is invalid"}"#)
    }
}

pub fn as_teams(request: &Request) -> Answer {
    /// Those of version 1.2 that read no text as Markdown.
    fn is_inert(element: &Value) -> bool {
        let known = ["AdaptiveCard", "RichTextBlock", "TextRun", "ColumnSet", "Column", "Container"];
        let inner = ["body", "inlines", "columns", "items"].iter().filter_map(|key| element[key].as_array()).flatten();
        known.iter().any(|name| element["type"] == *name) && inner.into_iter().all(is_inert)
    }
    let body = request.json();
    let attachment = &body["attachments"][0];
    let is_card = attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
        && attachment["content"]["version"] == "1.2";
    let is_plain = request.header("authorization").is_empty() && request.body.len() <= 28_000;
    reply(
        if body["type"] == "message" && is_card && is_plain && is_inert(&attachment["content"]) { 202 } else { 400 },
        "",
    )
}

/// `trigger 40bea8272931`
pub fn deed(request: &Request) -> String {
    format!("{} {}", text(&request.json()["event_action"]), text(&request.json()["dedup_key"]))
}

/// The state in which these events leave each incident.
pub fn incidents(events: &[Request]) -> BTreeMap<String, &'static str> {
    let mut states = BTreeMap::new();
    for event in events.iter().map(Request::json) {
        let key = text(&event["dedup_key"]);
        let state = match (text(&event["event_action"]).as_str(), states.get(&key).copied()) {
            ("trigger", None | Some("resolved")) => "triggered",
            ("acknowledge", Some("triggered")) => "acknowledged",
            ("resolve", Some(_)) => "resolved",
            _ => continue,
        };
        states.insert(key, state);
    }
    states
}
