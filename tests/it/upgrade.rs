//! State files that the first release wrote.

use std::fs;

use serde_json::Value;

use crate::support::smtp::Server;
use crate::support::{HEADER, Project, REPOSITORY, assert_has, event_ids, text};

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

#[test]
fn the_commands_show_what_the_first_release_did() {
    let project = upgraded(&Server::start("none"));
    let before: Vec<Value> = fixture("alerts.jsonl").lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(project.json("alerts"), before);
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
