//! Reading the past without telling: a folder's `since`, and the API's `learn`.

use std::process::Stdio;

use chrono::TimeDelta;
use serde_json::Value;

use crate::support::amperity::{Amperity, Range, ago};
use crate::support::{HEADER, KEY_CREATED, Project, assert_has, event_ids, export, text, wait_for};

const DAY: i64 = 24 * 60;

fn config(api: &Amperity, learn: &str) -> String {
    format!("sources: {{live: {}}}", api.source(&format!("since: 1h, learn: {learn}")))
}

/// The ranges before `since` that were answered, in order.
fn past_ranges(api: &Amperity) -> Vec<Range> {
    api.state().ranges.iter().filter(|range| range.start < ago(120)).cloned().collect()
}

fn source(project: &Project) -> Value {
    project.json("status")[0]["sources"][0].clone()
}

fn wait_for_event(project: &Project, id: &str) {
    wait_for(id, || event_ids(&project.alerts("key")).iter().any(|found| found == id));
}

#[test]
fn one_run_reads_the_present_then_the_past_backwards_and_a_longer_learn_only_the_rest() {
    let api = Amperity::start();
    for (id, minutes) in [("live", 30), ("a", 200), ("b", 201), ("c", 202), ("d", DAY + 200), ("e", 2 * DAY + 200)] {
        api.add(id, ago(minutes));
    }
    let project = Project::new(&config(&api, "2d"));
    project.ok("run --once");
    let (floor, day) = (api.state().ranges[0].start, TimeDelta::days(1));
    assert!(floor > ago(120));
    assert_eq!(past_ranges(&api), [floor - day..floor, floor - day * 2..floor - day]);
    assert_eq!(source(&project)["records"], 5);

    project.configure(&config(&api, "3d"));
    project.ok("run --once");
    project.ok("run --once");
    assert_eq!(past_ranges(&api).split_off(2), vec![floor - day * 3..floor - day * 2]);
    assert_eq!(source(&project)["records"], 6);
    assert_has(&project.ok("alerts --format json"), &["learn", "2d", "3d"]);
}

#[test]
fn a_live_alert_does_not_wait_for_the_past_and_a_kill_repeats_none_of_it() {
    let api = Amperity::start();
    api.add("recent", ago(200));
    api.add("old", ago(DAY + 200));
    api.state().hangs_before = Some(ago(DAY + 120));
    let project = Project::new(&config(&api, "2d"));
    let daemon = project.start();
    wait_for("a request that hangs", || api.state().hung > 0);
    api.add("live", ago(1));
    wait_for_event(&project, "live");
    assert_eq!(api.state().hung, 1, "the alert came only after the request had timed out");
    drop(daemon);

    api.state().hangs_before = None;
    let _daemon = project.start();
    wait_for_event(&project, "old");
    let ranges = past_ranges(&api);
    assert!(matches!(&ranges[..], [first, second] if first.start == second.end), "{ranges:?}");
}

#[test]
fn a_past_that_is_refused_is_a_warning_until_it_has_been_read() {
    let api = Amperity::start();
    api.add("old", ago(DAY + 200));
    api.state().keeps = Some(TimeDelta::hours(30));
    let project = Project::new(&config(&api, "2d"));
    let daemon = project.start();
    daemon.wait_for_log("cannot yet read the `learn` period");
    project.ok("status --check");
    project.skip(TimeDelta::minutes(10));
    assert_has(&text(&project.wait_for_alerts("source-warning", 1)[0]["summary"]), &["`learn`"]);
    drop(daemon);

    let _daemon = project.start();
    api.wait_for_a_poll();
    assert_has(&project.run("status --check").expect(1).stdout, &["too early", "shorten `learn`"]);
    assert_eq!(source(&project)["state"], "ok");
    api.state().keeps = None;
    project.skip_until(TimeDelta::minutes(1), "another try", || past_ranges(&api).len() > 1);
    wait_for_event(&project, "old");
    wait_for("the warning to end", || !project.ok("status").contains("`learn`"));
    assert_eq!(project.alerts("source-warning").len(), 1);
}

#[test]
fn the_past_ends_no_quiet() {
    let api = Amperity::start();
    api.add("old", ago(200));
    let watched = |learn| config(&api, learn).replace("{amperity:", "{expect_within: 1h, amperity:");
    let project = Project::new(&watched("0s"));
    project.ok("run --once");
    project.skip(TimeDelta::minutes(61));
    project.ok("run --once");
    project.configure(&watched("1d"));
    project.ok("run --once");
    let source = source(&project);
    assert_eq!((&source["records"], &source["state"]), (&1.into(), &"quiet".into()));
    assert!(project.alerts("source-recovered").is_empty());
}

#[test]
fn a_folder_with_since_reads_every_record_once() {
    let project = Project::new("sources: {exports: {folder: inbox, since: 2026-04-13T10:00:03Z}}");
    project.write("inbox/a.csv", export(1..3));
    project.write("inbox/b.csv", export(3..6));
    project.ok("run --once");
    project.configure("sources: {exports: {folder: inbox, since: 7d}}");
    assert!(!project.run("run --once").expect(0).stderr.contains("dropped"));
    assert_eq!(source(&project)["records"], 5);
    assert_has(&project.ok("alerts --format json"), &["since", "7d"]);
}

#[test]
fn rows_without_a_date_order_are_counted_and_stand_as_a_warning() {
    let project = Project::new("");
    let row = |id| format!("e{id},{KEY_CREATED},3/4/2026 10:00,x,,\n");
    project.write("inbox/a.csv", HEADER.to_owned() + &(0..50).map(row).collect::<String>());
    let daemon = project.start();
    project.wait_for_alerts("source-warning", 1);
    assert_has(&project.run("status --check").expect(1).stdout, &["50 rows unread in", "a.csv", "`date_order`"]);
    assert_has(&text(&project.wait_for_alerts("record-rejected", 1)[0]["summary"]), &["50 rejected records"]);
    drop(daemon);

    let daemon = project.start();
    project.append("inbox/a.csv", row(50));
    wait_for("the new count", || project.ok("status").contains("51 rows unread in"));
    assert_eq!(source(&project)["rejected"], 50);
    project.configure("sources: {exports: {folder: inbox, date_order: day-first}}");
    daemon.reload();
    wait_for("the warning to end", || project.run("status --check").code == Some(0));
    assert_eq!(source(&project)["records"], 51);
}

#[test]
fn one_run_reads_all_old_files_though_that_takes_several_looks() {
    let project = Project::new("sources: {exports: {folder: inbox, since: 7d}}");
    for file in 0..20 {
        project.write(&format!("inbox/{file}.csv"), export(file * 200..(file + 1) * 200));
    }
    let mut run = project.command(["run", "--once"]).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    project.skip_until(TimeDelta::seconds(10), "the run to end", || run.try_wait().unwrap().is_some());
    assert!(run.wait().unwrap().success());
    assert_eq!(source(&project)["records"], 4000);
}
