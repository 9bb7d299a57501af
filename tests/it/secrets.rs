//! A marked secret in every place that takes one, and servers that echo it back.

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::support::http::{self, Server, reply};
use crate::support::smtp::{self, Verdict};
use crate::support::{Project, assert_has, export, wait_for};

const MARK: &str = "MARKED0SECRET000";

#[track_caller]
fn assert_clean(place: &str, text: &str) {
    assert!(
        !text.contains(MARK) && !text.contains(&BASE64_STANDARD.encode(format!("\0me\0{MARK}"))),
        "a secret is in {place}:\n{text}"
    );
}

#[test]
fn no_secret_is_in_any_log_listing_metric_or_state_file() {
    let (echo, mail, listen, dead) =
        (Server::start(), smtp::Server::start("starttls"), http::unused_address(), http::unused_address());
    echo.answer(|request| {
        reply(
            403,
            &format!("{} {} {}", request.url, request.header("authorization"), request.body.split('{').next().unwrap()),
        )
    });
    mail.judge(|_, mail| match &mail.login {
        Some((_, sent)) => Verdict::Refuse(format!("535 {MARK} {}", BASE64_STANDARD.encode(sent))),
        None => Verdict::Accept,
    });
    let mut project = Project::new("");
    project.write("credentials/token", format!("{MARK}\n"));
    project.env = vec![
        ("AUDITBELL_LOG", "trace".into()),
        ("RUST_LOG", "trace".into()),
        ("MARK", MARK.into()),
        ("CREDENTIALS_DIRECTORY", "credentials".into()),
    ];
    let url = &echo.url;
    project.configure(&format!(
        "listen: {listen}\nheartbeat: {{url: '{url}/{MARK}', every: 1s}}\n{}
sources:
  exports: {{folder: inbox}}
  fixed: {{amperity: {{url: '{url}', tenant: t, token: {{credential: token}}}}}}
  renewed: {{amperity: {{url: '{url}', tenant: t, oauth: {{token_url: '{url}/token', client_id: id, client_secret: {MARK}}}}}}}
audiences:
  team:
    console: true
    email: [a@x.example]
    slack: {{refusing: {{url: '{url}/services/T0/B0/{MARK}'}}, dead: {{url: 'http://{dead}/{MARK}'}}}}
    webhook: {{h: {{url: '{url}/hook?key={MARK}', secret: whsec_{MARK}{MARK}}}}}",
        mail.config(&project, "username: me, password: {env: MARK}")
    ));
    project.write("inbox/a.csv", export([1]));

    let daemon = project.start();
    project.wait_for_alerts("source-failing", 2);
    project.wait_for_alerts("delivery-failing", 3);
    daemon.wait_for_log("cannot connect");
    for command in [
        "check",
        "status",
        "alerts",
        "alerts --format json",
        "audiences",
        "outbox",
        "outbox --format json",
        "send-test team",
        "scan --source fixed",
    ] {
        assert_clean(command, &format!("{:?}", project.run(command)));
    }
    assert_has(&project.ok("outbox"), &["[hidden]"]);
    assert_clean("the endpoints", &format!("{:?}", ["/metrics", "/healthz"].map(|path| http::get(&listen, path))));

    project.append("auditbell.yaml", format!("smpt: {{password: {MARK}\n"));
    wait_for("the rejection", || !project.alerts("config-rejected").is_empty());
    for file in ["state.db", "state.db-wal", "daemon.log", "daemon.out"] {
        assert_clean(file, &String::from_utf8_lossy(&std::fs::read(project.path(file)).unwrap()));
    }
}

#[test]
fn no_mistake_in_the_config_shows_a_secret() {
    let smtp = "smtp:\n  host: localhost\n  from: a@x.example\n  username: me\n";
    for config in [
        format!("{smtp}  pw: {MARK}"),
        format!("{smtp}  password:{MARK}"),
        format!("{smtp}  password: a: {MARK}"),
        format!("{smtp}  password: *{MARK}"),
        format!("{smtp}  password: [{MARK}]"),
        format!("{smtp}  password: {{{MARK}}}"),
        format!("{smtp}  password: \"x\n    {MARK}"),
        format!("{smtp}  password: x\n  password: {MARK}"),
        format!("smtp: {{hots: x, password: {MARK}}}"),
        format!("smtp: {{host: 'smtp://me:{MARK}@x.example', from: a@x.example}}"),
        format!("smpt: {{password: {MARK}}}"),
        format!("audiences: {{a: {{slack: https://hooks.example/{MARK}}}}}"),
        format!("audiences: {{a: {{slack: {{x: https://hooks.example/{MARK}}}}}}}"),
        format!("audiences: {{a: {{slack: {{x: {{url: 'http://hooks.example/{MARK}'}}}}}}}}"),
        format!("audiences: {{a: {{slack: {{x: {{url: {{env: 'https://hooks.example/{MARK}'}}}}}}}}}}"),
        format!("audiences: {{a: {{email: ['https://hooks.example/{MARK}']}}}}"),
        format!("audiences: {{a: {{digest: soon, webhook: {{h: {{url: 'https://x.example', secret: '{MARK}!'}}}}}}}}"),
    ] {
        let project = Project::new(&config);
        let output = project.run("check").expect(2);
        assert_has(&output.stderr, &["auditbell.yaml:"]);
        assert_clean(&config, &format!("{output:?}"));
    }
}

#[test]
fn a_missing_secret_stops_run_with_its_line_and_check_needs_none() {
    let project = Project::new("audiences:\n  a:\n    slack:\n      x: {url: {env: SLACK_URL}}");
    project.ok("check");
    assert_has(&project.run("run").expect(2).stderr, &["auditbell.yaml:6", "SLACK_URL is not set"]);
}

#[test]
fn a_login_in_the_clear_is_refused_unless_it_stays_on_this_machine() {
    let smtp = |host| format!("smtp: {{host: {host}, tls: none, from: a@x.example, username: me, password: x}}");
    Project::new(&smtp("127.0.0.1")).ok("check");
    assert_has(&Project::new(&smtp("mail.example")).run("check").expect(2).stderr, &["in the clear"]);
}
