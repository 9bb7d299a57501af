//! JSON lines that are safe in a terminal.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::ser::{Formatter, Serializer};

use crate::alert::Alert;
use crate::text::{is_printable_ascii, steers};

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

/// The same bytes as [`line`] gives, in a third of the time. A backtest may write millions.
pub fn alert_line(out: &mut Vec<u8>, alert: &Alert) -> io::Result<()> {
    let ([event], true, false) = (&alert.events[..], alert.group.is_empty(), alert.silenced || alert.backlog) else {
        return line(out, alert);
    };
    let (rule, at) = (&alert.rule, alert.at.written());
    let head = [("id", &*alert.id), ("rule", &rule.name), ("title", &rule.title), ("level", rule.level.name())];
    let rest = [("at", str::from_utf8(&at).unwrap_or_default()), ("summary", &alert.summary)];
    open_object(out, head.into_iter().chain(rest), false)?;
    write!(out, r#","group":{{}},"count":{},"events":["#, alert.count)?;
    open_object(out, event.fields(), is_plain(event.text()))?;
    out.extend_from_slice(b"}]");
    if let Some(case) = &alert.case {
        out.extend_from_slice(br#","case":"#);
        string(out, case, false)?;
    }
    out.write_all(b"}\n")
}

fn open_object<'a>(
    out: &mut Vec<u8>,
    mut pairs: impl Iterator<Item = (&'a str, &'a str)>,
    are_plain: bool,
) -> io::Result<()> {
    let mut separator = b'{';
    pairs.try_for_each(|(name, value)| {
        out.push(std::mem::replace(&mut separator, b','));
        string(out, name, are_plain)?;
        out.push(b':');
        string(out, value, are_plain)
    })
}

/// Whether it needs no escape. A long text is checked far quicker than its many parts.
fn is_plain(text: &str) -> bool {
    text.bytes().fold(true, |all, byte| all & matches!(byte, b' '..=b'~') & !matches!(byte, b'"' | b'\\'))
}

#[inline]
fn string(out: &mut Vec<u8>, text: &str, is_known_plain: bool) -> io::Result<()> {
    if !is_known_plain && !is_plain(text) {
        return Ok(text.serialize(&mut Serializer::with_formatter(out, TerminalSafe))?);
    }
    out.push(b'"');
    out.extend_from_slice(text.as_bytes());
    out.push(b'"');
    Ok(())
}

pub fn line(out: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    value.serialize(&mut Serializer::with_formatter(&mut *out, TerminalSafe))?;
    out.write_all(b"\n")
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use proptest::prelude::*;

    use super::*;
    use crate::alert::{Level, RuleCard};
    use crate::event::Event;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn the_quick_way_gives_the_same_bytes(text in "[a-z \"\\\\\n\u{7f}\u{202e}é]{0,8}", silenced: bool, case in prop::option::of("[0-9a-f]{12}")) {
            let event = Event::sample(&[("object_name", &text), ("Cost Centre", &text)]);
            let rule = RuleCard { name: "r".to_owned(), title: text.clone(), level: Level::Low, tags: Vec::new(), runbook: None };
            let alert = Alert { silenced, case, ..Alert::sample(&Arc::new(rule), &text, vec![event]) };
            let (mut quick, mut plain) = (Vec::new(), Vec::new());
            alert_line(&mut quick, &alert)?;
            line(&mut plain, &alert)?;
            prop_assert_eq!(String::from_utf8(quick)?, String::from_utf8(plain)?);
        }
    }
}
