//! What a line gives away about its file, before any decoder has been chosen.

use std::sync::LazyLock;

use regex::bytes::Regex;

pub fn regex(pattern: &str) -> Regex {
    Regex::new(pattern).expect("the pattern is valid")
}

static TYPE: LazyLock<Regex> = LazyLock::new(|| regex(r"(?i-u)event[-_ ]*type"));
static SEP: LazyLock<Regex> = LazyLock::new(|| regex(r#"(?i-u)^"?sep=([[:punct:]\t])"?[,;\t ]*$"#));

pub fn mentions_type(bytes: &[u8]) -> bool {
    TYPE.is_match(bytes)
}

/// The delimiter that a spreadsheet's `sep=;` line names.
pub fn declared_delimiter(line: &[u8]) -> Option<u8> {
    Some(SEP.captures(line)?[1][0]).filter(|delimiter| *delimiter != b'"')
}
