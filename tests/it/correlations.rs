//! Groups, copies of one event, and chains, in the daemon.

use serde_json::Value;

use crate::support::http::Server;
use crate::support::{HEADER, KEY_CREATED, Project, assert_has, event_ids, export, row, text};

/// A project with these rules and rows, and its daemon's alerts of the rule `it`, which `scan` must give too.
#[track_caller]
fn alerts_of(rules: &str, rows: &str, count: usize) -> Vec<Value> {
    let project = Project::new("");
    project.write("rules/it.yml", rules);
    project.write("inbox/a.csv", format!("{HEADER}{rows}"));
    let _daemon = project.start();
    let alerts = project.wait_for_alerts("it", count);
    assert_eq!(
        alerts,
        project.json("scan inbox").into_iter().filter(|alert| alert["rule"] == "it").collect::<Vec<_>>()
    );
    alerts
}

fn detections(names: &str) -> String {
    names
        .split(' ')
        .map(|name| format!("---\n{{name: {name}, detection: {{s: {{action: {name}}}, condition: s}}}}\n"))
        .collect()
}

fn ids_in(alert: &Value) -> Vec<String> {
    alert["events"].as_array().unwrap().iter().map(|event| text(&event["event_id"])).collect()
}

#[test]
fn groups_counts_and_new_values_compare_as_matching_does() {
    let by = |id, email: &str| row(id, "x/a", "x").replace("ana@", email);
    let count = "{name: it, correlation: {type: event_count, rules: [a], group-by: [principal_email], timespan: 1h, condition: {gte: 3}}}\n";
    let [alert] =
        &alerts_of(&(count.to_owned() + &detections("a")), &(by(3, "KIM@") + &by(2, "kim@") + &by(1, "Kim@")), 1)[..]
    else {
        panic!()
    };
    assert_eq!(alert["group"]["principal_email"], "Kim@example.com");

    let aliased = "{name: it, correlation: {type: temporal, rules: [a, b], group-by: [who], timespan: 1h, aliases: {who: {a: object_name, b: actor}}}}\n";
    alerts_of(&(aliased.to_owned() + &detections("a b")), &(row(1, "x/a", "Ana@Example.com") + &row(2, "x/b", "x")), 1);

    let addresses = ["198.51.100.7", "::ffff:198.51.100.7", "198.51.100.7:51234", "2001:DB8::1", "[2001:db8:0::1]:443"];
    let rows: String =
        (1..).zip(addresses).map(|(id, address)| row(id, "x/a", "x").replace("198.51.100.7", address)).collect();
    let new = "{name: it, detection: {s: {action: a}, condition: s}, first_seen: {field: origin_ip}}";
    assert_eq!(event_ids(&alerts_of(new, &rows, 2)), ["e1", "e4"]);
    let values = "{name: it, summary: '{{ values }} of {{ count }}', correlation: {type: value_count, rules: [a], timespan: 1h, condition: {field: origin_ip, gte: 2}}}\n";
    let [alert] = &alerts_of(&(values.to_owned() + &detections("a")), &rows, 1)[..] else { panic!() };
    assert_eq!(
        (text(&alert["summary"]), text(&alert["at"])),
        ("2 of 5".to_owned(), "2026-04-13T10:00:04.000Z".to_owned())
    );
}

#[test]
fn more_hits_never_take_a_chains_alert_away() {
    let chain = "{name: it, correlation: {type: temporal_ordered, rules: [burst, ok], timespan: 10m}}\n---\n\
                 {name: burst, correlation: {type: event_count, rules: [fail], timespan: 10m, condition: {gte: 2}}}\n";
    let rules = chain.to_owned() + &detections("fail ok");
    for (failures, success) in [(&[590, 591][..], 610), (&[0, 1, 590, 591], 610), (&[0, 1, 600, 605], 1204)] {
        let rows = failures.iter().map(|id| row(*id, "x/fail", "x")).collect::<String>() + &row(success, "x/ok", "x");
        let events = ids_in(&alerts_of(&rules, &rows, 1)[0]);
        assert_eq!(events.len(), failures.len() + 1, "{events:?}");
    }
}

#[test]
fn a_links_alert_counts_once_however_often_its_condition_is_met() {
    let chain = "{name: it, correlation: {type: event_count, rules: [burst], timespan: 1d, condition: {gte: 2}}}\n---\n\
                 {name: burst, correlation: {type: event_count, rules: [fail], timespan: 10s, condition: {gte: 2}}}\n";
    let rows: String = [0, 1, 2, 3, 100, 101].iter().map(|id| row(*id, "x/fail", "x")).collect();
    assert_eq!(alerts_of(&(chain.to_owned() + &detections("fail")), &rows, 1)[0]["at"], "2026-04-13T10:01:41.000Z");
}

#[test]
fn the_events_that_met_the_condition_are_among_those_shown() {
    let slack = Server::start();
    let project = Project::new(&format!(
        "audiences: {{team: {{slack: {{s: {{url: '{}'}}}}, subscribe: {{rules: [it]}}}}}}",
        slack.url
    ));
    let ordered = "{name: it, correlation: {type: temporal_ordered, rules: [key, send], timespan: 1h}}\n";
    project.write("rules/it.yml", ordered.to_owned() + &detections("send"));
    project.write("inbox/a.csv", export(0..150) + &row(150, "x/send", "the send") + &row(151, KEY_CREATED, "after"));
    let _daemon = project.start();
    assert_has(&slack.accepted.take::<2>()[1].body, &["key 0", "key 149", "the send"]);
    let events = ids_in(&project.alerts("it")[0]);
    assert_eq!((events.len(), &events[97..]), (100, &["e97", "e149", "e150"].map(str::to_owned)[..]));
}

#[test]
fn a_twelve_column_copy_and_a_fuller_one_give_the_same_alerts_in_either_order() {
    let rules = "
{name: agents, correlation: {type: value_count, rules: [key], timespan: 1h, condition: {field: user_agent, gte: 2}}}
---
{name: new-agent, detection: {s: {action: created}, condition: s}, first_seen: {field: user_agent, group-by: [session_id]}}
---
{name: both, detection: {s: {object_name: key 1, user_agent: curl}, condition: s}, summary: '{{ user_agent }}'}";
    let json = |id: u32, agent| {
        format!(
            r#"{{"event_id":"e{id}","event_type":"{KEY_CREATED}","happened_at":"2026-04-13T10:00:0{id}Z","session_id":"s","user_agent":"{agent}"}}"#
        ) + "\n"
    };
    let copies = [("a.csv", export([1, 2])), ("a.jsonl", json(1, "curl") + &json(2, "Firefox"))];
    let outcomes = [[0, 1], [1, 0]].map(|order| {
        let project = Project::new("");
        project.write("rules/more.yml", rules);
        let _daemon = project.start();
        project.write(&format!("inbox/{}", copies[order[0]].0), &copies[order[0]].1);
        project.wait_for_alerts("key", 2);
        project.write(&format!("inbox/{}", copies[order[1]].0), &copies[order[1]].1);
        for (rule, count) in [("both", 1), ("agents", 1), ("new-agent", 2)] {
            project.wait_for_alerts(rule, count);
        }
        // Only one of the copies names the actor, and an alert stays in the case that it was told in.
        let mut alerts = project.alerts("*");
        alerts.iter_mut().for_each(|alert| drop(alert["case"].take()));
        alerts
    });
    assert_eq!(outcomes[0], outcomes[1]);
    assert_eq!(outcomes[0].len(), 6);
}

#[test]
fn two_records_with_one_id_both_alert_and_the_file_is_named() {
    let project = Project::new("");
    project.write("inbox/a.csv", export([1]) + &row(900, KEY_CREATED, "another").replace("e900", "e1"));
    let daemon = project.start();
    assert_has(
        &text(&project.wait_for_alerts("source-warning", 1)[0]["summary"]),
        &["inbox/a.csv", "the id e1", "object_name"],
    );
    project.write("inbox/again.csv", std::fs::read(project.path("inbox/a.csv")).unwrap());
    project.wait_for_alerts("source-warning", 2);
    assert_eq!(project.alerts("key").len(), 2);
    assert_has(&(daemon.stop() + &project.ok("status")), &["a.csv: two records", "Latest warnings"]);
    assert_has(&project.run("scan inbox/a.csv").expect(0).stderr, &["inbox/a.csv: two records have the id e1"]);
}
