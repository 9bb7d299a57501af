//! Rules through the binary: state across runs, the built-in pack, and the author's tools.

use crate::support::{HEADER, KEY_CREATED, Project, REPOSITORY, assert_has, event_ids, export, key_row, row, text};

const BURST: &str = "
name: burst
correlation: {type: event_count, rules: [key], group-by: [actor], timespan: 10m, condition: {gte: 5}}
summary: '{{ count }} keys'
";

fn with_burst_rule() -> Project {
    let project = Project::new("");
    project.write("rules/burst.yml", BURST);
    project
}

#[test]
fn the_fifth_of_five_events_may_come_in_a_later_file() {
    let project = with_burst_rule();
    project.write("inbox/a.csv", export([5, 4, 2, 1]));
    project.ok("run --once");
    assert!(project.alerts("burst").is_empty());
    project.write("inbox/b.csv", export([3]));
    project.ok("run --once");
    assert!(
        matches!(&project.alerts("burst")[..], [only] if only["summary"] == "5 keys" && only["group"]["actor"] == "ana@example.com")
    );
}

#[test]
fn events_days_apart_are_no_burst_though_they_arrive_together() {
    let project = with_burst_rule();
    project.write("a.csv", export((0..5).rev().map(|day| day * 86_400)));
    assert!(project.json("scan a.csv").iter().all(|alert| alert["rule"] == "key"));
}

#[test]
fn a_count_goes_on_after_kill_9() {
    let project = with_burst_rule();
    project.write("inbox/a.csv", export([1, 2, 3]));
    let daemon = project.start();
    project.wait_for_alerts("key", 3);
    drop(daemon);
    project.write("inbox/a.csv", export([4, 5]));
    let _daemon = project.start();
    assert_eq!(project.wait_for_alerts("burst", 1)[0]["count"], 5);
}

#[test]
fn after_a_restart_only_the_new_one_of_a_thousand_values_alerts() {
    let project = Project::new("");
    project.write("rules/key.yml", "detection: {s: {action: created}, condition: s}\nfirst_seen: {field: object_name, group-by: [actor], learn: 1h}");
    project.write("inbox/a.csv", export(0..1000));
    project.ok("run --once");
    let later = (0..=1000).map(|value| row(10_000 + value, KEY_CREATED, &format!("key {value}")));
    project.write("inbox/b.csv", HEADER.to_owned() + &later.collect::<String>());
    project.ok("run --once");
    assert_eq!(event_ids(&project.alerts("*")), ["e11000"]);
}

#[test]
fn the_sample_tells_its_story_alike_to_scan_and_to_run() {
    let project = Project::empty();
    project.write("auditbell.yaml", std::fs::read(format!("{REPOSITORY}/examples/auditbell.yaml")).unwrap());
    std::os::unix::fs::symlink(format!("{REPOSITORY}/examples/inbox"), project.path("inbox")).unwrap();
    let scanned = project.json("scan inbox");
    let stories = scanned.iter().filter(|alert| alert["count"] != 1).map(|alert| text(&alert["rule"]));
    assert_eq!(
        stories.collect::<Vec<_>>(),
        [
            "actor-at-risk",
            "session-from-several-addresses",
            "audience-changed-then-data-taken",
            "more-data-than-usual",
            "bulk-downloads",
            "destination-created-then-data-sent",
            "short-lived-api-key"
        ]
    );

    assert_has(
        &project.ok("run --once"),
        &["[CRITICAL] tenant-admin@socktown.example: Alert audience changed, then data taken"],
    );
    let mut raised = project.alerts("*");
    raised.retain(|alert| alert["events"][0]["source"] != "auditbell");
    assert_eq!(raised, scanned);
}

#[test]
fn a_routine_day_raises_nothing_at_medium_or_above() {
    const DAY: &str = "query/created query/activated query.exec/download query.exec/sampled assistant/send-user-message query/moved \
        query.draft/discarded query.folder/created query.folder/deleted query/deleted segment/activate campaign/send orchestration/run \
        orchestration.group/run workflow/retry workflow/skip tenant/created auth.policy/attached-to auth.policy/attached tenant/updated \
        tenant/deleted auth.user/created auth.user/updated auth.user/sent-password-reset-email auth.policy/detached auth.policy/detached-from \
        warehouse/user-renewed audit.user-activity/download example.pii/viewed";
    let rows = DAY
        .split_whitespace()
        .cycle()
        .zip(0..100)
        .map(|(action, index)| row(index * 240, &format!(":amperity.{action}"), "x"));
    let project = Project::empty();
    project.write("day.csv", HEADER.replace('\n', ",session_id\n") + &rows.collect::<String>().replace('\n', ",s-1\n"));
    let levels: Vec<_> = project.json("scan day.csv").iter().map(|alert| text(&alert["level"])).collect();
    assert!(!levels.is_empty() && levels.iter().all(|level| level == "low" || level == "informational"), "{levels:?}");
}

#[test]
fn the_built_in_rules_pass_their_tests_whatever_the_site_has_configured() {
    let project = Project::new(
        "timezone: Asia/Tokyo\nlists: {support_staff: ['*@partner.example']}\naudiences: {all: {console: true}}",
    );
    let report = project.ok("check --rules builtin");
    assert_has(
        &report,
        &["inactive: sensitive-action-outside-office: it needs the list `office_networks`", "tests passed, 0 warnings"],
    );
}

#[test]
fn a_built_in_rule_can_be_replaced_disabled_or_filtered() {
    let project = Project::empty();
    project.write(
        "auditbell.yaml",
        "rules: [builtin, mine.yml]\ndisable: [api-key-deleted]\nlists: {trusted: {file: trusted.txt}}",
    );
    project.write("trusted.txt", "\u{feff}# one a line\r\nkey 1 # ours\r\n");
    project.write(
        "mine.yml",
        "name: mfa-reset\nlevel: critical\ndetection: {s: {action: reset-mfa}, condition: s}\n---\n\
         name: ours\nfilter: {rules: [api-key-created], ours: {object_name|expand: '%trusted%'}, condition: not ours}",
    );
    let rows = [export([1, 2]), row(3, "user/reset-mfa", "x"), row(4, "api-key/deleted", "key 2")];
    project.write(
        "a.csv",
        rows.concat()
            .replace("object-name", "object")
            .replace('\n', ",\n")
            .replacen(",\n", ",object-name\n", 1)
            .replace(",key 1,198.51.100.7,ana@example.com,", ",k1,,,key 1"),
    );
    let raised: Vec<_> = project
        .json("scan a.csv")
        .iter()
        .map(|alert| format!("{} {}", text(&alert["rule"]), text(&alert["level"])))
        .collect();
    // The disabled rule still serves the correlation that refers to it.
    assert_eq!(raised, ["api-key-created high", "mfa-reset critical", "short-lived-api-key high"]);
}

#[test]
fn a_correlation_mutes_only_the_rules_of_its_own_file() {
    let project = Project::new("");
    project.write("a.csv", export(1..=5));
    let base = "name: key\ndetection: {s: {action: api-key/created}, condition: s}\n---";
    for (files, alerts) in
        [([base, BURST], 6), ([&format!("{base}{BURST}"), "#"], 1), ([&format!("{base}{BURST}generate: true"), "#"], 6)]
    {
        project.write("rules/key.yml", files[0]);
        project.write("rules/other.yaml", files[1]);
        assert_eq!(project.json("scan a.csv").len(), alerts, "{files:?}");
    }
}

#[test]
fn check_reports_every_mistake_in_one_run_with_its_line() {
    let project = Project::new(
        "timezone: Europe/Berlni\ndisable: [kye, source-quiet]\naudiences:\n  team: {emial: [a@example.com]}",
    );
    project.write(
        "rules/a.yml",
        "title: A\ndetection:\n  s: {actr: x}\n  t: {object_name|re: '['}\n  condition: s and t and u\n",
    );
    project.write("rules/b.yml", "title: B\n  level: high\n");
    let expected = [
        "auditbell.yaml:3:11",
        "timezone: Europe/Berlni",
        "did you mean `Europe/Berlin`?",
        "did you mean `key`?",
        "cannot be disabled",
        "auditbell.yaml:6:10",
        "did you mean `email`?",
        "a.yml:3:7",
        "s: {actr: x}",
        "did you mean `actor`?",
        "a.yml:4:",
        "regular expression",
        "a.yml:5:",
        "no selection is named `u`",
        "b.yml:2:",
        "not valid YAML",
        "8 mistakes",
    ];
    for command in ["check", "run"] {
        assert_has(&project.run(command).expect(2).stderr, &expected);
    }
    assert!(!project.path("state.db").exists());
}

#[test]
fn check_fails_on_a_test_and_warns_of_a_rule_that_nobody_hears() {
    let project = Project::new("audiences: {team: {console: true, subscribe: {min_level: critical, tags: [pi]}}}");
    project
        .append("rules/key.yml", "tests:\n  - {name: wishful, alerts: 2, events: [{event_type: api-key/created}]}\n");
    project.write(
        "rules/windows.yml",
        "logsource: {product: windows}\ndetection: {s: {EventID|windash: 1}, condition: s}",
    );
    let output = project.run("check").expect(1);
    assert_has(&output.stdout, &["failed: rules/key.yml:9: key: wishful: expected 2 alerts, got 1"]);
    assert_has(
        &output.stderr,
        &["no audience would hear `key`", "`pi`, which matches no tag", "is for `windows`, and is skipped"],
    );
}

#[test]
fn check_warns_of_what_is_valid_but_would_keep_it_silent() {
    let project = Project::empty();
    let config = [
        "rules: [builtin, rules, filter.yml]",
        "lists: {office_network: [10.0.0.0/8], support_staff: ['@amperity.com']}",
        "sources: {a: {folder: inbx}, b: {folder: inbox, include: [csv]}}",
        "retention: 12m",
        "audiences:\n  team:\n    console: true\n    slack:\n      #sec: {url: x}",
    ];
    project.write("auditbell.yaml", config.join("\n"));
    project.write("inbox/a.csv", HEADER);
    project.write("rules/mine.yml.txt", "");
    project.write("filter.yml", "filter: {rules: any, ours: {actor: a@example.com}, condition: ours}");
    let output = project.run("check").expect(0);
    assert_has(&output.stdout, &["8 warnings"]);
    assert_has(
        &output.stderr,
        &[
            "no rule file in rules",
            "did you mean `office_networks`?",
            "`@amperity.com` is not one address",
            "inbx",
            "none of the exports",
            "only 12m",
            "has no channel",
            "put `not` before it",
        ],
    );

    project.write("auditbell.yaml", "lists: {office_networks: [10.0.0.0/33]}");
    assert_has(&project.run("check").expect(2).stderr, &["auditbell.yaml:1", "`10.0.0.0/33` is not a network"]);
}

#[test]
fn rules_saved_by_windows_editors_load() {
    let project = Project::new("");
    let rule = "title: Clé\r\ndetection:\r\n  s: {action: created}\r\n  condition: s\r\n";
    project.write("rules/bom.YML", format!("\u{feff}{rule}"));
    project.write("rules/ansi.yml", encoding_rs::WINDOWS_1252.encode(rule).0);
    project.write(
        "rules/unicode.yaml",
        format!("\u{feff}{rule}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    );
    assert_eq!(project.json("rules").iter().filter(|rule| rule["title"] == "Clé").count(), 3);
}

#[test]
fn explain_goes_condition_by_condition() {
    let project = with_burst_rule();
    project.write("a.csv", export([1]) + &row(2, "amperity.query/created", "x"));
    assert_has(
        &project.ok("explain key a.csv --event e1"),
        &["yes      action: api-key/created", "Matched. The event is in alert"],
    );
    assert_has(
        &project.ok("explain key a.csv --event e2"),
        &["no       action: api-key/created  (it is amperity.query/created)", "Did not match."],
    );
    assert_has(
        &project.ok("explain burst a.csv --event e1"),
        &["Rule key", "no 10m window of its group with it has 5 events"],
    );
    assert_has(&project.run("explain kye a.csv --event e1").expect(2).stderr, &["did you mean `key`?"]);
    assert_has(&project.run("explain key a.csv --event e3").expect(2).stderr, &["no event has the id `e3`"]);
}

#[test]
fn coverage_counts_the_types_and_names_their_watchers() {
    let project = with_burst_rule();
    project.write("a.csv", export([1]) + &key_row(2).replace(":amperity", "amperity") + &row(3, "new/thing", "x"));
    assert_eq!(
        serde_json::Value::from(project.json("coverage a.csv")),
        serde_json::json!([
            { "event_type": "amperity.auth.api-key/created", "count": 2, "documented": true, "rules": ["burst", "key"] },
            { "event_type": "new/thing", "count": 1, "documented": false, "rules": [] },
        ])
    );
}

#[test]
fn a_printed_rule_is_a_rule_file() {
    let project = Project::empty();
    project.write("copy.yml", project.ok("rules sensitive-action-from-new-address"));
    assert_has(&project.ok("check --rules copy.yml"), &["1 rule, 3 tests passed"]);
}

#[test]
fn a_rule_on_the_line_of_its_dashes_is_printed() {
    let (project, rule) = (Project::empty(), "{name: brief, detection: {s: {action: a/b}, condition: s}}\n");
    project.write("brief.yml", format!("--- {rule}--- {}", rule.replace("brief", "other")));
    assert_eq!(project.ok("rules brief --rules brief.yml"), rule);
}
