//! The API source.

use chrono::TimeDelta;

use crate::support::amperity::{Amperity, ago};
use crate::support::http::{Answer, reply};
use crate::support::{HEADER, KEY_CREATED, Project, assert_has, event_ids, export, text, wait_for};

fn project(api: &Amperity, more: &str) -> Project {
    Project::new(&format!("sources: {{live: {}}}", api.source(more)))
}

/// Five events of one instant, which is three pages with empty ones between.
fn api_with_five_events() -> Amperity {
    let (api, at) = (Amperity::start(), ago(30));
    (1..=5).for_each(|number| api.add(&format!("a{number}"), at));
    api
}

fn sorted_ids(alerts: &[serde_json::Value]) -> String {
    let mut ids = event_ids(alerts);
    ids.sort();
    ids.join(" ")
}

#[test]
fn events_of_one_timestamp_across_pages_alert_once_each() {
    let api = api_with_five_events();
    let project = project(&api, "since: 1h, lookback: 1h");
    project.ok("run --once");
    project.ok("run --once");
    assert_eq!(sorted_ids(&project.alerts("key")), "a1 a2 a3 a4 a5");
    assert_eq!(project.json("scan --source live"), project.alerts("key"));
}

#[test]
fn an_event_that_appears_seven_minutes_late_alerts_once() {
    let api = Amperity::start();
    let project = project(&api, "since: 1h");
    let _daemon = project.start();
    wait_for("a second poll", || api.state().ranges.len() >= 2);
    api.add("late", ago(7));
    project.wait_for_alerts("key", 1);
    let polls = api.state().ranges.len();
    wait_for("two more polls", || api.state().ranges.len() >= polls + 2);
    assert_eq!(event_ids(&project.alerts("key")), ["late"]);
}

#[test]
fn the_hourly_sweep_finds_what_is_later_than_the_lookback_though_long_ranges_fail() {
    let api = Amperity::start();
    let project = project(&api, "since: 2d");
    project.ok("run --once");
    api.add("very-late", ago(22 * 60));
    project.ok("run --once");
    assert!(project.alerts("key").is_empty());

    project.skip(TimeDelta::minutes(61));
    api.add("new", ago(1));
    api.state().overloaded = true;
    let _daemon = project.start();
    assert_eq!(event_ids(&project.wait_for_alerts("key", 2)), ["very-late", "new"]);
}

#[test]
fn a_long_catch_up_goes_in_slices_without_gaps() {
    let api = Amperity::start();
    api.add("too-old", ago(8 * 24 * 60));
    api.add("old", ago(6 * 24 * 60));
    let project = project(&api, "");
    project.ok("run --once");
    assert_eq!(event_ids(&project.alerts("key")), ["old"]);
    let ranges = api.state().ranges.clone();
    assert_eq!(ranges.len(), 7);
    assert!(ranges.iter().all(|range| range.end - range.start <= TimeDelta::days(1)));
    assert!(ranges.windows(2).all(|pair| pair[0].end == pair[1].start));
}

#[test]
fn an_expired_cursor_and_passing_faults_lose_nothing() {
    let api = api_with_five_events();
    let limited = Answer::Reply(429, "retry-after: 1\r\n", String::new());
    api.state().mishaps = [limited, reply(400, "expired"), Answer::Close, reply(200, "<html>")].into();
    let project = project(&api, "since: 1h");
    project.ok("run --once");
    assert_eq!(sorted_ids(&project.alerts("*")), "a1 a2 a3 a4 a5");
}

#[test]
fn a_token_that_repeats_holds_the_position_but_not_later_events() {
    let api = api_with_five_events();
    api.add("later", ago(1));
    api.state().loops = true;
    let project = project(&api, "since: 1h, lookback: 1s");
    assert_has(&project.run("run --once").expect(1).stderr, &["next_token repeats"]);
    assert_eq!(sorted_ids(&project.alerts("key")), "a4 a5 later");

    api.state().loops = false;
    project.ok("run --once");
    assert_eq!(sorted_ids(&project.alerts("key")), "a1 a2 a3 a4 a5 later");
}

#[test]
fn the_position_stays_when_a_range_is_read_only_in_part() {
    let api = api_with_five_events();
    api.state().mishaps = [reply(403, "no permission")].into();
    let project = project(&api, "since: 1h, lookback: 1s");
    project.run("run --once").expect(1);
    project.ok("run --once");
    assert_eq!(sorted_ids(&project.alerts("key")), "a1 a2 a3 a4 a5");
}

#[test]
fn an_oauth_token_is_kept_until_it_is_refused_and_then_renewed() {
    let api = Amperity::start();
    let project = project(&api, &format!("since: 1h, {}", api.oauth()));
    let _daemon = project.start();
    wait_for("three polls", || api.state().ranges.len() >= 3);
    assert_eq!(api.state().tokens_issued, 1);

    api.state().token = "revoked".to_owned();
    api.add("after", ago(1));
    project.wait_for_alerts("*", 1);
    assert_eq!(api.state().tokens_issued, 2);
}

#[test]
fn a_failing_source_is_reported_once_and_holds_up_no_other() {
    let (broken, sound) = (Amperity::start(), Amperity::start());
    broken.state().token = "another".to_owned();
    let sources = format!(
        "sources: {{broken: {}, sound: {}, exports: {{folder: inbox}}}}",
        broken.source("since: 1h"),
        sound.source("since: 1h")
    );
    let project = Project::new(&sources);
    let _daemon = project.start();
    assert_has(&text(&project.wait_for_alerts("source-failing", 1)[0]["summary"]), &["broken", "401", "renew"]);

    sound.add("a1", ago(1));
    project.write("inbox/a.csv", export([1]));
    project.wait_for_alerts("key", 2);
    broken.state().token = "fixed".to_owned();
    project.wait_for_alerts("source-recovered", 1);
    assert_eq!(project.alerts("source-failing").len(), 1);
}

#[test]
fn one_event_by_csv_and_by_api_alerts_once() {
    let (api, at) = (Amperity::start(), ago(5));
    api.add("both", at);
    let project = Project::new(&format!("sources: {{live: {}, exports: {{folder: inbox}}}}", api.source("since: 1h")));
    project.write("inbox/a.csv", format!("{HEADER}both,{KEY_CREATED},{},name,,\n", at.to_rfc3339()));
    project.ok("run --once");
    assert_eq!(event_ids(&project.alerts("key")), ["both"]);
    let status = &project.json("status")[0];
    assert!(status["sources"].as_array().unwrap().iter().all(|source| source["records"] == 1), "{status}");
}

#[test]
fn the_same_records_again_do_not_end_a_quiet() {
    let api = Amperity::start();
    api.add("a1", ago(1));
    let source = api.source("since: 1h").replacen('{', "{expect_within: 1s, ", 1);
    let project = Project::new(&format!("sources: {{live: {source}}}"));
    let _daemon = project.start();
    project.wait_for_alerts("source-quiet", 1);
    assert!(project.alerts("source-recovered").is_empty());
    api.add("a2", ago(0));
    wait_for("the recovery", || !project.alerts("source-recovered").is_empty());
}

#[test]
fn a_retirement_is_warned_of_once_and_a_bad_event_rejected_once() {
    let api = api_with_five_events();
    api.state().headers = "sunset: Tue, 01 Jun 2027 00:00:00 GMT\r\n";
    api.state().events[0]["event_type"].take();
    let project = project(&api, "since: 1h, lookback: 1h");
    assert_eq!(project.run("run --once").expect(1).stderr.matches("01 Jun 2027").count(), 1);
    project.ok("run --once");
    assert_eq!((project.alerts("key").len(), project.alerts("record-rejected").len()), (4, 1));
}

#[test]
fn an_absence_is_judged_by_the_last_poll_less_the_lookback() {
    let api = Amperity::start();
    api.add("due", ago(80));
    api.add("not-yet", ago(70));
    let project = project(&api, "since: 2h");
    project.write("rules/gone.yml", "detection: {s: {action: api-key/deleted}, condition: s}");
    project.write(
        "rules/kept.yml",
        "detection: {s: {action: api-key/created}, condition: s}\nnot_followed_by: {rule: gone, timespan: 1h}",
    );
    project.ok("run --once");
    assert_eq!(event_ids(&project.alerts("kept")), ["due"]);
}
