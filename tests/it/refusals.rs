//! A message that can be delivered is, without a person's help, and until then health says so.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use chrono::TimeDelta;

use crate::support::http::{self, Request, Server, reply};
use crate::support::smtp::{self, Stage, Verdict};
use crate::support::{
    Daemon, HEADER, KEY_CREATED, Output, Project, assert_has, event_ids, export, key_row, row, text, wait_for,
};

/// A daemon whose one audience hears only the tests' own rules, and the address of its endpoints.
struct Site {
    project: Project,
    listen: String,
}

impl Site {
    fn new(members: &str) -> Self {
        let site = Self { project: Project::new(""), listen: http::unused_address() };
        site.configure("", members);
        site
    }

    fn by_mail(mail: &smtp::Server, settings: &str, recipients: &str) -> Self {
        let site = Self::new("");
        site.configure(&mail.config(&site.project, settings), &format!("email: [{recipients}]"));
        site
    }

    fn configure(&self, more: &str, members: &str) {
        let audience = format!("{members}, group_interval: 0s, subscribe: {{rules: [key, burst]}}");
        self.project.configure(&format!("listen: {}\n{more}audiences: {{team: {{{audience}}}}}", self.listen));
    }

    /// Starts the daemon, and waits until the first notices are out.
    fn start(&self) -> Daemon {
        let daemon = self.project.start();
        self.project.wait_until_all_is_sent();
        daemon
    }

    #[track_caller]
    fn wait_for_health(&self, status: u16) {
        wait_for(&format!("/healthz to answer {status}"), || http::get(&self.listen, "/healthz").0 == status);
    }

    fn wait_for_refusals(&self, count: usize) {
        wait_for("the refusal", || self.project.json("outbox --state failed").len() == count);
    }
}

fn webhook(server: &Server, more: &str) -> String {
    format!("webhook: {{h: {{url: '{}', {more}}}}}", server.url)
}

/// Waits until the server has taken this many of a rule's alerts, and gives their first events.
#[track_caller]
fn arrived(server: &Server, rule: &str, count: usize) -> Vec<String> {
    let mut alerts = Vec::new();
    wait_for("the alerts", || {
        alerts
            .extend(server.accepted.take_all().iter().flat_map(Request::alerts).filter(|alert| alert["rule"] == rule));
        alerts.len() >= count
    });
    event_ids(&alerts)
}

#[test]
fn the_console_does_not_stand_in_for_a_channel_that_refuses() {
    let (slack, monitor) = (Server::start(), Server::start());
    slack.always(404, "no_service");
    let site = Site::new("");
    let heartbeat = format!("heartbeat: {{url: '{}', every: 50ms}}\n", monitor.url);
    site.configure(&heartbeat, &format!("console: true, slack: {{s: {{url: '{}'}}}}", slack.url));
    let daemon = site.project.start();
    site.wait_for_health(503);
    let beats = monitor.seen().len();
    wait_for("the console to say so", || daemon.stdout().contains("not reaching s"));
    site.project.skip_until(TimeDelta::minutes(1), "probes", || slack.seen().len() >= 3);
    assert!(monitor.seen().len() <= beats + 1, "only a beat that was under way may follow");
    assert_has(&site.project.run("status --check").expect(1).stdout, &["1 message to s failed"]);
    site.project.ok("status");
    drop(daemon);
    monitor.accepted.take_all();
}

#[test]
fn a_refused_message_goes_after_the_next_accepted_one_on_new_settings_and_as_a_probe() {
    let hook = Server::start();
    let site = Site::new(&webhook(&hook, ""));
    let (project, daemon) = (&site.project, site.start());
    let refuse = |id| {
        hook.always(404, "");
        project.write(&format!("inbox/{id}.csv"), export([id]));
        site.wait_for_refusals(1);
        site.wait_for_health(503);
        hook.always(200, "");
    };
    refuse(1);
    project.wait_for_alerts("delivery-failing", 1);
    project.write("inbox/2.csv", export([2]));
    assert_eq!(arrived(&hook, "key", 2), ["e2", "e1"]);
    site.wait_for_health(200);
    assert_has(&text(&project.wait_for_alerts("delivery-recovered", 1)[0]["summary"]), &["Delivery to h", "404"]);
    project.wait_until_all_is_sent();

    refuse(3);
    site.configure("", &webhook(&hook, "headers: {Authorization: Bearer abc}"));
    assert_eq!(arrived(&hook, "key", 1), ["e3"]);
    project.wait_for_alerts("delivery-recovered", 2);
    project.wait_until_all_is_sent();

    refuse(4);
    project.skip(TimeDelta::minutes(16));
    assert_eq!(arrived(&hook, "key", 1), ["e4"]);
    site.wait_for_health(200);
    drop(daemon);
    hook.accepted.take_all();
}

#[test]
fn a_message_that_can_never_go_holds_up_no_other_and_can_be_cancelled() {
    let hook = Server::start();
    let site = Site::new(&webhook(&hook, ""));
    let (project, daemon) = (&site.project, site.start());
    hook.answer(|request| reply(if request.body.contains("poison") { 400 } else { 200 }, ""));
    project.write("inbox/a.csv", HEADER.to_owned() + &row(1, KEY_CREATED, "poison"));
    site.wait_for_refusals(1);
    project.wait_for_alerts("delivery-failing", 1);
    project.append("inbox/a.csv", key_row(2));
    assert_eq!(arrived(&hook, "key", 1), ["e2"]);
    site.wait_for_health(503);

    let id = text(&project.json("outbox --state failed")[0]["id"]);
    assert_has(&project.run("outbox cancel nothing").expect(2).stderr, &["no pending or failed message"]);
    // An unset shell variable must not stand for every id.
    for command in ["outbox cancel ", "outbox retry ", "alerts "] {
        assert_has(&Output::of(&mut project.command(command.split(' '))).expect(2).stderr, &["a value is required"]);
    }
    project.ok(&format!("outbox cancel {}", &id[..8]));
    site.wait_for_health(200);
    project.wait_for_alerts("delivery-recovered", 1);
    project.wait_until_all_is_sent();
    assert_has(&text(&project.json("outbox --state cancelled")[0]["error"]), &["cancelled by"]);
    project.ok("status --check");
    drop(daemon);
    hook.accepted.take_all();
}

#[test]
fn a_wrong_password_costs_one_login_for_all_recipients_and_the_mail_goes_when_it_is_mended() {
    let (mail, failed_logins) = (smtp::Server::start("starttls"), Arc::new(AtomicU32::new(0)));
    let counter = failed_logins.clone();
    mail.judge(move |stage, mail| {
        if stage != Stage::Login || mail.login.as_ref().unwrap().1.ends_with("right") {
            return Verdict::Accept;
        }
        counter.fetch_add(1, SeqCst);
        Verdict::Refuse("535 no".to_owned())
    });
    let recipients: Vec<_> = (0..5).map(|number| format!("r{number}@x.example")).collect();
    let site = Site::by_mail(&mail, "username: me, password: {file: password}", &recipients.join(", "));
    let project = &site.project;
    project.write("password", "wrong\n");
    project.write("inbox/a.csv", export([1]));
    assert_has(&project.run("run --once").expect(1).stderr, &["the login failed"]);
    assert_eq!(failed_logins.load(SeqCst), 1);

    let daemon = project.start();
    wait_for("the second attempts", || project.json("outbox").iter().filter(|row| row["attempts"] == 2).count() == 5);
    site.wait_for_health(503);
    assert_eq!((failed_logins.load(SeqCst), project.json("outbox --state failed").len()), (2, 0));

    project.write("password", "right\n");
    project.wait_for_alerts("delivery-recovered", 5);
    project.wait_until_all_is_sent();
    drop(daemon);
    let mails = mail.accepted.take_all();
    let mut told: Vec<_> =
        mails.iter().filter(|email| email.subject().contains("Key made")).map(|email| email.to[0].clone()).collect();
    told.sort();
    assert_eq!(told, recipients);
    assert!(mails.iter().all(|email| !email.subject().contains("is failing")));
}

#[test]
fn a_refused_greeting_or_sender_is_the_servers_fault_and_passes_by_itself() {
    for (stage, words) in [(Stage::Greeting, "cannot connect"), (Stage::Sender, "the sender was not taken")] {
        let mail = smtp::Server::start("none");
        mail.judge(move |at, _| if at == stage { Verdict::Refuse("554 not you".to_owned()) } else { Verdict::Accept });
        let site = Site::by_mail(&mail, "", "a@x.example");
        let _daemon = site.project.start();
        site.project.wait_for_alerts("delivery-failing", 1);
        assert_has(&text(&site.project.json("outbox --state pending")[0]["error"]), &[words, "not you"]);
        mail.judge(|_, _| Verdict::Accept);
        site.project.skip(TimeDelta::minutes(2));
        let [notice, recovered] = mail.accepted.take();
        assert_has(&(notice.subject() + &recovered.subject()), &["audience/created", "has recovered"]);
    }
}

#[test]
fn requests_are_bounded_in_bytes_and_split_or_shrunk_for_a_receiver_that_takes_less() {
    for limit in [100_000, 20_000, 4000] {
        let hook = Server::start();
        let site = Site::new(&webhook(&hook, ""));
        let burst =
            "correlation: {type: event_count, rules: [dl], group-by: [actor], timespan: 1h, condition: {gte: 10}}";
        site.project.write(
            "rules/burst.yml",
            format!("name: burst\n{burst}\n---\nname: dl\ndetection: {{s: {{action: dl}}, condition: s}}"),
        );
        let _daemon = site.start();
        hook.accepted.take::<1>();
        hook.answer(move |request| reply(if request.body.len() > limit { 413 } else { 200 }, ""));
        let download = |id| row(id, "x/dl", &"n".repeat(250)).replace("ana@", &format!("user{}@", id % 3));
        let huge = row(999, KEY_CREATED, &"n".repeat(200_000));
        site.project.write("inbox/a.csv", HEADER.to_owned() + &huge + &(0..300).map(download).collect::<String>());
        site.project.wait_for_alerts("burst", 3);
        site.project.wait_until_all_is_sent();

        let mut alerts: Vec<_> = hook.accepted.take_all().iter().flat_map(Request::alerts).collect();
        alerts[1..].sort_by_key(|alert| text(&alert["at"]));
        assert_eq!(event_ids(&alerts), ["e999", "e0", "e1", "e2"]);
        assert!(alerts[1..].iter().all(|alert| alert["count"] == 100));
        assert!(hook.seen().iter().all(|request| request.body.len() < 100_000));
        assert_eq!(alerts[1]["events"].as_array().unwrap().len() == 100, limit == 100_000);
        assert!(site.project.alerts("delivery-failing").is_empty());
    }
}

#[test]
fn a_mail_that_is_too_large_goes_without_its_attachment_and_then_without_html() {
    for (limit, has_html) in [(30_000, true), (4000, false)] {
        let mail = smtp::Server::start("none");
        mail.judge(move |_, mail| {
            if mail.raw.len() > limit { Verdict::Refuse("552 5.3.4 too big".to_owned()) } else { Verdict::Accept }
        });
        let site = Site::by_mail(&mail, "", "a@x.example");
        site.project.write("inbox/a.csv", export(0..500));
        let _daemon = site.project.start();
        let [_, email] = mail.accepted.take();
        assert_eq!((email.subject().as_str(), email.parsed().attachment_count()), ("[HIGH] Key made: 500 alerts", 0));
        assert!(email.raw.contains("text/html") == has_html && !email.text().contains("attached"));
    }
}

#[test]
fn plain_text_fits_rocket_chat_and_has_no_entity_in_its_code_block() {
    let chat = Server::start();
    let site = Site::new(&format!("slack: {{s: {{url: '{}', text_only: true}}}}", chat.url));
    let long = |id| row(id, KEY_CREATED, &"R&D <é> ".repeat(40)).replace("ana@", &format!("{}@", "a".repeat(60)));
    site.project.write("inbox/a.csv", HEADER.to_owned() + &(0..11).map(long).collect::<String>());
    let _daemon = site.project.start();
    let posted = text(&chat.accepted.take::<2>()[1].json()["text"]);
    assert!(posted.len() <= 4000 && !posted.contains("&amp;") && !posted.contains('<'), "{posted}");
    assert_has(&posted, &["11 alerts", "R&D", "To list them all", "Ask the owner."]);
}

#[test]
fn the_greeting_has_a_full_name_or_an_address_and_a_domain_goes_as_punycode() {
    for setting in ["", "helo: bell.example.com", "helo: 192.0.2.1"] {
        let mail = smtp::Server::start("none");
        let site = Site::by_mail(&mail, setting, "soc@münchen.example");
        let _daemon = site.project.start();
        let [notice] = mail.accepted.take();
        assert!(
            notice.helo.contains('.') && notice.helo.contains(setting.trim_start_matches("helo: ")),
            "{}",
            notice.helo
        );
        assert!(notice.to == ["soc@xn--mnchen-3ya.example"] && notice.raw.is_ascii());
    }
    let site = Site::by_mail(&smtp::Server::start("none"), "helo: vm", "a@x.example");
    assert_has(&site.project.run("check").expect(2).stderr, &["auditbell.yaml:", "full name"]);
}

#[test]
fn an_address_that_the_server_cannot_take_is_refused_and_not_left_pending() {
    let mail = smtp::Server::start("none");
    let site = Site::by_mail(&mail, "", "jürgen@x.example");
    let _daemon = site.project.start();
    site.wait_for_refusals(1);
    assert_has(&site.project.ok("status"), &["SMTPUTF8", "only ASCII"]);
}

#[test]
fn a_webhook_sends_its_headers_and_keeps_them_secret() {
    let hook = Server::start();
    hook.answer(|request| reply(401, &format!("{} is not t0ps3cret", request.header("authorization"))));
    let mut site = Site::new(&webhook(&hook, "headers: {Authorization: {env: TOKEN}, X-Index: audit}"));
    site.project.env.push(("TOKEN", "Splunk t0ps3cret".to_owned()));
    let daemon = site.project.start();
    site.wait_for_refusals(1);
    assert_eq!(
        ["authorization", "x-index"].map(|name| hook.seen()[0].header(name).to_owned()),
        ["Splunk t0ps3cret", "audit"]
    );
    assert!(!(site.project.ok("outbox") + &daemon.stop()).contains("t0ps3cret"));

    for (name, help) in [("Content-Type", "sets this one itself"), ("'Authorization:'", "without a colon")] {
        site.configure("", &webhook(&hook, &format!("headers: {{{name}: t0ps3cret}}")));
        let report = site.project.run("check").expect(2).stderr;
        assert!(report.contains(help) && !report.contains("t0ps3cret"), "{report}");
    }
}

#[test]
fn a_relay_whose_certificate_is_a_ca_gets_the_command_that_makes_a_right_one() {
    let mail = smtp::Server::with_a_ca_for_its_certificate();
    let site = Site::by_mail(&mail, "", "a@x.example");
    let daemon = site.project.start();
    daemon.wait_for_log("-addext subjectAltName=DNS:localhost -addext basicConstraints=critical,CA:FALSE");
    assert_has(&site.project.run("send-test team").expect(1).stdout, &["openssl req -x509", "CA:FALSE"]);
}

#[test]
fn a_member_that_recovers_hears_who_still_fails_and_a_cancelled_message_is_no_recovery() {
    let (first, second) = (Server::start(), Server::start());
    let site = Site::new(&format!("webhook: {{a: {{url: '{}'}}, b: {{url: '{}'}}}}", first.url, second.url));
    let (project, daemon) = (&site.project, site.start());
    for server in [&first, &second] {
        server.accepted.take::<1>();
        server.always(404, "");
    }
    project.write("inbox/a.csv", export([1]));
    project.wait_for_alerts("delivery-failing", 2);
    first.always(200, "");
    project.skip(TimeDelta::minutes(2));
    let recovered = &project.wait_for_alerts("delivery-recovered", 1)[0];
    assert_has(&text(&recovered["summary"]), &["Delivery to a", "still not reaching b"]);
    project.wait_until_all_is_sent();

    for message in project.json("outbox --state failed") {
        project.ok(&format!("outbox cancel {}", text(&message["id"])));
    }
    project.ok("silence add --rule none --for 1m --reason to-see-the-chores-go-by");
    project.wait_for_alerts("silence-created", 1);
    assert_eq!(project.alerts("delivery-recovered").len(), 1);
    drop(daemon);
    assert!(first.accepted.take_all().iter().any(|request| request.body.contains("still not reaching b")));
}

#[test]
fn a_start_tries_more_than_one_refused_message_and_a_password_in_the_url_stays_secret() {
    let hook = Server::start();
    let site = Site::new(&format!("webhook: {{h: {{url: '{}'}}}}", hook.url.replace("//", "//svc:p%40ssword@")));
    site.project.ok("run --once");
    hook.answer(|request| reply(401, request.header("authorization")));
    for id in 1..=3 {
        site.project.write(&format!("inbox/{id}.csv"), export([id]));
        site.project.run("run --once").expect(1);
    }
    assert_has(&site.project.ok("outbox"), &["Basic [hidden]"]);
    hook.answer(|request| reply(if request.body.contains("key 3") { 200 } else { 400 }, ""));
    let _daemon = site.project.start();
    assert_eq!(arrived(&hook, "key", 1), ["e3"]);
}

#[test]
fn audiences_that_shared_a_dead_url_each_take_their_own_mail_to_a_new_one() {
    let (dead, for_keys, for_fires) = (Server::start(), Server::start(), Server::start());
    dead.always(404, "");
    let project = Project::new("");
    project.write("rules/fire.yml", "detection: {s: {action: fire}, condition: s}");
    let configure = |keys: &Server, fires: &Server| {
        let audience = |rule, server| format!("{rule}s: {{{}, subscribe: {{rules: [{rule}]}}}}", webhook(server, ""));
        project.configure(&format!("audiences: {{{}, {}}}", audience("key", keys), audience("fire", fires)));
    };
    configure(&dead, &dead);
    project.write("inbox/a.csv", export([1]) + &row(2, "x/fire", "x"));
    let daemon = project.start();
    wait_for("the refusals", || project.json("outbox --state failed").len() == 4);
    configure(&for_keys, &dead);
    assert_eq!(arrived(&for_keys, "key", 1), ["e1"]);
    configure(&for_keys, &for_fires);
    assert_eq!(arrived(&for_fires, "fire", 1), ["e2"]);
    drop(daemon);
    assert!(for_keys.seen().iter().all(|request| !request.body.contains("x/fire")));
    [for_keys, for_fires].iter().for_each(|server| drop(server.accepted.take_all()));
}

#[test]
fn a_digest_on_a_shared_url_is_shared_out_when_an_audience_moves() {
    let (project, shared, new) = (Project::new(""), Server::start(), Server::start());
    project.write("rules/fire.yml", "detection: {s: {action: fire}, condition: s}");
    project.write("inbox/a.csv", export([1]) + &row(2, "x/fire", "x"));
    let audience =
        |rule, server| format!("{rule}s: {{{}, digest: '08:00', subscribe: {{rules: [{rule}]}}}}", webhook(server, ""));
    for keys in [&shared, &new] {
        project.configure(&format!("audiences: {{{}, {}}}", audience("key", keys), audience("fire", &shared)));
        project.ok("run --once");
    }
    project.skip(TimeDelta::days(1));
    project.ok("run --once");
    for (server, expected) in [(new, "e1"), (shared, "e2")] {
        let alerts: Vec<_> = server.accepted.take_all().iter().flat_map(Request::alerts).collect();
        assert_eq!(event_ids(&alerts).into_iter().filter(|id| id.len() == 2).collect::<Vec<_>>(), [expected]);
    }
}

#[test]
fn a_url_that_two_audiences_come_to_share_gets_each_alert_once() {
    // The second audience's URL is dead too, or is the one that the first moves to.
    for both_move in [true, false] {
        let (dead, also_dead, good) = (Server::start(), Server::start(), Server::start());
        [&dead, &also_dead].iter().for_each(|server| server.always(404, ""));
        let project = Project::new("");
        let audience = |name, server| format!("{name}: {{{}, subscribe: {{rules: [key]}}}}", webhook(server, ""));
        let run = |audiences: &[String]| {
            project.configure(&format!("audiences: {{{}}}", audiences.join(", ")));
            project.run("run --once");
        };
        project.write("inbox/a.csv", export([1]));
        run(&[audience("one", &dead)]);
        project.append("inbox/a.csv", key_row(2));
        run(&[audience("one", &dead), audience("two", if both_move { &also_dead } else { &good })]);
        run(&[audience("one", &good), audience("two", &good)]);
        project.ok("outbox retry");
        project.skip(TimeDelta::hours(1));
        project.ok("run --once");

        let mut ids = arrived(&good, "key", 2);
        ids.sort();
        assert_eq!(ids, ["e1", "e2"]);
        assert!(project.json("outbox --state failed").is_empty());
    }
}

#[test]
fn what_a_mistyped_address_was_owed_goes_to_the_corrected_one_and_an_emptied_config_cancels_nothing() {
    let mail = smtp::Server::start("none");
    mail.judge(
        |_, mail| if mail.to == ["typo@x.example"] { Verdict::Refuse("550 who?".to_owned()) } else { Verdict::Accept },
    );
    let site = Site::by_mail(&mail, "", "typo@x.example");
    site.project.write("inbox/a.csv", export([1]));
    let _daemon = site.project.start();
    site.wait_for_refusals(2);
    site.project.write("auditbell.yaml", "");
    site.project.wait_for_alerts("config-rejected", 1);

    let smtp = mail.config(&site.project, "");
    site.configure(&smtp, "email: [right@x.example]");
    assert_has(&mail.accepted.take::<2>()[1].subject(), &["made key 1"]);
    site.wait_for_health(200);
    site.configure(&smtp, "email: []");
    mail.accepted.take::<1>();
    assert_has(&site.project.run("status --check").expect(1).stdout, &["No audience has a member any more"]);
}
