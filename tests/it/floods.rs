//! Slow, narrow and absent servers cause no repeat and no flood, and due times follow the present.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use chrono::TimeDelta;

use crate::support::http::{Answer, Server};
use crate::support::smtp::{self, Stage, Verdict};
use crate::support::{Project, assert_has, event_ids, export, key_row, wait_for};

fn with_webhook(project: &Project, url: &str, more: &str) {
    project.configure(&format!(
        "audiences: {{team: {{webhook: {{h: {{url: '{url}'}}}}, subscribe: {{rules: [key]}}, {more}}}}}"
    ));
}

fn by_mail(mail: &smtp::Server, recipients: &str) -> Project {
    let project = Project::new("");
    project.configure(&format!("{}audiences: {{team: {{email: [{recipients}]}}}}", mail.config(&project, "")));
    project
}

/// Lets time go by, and waits until the daemon has acted on that: it takes in one more record.
fn pass(project: &Project, minutes: i64, id: u32) {
    project.skip(TimeDelta::minutes(minutes));
    let before = project.alerts("key").len();
    project.write(&format!("inbox/{id}.csv"), export([id]));
    project.wait_for_alerts("key", before + 1);
}

#[test]
fn a_relay_that_confirms_late_gets_each_mail_once_through_a_reload_and_a_stop() {
    let (mail, confirm) = (smtp::Server::start("none"), Arc::new(AtomicBool::new(false)));
    let signal = confirm.clone();
    mail.judge(
        move |stage, _| if stage == Stage::Data { Verdict::AcceptWhen(signal.clone()) } else { Verdict::Accept },
    );
    let project = by_mail(&mail, "a@x.example");
    let daemon = project.start();
    mail.accepted.take::<1>();
    pass(&project, 9, 1);
    daemon.reload();
    daemon.terminate();
    daemon.wait_for_log("waiting up to a minute");
    confirm.store(true, SeqCst);
    daemon.wait_for_exit();
    project.ok("run --once");
    assert_has(&mail.accepted.take::<1>()[0].subject(), &["made key 1"]);
}

#[test]
fn a_request_whose_outcome_is_open_is_not_begun_again_at_a_new_url() {
    let (old, new, confirm) = (Server::start(), Server::start(), Arc::new(AtomicBool::new(false)));
    let project = Project::new("");
    with_webhook(&project, &old.url, "group_interval: 0s");
    let _daemon = project.start();
    old.accepted.take::<1>();
    let signal = confirm.clone();
    old.answer(move |_| Answer::AcceptWhen(signal.clone()));
    project.write("inbox/1.csv", export([1]));
    assert_eq!(event_ids(&old.accepted.take::<1>()[0].alerts()), ["e1"]);

    project.skip(TimeDelta::minutes(9));
    with_webhook(&project, &new.url, "group_interval: 0s");
    assert_has(&new.accepted.take::<1>()[0].body, &["has a new URL"]);
    project.write("inbox/2.csv", export([2]));
    project.wait_for_alerts("key", 2);
    confirm.store(true, SeqCst);
    assert_eq!(event_ids(&new.accepted.take::<1>()[0].alerts()), ["e2"]);
    assert_has(&old.accepted.take::<1>()[0].body, &["has a new URL"]);
    project.wait_until_all_is_sent();
}

#[test]
fn two_hundred_recipients_never_take_more_than_three_connections() {
    let mail = smtp::Server::start("none");
    let project = by_mail(&mail, &(0..200).map(|number| format!("r{number}@x.example")).collect::<Vec<_>>().join(","));
    let _daemon = project.start();
    mail.accepted.take::<200>();
    assert!(mail.most_connections() <= 3 && project.alerts("delivery-failing").is_empty());
}

#[test]
fn greylisting_gets_a_quarter_of_an_hour_and_its_end_is_told() {
    let mail = smtp::Server::start("none");
    mail.judge(
        |stage, _| {
            if stage == Stage::Recipient { Verdict::Refuse("450 greylisted".to_owned()) } else { Verdict::Accept }
        },
    );
    let project = by_mail(&mail, "a@x.example");
    let _daemon = project.start();
    let attempts = || project.json("outbox")[0]["attempts"].as_u64().unwrap();
    for attempt in 1..=8 {
        wait_for("an attempt", || attempts() >= attempt);
        project.skip(TimeDelta::seconds(1 << (attempt - 1)));
    }
    assert!(project.alerts("delivery-failing").is_empty());
    project.ok("status");
    project.skip_until(TimeDelta::minutes(5), "the alarm", || !project.alerts("delivery-failing").is_empty());

    mail.judge(|_, _| Verdict::Accept);
    project.skip_until(TimeDelta::minutes(5), "the mail", || project.json("outbox")[0]["state"] == "sent");
    assert_has(&mail.accepted.take::<2>()[1].subject(), &["Delivery to a@x.example has recovered"]);
}

#[test]
fn a_long_outage_leaves_one_sealed_message_and_one_that_gathers() {
    let hook = Server::start();
    let project = Project::new("");
    with_webhook(&project, &hook.url, "");
    let _daemon = project.start();
    hook.accepted.take::<1>();
    project.wait_until_all_is_sent();
    hook.always(503, "");
    for id in 0..5 {
        let requests = hook.seen().len();
        pass(&project, 0, id);
        project.skip_until(TimeDelta::minutes(1), "an attempt", || hook.seen().len() > requests + 1);
    }
    let sizes: Vec<_> = project.json("outbox --state pending").iter().map(|row| row["alerts"].clone()).collect();
    assert_eq!(sizes, [1, 4]);

    hook.always(200, "");
    project.skip_until(TimeDelta::minutes(1), "the end", || project.json("outbox --state pending").is_empty());
    assert_eq!(hook.accepted.take::<3>().map(|request| request.alerts().len()), [1, 4, 1]);
}

#[test]
fn a_shorter_interval_a_dropped_digest_and_a_clock_set_back_all_move_what_is_waiting() {
    let hook = Server::start();
    let project = Project::new("");
    with_webhook(&project, &hook.url, "group_interval: 12h");
    project.write("inbox/a.csv", export([1]));
    let _daemon = project.start();
    hook.accepted.take::<2>();
    let wait = |id: u32| {
        project.append("inbox/a.csv", key_row(id));
        project.wait_for_alerts("key", id as usize);
        assert_eq!(project.json("outbox --state pending").len(), 1);
    };
    wait(2);
    project.set_clock_by(-TimeDelta::days(1));
    assert_eq!(event_ids(&hook.accepted.take::<1>()[0].alerts()), ["e2"]);
    project.wait_until_all_is_sent();

    wait(3);
    with_webhook(&project, &hook.url, "group_interval: 1s");
    let [notice, alert] = hook.accepted.take();
    assert_has(&notice.body, &["subscription/updated", "`group_interval` was 12h, and is now 1s"]);
    assert_eq!(event_ids(&alert.alerts()), ["e3"]);

    let in_hours = |hours| format!("digest: '{}'", (chrono::Utc::now() + TimeDelta::hours(hours)).format("%H:%M"));
    with_webhook(&project, &hook.url, &in_hours(20));
    hook.accepted.take::<1>();
    project.wait_until_all_is_sent();
    wait(4);
    with_webhook(&project, &hook.url, &in_hours(2));
    hook.accepted.take::<1>();
    project.skip(TimeDelta::hours(2));
    assert_eq!(hook.accepted.take::<1>()[0].json()["type"], "auditbell.digest");
    project.wait_until_all_is_sent();
    wait(5);
    with_webhook(&project, &hook.url, "");
    assert_eq!(event_ids(&hook.accepted.take::<2>()[1].alerts()), ["e5"]);
}

#[test]
fn a_message_that_always_gets_a_passing_error_holds_up_its_rule_for_three_hours_at_most() {
    let hook = Server::start();
    hook.answer(|request| crate::support::http::reply(if request.body.contains("key 1") { 502 } else { 200 }, ""));
    let project = Project::new("");
    with_webhook(&project, &hook.url, "");
    let _daemon = project.start();
    hook.accepted.take::<1>();
    pass(&project, 0, 1);
    wait_for("the failure", || project.json("outbox").iter().any(|row| row["error"].is_string()));
    pass(&project, 181, 2);
    assert_eq!(event_ids(&hook.accepted.take::<1>()[0].alerts()), ["e2"]);
}

#[test]
fn a_digest_does_not_wait_behind_a_later_one() {
    let hook = Server::start();
    let audience = |rule, hours| {
        let at = (chrono::Utc::now() + TimeDelta::hours(hours)).format("%H:%M");
        format!("{rule}s: {{webhook: {{h: {{url: '{}'}}}}, digest: '{at}', subscribe: {{rules: [{rule}]}}}}", hook.url)
    };
    let project = Project::new(&format!("audiences: {{{}, {}}}", audience("key", 9), audience("soon", 1)));
    project.write("rules/soon.yml", "detection: {s: {object_name: key 2}, condition: s}");
    let _daemon = project.start();
    hook.accepted.take::<2>();
    pass(&project, 0, 1);
    pass(&project, 0, 2);
    project.skip(TimeDelta::hours(1));
    assert_eq!(hook.accepted.take::<1>()[0].alerts()[0]["rule"], "soon");
}
