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

/// The same bytes as [`line`] gives, in a fraction of the time. A backtest may write millions.
///
/// The usual alert is written as if nothing needed an escape. One quick count then shows whether that was so.
pub fn alert_line(out: &mut Vec<u8>, alert: &Alert) -> io::Result<()> {
    let ([event], true, 1, false) =
        (&alert.events[..], alert.group.is_empty(), alert.count, alert.silenced || alert.backlog)
    else {
        return line(out, alert);
    };
    let (start, rule, at) = (out.len(), &alert.rule, alert.at.written());
    let head = [("id", &*alert.id), ("rule", &rule.name), ("title", &rule.title), ("level", rule.level.name())];
    let rest = [("at", str::from_utf8(&at).unwrap_or_default()), ("summary", &alert.summary)];
    out.push(b'{');
    let mut pairs = write_pairs(out, head.into_iter().chain(rest));
    out.extend_from_slice(br#""group":{},"count":1,"events":[{"#);
    pairs += write_pairs(out, event.fields());
    out.pop();
    out.extend_from_slice(b"}],");
    pairs += write_pairs(out, alert.case.iter().map(|case| ("case", case.as_str())));
    out.pop();
    // Each pair has four quotes, and the three names above have two.
    if needing_escape(&out[start..]) != 4 * pairs + 6 {
        out.truncate(start);
        return line(out, alert);
    }
    out.extend_from_slice(b"}\n");
    Ok(())
}

/// Each ends with a comma. Gives their number.
fn write_pairs<'a>(out: &mut Vec<u8>, pairs: impl Iterator<Item = (&'a str, &'a str)>) -> usize {
    pairs.fold(0, |written, (name, value)| {
        out.push(b'"');
        out.extend_from_slice(name.as_bytes());
        out.extend_from_slice(br#"":""#);
        out.extend_from_slice(value.as_bytes());
        out.extend_from_slice(br#"","#);
        written + 1
    })
}

/// The bytes that may. Counted in a byte, this compiles to vector instructions.
fn needing_escape(bytes: &[u8]) -> usize {
    let is_odd = |byte: &u8| u8::from(matches!(byte, ..b' ' | b'"' | b'\\' | 0x7f..));
    bytes.chunks(224).map(|part| usize::from(part.iter().map(is_odd).fold(0, u8::wrapping_add))).sum()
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
