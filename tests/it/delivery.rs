//! Slack and webhooks: grouping, order, retries and refusals.

use std::net::TcpListener;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use hmac::{Hmac, KeyInit, Mac};

use crate::support::http::{Answer, Server, reply, unused_address};
use crate::support::{HEADER, KEY_CREATED, Project, assert_has, event_ids, export, key_row, row, smtp, text, wait_for};

const FIRE: &str = "level: critical\ndetection: {s: {action: fire}, condition: s}";

fn member(kind: &str, name: &str, server: &Server) -> String {
    format!("{kind}: {{{name}: {{url: '{}/{name}'}}}}", server.url)
}

/// A project whose audience has had its first notice, which the `servers` are rid of.
fn project_for(audience: &str, servers: &[&Server]) -> Project {
    let project = Project::new(&format!("audiences: {{team: {{{audience}}}}}"));
    project.write("rules/fire.yml", FIRE);
    project.ok("run --once");
    for server in servers {
        assert_has(&server.accepted.take::<1>()[0].body, &["audience/created"]);
    }
    project
}

#[test]
fn a_slack_message_has_all_that_the_reader_needs() {
    let slack = Server::start();
    let project = project_for(&member("slack", "sec", &slack), &[&slack]);
    project.append("auditbell.yaml", "timezone: Europe/Berlin");
    project.write("inbox/a.csv", export([1]));
    project.ok("run --once");
    let [post] = slack.accepted.take();
    assert_eq!(post.json()["text"], "[HIGH] Key made: ana@example.com made key 1");
    let facts = [
        "Rule key",
        "ana@example.com",
        "api-key/created",
        "key 1",
        "2026-04-13 12:00:01 CEST",
        "198.51.100.7",
        r"Event\ne1",
        "Ask the owner.",
    ];
    assert_has(&post.json()["blocks"].to_string(), &facts);
}

#[test]
fn record_text_stays_text_in_slack_however_long_it_is() {
    let (slack, mattermost) = (Server::start(), Server::start());
    let audience = format!("slack: {{a: {{url: '{}'}}, b: {{url: '{}', text_only: true}}}}", slack.url, mattermost.url);
    let project = project_for(&audience, &[&slack, &mattermost]);
    let name = format!("<!channel> @here <https://evil.example|x> ```[x](y) {}", "é".repeat(25_000));
    project.write("inbox/a.csv", HEADER.to_owned() + &row(1, KEY_CREATED, &name));
    project.ok("run --once");
    let ([blocks], [plain]) = (slack.accepted.take(), mattermost.accepted.take());
    for post in [&blocks, &plain] {
        assert!(
            ["<", "@here", "://", "](", r#""mrkdwn","#].iter().all(|live| !post.body.contains(live)),
            "{}",
            post.body
        );
        assert_has(
            &post.body,
            &["characters cut]", r#""mrkdwn":false"#, r#""unfurl_links":false"#, r#""unfurl_media":false"#],
        );
        assert!(post.body.len() < 8000);
    }
    assert!(plain.json().get("blocks").is_none() && plain.body.matches("```").count() == 2);
    assert_has(&plain.body, &["198.51.100.7", "Ask the owner."]);
}

#[test]
fn a_first_alert_goes_at_once_and_those_within_the_interval_share_a_message() {
    let hook = Server::start();
    let project = project_for(&format!("{}, group_interval: 1h", member("webhook", "h", &hook)), &[&hook]);
    let daemon = project.start();
    project.write("inbox/a.csv", export([2, 1]));
    assert_eq!(event_ids(&hook.accepted.take::<1>()[0].alerts()), ["e1", "e2"]);
    project.append("inbox/a.csv", key_row(3));
    project.wait_for_alerts("key", 3);
    project.append("inbox/a.csv", row(9, "x/fire", "x"));
    assert_eq!(event_ids(&hook.accepted.take::<1>()[0].alerts()), ["e9"]);
    daemon.stop();

    let daemon = project.start();
    project.append("inbox/a.csv", key_row(4));
    project.wait_for_alerts("key", 4);
    daemon.stop();
    assert!(hook.accepted.take_all().is_empty());
    project.ok("run --once");
    assert_eq!(event_ids(&hook.accepted.take::<1>()[0].alerts()), ["e3", "e4"]);
}

#[test]
fn a_grouped_message_goes_out_when_the_interval_ends() {
    let hook = Server::start();
    let project = project_for(&format!("{}, group_interval: 2s", member("webhook", "h", &hook)), &[&hook]);
    let _daemon = project.start();
    project.write("inbox/a.csv", export([1]));
    let [first] = hook.accepted.take();
    project.append("inbox/a.csv", key_row(2));
    let [second] = hook.accepted.take();
    assert!(second.at - first.at >= Duration::from_millis(1500));
}

#[test]
fn a_backlog_of_100_000_alerts_is_one_message_and_holds_up_no_critical_one() {
    let slack = Server::start();
    let project = project_for(&member("slack", "sec", &slack), &[&slack]);
    project.write("inbox/a.csv", export(0..50_000) + &row(200_000, "x/fire", "x") + &export(50_000..100_000));
    let _daemon = project.start();
    let [critical, backlog] = slack.accepted.take();
    assert_has(&critical.body, &["[CRITICAL] fire"]);
    assert_has(
        &backlog.body,
        &["Key made: 100,000 alerts", "made key 9", "And 99,990 more alerts. To list them all: auditbell alerts "],
    );
    assert!(!backlog.body.contains("made key 10"));
    project.wait_until_all_is_sent();
}

#[test]
fn a_webhook_carries_every_alert_signed_and_a_message_lists_its_own() {
    let hook = Server::start();
    let key = [7; 32];
    let project = project_for(
        &format!("webhook: {{h: {{url: '{}', secret: whsec_{}}}}}", hook.url, BASE64_STANDARD.encode(key)),
        &[&hook],
    );
    project.write("inbox/a.csv", export(0..250));
    project.ok("run --once");
    let requests = hook.accepted.take::<3>();
    assert_eq!(
        requests.iter().flat_map(super::support::http::Request::alerts).collect::<Vec<_>>(),
        project.alerts("key")
    );
    for request in &requests {
        let (id, sent_at) = (request.header("webhook-id"), request.header("webhook-timestamp"));
        let mac = Hmac::<sha2::Sha256>::new_from_slice(&key)
            .unwrap()
            .chain_update(format!("{id}.{sent_at}.{}", request.body));
        assert_eq!(
            request.header("webhook-signature"),
            format!("v1,{}", BASE64_STANDARD.encode(mac.finalize().into_bytes()))
        );
        assert_eq!(request.json()["type"], "auditbell.alerts");
        assert!(request.alerts().len() <= 100 && project.json(&format!("alerts {id}")) == request.alerts());
    }
}

#[test]
fn what_piles_up_in_an_outage_goes_out_grouped_and_highest_first() {
    let address = unused_address();
    let project = Project::new(&format!(
        "audiences: {{team: {{webhook: {{h: {{url: 'http://{address}'}}}}, group_interval: 0s}}}}"
    ));
    project.write("rules/fire.yml", FIRE);
    project.write("inbox/a.csv", HEADER);
    for (id, event_type) in [(1, KEY_CREATED), (2, KEY_CREATED), (3, "x/fire"), (4, KEY_CREATED)] {
        project.append("inbox/a.csv", row(id, event_type, "x"));
        assert_has(&project.run("run --once").expect(1).stderr, &["cannot connect", "pending message"]);
    }
    let hook = Server::on(TcpListener::bind(address).unwrap());
    project.ok("run --once");
    let [notice, fire, keys] = hook.accepted.take();
    assert_eq!(notice.json()["type"], "auditbell.notice");
    assert_eq!([fire, keys].map(|request| event_ids(&request.alerts()).join(" ")), ["e3", "e1 e2 e4"]);
}

#[test]
fn a_retry_keeps_its_id_and_content_while_later_alerts_gather_behind_it() {
    let hook = Server::start();
    let project = project_for(&member("webhook", "h", &hook), &[&hook]);
    hook.always(500, "rollup_error");
    for id in 1..=3 {
        project.write(&format!("inbox/{id}.csv"), export([id]));
        project.run("run --once").expect(1);
    }
    let first = &project.json("outbox --state pending")[0];
    assert_eq!(
        (&first["attempts"], text(&first["error"])),
        (&3.into(), "HTTP 500 Internal Server Error: rollup_error".to_owned())
    );
    hook.always(204, "");
    project.ok("run --once");
    let [retried, gathered] = hook.accepted.take();
    let tried = &hook.seen()[1];
    assert_eq!((retried.header("webhook-id"), &retried.body), (tried.header("webhook-id"), &tried.body));
    assert_eq!(event_ids(&gathered.alerts()), ["e2", "e3"]);
}

#[test]
fn slack_is_waited_for_as_it_asks_and_gets_one_message_a_second() {
    let slack = Server::start();
    let mut limited = Some(Answer::Reply(429, "retry-after: 3\r\n", String::new()));
    slack.answer(move |_| limited.take().unwrap_or_else(|| reply(200, "ok")));
    let project = Project::new(&format!("audiences: {{team: {{{}}}}}", member("slack", "sec", &slack)));
    project.write("inbox/a.csv", export([1]));
    let _daemon = project.start();
    let [notice, alert] = slack.accepted.take();
    assert!(notice.at - slack.seen()[0].at >= Duration::from_secs(3));
    assert!(alert.at - notice.at >= Duration::from_secs(1));
}

#[test]
fn refused_blocks_are_answered_with_plain_text() {
    let slack = Server::start();
    slack.answer(
        |request| if request.json()["blocks"].is_array() { reply(400, "invalid_blocks") } else { reply(200, "ok") },
    );
    let project = project_for(&member("slack", "sec", &slack), &[&slack]);
    project.write("inbox/a.csv", export([1]));
    project.ok("run --once");
    assert_has(&text(&slack.accepted.take::<1>()[0].json()["text"]), &["made key 1", "198.51.100.7"]);
}

#[test]
fn a_failing_template_still_sends_the_plain_summary() {
    let hook = Server::start();
    let project = Project::new(&format!("audiences: {{team: {{{}}}}}", member("webhook", "h", &hook)));
    project.write("rules/key.yml", "detection: {s: {action: created}, condition: s}\nsummary: '{{ actor / 2 }}'");
    project.write("inbox/a.csv", export([1]));
    project.ok("run --once");
    assert_eq!(
        hook.accepted.take::<2>()[1].alerts()[0]["summary"],
        "ana@example.com: amperity.auth.api-key/created on key 1"
    );
}

#[test]
fn a_refusal_is_kept_told_to_the_others_once_and_sent_again_on_request() {
    let (slack, hook) = (Server::start(), Server::start());
    let audience =
        format!("{}, {}, subscribe: {{rules: [key]}}", member("slack", "sec", &slack), member("webhook", "h", &hook));
    let project = project_for(&audience, &[&slack, &hook]);
    slack.always(410, "channel_is_archived");
    project.write("inbox/a.csv", export([1]));
    project.run("run --once").expect(1);
    assert_has(&hook.accepted.take::<2>()[1].body, &["delivery-failing", "not reaching sec", "channel_is_archived"]);
    project.write("inbox/b.csv", export([2]));
    project.run("run --once").expect(1);
    hook.accepted.take::<1>();
    assert_eq!((project.json("outbox --state failed").len(), slack.seen().len()), (2, 3));
    assert_has(&project.ok("status"), &["2 messages to sec failed", "auditbell outbox retry"]);

    slack.always(200, "ok");
    assert_has(&project.ok("outbox retry"), &["1 message will be sent again at the next"]);
    let _daemon = project.start();
    assert_has(&slack.accepted.take::<2>()[0].body, &["2 alerts", "made key 1", "made key 2"]);
    assert_has(&hook.accepted.take::<1>()[0].body, &["delivery-recovered"]);
}

#[test]
fn a_lasting_passing_fault_is_told_once_and_two_dead_recipients_feed_no_loop() {
    let (first, second) = (Server::start(), Server::start());
    let project = project_for(
        &format!("{}, {}", member("slack", "a", &first), member("webhook", "b", &second)),
        &[&first, &second],
    );
    first.always(404, "no_service");
    second.always(503, "");
    project.write("inbox/a.csv", export([1]));
    for _ in 0..8 {
        project.run("run --once").expect(1);
    }
    let told: Vec<_> =
        project.alerts("delivery-failing").iter().map(|alert| text(&alert["events"][0]["object_name"])).collect();
    assert_eq!(told, ["a", "b"]);
    assert_eq!(project.json("outbox").len(), 5);
}

#[test]
fn messages_that_always_fail_block_no_others_and_are_told_of_once() {
    let hook = Server::start();
    let project = project_for(&format!("{}, group_interval: 0s", member("webhook", "h", &hook)), &[&hook]);
    project.write("rules/other.yml", FIRE.replace("fire", "other"));
    hook.answer(|request| reply(if request.body.contains("poison") { 500 } else { 200 }, ""));
    project.write("inbox/a.csv", HEADER.to_owned() + &row(1, "x/fire", "poison") + &row(2, "x/other", "poison"));
    for _ in 0..7 {
        project.run("run --once").expect(1);
    }
    assert_has(&hook.accepted.take::<1>()[0].body, &["rule/created"]);
    let _daemon = project.start();
    for id in [3, 4] {
        project.append("inbox/a.csv", key_row(id));
        assert_eq!(event_ids(&hook.accepted.take::<1>()[0].alerts()), [format!("e{id}")]);
    }
    assert_eq!(project.alerts("delivery-failing").len(), 1);
}

#[test]
fn a_2xx_counts_though_its_body_breaks_off() {
    let hook = Server::start();
    hook.answer(|_| Answer::Reply(200, "transfer-encoding: chunked\r\n", "ff".to_owned()));
    let project = project_for(&member("webhook", "h", &hook), &[&hook]);
    assert_eq!(project.json("outbox")[0]["state"], "sent");
}

#[test]
fn mail_for_a_dead_url_follows_the_channel_to_its_new_one() {
    let (dead, new) = (Server::start(), Server::start());
    let project = project_for(&member("webhook", "h", &dead), &[&dead]);
    dead.always(410, "gone");
    project.write("inbox/a.csv", export([1]));
    project.run("run --once").expect(1);
    project.configure(&format!("audiences: {{team: {{{}}}}}", member("webhook", "h", &new)));
    project.ok("run --once");
    assert_eq!(event_ids(&new.accepted.take::<3>()[1].alerts()), ["e1"]);
}

#[test]
fn with_slack_down_and_kill_9_slack_comes_later_and_no_second_email() {
    let (slack, mail) = (Server::start(), smtp::Server::start("none"));
    slack.answer(|_| Answer::Hang);
    let project = Project::new("");
    project.configure(&format!(
        "{}audiences: {{team: {{email: [a@x.example], {}}}}}",
        mail.config(&project, ""),
        member("slack", "sec", &slack)
    ));
    project.write("inbox/a.csv", export([1]));
    let daemon = project.start();
    mail.accepted.take::<2>();
    wait_for("the emails to be recorded", || project.json("outbox --state sent").len() == 2);
    drop(daemon);

    slack.always(200, "ok");
    project.ok("run --once");
    assert_has(&slack.accepted.take::<2>()[1].body, &["made key 1"]);
}

#[test]
fn send_test_reports_each_member_and_follows_no_redirect() {
    let (good, moved) = (Server::start(), Server::start());
    moved.answer(|_| Answer::Reply(307, "location: /elsewhere\r\n", String::new()));
    let others = "other: {slack: {x: {url: {env: NOT_SET}}}}";
    let project = Project::new(&format!(
        "audiences: {{team: {{{}, {}}}, {others}}}",
        member("slack", "sec", &good),
        member("webhook", "h", &moved)
    ));
    let outcomes = project.run("send-test team").expect(1).stdout;
    assert_has(
        &outcomes,
        &[
            "sec        slack    sent",
            "h          webhook  failed: HTTP 307 Temporary Redirect: redirects are not followed",
        ],
    );
    assert_has(&good.accepted.take::<1>()[0].body, &["Test message"]);
    assert!(moved.seen().len() == 1 && !project.path("state.db").exists());
    assert_has(&project.run("send-test taem").expect(2).stderr, &["did you mean `team`?"]);
}
