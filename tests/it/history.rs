//! What is kept of every record, for how long, and what is learnt from it without telling.

use std::fs;

use chrono::TimeDelta;
use serde_json::Value;

use crate::support::amperity::ago;
use crate::support::http::Server;
use crate::support::{HEADER, KEY_CREATED, Project, assert_has, event_ids, export, key_row, row, wait_for};

const DAY: i64 = 24 * 60;
const NEW_NAME: &str = "
name: new-name
detection: {s: {action: x/seen}, condition: s}
first_seen: {field: object_name, group-by: actor, learn: 1m}";
const BURST: &str =
    "correlation: {type: event_count, rules: [key], group-by: [actor], timespan: 1h, condition: {gte: 3}}";

fn hearing(hook: &Server, rules: &str, more: &str) -> Project {
    let audience = format!("webhook: {{h: {{url: '{}'}}}}, subscribe: {{rules: [{rules}]}}", hook.url);
    Project::new(&format!("{more}\naudiences: {{team: {{{audience}, group_interval: 0s}}}}"))
}

/// The first event of each alert of the rules that has been sent since the last look.
fn told(hook: &Server) -> Vec<String> {
    let alerts: Vec<_> = hook.accepted.take_all().iter().flat_map(|request| request.alerts()).collect();
    let mut ids = event_ids(&alerts);
    ids.retain(|id| !id.starts_with("ab-"));
    ids.sort();
    ids
}

fn backlog(project: &Project, rule: &str) -> Vec<String> {
    let alerts: Vec<Value> = project.alerts(rule).into_iter().filter(|alert| alert["backlog"] == true).collect();
    event_ids(&alerts)
}

fn row_from(minutes_ago: i64, id: &str, event_type: &str, name: &str) -> String {
    format!("{id},{event_type},{},{name},198.51.100.7,ana@example.com\n", ago(minutes_ago).to_rfc3339())
}

/// Whether any byte of the file or its log has the words.
fn disk_holds(project: &Project, words: &str) -> bool {
    let files = ["state.db", "state.db-wal"].into_iter().filter_map(|name| fs::read(project.path(name)).ok());
    files.into_iter().any(|bytes| String::from_utf8_lossy(&bytes).contains(words))
}

#[test]
fn a_record_that_hit_nothing_goes_with_the_history_and_a_hit_with_retention() {
    let project = Project::new("history: 10d\nretention: 30d");
    project.write("inbox/a.csv", export([1]) + &row(2, "x/seen", "a quiet one"));
    let kept_after = |days| {
        project.skip(TimeDelta::days(days));
        project.ok("run --once");
        ["a quiet one", "key 1"].map(|words| disk_holds(&project, words))
    };
    assert_eq!([0, 9, 2, 20].map(kept_after), [[true, true], [true, true], [false, true], [false, false]]);
}

#[test]
fn retention_bounds_the_history() {
    let project = Project::new("retention: 5d");
    project.write("inbox/a.csv", HEADER.to_owned() + &row(2, "x/seen", "a quiet one"));
    project.ok("run --once");
    assert!(disk_holds(&project, "a quiet one"));
    project.skip(TimeDelta::days(6));
    project.ok("run --once");
    assert!(!disk_holds(&project, "a quiet one"));
}

#[test]
fn without_a_history_no_text_of_other_records_is_ever_written_and_what_was_goes() {
    let project = Project::new("");
    project.write("inbox/a.csv", HEADER.to_owned() + &row(1, "x/other", "from before"));
    project.ok("run --once");

    project.configure("history: 0s");
    project.write("rules/new.yml", NEW_NAME);
    let _daemon = project.start();
    project.append("inbox/a.csv", row(2, "x/other", "a quiet one") + &key_row(3));
    project.wait_for_alerts("key", 1);
    assert!(disk_holds(&project, "key 3") && !disk_holds(&project, "a quiet one"));
    wait_for("pruning", || {
        !String::from_utf8_lossy(&fs::read(project.path("state.db")).unwrap()).contains("from before")
    });
}

#[test]
fn a_first_start_on_years_of_exports_tells_only_what_is_since_and_knows_the_rest() {
    let hook = Server::start();
    let project = hearing(&hook, "key, new-name, burst", "sources: {exports: {folder: inbox, since: 7d}}");
    project.write("rules/new.yml", NEW_NAME);
    project.write("rules/burst.yml", BURST);
    let old = [700 * DAY, 700 * DAY + 1, 700 * DAY + 2].map(|at| row_from(at, &format!("old{at}"), KEY_CREATED, "k"));
    let learnt = row_from(600 * DAY, "first", "x/seen", "desk") + &row_from(90 * DAY, "second", "x/seen", "home");
    project.write("inbox/old.csv", HEADER.to_owned() + &old.concat() + &learnt);
    let recent = [("known", "x/seen", "home"), ("novel", "x/seen", "abroad"), ("made", KEY_CREATED, "k")];
    let recent = recent.map(|(id, event_type, name)| row_from(DAY, id, event_type, name));
    project.write("inbox/recent.csv", HEADER.to_owned() + &recent.concat());
    project.ok("run --once");
    assert_eq!(told(&hook), ["made", "novel"]);
    assert_eq!(["key", "burst", "new-name"].map(|rule| backlog(&project, rule).len()), [3, 1, 1]);
    assert_has(&project.run("alerts --rule key").stderr, &["4 alerts", "3 of them backlog"]);
    assert_eq!(project.ok("alerts --rule key --format csv").matches(",true,\n").count(), 3);

    // The limit was fixed at the first start, so an export that comes late is still told.
    project.skip(TimeDelta::days(30));
    project.write("inbox/late.csv", HEADER.to_owned() + &row_from(6 * DAY, "late", KEY_CREATED, "k"));
    project.ok("run --once");
    assert_eq!(told(&hook), ["late"]);
}

#[test]
fn a_since_in_the_future_is_refused_as_it_would_hush_every_alert() {
    let project = Project::new("sources: {exports: {folder: inbox, since: 2999-01-01}}");
    assert_has(&project.run("run --once").expect(2).stderr, &["auditbell.yaml:2", "in the future"]);
}

#[test]
fn a_new_rule_starts_with_what_the_history_knows_and_tells_none_of_it() {
    let hook = Server::start();
    let project = hearing(&hook, "new-name, burst, seen", "");
    let seen = row(10, "x/seen", "desk") + &row(500, "x/seen", "home");
    project.write("inbox/a.csv", export([1, 2, 3, 9000, 9001]) + &seen);
    project.ok("run --once");

    project.write("rules/new.yml", NEW_NAME);
    project.write("rules/burst.yml", BURST);
    project.write("rules/seen.yml", "detection: {s: {object_name: desk}, condition: s}");
    fs::copy(project.path("inbox/a.csv"), project.path("inbox/overlap.csv")).unwrap();
    project.ok("run --once");
    assert_eq!(["new-name", "burst", "seen"].map(|rule| backlog(&project, rule)), [["e500"], ["e1"], ["e10"]]);
    assert_eq!(told(&hook), [""; 0]);

    // One live record fills the window that the history began, and one joins an alert that was never told.
    project.append("inbox/a.csv", row(9100, "x/seen", "home") + &row(9200, "x/seen", "abroad") + &key_row(9002));
    project.append("inbox/a.csv", key_row(4));
    project.ok("run --once");
    assert_eq!(told(&hook), ["e1", "e9000", "e9200"]);
}

#[test]
fn a_wait_from_the_history_is_told_only_if_it_runs_out_later() {
    let hook = Server::start();
    let project = hearing(&hook, "kept", "");
    project.write("inbox/a.csv", export([1, 9000]));
    project.ok("run --once");
    let rules = "{name: kept, detection: {s: {action: api-key/created}, condition: s}, not_followed_by: {rule: gone, timespan: 1h}}
---
{name: gone, detection: {s: {action: api-key/deleted}, condition: s}}";
    project.write("rules/kept.yml", rules);
    project.append("inbox/a.csv", row(20_000, "x/seen", "later"));
    project.ok("run --once");
    assert_eq!((backlog(&project, "kept"), told(&hook)), (vec!["e1".to_owned()], vec!["e9000".to_owned()]));
}

#[test]
fn learning_holds_up_no_live_alert_and_goes_on_after_a_kill() {
    const RECORDS: u32 = 60_000;
    let hook = Server::start();
    let project = hearing(&hook, "key, seen", "");
    let name = |id| if id % 1000 == 0 { "marked" } else { "plain" };
    project.write("inbox/a.csv", (0..RECORDS).fold(HEADER.to_owned(), |text, id| text + &row(id, "x/seen", name(id))));
    project.ok("run --once");

    project.write("rules/seen.yml", "detection: {s: {object_name: marked}, condition: s}");
    project.write("rules/new.yml", NEW_NAME);
    project.append("inbox/a.csv", key_row(RECORDS));
    let daemon = project.start();
    project.wait_for_alerts("key", 1);
    drop(daemon);

    project.ok("run --once");
    assert_eq!(backlog(&project, "seen").len(), RECORDS as usize / 1000);
    assert!(told(&hook).iter().all(|id| *id == format!("e{RECORDS}")));
    assert_eq!(project.json("status")[0]["catching_up"], serde_json::json!([]));
}

#[test]
fn an_idle_source_keeps_no_text_of_another_from_going() {
    let project = Project::new("retention: 5d\nsources: {exports: {folder: inbox}, idle: {folder: idle}}");
    project.write("rules/burst.yml", BURST);
    project.write("idle/a.csv", HEADER.to_owned() + &row(0, "x/seen", "long ago"));
    project.write("inbox/a.csv", export([1]) + &row(9_000_000, "x/seen", "much later"));
    project.ok("run --once");
    project.skip(TimeDelta::days(6));
    project.ok("run --once");
    assert!(!disk_holds(&project, "key 1"));
}

#[test]
fn copies_of_known_records_end_no_quiet_even_when_they_are_forgotten_or_share_an_id() {
    let seen = |id, hours: i64| format!("{id},x/seen,{},,,ana@example.com\n", ago(hours * 60).to_rfc3339());
    let records = [HEADER.to_owned(), seen("a", 3), seen("b", 2), seen("b", 1)].concat();
    for history in ["90d", "1d", "0s"] {
        let project =
            Project::new(&format!("history: {history}\nsources: {{s: {{folder: inbox, expect_within: 1d}}}}"));
        for copy in 1..=3 {
            project.write(&format!("inbox/{copy}.csv"), &records);
            project.run("run --once");
            project.skip(TimeDelta::days(2));
        }
        let told = || ["source-quiet", "source-recovered"].map(|rule| project.alerts(rule).len());
        assert_eq!(told(), [1, 0], "with a history of {history}");

        project.append("inbox/3.csv", seen("late", 4));
        project.run("run --once");
        assert_eq!(told(), [1, usize::from(history == "90d")], "with a history of {history}");
    }
}
