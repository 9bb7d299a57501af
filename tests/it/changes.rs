//! State follows what it is about through edits of sources, rules and silences, and steps of the clock.

use std::fs;

use chrono::TimeDelta;

use crate::support::amperity::{Amperity, ago};
use crate::support::http::{self, Server};
use crate::support::{HEADER, KEY_CREATED, Project, assert_has, event_ids, export, key_row, row, text, wait_for};

const BURST: &str =
    "correlation: {type: event_count, rules: [key], group-by: [actor], timespan: 1h, condition: {gte: 10}}
summary: '{{ actor }} made {{ count }} keys, first {{ object_name }}'";
const KEPT: &str = "
{name: kept, detection: {s: {action: grant}, condition: s}, not_followed_by: {rule: revoke, timespan: 1h}}
---
{name: revoke, detection: {s: {action: revoke}, condition: s}}";

fn hearing_bursts(hook: &Server, more: &str) -> Project {
    let audience =
        format!("webhook: {{h: {{url: '{}'}}}}, subscribe: {{rules: [burst]}}, group_interval: 0s", hook.url);
    let project = Project::new(&format!("{more}\naudiences: {{team: {{{audience}}}}}"));
    project.write("rules/burst.yml", BURST);
    project
}

/// Waits until all that the folder holds has been judged, which a reject shows by being announced.
fn wait_for_judgement(project: &Project) {
    let before = project.alerts("record-rejected").len();
    project.write(&format!("inbox/reject-{before}.csv"), format!("{HEADER}nonsense\n"));
    project.wait_for_alerts("record-rejected", before + 1);
}

fn state_holds(project: &Project, words: &str) -> bool {
    let db = rusqlite::Connection::open(project.path("state.db")).unwrap();
    db.query_row("SELECT count(*) > 0 FROM block_data WHERE instr(data, CAST(? AS BLOB))", [words], |row| row.get(0))
        .unwrap()
}

#[test]
fn what_joins_a_silenced_alert_after_the_silence_is_told_even_if_the_clock_goes_back() {
    let hook = Server::start();
    let project = hearing_bursts(&hook, "");
    let _daemon = project.start();
    hook.accepted.take::<1>();
    let id = project.ok("silence add --rule burst --for 2h --reason test");
    project.write("inbox/a.csv", export(0..10));
    assert_eq!(project.wait_for_alerts("burst", 1)[0]["silenced"], true);
    project.ok(&format!("silence remove {id}"));
    project.set_clock_by(-TimeDelta::hours(1));
    project.write("inbox/b.csv", export(10..510));
    let [alert] = &hook.accepted.take::<1>()[0].alerts()[..] else { panic!("one alert is expected") };
    assert!(alert["count"] == 510 && alert.get("silenced").is_none());
}

#[test]
fn a_silence_must_cover_all_of_an_alerts_events_and_several_may_share_that() {
    let hook = Server::start();
    let project = hearing_bursts(&hook, "");
    let _daemon = project.start();
    hook.accepted.take::<1>();
    project.ok("silence add --rule burst --where object_name=key* --for 2h --reason test");
    project.ok("silence add --rule burst --where object_name=other --for 2h --reason test");
    let of_bo = (export(200..210) + &row(210, KEY_CREATED, "other")).replace("ana@", "bo@");
    project.write("inbox/a.csv", export(0..150) + &row(150, KEY_CREATED, "stolen") + &of_bo);
    assert_eq!(event_ids(&hook.accepted.take::<1>()[0].alerts()), ["e0"]);
    assert_eq!(project.alerts("burst")[1]["silenced"], true);
}

#[test]
fn what_joins_the_alert_of_a_disabled_link_is_told_once_it_is_enabled() {
    let hook = Server::start();
    let project = hearing_bursts(&hook, "disable: [burst]");
    project.write(
        "rules/chain.yml",
        "correlation: {type: event_count, rules: [burst], timespan: 1d, condition: {gte: 2}}",
    );
    project.write("inbox/a.csv", export(0..10));
    let daemon = project.start();
    hook.accepted.take::<1>();
    wait_for_judgement(&project);
    let config = fs::read_to_string(project.path("auditbell.yaml")).unwrap();
    project.write("auditbell.yaml", config.replace("disable: [burst]", ""));
    daemon.wait_for_log("reloaded");
    project.append("inbox/a.csv", key_row(10));
    assert_eq!(hook.accepted.take::<1>()[0].alerts()[0]["count"], 11);
}

#[test]
fn a_wait_follows_its_source_through_a_rename_and_a_move() {
    for sources in ["renamed: {folder: inbox}", "exports: {folder: moved}", "other: {folder: moved}"] {
        let project = Project::new("");
        project.write("rules/kept.yml", KEPT);
        project.write("inbox/a.csv", export([0]) + &row(1, "x/grant", "x"));
        project.write("moved/a.csv", HEADER);
        let daemon = project.start();
        project.wait_for_alerts("key", 1);
        project.configure(&format!("sources: {{{sources}}}"));
        daemon.wait_for_log("reloaded");
        ["inbox", "moved"].iter().for_each(|folder| project.append(&format!("{folder}/a.csv"), key_row(4000)));
        assert_eq!(event_ids(&project.wait_for_alerts("kept", 1)), ["e1"], "{sources}");
    }
}

#[test]
fn a_renamed_api_source_goes_on_where_it_was() {
    let api = Amperity::start();
    let project = Project::new(&format!("sources: {{live: {}}}", api.source("since: 3h")));
    project.ok("run --once");
    api.add("while-it-was-down", ago(0));
    project.skip(TimeDelta::hours(4));
    project.configure(&format!("sources: {{tenant: {}}}", api.source("since: 3h")));
    let _daemon = project.start();
    project.wait_for_alerts("key", 1);
    assert_has(&text(&project.wait_for_alerts("source-changed", 1)[0]["summary"]), &["live", "now called tenant"]);
}

#[test]
fn a_deleted_rules_waits_go_with_their_text_and_do_not_come_back() {
    let project = Project::new("retention: 1m");
    project.write("rules/kept.yml", KEPT);
    project.write("inbox/a.csv", export([0]) + &row(1, "x/grant", "a secret name"));
    let daemon = project.start();
    project.skip_until(TimeDelta::minutes(2), "pruning", || {
        state_holds(&project, "secret name") && !state_holds(&project, "key 0")
    });
    fs::remove_file(project.path("rules/kept.yml")).unwrap();
    project.skip_until(TimeDelta::minutes(2), "the text to go", || !state_holds(&project, "secret name"));

    project.append("inbox/a.csv", row(2, "x/revoke", "x") + &key_row(3));
    project.wait_for_alerts("key", 1);
    project.configure("");
    project.write("rules/kept.yml", KEPT);
    daemon.reload();
    project.append("inbox/a.csv", key_row(4000));
    wait_for_judgement(&project);
    assert!(project.alerts("kept").is_empty());
}

#[test]
fn another_tenants_clock_runs_out_no_wait_and_the_old_ones_does_when_it_is_back() {
    let api = Amperity::start();
    api.add("made", ago(30));
    let source = api.source("since: 1h, lookback: 1s");
    let project = Project::new(&format!("sources: {{live: {source}, exports: {{folder: inbox}}}}"));
    project.write("rules/kept.yml", KEPT.replace("grant", "api-key/created"));
    project.ok("run --once");

    let other = Server::start();
    other.always(200, r#"{"data": []}"#);
    let moved = format!("{{amperity: {{url: '{}', tenant: other, token: x, since: 1h, lookback: 1s}}}}", other.url);
    project.configure(&format!("sources: {{live: {moved}, exports: {{folder: inbox}}}}"));
    project.skip(TimeDelta::minutes(45));
    let daemon = project.start();
    wait_for_judgement(&project);
    assert!(project.alerts("kept").is_empty() && !other.seen().is_empty());

    project.configure(&format!("sources: {{live: {source}}}"));
    assert_eq!(event_ids(&project.wait_for_alerts("kept", 1)), ["made"]);
    drop(daemon);
    other.accepted.take_all();
}

#[test]
fn a_newest_first_export_that_is_copied_in_slowly_gives_the_alerts_of_scan() {
    let project = Project::new("");
    project.write(
        "rules/new.yml",
        "detection: {s: {action: created}, condition: s}\nfirst_seen: {field: origin_ip, learn: 30s}",
    );
    project.write("rules/kept.yml", KEPT);
    let daemon = project.start();
    daemon.wait_for_log("nothing new");
    project.write("inbox/a.csv", HEADER);
    // The first twenty use all the addresses, and only the last brings a new one.
    let address = |id: u32| if id == 99 { 99 } else { id % 20 };
    for (done, chunk) in (0..100).rev().collect::<Vec<_>>().chunks(10).enumerate() {
        let rows = chunk.iter().map(|id| key_row(*id).replace("100.7", &format!("100.{}", address(*id))));
        project.append("inbox/a.csv", rows.collect::<String>());
        wait_for("the rows", || project.json("status")[0]["sources"][0]["records"] == 10 * (done + 1));
        if done == 6 {
            daemon.reload();
        }
    }
    assert_eq!(event_ids(&project.wait_for_alerts("new", 1)), ["e99"]);
    let scanned = project.json("scan inbox");
    assert_eq!(project.alerts("new"), scanned.into_iter().filter(|alert| alert["rule"] == "new").collect::<Vec<_>>());
}

#[test]
fn hits_and_waits_from_before_an_edit_count_only_if_they_still_pass() {
    let project = Project::new("");
    project.write("rules/burst.yml", BURST);
    project.write("rules/kept.yml", KEPT);
    let grants = row(10, "x/grant", "routine") + &row(11, "x/grant", "x") + &row(12, "x/revoke", "a mistake");
    project.write("inbox/a.csv", export(0..9) + &grants);
    let daemon = project.start();
    wait_for_judgement(&project);
    project.write(
        "rules/f.yml",
        "filter: {rules: [key, kept, revoke], s: {object_name: [key 0, routine, a mistake]}, condition: not s}",
    );
    daemon.wait_for_log("reloaded");
    project.append("inbox/a.csv", key_row(13) + &row(9000, "x/y", "x"));
    assert_eq!(event_ids(&project.wait_for_alerts("kept", 1)), ["e11"]);
    assert!(project.alerts("burst").is_empty());
}

#[test]
fn an_open_window_keeps_its_events_whole_past_retention() {
    let hook = Server::start();
    let project = hearing_bursts(&hook, "retention: 1m");
    project.write("rules/seen.yml", "detection: {s: {action: seen}, condition: s}");
    project.write("inbox/a.csv", export(0..9) + &row(99, "x/seen", "passing"));
    let _daemon = project.start();
    hook.accepted.take::<1>();
    project.wait_for_alerts("seen", 1);
    project.skip_until(TimeDelta::minutes(2), "pruning", || !state_holds(&project, "passing"));
    project.append("inbox/a.csv", key_row(9));
    assert_eq!(hook.accepted.take::<1>()[0].alerts()[0]["summary"], "ana@example.com made 10 keys, first key 0");

    project.append("inbox/a.csv", key_row(9000) + &row(200_000, "x/seen", "later"));
    project.wait_for_alerts("seen", 1);
    project.skip_until(TimeDelta::minutes(2), "the window to close", || !state_holds(&project, "ana@"));
}

#[test]
fn every_setting_that_could_cut_somebody_out_raises_an_event_that_says_what_changed() {
    let (api, other_api, monitor) = (Amperity::start(), Amperity::start(), http::unused_address());
    let config = format!(
        "sources: {{live: {}, exports: {{folder: inbox, expect_within: 8d}}}}\ntimezone: UTC\nretention: 400d\n\
         heartbeat: {{url: 'http://{monitor}/a', every: 5m}}\nlists: {{admins: [a]}}",
        api.source("since: 1h")
    );
    let project = Project::new(&config);
    project.write("rules/late.yml", "detection: {s: {business_hours: false, actor|expand: '%admins%'}, condition: s}");
    let _daemon = project.start();
    let url = |api: &Amperity| api.source("").split('\'').nth(1).unwrap().to_owned();
    let edits = [
        (url(&api), url(&other_api), "source-changed", "`url` was http://127.0.0.1"),
        ("poll: 100ms".into(), "poll: 90d".into(), "source-changed", "`poll` was 100ms, and is now 90d"),
        (", expect_within: 8d".into(), String::new(), "source-changed", "`expect_within` was 8d, and is now not set"),
        ("every: 5m".into(), "every: 1d".into(), "config-changed", "is now every 1d"),
        ("/a'".into(), "/b'".into(), "config-changed", "`heartbeat` was every 1d"),
        ("400d".into(), "2d".into(), "config-changed", "`retention` was 400d, and is now 2d"),
        ("UTC".into(), "Europe/Berlin".into(), "rule-changed", "late was updated: `timezone` changed"),
        ("[a]".into(), "[b]".into(), "rule-changed", "late was updated: the list admins changed"),
    ];
    let mut config = config;
    for (before, after, rule, words) in edits {
        let earlier = project.alerts(rule).len();
        config = config.replace(&before, &after);
        project.configure(&config);
        assert_has(&text(&project.wait_for_alerts(rule, earlier + 1)[earlier]["summary"]), &[words]);
    }
    assert_eq!(project.alerts("*").len(), 8);
}

#[test]
fn the_daemon_is_unhealthy_while_a_rejected_edit_stands() {
    let listen = http::unused_address();
    let project = Project::new(&format!("listen: {listen}"));
    let _daemon = project.start();
    project.append("auditbell.yaml", "nonsense: 1");
    wait_for("the fault", || http::get(&listen, "/healthz") == (503, "the last reload was rejected\n".to_owned()));
    project.run("status --check").expect(1);
    project.configure(&format!("listen: {listen}"));
    wait_for("health", || http::get(&listen, "/healthz").0 == 200);
    project.ok("status --check");
}

#[test]
fn a_source_falls_quiet_on_time_after_the_clock_was_set_back() {
    let project = Project::new("sources: {exports: {folder: inbox, expect_within: 1h}}");
    project.set_clock_by(TimeDelta::days(365));
    let _daemon = project.start();
    project.set_clock_by(-TimeDelta::days(365));
    let this_year = chrono::Utc::now() + TimeDelta::days(1);
    wait_for("the step to be seen", || {
        text(&project.json("status")[0]["sources"][0]["last_activity"]) < this_year.to_rfc3339()
    });
    project.skip(TimeDelta::minutes(61));
    project.wait_for_alerts("source-quiet", 1);
}
