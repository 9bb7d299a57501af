//! Cases: which alerts make one, answering it, and how long it is kept.

use chrono::TimeDelta;
use serde_json::{Value, json};

use crate::support::{HEADER, Project, assert_has, row, text};

pub const HOUR: u32 = 3600;
pub const BY_CASE: &str = "group_by: case";

/// A rule for each level, named after it, that takes the type `x/LEVEL`; and `other`, which is medium too.
pub fn project_with_levels(config: &str) -> Project {
    let project = Project::new(config);
    let rule = |(name, level): (&str, &str)| {
        format!(
            "{{name: {name}, title: Rule {name}, level: {level}, runbook: Ask about {name}., detection: {{s: {{action: x/{name}}}, condition: s}}}}\n---\n"
        )
    };
    let rules = [("low", "low"), ("medium", "medium"), ("other", "medium"), ("high", "high"), ("critical", "critical")];
    project.write("rules/levels.yml", rules.map(rule).concat());
    project.write("inbox/log.csv", HEADER);
    project
}

pub fn deed(second: u32, rule: &str, actor: &str) -> String {
    row(second, &format!("x/{rule}"), "thing").replace("ana@", &format!("{actor}@"))
}

pub fn feed(project: &Project, rows: &[String]) {
    project.append("inbox/log.csv", rows.concat());
    project.ok("run --once");
}

fn outline(cases: &[Value]) -> Vec<Value> {
    cases
        .iter()
        .map(|case| json!([case["actor"], case["level"], case["rules"], case["alerts"].as_array().unwrap().len()]))
        .collect()
}

#[test]
fn a_case_is_one_actors_episode_whatever_the_order_of_its_records() {
    let mut rows = vec![
        deed(1, "low", "ana"),
        deed(2, "medium", "ana"),
        deed(3, "medium", "bo"),
        deed(24 * HOUR + 2, "high", "ana"),
    ];
    rows.push(deed(48 * HOUR + 3, "medium", "ana"));
    // Ten days without a pause, and more than one batch.
    rows.extend((0..2400).map(|step| deed(10 + step * 360, "other", "cy")));
    rows.push(deed(5, "medium", "nobody").replace("nobody@example.com", ""));
    let expected = [
        json!(["ana@example.com", "high", ["high", "medium"], 2]),
        json!(["bo@example.com", "medium", ["medium"], 1]),
        json!([null, "medium", ["medium"], 1]),
        json!(["cy@example.com", "medium", ["other"], 1681]),
        json!(["ana@example.com", "medium", ["medium"], 1]),
        json!(["cy@example.com", "medium", ["other"], 719]),
    ];
    let mut results = Vec::new();
    for _ in 0..2 {
        let project = project_with_levels("");
        feed(&project, &rows);
        let cases = project.json("cases");
        assert_eq!(outline(&cases), expected);
        assert_eq!(project.json("scan inbox --cases"), cases);
        assert_eq!(project.json("scan inbox"), project.json("alerts"));
        assert_eq!(project.alerts("high")[0]["case"], cases[0]["id"]);
        assert!(project.alerts("low")[0].get("case").is_none());
        results.push(cases);
        rows.reverse();
    }
    assert_eq!(results[0], results[1]);
}

#[test]
fn late_and_repeated_records_join_and_hushed_ones_open_nothing() {
    let project = project_with_levels("");
    feed(&project, &[deed(10 * HOUR, "medium", "ana")]);
    let id = project.json("cases")[0]["id"].clone();
    project.ok("silence add --where actor=bo@* --for 1h --reason planned");
    feed(&project, &[deed(10 * HOUR, "medium", "ana"), deed(1, "critical", "ana"), deed(2, "high", "bo")]);
    let cases = project.json("cases");
    assert_eq!(outline(&cases), [json!(["ana@example.com", "critical", ["critical", "medium"], 2])]);
    assert_eq!((&cases[0]["id"], &cases[0]["title"]), (&id, &json!("Rule critical")));
    assert_eq!(
        (&cases[0]["first_at"], &cases[0]["last_at"]),
        (&json!("2026-04-13T10:00:01.000Z"), &json!("2026-04-13T20:00:00.000Z"))
    );

    let learner = project_with_levels("sources: {exports: {folder: inbox, since: 1d}}");
    feed(&learner, &[deed(1, "high", "ana")]);
    assert_eq!((learner.alerts("high").len(), learner.json("cases").len()), (1, 0));
}

#[test]
fn cases_are_listed_shown_and_answered() {
    let mut project = project_with_levels("");
    project.env.push(("USER", "oncall".to_owned()));
    feed(&project, &[deed(1, "high", "ana"), deed(2, "medium", "bo"), deed(72 * HOUR, "medium", "bo")]);
    let ids: Vec<_> = project.json("cases").iter().map(|case| text(&case["id"])).collect();
    assert_has(&project.run(&format!("cases show {}", ids[0])).expect(2).stderr, &["write `auditbell cases ID`"]);
    assert_has(&project.run(&format!("alerts {} --level critical", ids[0])).expect(2).stderr, &["the other flags"]);
    project.ok(&format!("cases ack {}", &ids[0][..8]));
    project.ok(&format!("cases close {} --as false-alarm --note =ticket", ids[1]));
    for (filter, expected) in [
        ("--state acknowledged", &ids[..1]),
        ("--state closed", &ids[1..2]),
        ("--level high", &ids[..1]),
        ("--actor BO@example.com", &ids[1..]),
        ("--since 2026-04-15", &ids[2..]),
    ] {
        assert_eq!(
            project.json(&format!("cases {filter}")).iter().map(|case| text(&case["id"])).collect::<Vec<_>>(),
            expected
        );
    }
    let closed = &project.json(&format!("cases {}", ids[1]))[0]["closed"];
    assert_eq!([&closed["by"], &closed["as"], &closed["note"]], ["oncall", "false-alarm", "=ticket"]);
    assert_has(
        &project.ok(&format!("cases {}", ids[0])),
        &["[HIGH] ana@example.com: Rule high", "Acknowledged by oncall", "Ask about high."],
    );
    assert_has(
        &project.ok("cases --format csv"),
        &["bo@example.com,medium,closed,Rule medium", "false-alarm,oncall,'=ticket"],
    );
    assert_has(
        &project.ok("scan inbox --cases --format html"),
        &["3 cases with 3 alerts", "ana@example.com: Rule high"],
    );

    assert_has(
        &project.run(&format!("cases ack {}", ids[1])).expect(2).stderr,
        &["closed already", "a false alarm by oncall"],
    );
    assert_has(&project.run("cases close zzz --as expected").expect(2).stderr, &["no case has the id `zzz`"]);

    feed(&project, &[deed(3, "medium", "bo"), deed(4, "other", "ana")]);
    assert_eq!(project.json("cases --state open").len(), 2);
    feed(&project, &[deed(5, "critical", "ana")]);
    assert_eq!(project.json(&format!("cases {}", ids[0]))[0]["state"], "open");
}

#[test]
fn pruning_leaves_a_case_whole_until_it_is_closed() {
    let project = project_with_levels(&format!("retention: 1d\naudiences: {{team: {{console: true, {BY_CASE}}}}}"));
    feed(&project, &[deed(1, "high", "ana"), deed(2, "low", "ana")]);
    let id = text(&project.json("cases")[0]["id"]);
    let before = project.ok(&format!("cases {id}"));
    project.skip(TimeDelta::days(3));
    project.ok("run --once");
    assert!(project.alerts("low").is_empty());
    let without_others = |story: &str| story.lines().filter(|line| !line.contains("Around then")).collect::<String>();
    assert_eq!(without_others(&project.ok(&format!("cases {id}"))), without_others(&before));

    project.ok(&format!("cases close {id} --as incident"));
    assert_has(&project.ok("run --once"), &["[CLOSED] ana@example.com"]);
    project.skip(TimeDelta::days(2));
    project.ok("run --once");
    assert_eq!((project.json("cases").len(), project.alerts("high").len()), (0, 0));
}

#[test]
fn where_nobody_is_told_by_case_retention_holds_as_before() {
    let project = project_with_levels("retention: 1d\naudiences: {team: {console: true}}");
    feed(&project, &[deed(1, "high", "ana")]);
    project.skip(TimeDelta::days(3));
    project.ok("run --once");
    assert_eq!((project.json("cases").len(), project.alerts("high").len()), (0, 0));
}
