//! Rules that judge by each actor's past, through the binary.

use std::fs;

use crate::support::{HEADER, Project, assert_has, event_ids, row, text};

const DAY: u32 = 86_400;
const DOWNLOAD: &str = ":amperity.query.exec/download";
const SPIKE: &str = "
name: many
detection: {take: {action: query.exec/download}, condition: take}
spike: {group-by: [actor], timespan: 1h, at_least: 10, factor: 2, baseline: 28d, learn: 14d}";

/// So many downloads, a minute apart, on a day.
fn downloads(day: u32, count: u32) -> String {
    (0..count).map(|minute| row(day * DAY + minute * 60, DOWNLOAD, "x")).collect()
}

#[test]
fn a_spike_says_both_numbers_grows_without_a_second_alert_and_outlives_an_older_export() {
    let project = Project::new("");
    project.write("rules/many.yml", SPIKE);
    project.write("inbox/a.csv", HEADER.to_owned() + &downloads(0, 6) + &downloads(20, 11));
    project.ok("run --once");
    assert!(project.alerts("many").is_empty());
    let explained = project.ok(&format!("explain many --history --event e{}", 20 * DAY + 600));
    assert_has(&explained, &["had 11 in an hour; their most in the 28 days before was 6, so an alert takes 12"]);

    for (name, rows) in [("b", downloads(20, 12)), ("c", downloads(20, 34)), ("older", downloads(10, 30))] {
        project.write(&format!("inbox/{name}.csv"), HEADER.to_owned() + &rows);
        project.ok("run --once");
    }
    let alerts = project.alerts("many");
    assert_eq!((alerts.len(), &alerts[0]["count"]), (1, &34.into()));
    assert_has(&text(&alerts[0]["summary"]), &["34 in an hour; their most in the 28 days before was 6"]);
}

#[test]
fn status_and_scan_say_until_when_a_rule_learns() {
    let project = Project::new("");
    project.write("rules/many.yml", SPIKE);
    project.write("inbox/a.csv", HEADER.to_owned() + &downloads(0, 1));
    project.ok("run --once");
    for said in [project.ok("status"), project.run("scan inbox").stderr] {
        assert_has(&said, &["still learning until 2026-04-27 10:00:00 UTC: many"]);
    }
    assert_eq!(project.json("status")[0]["learning"]["many"], "2026-04-27T10:00:00.000Z");

    project.append("inbox/a.csv", row(15 * DAY, "x/seen", "x"));
    project.ok("run --once");
    assert!(!project.ok("status").contains("learning"));
    assert_has(&project.run("scan inbox").stderr, &["were learning until 2026-04-27"]);
}

#[test]
fn risk_names_its_reasons_and_a_disabled_rule_is_none() {
    let project = Project::new("");
    let reason = |name, points| {
        format!(
            "{{name: {name}, title: Sign {name}, risk: {points}, detection: {{s: {{action: {name}}}, condition: s}}}}\n---\n"
        )
    };
    let sum = "{name: sum, correlation: {type: risk, group-by: actor, timespan: 1h, condition: {gte: 50}}}";
    project.write("rules/risk.yml", reason("a", 30) + &reason("b", 20) + &reason("c", 20) + sum);
    project.write("a.csv", HEADER.to_owned() + &row(1, "x/a", "x") + &row(2, "x/a", "x") + &row(3, "x/b", "x"));
    let sums = || project.json("scan a.csv").into_iter().filter(|alert| alert["rule"] == "sum").collect::<Vec<_>>();
    assert_has(&text(&sums()[0]["summary"]), &["50 points: Sign a (30), Sign b (20)"]);
    assert_has(&project.ok("explain sum a.csv --event e3"), &["20  b: ", "Matched."]);
    project.configure("disable: [b]");
    assert!(sums().is_empty());
}

#[test]
fn levels_changes_a_level_tells_of_it_and_leaves_the_guards_alone() {
    let project = Project::new("");
    project.ok("run --once");
    project.configure("levels: {key: low}");
    project.write("inbox/a.csv", crate::support::export([1]));
    project.ok("run --once");
    assert_eq!(project.alerts("key")[0]["level"], "low");
    assert_has(&text(&project.alerts("rule-changed")[0]["summary"]), &["key", "level"]);

    project.configure("levels: {kye: low, source-quiet: low, key: loud}");
    let mistakes = project.run("check").expect(2).stderr;
    assert_has(&mistakes, &["did you mean `key`?", "cannot be given another level", "`loud`"]);
}

#[test]
fn without_a_history_a_rule_over_every_record_still_learns_and_keeps_only_what_alerts() {
    let project = Project::new("history: 0s");
    project.write(
        "rules/new.yml",
        "detection: {s: {actor|exists: true}, condition: s}\nfirst_seen: {field: action, group-by: actor, learn: 1h}",
    );
    let passes =
        [row(1, "x/usual", "first text"), row(9000, "x/usual", "second text") + &row(9001, "x/novel", "third text")];
    for (name, rows) in passes.iter().enumerate() {
        project.write(&format!("inbox/{name}.csv"), HEADER.to_owned() + rows);
        project.ok("run --once");
    }
    assert_eq!(event_ids(&project.alerts("new")), ["e9001"]);
    let state = String::from_utf8_lossy(&fs::read(project.path("state.db")).unwrap()).into_owned();
    assert_eq!(["first text", "second text", "third text"].map(|words| state.contains(words)), [false, false, true]);
}

#[test]
fn a_deleted_user_who_acted_in_the_backlog_is_told_of_when_they_act_again() {
    let project = Project::new("");
    project.write("auditbell.yaml", "sources: {exports: {folder: inbox, since: 2026-04-15}}");
    let deletion =
        row(1, ":amperity.auth.user/deleted", "ana@example.com").replace(",ana@example.com\n", ",bo@example.com\n");
    for (name, rows) in [("a", deletion + &row(60, "x/seen", "x")), ("b", row(5 * DAY, "x/seen", "x"))] {
        project.write(&format!("inbox/{name}.csv"), HEADER.to_owned() + &rows);
        project.ok("run --once");
    }
    let backlog: Vec<_> = project.alerts("deleted-user-acted").iter().map(|alert| alert["backlog"] == true).collect();
    assert_eq!(backlog, [true, false]);
}

#[test]
fn check_says_why_a_test_raised_nothing_and_warns_of_likely_slips() {
    let project = Project::new("");
    let test =
        "tests: [{alerts: 1, events: [{event_type: query.exec/download, principal_id: a, repeat: {times: 12}}]}]";
    project.write("rules/many.yml", format!("{SPIKE}\nsummary: '{{{{ wyh }}}}'\n{test}"));
    project.write("rules/all.yml", SPIKE.replace("many", "all").replace("group-by: [actor], ", ""));
    let output = project.run("check").expect(1);
    let said = [
        "got 0; at the last hit, its group had 12 in an hour; it was learning until",
        "did you mean `why`?",
        "all actors are counted as one",
    ];
    assert_has(&(output.stdout + &output.stderr), &said);
}

#[test]
fn an_unedited_copy_of_a_built_in_rule_is_no_change() {
    let project = Project::new("");
    project.write("auditbell.yaml", "rules: [builtin, rules]\nsources: {exports: {folder: inbox}}");
    project.ok("run --once");
    project.write("rules/copy.yml", project.ok("rules bulk-sends"));
    project.ok("run --once");
    assert_eq!(project.alerts("rule-changed").len(), 0);
}
