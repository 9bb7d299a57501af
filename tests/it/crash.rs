//! `kill -9` at random moments, while files arrive, the config is reloaded and the servers misbehave.
//! `CRASH_KILLS` and `CRASH_SEED` make it longer or different.

use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use fastrand::Rng;
use rustix::process::{Signal, kill_process};

use crate::support::http::{Answer, Request, Server, reply};
use crate::support::smtp::{self, Stage, Verdict};
use crate::support::{Project, export, key_row, strict, text};

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

fn misbehave(server: &Server, mut random: Rng, behave: fn(&Request) -> Answer) {
    server.answer(move |request| match random.u8(..13) {
        0 => Answer::Reply(429, "retry-after: 1\r\n", String::new()),
        1 => reply(500, "rollup_error"),
        2 => Answer::Hang,
        3 => Answer::Close,
        4 => reply(404, "no_service"),
        _ => behave(request),
    });
}

/// Checks that messages with one id say the same, and that no two ids share an item. Gives the items.
fn told_once(messages: impl IntoIterator<Item = (String, Vec<String>)>) -> (BTreeSet<String>, usize) {
    let (mut by_id, mut repeats) = (HashMap::new(), 0);
    for (id, items) in messages {
        if let Some(first) = by_id.insert(id.clone(), items.clone()) {
            assert_eq!(first, items, "message {id} changed between attempts");
            repeats += 1;
        }
    }
    let mut all = BTreeSet::new();
    by_id.into_values().flatten().for_each(|item| assert!(all.insert(item.clone()), "{item} is in two messages"));
    (all, repeats)
}

/// The members of an audience that is told by case.
struct Followers {
    hook: Server,
    pager: Server,
    teams: Server,
}

impl Followers {
    fn start(random: &mut Rng) -> Self {
        let followers = Self { hook: Server::start(), pager: Server::start(), teams: Server::start() };
        misbehave(&followers.hook, random.fork(), |_| reply(200, "ok"));
        misbehave(&followers.pager, random.fork(), strict::as_pagerduty);
        misbehave(&followers.teams, random.fork(), strict::as_teams);
        followers
    }

    fn audience(&self) -> String {
        let [hook, pager, teams] = [&self.hook, &self.pager, &self.teams].map(|server| &server.url);
        format!(
            "{{webhook: {{c: {{url: '{hook}'}}}}, pagerduty: {{p: {{url: '{pager}', routing_key: '{}'}}}}, teams: {{t: {{url: '{teams}'}}}}, \
             group_by: case, group_interval: 0s}}",
            strict::ROUTING_KEY
        )
    }

    fn behave(&self) {
        self.hook.always(200, "ok");
        self.pager.answer(strict::as_pagerduty);
        self.teams.answer(strict::as_teams);
    }

    fn check(&self, project: &Project) {
        let cases = project.json("cases");
        let ids = |case: &serde_json::Value| case["alerts"].as_array().unwrap().iter().map(text).collect();
        let filed = told_once(cases.iter().map(|case| (text(&case["id"]), ids(case))));
        let raised = ["key", "burst"].iter().flat_map(|rule| project.alerts(rule)).map(|alert| text(&alert["id"]));
        assert_eq!(filed, (raised.collect(), 0));

        let mut requests = self.hook.accepted.take_all();
        requests.retain(|request| request.json()["type"] == "auditbell.case");
        assert_eq!(told_once(requests.iter().map(carried)).0, filed.0);

        let (events, cards) = (self.pager.accepted.take_all(), self.teams.accepted.take_all());
        let incidents = strict::incidents(&events);
        for id in cases.iter().map(|case| text(&case["id"])) {
            assert_eq!(incidents.get(&id), Some(&"resolved"), "{id}");
            assert!(cards.iter().any(|card| card.body.contains(&id) && card.body.contains("CLOSED")), "{id}");
        }
        assert!(incidents.values().all(|state| *state == "resolved"), "{incidents:?}");
        for recipient in ["p", "t"] {
            let rows = project
                .json("outbox --state sent")
                .into_iter()
                .filter(|row| row["recipient"] == recipient && row.get("case").is_some());
            assert_eq!(rows.map(|row| row["alerts"].as_u64().unwrap()).sum::<u64>(), filed.0.len() as u64);
        }
    }
}

fn answer_a_case(project: &Project, random: &mut Rng) {
    if random.u8(..4) > 0 || !project.path("state.db").exists() {
        return;
    }
    if let Some(case) = project.json("cases").iter().find(|case| case["state"] != "closed") {
        let id = text(&case["id"]);
        project.ok(&if random.bool() { format!("cases ack {id}") } else { format!("cases close {id} --as expected") });
    }
}

/// A webhook request's id, and those of its alerts.
fn carried(request: &Request) -> (String, Vec<String>) {
    (request.header("webhook-id").to_owned(), request.alerts().iter().map(|alert| text(&alert["id"])).collect())
}

#[test]
fn every_alert_arrives_and_none_is_raised_twice() {
    let (kills, mut random) = (setting("CRASH_KILLS", 25), Rng::with_seed(setting("CRASH_SEED", 1)));
    let (hook, slack, mail) = (Server::start(), Server::start(), smtp::Server::start("none"));
    misbehave(&hook, random.fork(), |_| reply(200, "ok"));
    misbehave(&slack, random.fork(), |_| reply(200, "ok"));
    let followers = Followers::start(&mut random);
    let mut dice = random.fork();
    mail.judge(move |stage, _| match (dice.u8(..16), stage) {
        (0, _) => Verdict::Refuse("451 try later".to_owned()),
        (1, _) => Verdict::Hang,
        (2 | 3, Stage::Data) => Verdict::KeepAndClose,
        (2 | 3, Stage::Login) => Verdict::Refuse("535 wrong password".to_owned()),
        (2, Stage::Recipient) => Verdict::Refuse("550 no such user".to_owned()),
        _ => Verdict::Accept,
    });
    let project = Project::new("");
    project
        .write("rules/burst.yml", "correlation: {type: event_count, rules: [key], timespan: 3s, condition: {gte: 3}}");
    let members = format!(
        "email: [a@x.example], webhook: {{h: {{url: '{}'}}}}, slack: {{s: {{url: '{}'}}}}",
        hook.url, slack.url
    );
    project.configure(&format!(
        "{}audiences: {{team: {{{members}, group_interval: 0s}}, followers: {}}}",
        mail.config(&project, "username: me, password: x"),
        followers.audience()
    ));
    project.write("inbox/log.csv", export([]));

    let mut written = 0;
    for _ in 0..kills {
        let daemon = project.spawn();
        for _ in 0..random.u8(1..5) {
            // The moments of the writes and of the kill are what is being varied.
            std::thread::sleep(Duration::from_millis(random.u64(..120)));
            // Before it says that it is watching, it may not yet catch the signal.
            if random.u8(..3) == 0 && daemon.log().contains("watching") {
                kill_process(daemon.pid(), Signal::HUP).unwrap();
            }
            let new = written..written + random.u32(1..4);
            written = new.end;
            if random.bool() {
                project.append("inbox/log.csv", new.map(key_row).collect::<String>());
            } else {
                project.write(&format!("inbox/{written}.csv"), export((new.start.saturating_sub(5)..new.end).rev()));
            }
        }
        // Enough for a judgement, or for a pause to end.
        project.skip(chrono::TimeDelta::seconds(random.i64(0..8)));
        std::thread::sleep(Duration::from_millis(random.u64(..120)));
        answer_a_case(&project, &mut random);
        drop(daemon);
    }
    followers.behave();
    [&hook, &slack].iter().for_each(|server| server.always(200, "ok"));
    mail.judge(|_, _| Verdict::Accept);
    // What waits for a case's next day, or for its closing, must come as well.
    project.run("run --once");
    for case in project.json("cases").iter().filter(|case| case["state"] != "closed") {
        project.ok(&format!("cases close {} --as expected", text(&case["id"])));
    }
    let daemon = project.start();
    let is_all_sent =
        || ["pending", "failed"].iter().all(|state| project.json(&format!("outbox --state {state}")).is_empty());
    project.skip_until(chrono::TimeDelta::minutes(1), "an empty outbox", is_all_sent);
    daemon.stop();
    project.ok("run --once");
    followers.check(&project);

    let expected: BTreeSet<_> = (0..written).map(|id| format!("e{id}")).collect();
    let events_of = |rule| {
        project.alerts(rule).into_iter().map(|alert| {
            (
                text(&alert["id"]),
                alert["events"].as_array().unwrap().iter().map(|event| text(&event["event_id"])).collect(),
            )
        })
    };
    assert_eq!(told_once(events_of("key")), (expected.clone(), 0));
    assert!(told_once(events_of("burst")).0.len() + 2 >= expected.len());

    // Attempts that were refused or cut off count too: the receiver may have acted on them.
    let repeats = told_once(hook.seen().iter().map(carried)).1;
    let arrived = told_once(hook.accepted.take_all().iter().map(carried)).0;
    let raised = project.alerts("*").into_iter().filter(|alert| !text(&alert["rule"]).starts_with("delivery-"));
    assert!(raised.map(|alert| text(&alert["id"])).all(|id| arrived.contains(&id)));

    let mails = mail.accepted.take_all();
    let about_keys = mails.iter().filter(|email| email.subject().contains("Key made"));
    let event = regex::Regex::new(r"\be\d+\b").unwrap();
    let named = |email: &smtp::Mail| {
        let parsed = email.parsed();
        let body = parsed
            .attachment(0)
            .map_or_else(|| email.text(), |csv| String::from_utf8_lossy(csv.contents()).into_owned());
        (parsed.message_id().unwrap().to_owned(), event.find_iter(&body).map(|id| id.as_str().to_owned()).collect())
    };
    assert_eq!(told_once(about_keys.map(named)).0, expected);

    let posts: String = slack.accepted.take_all().into_iter().map(|post| post.body).collect();
    let mut to_slack = project.json("outbox");
    to_slack.retain(|row| row["recipient"] == "s" && row["rule"] == "key");
    assert!(to_slack.iter().all(|row| posts.contains(&text(&row["id"]))));
    assert_eq!(to_slack.iter().map(|row| row["alerts"].as_u64().unwrap()).sum::<u64>(), u64::from(written));
    println!("{kills} kills, {written} events, {} alerts at the webhook, {repeats} repeated requests", arrived.len());
}
