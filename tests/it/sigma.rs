//! What values match, in the daemon: Sigma's modifiers, addresses, lists and tags.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::json;

use crate::support::http::Server;
use crate::support::{HEADER, KEY_CREATED, Project, assert_has, event_ids, export, key_row, text};

/// A line of a selection, the values that it matches, and some that it does not.
struct Case(&'static str, &'static [&'static str], &'static [&'static str]);

/// Gives each case a rule, and each of its values a record, and runs them all through one daemon.
/// The value goes into the field that the line starts with, unless it is a JSON object of fields.
fn assert_cases(project: &Project, cases: &[Case]) {
    let (mut rules, mut records, mut expected) = (Vec::new(), String::new(), BTreeSet::new());
    let mut labels = BTreeMap::new();
    for (index, Case(line, matching, others)) in cases.iter().enumerate() {
        rules.push(format!(
            "name: c{index}\nfields: [n, m]\ndetection:\n  s:\n    tenant: c{index}\n    {line}\n  condition: s\n"
        ));
        let field = line.split(['|', ':']).next().unwrap().replace("actor", "principal_email").replace('\'', "n");
        for (position, value) in matching.iter().chain(*others).enumerate() {
            let id = format!("c{index}v{position}");
            labels.insert(id.clone(), format!("{line} on {value}"));
            let mut record = if value.starts_with('{') { value.parse().unwrap() } else { json!({ &field: value }) };
            record["event_id"] = json!(id);
            record["tenant"] = json!(format!("c{index}"));
            record["event_type"] = json!("a/b");
            record["happened_at"] = json!("2026-04-13T10:00:00Z");
            records += &format!("{record}\n");
            if position < matching.len() {
                expected.insert(id);
            }
        }
    }
    let last = json!({"event_id": "last", "event_type": KEY_CREATED, "happened_at": "2026-04-13T10:00:01Z"});
    project.write("rules/cases.yml", rules.join("---\n"));
    let _daemon = project.start();
    project.write("inbox/a.jsonl", format!("{records}{last}\n"));
    project.wait_for_alerts("key", 1);

    let raised: BTreeSet<_> = event_ids(&project.alerts("c[0-9]*")).into_iter().collect();
    let missed: Vec<_> = expected.difference(&raised).map(|id| &labels[id]).collect();
    let surplus: Vec<_> = raised.difference(&expected).map(|id| &labels[id]).collect();
    assert!(missed.is_empty() && surplus.is_empty(), "missed: {missed:#?}\nsurplus: {surplus:#?}");
}

#[test]
fn modifiers_escapes_numbers_and_case_follow_sigma() {
    assert_cases(
        &Project::new("lists: {admins: [kim]}"),
        &[
            Case("object_name|contains: '%temp%'", &[r"C:\%TEMP%\x"], &["temp"]),
            Case(r"n: '\%admins\%'", &["%admins%"], &["kim"]),
            Case(r"n|contains|all: ['\%a\%', 'C:\%temp%']", &[r"%a% C:\%temp%"], &["%a%"]),
            Case(r"n|expand: '100\% \%admins\% %admins%'", &["100% %admins% kim"], &["100% kim kim"]),
            Case(r"n|expand: 'corp\\%admins%'", &[r"CORP\kim"], &["corp%admins%"]),
            Case(r"n: 'a\*b\\*c\d'", &[r"a*b\xc\d"], &[r"axb\xc\d"]),
            Case(
                "n|base64offset|contains: secret",
                &["eHNlY3JldCE=", "c2VjcmV0", "eHhzZWNyZXT/", "eHh4c2VjcmV0IQ=="],
                &["secret", "eHNlY3JleCE="],
            ),
            Case("n|base64offset|startswith: secret", &["c2VjcmV0IQ=="], &["eHh4c2VjcmV0IQ=="]),
            Case("n|base64offset|endswith: secret", &["eHNlY3JldA=="], &["eHNlY3JldCE="]),
            Case("n|base64offset|contains|cased: secret", &["eHNlY3JldCE="], &["ehnly3jldce="]),
            Case("n|wide|base64offset|contains: ping", &["eABwAGkAbgBnACEA"], &["cGluZw=="]),
            Case("n|utf16be|base64: ab", &["AGEAYg=="], &["YQBiAA=="]),
            Case("n|utf16|base64: ab", &["//5hAGIA"], &["YQBiAA=="]),
            Case("n|windash|base64: '-s'", &["LXM=", "L3M="], &["-s"]),
            Case("n|windash|contains: ' /s'", &["del -s", "del /S", "del –s", "del —s", "del ―s"], &["del s"]),
            Case("n|windash|contains: ' -s*x'", &["del -s x", "del /s x"], &["del -s y"]),
            Case("n|windash|startswith|cased: '–A'", &["/A b"], &["/a b", "b /A"]),
            Case("n|endswith|windash: '-a -b -c -d -e -f -g -h -i'", &["x /a -b /c -d /e -f /g -h /i"], &["-a"]),
            Case("n|contains|all|windash: [' -a', ' /b']", &["x -b /a"], &["x -b"]),
            Case("'|windash': ' -s'", &[r#"{"m": "del /s x"}"#], &[r#"{"m": "del s"}"#]),
            Case("object_id: 1000", &["1000", "1000.0"], &["1e3", "+1000", "01000", "0x3e8", "1000.", "100"]),
            Case("n: [1.0, -2.5]", &["1", "1.00", "-2.50"], &["+1", "true", "2.5", "10"]),
            Case("n: [1e3, 0x10, 007, '5']", &["1E3", "0x10", "007", "5"], &["1000", "16", "7", "5.0"]),
            Case("n|neq: 0", &["0e5", "false"], &["0"]),
            Case("n|gt: 9", &["10", "9.5"], &["9", "inf", "Infinity", "NaN", "x"]),
            Case("object_name: true", &["true", "TRUE"], &["yes", "1", "true.0"]),
            Case("n: false", &["False", r#"{"n": false}"#], &["no", "0"]),
            Case("n|startswith: ΠΡΟΣ", &["ΠΡΟΣΒΑΣΗ", "προς"], &["ΠΡΟ"]),
            Case("n|endswith: Σ", &["ΟΔΟΣ", "οδος"], &["ΣΟ"]),
            Case("n: 'ΟΔΟΣ*'", &["ΟΔΟΣΑ"], &["ΟΔΟ"]),
            Case(
                "n|fieldref|startswith: m",
                &[r#"{"n": "ΠΡΟΣΒΑΣΗ", "m": "ΠΡΟΣ"}"#],
                &[r#"{"n": "ab", "m": "b"}"#, "a"],
            ),
            Case("n|fieldref|contains|cased: m", &[r#"{"n": "aBc", "m": "B"}"#], &[r#"{"n": "aBc", "m": "b"}"#]),
            Case("n|fieldref: m", &[r#"{"n": "a", "m": "A"}"#], &[r#"{"n": "a", "m": "*"}"#, "{}"]),
            Case("n|re|i|m: '^b$'", &["a\nB"], &["aB"]),
            Case("n|re|s: 'a.b'", &["a\nb"], &["A\nb"]),
            Case("n|exists: true", &["x"], &["", "{}"]),
            Case("n|exists: false", &["NULL", "{}"], &["x"]),
        ],
    );
}

#[test]
fn an_address_matches_however_either_side_spells_it() {
    const V4: &[&str] = &["203.0.113.9", "203.0.113.9:51234", "::ffff:203.0.113.9", "[::FFFF:cb00:7109]:443"];
    const V6: &[&str] =
        &["2001:db8::1", "2001:DB8:0:0::0001", "[2001:db8::1]", "[2001:db8::1]:443", "2001:db8::1%eth0"];
    const OTHERS: &[&str] = &["203.0.114.90", "[2001:db9::1]:443", "unknown"];
    assert_cases(
        &Project::new("lists: {ips: ['::ffff:203.0.113.9', 1.1.1.1, 2.2.2.2], nets: ['[2001:DB8::]/32']}"),
        &[
            Case("origin_ip|cidr: 203.0.113.0/24", V4, OTHERS),
            Case("origin_ip|cidr: '::ffff:203.0.113.0/120'", V4, OTHERS),
            Case("origin_ip|cidr: '203.0.113.9:80'", V4, OTHERS),
            Case("origin_ip|cidr|expand: '%nets%'", V6, OTHERS),
            Case("origin_ip|cidr: '::/0'", V6, V4),
            Case("origin_ip: 203.0.113.9", V4, OTHERS),
            Case("origin_ip|cased: '2001:0DB8::1'", V6, OTHERS),
            Case("origin_ip|neq: '[2001:db8:0::1]:80'", OTHERS, V6),
            Case("origin_ip|expand: '%ips%'", V4, OTHERS),
            Case("origin_ip: '203.0.113.*'", V4, OTHERS),
            Case("origin_ip|endswith: '.9'", V4, OTHERS),
            Case("origin_ip|endswith: ':51234'", &["203.0.113.9:51234"], &["203.0.113.9"]),
            Case("origin_ip|re: '^2001:db8::1$'", V6, OTHERS),
            Case("n: '::ffff:cb00:7109'", V4, OTHERS),
            Case("n|startswith: '203.0.113.'", V4, OTHERS),
            Case("'|cidr': 203.0.113.0/24", &[r#"{"m": "203.0.113.9:1"}"#], &[r#"{"m": "x"}"#]),
            Case(
                "n|fieldref: m",
                &[r#"{"n": "1.2.3.4:5", "m": "::ffff:1.2.3.4"}"#],
                &[r#"{"n": "1.2.3.4", "m": "1.2.3.45"}"#],
            ),
        ],
    );
}

#[test]
fn a_silence_compares_as_a_rule_does() {
    let project = Project::new("");
    let _daemon = project.start();
    for condition in ["origin_ip=::FFFF:203.0.113.9", "origin_ip=192.0.2.*", "object_name=ΠΡΟΣ*"] {
        project.ok(&format!("silence add --where {condition} --for 1h --reason test"));
    }
    project.wait_for_alerts("silence-created", 3);
    let from = |id, address| key_row(id).replace("198.51.100.7", address);
    let rows =
        [from(1, "203.0.113.9:443"), from(2, "::ffff:192.0.2.1"), key_row(3).replace("key 3", "προσβαση"), key_row(4)];
    project.write("inbox/a.csv", HEADER.to_owned() + &rows.concat());
    let silenced: Vec<_> = project.wait_for_alerts("key", 4).iter().map(|alert| alert["silenced"] == true).collect();
    assert_eq!(silenced, [true, true, true, false]);
}

#[test]
fn lists_match_as_people_type_them() {
    const PEOPLE: &[&str] = &[
        "a@x.example",
        "b@x.example",
        "c@x.example",
        "d@x.example",
        "e@x.example",
        "f@x.example",
        "g@x.example",
        "h@x.example",
        "i@x.example",
        "j@x.example",
        "k@x.example",
        "o'l@x.example",
    ];
    let project = Project::new(
        "lists:\n  people: {file: people.txt}\n  names: {file: names.txt}\n  nets: {file: nets.txt}\n  \
         inline: a@x.example, b@x.example\n  block: |\n    - a@x.example\n    b@x.example # Bo\n  domains: x.example; y.example\n\
         audiences: {all: {console: true}}",
    );
    project.write(
        "people.txt",
        "\u{feff}- a@x.example\r\n* b@x.example\n\"c@x.example\",\n• ‘d@x.example’\n1. e@x.example; f@x.example g@x.example\n\
         \"Lee, Kim\" <h@x.example>, Bo <I@x.example>\n\u{feff}mailto:j@x.example\u{200b}\t# Jo\n[\"k@x.example\", \"o'l@x.example\"]\n",
    );
    project.write(
        "names.txt",
        "- Top buyers\n\"Smith, John\",\n'Report #5' # ours\n\\\\server\\share\nC:\\dir\\\n[draft] x\n",
    );
    project.append("names.txt", ["Zoë\n".as_bytes(), b"Ren\xe9e\n"].concat());
    project.write("nets.txt", "- 10.0.0.0/8, 192.0.2.0/24\n\"2001:db8::/32\",\n");
    assert_cases(
        &project,
        &[
            Case("actor|expand: '%people%'", PEOPLE, &["bb@x.example", "Bo", "z@x.example"]),
            Case("actor|expand: '%inline%'", &["a@x.example", "b@x.example"], &["c@x.example"]),
            Case("object_name|expand: '%block%'", &["a@x.example", "b@x.example"], &["Bo"]),
            Case("actor|expand: '*@%domains%'", &["a@x.example", "a@y.example"], &["a@z.example"]),
            Case(
                "object_name|expand: '%names%'",
                &[
                    "Top buyers",
                    "- Top buyers",
                    "Smith, John",
                    "Report #5",
                    r"\\server\share",
                    "[draft] x",
                    "Zoë",
                    "Renée",
                ],
                &["Smith", "Report"],
            ),
            Case("object_name|expand: '%names%*'", &[r"C:\dir\file"], &["C:"]),
            Case("origin_ip|cidr|expand: '%nets%'", &["10.1.1.1", "192.0.2.1", "2001:db8::1"], &["11.1.1.1"]),
        ],
    );
    assert_has(&project.ok("check"), &["0 warnings"]);
}

#[test]
fn check_names_the_line_of_an_entry_that_would_not_match() {
    let project = Project::new("lists: {mine: {file: mine.txt}}");
    for (field, entry, status, words) in [
        ("actor", "kim@x.example (replaces bo@x.example)", 0, "has a space in it"),
        ("actor", "kim@x.example#boss", 0, "is not one address"),
        ("actor", r"CORP\*", 0, "a star that is no wildcard"),
        ("actor", "*", 0, "matches everything"),
        ("principal_email", "email", 0, "is not one address"),
        ("origin_ip", "10.0.0.1-10.0.0.9", 0, "is not one IP address"),
        ("origin_ip", "- 10.0.0.0/8", 2, "write `origin_ip|cidr`"),
        ("origin_ip|cidr", "10.0.0.0/8 office", 2, "is not a network"),
        ("origin_ip|cidr", "::ffff:10.0.0.0/8", 0, "holds no IPv4 address"),
        ("object_name", "Churn, VIP", 0, "is read as one entry"),
        ("object_name", "Report #5", 0, "ends before the `#`"),
        ("object_name", "* Churn", 0, "as a wildcard too"),
        ("object_name|re", "- ^a", 0, "exactly as it is written"),
    ] {
        project.write("mine.txt", format!("# ours\n\n{entry}\n"));
        project.write("rules/key.yml", format!("detection:\n  s: {{{field}|expand: '%mine%'}}\n  condition: s"));
        assert_has(&project.run("check").expect(status).stderr, &["mine.txt:3:", words]);
    }
}

#[test]
fn a_selector_may_have_several_stars() {
    let project = Project::new("");
    project.write(
        "rules/key.yml",
        "detection:\n  x1y2z: {object_name: key 1}\n  xz: {object_name: key 2}\n  aba: {object_name: key 3}\n  \
         abba: {object_name: key 4}\n  condition: 1 of x*y*z or 1 of ab*ba",
    );
    project
        .write("rules/them.yml", "detection: {a: {object_name: key 4}, _b: {object_name: x}, condition: all of them}");
    let _daemon = project.start();
    project.write("inbox/a.csv", export(1..=4));
    project.wait_for_alerts("them", 1);
    assert_eq!(event_ids(&project.alerts("key")), ["e1", "e4"]);
}

#[test]
fn an_edit_that_would_alert_on_the_wrong_events_is_rejected() {
    const RULE: &str = "detection:\n  s: {action: created}\n  condition: s\n";
    const FILTER: &str = "filter: {rules: [key], s: {actor: x}, condition: not s}\n";
    const COUNT: &str = "correlation: {type: event_count, rules: [key], timespan: 1h, condition: {gte: 2}}\n";
    let project = Project::new("lists: {admins: [kim]}");
    let daemon = project.start();
    for (yaml, words) in [
        (format!("name: a\nid: one\n{RULE}---\nname: b\nid: one\n{RULE}"), "two rules with the id `one`"),
        (format!("name: a\nid: two\n{COUNT}---\nid: TWO\n{FILTER}"), "two rules with the id `TWO`"),
        (format!("id: three\n{FILTER}---\nid: three\n{FILTER}"), "two rules with the id `three`"),
        (format!("name: a\nid: key\n{RULE}"), "the id `key` is the name of the rule at rules/key.yml"),
        (format!("{RULE}threshold: {{count: 5, timespan: 1h}}"), "unknown key `threshold`, so its `timespan`"),
        (format!("{RULE}new_value: [{{field: origin_ip}}]"), "unknown key `new_value`, so its `field`"),
        (format!("{RULE}group_by: [actor]"), "`group_by` does not belong here"),
        (format!("{RULE}timeframe: 1h"), "`timeframe` does not belong here"),
        (format!("{RULE}  timespan: 1h"), "`timespan` does not belong here"),
        (format!("{RULE}  first_seen: {{field: origin_ip}}"), "`first_seen` does not belong here"),
        (RULE.replace("action: created", "actor: '%admins%'"), "add `|expand`"),
    ] {
        project.write("rules/new.yml", &yaml);
        assert_has(&project.run("check").expect(2).stderr, &["rules/new.yml:", words]);
        rustix::process::kill_process(daemon.pid(), rustix::process::Signal::HUP).unwrap();
        daemon.wait_for_log(words);
    }
}

#[test]
fn what_has_no_effect_is_warned_of() {
    let project = Project::new("lists: {admins: [kim]}");
    let rules = [
        "name: a\nfields: [action]\nowner: {team: soc}\ndetection: {s: {action: created}, condition: s}\nfirst_seen:",
        "name: b\ndetection: {s: {actor: '%admins%@x.example', object_name|wide: x, object_id|base64: 'a*'}, condition: s}",
        "name: c\ncorrelation: {type: event_count, rules: [key], timespan: 1h, condition: {gte: 2, field: actor}}\nsummary: '{{ values }}'",
    ];
    project.write("rules/new.yml", rules.join("\n---\n"));
    assert_has(
        &project.start().log(),
        &[
            "`action` is a derived field, which hides a column",
            "unknown key `owner`",
            "`first_seen` is empty",
            "`%admins%` would be compared as it is",
            "UTF-16 modifier has no effect",
            "encoded as plain characters",
            "`field` has no effect",
            "unknown field `values`",
        ],
    );
    project.write("a.csv", export([1]).replace('\n', ",action\n"));
    assert_has(&project.ok("explain key a.csv --event e1"), &["hides the column"]);
}

#[test]
fn a_built_in_tag_is_heard_with_or_without_its_namespace() {
    let hooks = ["pii", "P?I", "topic.pii"].map(|tag| (tag, Server::start()));
    let audiences = hooks.iter().enumerate().map(|(index, (tag, hook))| {
        format!("  a{index}: {{webhook: {{h: {{url: '{}'}}}}, subscribe: {{tags: ['{tag}']}}}}\n", hook.url)
    });
    let project = Project::new("");
    project.write(
        "auditbell.yaml",
        format!(
            "sources: {{exports: {{folder: inbox}}}}\naudiences:\n{}  rest: {{console: true, subscribe: {{tags: [auditbell, hygiene]}}}}",
            audiences.collect::<String>()
        ),
    );
    assert!(!project.run("check").expect(0).stderr.contains("matches no tag"));
    let _daemon = project.start();
    project.write("inbox/a.csv", export([1]).replace(KEY_CREATED, "amperity.warehouse/user-added"));
    for (_, hook) in &hooks {
        let mut alerts = Vec::new();
        while alerts.iter().all(|alert: &serde_json::Value| alert["rule"] != "bi-connect-user-added") {
            alerts.extend(hook.accepted.take::<1>()[0].alerts());
        }
    }
    project.wait_until_all_is_sent();
    for (_, hook) in &hooks {
        hook.accepted.take_all();
    }
    let rules = project.json("rules");
    let rule = rules.iter().find(|rule| text(&rule["name"]) == "bi-connect-user-added").unwrap();
    assert_eq!(rule["tags"], json!(["attack.persistence", "attack.t1136.003", "pii"]));
}
