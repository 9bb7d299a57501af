//! Records that are read, and come with a warning because rules may miss them.

use crate::support::{HEADER, KEY_CREATED, Project, assert_has, export, key_row, text};

#[test]
fn each_doubt_names_its_file_and_is_raised_once() {
    let project = Project::new("sources: {exports: {folder: inbox, timezone: Europe/Berlin}}");
    let with = |column: &str| format!("event-id,event-type,happened-at,{column}\n");
    let cases = [
        ("actor.csv", with("Performed By"), "1776074400,ana", "`performed_by`"),
        ("email.csv", with("principal-id,user-email"), "1776074400,1,ana@example.com", "no column principal_email"),
        ("ip.csv", with("principal-id,IP Address"), "1776074400,1,198.51.100.7", "no column origin_ip"),
        ("hidden.csv", with("principal-id,Action"), "1776074400,1,view", "cannot see the column `action`"),
        ("list.csv", with("origin-ip"), "1776074400,\"203.0.113.9, 10.0.0.1\"", "line 2 is not one address"),
        ("future.csv", with("principal-id"), "2999-01-01 10:00,1", "lies in the future"),
        ("past.csv", with("principal-id"), "1970-01-01T00:00:00Z,1", "absurdly old"),
        ("autumn.csv", with("principal-id"), "2025-10-26 02:30,1", "clock change"),
    ];
    let row = |name: &str, number: u32, cells: &str| format!("{name}{number},{KEY_CREATED},{cells}\n");
    for (name, header, cells, _) in &cases {
        project.write(&format!("inbox/{name}"), header.clone() + &row(name, 1, cells) + &row(name, 2, cells));
    }
    let daemon = project.start();
    let warnings = project.wait_for_alerts("source-warning", cases.len());
    let scan = project.run("scan --source exports").expect(0).stderr;
    for (name, _, cells, words) in &cases {
        let is_it = |line: &str| line.contains(&format!("inbox/{name}")) && line.contains(words);
        assert!(warnings.iter().any(|alert| is_it(&text(&alert["summary"]))), "{name}: {warnings:#?}");
        assert_eq!(scan.lines().filter(|line| is_it(line)).count(), 1, "{name}: {scan}");
        project.append(&format!("inbox/{name}"), row(name, 3, cells));
    }
    project.wait_for_alerts("key", 3 * cases.len());
    daemon.stop();
    project.ok("run --once");
    assert_eq!(project.alerts("source-warning").len(), cases.len());
}

#[test]
fn a_null_actor_and_the_usual_spellings_of_an_address_raise_none() {
    let project = Project::new("");
    let record = format!(r#""event_type":"{KEY_CREATED}","happened_at":"1776074400","principal_id":null,"note":"x""#);
    project.write("inbox/a.jsonl", format!("{{{record}}}\n"));
    project.write("inbox/b.csv", export([1]) + &key_row(2).replace("198.51.100.7", "[2001:db8::1]:443"));
    project.ok("run --once");
    assert_eq!((project.alerts("key").len(), project.alerts("*").len()), (3, 3));
}

#[test]
fn a_record_from_the_future_ends_no_wait() {
    let project = Project::new("");
    project.write("rules/gone.yml", "detection: {s: {action: api-key/deleted}, condition: s}");
    project.write(
        "rules/kept.yml",
        "detection: {s: {action: api-key/created}, condition: s}\nnot_followed_by: {rule: gone, timespan: 1h}",
    );
    project.write("inbox/a.csv", format!("{HEADER}{}e2,a/b,2999-01-01T00:00:00Z,,,\n", key_row(1)));
    let _daemon = project.start();
    assert_has(&text(&project.wait_for_alerts("source-warning", 1)[0]["summary"]), &["2999", "line 3"]);
    assert!(project.alerts("kept").is_empty());
    project.append("inbox/a.csv", "e3,a/b,2026-04-14T00:00:00Z,,,\n");
    project.wait_for_alerts("kept", 1);
}
