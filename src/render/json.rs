//! JSON lines, and the body of a webhook request.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::ser::{Formatter, Serializer};

use crate::alert::{Alert, Message, MessageKind};
use crate::text::{is_printable_ascii, steers};
use crate::time::Timestamp;

/// JSON needs only the ASCII controls escaped, but a terminal obeys others too.
struct TerminalSafe;

impl Formatter for TerminalSafe {
    fn write_string_fragment<W: Write + ?Sized>(&mut self, out: &mut W, text: &str) -> io::Result<()> {
        if is_printable_ascii(text) {
            return out.write_all(text.as_bytes());
        }
        text.chars()
            .try_for_each(|c| if steers(c) { write!(out, "\\u{:04x}", u32::from(c)) } else { write!(out, "{c}") })
    }
}

pub fn line(out: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    value.serialize(&mut Serializer::with_formatter(&mut *out, TerminalSafe))?;
    out.write_all(b"\n")
}

#[derive(Serialize)]
struct Payload<'a> {
    r#type: &'static str,
    timestamp: Timestamp,
    data: Data<'a>,
}

#[derive(Serialize)]
struct Data<'a> {
    alerts: Vec<&'a Alert>,
}

pub fn webhook(message: &Message) -> serde_json::Result<Vec<u8>> {
    let r#type = match message.kind {
        MessageKind::Alerts => "auditbell.alerts",
        MessageKind::Digest => "auditbell.digest",
        MessageKind::Notice => "auditbell.notice",
        MessageKind::Test => "auditbell.test",
    };
    let mut alerts: Vec<_> = message.alerts.iter().collect();
    alerts.sort_by_key(|alert| (alert.at, &alert.id));
    serde_json::to_vec(&Payload { r#type, timestamp: message.created, data: Data { alerts } })
}
