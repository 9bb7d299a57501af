//! Nothing in a folder goes unread without a word.

use std::fs::{self, File};
use std::os::unix::fs::{FileExt, symlink};

use chrono::TimeDelta;

use crate::support::{HEADER, KEY_CREATED, Project, assert_has, event_ids, export, key_row, row, text, wait_for};

fn summary(project: &Project, rule: &str) -> String {
    text(&project.wait_for_alerts(rule, 1)[0]["summary"])
}

#[test]
fn a_file_that_is_truncated_under_its_writer_is_read_past_the_zeros() {
    let project = Project::new("");
    project.write("inbox/log.csv", export([1]));
    let _daemon = project.start();
    let writer = File::options().write(true).open(project.path("inbox/log.csv")).unwrap();
    for (id, offset) in [(2, 3 << 20), (3, 70 << 20)] {
        project.wait_for_alerts("key", id as usize - 1);
        writer.set_len(0).unwrap();
        writer.write_all_at(key_row(id).as_bytes(), offset).unwrap();
    }
    assert_eq!(event_ids(&project.wait_for_alerts("*", 3)), ["e1", "e2", "e3"]);
}

#[test]
fn an_abandoned_file_makes_its_source_failing_until_it_is_gone() {
    let project = Project::new("");
    project.write("inbox/good.csv", export([1]));
    project.write("inbox/log.csv", "\0".repeat(5000) + &key_row(2));
    let _daemon = project.start();
    assert_has(&summary(&project, "source-failing"), &["log.csv", "no header"]);
    fs::remove_file(project.path("inbox/log.csv")).unwrap();
    project.wait_for_alerts("source-recovered", 1);
}

#[test]
fn a_linked_folder_is_read_once_whatever_loops_there_are_and_missed_when_it_goes() {
    let project = Project::new("");
    project.write("share/a.csv", export([1]));
    project.write("beside.csv", export([9]));
    for (target, link) in
        [("../share", "inbox/linked"), ("../share", "inbox/twin"), ("..", "inbox/up"), ("../inbox", "share/back")]
    {
        symlink(target, project.path(link)).unwrap();
    }
    let _daemon = project.start();
    project.wait_for_alerts("key", 1);
    project.append("share/a.csv", key_row(2));
    assert_eq!(event_ids(&project.wait_for_alerts("*", 2)), ["e1", "e2"]);
    assert_eq!(project.json("status")[0]["sources"][0]["records"], 2);
    assert_eq!(project.json("scan inbox").len(), 2);

    fs::rename(project.path("share"), project.path("away")).unwrap();
    assert_has(&summary(&project, "source-failing"), &["inbox/linked", "leads nowhere"]);
}

#[test]
fn other_files_that_hold_records_are_named_until_they_are_dealt_with() {
    let project = Project::new("");
    project.write("inbox/notes.txt", "The event-type is in the second column.");
    project.write("inbox/export.txt", export([1]));
    project.write("inbox/old.csv.xz", "packed");
    project.write("inbox/stalled.csv.part", export([2]));
    let _daemon = project.start();
    project.wait_for_alerts("source-warning", 1);
    project.skip_until(TimeDelta::seconds(10), "the download", || project.ok("status").contains("stalled.csv.part"));
    let status = project.ok("status");
    assert_has(&status, &["export.txt", "old.csv.xz"]);
    assert!(!status.contains("notes.txt"));

    fs::rename(project.path("inbox/export.txt"), project.path("inbox/export.csv")).unwrap();
    for name in ["inbox/old.csv.xz", "inbox/stalled.csv.part"] {
        fs::remove_file(project.path(name)).unwrap();
    }
    wait_for("the warning to end", || project.ok("status").contains("Nothing needs attention"));
    assert_eq!((project.alerts("key").len(), project.alerts("source-warning").len()), (1, 1));
}

#[test]
fn patterns_that_let_in_no_file_are_reported() {
    let project = Project::new("sources: {exports: {folder: inbox, include: ['evnets-*.csv']}}");
    project.write("inbox/events-1.csv", export([1]));
    let _daemon = project.start();
    assert_has(&summary(&project, "source-warning"), &["events-1.csv", "`include`"]);
}

#[test]
fn each_new_failure_of_a_name_is_reported_and_none_again_after_a_restart() {
    const SIGN_IN: &str = "<html>\n<title>Sign in</title>\n</html>\n";
    let project = Project::new("");
    let daemon = project.start();
    for (count, page) in [(1, SIGN_IN), (2, r#"{"status":401}"#), (3, SIGN_IN)] {
        project.write("inbox/export.csv", export([count]));
        project.wait_for_alerts("key", count as usize);
        project.write("inbox/export.csv", page);
        project.wait_for_alerts("record-rejected", count as usize);
    }
    project.write("inbox/export.csv", "<html>Down for maintenance</html>");
    project.wait_for_alerts("record-rejected", 4);
    daemon.stop();
    project.ok("run --once");
}

#[test]
fn idle_files_are_closed() {
    let project = Project::new("");
    project.write("inbox/a.csv", export([1]));
    let daemon = project.start();
    project.wait_for_alerts("key", 1);
    project.skip_until(TimeDelta::seconds(2), "the file to be closed", || {
        let mut open = fs::read_dir(format!("/proc/{}/fd", daemon.pid().as_raw_pid())).unwrap().flatten();
        !open.any(|handle| handle.path().read_link().is_ok_and(|file| file.ends_with("a.csv")))
    });
}

#[test]
fn a_folder_that_is_emptied_is_reported_and_does_not_fail() {
    let project = Project::new("");
    project.write("inbox/a.csv", export([1]));
    let _daemon = project.start();
    project.wait_for_alerts("key", 1);
    fs::remove_file(project.path("inbox/a.csv")).unwrap();
    assert_has(&summary(&project, "source-warning"), &["inbox", "lost all its files"]);
    assert_has(&project.ok("status"), &["Nothing needs attention"]);
}

/// An unmount brings an older folder into view, as turning this link does.
#[test]
fn an_empty_mount_point_in_place_of_the_files_is_a_failure() {
    let project = Project::new("sources: {exports: {folder: mount}}");
    let show = |folder| {
        symlink(folder, project.path("next")).unwrap();
        fs::rename(project.path("next"), project.path("mount")).unwrap();
    };
    project.write("share/a.csv", export([1]));
    project.skip(TimeDelta::hours(1));
    show("share");
    let _daemon = project.start();
    project.wait_for_alerts("key", 1);
    show("inbox");
    assert_has(&summary(&project, "source-failing"), &["mount it again"]);
    show("share");
    project.wait_for_alerts("source-recovered", 1);
    assert_eq!(project.json("status")[0]["sources"][0]["records"], 1);
}

#[test]
fn a_folder_that_the_sandbox_hides_says_so() {
    let mut project = Project::new("sources: {exports: {folder: link/exports}}");
    symlink("/home/nobody-of-this-name", project.path("link")).unwrap();
    assert!(!project.run("run --once").expect(1).stderr.contains("sandbox"));
    project.env.push(("INVOCATION_ID", "1".to_owned()));
    let daemon = project.start();
    daemon.wait_for_log("BindReadOnlyPaths=");
    assert_has(&daemon.log(), &["sandbox hides /home", "/home/nobody-of-this-name/exports"]);
}

#[test]
fn a_change_in_the_middle_of_a_long_growing_file_is_found_by_the_full_check() {
    let project = Project::new("");
    let filler = row(0, "a/b", &"x".repeat(100_000)).repeat(25);
    project.write("inbox/log.csv", [&export([1]), &filler, &key_row(2), &filler].map(String::as_str).concat());
    let daemon = project.start();
    project.wait_for_alerts("key", 2);
    project.append("inbox/log.csv", key_row(3));
    project.wait_for_alerts("key", 3);

    // Both changes have to be seen as one.
    rustix::process::kill_process(daemon.pid(), rustix::process::Signal::STOP).unwrap();
    let file = File::options().write(true).open(project.path("inbox/log.csv")).unwrap();
    file.write_all_at(key_row(4).as_bytes(), (export([1]).len() + filler.len()) as u64).unwrap();
    project.append("inbox/log.csv", key_row(5));
    rustix::process::kill_process(daemon.pid(), rustix::process::Signal::CONT).unwrap();
    wait_for("the appended row", || project.alerts("key").len() >= 4);
    project.skip_until(TimeDelta::minutes(1), "the changed row", || project.alerts("key").len() == 5);
}

#[test]
fn a_copy_that_stalls_within_a_record_is_not_judged_before_its_rest() {
    let project = Project::new("");
    project.write("rules/two.yml", "correlation: {type: event_count, rules: [key], timespan: 1m, condition: {gte: 2}}");
    let whole = export([4, 3, 2, 1]);
    let (first, rest) = whole.split_at(export([4, 3]).len() + 10);
    let _daemon = project.start();
    project.append("inbox/a.csv", first);
    project.wait_for_alerts("key", 2);
    for _ in 0..20 {
        project.skip(TimeDelta::seconds(1));
        assert!(project.alerts("two").is_empty());
    }
    project.append("inbox/a.csv", rest);
    let scanned = project.json("scan inbox --rules rules");
    wait_for("the alerts of scan", || project.alerts("*") == scanned);
}

#[test]
fn quotes_with_backslashes_and_local_times_are_read_right() {
    let project = Project::new("sources: {exports: {folder: inbox, timezone: America/Los_Angeles}}");
    let rows = [r#"4/13/2026 10:30 PM,"Top \"VIP\" buyers""#, "2026-04-15T10:00:00Z,x"];
    let rows: String = rows.iter().enumerate().map(|(id, row)| format!("e{id},{KEY_CREATED},{row},,\n")).collect();
    project.write("inbox/a.csv", HEADER.to_owned() + &rows);
    let _daemon = project.start();
    let alerts = project.wait_for_alerts("*", 2);
    assert_eq!(alerts[0]["events"][0]["object_name"], r#"Top "VIP" buyers"#);
    assert_eq!(
        [text(&alerts[0]["at"]), text(&alerts[1]["at"])],
        ["2026-04-14T05:30:00.000Z", "2026-04-15T10:00:00.000Z"]
    );

    assert_eq!(project.json("scan --source exports"), alerts);
    assert_eq!(project.json("scan inbox --timezone America/Los_Angeles"), alerts);
    assert_has(&project.ok("explain key inbox --event e0 --timezone Asia/Tokyo"), &["2026-04-13T13:30"]);
    assert_has(&project.run("coverage inbox --timezone Europe/Berlni").expect(2).stderr, &["Europe/Berlin"]);
}
