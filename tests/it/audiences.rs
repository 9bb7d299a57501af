//! Who is told of alerts, and of changes to who is told.

use crate::support::http::Server;
use crate::support::smtp::{self, Mail, Verdict};
use crate::support::{HEADER, KEY_CREATED, Project, assert_has, event_ids, export, row, text, wait_for};

struct Site {
    project: Project,
    mail: smtp::Server,
}

impl Site {
    fn new() -> Self {
        Self { project: Project::new(""), mail: smtp::Server::start("none") }
    }

    fn configure(&self, audiences: &str) {
        self.project.configure(&format!("{}audiences: {{{audiences}}}", self.mail.config(&self.project, "")));
    }

    /// Runs once with these audiences, and gives all the mail as `recipient subject`.
    fn run(&self, audiences: &str) -> Vec<String> {
        self.configure(audiences);
        self.project.ok("run --once");
        outline(&self.mail.accepted.take_all())
    }
}

fn outline(mails: &[Mail]) -> Vec<String> {
    let mut lines: Vec<_> = mails
        .iter()
        .map(|mail| format!("{} {}", mail.to.join("+").replace("@x.example", ""), mail.subject()))
        .collect();
    lines.sort();
    lines
}

const NOTHING: [&str; 0] = [];

#[test]
fn an_audience_is_created_once_and_updated_ever_after() {
    let site = Site::new();
    let (created, updated) = (
        |who| format!("{who} [auditbell] audience/created: team"),
        |who| format!("{who} [auditbell] audience/updated: team"),
    );
    assert_eq!(site.run("team: {}"), NOTHING);
    assert_eq!(site.run("team: {email: [a@x.example, b@x.example]}"), [created("a"), created("b")]);
    assert_eq!(site.run("team: {email: [B@X.example, a@x.example, A@x.example]}"), NOTHING);
    assert_eq!(site.run("team: {email: [b@x.example, c@x.example]}"), [updated("a"), updated("b"), updated("c")]);
    assert_eq!(site.run("team: {email: []}"), [updated("b"), updated("c")]);
    assert_eq!(site.run("team: {email: [d@x.example]}"), [updated("d")]);
    assert_eq!(site.run(""), [updated("d")]);
    assert_eq!(site.run(""), NOTHING);
    assert_eq!(site.run("team: {email: [d@x.example]}"), [updated("d")]);

    let event = &site.project.alerts("alert-audience-updated")[0]["events"][0];
    assert_eq!(
        ["event_type", "source", "added", "removed"].map(|field| text(&event[field])),
        [":auditbell.audience/updated", "auditbell", "c@x.example", "a@x.example"]
    );
    assert_eq!(site.project.json("audiences")[0]["members"][0]["recipient"], "d@x.example");
}

#[test]
fn members_get_a_notice_whatever_they_subscribe_to_and_others_an_alert() {
    let site = Site::new();
    let audiences = |rules: &str| {
        format!("deaf: {{email: [a@x.example], subscribe: {{rules: [{rules}]}}}}, all: {{email: [b@x.example]}}")
    };
    site.run(&audiences(""));
    site.project.ok("silence add --rule * --for 1h --reason test");
    let mail = site.run(&audiences("key"));
    assert!(
        matches!(&mail[..], [notice, alert, silence] if notice == "a [auditbell] subscription/updated: deaf"
        && alert.starts_with("b [MEDIUM] Alert subscription changed") && silence.starts_with("b [MEDIUM] Alerts were silenced")),
        "{mail:#?}"
    );
}

#[test]
fn a_removed_member_gets_a_last_notice_and_its_other_mail_is_cancelled() {
    let site = Site::new();
    site.run("team: {email: [a@x.example, b@x.example]}");
    site.mail.judge(|_, _| Verdict::Refuse("451 later".to_owned()));
    site.project.write("inbox/a.csv", export([1]));
    site.project.run("run --once").expect(1);

    site.mail.judge(|_, _| Verdict::Accept);
    site.configure("team: {email: [b@x.example]}");
    site.project.ok("run --once");
    let mails = site.mail.accepted.take::<3>();
    let last: Vec<_> = mails.iter().filter(|mail| mail.to == ["a@x.example"]).collect();
    assert!(matches!(last[..], [only] if only.text().contains("Removed: a@x.example")), "{last:#?}");
    assert!(
        matches!(&site.project.json("outbox --state cancelled")[..], [only] if only["recipient"] == "a@x.example" && only["rule"] == "key")
    );
}

#[test]
fn subscriptions_choose_and_someone_in_two_audiences_gets_one_copy() {
    let site = Site::new();
    site.project.write(
        "rules/look.yml",
        "level: low\ntags: [pii.view]\ndetection: {s: {action: viewed}, condition: s}\nsummary: seen",
    );
    let audiences = "high: {email: [a@x.example, b@x.example], subscribe: {min_level: high}}, named: {email: [a@x.example], subscribe: {rules: ['k*']}},
        tagged: {email: [c@x.example], subscribe: {tags: ['pii.*']}}, both: {email: [d@x.example], subscribe: {tags: ['pii.*'], min_level: high}}";
    site.run(audiences);
    site.project.write("inbox/a.csv", export([1]) + &row(2, "x/viewed", "x"));
    let key = "[HIGH] Key made: ana@example.com made key 1";
    assert_eq!(site.run(audiences), [format!("a {key}"), format!("b {key}"), "c [LOW] look: seen".to_owned()]);
}

#[test]
fn a_new_url_is_an_update_that_both_urls_hear_on_a_live_reload() {
    let (old, new) = (Server::start(), Server::start());
    let audiences =
        |server: &Server| format!("audiences: {{team: {{slack: {{'#sec': {{url: '{}/hook'}}}}}}}}", server.url);
    let project = Project::new(&audiences(&old));
    let daemon = project.start();
    assert_has(&old.accepted.take::<1>()[0].body, &["audience/created"]);
    project.configure(&audiences(&new));
    for server in [&old, &new] {
        assert_has(&server.accepted.take::<1>()[0].body, &["audience/updated", "#sec has a new URL"]);
    }
    project.wait_until_all_is_sent();
    daemon.stop();

    // Stopped, the daemon has forgotten the URL that it would need for a last notice.
    project.configure(&audiences(&old));
    project.ok("run --once");
    assert_has(&old.accepted.take::<1>()[0].body, &["audience/updated"]);
    assert_eq!(project.json("outbox --state cancelled").len(), 1);
}

#[test]
fn the_rules_for_own_events_hold_whatever_is_disabled_or_filtered() {
    let project = Project::empty();
    project.write("auditbell.yaml", "rules: [builtin, f.yml]\ndisable: [alert-audience-created]\nsources: {s: {folder: inbox}}\naudiences: {team: {console: true}}");
    project.write("f.yml", "filter: {rules: any, own: {source: auditbell}, condition: not own}");
    project.write("inbox/a.csv", [HEADER, &row(1, ":amperity.alert.audience/created", "x"), "nonsense\n"].concat());
    let printed = project.run("run --once").expect(1).stdout;
    assert_has(&printed, &["audience/created: team", "Records were rejected"]);
    assert_eq!(project.alerts("*").len(), 2);
}

#[test]
fn a_change_to_a_rule_its_list_or_its_filter_is_an_event() {
    let project = Project::new("lists: {people: [a]}");
    let listed = "detection: {s: {actor|expand: '%people%'}, condition: s}";
    project.write("rules/listed.yml", listed);
    let mut known = 0;
    let mut changes = || {
        project.ok("run --once");
        let mut all = project.alerts("rule-changed");
        let mut new: Vec<_> =
            all.drain(known..).map(|alert| text(&alert["summary"]).replace("The rule ", "")).collect();
        known += new.len();
        new.sort();
        new
    };
    assert_eq!(changes(), NOTHING);
    project.write("rules/listed.yml", format!("# a comment\n{listed}\ntests: []"));
    assert_eq!(changes(), NOTHING);
    project.configure("lists: {people: [a, b]}");
    assert_eq!(changes(), ["listed was updated: the list people changed"]);
    project.write("rules/f.yml", "filter: {rules: key, s: {actor: x}, condition: not s}");
    project.write("rules/new.yml", listed);
    project.configure("lists: {people: [b, a]}\ndisable: [listed]");
    assert_eq!(changes(), ["key was updated: the filter f changed", "listed was deleted", "new was created"]);
}

#[test]
fn a_silenced_alert_is_recorded_and_marked_but_not_sent() {
    let hook = Server::start();
    let project =
        Project::new(&format!("audiences: {{team: {{webhook: {{h: {{url: '{}'}}}}, group_interval: 0s}}}}", hook.url));
    let _daemon = project.start();
    hook.accepted.take::<1>();
    let id = project.ok(
        "silence add --rule k* --where Object-Name=NOI* --where action=api-key/created --for 2h --reason migration",
    );
    assert_has(&hook.accepted.take::<1>()[0].body, &["silence-created", "migration"]);

    project.write("inbox/a.csv", export([1]) + &row(2, KEY_CREATED, "noisy"));
    assert_eq!(event_ids(&hook.accepted.take::<1>()[0].alerts()), ["e1"]);
    assert_eq!(project.alerts("key").iter().map(|alert| alert["silenced"] == true).collect::<Vec<_>>(), [false, true]);

    project.ok(&format!("silence remove {id}"));
    project.ok("silence add --rule key --for 1s --reason brief");
    hook.accepted.take::<1>();
    wait_for("the silence to expire", || project.json("silence list").is_empty());
    project.append("inbox/a.csv", row(3, KEY_CREATED, "noisy"));
    assert_eq!(event_ids(&hook.accepted.take::<1>()[0].alerts()), ["e3"]);
    project.run(&format!("silence remove {id}")).expect(2);
}

#[test]
fn a_digest_gathers_the_day_across_restarts_and_critical_alerts_do_not_wait() {
    let site = Site::new();
    site.project.write("rules/fire.yml", "level: critical\ndetection: {s: {action: fire}, condition: s}\nsummary: now");
    site.project.write("rules/look.yml", "level: low\ndetection: {s: {action: viewed}, condition: s}");
    let audiences = format!(
        "team: {{email: [a@x.example], digest: '{}'}}",
        (chrono::Utc::now() + chrono::TimeDelta::hours(12)).format("%H:%M")
    );
    site.run(&audiences);
    site.project.write("inbox/a.csv", export([1]) + &row(2, "x/fire", "x"));
    assert_eq!(site.run(&audiences), ["a [CRITICAL] fire: now"]);
    site.project.write("inbox/b.csv", export([3]) + &row(4, "x/viewed", "x"));
    assert_eq!(site.run(&audiences), NOTHING);

    let _daemon = site.project.start();
    site.project.skip(chrono::TimeDelta::hours(12));
    let [digest] = site.mail.accepted.take();
    assert_eq!(digest.subject(), "[HIGH] Daily digest: 3 alerts");
    assert_has(&digest.text(), &["2 × Key made (high)", "1 × look (low)", "What to do about Key made"]);
}

#[test]
fn whoever_leaves_one_audience_keeps_only_the_others_alerts_in_the_digest() {
    let site = Site::new();
    site.project.write("rules/look.yml", "detection: {s: {action: viewed}, condition: s}");
    let later = (chrono::Utc::now() + chrono::TimeDelta::hours(12)).format("%H:%M");
    let audience =
        |rule| format!("{rule}s: {{email: [a@x.example], digest: '{later}', subscribe: {{rules: [{rule}]}}}}");
    site.project.write("inbox/a.csv", export([1]) + &row(2, "x/viewed", "x"));
    site.run(&[audience("key"), audience("look")].join(", "));
    site.run(&audience("key"));
    let digest = text(&site.project.json("outbox --state pending")[0]["id"]);
    assert_eq!(event_ids(&site.project.json(&format!("alerts {digest}"))), ["e1"]);
}

#[test]
fn narrowing_or_removing_a_source_is_an_event() {
    let project = Project::new("");
    for sources in ["exports: {folder: inbox}", "exports: {folder: inbox, include: [none.csv]}", ""] {
        project.configure(&format!("sources: {{{sources}}}"));
        project.ok("run --once");
    }
    let [narrowed, removed] = &project.alerts("*")[..] else { panic!("two events are expected") };
    assert_has(&text(&narrowed["summary"]), &["exports was updated", "Now: none.csv in inbox"]);
    assert_has(&text(&removed["summary"]), &["exports was deleted"]);
}
