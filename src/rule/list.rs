//! Named lists, as they were written. What an entry means depends on the field, and is `list_entry`'s job.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use regex::Regex;

use crate::yaml::{Diagnostics, Node, Place, SourceFile};

pub type Lists = BTreeMap<String, List>;

#[derive(Clone, Debug, Default)]
pub struct List(Arc<[Entry]>);

#[derive(Debug)]
pub struct Entry {
    /// Fingerprints are made of this, so it is not tidied.
    pub text: String,
    /// `None` in a list that is built in.
    pub place: Option<Place>,
    /// Its author has put it in quotes of its own in a YAML list.
    pub quoted: bool,
    /// What was taken for a comment may be a part of it, as in `Report #5`.
    pub doubtful_comment: bool,
}

impl List {
    pub fn built_in(texts: &[&str]) -> Self {
        let entry =
            |text: &&str| Entry { text: (*text).to_owned(), place: None, quoted: true, doubtful_comment: false };
        Self(texts.iter().map(entry).collect())
    }

    pub fn from_yaml(node: &Node, report: &Diagnostics) -> Self {
        let is_sequence = node.scalar().is_none();
        let entry = |item: &Node| {
            Some(Entry {
                text: item.text(report)?.to_owned(),
                place: Some(item.place.clone()),
                quoted: is_sequence && item.plain().is_none(),
                doubtful_comment: false,
            })
        };
        Self(node.items().iter().filter_map(entry).collect())
    }

    /// A file has an entry a line, and comments that start with `#`.
    pub fn from_file(name: String, text: String) -> Self {
        static QUOTED: LazyLock<Regex> =
            LazyLock::new(|| Regex::new(r#"^\s*(?:[-*]\s+)?(?:"[^"]*"|'[^']*')"#).expect("the pattern is valid"));

        let file = Arc::new(SourceFile { name, text, secret_keys: &[] });
        let mut entries = Vec::new();
        for (index, line) in file.text.lines().enumerate() {
            let after_quotes = QUOTED.find(line).map_or(0, |quoted| quoted.end());
            let end = line[after_quotes..].find(" #").map_or(line.len(), |start| after_quotes + start);
            let text = line[..end].trim();
            if text.is_empty() || text.starts_with('#') {
                continue;
            }
            let column = line.chars().take_while(|c| c.is_whitespace()).count();
            let place =
                Place { file: file.clone(), line: index + 1, column, width: text.chars().count(), private: false };
            let comment = line[end..].strip_prefix(" #").unwrap_or_default();
            let doubtful_comment = after_quotes == 0 && comment.starts_with(char::is_alphanumeric);
            entries.push(Entry { text: text.to_owned(), place: Some(place), quoted: false, doubtful_comment });
        }
        Self(entries.into())
    }

    pub fn entries(&self) -> &[Entry] {
        &self.0
    }
}
