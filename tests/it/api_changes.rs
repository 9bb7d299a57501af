//! The API source while clocks, the config and the API itself change.

use chrono::{TimeDelta, Utc};

use crate::support::amperity::{Amperity, ago};
use crate::support::http::reply;
use crate::support::{Project, assert_has, event_ids, export, text, wait_for};

fn config(api: &Amperity, more: &str) -> String {
    format!("sources: {{live: {}}}", api.source(more))
}

fn api_with_a_clock() -> Amperity {
    let api = Amperity::start();
    api.state().clock = Some(TimeDelta::zero());
    api
}

#[test]
fn a_host_that_is_ahead_or_behind_goes_by_the_apis_clock_and_says_so() {
    for (minutes, words) in [(30, "30m ahead of"), (3 * 24 * 60, "3d ahead of"), (-24 * 60, "24h behind")] {
        let api = api_with_a_clock();
        api.add("too-old", ago(70));
        api.add("before", ago(50));
        let project = Project::new(&config(&api, "since: 1h"));
        project.set_clock_by(TimeDelta::minutes(minutes));
        let daemon = project.start();
        assert_has(&text(&project.wait_for_alerts("source-warning", 1)[0]["summary"]), &[words]);
        assert_has(&project.ok("status"), &[words]);
        daemon.stop();

        let _daemon = project.start();
        api.add("after", ago(1));
        assert_eq!(event_ids(&project.wait_for_alerts("key", 2)), ["before", "after"]);
        project.set_clock_by(TimeDelta::minutes(-minutes));
        wait_for("the warning to end", || !project.ok("status").contains("clock"));
        assert_eq!(project.alerts("source-warning").len(), 1);
    }
}

#[test]
fn a_step_of_the_hosts_clock_neither_skips_events_nor_stops_the_polls() {
    let api = api_with_a_clock();
    let project = Project::new(&config(&api, "since: 1h"));
    let _daemon = project.start();
    for (count, days) in [(1, 2), (2, -5), (3, 3)] {
        api.wait_for_a_poll();
        project.set_clock_by(TimeDelta::days(days));
        api.wait_for_a_poll();
        api.add(&format!("a{count}"), ago(1));
        project.wait_for_alerts("key", count);
    }
    assert!(api.state().ranges.iter().all(|range| range.start > ago(65) && range.end < ago(-1)));
}

#[test]
fn an_event_that_appears_almost_a_day_late_is_found() {
    let api = Amperity::start();
    let project = Project::new(&config(&api, "since: 2d"));
    let _daemon = project.start();
    api.wait_for_a_poll();
    api.add("late", ago(23 * 60 + 55));
    for _ in 0..2 {
        project.skip(TimeDelta::minutes(31));
        api.wait_for_a_poll();
    }
    project.wait_for_alerts("key", 1);
}

#[test]
fn a_change_of_since_is_heeded_either_way() {
    let api = api_with_a_clock();
    api.add("old", ago(36 * 60));
    api.add("new", ago(60));
    api.state().keeps = Some(TimeDelta::days(3));
    let project = Project::new(&config(&api, "since: 10d"));
    let _daemon = project.start();
    assert_has(&text(&project.wait_for_alerts("source-failing", 1)[0]["summary"]), &["400", "`since`"]);

    project.configure(&config(&api, "since: 1d"));
    project.wait_for_alerts("source-recovered", 1);
    assert_eq!(event_ids(&project.alerts("key")), ["new"]);
    project.configure(&config(&api, "since: 2d"));
    project.wait_for_alerts("key", 2);
}

#[test]
fn a_shorter_since_skips_a_downtime_only_if_the_api_refuses_it_and_then_says_so() {
    for keeps in [None, Some(TimeDelta::days(1))] {
        let api = api_with_a_clock();
        let project = Project::new(&config(&api, "since: 2h"));
        project.ok("run --once");
        let downtime = TimeDelta::days(2);
        api.add("meanwhile", ago(-60));
        api.add("new", Utc::now() + downtime - TimeDelta::minutes(5));
        project.skip(downtime);
        api.state().clock = Some(downtime);
        api.state().keeps = keeps;

        project.configure(&config(&api, "since: 1h"));
        let _daemon = project.start();
        if keeps.is_some() {
            assert_has(&text(&project.wait_for_alerts("source-warning", 1)[0]["summary"]), &["were not read"]);
        }
        project.wait_for_alerts("key", if keeps.is_some() { 1 } else { 2 });
    }
}

#[test]
fn a_sunset_is_raised_again_when_it_is_near_and_stands_until_it_is_gone() {
    let api = Amperity::start();
    let announce = |days| {
        let date = httpdate::fmt_http_date((Utc::now() + TimeDelta::days(days)).into());
        api.state().headers = format!("sunset: {date}\r\n").leak();
    };
    announce(200);
    let project = Project::new(&config(&api, "since: 1h"));
    let daemon = project.start();
    project.wait_for_alerts("source-warning", 1);
    announce(5);
    project.wait_for_alerts("source-warning", 2);
    daemon.stop();

    // A poll that fails cannot know.
    api.state().token = "another".to_owned();
    project.run("run --once").expect(1);
    assert_has(&project.ok("status"), &["retiring", "Sunset"]);
    api.state().token = "fixed".to_owned();
    api.state().headers = "";
    let _daemon = project.start();
    wait_for("the warning to end", || !project.ok("status").contains("retiring"));
    assert_eq!(project.alerts("source-warning").len(), 2);
}

#[test]
fn a_source_that_changes_its_kind_under_one_name_is_read() {
    let api = Amperity::start();
    api.add("a1", ago(1));
    let project = Project::new(&config(&api, "since: 1h"));
    let daemon = project.start();
    project.wait_for_alerts("key", 1);
    project.write("inbox/a.csv", export([1]));
    project.configure("sources: {live: {folder: inbox}}");
    project.wait_for_alerts("key", 2);

    api.add("a2", ago(1));
    project.configure(&config(&api, "since: 1h"));
    project.wait_for_alerts("key", 3);
    assert!(!daemon.stop().contains("disk"));
}

#[test]
fn a_damaged_position_costs_only_a_second_reading() {
    let api = Amperity::start();
    let project = Project::new(&format!("sources: {{live: {}, exports: {{folder: inbox}}}}", api.source("since: 1h")));
    project.write("inbox/a.csv", export([1]));
    project.ok("run --once");
    rusqlite::Connection::open(project.path("state.db"))
        .unwrap()
        .execute("UPDATE positions SET value = '{'", [])
        .unwrap();
    api.add("a1", ago(1));
    project.append("inbox/a.csv", export([2]));
    let daemon = project.start();
    project.wait_for_alerts("key", 3);
    assert_has(&daemon.log(), &["reading afresh"]);
}

#[test]
fn a_poll_that_keeps_breaking_off_holds_up_judgement_only_for_a_while() {
    let api = Amperity::start();
    (1..=5).for_each(|number| api.add(&format!("a{number}"), ago(30)));
    api.state().mishaps = std::iter::repeat_with(|| reply(403, "no")).take(10_000).collect();
    let project = Project::new(&config(&api, "since: 1h"));
    project.write("rules/two.yml", "correlation: {type: event_count, rules: [key], timespan: 1m, condition: {gte: 2}}");
    let _daemon = project.start();
    project.wait_for_alerts("source-failing", 1);
    assert!(project.alerts("two").is_empty());
    project.skip_until(TimeDelta::seconds(5), "the judgement", || !project.alerts("two").is_empty());
}
