//! The fields that come from an event's address and user agent.

use std::net::Ipv4Addr;

use serde_json::{Value, json};

use crate::support::http::Server;
use crate::support::{Project, assert_has, text, wait_for};

const CHROME: &str = "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/537.36 Chrome/131.0 Safari/537.36";
const SHOW_ALL: &str = "summary: '{{ network }}|{{ client }}|{{ country }}|{{ asn }}|{{ as_name }}'";

/// A value in the `MaxMind` format. Its length must be under 285.
fn encode(value: &Value) -> Vec<u8> {
    let head = |kind: u8, size: usize| match (kind, size as u8) {
        (8.., size) => vec![size, kind - 7],
        (_, size @ ..29) => vec![kind << 5 | size],
        (_, size) => vec![kind << 5 | 0x1d, size - 29],
    };
    let (head, body) = match value {
        Value::String(text) => (head(2, text.len()), text.as_bytes().to_vec()),
        Value::Array(items) => (head(11, items.len()), items.iter().flat_map(encode).collect()),
        Value::Object(map) => {
            let pairs = map.iter().flat_map(|(key, value)| match (key.as_str(), value.as_u64()) {
                ("build_epoch", Some(_)) => [encode(&json!(key)), head(9, 0)],
                ("ip_version" | "record_size", Some(small)) => [encode(&json!(key)), vec![0xa1, small as u8]],
                (name, Some(small)) if name.starts_with("binary") => [encode(&json!(key)), vec![0xa1, small as u8]],
                _ => [encode(&json!(key)), encode(value)],
            });
            (head(7, map.len()), pairs.flatten().collect())
        }
        number => (head(6, 4), (number.as_u64().unwrap() as u32).to_be_bytes().to_vec()),
    };
    [head, body].concat()
}

/// An IPv4 database that has this entry for 203.0.113.0/24, and no other.
fn database(entry: &Value) -> Vec<u8> {
    const NODES: u32 = 24;
    let mut bytes = Vec::new();
    for depth in 0..NODES {
        let mut branches = [NODES; 2];
        let bit = Ipv4Addr::new(203, 0, 113, 0).to_bits() >> (31 - depth) & 1;
        branches[bit as usize] = if depth + 1 < NODES { depth + 1 } else { NODES + 16 };
        bytes.extend(branches.into_iter().flat_map(u32::to_be_bytes));
    }
    let metadata = json!({
        "binary_format_major_version": 2, "binary_format_minor_version": 0, "build_epoch": 0, "database_type": "Test",
        "description": {"en": "Test"}, "ip_version": 4, "languages": ["en"], "node_count": NODES, "record_size": 32,
    });
    [bytes, vec![0; 16], encode(entry), b"\xab\xcd\xefMaxMind.com".to_vec(), encode(&metadata)].concat()
}

fn country(code: &str) -> Vec<u8> {
    database(&json!({"country": {"iso_code": code, "names": {"en": "Somewhere"}}}))
}

fn system(name: &str) -> Vec<u8> {
    database(&json!({"autonomous_system_number": 64500, "autonomous_system_organization": name}))
}

fn located(config: &str) -> Project {
    let project = Project::new(&format!("geoip: [country.mmdb, asn.mmdb]\n{config}"));
    project.write("country.mmdb", country("DE"));
    project.write("asn.mmdb", system("Example Net"));
    project
}

fn rule(project: &Project, selection: &str, rest: &str) {
    let detection = format!("detection: {{it: {{{selection}}}, condition: it}}");
    project.write("rules/key.yml", format!("title: Seen\nname: seen\nlevel: high\n{detection}\n{rest}\n"));
}

/// Rows of an address, an agent, and a `client` column of their own. They are numbered from `first`.
fn export(first: usize, rows: &[[&str; 3]]) -> String {
    let header = "event-id,event-type,happened-at,principal-email,origin-ip,user-agent,client\n";
    let row = |(id, row): (usize, &[&str; 3])| {
        format!("e{id},:amperity.auth.api-key/created,2026-04-13T10:00:{id:02}Z,ana@example.com,{}\n", row.join(","))
    };
    header.to_owned() + &(first..).zip(rows).map(row).collect::<String>()
}

fn summaries(project: &Project) -> Vec<String> {
    project.json("scan inbox").iter().map(|alert| text(&alert["summary"])).collect()
}

#[test]
fn the_fields_are_derived_unless_the_record_has_its_own() {
    let project = located("");
    rule(&project, "action: api-key/created", SHOW_ALL);
    let rows =
        [["[::ffff:203.0.113.9]:443", CHROME, ""], ["2001:DB8:7:8::1", "curl/8.9", "Socktown"], ["proxy", "", ""]];
    project.write("inbox/a.csv", export(1, &rows));
    assert_eq!(
        summaries(&project),
        [
            "203.0.113.0/24|Chrome on macOS|DE|64500|Example Net",
            "2001:db8:7::/48|Socktown|(unknown)|(unknown)|(unknown)",
            "(unknown)|(unknown)|(unknown)|(unknown)|(unknown)"
        ]
    );
    let scan = project.run("scan inbox --format json");
    assert!(!scan.stderr.contains("hid"), "{}", scan.stderr);
    assert!(["network", "country", "client"].iter().all(|name| scan.json()[0]["events"][0][name].is_null()));

    rule(&project, "action: api-key/created", "fields: [client]\nsummary: '{{ client }}'");
    assert_eq!(summaries(&project), ["(unknown)", "Socktown", "(unknown)"]);
}

#[test]
fn detections_test_them() {
    let project = located("");
    project.write("inbox/a.csv", export(1, &[["203.0.113.9", CHROME, ""], ["2001:db8:7::1", "curl/8.9", ""]]));
    for (selection, expected) in [
        ("network: 203.0.113.0/24", "e1"),
        ("network|cidr: 203.0.0.0/16", "e1"),
        ("network|cidr: [203.0.113.0/25, '2001:db8::/32']", "e2"),
        ("client|endswith: on macos", "e1"),
        ("country: de, asn: 64500, as_name|contains: example", "e1"),
        ("country: null", "e2"),
    ] {
        rule(&project, selection, "summary: '{{ event_id }}'");
        assert_eq!(summaries(&project), [expected], "{selection}");
    }
    assert_has(&project.run("explain seen inbox --event e1").stdout, &["(it is DE)"]);
}

#[test]
fn every_layout_is_read_and_the_earlier_file_stands() {
    let project = located("");
    rule(&project, "action: api-key/created", "summary: '{{ country }} {{ asn }} {{ as_name }}'");
    project.write("inbox/a.csv", export(1, &[["203.0.113.9", "", ""]]));
    let traits = json!({"autonomous_system_number": 64501, "autonomous_system_organization": "Other"});
    for (entry, expected) in [
        (json!({"country_code": "FR", "city": "Paris"}), "FR 64500 Example Net"),
        (json!({"registered_country": {"iso_code": "NL"}}), "NL 64500 Example Net"),
        (
            json!({"country": {"iso_code": "SE"}, "registered_country": {"iso_code": "NL"}, "traits": traits}),
            "SE 64501 Other",
        ),
    ] {
        project.write("country.mmdb", database(&entry));
        assert_eq!(summaries(&project), [expected]);
    }
}

#[test]
fn an_unusable_file_is_a_clear_error() {
    let project = Project::new("geoip: [geo.mmdb]");
    let refused = |words: &[&str]| {
        let check = project.run("check");
        assert_ne!(check.code, Some(0));
        assert_has(&check.stderr, &[&["auditbell.yaml:3", "geo.mmdb"], words].concat());
    };
    refused(&["cannot read", "check the path"]);
    let mut scribbled = country("DE");
    scribbled[..8].fill(0x7f);
    for bytes in [&country("DE")[..220], &scribbled, &[]] {
        project.write("geo.mmdb", bytes);
        refused(&["is damaged", "download it again"]);
    }
    project.write("geo.mmdb", database(&json!({"domain": "example.com"})));
    refused(&["neither countries nor"]);
}

#[test]
fn check_warns_of_what_cannot_match() {
    let project = Project::new("");
    let warnings = |selection, rest| {
        rule(&project, selection, rest);
        project.run("check").expect(0).stderr
    };
    assert_has(&warnings("country: DE", ""), &["`country` is null", "geoip"]);
    assert_has(&warnings("county: Kent", ""), &["did you mean `country`?"]);
    assert_has(&warnings("network: 203.0.0.0/16", ""), &["network|cidr"]);
    assert_has(&warnings("network|cidr: 203.0.113.9", ""), &["origin_ip|cidr"]);
    assert_has(&warnings("hour: 16", ""), &["did you mean `happened_at|hour`?"]);
    assert!(!warnings("country: Germany", "fields: [country]").contains("country"));
    project.write("country.mmdb", country("DE"));
    project.configure("geoip: country.mmdb");
    assert_has(&warnings("asn: AS64500", ""), &["no `geoip` file has it", "digits alone"]);
    let test = "tests: [{alerts: 1, events: [{event_type: a/b, origin_ip: 203.0.113.9, country: FR}]}]";
    assert!(!warnings("country: FR", test).contains("country"));
}

#[test]
fn messages_and_listings_show_them_inert() {
    let project = located("audiences: {desk: {console: true}}");
    project.write("asn.mmdb", system("<b>Net\u{1b}[2J"));
    project.write("inbox/a.csv", export(1, &[["203.0.113.9", CHROME, ""]]));
    let sent = project.ok("run --once");
    let id = text(&project.alerts("key")[0]["id"]);
    for shown in [sent, project.ok(&format!("alerts {id}")), project.ok("alerts"), project.ok("scan inbox")] {
        assert_has(&shown, &["203.0.113.9 (DE, AS64500 <b>Net\\u{1b}[2J)", "Chrome on macOS"]);
    }
    assert_has(&project.ok("scan inbox --format html"), &["203.0.113.9 (DE, AS64500 &lt;b&gt;Net", "Chrome on macOS"]);
}

#[test]
fn slack_and_webhooks_get_them() {
    let (slack, hook) = (Server::start(), Server::start());
    let members = format!("slack: {{s: {{url: '{}'}}}}, webhook: {{h: {{url: '{}'}}}}", slack.url, hook.url);
    let project = located(&format!("audiences: {{desk: {{{members}}}}}"));
    // The first run tells of the new audience.
    project.ok("run --once");
    slack.accepted.take_all();
    hook.accepted.take_all();
    project.write("inbox/a.csv", export(1, &[["203.0.113.9", "curl/8", ""]]));
    project.ok("run --once");
    assert_has(&slack.accepted.take::<1>()[0].body, &["203.0.113.9 (DE, AS64500 Example Net)", r"Client\ncurl"]);
    let data = &hook.accepted.take::<1>()[0].json()["data"];
    assert_eq!(
        data["origins"][text(&data["alerts"][0]["id"])],
        json!({"network": "203.0.113.0/24", "client": "curl", "country": "DE", "asn": "64500", "as_name": "Example Net"})
    );
}

#[test]
fn a_new_version_is_no_new_client_of_a_network() {
    let project = Project::new("");
    let first_seen = "first_seen: {field: client, group-by: [network], learn: 0s}\nsummary: '{{ event_id }}'";
    rule(&project, "action: api-key/created", first_seen);
    let rows = [["203.0.113.9", "curl/8", ""], ["203.0.113.7", "curl/9", ""], ["203.0.113.7", CHROME, ""]];
    project.write("inbox/a.csv", export(1, &rows));
    assert_eq!(summaries(&project), ["e1", "e3"]);
}

#[test]
fn a_silence_can_name_them() {
    let project = located("");
    project.ok("run --once");
    project.ok("silence add --rule key --where country=de --where client=curl --for 1d --reason test");
    project.write("inbox/a.csv", export(1, &[["203.0.113.9", "curl/8", ""], ["198.51.100.7", "curl/8", ""]]));
    project.ok("run --once");
    let silenced: Vec<_> = project.alerts("key").iter().map(|alert| alert["silenced"] == true).collect();
    assert_eq!(silenced, [true, false]);
}

#[test]
fn the_daemon_takes_on_a_replaced_file_and_outlasts_a_damaged_one() {
    let project = located("");
    rule(&project, "country|exists: true", "summary: '{{ country }}'");
    let daemon = project.start();
    let next = |id: usize| {
        project.write(&format!("inbox/{id}.csv"), export(id, &[["203.0.113.9", "", ""]]));
        text(&project.wait_for_alerts("seen", id)[id - 1]["summary"])
    };
    assert_eq!(next(1), "DE");
    project.write("country.mmdb", country("FR"));
    wait_for("the reload", || daemon.log().contains("reloaded"));
    assert_eq!(next(2), "FR");
    project.write("country.mmdb", "half a download");
    daemon.wait_for_log("country.mmdb is damaged");
    project.write("country.mmdb", country("FR"));
    assert_eq!(next(3), "FR");
    assert!(!project.ok("alerts --format json").contains("rule/updated"));
}
