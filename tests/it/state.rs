//! The state file: damage, versions, locking, a full disk, and retention.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use rustix::process::{Resource, Rlimit, prlimit};

use crate::support::http::{self, Server};
use crate::support::{Project, REPOSITORY, assert_has, event_ids, export, key_row, wait_for};

#[test]
fn a_damaged_or_newer_file_is_refused_with_the_way_back_and_left_as_it_is() {
    let project = Project::new("audiences: {team: {console: true}}");
    project.write("inbox/a.csv", export(0..300));
    project.ok("run --once");
    let sound = fs::read(project.path("state.db")).unwrap();
    let overwritten = |at: usize, bytes: &[u8]| [&sound[..at], bytes, &sound[at + bytes.len()..]].concat();
    for (content, words) in [
        (b"not a database at all".to_vec(), "is damaged"),
        (Vec::new(), "is damaged"),
        (sound[..sound.len() / 2].to_vec(), "is damaged"),
        (overwritten(sound.len() - 4096, &[0xff; 4096]), "is damaged"),
        (overwritten(60, &99_u32.to_be_bytes()), "from a newer auditbell"),
    ] {
        project.write("state.db", &content);
        let output = project.run("run --once").expect(2);
        assert_has(&output.stderr, &["state.db", words, "backup"]);
        assert!(output.stdout.is_empty() && fs::read(project.path("state.db")).unwrap() == content);
    }
}

/// `format-1.sql` is a dump of a state file of the first release. It is never made anew.
#[test]
fn a_file_of_the_first_format_opens_whole() {
    let project = Project::new("audiences: {team: {console: true}}");
    project.write(
        "rules/burst.yml",
        "correlation: {type: event_count, rules: [key], group-by: [actor], timespan: 10m, condition: {gte: 3}}",
    );
    let dump = fs::read_to_string(format!("{REPOSITORY}/tests/fixtures/format-1.sql")).unwrap();
    rusqlite::Connection::open(project.path("state.db")).unwrap().execute_batch(&dump).unwrap();

    // The file ages, so retention must not reach it.
    project.append("auditbell.yaml", "retention: 99y");
    project.write("inbox/a.csv", export([1, 3]));
    let printed = project.ok("run --once");
    assert_has(&printed, &["made key 2", "made key 3", "[MEDIUM] burst"]);
    assert!(!printed.contains("made key 1") && !printed.contains("audience/"), "{printed}");
    assert_eq!(event_ids(&project.alerts("key")), ["e1", "e2", "e3"]);
}

#[test]
fn the_file_is_private_has_one_daemon_and_is_never_created_by_a_listing() {
    let project = Project::new("state: deep/state.db");
    assert_has(&project.run("alerts").expect(2).stderr, &["no state file", "auditbell run"]);
    assert!(!project.path("deep").exists());

    let daemon = project.start();
    for entry in fs::read_dir(project.path("deep")).unwrap() {
        assert_eq!(entry.unwrap().metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }
    assert_has(&project.run("run --once").expect(2).stderr, &["another auditbell is already running"]);
    assert_eq!(project.json("status")[0]["running"], true);
    daemon.stop();
    assert_eq!(project.json("status")[0]["running"], false);
}

#[test]
fn a_store_that_cannot_write_and_then_can_loses_nothing() {
    let (hook, listen) = (Server::start(), http::unused_address());
    let project = Project::new(&format!(
        "listen: {listen}\naudiences: {{team: {{webhook: {{h: {{url: '{}'}}}}, group_interval: 0s}}}}",
        hook.url
    ));
    project.write("inbox/a.csv", export([1]));
    let daemon = project.start();
    hook.accepted.take::<2>();
    project.wait_until_all_is_sent();

    // The log of SQLite cannot grow past this, but the daemon's own, far shorter, can.
    let limit = |bytes| prlimit(Some(daemon.pid()), Resource::Fsize, Rlimit { current: bytes, maximum: None }).unwrap();
    limit(Some(4000));
    project.append("inbox/a.csv", key_row(2));
    project.write("inbox/b.csv", export([3]));
    daemon.wait_for_log("cannot write the state file");
    assert_eq!(http::get(&listen, "/healthz"), (503, "the state file cannot be written\n".to_owned()));
    assert_eq!((project.alerts("key").len(), hook.seen().len()), (1, 2));

    limit(None);
    assert_eq!(event_ids(&hook.accepted.take::<1>()[0].alerts()), ["e2", "e3"]);
    wait_for("health", || http::get(&listen, "/healthz").0 == 200);
    assert_eq!(daemon.stop().matches("source exports: cannot write").count(), 1);
}

#[test]
fn retention_removes_the_text_and_an_old_export_still_does_not_alert_again() {
    let hook = Server::start();
    let project = Project::new(&format!(
        "retention: 1s\naudiences: {{team: {{webhook: {{h: {{url: '{}'}}}}, subscribe: {{rules: [key]}}}}}}",
        hook.url
    ));
    project.write(
        "rules/burst.yml",
        "correlation: {type: event_count, rules: [key], group-by: [actor], timespan: 10m, condition: {gte: 2}}",
    );
    project.write("inbox/a.csv", export([1, 2]));
    hook.always(500, "");
    let run_until_pruned = |rule| {
        wait_for("pruning", || {
            project.run("run --once");
            project.alerts(rule).is_empty()
        });
    };
    run_until_pruned("burst");
    assert_eq!(project.alerts("key").len(), 2, "an alert that is still owed stays");

    hook.always(200, "");
    run_until_pruned("*");
    assert!(hook.accepted.take_all().iter().any(|request| event_ids(&request.alerts()) == ["e1", "e2"]));
    project.write("inbox/again.csv", export([2, 1]));
    project.ok("run --once");
    assert!(project.alerts("*").is_empty());
    assert!(!String::from_utf8_lossy(&fs::read(project.path("state.db")).unwrap()).contains("ana@example.com"));
}

#[test]
fn commands_work_while_the_daemon_writes() {
    let project = Project::new("");
    let _daemon = project.start();
    project.write("inbox/a.csv", export(0..20_000));
    wait_for("the whole file", || {
        project.ok("silence add --rule none --for 1m --reason test");
        project.ok("outbox retry");
        project.json("status")[0]["sources"][0]["records"] == 20_000
    });
    assert_eq!(project.json("alerts --rule key --since 2026-04-13T15:33:19Z").len(), 1);
}

#[test]
fn a_file_that_is_replaced_under_the_daemon_makes_it_unhealthy() {
    let listen = http::unused_address();
    let project = Project::new(&format!("listen: {listen}"));
    let daemon = project.start();
    project.ok("backup copy.db");
    assert_has(&project.run("backup auditbell.yaml --force").expect(2).stderr, &["not an earlier backup"]);
    fs::rename(project.path("copy.db"), project.path("state.db")).unwrap();
    daemon.wait_for_log("replaced under the running daemon");
    assert_eq!(http::get(&listen, "/healthz").0, 503);
}
