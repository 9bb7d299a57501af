//! The daemon on a folder.

use std::fs;

use crate::support::{HEADER, KEY_CREATED, Project, assert_has, event_ids, export, key_row, row, text, wait_for};

const CONSOLE: &str = "audiences: {team: {console: true, group_interval: 0s}}";

#[test]
fn new_files_and_appended_rows_alert_once_across_overlaps_and_restarts() {
    let project = Project::new(CONSOLE);
    project.write("inbox/monday.csv", export([2, 1]));
    let daemon = project.start();
    project.wait_for_alerts("key", 2);
    project.append("inbox/monday.csv", key_row(3));
    wait_for("the third alert on the console", || daemon.stdout().contains("made key 3"));
    // It shares its header and first row with the other.
    project.write("inbox/week/tuesday.CSV", export([2, 4, 1]));
    project.wait_for_alerts("key", 4);
    project.wait_until_all_is_sent();
    assert_eq!(daemon.stdout().matches(" made key ").count(), 4);
    daemon.stop();

    let daemon = project.start();
    daemon.wait_for_log("nothing new since the last run; to see the 5 earlier alerts: auditbell alerts");
    assert_eq!(daemon.stdout(), "");
    assert_eq!(event_ids(&project.alerts("key")), ["e1", "e2", "e3", "e4"]);
}

#[test]
fn a_tiny_export_alerts_and_an_empty_file_makes_no_noise() {
    let project = Project::new("");
    project.write("inbox/tiny.csv", format!("event-type,happened-at\n{KEY_CREATED},1776074400"));
    for (name, content) in
        [("empty.csv", ""), ("header.csv", HEADER), ("blank.csv", "\n\n"), ("none.json", "[]"), ("notes.txt", "hello")]
    {
        project.write(&format!("inbox/{name}"), content);
    }
    project.ok("run --once");
    assert!(matches!(&project.alerts("*")[..], [only] if only["rule"] == "key"));
}

#[test]
fn a_truncated_file_that_grows_again_gives_each_new_row_once() {
    let project = Project::new("");
    project.write("inbox/log.csv", export([1, 2]));
    let _daemon = project.start();
    project.wait_for_alerts("key", 2);
    fs::write(project.path("inbox/log.csv"), "").unwrap();
    project.append("inbox/log.csv", export([2, 3, 4, 5]));
    assert_eq!(event_ids(&project.wait_for_alerts("*", 5)), ["e1", "e2", "e3", "e4", "e5"]);
}

#[test]
fn a_last_row_is_read_once_the_file_is_still_and_a_half_written_one_waits() {
    let project = Project::new("");
    let broken_line = row(2, KEY_CREATED, "two\nlines");
    let (first, second) = broken_line.split_at(broken_line.find("lines").unwrap());
    project.write("inbox/half.csv", format!("{HEADER}{first}"));
    project.write("inbox/unended.csv", export([1]).trim_end());
    let _daemon = project.start();
    assert_eq!(event_ids(&project.wait_for_alerts("*", 1)), ["e1"]);

    project.append("inbox/unended.csv", "\n".to_owned() + &key_row(3));
    project.append("inbox/half.csv", second);
    assert_eq!(project.wait_for_alerts("*", 3)[1]["events"][0]["object_name"], "two\nlines");
}

#[test]
fn a_file_renamed_out_of_the_pattern_is_read_to_its_end_even_while_stopped() {
    let project = Project::new("sources: {exports: {folder: inbox, include: ['events-*.csv']}}");
    project.write("inbox/events-1.csv", export([1]));
    project.write("inbox/other.csv", export([9]));
    project.ok("run --once");
    project.append("inbox/events-1.csv", key_row(2));
    fs::rename(project.path("inbox/events-1.csv"), project.path("inbox/done.bak")).unwrap();
    project.ok("run --once");
    assert_eq!(event_ids(&project.alerts("*")), ["e1", "e2"]);
}

#[test]
fn a_folder_that_is_missing_at_first_and_then_replaced_is_followed() {
    let project = Project::new("sources: {exports: {folder: later}}");
    let _daemon = project.start();
    assert_has(
        &text(&project.wait_for_alerts("source-failing", 1)[0]["summary"]),
        &["exports", "later", "No such file"],
    );
    project.write("later/a.csv", export([1]));
    project.wait_for_alerts("source-recovered", 1);

    project.write("new/a.csv", export([2]));
    fs::rename(project.path("later"), project.path("old")).unwrap();
    fs::rename(project.path("new"), project.path("later")).unwrap();
    project.wait_for_alerts("key", 2);
    project.append("later/a.csv", key_row(3));
    project.wait_for_alerts("key", 3);
}

/// A write to a link's target raises no event in the folder, just as one from another machine.
#[test]
fn a_change_that_raises_no_event_is_found_and_an_unreadable_file_is_reported() {
    let project = Project::new("");
    project.write("inbox/good.csv", export([1]));
    std::os::unix::fs::symlink(project.path("share/log.csv"), project.path("inbox/log.csv")).unwrap();
    let _daemon = project.start();
    assert_has(&text(&project.wait_for_alerts("source-failing", 1)[0]["summary"]), &["log.csv"]);
    assert_eq!(project.alerts("key").len(), 1);

    project.write("share/log.csv", export([2]));
    project.wait_for_alerts("source-recovered", 1);
    project.append("share/log.csv", key_row(3));
    project.wait_for_alerts("key", 3);
}

#[test]
fn a_files_rejects_are_kept_and_raise_one_event() {
    let project = Project::new("");
    project.write("inbox/a.csv", [export([1]), "e2,a/b,soon,,,\n".into(), "nonsense\n".into(), key_row(4)].concat());
    assert_has(
        &project.run("run --once").expect(1).stderr,
        &["inbox/a.csv:3: `soon` is not a date", "inbox/a.csv:4: the row has 1 cell"],
    );
    assert_eq!(event_ids(&project.alerts("key")), ["e1", "e4"]);

    project.append("inbox/a.csv", key_row(5));
    project.ok("run --once");
    assert_has(
        &text(&project.wait_for_alerts("record-rejected", 1)[0]["summary"]),
        &["inbox/a.csv", "2 rejected records", "Line 3"],
    );
    let status = &project.json("status")[0];
    assert_eq!((&status["sources"][0]["rejected"], &status["latest_rejects"][1]["line"]), (&2.into(), &4.into()));
}

#[test]
fn thousands_of_rejects_are_all_counted_and_only_some_kept() {
    let project = Project::new("");
    project.write("inbox/a.csv", export([1]) + &"nonsense\n".repeat(3000) + &key_row(2));
    assert!(project.run("run --once").expect(1).stderr.lines().count() < 30);
    assert_eq!(project.alerts("key").len(), 2);
    assert_has(&text(&project.wait_for_alerts("record-rejected", 1)[0]["summary"]), &["3,000 rejected records"]);
}

#[test]
fn ambiguous_dates_are_read_once_the_config_says_how() {
    let project = Project::new("");
    project.write("inbox/a.csv", format!("{HEADER}e1,{KEY_CREATED},3/4/2026 10:00,x,,\n"));
    assert_has(&project.run("run --once").expect(1).stderr, &["a.csv:2", "date_order"]);
    project.configure("sources: {exports: {folder: inbox, date_order: day-first}}");
    project.ok("run --once");
    assert_eq!(project.alerts("key")[0]["at"], "2026-04-03T10:00:00.000Z");
}

#[test]
fn a_quiet_source_is_reported_however_often_the_daemon_restarts() {
    let project = Project::new("sources: {exports: {folder: inbox, expect_within: 2s}}");
    wait_for("source/quiet", || {
        project.ok("run --once");
        !project.alerts("source-quiet").is_empty()
    });
    project.ok("run --once");
    project.write("inbox/a.csv", export([1]));
    project.ok("run --once");
    assert_eq!((project.alerts("source-quiet").len(), project.alerts("source-recovered").len()), (1, 1));
}
