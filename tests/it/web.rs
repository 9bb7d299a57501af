//! The web pages: what they show, and what can be done there. `web_access.rs` has who may.

use regex::Regex;

use crate::cases::{BY_CASE, HOUR, deed, feed, project_with_levels};
use crate::support::client::{Reply, request};
use crate::support::http::{Server, unused_address};
use crate::support::{Daemon, Project, assert_has, row, smtp, strict, text, wait_for};

/// A daemon with the pages on.
pub struct Site {
    /// It goes first, as its log is in the project's folder.
    pub daemon: Daemon,
    pub project: Project,
    pub address: String,
}

impl Site {
    /// With these rows read, further `keys` under `web`, and more of the config.
    pub fn start(rows: &[String], keys: &str, config: &str) -> Self {
        let address = unused_address();
        let mut project = project_with_levels(&format!("web: {{listen: '{address}', {keys}}}\n{config}"));
        project.env.push(("USER", "oncall".to_owned()));
        project.append("inbox/log.csv", rows.concat());
        project.run("run --once");
        Self { daemon: project.start(), project, address }
    }

    /// The path and the query of a new link.
    pub fn link(&self) -> String {
        let link = self.project.ok("web link");
        link[link.find("/sign-in").unwrap()..].trim().to_owned()
    }

    pub fn sign_in(&self) -> Visitor<'_> {
        let cookie =
            request(&self.address, &format!("GET {}", self.link()), &[], "").expect(303).cookie("auditbell_session");
        Visitor { site: self, headers: vec![("cookie", cookie)] }
    }

    pub fn case(&self, index: usize) -> String {
        text(&self.project.json("cases")[index]["id"])
    }
}

pub struct Visitor<'a> {
    pub site: &'a Site,
    pub headers: Vec<(&'static str, String)>,
}

impl Visitor<'_> {
    pub fn send(&self, line: &str, more: &[(&str, &str)], body: &str) -> Reply {
        let headers: Vec<_> =
            self.headers.iter().map(|(name, value)| (*name, value.as_str())).chain(more.iter().copied()).collect();
        request(&self.site.address, line, &headers, body)
    }

    pub fn get(&self, path: &str) -> Reply {
        self.send(&format!("GET {path}"), &[], "")
    }

    #[track_caller]
    pub fn page(&self, path: &str) -> String {
        self.get(path).expect(200).body
    }

    /// The field that each of their forms has.
    pub fn token(&self) -> String {
        let page = self.page(&format!("/cases/{}", self.site.case(0)));
        format!("form_token={}", &Regex::new(r#"name="form_token" value="(\w+)""#).unwrap().captures(&page).unwrap()[1])
    }

    pub fn post(&self, path: &str, form: &str) -> Reply {
        self.send(&format!("POST {path}"), &[], &format!("{}&{form}", self.token()))
    }
}

/// Where the links of a page lead, as a browser would ask for them.
fn links(path: &str, page: &str) -> Vec<String> {
    let href = Regex::new(r##"<a [^>]*href="([^"#]+)"##).unwrap();
    let resolve = |target: &str| {
        if target.starts_with('?') { format!("{}{target}", path.split('?').next().unwrap()) } else { target.to_owned() }
    };
    href.captures_iter(page).map(|found| resolve(&found[1].replace("&amp;", "&"))).collect()
}

#[test]
fn a_first_start_says_what_to_do_on_every_page() {
    let site = Site::start(&[], "", "");
    let visitor = site.sign_in();
    for (path, words) in [
        ("/", "No record has come yet"),
        ("/search", "No record is in the history yet"),
        ("/actors/ana@example.com", "no record of this actor"),
        ("/rules", "none looks noisy"),
        ("/status", "sent to nobody"),
    ] {
        assert_has(&visitor.page(path), &[words]);
    }
    ["/cases/abc", "/alerts/abc", "/alerts/abc?page=2", "/nothing"]
        .iter()
        .for_each(|path| drop(visitor.get(path).expect(404)));
}

#[test]
fn a_case_shows_its_events_among_the_others_with_what_is_usual_and_who_was_told() {
    let mut rows: Vec<_> = (0..10).map(|day| row(day * 24 * HOUR, ":amperity.query/created", "routine")).collect();
    rows.push(row(240 * HOUR - 60, ":amperity.query/moved", "just before"));
    rows.push(deed(240 * HOUR, "high", "ana").replace("198.51.100.7", "203.0.113.9"));
    let site = Site::start(&rows, "", &format!("audiences: {{team: {{console: true, {BY_CASE}}}}}"));
    let visitor = site.sign_in();
    let page = visitor.page(&format!("/cases/{}", site.case(0)));
    assert_has(
        &page,
        &["Moved a query", "just before", "Ask about high.", "Usually works 10:00 to 11:00", "console", "sent · "],
    );
    assert_has(&page, &[r#"203.0.113.0&#x2f;24</span><span class="tag high">new"#]);
    assert_eq!((page.matches(r#"<li class="marked high">"#).count(), page.matches("routine").count()), (1, 0));
    assert_has(
        &visitor.page("/actors/ANA@example.com"),
        &["12 records", "Mon 13 Apr: 1 record", "198.51.100.0&#x2f;24", "Rule high"],
    );
    assert_has(&visitor.page("/"), &["ana@example.com: Rule high", "per week, at most 1", "Nothing is known of the"]);
}

#[test]
fn text_from_records_stays_text_wherever_a_link_leads() {
    const HOSTILE: &str = "\"'><script>alert(1)</script>{{7*7}}\u{202e}&x=1#/../?";
    let hostile = |second, rule| {
        row(second, rule, &format!("={HOSTILE}"))
            .replace("ana@example.com", &format!("\"{}\"", HOSTILE.replace('"', "\"\"")))
    };
    let site = Site::start(
        &[hostile(1, "x/high"), hostile(2, "x/high"), hostile(3, "<u>x</u>/y")],
        "",
        "audiences: {team: {console: true}}",
    );
    let (visitor, mut seen, mut waiting) =
        (site.sign_in(), Vec::new(), vec!["/".to_owned(), "/search?count_by=object_name".to_owned()]);
    while let Some(path) = waiting.pop() {
        // Every stretch of twelve weeks has one before it.
        if seen.contains(&path) || path.contains("?until=") {
            continue;
        }
        let page = visitor.page(&path);
        assert!(
            ["<script", "<u>x", "\u{202e}", "\"'>", " style="].iter().all(|live| !page.contains(live)),
            "{path}: {page}"
        );
        waiting.extend(links(&path, &page).into_iter().filter(|link| !link.contains("format=csv")));
        seen.push(path);
    }
    let actor = seen.iter().find(|path| path.starts_with("/actors/")).unwrap();
    assert_has(&visitor.page(actor), &["3 records", "&lt;script&gt;"]);
    assert!(
        ["/cases/", "/alerts/", "/rules", "/status"]
            .iter()
            .all(|start| seen.iter().any(|path| path.starts_with(start))),
        "{seen:?}"
    );

    let download = visitor.get("/search?format=csv").expect(200);
    assert_has(download.header("content-disposition"), &["attachment"]);
    assert_eq!(download.body.matches(",\"'=\"\"'><script>").count(), 3, "{}", download.body);
    assert!(!visitor.get("/search?where=%3Cscript%3E").expect(400).body.contains("<script"));
}

#[test]
fn a_link_leads_to_the_actors_records_whatever_their_name() {
    let names = ["Job@Corp".to_owned(), "..".to_owned(), "é".repeat(1500)];
    let by_id = |(second, name)| {
        format!(r#"{{"event_type":"x/high","happened_at":{},"principal_id":"{name}"}}"#, 1_776_074_400 + second) + "\n"
    };
    let site = Site::start(&[], "", "");
    site.project.append("inbox/log.jsonl", (0..).zip(&names).map(by_id).collect::<String>());
    wait_for("the cases", || site.project.json("cases").len() == 3);
    let visitor = site.sign_in();
    for (index, name) in names.iter().enumerate() {
        let path = format!("/cases/{}", site.case(index));
        let found = links(&path, &visitor.page(&path));
        let actor = found.iter().find(|link| link.starts_with("/actors/"));
        assert_eq!(actor.is_some(), name == "Job@Corp");
        actor.inspect(|link| assert_has(&visitor.page(link), &["1 record from", "Rule high"]));
        let search = found.iter().find(|link| link.starts_with("/search?")).unwrap();
        assert_has(&visitor.page(search), &["<dt>principal_id</dt>"]);
    }
}

#[test]
fn cases_are_filtered_and_a_messages_alerts_are_counted_by_actor() {
    let rows = [
        deed(1, "high", "ana"),
        deed(2, "medium", "bo"),
        deed(3, "low", "bo"),
        deed(4, "low", "bo"),
        deed(5, "low", "ana"),
    ];
    let site = Site::start(&rows, "", "audiences: {team: {console: true}}");
    let visitor = site.sign_in();
    for (query, listed) in
        [("", [true, true]), ("level=high", [true, false]), ("actor=BO@", [false, true]), ("actor=cy", [false; 2])]
    {
        let page = visitor.page(&format!("/?{query}"));
        assert_eq!(["ana", "bo"].map(|who| page.contains(&format!("{who}@example.com: Rule"))), listed, "{query}");
        assert_has(&page, &[&format!("Not closed <b>{}</b>", listed.iter().filter(|is| **is).count())]);
    }
    let message = site.project.json("outbox").into_iter().find(|message| message["rule"] == "low").unwrap();
    let page = visitor.page(&format!("/alerts/{}", text(&message["id"])));
    assert_has(&page, &["3 alerts", "bo@example.com</a> <b>2</b>", "ana@example.com</a> <b>1</b>"]);
}

#[test]
fn a_download_of_large_records_is_refused_with_the_way_to_get_it() {
    let rows: Vec<_> = (0..70).map(|second| row(second, "a/b", &"x".repeat(500_000))).collect();
    let site = Site::start(&rows, "", "");
    assert_has(
        &site.sign_in().get("/search?format=csv").expect(400).body,
        &["32 MiB", "auditbell search --format csv"],
    );
}

#[test]
fn a_search_pages_through_every_record_once_and_explains_a_mistake() {
    // Three share each time, and they are stored out of order.
    let rows = (0..330).map(|number| (number * 7 % 330, number % 2)).map(|(number, who)| {
        deed(number / 3, "low", ["ana", "bo"][who as usize]).replacen(
            &format!("e{},", number / 3),
            &format!("id{number},"),
            1,
        )
    });
    let site = Site::start(&rows.collect::<Vec<_>>(), "", "");
    let (visitor, id) = (site.sign_in(), Regex::new(r"<dd>id(\d+)</dd>").unwrap());
    let (mut found, mut next) = (Vec::<u32>::new(), Some("/search".to_owned()));
    while let Some(path) = next {
        let page = visitor.page(&path);
        found.extend(id.captures_iter(&page).map(|found| found[1].parse::<u32>().unwrap()));
        next = links(&path, &page).into_iter().find(|link| link.contains("before=") && !link.contains("format="));
    }
    assert!(found.is_sorted_by_key(|number| std::cmp::Reverse(number / 3)));
    found.sort_unstable();
    assert_eq!(found, (0..330).collect::<Vec<_>>());

    let filters = "where=actor%3Dbo@*&since=2026-04-13T10:00:10Z&until=2026-04-13T10:01:00Z&format=csv";
    let by_command = site
        .project
        .ok("search --where actor=bo@* --since 2026-04-13T10:00:10Z --until 2026-04-13T10:01:00Z --format csv");
    assert_eq!(visitor.page(&format!("/search?{filters}")), format!("\u{feff}{by_command}"));
    assert_has(&visitor.page("/search?count_by=actor"), &["bo@example.com</a><b>165</b>"]);
    assert_has(&visitor.get("/search?where=actr%3Dx").expect(400).body, &["did you mean <code>actor</code>?"]);
    visitor.get("/search?since=18446744073709551615s%201000ms").expect(400);
    visitor.get(&format!("/search?where=actor%3D{}", "*a".repeat(17))).expect(400);
    for path in ["/?page=2", "/search?count_by=actor&page=2", "/status?sources=2", "/actors/bo@example.com?network=2"] {
        assert_has(&visitor.page(path), &["The list ends before this page"]);
    }
    assert_has(&visitor.page("/search?before=1.1"), &["No older record matches", "← Newest"]);
    assert_has(&visitor.get("/search?since=soon").expect(400).body, &["In <code>soon</code>"]);
}

#[test]
fn a_case_is_acknowledged_silenced_and_closed_in_the_visitors_name() {
    let hook = Server::start();
    let config = format!(
        "audiences: {{team: {{webhook: {{h: {{url: '{}'}}}}, {BY_CASE}, subscribe: {{rules: [high]}}}}}}",
        hook.url
    );
    let site = Site::start(&[deed(1, "high", "ana"), deed(2, "medium", "ana"), deed(3, "medium", "bo")], "", &config);
    hook.accepted.take::<2>();
    let (visitor, path) = (site.sign_in(), format!("/cases/{}", site.case(0)));
    assert_has(&visitor.post(&format!("{path}/ack"), "level=medium").expect(409).body, &["level has risen"]);
    assert_eq!(visitor.post(&format!("{path}/ack"), "level=high").expect(303).header("location"), path);
    assert_eq!(site.project.json("cases --state acknowledged")[0]["acknowledged"]["by"], "oncall");

    for unfit in ["for=2h", "for=99d&reason=x", "for=2h&reason=x&rule=*"] {
        visitor.post(&format!("{path}/silence"), unfit).expect(422);
    }
    visitor.post(&format!("{path}/silence"), "rule=medium&for=2h&reason=planned+work").expect(303);
    let silence = site.project.json("silence list").remove(0);
    assert_eq!([&silence["rule"], &silence["where"]["actor"], &silence["by"]], ["medium", "ana@example.com", "oncall"]);
    assert_has(&text(&site.project.alerts("silence-created")[0]["summary"]), &["by oncall", "planned work"]);
    visitor.post(&format!("/silences/{}/end", text(&silence["id"])), "").expect(303);
    assert!(site.project.json("silence list").is_empty());

    visitor.post(&format!("{path}/close"), "as=nonsense").expect(422);
    visitor.post(&format!("{path}/close"), "as=false-alarm&note=%3Ci%3Eknown").expect(303);
    assert_eq!(hook.accepted.take::<1>()[0].json()["data"]["case"]["closed"]["by"], "oncall");
    assert_has(&visitor.page(&path), &["Closed as a false alarm by oncall", "&lt;i&gt;known"]);
    visitor.post(&format!("{path}/close"), "as=incident").expect(409);
    assert_has(&visitor.page("/?state=closed"), &["ana@example.com: Rule high"]);
    assert!(!visitor.page("/").contains("ana@example.com"));
}

#[test]
fn a_refused_message_is_retried_from_the_status_page() {
    let hook = Server::start();
    hook.always(404, "no_service");
    let site = Site::start(
        &[deed(1, "high", "ana")],
        "",
        &format!("audiences: {{team: {{webhook: {{h: {{url: '{}'}}}}}}}}", hook.url),
    );
    let (visitor, attempts) = (site.sign_in(), || {
        site.project.json("outbox --state failed").iter().map(|row| row["attempts"].clone()).collect::<Vec<_>>()
    });
    wait_for("the start's own attempts", || attempts() == [2, 2]);
    assert_has(&visitor.page("/status?state=failed"), &["Do not trust the silence", "no_service", ">Retry<"]);
    hook.always(200, "ok");
    visitor.post("/outbox/retry", "").expect(303);
    hook.accepted.take::<2>();
    site.project.wait_for_alerts("delivery-recovered", 1);
    hook.accepted.take::<1>();
    site.daemon.wait_for_log("oncall has had 2 messages tried again");
}

#[test]
fn what_is_offered_for_a_noisy_rule_can_be_pasted() {
    let mut rows: Vec<_> = (0..20).map(|second| deed(second, "medium", "j*b")).collect();
    rows.push(deed(50, "medium", "job"));
    let site = Site::start(&rows, "", "");
    let page = site.sign_in().page("/rules");
    assert_has(&page, &["1 looks noisy", "It asks for a look 5 times a week", "95% of its alerts"]);
    let snippet = Regex::new(r"(?s)<pre>(.*?)</pre>").unwrap();
    let snippets: Vec<_> = snippet.captures_iter(&page).map(|found| found[1].replace("&quot;", "\"")).collect();
    site.project.write("rules/pasted.yml", &snippets[0]);
    site.project.configure(&snippets[1]);
    let left = site.project.json("scan inbox");
    assert_eq!((left.len(), text(&left[0]["level"])), (1, "low".to_owned()));
}

#[test]
fn with_a_url_every_message_links_to_its_case_or_alert() {
    let (project, mail, slack, hook) =
        (project_with_levels(""), smtp::Server::start("none"), Server::start(), Server::start());
    let (teams, pager) = (strict::teams(), strict::pagerduty());
    let members = [("slack", &slack), ("webhook", &hook), ("teams", &teams)]
        .map(|(channel, server)| format!("{channel}: {{m: {{url: '{}'}}}}", server.url));
    let pagerduty = format!("pagerduty: {{p: {{url: '{}', routing_key: '{}'}}}}", pager.url, strict::ROUTING_KEY);
    let audience =
        format!("audiences: {{team: {{email: [a@x.example], {}, {pagerduty}, {BY_CASE}}}}}", members.join(", "));
    project.configure(&format!("web: {{url: 'https://bell.example'}}\n{}{audience}", mail.config(&project, "")));
    feed(&project, &[deed(1, "high", "ana"), deed(2, "low", "ana")]);
    let wanted = [("cases", &project.json("cases")[0]), ("alerts", &project.alerts("low")[0])];
    let wanted = wanted.map(|(kind, found)| format!("https://bell.example/{kind}/{}", text(&found["id"])));
    let mails: String = mail.accepted.take_all().iter().map(smtp::Mail::text).collect();
    let posts = [slack, hook, teams, pager]
        .map(|server| server.accepted.take_all().into_iter().map(|request| request.body).collect::<String>());
    posts.iter().chain([&mails]).for_each(|sent| assert_has(sent, &[&wanted[0], &wanted[1]]));
    assert!(!mails.contains("auditbell cases ack"));
}

#[test]
fn with_the_port_taken_the_alerts_still_come_and_a_reload_brings_the_pages() {
    let taken = std::net::TcpListener::bind(unused_address()).unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let project = project_with_levels(&format!("web: {{listen: '{address}'}}\naudiences: {{team: {{console: true}}}}"));
    let daemon = project.start();
    project.append("inbox/log.csv", deed(1, "high", "ana"));
    wait_for("the alert", || daemon.stdout().contains("Rule high"));
    assert_has(&daemon.log(), &["the web pages are off", &address, "change `web.listen`"]);
    drop(taken);
    daemon.reload();
    request(&address, "GET /", &[], "").expect(401);
    project.configure("audiences: {team: {console: true}}");
    wait_for("the pages to go", || std::net::TcpStream::connect(&address).is_err());
    assert_has(&text(&project.alerts("config-changed")[0]["summary"]), &["`web` was http://", "is now not set"]);
    assert!(!daemon.stop().contains("token="));
}
