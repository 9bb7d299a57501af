//! A message as the parts of an email.

use anyhow::Result;
use chrono_tz::Tz;

use super::letter::{EVENTS_SHOWN, Letter, roomy};
use crate::alert::Message;
use crate::text::{count, inert};

/// The limits of the attachment.
pub const ATTACHED_EVENTS: usize = 1000;
const ATTACHED_BYTES: usize = 2 << 20;

pub struct Email {
    pub subject: String,
    pub text: String,
    pub html: String,
    /// The events, if there are more than the text shows.
    pub csv: Option<Vec<u8>>,
}

pub fn email(message: &Message, zone: Tz) -> Result<Email> {
    let letter = Letter::new(message, zone, &roomy);
    let subject = match &message.alerts[..] {
        [alert] if message.kind == crate::alert::MessageKind::Alerts => {
            format!("{}: {}", letter.heading, inert(&alert.summary, 140))
        }
        _ => letter.heading.clone(),
    };

    let events: u64 = message.alerts.iter().map(|alert| alert.count).sum();
    let attachment = (message.total() > 1 || events > EVENTS_SHOWN as u64).then(|| attachment(message)).transpose()?;
    let note = attachment.as_ref().map(|(_, rows)| {
        let complete = *rows == events && message.alerts.len() as u64 == message.total();
        format!("The attached events.csv has {} {}.", if complete { "all" } else { "the first" }, count(*rows, "event"))
    });

    let closing = note.iter().cloned().chain([letter.footer()]);
    let lines = [
        vec![letter.heading.clone(), String::new()],
        letter.body(),
        letter.advice(),
        vec![String::new()],
        closing.collect(),
    ];
    Ok(Email {
        // A mail program would decode what looks like an encoded word, line breaks and all.
        subject: subject.replace("=?", "= ?"),
        text: lines.concat().join("\n") + "\n",
        html: super::html(
            "email.html",
            &serde_json::json!({ "letter": letter, "note": note, "footer": letter.footer() }),
        )?,
        csv: attachment.map(|(csv, _)| csv),
    })
}

fn attachment(message: &Message) -> Result<(Vec<u8>, u64)> {
    // Without the mark, Excel would not take the file for UTF-8.
    let mut table = super::csv::Table::new("\u{feff}".as_bytes().to_vec())?;
    let (mut rows, mut bytes) = (0, 0);
    for (alert, event) in message
        .alerts
        .iter()
        .flat_map(|alert| alert.events.iter().map(move |event| (alert, event)))
        .take(ATTACHED_EVENTS)
    {
        if bytes > ATTACHED_BYTES {
            break;
        }
        table.add(alert, event)?;
        rows += 1;
        bytes += event.size() + alert.summary.len();
    }
    Ok((table.finish()?, rows))
}
