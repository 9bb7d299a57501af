//! `auditbell backup`

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Command;

use crate::support::{Output, Project, REPOSITORY, assert_has, event_ids, export, wait_for};

fn names_in(project: &Project, folder: &str) -> Vec<String> {
    let entries = fs::read_dir(project.path(folder)).unwrap();
    entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
}

fn project_with_state() -> Project {
    let project = Project::new("");
    project.write("inbox/a.csv", export([1, 2]));
    project.ok("run --once");
    fs::create_dir(project.path("copies")).unwrap();
    project
}

#[test]
fn a_copy_made_while_the_daemon_writes_restores_and_loses_and_repeats_nothing() {
    let project = project_with_state();
    let daemon = project.start();
    project.write("inbox/b.csv", export(3..=3000));
    let mut copies = Vec::new();
    wait_for("the whole file", || {
        let done = project.json("status")[0]["sources"][0]["records"] == 3000;
        copies.push(format!("copies/{}.db", copies.len()));
        project.ok(&format!("backup {}", copies.last().unwrap()));
        done
    });
    daemon.stop();
    assert_eq!(names_in(&project, "copies").len(), copies.len());

    for copy in [0, copies.len() / 2, copies.len() - 1].map(|index| project.path(&copies[index])) {
        assert_eq!(copy.metadata().unwrap().permissions().mode() & 0o777, 0o600);
        let restored = Project::new("");
        fs::copy(copy, restored.path("state.db")).unwrap();
        assert_eq!(event_ids(&restored.alerts("key"))[..2], ["e1", "e2"]);
        restored.write("inbox/all.csv", export(1..=3000));
        restored.ok("run --once");
        assert_eq!(restored.alerts("key").len(), 3000);
    }
}

#[test]
fn a_file_of_the_first_format_is_copied_as_it_is() {
    let project = Project::new("retention: 99y");
    let dump = fs::read_to_string(format!("{REPOSITORY}/tests/fixtures/format-1.sql")).unwrap();
    rusqlite::Connection::open(project.path("state.db")).unwrap().execute_batch(&dump).unwrap();
    let before = fs::read(project.path("state.db")).unwrap();
    project.ok("backup copy.db");
    assert!(fs::read(project.path("state.db")).unwrap() == before);
    assert_eq!(fs::read(project.path("copy.db")).unwrap()[60..64], 1_u32.to_be_bytes(), "the format's number");

    project.configure("retention: 99y\nstate: copy.db");
    project.ok("run --once");
    assert_eq!(event_ids(&project.alerts("key"))[0], "e1");
}

#[test]
fn nothing_is_replaced_unasked_and_the_state_never() {
    let project = project_with_state();
    project.write("copies/old.db", "SQLite format 3\0precious");
    assert_has(&project.run("backup copies/old.db").expect(2).stderr, &["copies/old.db exists", "--force"]);
    assert_eq!(fs::read(project.path("copies/old.db")).unwrap(), b"SQLite format 3\0precious");
    project.ok("backup copies/old.db --force");
    assert!(fs::read(project.path("copies/old.db")).unwrap().starts_with(b"SQLite"));

    symlink("state.db", project.path("link.db")).unwrap();
    symlink(".", project.path("here")).unwrap();
    symlink("copies/old.db", project.path("latest.db")).unwrap();
    project.write("stale.db-wal", "frames");
    for (target, words) in [
        ("state.db", "in use"),
        ("copies/../state.db-wal", "in use"),
        ("here/state.db-journal", "in use"),
        ("state.db.lock", "in use"),
        ("link.db", "in use"),
        ("latest.db", "plain file"),
        ("stale.db", "stale.db-wal"),
        ("copies", "names a folder"),
        ("new/", "names a folder"),
        ("new/copy.db", "create the folder new"),
        ("-", "name a file"),
    ] {
        assert_has(&project.run(&format!("backup --force {target}")).expect(2).stderr, &[words]);
    }
    assert_eq!(project.alerts("key").len(), 2);
}

#[test]
fn a_backup_that_fails_leaves_the_earlier_one_and_nothing_else() {
    let project = project_with_state();
    project.write("copies/a.db", "SQLite format 3\0earlier");
    // To the writer, a limit on the size of files is a full disk. This one leaves room for `-shm`.
    let mut limited = Command::new("/bin/sh");
    limited.args(["-c", r#"ulimit -f 80; exec "$0" backup --force copies/a.db"#, env!("CARGO_BIN_EXE_auditbell")]);
    let said = Output::of(limited.current_dir(project.path("")).env_clear()).expect(2).stderr;
    assert_has(&said, &["copies/a.db", "nothing was written", "free space"]);

    let sound = fs::read(project.path("state.db")).unwrap();
    project.write("state.db", &sound[..sound.len() / 2]);
    assert_has(&project.run("backup --force copies/a.db").expect(2).stderr, &["is damaged"]);
    fs::remove_file(project.path("state.db")).unwrap();
    assert_has(&project.run("backup --force copies/a.db").expect(2).stderr, &["no state file"]);

    assert_eq!(names_in(&project, "copies"), ["a.db"]);
    assert_eq!(fs::read(project.path("copies/a.db")).unwrap(), b"SQLite format 3\0earlier");
}
