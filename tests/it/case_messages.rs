//! What an audience with `group_by: case` is sent, and when.

use chrono::{DateTime, TimeDelta};
use serde_json::{Value, json};

use crate::cases::{BY_CASE, HOUR, deed, feed, project_with_levels};
use crate::support::http::{Request, Server};
use crate::support::{Project, REPOSITORY, assert_has, row, smtp, strict, text, wait_for};

fn with_hook(keys: &str) -> (Project, Server) {
    let hook = Server::start();
    let project = project_with_levels(&format!(
        "audiences: {{team: {{webhook: {{h: {{url: '{}'}}}}, {BY_CASE}, {keys}}}}}",
        hook.url
    ));
    project.ok("run --once");
    hook.accepted.take::<1>();
    (project, hook)
}

fn with_mail(keys: &str) -> (Project, smtp::Server) {
    let (project, mail) = (project_with_levels(""), smtp::Server::start("none"));
    project.configure(&format!(
        "{}audiences: {{team: {{email: [a@x.example], {BY_CASE}, {keys}}}}}",
        mail.config(&project, "")
    ));
    project.ok("run --once");
    mail.accepted.take::<1>();
    (project, mail)
}

fn wait_until_the_due_are_sent(project: &Project) {
    wait_for("what is due to be sent", || {
        let now = project.now();
        project
            .json("outbox --state pending")
            .iter()
            .all(|row| text(&row["due"]).parse::<DateTime<chrono::Utc>>().unwrap() > now)
    });
}

/// Has a running daemon take a row, and send what that makes due.
fn happen(project: &Project, second: u32, rule: &str, actor: &str) {
    let known = project.alerts(rule).len();
    project.append("inbox/log.csv", deed(second, rule, actor));
    project.wait_for_alerts(rule, known + 1);
    let is_sorted = || project.json("outbox --state pending").iter().all(|row| row["kind"] != "cases");
    project.skip_until(TimeDelta::seconds(1), "the judgement", is_sorted);
    wait_until_the_due_are_sent(project);
}

fn pass(project: &Project, span: TimeDelta) {
    project.skip(span);
    wait_until_the_due_are_sent(project);
}

/// The case's level and state, and the rules of the alerts, of each request since the last look.
fn heard(hook: &Server) -> Vec<Value> {
    let outline = |request: &Request| {
        let (body, rules) =
            (request.json(), request.alerts().iter().map(|alert| alert["rule"].clone()).collect::<Vec<_>>());
        assert_eq!(body["type"], "auditbell.case");
        json!([body["data"]["case"]["level"], body["data"]["case"]["state"], rules])
    };
    hook.accepted.take_all().iter().map(outline).collect()
}

#[test]
fn a_rise_goes_at_once_a_new_rule_after_the_interval_and_repeats_once_a_day() {
    let (project, hook) = with_hook("group_interval: 1h");
    let _daemon = project.start();
    happen(&project, 1, "medium", "ana");
    assert_eq!(heard(&hook), [json!(["medium", "open", ["medium"]])]);

    happen(&project, 2, "medium", "ana");
    pass(&project, TimeDelta::hours(23));
    assert!(heard(&hook).is_empty());
    pass(&project, TimeDelta::hours(1));
    assert_eq!(heard(&hook), [json!(["medium", "open", ["medium"]])]);

    happen(&project, 3, "medium", "ana");
    happen(&project, 4, "other", "ana");
    assert!(heard(&hook).is_empty());
    pass(&project, TimeDelta::hours(1));
    assert_eq!(heard(&hook), [json!(["medium", "open", ["medium", "other"]])]);

    happen(&project, 5, "other", "ana");
    happen(&project, 6, "high", "ana");
    assert_eq!(heard(&hook), [json!(["high", "open", ["other", "high"]])]);
}

#[test]
fn an_answer_stops_the_messages_and_hides_nothing_that_is_worse() {
    let (project, hook) = with_hook("");
    feed(&project, &[deed(1, "medium", "ana")]);
    let id = text(&project.json("cases")[0]["id"]);
    project.ok(&format!("cases ack {id}"));
    feed(&project, &[deed(2, "other", "ana")]);
    project.skip(TimeDelta::days(3));
    project.ok("run --once");
    assert_eq!(heard(&hook), [json!(["medium", "open", ["medium"]])]);
    assert_has(&project.ok("outbox"), &["until its case is closed, or rises"]);

    feed(&project, &[deed(3, "high", "ana")]);
    assert_eq!(heard(&hook), [json!(["high", "open", ["other", "high"]])]);

    feed(&project, &[deed(4, "high", "ana")]);
    project.ok(&format!("cases close {id} --as incident"));
    feed(&project, &[deed(5, "medium", "ana")]);
    let mut last = heard(&hook);
    last.sort_by_key(ToString::to_string);
    assert_eq!(
        last,
        [json!(["high", "closed", ["high"]]), json!(["high", "closed", []]), json!(["medium", "open", ["medium"]])]
    );
}

#[test]
fn mail_about_a_case_is_one_thread_that_ends_with_its_closing() {
    let (project, mail) = with_mail("");
    for rows in [deed(1, "medium", "ana"), deed(2, "critical", "ana"), deed(3, "medium", "ana")] {
        feed(&project, &[rows]);
    }
    let id = text(&project.json("cases")[0]["id"]);
    project.ok(&format!("cases close {id} --as expected --note planned"));
    project.ok("run --once");
    let mails = mail.accepted.take::<3>();
    let subjects =
        ["[MEDIUM]", "Re: [CRITICAL]", "Re: [CLOSED]"].map(|start| format!("{start} ana@example.com: Rule medium"));
    assert_eq!(mails.each_ref().map(smtp::Mail::subject), subjects);
    let [first, second, last] = mails.each_ref().map(smtp::Mail::parsed);
    assert_eq!((first.in_reply_to().as_text(), second.in_reply_to().as_text()), (None, first.message_id()));
    assert_eq!(last.references().as_text_list().unwrap(), [first.message_id().unwrap(), second.message_id().unwrap()]);
    assert_has(
        &mails[1].raw,
        &["X-Auditbell-Level: critical", "X-Auditbell-Rule: critical, medium", &format!("X-Auditbell-Case: {id}")],
    );
    assert_has(&mails[1].text(), &["The level has risen from medium to critical.", "Ask about critical."]);
    assert_has(&mails[2].text(), &["Closed as expected by", "Note: planned", "1 more alert since the last message"]);
}

#[test]
fn of_very_many_cases_the_lesser_share_a_message() {
    let (project, mail) = with_mail("");
    let rows: Vec<_> =
        (0..40).map(|number| deed(number, if number < 3 { "high" } else { "medium" }, &format!("p{number}"))).collect();
    feed(&project, &rows);
    let subjects = mail.accepted.take::<11>().map(|mail| mail.subject());
    assert!(subjects[..3].iter().all(|subject| subject.starts_with("[HIGH] p")), "{subjects:?}");
    assert!(subjects.contains(&"[MEDIUM] 30 more cases".to_owned()), "{subjects:?}");
    assert_eq!(project.json("outbox").iter().skip(1).map(|row| row["alerts"].as_u64().unwrap()).sum::<u64>(), 40);

    // That message counts as their first.
    feed(&project, &[deed(100, "medium", "p5")]);
    assert!(mail.accepted.take_all().is_empty());
}

#[test]
fn the_digest_counts_by_rule_and_actor_beside_the_usual() {
    let (project, mail) = with_mail("digest: {at: '08:00', below: medium}");
    let day = |day: u32, actor: &str, from: u32, count: u32| {
        (from..from + count).map(|step| deed(day * 24 * HOUR + step, "low", actor)).collect::<String>()
    };
    feed(&project, &[day(0, "ana", 0, 2), day(1, "ana", 0, 4), day(1, "bo", 50, 7)]);
    project.skip(TimeDelta::days(1));
    project.ok("run --once");
    mail.accepted.take::<1>();

    feed(&project, &[day(3, "ana", 0, 9), day(3, "bo", 50, 6), deed(72 * HOUR + 99, "high", "cy")]);
    assert_eq!(mail.accepted.take::<1>()[0].subject(), "[HIGH] cy@example.com: Rule high");
    project.skip(TimeDelta::days(1));
    project.ok("run --once");
    let [digest] = mail.accepted.take();
    assert_eq!(digest.subject(), "[LOW] Daily digest: 15 alerts, 1 open case");
    let parts = [
        "cy@example.com: Rule high",
        "9  ana@example.com: Rule low; usually 3",
        "ana@example.com 9 (3), bo@example.com 6 (7)",
    ];
    assert_has(&digest.text(), &parts);
}

#[test]
fn a_backtest_foretells_what_the_daemon_sends() {
    let (project, hook) = with_hook("group_interval: 30m, digest: {at: '08:00', below: medium}");
    let _daemon = project.start();
    let minutes =
        [(0, "medium", "ana"), (10, "other", "ana"), (20, "medium", "ana"), (60, "medium", "bo"), (70, "high", "ana")];
    let later = [
        (200, "high", "ana"),
        (300, "other", "ana"),
        (1400, "medium", "bo"),
        (1700, "high", "ana"),
        (4000, "medium", "bo"),
    ];
    let start = project.now();
    for (minute, rule, actor) in minutes.into_iter().chain(later) {
        // In steps, so that a message goes when it is due, which the next one counts from.
        while project.now() < start + TimeDelta::minutes(minute) {
            let due = project.json("outbox --state pending").into_iter().map(|row| text(&row["due"]).parse().unwrap());
            pass(
                &project,
                due.fold(start + TimeDelta::minutes(minute), DateTime::min) - project.now() + TimeDelta::seconds(1),
            );
        }
        happen(&project, u32::try_from(minute * 60).unwrap(), rule, actor);
    }
    pass(&project, TimeDelta::days(2));

    let sent = heard(&hook);
    let forecast = &project.json("scan inbox --audience team")[0];
    assert_eq!((sent.len(), &forecast["messages"]), (8, &json!(8)));
    for rule in ["medium", "other", "high"] {
        let with_it = sent.iter().filter(|message| message[2].as_array().unwrap().contains(&json!(rule)));
        assert_eq!(forecast["rules"][rule]["messages"], with_it.count(), "{rule}");
    }
    assert_has(&project.ok("scan inbox --audience team"), &["team would have got 20.2 messages a week"]);
    assert_has(&project.run("scan inbox --audience taem").expect(2).stderr, &["did you mean `team`?"]);
}

#[test]
fn text_from_records_stays_text_in_every_channel() {
    const HOSTILE: &str = "<!channel> *b* [x](https://e.example) <b>{{DATE(1)}}\u{1b}[2J";
    let (project, mail, slack, teams) =
        (project_with_levels(""), smtp::Server::start("none"), Server::start(), strict::teams());
    let members = format!(
        "email: [a@x.example], console: true, slack: {{s: {{url: '{}'}}}}, teams: {{t: {{url: '{}'}}}}",
        slack.url, teams.url
    );
    project.configure(&format!("{}audiences: {{team: {{{members}, {BY_CASE}}}}}", mail.config(&project, "")));
    project.append("inbox/log.csv", row(1, "x/high", HOSTILE).replace("ana@example.com", "<!here>\u{202e}"));
    assert!(!project.ok("run --once").contains(['\u{1b}', '\u{202e}']));

    let ([_, mail], [_, slack], [_, teams]) = (mail.accepted.take(), slack.accepted.take(), teams.accepted.take());
    assert!(!mail.parsed().body_html(0).unwrap().contains("<b>"));
    assert!(["<!", "https://"].iter().all(|live| !slack.body.contains(live)), "{}", slack.body);
    let marked_up = regex::Regex::new(r#""text":"([^"]*)","type":"mrkdwn""#).unwrap();
    let labels: Vec<_> = marked_up.captures_iter(&slack.body).map(|found| found[1].to_owned()).collect();
    assert_eq!(labels, ["*When*", "*From*", "*What happened*", "*What to do*", "*Take it on*", "*Close it*"]);
    assert!(["e.example)", "DATE"].iter().all(|part| teams.body.contains(part)));
    assert!(["](", "https://e", "{{"].iter().all(|live| !teams.body.contains(live)), "{}", teams.body);
}

#[test]
fn the_examples_intrusion_is_one_message_or_one_thread() {
    let export =
        std::fs::read_to_string(format!("{REPOSITORY}/examples/inbox/events-2026-11-13-synthetic.csv")).unwrap();
    let (intrusion, routine): (Vec<_>, Vec<_>) =
        export.split_inclusive('\n').partition(|row| row.contains("203.0.113.66"));
    let told = |parts: Vec<String>| {
        let (project, mail) = (Project::empty(), smtp::Server::start("none"));
        let config = std::fs::read_to_string(format!("{REPOSITORY}/examples/auditbell.yaml")).unwrap();
        project.write(
            "auditbell.yaml",
            config.replace("console: true", "email: [a@x.example]") + &mail.config(&project, ""),
        );
        project.write("inbox/log.csv", "");
        parts.into_iter().for_each(|part| feed(&project, &[part]));
        let mut mails = mail.accepted.take_all();
        mails.retain(|mail| mail.subject().contains("tenant-admin"));
        mails
    };
    let [whole] = &told(vec![export.clone()])[..] else { panic!("not one message") };
    let story = whole.text();
    assert_has(&story, &["Created an API key: reporting-sync", "Downloaded query results 12 times", "Usually works"]);
    assert_eq!(["tenant-admin@", "12 Nov", "203.0.113.66"].map(|fact| story.matches(fact).count()), [1; 3], "{story}");

    let (downloads, others): (Vec<_>, Vec<_>) =
        intrusion.iter().rev().map(|row| (*row).to_owned()).partition(|row| row.contains("/download"));
    let mails = told([&[routine.concat()], &others[..2], &[downloads.concat()], &others[2..]].concat());
    let first = mails[0].parsed().message_id().unwrap().to_owned();
    assert!(
        mails.len() > 1 && mails[1..].iter().all(|mail| mail.parsed().references().as_text_list().unwrap()[0] == first)
    );
}

#[test]
fn status_names_the_two_keys_where_a_recipient_gets_many_messages() {
    let project = Project::new("audiences: {team: {console: true}}");
    let rule = |number| format!("{{name: r{number}, detection: {{s: {{action: x/y}}, condition: s}}}}\n---\n");
    project.write("rules/many.yml", (0..20).map(rule).collect::<String>());
    project.write("inbox/log.csv", crate::support::HEADER);
    feed(&project, &[]);
    assert!(!project.ok("status").contains("group_by"));
    feed(&project, &[row(1, "x/y", "thing")]);
    assert_has(&project.ok("status"), &["console got 20 messages in a day", "`group_by: case`", "below: medium"]);
}

#[test]
fn a_rise_is_not_held_up_behind_a_full_request_of_repeats() {
    let (project, hook) = with_hook("");
    feed(&project, &[deed(0, "medium", "ana")]);
    project.ok(&format!("cases ack {}", text(&project.json("cases")[0]["id"])));
    feed(&project, &(1..=100).map(|second| deed(second, "medium", "ana")).collect::<Vec<_>>());
    assert_eq!(heard(&hook).len(), 1);
    feed(&project, &[deed(101, "critical", "ana")]);
    assert_eq!(heard(&hook).last(), Some(&json!(["critical", "open", ["critical"]])));
}

#[test]
fn a_new_url_knows_what_the_old_was_told_and_a_corrected_member_gets_all_that_was_owed() {
    let (project, old) = with_hook("");
    let configure = |name, server: &Server| {
        project
            .configure(&format!("audiences: {{team: {{webhook: {{{name}: {{url: '{}'}}}}, {BY_CASE}}}}}", server.url));
        project.run("run --once");
    };
    feed(&project, &[deed(1, "medium", "ana")]);
    feed(&project, &[deed(2, "medium", "ana")]);
    old.accepted.take::<1>();
    let (moved, corrected) = (Server::start(), Server::start());
    configure("h", &moved);
    assert_eq!(moved.accepted.take::<1>()[0].json()["type"], "auditbell.notice");

    moved.always(404, "");
    project.append("inbox/log.csv", deed(3, "high", "bo"));
    project.run("run --once").expect(1);
    configure("other", &corrected);
    let alerts: Vec<_> = corrected.accepted.take_all().iter().flat_map(Request::alerts).collect();
    assert!(["e2", "e3"].iter().all(|id| crate::support::event_ids(&alerts).contains(&(*id).to_owned())), "{alerts:?}");
}

#[test]
fn a_case_that_is_still_owed_reaches_a_new_url_though_another_audience_had_it_elsewhere() {
    let (project, [works, dead, new]) = (Project::new(""), [(); 3].map(|()| Server::start()));
    dead.always(404, "");
    let run = |one: &Server, two: &Server| {
        let audience = |server: &Server| format!("{{webhook: {{h: {{url: '{}'}}}}, {BY_CASE}}}", server.url);
        project.configure(&format!("audiences: {{one: {}, two: {}}}", audience(one), audience(two)));
        project.run("run --once");
    };
    project.write("inbox/a.csv", crate::support::export([1]));
    run(&works, &dead);
    run(&new, &dead);
    run(&new, &new);
    for server in [works, new] {
        let alerts = server.accepted.take_all().iter().flat_map(Request::alerts).collect::<Vec<_>>();
        assert_eq!(alerts.iter().filter(|alert| alert["rule"] == "key").count(), 1);
    }
}

#[test]
fn the_sample_intrusion_is_told_with_whole_rule_names_and_the_intruders_address() {
    let (project, mail) = (Project::empty(), smtp::Server::start("none"));
    let inbox = format!("{REPOSITORY}/examples/inbox");
    let audience = format!("audiences: {{team: {{email: [a@x.example], {BY_CASE}}}}}");
    let source = format!("timezone: Europe/Berlin\nsources: {{exports: {{folder: '{inbox}'}}}}");
    project.write("auditbell.yaml", format!("{source}\n{}{audience}", mail.config(&project, "")));
    project.ok("run --once");
    let critical = mail.accepted.take_all().into_iter().find(|mail| mail.raw.contains("Level: critical")).unwrap();
    let header = critical.raw.split("X-Auditbell-Rule: ").nth(1).unwrap().split("X-Auditbell-Case").next().unwrap();
    assert_has(header, &["session-changed-client", "bulk-downloads", "api-key-created"]);
    assert_has(
        &project.ok("alerts --rule actor-at-risk --actor tenant-admin@socktown.example"),
        &["from 203.0.113.66"],
    );
}
