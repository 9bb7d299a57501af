//! Slack's incoming webhooks, and their look-alikes in Mattermost and Rocket.Chat.

use std::time::Duration;

use serde_json::{Value, json};

use super::contract::{Channel, Destination, Limits, Member, Members, Rate, Sending, Trip};
use crate::alert::Level;
use crate::event::Site;
use crate::message::Message;
use crate::net::{Http, Trouble, Undelivered};
use crate::render::letter::{ALERTS_SHOWN, Letter, Link};
use crate::render::sheet::{Labelled, Medium, Row, Sheet};
use crate::secret::{self, Secret};
use crate::setting::Reader;
use crate::text::{count, steers};
use crate::yaml::Node;

pub static CHANNEL: Channel = Channel {
    name: "slack",
    shared_key: None,
    read: |_, _| Box::new(Channels),
    limits: Limits { rate: Rate { sends: 1, within: SPACING }, ..Limits::USUAL },
};

/// Slack takes one message a second for each channel.
const SPACING: Duration = Duration::from_secs(1);
const FIELDS_IN_A_SECTION: usize = 10;
/// Four events, which at their longest stay under the 2,000 bytes of a text.
const LINES_IN_A_CONTEXT: usize = 8;
const RUNBOOK_BYTES: usize = 1200;
/// With blocks, `text` is only what a notification shows.
const NOTIFICATION_BYTES: usize = 400;
/// Slack splits a longer text, and Rocket.Chat refuses one of 5,000 characters.
const TEXT_BYTES: usize = 4000;
/// Slack has been seen to refuse blocks of 11,300 characters in all.
const BLOCKS_BYTES: usize = 10_000;
/// Of the text in one section or context.
const PART_BYTES: usize = 2000;

struct Channels;

struct Slack {
    http: Http,
    text_only: bool,
}

impl Members for Channels {
    fn read(&self, node: &Node, reader: &Reader) -> Vec<Member> {
        let member = |(_, key, node): (_, _, &Node)| {
            node.expect_keys(&["url", "text_only"], reader.report)?;
            let text_only = node.get("text_only").and_then(|flag| flag.flag(reader.report)).unwrap_or(false);
            let (name, url) = (reader.name(key)?, reader.url(node, "url")?);
            let open =
                move |report: &_| Some(Slack { http: Http::new(url.resolve_as(&secret::URL, report)?), text_only });
            Some(Member::new(&CHANNEL, name, open))
        };
        node.entries(reader.report).filter_map(member).collect()
    }
}

impl Destination for Slack {
    fn send<'a>(&'a self, message: &'a Message, trip: &'a Trip) -> Sending<'a> {
        Box::pin(async move {
            if !self.text_only {
                match self.post(blocks(message, &trip.site), trip).await {
                    Err(refusal) if is_about_layout(&refusal) => {
                        let id = &message.id;
                        tracing::warn!(
                            "Slack refused the layout of message {id} ({refusal}); sending it as plain text"
                        );
                        trip.clock.sleep(SPACING).await;
                    }
                    settled => return settled,
                }
            }
            self.post(text_only(message, &trip.site), trip).await
        })
    }

    fn address(&self) -> Option<Secret> {
        Some(self.http.address())
    }
}

impl Slack {
    async fn post(&self, body: Value, trip: &Trip) -> Result<(), Undelivered> {
        self.http.deliver(&[], &trip.clock, trip.patience, |client, url| client.post(url).json(&body)).await
    }
}

/// `invalid_blocks`, `invalid_attachments`, `msg_blocks_too_long`: the text may still get through.
fn is_about_layout(refusal: &Undelivered) -> bool {
    let names_a_part = ["block", "attachments"].iter().any(|word| refusal.reason.contains(word));
    refusal.trouble == Trouble::TooLarge || (refusal.reason.starts_with("HTTP 400") && names_a_part)
}

/// Every value is `plain_text`, in which Slack sees no markup.
fn plain(text: &str) -> Value {
    json!({ "type": "plain_text", "text": text, "emoji": false })
}

/// Only for words of our own.
fn bold(label: &'static str) -> Value {
    json!({ "type": "mrkdwn", "text": format!("*{label}*"), "verbatim": true })
}

fn link(Link { label, url }: &Link) -> Value {
    json!({ "type": "section", "text": { "type": "mrkdwn", "text": format!("*<{url}|{label}>*"), "verbatim": true } })
}

fn section(text: &str) -> Value {
    json!({ "type": "section", "text": plain(text) })
}

fn context(text: &str) -> Value {
    json!({ "type": "context", "elements": [plain(text)] })
}

/// The first that is within `limit` bytes, or else the last.
fn first_within(limit: usize, attempts: impl Iterator<Item = Value>) -> Option<Value> {
    let mut last = None;
    for attempt in attempts {
        if last.insert(attempt).to_string().len() <= limit {
            break;
        }
    }
    last
}

fn blocks(message: &Message, site: &Site) -> Value {
    let sheets = Medium::ever_smaller(site, &disarm).into_iter().filter_map(|medium| Sheet::new(message, medium));
    first_within(BLOCKS_BYTES, sheets.map(|sheet| sheet_blocks(&sheet))).unwrap_or_else(|| letter_blocks(message, site))
}

fn sheet_blocks(sheet: &Sheet) -> Value {
    let label = |label| json!({ "type": "section", "text": bold(label) });
    let heading = format!("{} {}", sign(sheet.level), sheet.heading());
    let mut blocks = vec![json!({ "type": "header", "text": plain(&heading) })];
    blocks.extend(sheet.lead.as_deref().map(section));
    let facts: Vec<_> = sheet.facts.iter().flat_map(|Labelled { label, text }| [bold(label), plain(text)]).collect();
    blocks.extend(facts.chunks(FIELDS_IN_A_SECTION).map(|facts| json!({ "type": "context", "elements": facts })));
    blocks.extend(sheet.link.as_ref().map(link));
    for part in &sheet.sections {
        blocks.extend([json!({ "type": "divider" }), label(part.label)]);
        blocks.extend(packed(part.rows.iter().map(row)).iter().map(|text| section(text)));
        blocks.extend(packed(part.remarks.iter().cloned()).iter().map(|text| context(text)));
    }
    if !sheet.advice.is_empty() {
        blocks.extend([json!({ "type": "divider" }), label("What to do"), section(&advice(&sheet.advice))]);
    }
    blocks.extend(
        sheet
            .commands
            .iter()
            .map(|Labelled { label, text }| json!({ "type": "context", "elements": [bold(label), plain(text)] })),
    );
    blocks.push(context(&sheet.footer));
    let mut body = post(&heading);
    body["blocks"] = blocks.into();
    body
}

fn sign(level: Level) -> char {
    match level {
        Level::Critical => '🚨',
        Level::High => '🔴',
        Level::Medium => '🟠',
        Level::Low => '🔵',
        Level::Informational => '⚪',
    }
}

fn row(Row { mark, text, note, level }: &Row) -> String {
    // Slack keeps an em space, where it would drop plain ones.
    let note = note.as_ref().map(|note| format!("\n\u{2003}\u{2003}{} {note}", level.map_or('↳', sign)));
    format!("{}  {text}{}", mark.as_deref().unwrap_or("•"), note.unwrap_or_default())
}

/// Lines in as few texts as will hold them.
fn packed(lines: impl Iterator<Item = String>) -> Vec<String> {
    let mut texts = Vec::<String>::new();
    for line in lines {
        match texts.last_mut().filter(|text| text.len() + line.len() < PART_BYTES) {
            Some(text) => *text += &format!("\n{line}"),
            None => texts.push(line),
        }
    }
    texts
}

fn letter_blocks(message: &Message, site: &Site) -> Value {
    let letter = Letter::new(message, site, &disarm);
    let mut blocks = vec![json!({ "type": "header", "text": plain(&letter.heading) })];
    blocks.extend(letter.intro.as_deref().map(context));
    blocks.extend((!letter.totals.is_empty()).then(|| section(&letter.totals.join("\n"))));
    for item in &letter.items {
        blocks.push(section(&item.headline()));
        let fields: Vec<_> =
            item.facts.iter().map(|Labelled { label, text }| plain(&format!("{label}\n{text}"))).collect();
        blocks.extend(fields.chunks(FIELDS_IN_A_SECTION).map(|fields| json!({ "type": "section", "fields": fields })));
        let events = item.event_lines().collect::<Vec<_>>();
        blocks.extend(events.chunks(LINES_IN_A_CONTEXT).map(|lines| context(&lines.join("\n"))));
    }
    blocks.extend(letter.rest.as_deref().map(section));
    blocks.extend(runbook(&letter).as_deref().map(section));
    blocks.extend(letter.link.as_ref().map(link));
    blocks.push(context(&letter.footer()));

    let summary = message
        .alerts
        .first()
        .filter(|_| message.total() == 1)
        .map(|alert| format!(": {}", disarm(&alert.summary, NOTIFICATION_BYTES)));
    let mut body = post(&(letter.heading + &summary.unwrap_or_default()));
    body["blocks"] = blocks.into();
    body
}

/// The whole message as text: for Mattermost and Rocket.Chat, and when Slack refuses the blocks.
/// Until it fits, values are cut shorter, and then fewer alerts are shown.
fn text_only(message: &Message, site: &Site) -> Value {
    let fenced = |text: &str, limit: usize| fit(text, limit, Origin::FencedRecord);
    let text = |sheet: Sheet| {
        let body = [sheet.heading()].into_iter().chain(sheet.body()).collect::<Vec<_>>().join("\n");
        let commands = sheet.commands.iter().map(|Labelled { label, text }| format!("{label}: `{text}`"));
        let advice = (!sheet.advice.is_empty()).then(|| format!("What to do:\n{}", advice(&sheet.advice)));
        let parts = [format!("{}\n```\n{body}\n```", sign(sheet.level))]
            .into_iter()
            .chain(advice)
            .chain(commands)
            .chain(sheet.link.as_ref().map(|link| link.url.clone()));
        post(&parts.chain([sheet.footer.clone()]).collect::<Vec<_>>().join("\n"))
    };
    let sheets = Medium::ever_smaller(site, &fenced).into_iter().filter_map(|medium| Sheet::new(message, medium));
    first_within(TEXT_BYTES, sheets.map(text)).unwrap_or_else(|| letter_text(message, site))
}

fn letter_text(message: &Message, site: &Site) -> Value {
    const SHORTEST_VALUE: usize = 60;
    let outside = Letter::new(message, site, &disarm);
    let text = |alerts: usize, divisor: usize| {
        let show = |text: &str, limit: usize| fit(text, (limit / divisor).max(SHORTEST_VALUE), Origin::FencedRecord);
        // Those two read any text as Markdown, except in a code block.
        let body = format!("```\n{}\n```", Letter::showing(alerts, message, site, &show).body().join("\n"));
        let parts = [
            Some(outside.heading.clone()),
            Some(body),
            runbook(&outside),
            outside.link.as_ref().map(|link| link.url.clone()),
            Some(outside.footer()),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join("\n")
    };
    let shorter = [1, 2].map(|divisor| (ALERTS_SHOWN, divisor));
    let fewer = (1..ALERTS_SHOWN).rev().map(|alerts| (alerts, 2));
    let mut attempts = shorter.into_iter().chain(fewer).map(|(alerts, divisor)| text(alerts, divisor));
    post(&attempts.find(|text| text.len() <= TEXT_BYTES).unwrap_or_else(|| text(1, usize::MAX)))
}

fn post(text: &str) -> Value {
    json!({ "text": text, "mrkdwn": false, "parse": "none", "unfurl_links": false, "unfurl_media": false, "parseUrls": false })
}

/// A digest has too many runbooks to fit.
fn runbook(letter: &Letter) -> Option<String> {
    let runbook = letter.runbooks.first().filter(|_| letter.rule.is_some())?;
    Some(format!("What to do:\n{}", advice(&runbook.lines)))
}

/// A rule's author is trusted with links, not with mentions.
fn advice(lines: &[String]) -> String {
    fit(&lines.join("\n"), RUNBOOK_BYTES, Origin::Rule)
}

fn disarm(text: &str, limit: usize) -> String {
    fit(text, limit, Origin::Record)
}

#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Rule,
    Record,
    /// In a code block, where an entity would be shown as it is written.
    FencedRecord,
}

/// Escapes text and cuts it to `limit` bytes. Slack does not say in which unit it counts, and
/// bytes are the strictest. From a record, no link, mention or code fence is left working.
fn fit(text: &str, limit: usize, origin: Origin) -> String {
    const ROOM_FOR_NOTE: usize = 32;
    let (from_record, fenced) = (origin != Origin::Rule, origin == Origin::FencedRecord);
    let mut shown = String::new();
    let mut cut_at = (0, 0);
    let mut previous = ' ';
    for (index, c) in text.char_indices() {
        if shown.len() + ROOM_FOR_NOTE <= limit {
            cut_at = (shown.len(), index);
        }
        match c {
            // Slack obeys `<!channel>` even there.
            '<' if fenced => shown.push('‹'),
            '>' if fenced => shown.push('›'),
            '&' if !fenced => shown.push_str("&amp;"),
            '<' => shown.push_str("&lt;"),
            '>' => shown.push_str("&gt;"),
            // Within an email address an @ is no mention, and a zero-width space would spoil a copy.
            '@' if !previous.is_ascii_alphanumeric() => shown.push_str("@\u{200b}"),
            '\n' if !from_record => shown.push(c),
            _ if steers(c) => shown.extend(c.escape_default()),
            '`' if from_record => shown.push('\''),
            '(' if from_record && previous == ']' => shown.push_str("\u{200b}("),
            ':' if from_record && text[index..].starts_with("://") => shown.push_str("[:]"),
            '.' if from_record
                && text.as_bytes()[..index].last_chunk::<3>().is_some_and(|end| end.eq_ignore_ascii_case(b"www")) =>
            {
                shown.push_str("[.]");
            }
            _ => shown.push(c),
        }
        if shown.len() > limit {
            shown.truncate(cut_at.0);
            return format!("{shown}… [{} cut]", count(text[cut_at.1..].chars().count() as u64, "character"));
        }
        previous = c;
    }
    shown
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mentions_and_links_are_disarmed_and_addresses_are_not() {
        assert_eq!(
            disarm("<!channel> @here a@b.example [x](https://www.e.example) ``` &", 200),
            "&lt;!channel&gt; @\u{200b}here a@b.example [x]\u{200b}(https[:]//www[.]e.example) ''' &amp;"
        );
    }

    #[test]
    fn a_cut_never_falls_inside_an_entity() {
        assert_eq!(disarm(&"&".repeat(50), 44), "&amp;&amp;… [48 characters cut]");
    }

    fn texts<'a>(value: &'a Value, found: &mut Vec<&'a str>) {
        match value {
            Value::Array(items) => items.iter().for_each(|item| texts(item, found)),
            Value::Object(_) if value["type"] == "plain_text" => found.extend(value["text"].as_str()),
            Value::Object(fields) => fields.values().for_each(|field| texts(field, found)),
            _ => {}
        }
    }

    #[test]
    fn the_worst_message_of_each_shape_is_within_the_limits() {
        for message in Message::worst_of_each_shape() {
            let kind = message.kind;
            let body = blocks(&message, &Site::default());
            let mut found = Vec::new();
            texts(&body["blocks"], &mut found);
            assert!(found[0].chars().count() <= 150 && body["blocks"].as_array().unwrap().len() <= 50);
            let mut fields = body["blocks"].as_array().unwrap().iter().filter_map(|block| block["fields"].as_array());
            assert!(fields.all(|fields| fields.len() <= 10));
            assert!(found.iter().all(|text| (1..=2000).contains(&text.len())));
            assert!(found.concat().len() < BLOCKS_BYTES, "{kind:?}: {}", found.concat().len());
            let text = text_only(&message, &Site::default())["text"].as_str().unwrap().to_owned();
            assert!(text.len() <= TEXT_BYTES, "{kind:?}: {}", text.len());
        }
    }
}
