//! Who may see the web pages, and who may change something there.

use std::io::{Read, Write};

use chrono::TimeDelta;

use crate::cases::deed;
use crate::support::client::request;
use crate::support::{Project, assert_has, text, wait_for};
use crate::web::{Site, Visitor};

const SECRET: &str = "the-proxys-own-secret";

fn with_a_case(keys: &str) -> Site {
    Site::start(&[deed(1, "high", "ana"), deed(2, "high", "oncall")], keys, "")
}

fn behind_a_proxy() -> Site {
    with_a_case(&format!("url: 'https://bell.example', proxy: {{user_header: X-Forwarded-Email, secret: {SECRET}}}"))
}

fn through_the_proxy<'s>(site: &'s Site, user: &str) -> Visitor<'s> {
    let headers = [("host", "bell.example"), ("x-auditbell-proxy", SECRET), ("x-forwarded-email", user)];
    Visitor { site, headers: headers.map(|(name, value)| (name, value.to_owned())).into() }
}

#[test]
fn nobody_sees_anything_without_signing_in() {
    let site = with_a_case("");
    let case = format!("/cases/{}", site.case(0));
    let pages = [
        "/",
        &case,
        "/cases/none",
        "/actors/ana@example.com",
        "/search",
        "/search?format=csv",
        "/rules",
        "/status",
        "/x",
    ];
    let lines = pages
        .iter()
        .map(|page| format!("GET {page}"))
        .chain([format!("POST {case}/ack"), "POST /outbox/retry".to_owned()]);
    let forged =
        [("cookie", "auditbell_session=made-up"), ("x-forwarded-email", "boss@example.com"), ("x-auditbell-proxy", "")];
    let first = request(&site.address, "GET /", &[], "").body;
    assert_has(&first, &["auditbell web link"]);
    for line in lines {
        let reply = request(&site.address, &line, &forged, "").expect(401);
        assert_eq!(reply.body, first, "{line}");
        assert_has(reply.header("content-security-policy"), &["default-src 'none'", "frame-ancestors 'none'"]);
        assert_eq!([reply.header("cache-control"), reply.header("x-frame-options")], ["no-store", "DENY"]);
    }
    assert_eq!(site.sign_in().get("/").expect(200).header("cache-control"), "no-store");
}

#[test]
fn a_link_works_once_for_five_minutes_and_a_session_for_twelve_hours() {
    let site = with_a_case("");
    let open = |method: &str, link: &str| request(&site.address, &format!("{method} {link}"), &[], "");
    let [used, late] = [site.link(), site.link()];
    let as_cookie = format!("auditbell_session={}", late.split_once('=').unwrap().1);
    request(&site.address, "GET /", &[("cookie", &as_cookie)], "").expect(401);
    site.project.skip(TimeDelta::seconds(240));
    let welcome = open("GET", &used).expect(303);
    assert_has(welcome.header("set-cookie"), &["HttpOnly", "SameSite=Lax"]);
    assert_has(&open("GET", &used).expect(401).body, &["has been used"]);
    site.project.skip(TimeDelta::seconds(61));
    open("GET", &late).expect(401);

    let (cookie, other) = (welcome.cookie("auditbell_session"), site.sign_in());
    let stored = ["state.db", "state.db-wal"]
        .map(|file| String::from_utf8_lossy(&std::fs::read(site.project.path(file)).unwrap()).into_owned());
    let everything = stored.concat() + &site.daemon.log();
    assert!([&used, &late, &cookie].iter().all(|secret| !everything.contains(secret.split_once('=').unwrap().1)));
    other.post("/sign-out", "").expect(303);
    other.get("/").expect(401);

    let visitor = Visitor { site: &site, headers: vec![("cookie", cookie)] };
    site.project.skip(TimeDelta::hours(11));
    visitor.get("/").expect(200);
    site.project.skip(TimeDelta::hours(1));
    visitor.get("/").expect(401);
}

#[test]
fn signing_in_leads_on_to_the_page_that_was_asked_for_and_to_no_other_site() {
    let site = with_a_case("");
    let asked = request(&site.address, "GET /search?where=actor%3Dana*", &[], "").cookie("auditbell_next");
    let leads_to = |more: &str, cookie: &str| {
        request(&site.address, &format!("GET {}{more}", site.link()), &[("cookie", cookie)], "")
            .expect(303)
            .header("location")
            .to_owned()
    };
    assert_eq!(leads_to("", &asked), "/search?where=actor%3Dana*");
    assert_eq!(leads_to("&next=/rules", ""), "/rules");
    for elsewhere in
        ["//evil.example", "/%5Cevil.example", "https://evil.example", "/%09/evil.example", "/rules%0D%0Ax:y", "rules"]
    {
        assert_eq!(leads_to(&format!("&next={elsewhere}"), ""), "/", "{elsewhere}");
    }
    // That is `//evil.example`.
    assert_eq!(leads_to("", "auditbell_next=Ly9ldmlsLmV4YW1wbGU"), "/");
}

#[test]
fn the_proxys_word_counts_only_with_its_secret() {
    let site = behind_a_proxy();
    let (proof, user) = (("x-auditbell-proxy", SECRET), ("x-forwarded-email", "lead@example.com"));
    for headers in [
        &[user][..],
        &[proof],
        &[("x-auditbell-proxy", &SECRET[1..]), user],
        &[proof, ("x-forwarded-email", "")],
        &[proof, ("x-forwarded-email", "intruder@example.com"), user],
    ] {
        request(&site.address, "GET /", headers, "").expect(401);
    }
    let lead = through_the_proxy(&site, "lead@example.com");
    let line = format!("POST /cases/{}/ack", site.case(0));
    lead.send(&line, &[], &through_the_proxy(&site, "other@example.com").token()).expect(403);
    lead.send(&line, &[("origin", "https://bell.example")], &lead.token()).expect(303);
    assert_eq!(site.project.json("cases")[0]["acknowledged"]["by"], "lead@example.com");

    assert!(site.project.ok("web link").starts_with("https://bell.example/sign-in?token="));
    let welcome = request(&site.address, &format!("GET {}", site.link()), &[("host", "bell.example")], "");
    assert_has(welcome.header("set-cookie"), &["; Secure"]);
}

#[test]
fn a_post_from_another_site_changes_nothing() {
    let site = with_a_case("");
    let (visitor, line) = (site.sign_in(), format!("POST /cases/{}/close", site.case(0)));
    let (form, own) = (format!("as=expected&{}", visitor.token()), format!("http://{}", site.address));
    for header in [
        ("origin", "https://evil.example"),
        ("origin", "null"),
        ("origin", "http://localhost:1"),
        ("sec-fetch-site", "same-site"),
    ] {
        visitor.send(&line, &[header], &form).expect(403);
    }
    for form in ["as=expected".to_owned(), format!("as=expected&{}", site.sign_in().token())] {
        visitor.send(&line, &[("origin", &own)], &form).expect(403);
    }
    visitor.send(&line.replace("POST", "GET"), &[], "").expect(405);
    assert_eq!(site.project.json("cases")[0]["state"], "open");
    visitor.send(&line, &[("origin", &own), ("sec-fetch-site", "same-origin")], &form).expect(303);
}

#[test]
fn an_unknown_host_is_refused() {
    let site = behind_a_proxy();
    let visitor = site.sign_in();
    for host in [
        "evil.example",
        "bell.example.evil.example",
        "localhost.evil.example",
        "evil.example@localhost",
        "127.0.0.1.evil.example",
        "",
    ] {
        assert!(!visitor.send("GET /", &[("host", host)], "").expect(421).body.contains("ana@"), "{host}");
    }
    // An SSH tunnel may have any port.
    for host in ["BELL.example:443", "localhost:8000", "[::1]:8000"] {
        visitor.send("GET /", &[("host", host)], "").expect(200);
    }
}

#[test]
fn nobody_answers_a_case_about_themselves() {
    let site = behind_a_proxy();
    let (ana, lead) = (through_the_proxy(&site, "okta|ANA@example.com"), through_the_proxy(&site, "lead@example.com"));
    // Her token is the same on every page, so another case's form gives it.
    let page = ana.page(&format!("/cases/{}", site.case(1)));
    let token = &regex::Regex::new(r#"value="(\w{20})""#).unwrap().captures(&page).unwrap()[1];
    for (visitor, case, token) in [(&ana, 0, format!("form_token={token}")), (&site.sign_in(), 1, String::new())] {
        let token = if token.is_empty() { visitor.token() } else { token };
        assert_has(&visitor.page(&format!("/cases/{}", site.case(case))), &["This case is about you"]);
        for action in ["ack", "close", "silence"] {
            let reply = visitor.send(
                &format!("POST /cases/{}/{action}", site.case(case)),
                &[],
                &format!("{token}&as=expected&for=1h&reason=x"),
            );
            assert_has(&reply.expect(403).body, &["about you"]);
        }
    }
    assert_eq!((site.project.json("cases --state open").len(), site.project.json("silence list").len()), (2, 0));
    lead.post(&format!("/cases/{}/ack", site.case(0)), "").expect(303);
}

#[test]
fn nor_one_from_a_record_whose_id_another_has_taken() {
    let site = behind_a_proxy();
    let record = |action: &str, email: &str| {
        let rest = r#""event_id":"shared","event_type":"x/plain","happened_at":1776075400,"principal_id":"u1""#;
        format!("{{{rest},\"object_name\":\"{action}\",\"principal_email\":\"{email}\"}}\n")
    };
    site.project.write("rules/secret.yml", "{name: secret, detection: {s: {object_name: secret}, condition: s}}");
    wait_for("the reload", || site.project.ok("status --format json").contains("\"secret\""));
    site.project.append("inbox/log.jsonl", record("plain", "old@example.com") + &record("secret", "cy@example.com"));
    wait_for("the alert", || !site.project.alerts("secret").is_empty());
    let path = format!("/cases/{}", text(&site.project.alerts("secret")[0]["case"]));
    let visitor = through_the_proxy(&site, "cy@example.com");
    assert_has(&visitor.page(&path), &["This case is about you"]);
    visitor.post(&format!("{path}/ack"), "").expect(403);
}

#[test]
fn nor_one_of_many_actors_in_which_they_come_late() {
    let site = behind_a_proxy();
    let rule = "{name: any, detection: {s: {action: x/crowd}, condition: s}}\n---\n\
                {name: crowd, correlation: {type: event_count, rules: [any], timespan: 1h, condition: {gte: 2}}}";
    site.project.write("rules/crowd.yml", rule);
    wait_for("the reload", || site.project.ok("status --format json").contains("crowd"));
    let rows = (100..2300)
        .map(|second| deed(second, "crowd", if second == 2299 { "late" } else { ["cy", "di"][second as usize % 2] }));
    site.project.append("inbox/log.csv", rows.collect::<String>());
    wait_for("the alert", || site.project.alerts("crowd").first().is_some_and(|alert| alert["count"] == 2200));
    let path = format!("/cases/{}/ack", text(&site.project.alerts("crowd")[0]["case"]));
    assert_has(&through_the_proxy(&site, "late@example.com").post(&path, "").expect(403).body, &["about you"]);
    through_the_proxy(&site, "lead@example.com").post(&path, "").expect(303);
}

#[test]
fn a_request_that_is_too_large_is_refused() {
    let site = with_a_case("");
    let visitor = site.sign_in();
    visitor
        .post(&format!("/cases/{}/close", site.case(0)), &format!("as=expected&note={}", "x".repeat(17_000)))
        .expect(413);
    let (mut stream, mut status) = (std::net::TcpStream::connect(&site.address).unwrap(), [0; 12]);
    let start = "GET / HTTP/1.1\r\nx: ";
    stream.write_all((start.to_owned() + &"x".repeat((32 << 10) - start.len())).as_bytes()).unwrap();
    stream.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 431");
    assert_eq!(site.project.json("cases")[0]["state"], "open");
}

#[test]
fn a_config_that_would_expose_the_pages_is_a_mistake() {
    for (web, words) in [
        ("{listen: '0.0.0.0:9713'}", "only on loopback"),
        ("{url: 'http://bell.example'}", "https"),
        ("{url: 'https://example.com/bell'}", "a host of their own"),
        ("{proxy: {user_header: X-User}}", "`secret`"),
    ] {
        assert_has(&Project::new(&format!("web: {web}")).run("check").expect(2).stderr, &[words]);
    }
    let project = Project::new("");
    project.ok("run --once");
    assert_has(&project.run("web link").expect(2).stderr, &["the web pages are off"]);
}
