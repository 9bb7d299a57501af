//! The config's `sources`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use chrono_tz::Tz;
use globset::GlobMatcher;

use super::{OAuth, Reader};
use crate::audience::pattern;
use crate::clock::Clock;
use crate::event::{DateOrder, Locale, OWN_SOURCE, parse_zone};
use crate::secret::{Endpoint, SecretRef};
use crate::time::{DAY, MINUTE, Moment, exactly};
use crate::yaml::Node;

const DEFAULT_API: &str = "https://app.amperity.com/api";
const FOLDER_KEYS: [&str; 5] = ["folder", "include", "date_order", "timezone", "since"];
const NOT_SET: &str = "not set";

#[derive(Clone)]
pub struct Source {
    pub name: String,
    pub kind: SourceKind,
    /// What it watches, in the config's own words, to tell when that changes.
    pub scope: String,
    /// The value in force of every key that `scope` leaves out, for people.
    pub settings: BTreeMap<&'static str, String>,
    pub expect_within: Option<Duration>,
}

#[derive(Clone)]
pub enum SourceKind {
    Folder(Folder),
    Amperity(Box<Amperity>),
}

#[derive(Clone)]
pub struct Folder {
    pub path: PathBuf,
    pub include: Include,
    pub locale: Locale,
    /// Records from before this are only learned from.
    pub since: Option<Moment>,
}

impl Folder {
    fn settings(&self) -> BTreeMap<&'static str, String> {
        BTreeMap::from([
            ("date_order", self.locale.order.map_or(NOT_SET, DateOrder::name).to_owned()),
            ("timezone", self.locale.zone.unwrap_or(Tz::UTC).name().to_owned()),
            ("since", self.since.map_or_else(|| NOT_SET.to_owned(), spelled)),
        ])
    }
}

/// A slip in the year would make every record backlog.
fn moment_gone_by(text: &str) -> Result<Moment, String> {
    match Moment::parse(text)? {
        Moment::At(time) if time > Clock::System.now() => {
            Err("it is in the future, so no alert would be sent until then; for the present, write 0s".to_owned())
        }
        moment => Ok(moment),
    }
}

/// A `since` in one spelling for each value.
pub fn spelled(since: Moment) -> String {
    match since {
        Moment::Ago(span) => exactly(span),
        Moment::At(time) => time.to_string(),
    }
}

/// Which files of a folder are read.
#[derive(Clone)]
pub struct Include {
    patterns: Vec<GlobMatcher>,
    /// Whether the config names the patterns, and so leaves other files out on purpose.
    pub is_chosen: bool,
}

impl Default for Include {
    fn default() -> Self {
        // Workbooks and archives cannot be read, but whoever drops one in must be told so.
        let patterns = ["*.{csv,tsv,json,jsonl,ndjson}", "*.{csv,tsv,json,jsonl,ndjson}.gz", "*.{xlsx,xls,ods,zip}"];
        Self { patterns: patterns.into_iter().flat_map(pattern).collect(), is_chosen: false }
    }
}

impl Include {
    /// A pattern may match a file's name, or its path within the folder.
    pub fn matches(&self, relative: &Path) -> bool {
        let name = relative.file_name().unwrap_or_default();
        self.patterns.iter().any(|pattern| pattern.is_match(name) || (relative != name && pattern.is_match(relative)))
    }
}

#[derive(Clone)]
pub struct Amperity {
    pub url: Endpoint,
    pub tenant: String,
    pub auth: Auth,
    pub since: Moment,
    /// How much before `since` is read as well, only to be learned from.
    pub learn: Duration,
    pub poll: Duration,
    pub lookback: Duration,
}

impl Amperity {
    /// `since` in one spelling for each value.
    pub fn since_in_words(&self) -> String {
        spelled(self.since)
    }

    fn settings(&self) -> BTreeMap<&'static str, String> {
        // The rest of a URL may hold a secret.
        let url = self.url.expose();
        BTreeMap::from([
            ("url", url.origin().ascii_serialization() + url.path().trim_end_matches('/')),
            ("since", self.since_in_words()),
            // A state file without this key reads as not set, and an upgrade is no change.
            ("learn", if self.learn.is_zero() { NOT_SET.to_owned() } else { exactly(self.learn) }),
            ("poll", exactly(self.poll)),
            ("lookback", exactly(self.lookback)),
        ])
    }
}

#[derive(Clone)]
pub enum Auth {
    Token(SecretRef),
    OAuth(Box<OAuth>),
}

impl Reader<'_> {
    pub(super) fn source(&self, key: &Node, node: &Node) -> Option<Source> {
        let report = self.report;
        let name = self.name(key)?;
        if name == OWN_SOURCE {
            return report.error(&key.place, "this name is taken by auditbell's own events", "choose another");
        }
        node.expect_keys(&[&FOLDER_KEYS[..], &["amperity", "expect_within"]].concat(), report)?;
        let expect_within = node.get("expect_within").and_then(|span| span.interval(report));
        let kind = match node.get("amperity") {
            None if node.pairs().is_empty() => {
                return report.error(&key.place, "this source is empty", "add `folder` or `amperity`");
            }
            None => SourceKind::Folder(self.folder(node)?),
            Some(api) => {
                if let Some(since) = node.get("since") {
                    report.error::<()>(&since.place, "here `since` is for a folder", "move it under `amperity`");
                } else if let Some(stray) = FOLDER_KEYS.iter().find_map(|key| node.get(key)) {
                    report.error::<()>(
                        &stray.place,
                        "this is for a folder, but the source is the API",
                        "make the folder a source of its own",
                    );
                }
                SourceKind::Amperity(Box::new(self.amperity(api)?))
            }
        };
        let (scope, mut settings) = match &kind {
            SourceKind::Amperity(api) => (format!("the API of {}", api.tenant), api.settings()),
            SourceKind::Folder(folder) => {
                let mut patterns = node.get("include").map(|patterns| patterns.texts(report)).unwrap_or_default();
                patterns.sort();
                let files = if patterns.is_empty() { "the exports".to_owned() } else { patterns.join(", ") };
                (format!("{files} in {}", node.get("folder")?.scalar()?), folder.settings())
            }
        };
        settings.insert("expect_within", expect_within.map_or_else(|| NOT_SET.to_owned(), exactly));
        Some(Source { name, kind, scope, settings, expect_within })
    }

    fn folder(&self, node: &Node) -> Option<Folder> {
        let report = self.report;
        let include = node.get("include").and_then(|patterns| match patterns.items() {
            [] => {
                report.error(&patterns.place, "with no pattern, no file would be read", "add one, or remove `include`")
            }
            items => {
                let patterns = items.iter().filter_map(|item| item.parsed("a pattern", report, pattern)).collect();
                Some(Include { patterns, is_chosen: true })
            }
        });
        let order = node.get("date_order").and_then(|order| order.choice("a date order", &DateOrder::ALL, report));
        let zone = node.get("timezone").and_then(|zone| zone.parsed("a time zone", report, parse_zone));
        let since = node.get("since").and_then(|since| since.parsed("a starting point", report, moment_gone_by));
        let path = self.path(node.require("folder", report)?)?;
        Some(Folder { path, include: include.unwrap_or_default(), locale: Locale { order, zone }, since })
    }

    fn amperity(&self, node: &Node) -> Option<Amperity> {
        let report = self.report;
        node.expect_keys(&["url", "tenant", "token", "oauth", "since", "learn", "poll", "lookback"], report)?;
        let url = node.get("url").map_or_else(
            || Endpoint::parse(DEFAULT_API).ok(),
            |url| url.parsed("a usable URL", report, Endpoint::parse),
        );
        let tenant = node.require("tenant", report).and_then(|tenant| {
            tenant.parsed("a tenant's id", report, |id| {
                let usable = !id.is_empty() && id.bytes().all(|b| b.is_ascii_graphic());
                usable
                    .then(|| id.to_owned())
                    .ok_or_else(|| "write it as in the tenant's URL, such as socktown".to_owned())
            })
        });
        let since = node.get("since").and_then(|since| since.parsed("a starting point", report, Moment::parse));
        let learn = node.get("learn").and_then(|learn| learn.duration(report));
        let poll = node.get("poll").and_then(|poll| poll.interval(report));
        let lookback = node.get("lookback").and_then(|lookback| lookback.duration(report));
        let auth = match (node.get("token"), node.get("oauth")) {
            (Some(_), Some(oauth)) => {
                return report.error(&oauth.place, "there is a `token` as well", "keep one of the two");
            }
            (_, None) => Auth::Token(self.secret(node.require("token", report)?)?),
            (None, Some(oauth)) => Auth::OAuth(Box::new(self.oauth(oauth)?)),
        };
        Some(Amperity {
            url: url?,
            tenant: tenant?,
            auth,
            since: since.unwrap_or(Moment::Ago(7 * DAY)),
            learn: learn.unwrap_or_default(),
            poll: poll.unwrap_or(MINUTE / 2),
            lookback: lookback.unwrap_or(15 * MINUTE),
        })
    }
}
