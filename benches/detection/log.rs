//! Labelled events, and their CSV export. Most type prefixes, the PII and sign-on types, the ids and the rows of a
//! grant are guesses: Amperity does not publish them.

use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use chrono::{DateTime, SecondsFormat, TimeDelta, Utc};
use fastrand::Rng;

pub const DAYS: i64 = 84;
pub const FIRST_SCORED_DAY: i64 = 28;
pub const HOUR: i64 = 3600;
pub const DAY: i64 = 24 * HOUR;
/// Monday 8 September 2025, so that both the European and the Canadian clocks change during the twelve weeks.
const START: DateTime<Utc> = DateTime::from_timestamp(1_757_289_600, 0).unwrap();
const HEADER: &str = "event-id,event-type,external-id,happened-at,object,object-name,origin-ip,principal-email,\
    principal-id,principal-name,recorded-at,source,session_id,user_agent";

pub const PII: &str = "profile/pii-revealed";
pub const SIGN_ON_FAILED: &str = "auth.sso/login-failed";
pub const DOWNLOAD: &str = "query.exec/download";
pub const SAMPLE: &str = "query.exec/sampled";
pub const SEND: &str = "campaign/send";
pub const RUN: &str = "orchestration/run";

#[derive(Clone, Copy, PartialEq)]
pub enum Label {
    Routine,
    /// A victim's own harmless act, just before an incident. It is scored as routine.
    Prelude,
    /// Harmless, but a security team wants to hear of it once.
    Wanted,
    Incident(&'static str),
}

#[derive(Clone, Default)]
pub struct Actor {
    pub id: String,
    pub name: String,
    pub email: String,
}

/// One sitting of one actor. `at` is in seconds from the start, and moves on with each event.
#[derive(Clone)]
pub struct Visit {
    pub actor: Actor,
    pub address: String,
    pub agent: String,
    pub session: String,
    pub at: i64,
    pub label: Label,
}

impl Visit {
    pub fn new(actor: &Actor, address: &str, agent: &str, at: i64) -> Self {
        let session = if actor.email.is_empty() { String::new() } else { id("ses", &format!("{} {at}", actor.id)) };
        Self { actor: actor.clone(), address: address.into(), agent: agent.into(), session, at, label: Label::Routine }
    }
}

pub struct Event {
    pub id: String,
    pub visit: Visit,
    kind: String,
    object: String,
    happened: DateTime<Utc>,
    recorded: DateTime<Utc>,
}

pub struct Log {
    pub rng: Rng,
    pub events: Vec<Event>,
}

impl Log {
    pub fn pick<'a, T>(&mut self, items: &'a [T]) -> &'a T {
        &items[self.rng.usize(..items.len())]
    }

    pub fn chance(&mut self, percent: u8) -> bool {
        self.rng.u8(..100) < percent
    }

    /// Records an event, then lets some seconds pass.
    pub fn record(&mut self, visit: &mut Visit, kind: &str, object: &str, pause: Range<i64>) {
        let happened = START + TimeDelta::milliseconds(visit.at * 1000 + self.rng.i64(0..1000));
        let recorded = happened + TimeDelta::milliseconds(self.rng.i64(50..9000));
        let id = format!("ae-{}", (0..10).map(|_| self.rng.alphanumeric()).collect::<String>());
        self.events.push(Event {
            id,
            visit: visit.clone(),
            kind: kind.into(),
            object: object.into(),
            happened,
            recorded,
        });
        visit.at += self.rng.i64(pause);
    }

    pub fn act(&mut self, visit: &mut Visit, kind: &str, object: &str) {
        self.record(visit, kind, object, 20..300);
    }

    /// Does the same to `count` numbered objects.
    pub fn repeat(&mut self, visit: &mut Visit, kind: &str, stem: &str, count: usize, pause: Range<i64>) {
        for _ in 0..count {
            let object = format!("{stem} {}", self.rng.u32(100_000..999_999));
            self.record(visit, kind, &object, pause.clone());
        }
    }

    pub fn attach(&mut self, visit: &mut Visit, policy: &str, holder: &str) {
        self.record(visit, "auth.policy/attached", holder, 0..1);
        self.act(visit, "auth.policy/attached-to", policy);
    }

    pub fn detach(&mut self, visit: &mut Visit, policy: &str, holder: &str) {
        self.record(visit, "auth.policy/detached", holder, 0..1);
        self.act(visit, "auth.policy/detached-from", policy);
    }

    pub fn issue_key(&mut self, visit: &mut Visit, key: &str, policy: &str) {
        self.act(visit, "auth.api-key/created", key);
        self.record(visit, "auth.api-key/issue", key, 0..1);
        self.attach(visit, policy, key);
    }

    /// Writes the first `columns` columns, newest event first.
    pub fn export(&self, path: &Path, columns: usize) -> Result<()> {
        let mut events: Vec<_> = self.events.iter().collect();
        events.sort_by_key(|event| std::cmp::Reverse(event.happened));
        let mut out = csv::Writer::from_path(path)?;
        out.write_record(HEADER.split(',').take(columns))?;
        for Event { id, visit, kind, object, happened, recorded } in events {
            let [happened, recorded] = [happened, recorded].map(|at| at.to_rfc3339_opts(SecondsFormat::Millis, true));
            let (actor, source) = (&visit.actor, kind.split(['.', '/']).next().unwrap_or_default());
            let row: [&str; 14] = [
                id,
                &format!(":amperity.{kind}"),
                "",
                &happened,
                &object_id(kind, object),
                object,
                &visit.address,
                &actor.email,
                &actor.id,
                &actor.name,
                &recorded,
                source,
                &visit.session,
                &visit.agent,
            ];
            out.write_record(&row[..columns])?;
        }
        Ok(out.flush()?)
    }
}

pub fn date(day: i64) -> String {
    (START + TimeDelta::days(day)).date_naive().to_string()
}

fn object_id(kind: &str, name: &str) -> String {
    let prefix = match kind.split_once('/') {
        Some((_, "attached" | "detached")) | None => "user",
        Some((area, _)) if area.starts_with("query") => "query",
        Some((area, _)) => area.rsplit('.').next().unwrap_or(area),
    };
    id(prefix, name)
}

/// The same name always gives the same id.
pub fn id(prefix: &str, name: &str) -> String {
    let mut rng = Rng::with_seed(name.bytes().fold(0, |hash: u64, byte| hash.wrapping_mul(131) ^ u64::from(byte)));
    format!("{prefix}-{:016x}", rng.u64(..))
}
