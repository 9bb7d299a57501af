//! A synthetic tenant at its everyday work, in which about half of the records hit a rule.
//!
//! Each team has an export of its own, and all of them cover the same weeks.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use chrono::{DateTime, SecondsFormat};
use fastrand::Rng;

const COLUMNS: [&str; 14] = [
    "event-id",
    "event-type",
    "external-id",
    "happened-at",
    "object",
    "object-name",
    "origin-ip",
    "principal-email",
    "principal-id",
    "principal-name",
    "recorded-at",
    "source",
    "session_id",
    "user_agent",
];
const PEOPLE: usize = 60;
const OBJECTS: usize = 2000;
const HOUR: i64 = 3_600_000;
const DAY: i64 = 24 * HOUR;
/// The last day, a Sunday, in days since 1970.
const LAST_DAY: i64 = 20_716;
/// A team's records in a week are 5,000.
const RECORDS_A_WORKING_DAY: usize = 960;
const RECORDS_A_WEEKEND_DAY: usize = 100;

const PII_VIEWED: &str = "example.pii/viewed";
/// The types that touch data, and then those that no rule minds, each with its share in thousandths.
const WATCHED: [(u32, &str); 7] = [
    (220, PII_VIEWED),
    (60, "query.exec/download"),
    (50, "query.exec/sampled"),
    (50, "orchestration/run"),
    (40, "campaign/send"),
    (40, "segment/activate"),
    (35, "query/activated"),
];
const ROUTINE: [(u32, &str); 7] = [
    (170, "query/created"),
    (130, "assistant/send-user-message"),
    (90, "query.draft/discarded"),
    (45, "query/moved"),
    (35, "query/deleted"),
    (20, "workflow/retry"),
    (10, "query.folder/created"),
];
/// These share the remaining five thousandths.
const ADMINISTRATION: &str = "auth.api-key/created auth.api-key/deleted auth.api-key/issue auth.api-key/updated \
    plugin.credential/created plugin.credential/updated plugin.destination/created plugin.destination/updated \
    auth.policy/attached auth.policy/detached auth.policy/updated auth.user/created auth.user/deleted auth.user/reset-mfa \
    tenant/created tenant/deleted workflow/skip workflow/cancel alert.audience/updated audit.user-activity/download";

const FIRST_NAMES: [&str; 10] = ["Ana", "Ben", "Chen", "Dara", "Eli", "Femi", "Gus", "Hana", "Ivo", "Jo"];
const LAST_NAMES: [&str; 6] = ["Ito", "Kaya", "Lund", "Mora", "Ng", "Osei"];
const SUBJECTS: [&str; 8] = ["Churn", "Loyalty", "Returns", "Holiday", "Lapsed", "Stores", "Buyers", "Email"];
const KINDS: [&str; 4] = ["list", "by region", "weekly", "model"];

#[derive(Clone, Copy)]
pub struct Size {
    pub teams: usize,
    pub weeks: i64,
}

impl Size {
    pub fn records(self) -> usize {
        self.teams * self.weeks.unsigned_abs() as usize * (5 * RECORDS_A_WORKING_DAY + 2 * RECORDS_A_WEEKEND_DAY)
    }
}

/// Something to search for: a view of PII from the middle of the period, and the week around it.
pub struct Needle {
    pub id: String,
    pub actor: String,
    pub since: String,
    pub until: String,
}

struct Person {
    name: String,
    email: String,
    principal: String,
    office: String,
    home: String,
    browser: usize,
}

struct Object {
    id: String,
    name: String,
}

struct Record {
    at: i64,
    id: String,
    action: &'static str,
    person: usize,
    /// In the order of `COLUMNS`.
    cells: [String; COLUMNS.len()],
}

struct Team {
    random: Rng,
    people: Vec<Person>,
    objects: Vec<Object>,
}

/// Writes an export for each team, newest first, into `inbox`; and all their records to `json_lines` too.
pub fn exports(inbox: &Path, size: Size, json_lines: Option<&Path>) -> io::Result<Needle> {
    let mut json = json_lines.map(File::create).transpose()?.map(BufWriter::new);
    let names = COLUMNS.map(|name| if name == "object" { "object_id".to_owned() } else { name.replace('-', "_") });
    let (days, mut needle) = (size.weeks * 7, None);
    for number in 0..size.teams {
        let mut team = Team::new(number);
        let mut out = BufWriter::new(File::create(inbox.join(format!("team-{number:02}.csv")))?);
        writeln!(out, "{}", COLUMNS.join(","))?;
        for days_back in 0..days {
            for record in team.day(days_back) {
                let quoted = |cell: &String| if cell.contains(',') { format!("\"{cell}\"") } else { cell.clone() };
                writeln!(out, "{}", record.cells.each_ref().map(quoted).join(","))?;
                if let Some(json) = &mut json {
                    let present = names.iter().zip(&record.cells).filter(|(_, cell)| *cell != "NULL");
                    let pairs: Vec<_> = present.map(|(name, cell)| format!("\"{name}\":\"{cell}\"")).collect();
                    writeln!(json, "{{{}}}", pairs.join(","))?;
                }
                if needle.is_none() && days_back >= days / 2 && record.action == PII_VIEWED {
                    let (since, until) = (time(record.at - 3 * DAY), time(record.at + 4 * DAY));
                    needle =
                        Some(Needle { id: record.id, actor: team.people[record.person].email.clone(), since, until });
                }
            }
        }
        out.into_inner()?.sync_all()?;
    }
    if let Some(json) = json {
        json.into_inner()?.sync_all()?;
    }
    needle.ok_or_else(|| io::Error::other("nobody viewed PII"))
}

impl Team {
    fn new(number: usize) -> Self {
        let mut random = Rng::with_seed(100 + number as u64);
        let person = |index: usize| {
            let (first, last) = (FIRST_NAMES[index % FIRST_NAMES.len()], LAST_NAMES[index / FIRST_NAMES.len()]);
            let email = format!("{first}.{last}{number}@sock.example").to_lowercase();
            Person {
                name: format!("{first} {last}"),
                principal: format!("auth0|{}", token(&mut random, 12)),
                email,
                office: format!("10.{number}.0.{}", 10 + index % 4),
                home: format!("100.{}.{}.{}", random.u8(64..128), random.u8(..), random.u8(1..255)),
                browser: random.usize(..5),
            }
        };
        let people = (0..PEOPLE).map(person).collect();
        let object = |index: usize| Object {
            id: format!("obj-{}", token(&mut random, 8)),
            name: format!(
                "{} {} {index}",
                SUBJECTS[random.usize(..SUBJECTS.len())],
                KINDS[random.usize(..KINDS.len())]
            ),
        };
        let objects = (0..OBJECTS).map(object).collect();
        Self { random, people, objects }
    }

    /// The sessions of one day, newest record first.
    fn day(&mut self, days_back: i64) -> Vec<Record> {
        let quota = if days_back % 7 < 2 { RECORDS_A_WEEKEND_DAY } else { RECORDS_A_WORKING_DAY };
        let mut records = Vec::new();
        while records.len() < quota {
            self.session(LAST_DAY - days_back, &mut records);
        }
        records.truncate(quota);
        records.sort_by_key(|record| -record.at);
        records
    }

    fn session(&mut self, day: i64, records: &mut Vec<Record>) {
        let random = &mut self.random;
        // Some people, and some objects, are much busier than others.
        let index = random.usize(..PEOPLE).min(random.usize(..PEOPLE));
        let person = &self.people[index];
        let address = if random.u8(..10) < 6 { &person.office } else { &person.home };
        let (session, agent) = (format!("ses-{}", token(random, 10)), user_agent(person.browser, day));
        let mut at = day * DAY + random.i64(8 * HOUR..16 * HOUR);
        for _ in 0..random.usize(3..30) {
            at += random.i64(5_000..400_000);
            let (id, action) = (format!("ae-{}", token(random, 10)), action(random));
            let object = &self.objects[random.usize(..OBJECTS).min(random.usize(..OBJECTS))];
            let cells = [
                id.clone(),
                format!(":amperity.{action}"),
                if action.ends_with("/run") { format!("run-{}", token(random, 12)) } else { "NULL".to_owned() },
                time(at),
                object.id.clone(),
                object.name.clone(),
                address.clone(),
                person.email.clone(),
                person.principal.clone(),
                person.name.clone(),
                time(at + random.i64(50..2000)),
                "web".to_owned(),
                session.clone(),
                agent.clone(),
            ];
            records.push(Record { at, id, action, person: index, cells });
        }
    }
}

fn action(random: &mut Rng) -> &'static str {
    let mut draw = random.u32(..1000);
    for (share, action) in WATCHED.into_iter().chain(ROUTINE) {
        if draw < share {
            return action;
        }
        draw -= share;
    }
    random.choice(ADMINISTRATION.split_whitespace().collect::<Vec<_>>()).unwrap_or(PII_VIEWED)
}

/// Browsers get a new version every four weeks.
fn user_agent(browser: usize, day: i64) -> String {
    let version = 140 - (LAST_DAY - day) / 28;
    let chrome = |system: &str| {
        format!("Mozilla/5.0 ({system}) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/{version}.0.0.0 Safari/537.36")
    };
    match browser {
        0 | 1 => chrome("Macintosh; Intel Mac OS X 10_15_7"),
        2 => chrome("Windows NT 10.0; Win64; x64"),
        3 => format!("{} Edg/{version}.0.0.0", chrome("Windows NT 10.0; Win64; x64")),
        _ => format!("Mozilla/5.0 (X11; Linux x86_64; rv:{version}.0) Gecko/20100101 Firefox/{version}.0"),
    }
}

fn token(random: &mut Rng, length: usize) -> String {
    (0..length).map(|_| random.alphanumeric()).collect()
}

fn time(millis: i64) -> String {
    DateTime::from_timestamp_millis(millis).unwrap_or_default().to_rfc3339_opts(SecondsFormat::Millis, true)
}

/// Writes 30 plain rules: one for each type that touches data or administers, and three on other fields.
pub fn rules(path: &Path) -> io::Result<()> {
    let types = WATCHED.into_iter().map(|(_, action)| action).chain(ADMINISTRATION.split_whitespace());
    let others = [
        "event_type: ':amperity.query/deleted'\n    object_name|contains: 'LOYALTY'",
        "event_type: ':amperity.query.exec/download'\n    origin_ip|cidr: 100.64.0.0/13",
        "principal_email|startswith: 'jo.osei'\n    user_agent|contains: 'Firefox'",
    ];
    let selections = types.map(|action| format!("event_type: ':amperity.{action}'")).chain(others.map(str::to_owned));
    let mut out = BufWriter::new(File::create(path)?);
    for (index, selection) in selections.enumerate() {
        writeln!(
            out,
            "---\ntitle: Rule {index}\nid: 00000000-0000-4000-8000-{index:012}\nlogsource: {{product: amperity}}\n\
             detection:\n  selection:\n    {selection}\n  condition: selection"
        )?;
    }
    out.flush()
}
