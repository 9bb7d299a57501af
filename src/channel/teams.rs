//! Microsoft Teams, as an Adaptive Card to the webhook of a workflow.

use std::time::Duration;

use serde_json::{Value, json};

use super::contract::{Channel, Destination, Limits, Member, Members, Rate, Sending, Trip};
use crate::alert::Level;
use crate::event::Site;
use crate::message::Message;
use crate::net::Http;
use crate::render::sheet::{Labelled, Medium, Row, Section, Sheet};
use crate::secret::{self, Secret};
use crate::setting::Reader;
use crate::text::inert;
use crate::yaml::Node;

pub static CHANNEL: Channel = Channel {
    name: "teams",
    shared_key: None,
    read: |_, _| Box::new(Workflows),
    // A workflow may post 25 times in five minutes. It takes more without complaint, and then drops them.
    limits: Limits { rate: Rate { sends: 20, within: Duration::from_mins(5) }, ..Limits::USUAL },
};

/// Beyond about 28 kB the post fails, and nobody is told.
const CARD_BYTES: usize = 24_000;
const ADVICE_LINES: usize = 10;

struct Workflows;

struct Teams(Http);

impl Members for Workflows {
    fn read(&self, node: &Node, reader: &Reader) -> Vec<Member> {
        let member = |(_, key, node): (_, _, &Node)| {
            node.expect_keys(&["url"], reader.report)?;
            let (name, url) = (reader.name(key)?, reader.url(node, "url")?);
            Some(Member::new(&CHANNEL, name, move |report| {
                Some(Teams(Http::new(url.resolve_as(&secret::URL, report)?)))
            }))
        };
        node.entries(reader.report).filter_map(member).collect()
    }
}

impl Destination for Teams {
    fn send<'a>(&'a self, message: &'a Message, trip: &'a Trip) -> Sending<'a> {
        let body = envelope(message, &trip.site);
        Box::pin(self.0.deliver(&[], &trip.clock, trip.patience, move |client, url| client.post(url).json(&body)))
    }

    fn address(&self) -> Option<Secret> {
        Some(self.0.address())
    }
}

fn envelope(message: &Message, site: &Site) -> Value {
    let [larger @ .., smallest] = Medium::ever_smaller(site, &disarm);
    let wrapped = |medium| {
        let card = card(&Sheet::of_any(message, medium));
        json!({ "type": "message", "attachments": [{ "contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": null, "content": card }] })
    };
    larger
        .into_iter()
        .map(wrapped)
        .find(|body| body.to_string().len() <= CARD_BYTES)
        .unwrap_or_else(|| wrapped(smallest))
}

/// A `TextRun` knows no Markdown, but it does expand `{{DATE(…)}}`, and Teams may make a link of an address.
fn disarm(text: &str, limit: usize) -> String {
    inert(text, limit)
        .replace("://", "[:]//")
        .replace("](", "]\u{200b}(")
        .replace("{{", "{\u{200b}{")
        .replace("<at>", "‹at›")
}

/// All text is in `TextRun`s, since a `TextBlock` or a `FactSet` would read it as Markdown.
fn card(sheet: &Sheet) -> Value {
    let badge = text(&sheet.badge, json!({ "weight": "Bolder", "size": "Small", "color": colour(sheet.level) }));
    let title = spaced("None", text(&sheet.title, json!({ "weight": "Bolder", "size": "Medium" })));
    let mut body = vec![badge, title];
    body.extend(sheet.lead.iter().map(|lead| spaced("Small", text(lead, json!({})))));
    for (index, Labelled { label, text: value }) in sheet.facts.iter().enumerate() {
        let row = columns("52px", text(label, json!({ "isSubtle": true })), &[text(value, json!({}))]);
        body.push(spaced(if index == 0 { "Default" } else { "None" }, row));
    }
    body.extend(sheet.sections.iter().flat_map(section));
    if !sheet.advice.is_empty() || !sheet.commands.is_empty() {
        let advice = sheet.advice.iter().take(ADVICE_LINES).filter(|line| !line.trim().is_empty());
        let advice = advice.map(|line| text(&inert(line, 300), json!({})));
        let commands =
            sheet.commands.iter().map(|Labelled { label, text: command }| aside(&format!("{label}: {command}")));
        let items: Vec<_> =
            [label("What to do")].into_iter().chain(advice.chain(commands).map(|item| spaced("Small", item))).collect();
        body.push(json!({ "type": "Container", "style": "emphasis", "spacing": "Medium", "items": items }));
    }
    body.push(aside(&sheet.footer));
    json!({
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "msteams": { "width": "Full" },
        "body": body,
        "actions": sheet.link.iter().map(|link| json!({ "type": "Action.OpenUrl", "title": link.label, "url": link.url })).collect::<Vec<_>>(),
    })
}

fn section(Section { label: name, rows, remarks }: &Section) -> Vec<Value> {
    let widest = rows.iter().filter_map(|row| row.mark.as_ref()).map(String::len).max().unwrap_or(0);
    let row = |Row { mark, text: words, note, level }: &Row| {
        let style = level.map_or(
            json!({ "size": "Small", "isSubtle": true }),
            |level| json!({ "size": "Small", "weight": "Bolder", "color": colour(level) }),
        );
        let mut cell = vec![text(words, json!({}))];
        cell.extend(note.iter().map(|note| spaced("None", text(note, style.clone()))));
        let mark = text(mark.as_deref().unwrap_or("•"), json!({ "isSubtle": true }));
        spaced("Small", columns(&format!("{}px", 8 * widest.max(1)), mark, &cell))
    };
    let mut heading = spaced("Medium", label(name));
    heading["separator"] = true.into();
    [heading]
        .into_iter()
        .chain(rows.iter().map(row))
        .chain(remarks.iter().map(|remark| spaced("Small", aside(remark))))
        .collect()
}

fn text(words: &str, mut style: Value) -> Value {
    (style["type"], style["text"]) = ("TextRun".into(), words.into());
    json!({ "type": "RichTextBlock", "inlines": [style] })
}

fn label(words: &str) -> Value {
    text(words, json!({ "weight": "Bolder" }))
}

fn aside(words: &str) -> Value {
    text(words, json!({ "size": "Small", "isSubtle": true }))
}

fn columns(width: &str, left: Value, right: &[Value]) -> Value {
    let (left, right) = (
        json!({ "type": "Column", "width": width, "items": Value::from([left]) }),
        json!({ "type": "Column", "width": "stretch", "items": right }),
    );
    json!({ "type": "ColumnSet", "columns": [left, right] })
}

fn spaced(spacing: &str, mut element: Value) -> Value {
    element["spacing"] = spacing.into();
    element
}

fn colour(level: Level) -> &'static str {
    match level {
        Level::Critical | Level::High => "Attention",
        Level::Medium => "Warning",
        Level::Low => "Accent",
        Level::Informational => "Default",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_worst_message_of_each_shape_fits() {
        for message in Message::worst_of_each_shape() {
            let bytes = envelope(&message, &Site::default()).to_string().len();
            assert!(bytes <= CARD_BYTES, "{:?}: {bytes}", message.kind);
        }
    }
}
