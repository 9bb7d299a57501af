//! The package's scripts, against a temporary root and stand-ins for systemd's commands.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Command;

use crate::support::http::unused_address;
use crate::support::{Output, Project, REPOSITORY, assert_has, export, wait_for};

fn script(name: &str) -> String {
    fs::read_to_string(format!("{REPOSITORY}/packaging/deb/{name}")).unwrap()
}

fn postrm(root: &Project, action: &str) -> String {
    let mut shell = Command::new("sh");
    Output::of(shell.args(["-c", &script("postrm"), "postrm", action]).env("DPKG_ROOT", root.path(""))).expect(0).stdout
}

#[test]
fn only_a_purge_removes_credentials_and_state_and_it_keeps_the_operators_files() {
    let root = Project::empty();
    let ours = ["etc/auditbell/credentials/slack-url", "var/lib/auditbell/state.db", "var/lib/auditbell/state.db-wal"];
    let theirs = ["etc/auditbell/rules/own.yml", "etc/auditbell/admins.txt", "var/spool/auditbell/a.csv", "srv/key"];
    ours.iter().chain(&theirs).for_each(|name| root.write(name, "text"));
    symlink(root.path("srv"), root.path("etc/auditbell/credentials/shared")).unwrap();
    for action in ["remove", "upgrade", "failed-upgrade", "abort-install"] {
        postrm(&root, action);
    }
    assert!(ours.iter().all(|name| root.path(name).exists()));

    assert_has(&postrm(&root, "purge"), &["with your exports", "with your rules"]);
    assert!(!root.path("etc/auditbell/credentials").exists() && !root.path("var/lib/auditbell").exists());
    symlink(root.path("srv"), root.path("etc/auditbell/credentials")).unwrap();
    assert_has(&postrm(&root, "purge"), &["was a link"]);
    assert!(theirs.iter().all(|name| root.path(name).exists()));

    theirs.iter().for_each(|name| fs::remove_file(root.path(name)).unwrap());
    assert_eq!(postrm(&root, "purge"), "");
    assert!(!root.path("etc/auditbell").exists() && !root.path("var/spool/auditbell").exists());
}

/// Runs postinst as in an upgrade, with the project as the unit. Gives whether it restarted, and what it said.
fn upgrade(project: &Project) -> (bool, String) {
    let trial = format!("AUDITBELL_DRY_RUN=true '{}' run", env!("CARGO_BIN_EXE_auditbell"));
    for (name, body) in [
        ("systemd-sysusers", ""),
        ("systemd-tmpfiles", ""),
        ("systemd-cat", "cat >journal"),
        ("systemctl", r#"[ "$2" != is-failed ]"#),
        ("deb-systemd-invoke", r#"echo "invoked $1" >&2"#),
        ("trial-start", &trial),
    ] {
        project.write(&format!("bin/{name}"), format!("#!/bin/sh\n{body}\n"));
        fs::set_permissions(project.path(&format!("bin/{name}")), fs::Permissions::from_mode(0o755)).unwrap();
    }
    fs::create_dir_all(project.path("run/systemd/system")).unwrap();
    let confined = script("postinst").replace(" /run/", " run/").replace(" /usr/libexec/auditbell/", " bin/");
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", &confined, "postinst", "configure", "0.1.0-1"]).current_dir(project.path(""));
    let said = Output::of(shell.env_clear().env("PATH", "bin:/usr/bin:/bin")).expect(0).stderr;
    (said.contains("invoked restart"), said)
}

#[test]
fn an_upgrade_restarts_the_daemon_only_if_it_would_start() {
    let sound = format!("listen: {}", unused_address());
    let project = Project::new(&sound);
    let daemon = project.start();
    assert!(upgrade(&project).0);

    project.write("other.db", "not a database");
    for (config, words) in [
        ("retension: 1d", "retension"),
        // `check` would pass these.
        ("heartbeat: {url: {credential: heartbeat-url}}", "heartbeat-url"),
        ("state: other.db", "is damaged"),
    ] {
        project.configure(config);
        let (restarted, said) = upgrade(&project);
        assert!(!restarted, "{said}");
        assert_has(&said, &[words, "the old daemon is still running", "systemctl restart auditbell"]);
        assert_has(&fs::read_to_string(project.path("journal")).unwrap(), &["NOT RESTARTED"]);
    }
    project.configure(&sound);
    assert!(upgrade(&project).0);

    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    project.configure(&format!("listen: {}", taken.local_addr().unwrap()));
    wait_for("the new `listen` to be noted", || project.ok("status").contains("`listen`"));
    assert_has(&upgrade(&project).1, &["cannot listen", "NOT RESTARTED"]);
    daemon.stop();
}

#[test]
fn a_dry_run_reads_and_creates_nothing_and_sees_a_port_that_is_taken() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let project = Project::new("state: deep/state.db\naudiences: {team: {console: true}}");
    project.write("inbox/a.csv", export([1]));
    assert_eq!(project.ok("run --dry-run"), "ok: the daemon can start\n");
    assert!(!project.path("deep").exists());
    project.configure(&format!("listen: {}", listener.local_addr().unwrap()));
    assert_has(&project.run("run --dry-run").expect(2).stderr, &["cannot listen"]);
}

#[test]
fn the_unit_gives_up_on_the_status_of_a_failed_start_and_never_on_a_crash() {
    let status = Project::new("retension: 1d").run("run").code.unwrap();
    let unit = fs::read_to_string(format!("{REPOSITORY}/systemd/auditbell.service")).unwrap();
    let prevented = format!("\nRestartPreventExitStatus={status} ");
    assert_has(&unit, &[&prevented, "\nRestart=on-failure\n", "\nStartLimitIntervalSec=0\n"]);
}
