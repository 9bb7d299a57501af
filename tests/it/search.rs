//! `search`, and `--history` for the commands that read files.

use serde_json::{Value, json};

use crate::support::{HEADER, KEY_CREATED, Project, assert_has, export, key_row, row, text};

const BEN: &str = "b1,:amperity.auth.api-key/created,2026-04-18T09:00:00.000Z,Ben's key,203.0.113.9,Ben@Example.com\n";

/// Two exports that overlap, out of order, and the state after reading them.
fn stored(config: &str) -> Project {
    let project = Project::new(&format!("audiences: {{team: {{console: true}}}}\n{config}"));
    project.write("inbox/a.csv", export([5, 3, 4]) + BEN);
    project.write("inbox/b.csv", export([3, 2, 1]));
    project.ok("run --once");
    project
}

fn ids(records: &[Value]) -> String {
    records.iter().map(|record| text(&record["event_id"])).collect::<Vec<_>>().join(" ")
}

#[test]
fn the_history_and_the_files_give_the_same_records_once_and_oldest_first() {
    let project = stored("");
    for (flags, expected) in [
        ("", "e1 e2 e3 e4 e5 b1"),
        ("--limit 2", "e5 b1"),
        ("--where actor=BEN@example.com", "b1"),
        ("--where principal-email=ana@* --where object_name=*4", "e4"),
        ("--where event_id=e2", "e2"),
        ("--where action=api-key/created --where weekday=sat", "b1"),
        ("--where action=api-key/deleted", ""),
        ("--since 2026-04-13T10:00:02Z --until 2026-04-13T10:00:04Z", "e2 e3"),
    ] {
        let found = project.json(&format!("search {flags}"));
        assert_eq!(ids(&found), expected, "{flags}");
        assert_eq!(project.json(&format!("search inbox {flags}")), found, "{flags}");
    }
}

#[test]
fn counts_go_by_frequency_and_ignore_case() {
    let project = stored("");
    let counts = [json!({"value": "ana@example.com", "count": 5}), json!({"value": "ben@example.com", "count": 1})];
    assert_eq!(project.json("search --count-by actor"), counts);
    assert_eq!(project.json("search inbox --count-by actor --limit 1"), counts[..1]);
    assert_eq!(project.json("search --count-by session_id"), [json!({"value": null, "count": 6})]);
    assert_eq!(project.ok("search --count-by weekday --format csv"), "weekday,count\nmon,5\nsat,1\n");
    assert_has(&project.ok("search --count-by actor"), &["ACTOR", "83.3%"]);

    project.write("cases.csv", [HEADER, &row(1, "a/b", "Top"), &row(2, "a/b", "top")].concat());
    assert_eq!(project.json("search cases.csv --count-by object_name"), [json!({"value": "top", "count": 2})]);
}

#[test]
fn copies_in_files_complete_each_other_and_namesakes_stay_apart() {
    let project = Project::empty();
    project.write("a.csv", export([1, 2]));
    project.write(
        "b.jsonl",
        json!({"event_id": "e1", "event_type": KEY_CREATED, "happened_at": "2026-04-13T10:00:01Z", "desk": "7"})
            .to_string(),
    );
    project.write("c.csv", HEADER.to_owned() + &row(2, "a/b", "another"));
    let found = project.json("search a.csv b.jsonl c.csv");
    assert_eq!(found.len(), 3);
    assert_eq!([&found[0]["object_name"], &found[0]["desk"]], ["key 1", "7"]);
    assert_has(&project.ok("search a.csv b.jsonl --where desk=7 --format csv"), &[",desk\n", ",7\n"]);
}

#[test]
fn mistakes_and_empty_results_get_advice() {
    let project = stored("");
    for (flags, status, advice) in [
        ("--where actr=a", 2, "did you mean `actor`?"),
        ("--count-by orign_ip", 2, "did you mean `origin_ip`?"),
        ("--where user=ana", 2, "choose from: event_id"),
        ("--where actor", 2, "write it like actor=ana@example.com"),
        ("--where actor!=a", 2, "the only comparison is ="),
        ("--limit 0", 2, "from 1 up"),
        ("--since 1d --until 2d", 2, "not before --until"),
        ("--where actor=ana", 0, "'actor=*ana*'"),
        ("--where actor=^ana.*", 0, "only * is special"),
        ("--where action=api-key/craeted", 0, "did you mean `api-key/created`?"),
        ("--until 2020-01-01", 0, "no record matches in the history"),
    ] {
        let output = project.run(&format!("search {flags}")).expect(status);
        assert_has(&output.stderr, &[advice]);
        assert_eq!(output.stdout, "");
    }
    let output = stored("history: 0s").run("search --where action=query/created").expect(0);
    assert_has(&output.stderr, &["`history` is 0s", "no record matches"]);
    assert_has(&Project::new("").run("search").expect(2).stderr, &["there is no state file"]);
}

#[test]
fn output_is_safe_in_a_terminal_and_a_spreadsheet() {
    let project = Project::empty();
    project.write("a.csv", HEADER.to_owned() + &row(1, "a/b", "=1+1\u{1b}[2J\u{9b}\u{202e}\nnext"));
    for flags in ["", "--count-by object_name"] {
        for format in ["text", "json", "csv"] {
            let shown = project.ok(&format!("search a.csv {flags} --format {format}"));
            assert!(!shown.contains(['\u{1b}', '\u{9b}', '\u{202e}']) && !shown.contains("\nnext"), "{shown}");
            assert_has(&shown, &[if format == "csv" { "'=1+1" } else { "=1+1" }]);
        }
    }
}

#[test]
fn the_history_is_scanned_covered_and_explained_as_files_are() {
    let project = Project::new("audiences: {team: {console: true}}");
    project.write(
        "rules/many.yml",
        "title: Many\nname: many\ncorrelation: {type: event_count, rules: [key], generate: true, group-by: [actor], \
         timespan: 1m, condition: {gte: 50}}",
    );
    // More than one block.
    project.write("inbox/a.csv", export((1..1500).rev()));
    project.ok("run --once");
    let compare = || {
        for command in ["scan", "scan --since 2026-04-13T10:20:00Z", "coverage"] {
            let from_files = project.json(&format!("{command} inbox"));
            assert!(!from_files.is_empty());
            assert_eq!(project.json(&format!("{command} --history")), from_files, "{command}");
        }
        assert_eq!(project.ok("explain many --history --event e7"), project.ok("explain many inbox --event e7"));
    };
    compare();

    let daemon = project.start();
    project.append("inbox/a.csv", key_row(1500));
    crate::support::wait_for("the new record", || !project.json("search --where event_id=e1500").is_empty());
    compare();
    daemon.stop();
    assert_has(&project.run("explain key --history --event no").expect(2).stderr, &["1,500 records in the history"]);
    project.run("scan inbox --history").expect(2);
}
