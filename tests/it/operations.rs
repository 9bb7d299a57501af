//! Running it: systemd's protocol, reloads, the endpoints, the heartbeat, `init` and `status`.

use std::fs;
use std::os::unix::fs::{MetadataExt, symlink};
use std::os::unix::net::UnixDatagram;
use std::time::Duration;

use crate::support::http::{self, Server};
use crate::support::{KEY_CREATED, Project, assert_has, event_ids, export, key_row, row, text, wait_for};

#[test]
fn systemd_hears_of_readiness_life_reloads_and_the_stop() {
    let mut project = Project::new("");
    let socket = UnixDatagram::bind(project.path("notify")).unwrap();
    socket.set_read_timeout(Some(Duration::from_mins(1))).unwrap();
    project.env =
        vec![("NOTIFY_SOCKET", project.path("notify").display().to_string()), ("WATCHDOG_USEC", "600000".to_owned())];
    let hear = |wanted: &str| loop {
        let mut buffer = [0; 1000];
        let length = socket.recv(&mut buffer).unwrap();
        let message = String::from_utf8(buffer[..length].to_vec()).unwrap();
        if message.contains(wanted) {
            return message;
        }
    };
    let daemon = project.spawn();
    assert_has(&hear("READY=1"), &["STATUS=watching 1 source"]);
    hear("WATCHDOG=1");
    hear("WATCHDOG=1");

    daemon.reload();
    assert_has(&hear("RELOADING=1"), &["MONOTONIC_USEC="]);
    hear("READY=1");
    project.append("auditbell.yaml", "nonsense: 1");
    hear("RELOADING=1");
    hear("READY=1");
    hear("the last reload was rejected");
    std::thread::scope(|scope| {
        scope.spawn(|| hear("STOPPING=1"));
        daemon.stop();
    });
}

#[test]
fn the_log_has_priorities_for_the_journal_and_is_quiet_when_all_is_well() {
    let mut project = Project::new("audiences: {team: {console: true}}");
    let log = fs::File::create(project.path("daemon.log")).unwrap().metadata().unwrap();
    project.env.push(("JOURNAL_STREAM", format!("{}:{}", log.dev(), log.ino())));
    let daemon = project.start();
    daemon.wait_for_log("new alert");
    project.write("inbox/a.csv", export([1]));
    project.wait_for_alerts("key", 1);
    project.append("inbox/a.csv", "nonsense\n");
    daemon.wait_for_log("a.csv:3");
    assert_eq!(daemon.stop().lines().map(|line| &line[..3]).collect::<Vec<_>>(), ["<6>", "<6>", "<4>"]);
}

#[test]
fn the_console_gives_the_journal_each_messages_priority() {
    let mut project = Project::new("audiences: {team: {console: true}}");
    let out = fs::File::create(project.path("daemon.out")).unwrap().metadata().unwrap();
    project.env.push(("JOURNAL_STREAM", format!("{}:{}", out.dev(), out.ino())));
    project.write("rules/key.yml", "level: critical\ndetection: {s: {action: created}, condition: s}");
    project.write("inbox/a.csv", export([]) + &row(1, KEY_CREATED, "x\n<7>y"));
    let daemon = project.start();
    wait_for("the alert", || daemon.stdout().contains("e1"));
    let printed = daemon.stdout();
    assert!(printed[printed.find("<2>[CRITICAL]").unwrap()..].lines().all(|line| line.starts_with("<2>")));
}

#[test]
fn series_start_at_zero_and_readers_do_not_wait_for_the_pipeline() {
    let listen = http::unused_address();
    let project = Project::new(&format!("listen: {listen}\naudiences: {{team: {{console: true}}}}"));
    let _daemon = project.start();
    project.wait_until_all_is_sent();
    // While another program holds the file's write lock, the pipeline is stuck with its own.
    let other = rusqlite::Connection::open(project.path("state.db")).unwrap();
    other.execute_batch("BEGIN IMMEDIATE").unwrap();
    project.write("inbox/a.csv", export([1]));
    let figures = [
        r#"auditbell_alerts_total{level="high",rule="key"} 0"#,
        r#"auditbell_outbox_messages{channel="console",state="sent"} 1"#,
        r#"auditbell_outbox_messages{channel="slack",state="failed"} 0"#,
    ];
    wait_for("health to notice", || {
        assert_has(&http::get(&listen, "/metrics").1, &figures);
        project.ok("status");
        http::get(&listen, "/healthz").0 == 503
    });
    wait_for("status to notice", || project.ok("status").contains("held up by its state file"));
    project.run("status --check").expect(1);
    drop(other);
    project.wait_for_alerts("key", 1);
    wait_for("status to be content", || project.ok("status").contains("Nothing needs attention"));
}

#[test]
fn a_broken_edit_changes_nothing_and_windows_and_queues_survive_a_good_one() {
    let hook = Server::start();
    hook.always(503, "");
    let project = Project::new(&format!(
        "audiences: {{team: {{webhook: {{h: {{url: '{}'}}}}, subscribe: {{rules: [burst]}}}}}}",
        hook.url
    ));
    let burst =
        |least| format!("correlation: {{type: event_count, rules: [key], timespan: 1h, condition: {{gte: {least}}}}}");
    project.write("rules/burst.yml", burst(9));
    project.write("inbox/a.csv", export([1]));
    let daemon = project.start();

    project.write("rules/broken.yml", "detection: {s: {actor: x}, conditon: s}");
    project.write("rules/burst.yml", burst(2));
    assert_has(
        &text(&project.wait_for_alerts("config-rejected", 1)[0]["summary"]),
        &["rules/broken.yml:1", "`condition`"],
    );
    assert_has(&project.ok("status"), &["A reload was rejected", "auditbell check"]);
    project.append("inbox/a.csv", key_row(2));
    project.wait_for_alerts("key", 2);
    assert!(project.alerts("burst").is_empty());

    fs::remove_file(project.path("rules/broken.yml")).unwrap();
    daemon.wait_for_log("reloaded");
    hook.always(200, "");
    project.append("inbox/a.csv", key_row(3));
    let [notice, alert] = hook.accepted.take();
    assert_eq!((text(&notice.json()["type"]), &alert.alerts()[0]["count"]), ("auditbell.notice".to_owned(), &3.into()));
    project.wait_until_all_is_sent();
    assert_has(&project.ok("status"), &["Nothing needs attention."]);
}

#[test]
fn a_list_behind_a_swapped_symlink_is_reloaded() {
    let project = Project::new("lists: {names: {file: names.txt}}");
    project.write("rules/key.yml", "detection: {s: {object_name|expand: '%names%'}, condition: s}");
    project.write("..v1/names.txt", "old");
    project.write("..v2/names.txt", "new");
    symlink("..v1", project.path("..data")).unwrap();
    symlink("..data/names.txt", project.path("names.txt")).unwrap();
    let _daemon = project.start();
    symlink("..v2", project.path("..next")).unwrap();
    fs::rename(project.path("..next"), project.path("..data")).unwrap();
    project.wait_for_alerts("rule-changed", 1);
    project.write("inbox/a.csv", export([]) + &row(1, KEY_CREATED, "old") + &row(2, KEY_CREATED, "new"));
    assert_eq!(event_ids(&project.wait_for_alerts("key", 1)), ["e2"]);
}

#[test]
fn a_key_that_needs_a_restart_says_so_and_the_rest_is_taken_on() {
    let project = Project::new("");
    let daemon = project.start();
    project.write("second/a.csv", export([1]));
    project.configure(&format!("listen: {}\nsources: {{second: {{folder: second}}}}", http::unused_address()));
    daemon.wait_for_log("the new value of `listen` needs a restart");
    project.wait_for_alerts("key", 1);
    assert_has(&project.ok("status"), &["`listen` is not in force", "systemctl restart"]);
    daemon.stop();
    let _daemon = project.start();
    assert_has(&project.ok("status"), &["Nothing needs attention."]);
}

#[test]
fn the_endpoints_and_the_heartbeat_follow_the_pipelines_health() {
    let (monitor, listen) = (Server::start(), http::unused_address());
    let project = Project::new(&format!(
        "listen: {listen}\nheartbeat: {{url: '{}/ping', every: 100ms}}\naudiences: {{team: {{console: true}}}}",
        monitor.url
    ));
    project.write("inbox/a.csv", export([1, 2]) + "nonsense\n");
    let daemon = project.start();
    project.wait_for_alerts("key", 2);
    assert_eq!(monitor.accepted.take::<2>()[0].url.path(), "/ping");
    assert_eq!((http::get(&listen, "/healthz"), http::get(&listen, "/").0), ((200, "ok\n".to_owned()), 404));
    let (_, metrics) = http::get(&listen, "/metrics");
    let figures = [
        r#"auditbell_alerts_total{level="high",rule="key"} 2"#,
        r#"auditbell_records_rejected_total{source="exports"} 1"#,
        "auditbell_healthy 1",
    ];
    assert_has(&metrics, &figures);
    assert!(
        metrics.lines().all(|line| line.starts_with('#') || line.starts_with("auditbell_"))
            && !metrics.contains("ana@")
    );

    fs::remove_dir_all(project.path("inbox")).unwrap();
    wait_for("the fault to show", || {
        http::get(&listen, "/healthz") == (503, "the source exports is failing\n".to_owned())
    });
    let beats = monitor.seen().len();
    project.wait_for_alerts("source-failing", 1);
    assert!(monitor.seen().len() <= beats + 1, "only a beat that was under way may follow");
    fs::create_dir(project.path("inbox")).unwrap();
    wait_for("the heartbeat to resume", || monitor.seen().len() > beats + 2);
    daemon.stop();
    monitor.accepted.take_all();
}

#[test]
fn an_audience_that_cannot_be_reached_at_all_is_unhealthy() {
    let (slack, listen) = (Server::start(), http::unused_address());
    slack.always(404, "no_service");
    let members = format!("slack: {{a: {{url: '{0}/a'}}, b: {{url: '{0}/b'}}}}", slack.url);
    let project = Project::new(&format!("listen: {listen}\naudiences: {{team: {{{members}}}}}"));
    let _daemon = project.start();
    wait_for("the fault to show", || {
        http::get(&listen, "/healthz") == (503, "no member of the audience team can be reached\n".to_owned())
    });
}

#[test]
fn what_init_writes_passes_check_and_runs() {
    let project = Project::empty();
    project.ok("init watch");
    assert_has(&project.ok("check --config watch/auditbell.yaml"), &["0 warnings"]);
    project.write("watch/inbox/a.csv", export([1]) + &row(2, "amperity.query/deleted", "Prod opt-outs"));
    assert_has(
        &project.ok("run --once --config watch/auditbell.yaml"),
        &["API key created", "Production query deleted"],
    );
    assert_has(&project.run("init watch").expect(2).stderr, &["exists, and nothing was written"]);
}

#[test]
fn the_state_is_in_systemds_folder_unless_the_config_names_a_place() {
    let mut project = Project::new("");
    project.env.push(("STATE_DIRECTORY", project.path("var").display().to_string()));
    project.ok("run --once");
    assert!(project.path("var/state.db").exists() && !project.path("state.db").exists());
}

#[test]
fn alerts_can_be_filtered_and_shown_one_by_one() {
    let project = Project::new("audiences: {team: {console: true}}");
    project.write("rules/look.yml", "level: low\ndetection: {s: {action: viewed}, condition: s}");
    project.write("inbox/a.csv", export([1]) + &key_row(90).replace("ana@", "Bo@") + &row(2, "x/viewed", "x"));
    project.ok("run --once");
    let ids = |filter: &str| event_ids(&project.json(&format!("alerts {filter}"))).join(" ");
    assert_eq!(
        ["--rule l*", "--level medium", "--actor BO@example.com", "--rule key --since 2026-04-13T10:01:00Z"].map(ids),
        ["e2", "e1 e90", "e90", "e90"]
    );

    let id = text(&project.alerts("key")[0]["id"]);
    assert_has(
        &project.ok(&format!("alerts {}", &id[..8])),
        &["[HIGH] Key made", "Ask the owner.", "Events", "e1", "Deliveries", "console", "sent"],
    );
    assert_eq!(project.json(&format!("alerts {id}"))[0]["deliveries"][0]["state"], "sent");
    project.run("alerts nothing").expect(2);
}
