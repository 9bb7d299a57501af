//! Seeded synthetic events, and plain Sigma rules that about 2% of them hit.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use chrono::{DateTime, SecondsFormat};
use fastrand::Rng;

pub const HEADER: &str =
    "event-id,event-type,happened-at,object,object-name,origin-ip,principal-email,principal-id,session_id";
const USERS: u32 = 400;
/// Three seconds between events: a million are 35 days, and ten million nearly a year.
const STEP_MILLIS: i64 = 3000;
const END_MILLIS: i64 = 1_790_000_000_000;

/// Each group's types, and its share of the events in thousandths.
const TYPES: [(u32, &str); 3] = [
    (
        975,
        "query/created query/deleted query/moved query.draft/discarded query.folder/created query.folder/deleted \
         assistant/send-user-message workflow/retry tenant/updated auth.user/updated warehouse/user-renewed \
         auth.policy/attached-to auth.policy/detached-from",
    ),
    (
        20,
        "query/activated segment/activate campaign/send orchestration/run query.exec/download query.exec/sampled \
         example.pii/viewed workflow/skip auth.policy/attached",
    ),
    (
        5,
        "auth.api-key/created auth.api-key/deleted auth.api-key/issue plugin.credential/updated plugin.destination/created \
         plugin.destination/updated auth.policy/updated auth.user/created auth.user/reset-mfa tenant/created tenant/deleted \
         alert.audience/updated audit.user-activity/download auth.token/user-switched-policies",
    ),
];
const WORDS: [&str; 8] = ["Churn", "Loyalty", "Returns", "Holiday", "Lapsed", "Stores", "Buyers", "Email"];

fn type_groups() -> Vec<Vec<&'static str>> {
    TYPES.iter().map(|(_, types)| types.split_whitespace().collect()).collect()
}

#[derive(Clone, Copy)]
pub enum Syntax {
    Csv,
    JsonLines,
}

/// Writes `count` events, newest first. They are the same in either syntax.
pub fn events(path: &Path, count: u32, syntax: Syntax) -> io::Result<()> {
    let (mut random, groups) = (Rng::with_seed(1), type_groups());
    let mut out = BufWriter::new(File::create(path)?);
    let names: Vec<_> = HEADER
        .split(',')
        .map(|name| if name == "object" { "object_id".to_owned() } else { name.replace('-', "_") })
        .collect();
    if matches!(syntax, Syntax::Csv) {
        writeln!(out, "{HEADER}")?;
    }
    for index in 0..count {
        let draw = random.u32(..1000);
        let group = &groups[usize::from(draw >= TYPES[0].0) + usize::from(draw >= TYPES[0].0 + TYPES[1].0)];
        let millis = END_MILLIS - i64::from(index) * STEP_MILLIS - random.i64(0..STEP_MILLIS);
        let user = random.u32(..USERS);
        let values = [
            format!("ae-{:08x}", index.wrapping_mul(0x9e37_79b1)),
            format!(":amperity.{}", group[random.usize(..group.len())]),
            DateTime::from_timestamp_millis(millis).unwrap_or_default().to_rfc3339_opts(SecondsFormat::Millis, true),
            format!("obj-{:08x}", random.u32(..)),
            format!(
                "{} report {:03} of {}",
                WORDS[random.usize(..WORDS.len())],
                random.u32(..1000),
                WORDS[random.usize(..WORDS.len())]
            ),
            format!("10.{}.{}.7", user / 200, user % 200),
            format!("user{user}@socktown.example"),
            format!("google-apps|user{user}@socktown.example"),
            format!("ses-{user:03}-{:05}", millis / 86_400_000),
        ];
        match syntax {
            Syntax::Csv => writeln!(out, "{}", values.join(","))?,
            Syntax::JsonLines => {
                let pairs: Vec<_> =
                    names.iter().zip(values).map(|(name, value)| format!("\"{name}\":\"{value}\"")).collect();
                writeln!(out, "{{{}}}", pairs.join(","))?;
            }
        }
    }
    out.into_inner()?.sync_all()
}

/// Writes `count` rules. Most are a type with a condition on the user, the name or the network, and a
/// few have no type. A large set has narrower conditions, and more of them on the rarer types.
pub fn rules(path: &Path, count: u32) -> io::Result<()> {
    let (mut random, groups) = (Rng::with_seed(2), type_groups());
    let mut out = BufWriter::new(File::create(path)?);
    let (users, digits, prefix, types) = if count <= 100 {
        (10, 2, 21, groups.concat())
    } else {
        (1, 3, 24, [groups.concat(), groups[1..].concat().repeat(3)].concat())
    };
    for index in 0..count {
        let (user, event_type) = (random.u32(..USERS), types[index as usize % types.len()]);
        let email = |user: u32| format!("user{}@socktown.example", user % USERS);
        let has_type = index % 30 != 29 || index >= 300;
        let condition = match index % 3 {
            _ if !has_type => format!("principal_email: {}\n    object_name|contains: 'report 1'", email(user)),
            0 => format!("principal_email: [{}]", (user..user + users).map(email).collect::<Vec<_>>().join(", ")),
            1 => format!("object_name|contains: 'REPORT {}'", &format!("{:03}", random.u32(..1000))[..digits]),
            _ => format!(
                "origin_ip|cidr: 10.{}.{}.0/{prefix}",
                user / 200,
                (user % 200) >> (24 - prefix) << (24 - prefix)
            ),
        };
        let typed = if has_type { format!("event_type: ':amperity.{event_type}'\n    ") } else { String::new() };
        let id = format!("00000000-0000-4000-8000-{index:012}");
        writeln!(
            out,
            "---\ntitle: Rule {index}\nid: {id}\nlogsource: {{product: amperity}}\ndetection:\n  selection:\n    {typed}{condition}\n  condition: selection"
        )?;
    }
    out.flush()
}
