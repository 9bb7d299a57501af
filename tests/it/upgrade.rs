//! State files that the first release wrote.

use std::fs;
use std::process::Command;

use serde_json::Value;

use crate::support::smtp::Server;
use crate::support::{HEADER, Output, Project, REPOSITORY, assert_has, event_ids, text, wait_for};

fn fixture(name: &str) -> String {
    fs::read_to_string(format!("{REPOSITORY}/tests/fixtures/format-1-busy/{name}")).unwrap()
}

/// Its state has mail that was sent, is waiting and was refused, a half-filled window and a full one,
/// baselines with and without their text, two waits and a silence. The groups are in mixed case.
fn upgraded(mail: &Server) -> Project {
    let project = Project::new("");
    fs::remove_file(project.path("rules/key.yml")).unwrap();
    project.write("rules/rules.yml", fixture("rules.yml"));
    project.write("inbox/log.csv", fixture("log.csv"));
    let members = "email: [sent@x.example, waiting@x.example, refused@x.example]";
    let subscribe = "subscribe: {rules: [key, burst, new-name, kept]}";
    project.configure(&format!(
        "{}retention: 99y\naudiences: {{team: {{{members}, {subscribe}}}}}",
        mail.config(&project, "")
    ));
    rusqlite::Connection::open(project.path("state.db")).unwrap().execute_batch(&fixture("state.sql")).unwrap();
    project
}

fn alerts_before() -> Vec<Value> {
    fixture("alerts.jsonl").lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn a_full_disk_or_a_kill_halfway_leaves_the_old_file_whole() {
    let project = upgraded(&Server::start("none"));
    let open = || rusqlite::Connection::open(project.path("state.db")).unwrap();
    // More than SQLite's cache holds, so that the upgrade writes long before it commits.
    let pad = "WITH RECURSIVE n(i) AS (SELECT 1000 UNION ALL SELECT i + 1 FROM n WHERE i < 11000)
        INSERT INTO events SELECT i, 'pad' || i, at, stored_at, actor,
            json_set(body, '$.event_id', 'pad' || i, '$.object_name', hex(randomblob(3000)))
        FROM n, (SELECT * FROM events WHERE stored_at IS NOT NULL LIMIT 1)";
    open().execute_batch(&format!("PRAGMA journal_mode = WAL; {pad}")).unwrap();
    let old_file = || -> (u32, i64, String) {
        let sql = "SELECT user_version, (SELECT sum(length(body)) FROM events), integrity_check
                   FROM pragma_user_version, pragma_integrity_check";
        open().query_row(sql, [], |row| row.try_into()).unwrap()
    };
    let before = old_file();

    let mut cramped = Command::new("sh");
    cramped.args(["-c", "ulimit -f 2000; exec $0 run --once", env!("CARGO_BIN_EXE_auditbell")]);
    let refusal = Output::of(cramped.current_dir(project.path(""))).expect(2).stderr;
    assert_has(&refusal, &["cannot upgrade", "left as it is", "free space"]);
    assert_eq!(old_file(), before);

    let daemon = project.spawn();
    wait_for("the first write", || fs::metadata(project.path("state.db-wal")).is_ok_and(|log| log.len() > 0));
    drop(daemon);
    assert_eq!(old_file(), before);
    assert_eq!(project.json("alerts"), alerts_before());
}

#[test]
fn the_commands_show_what_the_first_release_did() {
    let project = upgraded(&Server::start("none"));
    assert_eq!(project.json("alerts"), alerts_before());
    assert_eq!(project.json("status")[0]["outbox"]["failed"], project.json("outbox --state failed").len());
    assert_has(&project.ok("silence list"), &["object_name=quiet*"]);
}

#[test]
fn what_was_owed_goes_once_and_windows_baselines_waits_and_silences_hold() {
    let mail = Server::start("none");
    let project = upgraded(&mail);
    let _daemon = project.start();
    let told = |rules: &str| {
        project.wait_until_all_is_sent();
        let mails = mail.accepted.take_all();
        let mut told: Vec<_> = mails.iter().map(|email| format!("{} {}", email.to[0], email.subject())).collect();
        told.retain(|line| rules.split(' ').any(|rule| line.contains(&format!("] {rule}"))));
        told.sort();
        told
    };
    project.wait_for_alerts("delivery-recovered", 1);
    project.skip_until(chrono::TimeDelta::minutes(1), "the mail", || {
        ["pending", "failed"].iter().all(|state| project.json(&format!("outbox --state {state}")).is_empty())
    });
    let owed = told("Key burst new-name kept");
    let recipients: Vec<_> = owed.iter().filter_map(|line| line.split('@').next()).collect();
    assert_eq!(recipients, ["refused", "refused", "refused", "waiting", "waiting", "waiting"], "{owed:#?}");

    let rows = [
        // The third of Kim's window, and one more for Lee's alert.
        "d6,x/download,2026-04-13T10:05:00Z,Top,,kim@example.com",
        "d7,x/download,2026-04-13T10:05:00Z,Top,,LEE@example.com",
        // Two names that are known, one in a baseline whose text is gone, and one that is new.
        "l3,x/login,2026-04-13T11:00:00Z,SAFARI,,kim@example.com",
        "l4,x/login,2026-04-13T11:00:00Z,Chrome,,Kim@example.com",
        "l5,x/login,2026-04-13T11:00:00Z,Firefox,,Bo@example.com",
        "l6,x/login,2026-04-13T11:00:00Z,Edge,,Bo@example.com",
        "r1,x/revoke,2026-04-13T12:00:00Z,admin,,ana@example.com",
        "k3,:amperity.auth.api-key/created,2026-04-15T10:00:00Z,quiet 3,,ana@example.com",
    ];
    project.write("inbox/next.csv", format!("{HEADER}{}\n", rows.join("\n")));
    assert_eq!(event_ids(&project.wait_for_alerts("kept", 1)), ["g2"]);
    assert_eq!(event_ids(&project.alerts("new-name")), ["l2", "l6"]);
    let bursts: Vec<_> = project
        .alerts("burst")
        .iter()
        .map(|alert| format!("{} {}", text(&alert["group"]["principal_email"]), alert["count"]))
        .collect();
    assert_eq!(bursts, ["Lee@example.com 4", "Kim@example.com 3"]);
    assert_eq!(project.alerts("key").iter().filter(|alert| alert["silenced"] == true).count(), 2);
    project.skip(chrono::TimeDelta::minutes(2));
    assert_eq!(told("Key burst new-name kept").len(), 9);
    let changed = project.alerts("rule-changed");
    assert!(
        changed
            .iter()
            .all(|alert| !["key", "burst", "new-name", "kept"].contains(&&*text(&alert["events"][0]["object_name"])))
    );
    assert!(project.alerts("source-changed").is_empty() && project.alerts("config-changed").is_empty());
}
