//! Everything harmless: daily work, scheduled jobs, administration and one-off projects.

use crate::log::{Actor, DAY, DAYS, DOWNLOAD, HOUR, Label, Log, PII, RUN, SAMPLE, SEND, SIGN_ON_FAILED, Visit, id};
use crate::staff::Role::{self, Accountant, Admin, Agency, Agent, Analyst, Engineer, Investigator, Marketer};
use crate::staff::{Person, account};

const TABLET: &str = "Mozilla/5.0 (iPad; CPU OS 18_6 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) \
    Version/18.6 Mobile/15E148 Safari/604.1";
const SUPPORT_BROWSER: &str = "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/537.36 (KHTML, like Gecko) \
    Chrome/141.0.0.0 Safari/537.36";
const TOPICS: [&str; 7] =
    ["Miles expiring", "Near next tier", "Card holders", "Lounge users", "Winter sun", "Win-back", "All members"];
const MARKETS: [&str; 5] = ["Nordics", "Canada", "UK", "DACH", "Q4"];
const DESTINATIONS: [&str; 5] = ["Marketing Cloud", "The Trade Desk", "Databricks", "Card partner SFTP", "Meta Ads"];
pub const ETL_RETIRED: i64 = 24;
const SALE: i64 = 77;

pub fn live(log: &mut Log, staff: &[Person]) {
    for day in 0..DAYS {
        staff.iter().for_each(|person| work(log, person, day));
        jobs(log, staff, day);
        if day % 7 < 5 {
            administer(log, staff, day);
            support(log, day);
        }
    }
    staff.iter().for_each(|person| join_and_leave(log, staff, person));
    projects(log, staff);
}

fn work(log: &mut Log, person: &Person, day: i64) {
    let closes_month = person.role == Accountant && [22..26, 53..59].iter().any(|days| days.contains(&day));
    let turnout = match person.role {
        Agent if !person.works_on(day) => 0,
        _ if !person.works_on(day) => 2 * u8::from(person.employed.contains(&day)),
        Accountant if !closes_month => 4,
        Admin | Agency => 55,
        _ => 90,
    };
    if !log.chance(turnout) {
        return;
    }
    // Fog grounds the fleet for two days, and the Black Friday sale takes a week.
    let rush = match person.role {
        Agent if (64..66).contains(&day) => 3,
        Marketer | Agency if day >= SALE => 2,
        _ => 1,
    };
    // Parents leave early, and finish once the children are in bed.
    let evening = person.role != Agent && person.number % 4 == 0 && log.chance(25);
    for hours in [0, 4, 12].into_iter().take(2 + usize::from(evening)) {
        let late = log.rng.i64(0..3);
        let mut visit = person.visit(log, day, hours + late);
        if hours == 0 && log.chance(3) {
            (0..log.rng.u8(1..4)).for_each(|_| fail_sign_on(log, &mut visit));
        }
        if evening && hours == 12 && log.chance(20) {
            let address = format!("109.58.{}.{}", log.rng.u8(..), log.rng.u8(1..));
            visit = Visit::new(&person.actor, &address, TABLET, visit.at);
        }
        for _ in 0..rush * log.rng.i64(1..4 + person.number % 5) {
            task(log, &mut visit, person.role);
        }
        if closes_month {
            let count = log.rng.usize(1..6);
            log.repeat(&mut visit, DOWNLOAD, "Miles liability, ledger", count, 60..500);
        }
    }
}

pub fn fail_sign_on(log: &mut Log, visit: &mut Visit) {
    log.record(&mut Visit { session: String::new(), ..visit.clone() }, SIGN_ON_FAILED, "Skerry Entra ID", 0..1);
    visit.at += log.rng.i64(10..70);
}

fn task(log: &mut Log, visit: &mut Visit, role: Role) {
    let topic = format!("{} {}", log.pick(&TOPICS), log.pick(&MARKETS));
    let destination = *log.pick(&DESTINATIONS);
    let (kind, object) = match (role, log.rng.u8(..100)) {
        (Investigator, ..35) => {
            let count = log.rng.usize(3..14);
            return log.repeat(visit, PII, "Member", count, 15..150);
        }
        (Agent, _) | (Investigator, ..75) | (Analyst | Marketer | Engineer, ..5) => {
            // A caller's profile is often opened twice.
            let member = format!("Member {}", log.rng.u32(100_000..999_999));
            return (0..log.rng.u8(1..3)).for_each(|_| log.record(visit, PII, &member, 60..800));
        }
        (Accountant, ..50) | (Investigator, ..82) | (Analyst, ..22) | (Marketer | Agency | Engineer, ..8) => {
            (DOWNLOAD, topic)
        }
        (Analyst, ..45) | (Marketer, ..25) => {
            log.record(visit, "assistant/send-user-message", "AmpAI", 3..12);
            if !log.chance(50) {
                return;
            }
            (SAMPLE, topic)
        }
        (Marketer | Agency, ..62) => ("segment/activate", topic),
        (Marketer | Agency, ..85) => (SEND, format!("{topic} to {destination}")),
        (Admin | Engineer, ..30) => (RUN, format!("Members to {destination}")),
        (Admin | Engineer, ..42) => ("workflow/retry", "Stitch and publish".into()),
        (Admin | Engineer, ..48) => (*log.pick(&["workflow/skip", "workflow/cancel"]), "Stitch and publish".into()),
        (Engineer, ..50) => ("plugin.destination/updated", destination.into()),
        (_, 97..) => ("query/deleted", topic),
        _ => (*log.pick(&["query/created", "query/activated", "query.draft/discarded"]), topic),
    };
    log.record(visit, kind, &object, 30..800);
}

/// An API key, calling from where it always does.
pub fn job(log: &mut Log, key: &str, at: i64) -> Visit {
    let (address, agent) = match key {
        "Legacy ETL" => ("194.182.7.40".into(), "Java/11.0.22"),
        "Airflow" => (format!("20.238.14.{}", log.rng.u8(96..100)), "python-httpx/0.28.1"),
        "Privacy portal" => ("52.58.203.77".into(), "okhttp/4.12.0"),
        // Hosted runners are never in the same place twice.
        _ => (format!("{}.{}.{}", log.pick(&["4.175", "172.183", "20.57"]), log.rng.u8(..), log.rng.u8(1..)), "node"),
    };
    Visit::new(&Actor { id: id("key", key), name: key.into(), ..Actor::default() }, &address, agent, at)
}

fn jobs(log: &mut Log, staff: &[Person], day: i64) {
    for hour in [1, 7, 13, 19] {
        let visit = &mut job(log, if day < ETL_RETIRED { "Legacy ETL" } else { "Airflow" }, day * DAY + hour * HOUR);
        DESTINATIONS.iter().for_each(|destination| log.act(visit, RUN, &format!("Members to {destination}")));
    }
    for _ in 0..log.rng.u8(..3) {
        let at = day * DAY + log.rng.i64(7 * HOUR..16 * HOUR);
        let visit = &mut job(log, "Privacy portal", at);
        log.repeat(visit, "workflow/domain-ccpa-deletion-started", "Erasure request", 1, 1..2);
    }
    if day % 7 < 4 && log.chance(50) {
        let at = visit_by(log, staff, Engineer, day).at;
        let (visit, count) = (&mut job(log, "Query deploys", at), log.rng.usize(2..12));
        log.repeat(visit, "query/activated", "Model", count, 1..4);
    }
    // Whoever is on call gets up for a failed run.
    if log.chance(10) {
        let visit = &mut on_duty(log, staff, Engineer, day).visit(log, day, 18);
        log.act(visit, "workflow/retry", "Stitch and publish");
        log.act(visit, RUN, "Members to Marketing Cloud");
    }
}

/// Someone of this role who is at work, or who is called in if nobody is.
pub fn on_duty<'a>(log: &mut Log, staff: &'a [Person], role: Role, day: i64) -> &'a Person {
    let team: Vec<_> = staff.iter().filter(|person| person.role == role).collect();
    let present: Vec<_> = team.iter().copied().filter(|person| person.works_on(day)).collect();
    if present.is_empty() { team[0] } else { present[log.rng.usize(..present.len())] }
}

pub fn visit_by(log: &mut Log, staff: &[Person], role: Role, day: i64) -> Visit {
    let hours = log.rng.i64(0..7);
    on_duty(log, staff, role, day).visit(log, day, hours)
}

fn administer(log: &mut Log, staff: &[Person], day: i64) {
    let (visit, role) = (&mut visit_by(log, staff, Admin, day), *log.pick(&[Agent, Analyst, Marketer, Agency]));
    let colleague = &on_duty(log, staff, role, day).actor.name;
    match log.rng.u8(..100) {
        ..10 => log.act(visit, "auth.user/sent-password-reset-email", colleague),
        10..17 => log.act(visit, "auth.user/reset-mfa", colleague),
        17..27 => log.act(visit, "auth.user/updated", colleague),
        27..34 => log.attach(visit, "AmpIQ User Read Only", colleague),
        34..42 => log.act(visit, "warehouse/user-renewed", colleague),
        42..48 => log.act(visit, "plugin.credential/updated", "Card partner SFTP"),
        48..53 => log.act(visit, "alert.subscription/updated", "Stitch and publish"),
        53..63 if day + 7 < DAYS => {
            let engineer = on_duty(log, staff, Engineer, day);
            let (visit, sandbox) = (&mut engineer.visit(log, day, 1), format!("skerry-sb-ticket{}", 400 + day));
            log.record(visit, "tenant/created", &sandbox, 1..3);
            log.attach(visit, "DataGrid Administrator", &engineer.actor.name);
            log.repeat(visit, "query/created", "Tier check", 4, 200..1200);
            let visit = &mut visit_by(log, staff, Admin, day + 7);
            log.act(visit, "tenant/deleted", &sandbox);
        }
        _ => {}
    }
    if [23, 56].contains(&day) {
        log.act(visit, "audit.user-activity/download", "Activity log");
    }
}

pub fn support_visit(name: &str, at: i64) -> Visit {
    let email = format!("{name}@amperity.com");
    let actor = Actor { id: format!("google-apps|{email}"), name: email.clone(), email };
    Visit::new(&actor, "44.230.85.61", SUPPORT_BROWSER, at)
}

fn support(log: &mut Log, day: i64) {
    if log.chance(15) {
        let (name, at) = (*log.pick(&["example.a", "example.b"]), day * DAY + log.rng.i64(9 * HOUR..19 * HOUR));
        let visit = &mut Visit { label: Label::Wanted, ..support_visit(name, at) };
        if log.chance(70) {
            log.act(visit, "auth.token/user-switched-policies", "DataGrid Operator");
        }
        (0..log.rng.u8(1..5)).for_each(|_| task(log, visit, Admin));
    }
}

fn join_and_leave(log: &mut Log, staff: &[Person], person: &Person) {
    let name = &person.actor.name;
    let policy = if person.role == Marketer { "AmpIQ User" } else { "Amp360 User" };
    if person.employed.start > 0 {
        let visit = &mut visit_by(log, staff, Admin, person.employed.start - 4);
        log.act(visit, "auth.user/created", name);
        log.attach(visit, policy, name);
        if person.role == Agent {
            log.attach(visit, "Restrict download access", name);
        }
    }
    // Leavers are removed together, at the next access review.
    if person.employed.end < DAYS {
        let visit = &mut visit_by(log, staff, Admin, if person.employed.end < 50 { 50 } else { 78 });
        log.act(visit, "auth.user/deleted", name);
    }
}

fn projects(log: &mut Log, staff: &[Person]) {
    let wanted = |log: &mut Log, day| Visit { label: Label::Wanted, ..visit_by(log, staff, Admin, day) };
    // Airflow takes over, and nobody remembers to delete the old key.
    let visit = &mut wanted(log, ETL_RETIRED - 2);
    log.issue_key(visit, "Airflow", "DataGrid Operator");
    for (day, kind, object) in [
        (31, "auth.group-mapping/updated", "Service centre"),
        (46, "auth.api-key/issue-oauth2-client-credentials", "Privacy portal"),
        (58, "alert.audience/updated", "#loyalty-data"),
        (74, "auth.connection/updated", "Skerry Entra ID"),
    ] {
        let visit = &mut wanted(log, day);
        log.act(visit, kind, object);
    }
    let (visit, deputy) = (&mut wanted(log, 32), on_duty(log, staff, Engineer, 32));
    log.attach(visit, "Allow user administration", &deputy.actor.name);

    // An outside auditor is let in for three days.
    let (visit, auditor) = (&mut wanted(log, 67), account("Oda Wrenlow", "audit.example"));
    log.act(visit, "auth.user/created", &auditor.name);
    log.attach(visit, "Amp360 User Read Only", &auditor.name);
    for day in 70..73 {
        let visit = &mut Visit::new(&auditor, "194.182.7.33", SUPPORT_BROWSER, day * DAY + 9 * HOUR);
        log.repeat(visit, DOWNLOAD, "Miles liability, ledger", 3, 600..3000);
    }

    // The card partner changes bank: new feeds, a week of parallel running, then the tidying.
    let engineer = on_duty(log, staff, Engineer, 49);
    let visit = &mut engineer.visit(log, 49, 2);
    log.act(visit, "plugin.credential/created", "New bank SFTP");
    log.act(visit, "plugin.destination/created", "New bank SFTP");
    for day in 49..54 {
        let visit = &mut engineer.visit(log, day, 5);
        MARKETS.iter().for_each(|market| log.act(visit, RUN, &format!("Card holders {market} to New bank SFTP")));
    }
    let visit = &mut visit_by(log, staff, Engineer, 60);
    log.repeat(visit, "plugin.destination/deleted", "Old bank feed", 2, 40..200);
    log.repeat(visit, "query/deleted", "Old bank extract", 14, 8..50);
}
