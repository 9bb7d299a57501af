//! SMTP: TLS, logins, the parts of a mail, and servers that misbehave.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use chrono::TimeDelta;
use mail_parser::MimeHeaders;

use crate::support::smtp::{Mail, Server, Stage, Verdict};
use crate::support::{HEADER, KEY_CREATED, Project, assert_has, export, http, row};

fn project(mail: &Server, smtp: &str, recipients: &str) -> Project {
    let project = Project::new("");
    project.configure(&format!(
        "{}audiences: {{team: {{email: [{recipients}], group_interval: 0s}}}}",
        mail.config(&project, smtp)
    ));
    project
}

/// The one email that these rows bring, after the first notice.
fn email_for(rows: &str) -> Mail {
    let mail = Server::start("none");
    let project = project(&mail, "", "a@x.example");
    project.write("inbox/a.csv", rows);
    project.ok("run --once");
    let [_, email] = mail.accepted.take();
    email
}

#[test]
fn starttls_and_implicit_tls_on_any_port_carry_the_login() {
    for tls in ["starttls", "implicit"] {
        let mail = Server::start(tls);
        let mut project = project(&mail, "username: me, password: {env: PASSWORD}", "a@x.example, b@x.example");
        project.env.push(("PASSWORD", "pa ss".to_owned()));
        project.ok("send-test team");
        for email in mail.accepted.take::<2>() {
            assert_eq!(
                (email.over_tls, email.to.len(), email.login),
                (true, 1, Some(("PLAIN".to_owned(), "\0me\0pa ss".to_owned())))
            );
        }
    }
}

#[test]
fn no_login_is_sent_without_starttls_or_to_an_unknown_certificate() {
    let (plain, stranger) = (Server::start("none"), Server::start("starttls"));
    let port = regex::Regex::new(r"port: \d+").unwrap();
    for mail in [&plain, &stranger] {
        mail.judge(
            |stage, _| {
                if stage == Stage::Greeting { Verdict::Accept } else { panic!("the client went on to {stage:?}") }
            },
        );
        let project = project(&Server::start("starttls"), "username: me, password: x", "a@x.example");
        let config = std::fs::read_to_string(project.path("auditbell.yaml")).unwrap();
        project.write("auditbell.yaml", port.replace(&config, format!("port: {}", mail.port)).as_bytes());
        assert_has(&project.run("send-test team").expect(1).stdout, &["failed: cannot connect", "`tls`"]);
    }
}

#[test]
fn an_email_has_a_text_part_an_html_part_and_the_headers_of_machine_mail() {
    let email = email_for(&export([1]));
    let (parsed, facts) = (
        email.parsed(),
        ["Key made", "ana@example.com", "key 1", "2026-04-13 10:00:01 UTC", "198.51.100.7", "e1", "Ask the owner."],
    );
    assert_has(&email.text(), &facts);
    assert_has(&parsed.body_html(0).unwrap(), &facts);
    assert_has(
        &email.raw,
        &["multipart/alternative", "Auto-Submitted: auto-generated\r\n", "To: <a@x.example>", "\r\nDate: "],
    );
    assert_eq!((parsed.attachment_count(), parsed.from().unwrap().first().unwrap().name()), (0, Some("Auditbell")));
}

#[test]
fn record_text_makes_no_header_no_html_and_no_smtp_command() {
    let name = "x\r\nBcc: e@evil.example\r\n.\r\nMAIL FROM:<e@evil.example> <img src=x> =?utf-8?q?=0A?=";
    let email = email_for(&(HEADER.to_owned() + &row(1, KEY_CREATED, name)));
    assert!(email.parsed().bcc().is_none() && !email.subject().contains('\n'));
    assert_has(&email.text(), &[r"x\nBcc: e@evil.example\n.\nMAIL FROM"]);
    let html = email.parsed().body_html(0).unwrap().into_owned();
    assert!(html.contains("&lt;img") && !html.contains("<img"));
}

#[test]
fn a_grouped_email_attaches_its_first_events_safe_for_a_spreadsheet() {
    let email = email_for(&(export(1..1200) + &row(0, KEY_CREATED, "=HYPERLINK(\"x\")")));
    assert_eq!(email.subject(), "[HIGH] Key made: 1,200 alerts");
    assert_has(&email.text(), &["And 1,190 more alerts", "events.csv has the first 1,000 events"]);
    let parsed = email.parsed();
    let attachment = parsed.attachment(0).unwrap();
    let rows: Vec<_> = csv::Reader::from_reader(attachment.contents()).into_records().map(Result::unwrap).collect();
    assert_eq!((attachment.attachment_name(), rows.len()), (Some("events.csv"), 1000));
    assert!(rows[0].iter().any(|cell| cell == "'=HYPERLINK(\"x\")"));
}

#[test]
fn a_refused_recipient_stops_no_other_and_a_lost_reply_repeats_the_message_id() {
    let mail = Server::start("none");
    let mut lose_reply = Some(Verdict::KeepAndClose);
    mail.judge(move |stage, mail| match stage {
        Stage::Recipient if mail.to[0] == "gone@x.example" => Verdict::Refuse("550 no such user".to_owned()),
        Stage::Data => lose_reply.take().unwrap_or(Verdict::Accept),
        _ => Verdict::Accept,
    });
    let project = project(&mail, "", "gone@x.example, a@x.example");
    let _daemon = project.start();
    let mut mails = mail.accepted.take();
    mails.sort_by_key(|email| email.subject().contains("failing"));
    let [notice, again, failing] = mails;
    assert_eq!(notice.parsed().message_id().unwrap(), again.parsed().message_id().unwrap());
    assert_has(&failing.text(), &["not reaching gone@x.example", "550"]);
    project.wait_until_all_is_sent();
}

#[test]
fn a_server_that_falls_silent_times_out_and_holds_up_no_other_recipient() {
    let mail = Server::start("none");
    mail.judge(
        |stage, mail| {
            if stage == Stage::Data && mail.to[0].starts_with("slow") { Verdict::Hang } else { Verdict::Accept }
        },
    );
    let project = project(&mail, "", "slow1@x.example, slow2@x.example, slow3@x.example, z@x.example");
    project.write("inbox/a.csv", export([1]));
    let daemon = project.start();
    project.skip_until(TimeDelta::seconds(7), "a turn", || project.json("outbox --state sent").len() == 2);
    assert!(mail.accepted.take::<2>().iter().all(|email| email.to == ["z@x.example"]));
    assert!(!daemon.log().contains("timed out"));

    mail.judge(|_, _| Verdict::Accept);
    project.skip_until(TimeDelta::minutes(1), "the mail", || project.json("outbox --state pending").is_empty());
    assert_has(&daemon.stop(), &["timed out: no answer within 600 s"]);
    assert_eq!(mail.accepted.take_all().iter().filter(|email| email.subject().contains("Key made")).count(), 3);
}

#[test]
fn an_xoauth2_token_is_fetched_kept_and_renewed() {
    let (mail, issuer, issued, oldest_valid) =
        (Server::start("starttls"), http::Server::start(), Arc::new(AtomicU32::new(0)), Arc::new(AtomicU32::new(1)));
    let counter = issued.clone();
    issuer.answer(move |_| {
        let number = counter.fetch_add(1, SeqCst) + 1;
        http::reply(
            200,
            &format!(r#"{{"access_token":"t{number}","expires_in":"{}"}}"#, if number == 2 { 0 } else { 3600 }),
        )
    });
    let valid = oldest_valid.clone();
    mail.judge(move |_, mail| match &mail.login {
        None => Verdict::Accept,
        Some((_, sent))
            if (valid.load(SeqCst)..9).any(|number| *sent == format!("user=me\x01auth=Bearer t{number}\x01\x01")) =>
        {
            Verdict::Accept
        }
        _ => Verdict::Refuse("535 5.7.3 bad token".to_owned()),
    });
    let oauth = format!(
        "username: me, oauth: {{token_url: '{}', client_id: id, client_secret: s, scope: a/.default}}",
        issuer.url
    );
    let project = project(&mail, &oauth, "a@x.example");
    let _daemon = project.start();
    let send = |id| {
        project.write(&format!("inbox/{id}.csv"), export([id]));
        assert_eq!(mail.accepted.take::<1>()[0].login.as_ref().unwrap().0, "XOAUTH2");
        issued.load(SeqCst)
    };
    mail.accepted.take::<1>();
    assert_eq!(send(1), 1);
    oldest_valid.store(2, SeqCst);
    assert_eq!(send(2), 2, "a refused token is replaced");
    assert_eq!(send(3), 3, "so is an expired one");
    assert_eq!(
        issuer.accepted.take::<3>()[0].body,
        "grant_type=client_credentials&client_id=id&client_secret=s&scope=a%2F.default"
    );
}

#[test]
fn the_notices_of_a_reload_go_by_its_new_settings() {
    let mail = Server::start("none");
    let project = project(&mail, "username: me, password: old", "a@x.example, b@x.example");
    let daemon = project.start();
    mail.accepted.take::<2>();
    project.wait_until_all_is_sent();
    let smtp = mail.config(&project, "username: me, password: new");
    project.configure(&(smtp + "audiences: {team: {email: [b@x.example]}}"));
    daemon.reload();
    assert!(mail.accepted.take::<2>().iter().all(|notice| notice.login.as_ref().unwrap().1.ends_with("new")));
}
