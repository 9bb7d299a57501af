//! PagerDuty and Teams.

use chrono::TimeDelta;

use crate::cases::{deed, feed, project_with_levels};
use crate::support::http::{Server, reply};
use crate::support::strict::{self, ROUTING_KEY, deed as event, incidents};
use crate::support::{Project, assert_has, text};

fn audience(pager: &Server, keys: &str) -> String {
    format!("audiences: {{oncall: {{pagerduty: {{p: {{routing_key: {{env: KEY}}, url: '{}'}}}}, {keys}}}}}", pager.url)
}

/// Once the notice of its audience has come and gone.
fn paged(keys: &str) -> (Project, Server) {
    let pager = strict::pagerduty();
    let mut project = project_with_levels(&audience(&pager, keys));
    project.env.push(("KEY", ROUTING_KEY.to_owned()));
    project.ok("run --once");
    let notice = pager.accepted.take::<2>();
    assert_has(
        &notice[0].body,
        &["[NOTICE, not an incident] auditbell audience/created: oncall", r#""severity":"info""#],
    );
    assert_eq!(incidents(&notice).into_values().collect::<Vec<_>>(), ["resolved"]);
    (project, pager)
}

#[test]
fn a_case_is_one_incident_from_its_first_alert_to_its_closing() {
    let (project, pager) = paged("digest: {at: '08:00', below: medium}");
    feed(&project, &[deed(1, "medium", "ana"), deed(2, "low", "ana")]);
    feed(&project, &[deed(3, "critical", "ana")]);
    let id = text(&project.json("cases")[0]["id"]);
    for answer in [format!("ack {id}"), format!("close {id} --as incident")] {
        project.ok(&format!("cases {answer}"));
        project.skip(TimeDelta::days(1));
        project.ok("run --once");
    }
    let events = pager.accepted.take::<4>();
    assert_eq!(
        events.each_ref().map(event),
        ["trigger", "trigger", "acknowledge", "resolve"].map(|action| format!("{action} {id}"))
    );
    assert_has(&events[0].body, &["[MEDIUM] ana@example.com: Rule medium", r#""severity":"warning""#]);
    assert_eq!(events[1].json()["payload"]["severity"], "critical");
    assert!(!String::from_utf8_lossy(&std::fs::read(project.path("state.db")).unwrap()).contains(ROUTING_KEY));
}

#[test]
fn a_trigger_that_comes_late_does_not_leave_a_closed_case_open() {
    let (project, pager) = paged("");
    pager.answer(|_| reply(400, &format!("bad key {ROUTING_KEY}")));
    project.append("inbox/log.csv", deed(1, "high", "ana"));
    project.run("run --once").expect(1);
    let failed = project.json("outbox --state failed");
    assert_has(&text(&failed[0]["error"]), &["HTTP 400", "bad key"]);
    assert!(!project.ok("outbox").contains(ROUTING_KEY));

    let id = text(&project.json("cases")[0]["id"]);
    project.ok(&format!("cases close {id} --as expected"));
    pager.answer(strict::as_pagerduty);
    project.ok("run --once");
    assert_eq!(incidents(&pager.accepted.take_all())[&id], "resolved");
}

#[test]
fn a_fault_of_ours_pages_and_its_end_resolves_it() {
    let (project, pager) = paged("subscribe: {min_level: high}, digest: '08:00'");
    let keys = audience(&pager, "subscribe: {min_level: high}, digest: '08:00'");
    project.configure(&format!("sources: {{exports: {{folder: inbox, expect_within: 1h}}}}\n{keys}"));
    project.ok("run --once");
    project.skip(TimeDelta::hours(2));
    project.run("run --once");
    let [quiet] = pager.accepted.take();
    assert_has(&quiet.body, &["The source exports is quiet", r#""severity":"error""#]);
    feed(&project, &[deed(1, "low", "ana")]);
    assert_eq!(event(&pager.accepted.take::<1>()[0]), event(&quiet).replace("trigger", "resolve"));

    let daemon = project.start();
    project.configure(&format!("nonsense: 1\nsources: {{exports: {{folder: inbox, expect_within: 1h}}}}\n{keys}"));
    let [rejected] = pager.accepted.take();
    project.configure(&format!("sources: {{exports: {{folder: inbox, expect_within: 1h}}}}\n{keys}"));
    assert_eq!(event(&pager.accepted.take::<1>()[0]), event(&rejected).replace("trigger", "resolve"));
    daemon.stop();
}

#[test]
fn a_test_says_that_it_is_one_and_a_wrong_key_is_a_mistake() {
    let (mut project, pager) = paged("");
    project.ok("send-test oncall");
    assert_has(&pager.accepted.take::<1>()[0].body, &["[TEST, not an incident]", r#""severity":"info""#]);
    project.env = vec![("KEY", "too-short-a-secret".to_owned())];
    let report = project.run("send-test oncall").expect(2).stderr;
    assert_has(&report, &["not a usable routing key", "32 characters"]);
    assert!(!report.contains("too-short"));
}

#[test]
fn teams_takes_every_kind_of_message_and_no_more_than_it_can_post() {
    let teams = strict::teams();
    let project = project_with_levels(&format!(
        "audiences: {{team: {{teams: {{Security: {{url: '{}/run?sig=abcdefgh'}}}}}}}}",
        teams.url
    ));
    project.ok("send-test team");
    feed(&project, &[deed(1, "high", "ana"), deed(2, "low", "ana"), deed(3, "low", "bo")]);
    let words = ["Test message", "audience/created: team", "Ask about high.", "Rule low: 2 alerts"];
    teams.accepted.take::<4>().iter().zip(words).for_each(|(card, words)| assert_has(&card.body, &[words]));

    let rule = |number| format!("{{name: r{number}, detection: {{s: {{action: x/many}}, condition: s}}}}\n---\n");
    project.write("rules/many.yml", (0..22).map(rule).collect::<String>());
    project.ok("run --once");
    teams.accepted.take_all();
    let _daemon = project.start();
    project.append("inbox/log.csv", deed(4, "many", "ana"));
    teams.accepted.take::<20>();
    crate::support::wait_for("the rest to be all that waits", || project.json("outbox --state pending").len() == 2);
    assert!(teams.accepted.take_all().is_empty());
    project.skip(TimeDelta::minutes(5));
    teams.accepted.take::<2>();
}

#[test]
fn a_rise_pages_again_after_an_acknowledgement() {
    let (project, pager) = paged("");
    feed(&project, &[deed(1, "medium", "ana")]);
    let id = text(&project.json("cases")[0]["id"]);
    project.ok(&format!("cases ack {id}"));
    project.ok("run --once");
    assert_eq!(incidents(&pager.seen())[&id], "acknowledged");
    feed(&project, &[deed(2, "critical", "ana")]);
    assert_eq!(incidents(&pager.accepted.take::<4>())[&id], "triggered");
}

#[test]
fn a_late_resolve_leaves_a_fault_that_has_come_back_open() {
    let (project, pager) = paged("");
    project.configure(&format!("sources: {{exports: {{folder: inbox, expect_within: 1h}}}}\n{}", audience(&pager, "")));
    let fall_quiet = || {
        project.run("run --once");
        project.skip(TimeDelta::hours(2));
        project.run("run --once");
    };
    fall_quiet();
    pager.answer(
        |request| if event(request).starts_with("resolve") { reply(403, "") } else { strict::as_pagerduty(request) },
    );
    project.append("inbox/log.csv", deed(1, "none", "ana"));
    fall_quiet();
    pager.answer(strict::as_pagerduty);
    project.run("run --once");
    let states = incidents(&pager.accepted.take_all());
    assert_eq!(states.iter().find(|(key, _)| key.starts_with("source/quiet")).unwrap().1, &"triggered");
}
