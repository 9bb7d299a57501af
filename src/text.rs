//! Small helpers for text that people read.

use std::borrow::Cow;
use std::fmt::Write;

/// One line of at most `limit` characters plus a note of what was cut. Whatever could steer a
/// terminal, start a mail header or reorder the text around it becomes a visible escape.
pub fn inert(text: &str, limit: usize) -> Cow<'_, str> {
    if text.len() <= limit && (is_printable_ascii(text) || !text.chars().any(steers)) {
        return Cow::Borrowed(text);
    }
    let mut shown = String::new();
    let mut room = limit;
    let mut rest = text.chars();
    while room > 0
        && let Some(c) = rest.next()
    {
        if steers(c) {
            room = room.saturating_sub(c.escape_default().len());
            shown.extend(c.escape_default());
        } else {
            room -= 1;
            shown.push(c);
        }
    }
    match rest.count() {
        0 => {}
        cut => drop(write!(shown, "… [{} cut]", count(cut as u64, "character"))),
    }
    Cow::Owned(shown)
}

/// With no early exit, this compiles to vector instructions.
#[inline]
pub fn is_printable_ascii(text: &str) -> bool {
    text.bytes().fold(true, |all, byte| all & matches!(byte, b' '..=b'~'))
}

/// Control characters, line separators, and the marks that change the direction of text.
pub fn steers(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Lower case, letter by letter, so that a part of a word folds as it does in the whole. Groups are
/// stored under hashes of this, so it must never change.
pub fn fold_case(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    text.chars().flat_map(char::to_lowercase).map(|c| if c == 'ς' { 'σ' } else { c }).collect()
}

/// `1 alert`, `12,000 alerts`.
pub fn count(n: u64, noun: &str) -> String {
    format!("{} {noun}{}", indicatif::HumanCount(n), if n == 1 { "" } else { "s" })
}

/// The known word that `word` is probably a typing mistake for.
pub fn near_miss<'k>(word: &str, known: impl IntoIterator<Item = &'k str>) -> Option<&'k str> {
    let word = word.to_lowercase();
    let allowed = match word.len() {
        0..=2 => 0,
        3..=7 => 1,
        _ => 2,
    };
    known
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(word.len()) <= allowed)
        .map(|candidate| (strsim::osa_distance(&word, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}

/// The remedy for an unknown word: its near miss, or else the choices.
pub fn suggest<'k>(word: &str, known: impl IntoIterator<Item = &'k str>) -> String {
    let known: Vec<_> = known.into_iter().collect();
    match near_miss(word, known.iter().copied()) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None if known.is_empty() => "none is defined".to_owned(),
        None => format!("choose from: {}", known.join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_become_visible() {
        assert_eq!(inert("a\r\nb\x1b[2J\u{9b}\u{202e}é", 99), r"a\r\nb\u{1b}[2J\u{9b}\u{202e}é");
    }

    #[test]
    fn long_text_says_what_was_cut() {
        assert_eq!(inert(&"é".repeat(2003), 3), "ééé… [2,000 characters cut]");
        assert_eq!(inert("ééé", 3), "ééé");
    }

    #[test]
    fn only_close_words_are_near_misses() {
        assert_eq!(near_miss("levle", ["level", "title"]), Some("level"));
        assert_eq!(near_miss("owner", ["level", "title"]), None);
    }
}
