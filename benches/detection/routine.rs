//! Everything harmless: daily work, scheduled jobs, administration and one-off projects.

use crate::log::{Actor, DAY, DAYS, DOWNLOAD, HOUR, Label, Log, PII, RUN, SAMPLE, Visit};
use crate::staff::{Person, Role};

const PHONE: &str = "Mozilla/5.0 (iPhone; CPU iPhone OS 18_6 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) \
    Version/26.0 Mobile/15E148 Safari/604.1";
const SUPPORT_BROWSER: &str = "Mozilla/5.0 (Macintosh; Intel Mac OS X 10.15; rv:148.0) Gecko/20100101 Firefox/148.0";
const TOPICS: [&str; 8] = [
    "Lapsed members",
    "Gold tier",
    "Weekend stays",
    "Spa guests",
    "Corporate accounts",
    "Points expiring",
    "Resort bookings",
    "All guests opted in",
];
const DESTINATIONS: [&str; 5] = ["Braze", "Meta Ads", "Google Ads", "Snowflake", "Mail house SFTP"];
pub const JOB_AGENT: &str = "python-requests/2.32.3";
const ROTATION_DAY: i64 = 45;

pub fn live(log: &mut Log, staff: &[Person]) {
    for day in 0..DAYS {
        staff.iter().for_each(|person| work(log, person, day));
        jobs(log, day);
        if day % 7 < 5 {
            administer(log, staff, day);
            support(log, day);
        }
    }
    staff.iter().for_each(|person| join_and_leave(log, staff, person));
    projects(log, staff);
}

fn work(log: &mut Log, person: &Person, day: i64) {
    let turnout = match person.role {
        Role::Manager if person.works_on(day) => 10,
        _ if person.works_on(day) => 88,
        Role::Manager | Role::Agent => 0,
        _ => 3 * u8::from(person.employed.contains(&day)),
    };
    if !log.chance(turnout) {
        return;
    }
    let closes_month = person.role == Role::Analyst && [0..2, 28..32, 58..62].iter().any(|days| days.contains(&day));
    for hours in [0, 4, 9].into_iter().take(if closes_month { 3 } else { 2 }) {
        let late = log.rng.i64(0..3);
        let mut visit = person.visit(log, day, hours + late);
        for _ in 0..log.rng.i64(1..5 + person.number % 4 * 2) {
            task(log, &mut visit, person.role);
        }
        if closes_month {
            let count = log.rng.usize(2..7);
            log.repeat(&mut visit, DOWNLOAD, "Month-end revenue, hotel", count, 40..400);
        }
    }
    if person.role != Role::Agent && person.number % 3 == 2 && log.chance(8) {
        let at = person.visit(log, day, 11).at;
        let address = format!("172.58.{}.{}", log.rng.u8(..), log.rng.u8(1..));
        let mut visit = log.visit(&person.actor, &address, PHONE, at);
        task(log, &mut visit, person.role);
    }
}

fn task(log: &mut Log, visit: &mut Visit, role: Role) {
    use Role::{Admin, Agent, Analyst, Engineer, Manager, Marketer};
    let topic = format!("{} {}", log.pick(&TOPICS), log.pick(&["US", "EMEA", "APAC", "2026"]));
    let destination = *log.pick(&DESTINATIONS);
    let (kind, object) = match (role, log.rng.u8(..100)) {
        (Agent, _) | (Analyst | Marketer, ..8) | (Manager, ..40) | (Admin | Engineer, ..4) => {
            let count = log.rng.usize(1..3);
            return log.repeat(visit, PII, "Guest", count, 60..900);
        }
        (Analyst, ..24) | (Marketer, ..11) | (Manager, ..60) | (Admin | Engineer, ..7) => (DOWNLOAD, topic),
        (Analyst | Marketer, ..45) | (Manager, _) => {
            log.record(visit, "assistant/send-user-message", "AI Assistant", 2..9);
            if !log.chance(35) {
                return;
            }
            (SAMPLE, topic)
        }
        (Marketer, ..75) => ("segment/activate", topic),
        (Marketer, ..95) => ("campaign/send", format!("{topic}, {destination}")),
        (Admin | Engineer, ..35) => (RUN, format!("Daily feed, {destination}")),
        (Admin | Engineer, ..55) => (
            *log.pick(&["workflow/retry", "workflow/retry", "workflow/skip", "workflow/cancel"]),
            "Nightly refresh".into(),
        ),
        (Engineer, ..57) => {
            (*log.pick(&["plugin.destination/updated", "plugin.credential/updated"]), destination.into())
        }
        (_, 98..) => ("query/deleted", topic),
        _ => (
            *log.pick(&["query/created", "query/activated", "query/activated", "query/moved", "query.draft/discarded"]),
            topic,
        ),
    };
    log.record(visit, kind, &object, 30..900);
}

pub fn key(name: &str) -> Actor {
    Actor { id: format!("api-key|{name}"), name: name.into(), ..Actor::default() }
}

fn jobs(log: &mut Log, day: i64) {
    for hour in 0..24 {
        let mut visit = log.visit(&key("reservations-sync"), "34.201.77.12", JOB_AGENT, day * DAY + hour * HOUR + 300);
        log.act(&mut visit, RUN, "Reservations, Snowflake");
    }
    // A serverless job has a new address each night.
    let address = format!("{}.{}.{}", log.pick(&["54.210", "3.88", "44.202"]), log.rng.u8(..), log.rng.u8(1..));
    let name = if day > ROTATION_DAY { "nightly-feeds-v2" } else { "nightly-feeds" };
    let mut visit = log.visit(&key(name), &address, "axios/1.8.4", day * DAY + 7 * HOUR);
    DESTINATIONS.iter().for_each(|destination| log.act(&mut visit, RUN, &format!("Daily feed, {destination}")));
    if day % 7 == 3 {
        let mut visit = log.visit(&key("privacy-requests"), "20.51.8.140", "Go-http-client/2.0", day * DAY + 4 * HOUR);
        log.act(&mut visit, "workflow/domain-ccpa-deletion-started", "Privacy requests");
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
    let visit = &mut visit_by(log, staff, Role::Admin, day);
    let colleague = &on_duty(log, staff, Role::Marketer, day).actor.email;
    match log.rng.u8(..100) {
        ..12 => log.act(visit, "auth.user/sent-password-reset-email", colleague),
        12..18 => log.act(visit, "auth.user/reset-mfa", colleague),
        18..28 => log.act(visit, "auth.user/updated", colleague),
        28..36 => log.attach(visit, "Amp360 User", colleague),
        36..46 => log.act(visit, "warehouse/user-renewed", colleague),
        46..52 => log.act(visit, "alert.subscription/updated", "Nightly refresh"),
        52..62 => {
            let visit = &mut visit_by(log, staff, Role::Engineer, day);
            let (sandbox, creator) = (format!("larkspur-sb-{day}"), visit.actor.email.clone());
            log.record(visit, "tenant/created", &sandbox, 1..3);
            log.attach(visit, "DataGrid Administrator", &creator);
            log.repeat(visit, "query/created", "Stitch test", 6, 100..900);
            log.act(visit, "tenant/deleted", &sandbox);
        }
        _ => {}
    }
    if day % 28 == 1 {
        log.act(visit, "audit.user-activity/download", "Activity log");
    }
}

pub fn support_visit(log: &mut Log, name: &str, day: i64) -> Visit {
    let email = format!("{name}@amperity.com");
    let at = day * DAY + log.rng.i64(16 * HOUR..22 * HOUR);
    log.visit(
        &Actor { id: format!("google-apps|{email}"), name: email.clone(), email },
        "50.46.120.9",
        SUPPORT_BROWSER,
        at,
    )
}

fn support(log: &mut Log, day: i64) {
    if log.chance(14) {
        let name = *log.pick(&["example.one", "example.two", "example.three"]);
        let visit = &mut Visit { label: Label::Wanted, ..support_visit(log, name, day) };
        if log.chance(60) {
            log.act(visit, "auth.token/user-switched-policies", "DataGrid Operator");
        }
        log.act(visit, "workflow/retry", "Nightly refresh");
        log.repeat(visit, "query/created", "Support case", 2, 100..900);
    }
}

fn join_and_leave(log: &mut Log, staff: &[Person], person: &Person) {
    let email = &person.actor.email;
    let policy = if person.role == Role::Marketer { "AmpIQ User" } else { "Amp360 User" };
    if person.employed.start > 0 {
        let visit = &mut visit_by(log, staff, Role::Admin, person.employed.start - 3);
        log.act(visit, "auth.user/created", email);
        log.attach(visit, policy, email);
    }
    // The agency that runs guest care never reports its leavers.
    if person.employed.end < DAYS && person.role != Role::Agent {
        let visit = &mut visit_by(log, staff, Role::Admin, person.employed.end + 2);
        log.detach(visit, policy, email);
        log.act(visit, "auth.user/deleted", email);
    }
}

fn projects(log: &mut Log, staff: &[Person]) {
    let wanted = |log: &mut Log, day| Visit { label: Label::Wanted, ..visit_by(log, staff, Role::Admin, day) };
    let visit = &mut wanted(log, ROTATION_DAY);
    log.issue_key(visit, "nightly-feeds-v2", "DataGrid Operator");
    let visit = &mut visit_by(log, staff, Role::Admin, ROTATION_DAY + 4);
    log.act(visit, "auth.api-key/deleted", "nightly-feeds");
    for (day, kind, object) in [
        (16, "alert.audience/created", "#data-alerts"),
        (37, "auth.connection/updated", "Larkspur Okta"),
        (57, "alert.audience/updated", "#data-alerts"),
        (72, "auth.group-mapping/created", "Resort marketing"),
    ] {
        let visit = &mut wanted(log, day);
        log.act(visit, kind, object);
    }
    let (visit, promoted) = (&mut wanted(log, 64), on_duty(log, staff, Role::Engineer, 64));
    log.attach(visit, "DataGrid Administrator", &promoted.actor.email);

    // A move to another email vendor, and the tidying after it.
    let engineer = on_duty(log, staff, Role::Engineer, 51);
    for day in 51..54 {
        let visit = &mut engineer.visit(log, day, 2);
        let destination = format!("Iterable brand {}", day - 50);
        log.act(visit, "plugin.credential/created", &destination);
        log.act(visit, "plugin.destination/created", &destination);
        (0..6).for_each(|_| log.act(visit, RUN, &format!("Backfill, {destination}")));
    }
    let visit = &mut visit_by(log, staff, Role::Engineer, 66);
    log.repeat(visit, "plugin.destination/deleted", "Old email list", 3, 30..200);
    log.repeat(visit, "query/deleted", "Old email query", 18, 10..60);

    // A storm cancels flights, and guest care is swamped.
    for agent in staff.iter().filter(|person| person.role == Role::Agent && person.works_on(43)) {
        let visit = &mut agent.visit(log, 43, 1);
        log.repeat(visit, PII, "Guest", 30, 120..900);
    }
}
