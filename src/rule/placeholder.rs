//! `%name%` in a value, which `|expand` replaces with each entry of a list.

use std::sync::LazyLock;

use regex::Regex;

use super::list_entry::{self, Content};
use super::reader::Reader;
use crate::text::near_miss;
use crate::yaml::Place;

const MAX_EXPANDED_VALUES: usize = 100_000;

/// An escaped backslash or percent sign, or a placeholder.
static TOKEN: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"\\[\\%]|%([\w.-]+)%").expect("the pattern is valid"));

/// One of the texts that a value stands for.
#[derive(Clone)]
pub struct Expanded {
    pub text: String,
    /// Where a mistake in it is to be mended.
    pub place: Place,
    /// False for a second reading of an entry.
    pub meant: bool,
}

/// `text` with `%` for each `\%`.
pub fn unescaped(text: &str) -> String {
    TOKEN
        .replace_all(
            text,
            |token: &regex::Captures| if &token[0] == r"\%" { "%".to_owned() } else { token[0].to_owned() },
        )
        .into_owned()
}

/// Without `|expand` a placeholder is plain text, as in `%temp%`. If it names a list, that was hardly meant.
pub fn check_unexpanded(text: &str, place: &Place, reader: &Reader) -> Option<()> {
    const HELP: &str = r"add `|expand` to the field to use the list, or write `\%` for each percent sign";
    let lists = &reader.settings.lists;
    for token in TOKEN.captures_iter(text) {
        let Some(name) = token.get(1).map(|name| name.as_str()) else { continue };
        let is_whole = token[0].len() == text.len();
        let problem = format!("`{}` would be compared as it is", &token[0]);
        if lists.contains_key(name) && is_whole {
            return reader.report.error(place, problem, HELP);
        } else if lists.contains_key(name) {
            reader.report.warn(place, problem, HELP);
        } else if is_whole && let Some(meant) = near_miss(name, lists.keys().map(String::as_str)) {
            reader.report.warn(
                place,
                problem,
                format!("for the list, write '%{meant}%' and add `|expand` to the field"),
            );
        }
    }
    Some(())
}

pub fn expand(text: &str, place: &Place, content: Content, reader: &mut Reader) -> Option<Vec<Expanded>> {
    let mut values = vec![Expanded { text: String::new(), place: place.clone(), meant: true }];
    let mut done = 0;
    for token in TOKEN.captures_iter(text) {
        let Some(name) = token.get(1) else { continue };
        let entries = entries(name.as_str(), place, content, values.len(), reader)?;
        let between = unescaped(&text[done..token.get_match().start()]);
        done = token.get_match().end();
        let mut longer = Vec::new();
        for start in &values {
            for entry in &entries {
                let text = format!("{}{between}{}", start.text, entry.text);
                longer.push(Expanded { text, place: entry.place.clone(), meant: start.meant && entry.meant });
            }
        }
        values = longer;
    }
    if done == 0 {
        warn_of_no_list(text, place, reader);
    }
    let rest = unescaped(&text[done..]);
    values.iter_mut().for_each(|value| value.text.push_str(&rest));
    Some(values)
}

fn warn_of_no_list(text: &str, place: &Place, reader: &Reader) {
    let problem = format!("`{text}` names no list");
    if reader.settings.lists.keys().any(|name| text.contains(&format!(r"\%{name}%"))) {
        reader.report.warn(place, problem, r"`\%` is a percent sign; for a backslash before a list, write `\\%`");
    } else if !text.contains(r"\%") {
        reader.report.warn(place, problem, format!("for a list, write '%{text}%'"));
    }
}

/// The readings of a list's entries. Each is going to be used so many `times`.
fn entries(name: &str, place: &Place, content: Content, times: usize, reader: &mut Reader) -> Option<Vec<Expanded>> {
    let Some(list) = reader.settings.lists.get(name) else {
        reader.missing_lists.push((name.to_owned(), place.clone()));
        return None;
    };
    if times * list.entries().len() > MAX_EXPANDED_VALUES {
        let problem = format!("this expands to more than {MAX_EXPANDED_VALUES} values");
        return reader.report.error(place, problem, "use shorter lists");
    }
    reader.used_lists.insert(name.to_owned(), list.clone());

    let mut all = Vec::new();
    for entry in list.entries() {
        let readings = list_entry::read(entry, content, reader.report);
        for (texts, meant) in [(readings.meant, true), (readings.possible, false)] {
            for mut text in texts {
                // A backslash at its end must not escape what comes after the placeholder.
                if content != Content::Verbatim && text.chars().rev().take_while(|c| *c == '\\').count() % 2 == 1 {
                    text.push('\\');
                }
                all.push(Expanded { text, place: entry.place.as_ref().unwrap_or(place).clone(), meant });
            }
        }
    }
    Some(all)
}
