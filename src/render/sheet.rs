//! A message in parts that each channel lays out in its own way: a heading, facts, and sections of rows.

use serde::Serialize;

use super::letter::{Link, Show, roomy};
use crate::alert::Level;
use crate::event::Site;
use crate::text::inert;

/// What a channel can take.
#[derive(Clone, Copy)]
pub struct Medium<'a> {
    pub site: &'a Site,
    pub show: Show<'a>,
    /// About how long a list may be.
    pub rows: usize,
}

impl<'a> Medium<'a> {
    pub fn roomy(site: &'a Site) -> Self {
        Self { site, show: &roomy, rows: 30 }
    }

    /// For a channel with a limit in bytes, which takes the first that fits.
    pub fn ever_smaller(site: &'a Site, show: Show<'a>) -> [Self; 4] {
        [12, 8, 4, 1].map(|rows| Self { site, show, rows })
    }

    pub(super) fn show(&self, text: &str, limit: usize) -> String {
        (self.show)(text, limit)
    }
}

/// All its text is safe for its medium, but for the advice, which is a rule author's.
#[derive(Serialize)]
pub struct Sheet {
    pub level: Level,
    /// `HIGH`, `CLOSED`, `DIGEST`
    pub badge: String,
    pub title: String,
    /// The one thing to know.
    pub lead: Option<String>,
    pub facts: Vec<Labelled>,
    pub sections: Vec<Section>,
    pub advice: Vec<String>,
    pub commands: Vec<Labelled>,
    pub link: Option<Link>,
    pub footer: String,
}

/// A fact, or a command with what it is for.
#[derive(Clone, Serialize)]
pub struct Labelled {
    pub label: &'static str,
    pub text: String,
}

impl Labelled {
    pub(super) fn new(label: &'static str, text: String) -> Self {
        Self { label, text }
    }

    pub(super) fn those_known(texts: impl IntoIterator<Item = (&'static str, Option<String>)>) -> Vec<Self> {
        texts.into_iter().filter_map(|(label, text)| Some(Self::new(label, text?))).collect()
    }
}

#[derive(Serialize)]
pub struct Section {
    pub label: &'static str,
    pub rows: Vec<Row>,
    pub remarks: Vec<String>,
}

#[derive(Default, Serialize)]
pub struct Row {
    /// A time or a count, which stands in a column of its own.
    pub mark: Option<String>,
    pub text: String,
    /// What is said of it, in the colour of the `level` if it has one.
    pub note: Option<String>,
    pub level: Option<Level>,
}

impl Row {
    pub fn of(text: String) -> Self {
        Self { text, ..Self::default() }
    }
}

impl Sheet {
    pub(super) fn titled(level: Level, title: String, footer: String) -> Self {
        let (facts, sections, advice, commands) = Default::default();
        Self {
            level,
            badge: level.name().to_uppercase(),
            title,
            lead: None,
            facts,
            sections,
            advice,
            commands,
            link: None,
            footer,
        }
    }

    /// One with nothing in it is left out.
    pub(super) fn add(&mut self, label: &'static str, rows: Vec<Row>, remarks: impl IntoIterator<Item = String>) {
        let remarks: Vec<_> = remarks.into_iter().collect();
        if !rows.is_empty() || !remarks.is_empty() {
            self.sections.push(Section { label, rows, remarks });
        }
    }

    pub fn heading(&self) -> String {
        format!("[{}] {}", self.badge, self.title)
    }

    /// All that is between the heading and the advice, as plain lines.
    pub fn body(&self) -> Vec<String> {
        let mut lines: Vec<_> = self.lead.iter().cloned().collect();
        lines.extend(self.facts.iter().map(|Labelled { label, text }| format!("  {label:<7} {text}")));
        for section in &self.sections {
            lines.extend([String::new(), format!("{}:", section.label)]);
            lines.extend(section.lines().into_iter().map(|line| format!("  {line}")));
        }
        lines
    }

    /// The advice and the commands, likewise.
    pub fn ending(&self) -> Vec<String> {
        let advice = self.advice.iter().map(|line| format!("  {}", inert(line, 2000)));
        let lines: Vec<_> =
            advice.chain(self.commands.iter().map(|Labelled { label, text }| format!("  {label}: {text}"))).collect();
        let head = (!lines.is_empty()).then(|| [String::new(), "What to do:".to_owned()]);
        head.into_iter().flatten().chain(lines).chain(self.link.iter().flat_map(Link::lines)).collect()
    }
}

impl Section {
    /// For a font whose letters are all as wide.
    pub fn lines(&self) -> Vec<String> {
        let width = self.rows.iter().filter_map(|row| row.mark.as_ref()).map(|mark| mark.chars().count()).max();
        let mut lines = Vec::new();
        for Row { mark, text, note, .. } in &self.rows {
            let margin = width
                .map_or_else(|| "- ".to_owned(), |width| format!("{:>width$}  ", mark.as_deref().unwrap_or_default()));
            lines.push(format!("{margin}{text}"));
            lines.extend(note.iter().map(|note| format!("{:1$}→ {note}", "", margin.chars().count())));
        }
        lines.extend(self.remarks.iter().cloned());
        lines
    }
}
