//! A state file among several users. Only root can give files away, so without it each test checks less.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::support::{Output, Project, assert_has, export};

/// `nobody`, who plays the daemon's user.
const DAEMON: u32 = 65534;

fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

fn set_mode(project: &Project, name: &str, mode: u32) {
    fs::set_permissions(project.path(name), Permissions::from_mode(mode)).unwrap();
}

/// As the package leaves it: a state folder that is the daemon's, with nothing in it.
fn installed(state: &str) -> Project {
    let project = Project::new(&format!("state: {state}"));
    project.write("inbox/a.csv", export([1]));
    fs::create_dir(project.path("lib")).unwrap();
    // The build's folder may be closed to other users. A link spares the copy, where it can be made.
    let (built, reachable) = (env!("CARGO_BIN_EXE_auditbell"), project.path("auditbell"));
    if fs::hard_link(built, &reachable).is_err() {
        // A file that this process had open for writing could be busy in the child of another test.
        assert!(Command::new("cp").arg(built).arg(&reachable).status().unwrap().success());
    }
    for name in ["", "rules", "rules/key.yml", "inbox", "inbox/a.csv", "auditbell.yaml", "auditbell"] {
        set_mode(&project, name, 0o755);
    }
    set_mode(&project, "lib", 0o700);
    if is_root() {
        chown(project.path("lib"), Some(DAEMON), Some(DAEMON)).unwrap();
    }
    project
}

fn as_user(user: u32, project: &Project, args: &str) -> Output {
    let mut command = Command::new(project.path("auditbell"));
    if is_root() {
        command.uid(user).gid(user);
    }
    Output::of(command.args(args.split(' ')).current_dir(project.path("")).env_clear())
}

/// Runs the `chown` that a message ends with.
#[track_caller]
fn follow_the_advice(message: &str) {
    let (_, command) = message.lines().next().unwrap().rsplit_once(": sudo ").expect(message);
    assert!(command.starts_with("chown ") && Command::new("sh").args(["-c", command]).status().unwrap().success());
}

#[test]
fn what_root_has_restored_is_named_with_the_chown_that_mends_it() {
    let project = installed("lib/it's state.db");
    as_user(DAEMON, &project, "run --once").expect(0);
    if !is_root() {
        // A file that is closed, but our own, is no case for `chown`.
        set_mode(&project, "lib/it's state.db", 0o000);
        let said = project.run("status").expect(2).stderr;
        return assert!(said.contains("Permission denied") && !said.contains("chown"), "{said}");
    }
    let [db, wal, shm, lock] = ["", "-wal", "-shm", ".lock"].map(|ending| format!("lib/it's state.db{ending}"));
    let folder = "lib".to_owned();
    for (names, mode) in [
        (vec![&db], 0o600),
        (vec![&db], 0o644),
        (vec![&wal], 0o600),
        (vec![&shm], 0o644),
        (vec![&lock], 0o600),
        (vec![&db, &wal, &shm, &lock], 0o600),
        (vec![&folder, &db], 0o700),
        (vec![&folder], 0o755),
    ] {
        for name in &names {
            if !project.path(name).exists() {
                project.write(name, "");
            }
            chown(project.path(name), Some(0), Some(0)).unwrap();
            set_mode(&project, name, mode);
        }
        let messages =
            ["run", "status", "backup lib/copy.db"].map(|args| as_user(DAEMON, &project, args).expect(2).stderr);
        for message in &messages {
            assert_has(message, &[&format!("{} belongs to root", names[0]), "sudo chown "]);
        }
        follow_the_advice(&messages[0]);
        as_user(DAEMON, &project, "run --once").expect(0);
    }

    chown(project.path(&db), Some(0), Some(0)).unwrap();
    set_mode(&project, &db, 0o666);
    assert_has(&as_user(DAEMON, &project, "run").expect(2).stderr, &["belongs to root", "sudo chown "]);
    // Root is not hindered, but hears of it.
    follow_the_advice(&project.run("status").expect(0).stderr);
    as_user(DAEMON, &project, "run --once").expect(0);
    assert_has(&as_user(DAEMON - 1, &project, "status").expect(2).stderr, &["lib belongs to", "sudo -u "]);
}

#[test]
fn nothing_that_root_runs_locks_the_daemon_out() {
    for state in ["lib/state.db", "lib/deep/er/state.db"] {
        let project = installed(state);
        let owner = project.path("lib").metadata().unwrap().uid();
        let all_is_the_daemons = || {
            for entry in walkdir::WalkDir::new(project.path("lib")).into_iter().map(Result::unwrap) {
                assert_eq!(entry.metadata().unwrap().uid(), owner, "{entry:?}");
            }
        };
        for args in ["run --once", "status", "silence add --rule key --for 1m --reason test", "backup copy.db"] {
            project.ok(args);
            all_is_the_daemons();
        }
        fs::remove_file(project.path(&format!("{state}.lock"))).unwrap();
        drop(project.start());
        all_is_the_daemons();
        as_user(DAEMON, &project, "run --once").expect(0);
    }
}

#[test]
fn a_backup_into_a_closed_folder_names_it() {
    let project = installed("lib/state.db");
    as_user(DAEMON, &project, "run --once").expect(0);
    fs::create_dir(project.path("closed")).unwrap();
    set_mode(&project, "closed", 0o555);
    assert_has(&as_user(DAEMON, &project, "backup closed/a.db").expect(2).stderr, &["closed is closed to this user"]);
}
