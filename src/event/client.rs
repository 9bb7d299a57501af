//! User agents without their versions, so that an update is not a new client.

use std::sync::LazyLock;

use woothee::parser::Parser;
use woothee::woothee::VALUE_UNKNOWN;

use super::memo::{LONGEST_KEY, Memo};

const LONGEST_NAME: usize = 60;

/// `Chrome on macOS`, `curl`.
pub fn client(agent: &str) -> String {
    static KNOWN: LazyLock<Memo<String>> = LazyLock::new(|| Memo::holding(4096));
    KNOWN.read(&agent[..agent.floor_char_boundary(LONGEST_KEY)], describe, String::clone)
}

fn describe(agent: &str) -> String {
    // Tools give their own name first, and woothee would call most of them "HTTP Library".
    if !agent.starts_with("Mozilla/") && !agent.starts_with("Opera/") {
        return product(agent).to_owned();
    }
    let parsed = Parser::new().parse(agent).unwrap_or_default();
    let name = match parsed.name {
        // A script at the wheel is worth telling from a person.
        "Chrome" if agent.contains("HeadlessChrome") => "HeadlessChrome",
        name if parsed.browser_type == "browser" => name,
        _ => product(behind_mozilla(agent)),
    };
    match parsed.os {
        // woothee names no system for a version of Windows that it has not heard of.
        "" | VALUE_UNKNOWN if agent.contains("Windows") => format!("{name} on Windows"),
        "" | VALUE_UNKNOWN => name.to_owned(),
        "Mac OSX" => format!("{name} on macOS"),
        "iPhone" | "iPad" | "iPod" => format!("{name} on iOS"),
        system if system.starts_with("Windows") => format!("{name} on Windows"),
        system => format!("{name} on {}", product(system)),
    }
}

/// Where a program that poses as Mozilla gives its own name: after `compatible`, or else last.
fn behind_mozilla(agent: &str) -> &str {
    if let Some((_, rest)) = agent.split_once("compatible;") {
        return rest;
    }
    let after_comments = agent.rsplit(')').next().unwrap_or(agent);
    after_comments.split(' ').rfind(|word| word.contains('/')).unwrap_or(agent)
}

/// The name with which `text` starts, up to its version or comment.
fn product(text: &str) -> &str {
    let text = text.trim_start();
    let is_end = |&(at, c): &(usize, char)| "/();,:[".contains(c) || starts_version(&text[..at], &text[at..]);
    let end = text.char_indices().find(is_end).map_or(text.len(), |(at, _)| at);
    let name = &text[..text.floor_char_boundary(end.min(LONGEST_NAME))];
    let name = without_lone_v(name).trim_end_matches(|c: char| !c.is_alphanumeric());
    if name.is_empty() { "unknown" } else { name }
}

/// Digits are a version, unless they are within a name, as in `s3cmd`, `Boto3/1.35` and `1Password`.
fn starts_version(before: &str, rest: &str) -> bool {
    let is_digit = |c: char| c.is_ascii_digit();
    if !rest.starts_with(is_digit) || before.ends_with(is_digit) {
        return false;
    }
    let joins_a_word = before.is_empty() || without_lone_v(before).ends_with(char::is_alphabetic);
    let name_goes_on = rest.trim_start_matches(is_digit).starts_with(|c: char| c.is_alphabetic() || c == '/');
    !(joins_a_word && name_goes_on)
}

/// Without the `v` of `tool v2`.
fn without_lone_v(text: &str) -> &str {
    text.strip_suffix(['v', 'V']).filter(|rest| !rest.ends_with(char::is_alphanumeric)).unwrap_or(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_version_makes_another_client() {
        let webkit = "AppleWebKit/537.36 (KHTML, like Gecko)";
        for (agent, expected) in [
            ("Mozilla/5.0 (Macintosh; Intel Mac OS X 10_#_7) ~ Chrome/#.0.0.0 Safari/537.36", "Chrome on macOS"),
            ("Mozilla/5.0 (Windows NT #.0; Win64; x64) ~ Chrome/#.0 Safari/537.36 Edg/#.0", "Edge on Windows"),
            ("Mozilla/5.0 (iPhone; CPU iPhone OS #_0 like Mac OS X) ~ Version/#.0 Safari/604.1", "Safari on iOS"),
            ("Mozilla/5.0 (Linux; Android #; K) ~ Chrome/#.0 Mobile Safari/537.36", "Chrome on Android"),
            ("Mozilla/5.0 (X11; Linux x86_64; rv:#.0) Gecko/20100101 Firefox/#.0", "Firefox on Linux"),
            ("Mozilla/5.0 (X11; Linux x86_64) ~ HeadlessChrome/#.0 Safari/537.36", "HeadlessChrome on Linux"),
            ("Mozilla/5.0 (Windows NT 10.0; en-US) PowerShell/#.4", "PowerShell on Windows"),
            ("Mozilla/5.0 (compatible; SockBot/#.1; +https://example.com)", "SockBot"),
            ("Mozilla/#.0", "Mozilla"),
            ("curl/#.9.1", "curl"),
            ("python-requests/#.32", "python-requests"),
            ("Boto3/#.35 Python/3.#", "Boto3"),
            ("1Password/#", "1Password"),
            ("Sock Sync v#.2 (build #)", "Sock Sync"),
            ("sync-v#/1", "sync"),
            ("sync_#.0-beta", "sync"),
            ("sync#.1", "sync"),
            ("sync #af31c", "sync"),
            ("#.1", "unknown"),
        ] {
            for version in ["6", "10", "131"] {
                assert_eq!(client(&agent.replace('#', version).replace('~', webkit)), expected, "{agent}");
            }
        }
    }

    proptest::proptest! {
        #[test]
        fn any_agent_has_a_short_name(agent in r"(Mozilla/5\.0 )?(\PC|[ v1./()]){0,300}") {
            assert!((1..100).contains(&client(&agent).len()));
        }
    }
}
