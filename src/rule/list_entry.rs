//! What somebody meant by an entry of a list: people type bullets, quotes and commas, and paste from mail.

use std::sync::LazyLock;

use regex::Regex;

use super::list::Entry;
use crate::event::parse_address;
use crate::text::{inert, steers};
use crate::yaml::Diagnostics;

/// What a list is compared with.
#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    /// Names, in which any character may stand.
    Text,
    /// Addresses, ids and types, which have no space or comma in them.
    Words,
    /// Networks and numbers. What is not one is refused later.
    Strict,
    /// Regular expressions, in which every character counts.
    Verbatim,
}

#[derive(Default)]
pub struct Readings {
    pub meant: Vec<String>,
    /// What it may mean as well, such as a name that really starts with a dash. These raise no warnings.
    pub possible: Vec<String>,
}

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("the pattern is valid")
}

static BULLET: LazyLock<Regex> = LazyLock::new(|| pattern(r"^(?:[-*+–—]\s+|-$|[•◦▪‣·●]\s*|\d{1,4}[.)]\s+)"));
static COMMENT: LazyLock<Regex> = LazyLock::new(|| pattern(r#"^#.*|\t#.*|\s(?:#|//)\s[^"']*$"#));
static IN_ANGLES: LazyLock<Regex> = LazyLock::new(|| pattern(r"<(?:mailto:)?([^<>\s]+@[^<>\s]+)>"));
/// What stands between commas or semicolons. A quote counts only if it encloses the whole piece.
static PIECE: LazyLock<Regex> =
    LazyLock::new(|| pattern(r#"\s*("[^"]*"|'[^']*'|[“„][^”“]*[”“]|‘[^’]*’|`[^`]*`)\s*(?:[,;]|$)|[^,;]+"#));

const QUOTES: [char; 8] = ['"', '\'', '“', '”', '„', '‘', '’', '`'];

struct Piece<'a> {
    text: &'a str,
    quoted: bool,
}

pub fn read(entry: &Entry, content: Content, report: &Diagnostics) -> Readings {
    let mut reader = EntryReader { entry, content, report, readings: Readings::default() };
    if content == Content::Verbatim {
        reader.verbatim();
        return reader.readings;
    }
    let visible: String = entry.text.chars().filter(|c| !is_invisible(*c)).collect();
    // A block of YAML text is one entry of several lines.
    for line in visible.replace('\u{a0}', " ").lines() {
        reader.line(line.trim());
    }
    reader.finish()
}

struct EntryReader<'a> {
    entry: &'a Entry,
    content: Content,
    report: &'a Diagnostics,
    readings: Readings,
}

impl EntryReader<'_> {
    fn warn(&self, text: &str, problem: &str, help: &str) {
        self.report.warn_near(self.entry.place.as_ref(), format!("`{}` {problem}", inert(text, 80)), help);
    }

    fn verbatim(&mut self) {
        let text = &self.entry.text;
        let is_dressed =
            text.starts_with("- ") || text.ends_with(',') || (text.starts_with(QUOTES) && text.ends_with(QUOTES));
        if is_dressed && !self.entry.quoted {
            self.warn(text, "is used exactly as it is written", "remove its dash, quotes or comma");
        }
        self.readings.meant.push(text.clone());
    }

    fn line(&mut self, line: &str) {
        let uncommented = COMMENT.replace(line, "");
        let unbulleted = BULLET.replace(uncommented.trim(), "");
        let trimmed = unbulleted.trim_end_matches([',', ';', ' ']);
        let bare = without_brackets(trimmed);
        let pieces = pieces(bare);

        if let Some(addresses) = named_addresses(bare, &pieces) {
            self.readings.meant.extend(addresses);
        } else if self.content != Content::Text {
            pieces.iter().for_each(|piece| self.word(piece.text));
        } else if let Some(words) = pieces.iter().map(|piece| words(piece.text, is_address)).collect::<Option<Vec<_>>>()
        {
            self.readings.meant.extend(words.concat());
        } else if self.entry.quoted {
            // Its author has said where it starts and ends.
        } else if pieces.iter().all(|piece| piece.quoted) {
            self.readings.meant.extend(pieces.iter().map(|piece| piece.text.to_owned()));
        } else {
            self.name(line, trimmed, pieces.len());
        }
    }

    fn word(&mut self, text: &str) {
        if let Some(words) = words(text, |word| is_address(word) || word.contains(['/', '.'])) {
            self.readings.meant.extend(words);
        } else if self.content == Content::Words && text.contains(char::is_whitespace) {
            let help = "write one value a line; a remark goes after ` # `";
            self.warn(text, "has a space in it, which the field that it is compared with never has", help);
            self.readings.possible.push(text.to_owned());
        } else {
            self.readings.meant.push(text.to_owned());
        }
    }

    /// A name can hold any of the marks that people put around one, so a doubt is theirs to settle.
    fn name(&mut self, line: &str, name: &str, pieces: usize) {
        if pieces > 1 {
            self.warn(name, "is read as one entry", "write one entry a line; if it is one, put it in quotes");
        }
        if line.starts_with("* ") {
            let help = "for a bullet, write `-`; for a wildcard, put the entry in quotes";
            self.warn(line, "matches with its `*` as a bullet, and as a wildcard too", help);
        }
        if self.entry.doubtful_comment {
            let help = "if the `#` is a part of it, put it in quotes; for a comment, put a space after the `#`";
            self.warn(name, "ends before the `#`", help);
        }
        self.readings.meant.push(name.to_owned());
    }

    fn finish(mut self) -> Readings {
        let written = &self.entry.text;
        if written == "*" && !self.entry.quoted {
            self.warn(
                written,
                "matches everything",
                "remove it if it is an empty bullet; if it is meant, put it in quotes",
            );
        }
        if self.content == Content::Words && written.contains(r"\*") && !written.contains(r"\\*") {
            self.warn(written, "has a star that is no wildcard", r"for a backslash and then any text, write `\\*`");
        }
        if self.content == Content::Strict {
            return self.readings;
        }
        let Readings { meant, possible } = &mut self.readings;
        if meant.is_empty() && possible.is_empty() && self.entry.quoted {
            meant.push(written.clone());
        } else if !meant.contains(written) {
            possible.push(written.clone());
        }
        // To Sigma two backslashes are one. To whoever pastes `\\server\share`, they are two.
        let pasted = meant.iter().filter(|text| text.contains(r"\\"));
        possible.extend(pasted.map(|text| text.replace(r"\\", r"\\\\")));
        self.readings
    }
}

/// What comes along from web pages, and from files that were joined with their byte-order marks.
fn is_invisible(c: char) -> bool {
    matches!(c, '\u{feff}' | '\u{200b}' | '\u{2060}' | '\u{ad}') || (steers(c) && !c.is_whitespace())
}

/// A line of a JSON array without the array's brackets. Those of `[2001:db8::1]:443` are its own.
fn without_brackets(line: &str) -> &str {
    if line.starts_with('[') && line.ends_with(']') && line.matches('[').count() == 1 {
        return line[1..line.len() - 1].trim();
    }
    if line == "[" || line == "]" { "" } else { line }
}

fn pieces(line: &str) -> Vec<Piece<'_>> {
    let mut pieces = Vec::new();
    for found in PIECE.captures_iter(line) {
        let piece = if let Some(quoted) = found.get(1) {
            let mut inner = quoted.as_str().chars();
            inner.next();
            inner.next_back();
            Piece { text: inner.as_str(), quoted: true }
        } else {
            Piece { text: found.get_match().as_str().trim(), quoted: false }
        };
        if !piece.text.is_empty() {
            pieces.push(piece);
        }
    }
    pieces
}

/// The addresses of a line like `Lee, Kim <kim@example.com>; bo@example.com`.
fn named_addresses(line: &str, pieces: &[Piece]) -> Option<Vec<String>> {
    let mut addresses: Vec<_> = IN_ANGLES.captures_iter(line).map(|found| found[1].to_owned()).collect();
    if addresses.is_empty() {
        return None;
    }
    for piece in pieces.iter().filter(|piece| !piece.text.contains('<')) {
        addresses.extend(words(piece.text, is_address).unwrap_or_default());
    }
    Some(addresses)
}

/// The words of `text`, if all are `wanted`. Picking some out of a remark could let in whoever it mentions.
fn words(text: &str, wanted: impl Fn(&str) -> bool) -> Option<Vec<String>> {
    let mut words = Vec::new();
    for word in text.split_whitespace() {
        let word = word.trim_matches(QUOTES).trim_start_matches("mailto:").trim_start_matches('-');
        if !wanted(word) || !word.contains(char::is_alphanumeric) && !is_address(word) {
            return None;
        }
        words.push(word.to_owned());
    }
    Some(words)
}

/// An email address, an IP address or a network.
fn is_address(word: &str) -> bool {
    let before_prefix = word.split_once('/').map_or(word, |(address, _)| address);
    word.split_once('@').is_some_and(|(_, domain)| domain.contains('.')) || parse_address(before_prefix).is_some()
}
