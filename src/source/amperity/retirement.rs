//! What a reply says about the end of the API version that auditbell speaks.

use std::time::Duration;

use reqwest::header::HeaderMap;

use crate::text::inert;
use crate::time::{DAY, Timestamp};

pub const API_VERSION: &str = "2024-04-01";

pub struct Retirement {
    headers: String,
    sunset: Option<Timestamp>,
}

impl Retirement {
    pub fn announced_in(headers: &HeaderMap) -> Option<Self> {
        let shown =
            |name| Some(format!("{name}: {}", inert(&String::from_utf8_lossy(headers.get(name)?.as_bytes()), 60)));
        let notices: Vec<_> = ["Deprecation", "Sunset"].into_iter().filter_map(shown).collect();
        if notices.is_empty() {
            return None;
        }
        Some(Self { headers: notices.join(", "), sunset: date_in(headers, "Sunset") })
    }

    /// It changes as the day comes near, so that a notice given months ahead is raised again.
    pub fn topic(&self, now: Timestamp) -> &'static str {
        match self.sunset.map_or(Duration::MAX, |sunset| sunset.since(now)) {
            left if left <= 7 * DAY => "retirement within a week",
            left if left <= 30 * DAY => "retirement within a month",
            _ => "retirement",
        }
    }

    pub fn warning(&self) -> String {
        format!("Amperity is retiring API version {API_VERSION} ({}); upgrade auditbell before then", self.headers)
    }
}

/// The time in a header, in HTTP's form or in ISO 8601.
pub fn date_in(headers: &HeaderMap, name: &str) -> Option<Timestamp> {
    let text = headers.get(name)?.to_str().ok()?.trim();
    let parsed = chrono::DateTime::parse_from_rfc2822(text).or_else(|_| chrono::DateTime::parse_from_rfc3339(text));
    parsed.ok().map(Timestamp::from)
}
