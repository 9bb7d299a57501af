//! A project folder to run the binary in, and servers for it to talk to.

pub mod amperity;
pub mod client;
pub mod http;
mod inbox;
pub mod smtp;
pub mod strict;

use std::cell::Cell;
use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use chrono::TimeDelta;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

pub const REPOSITORY: &str = env!("CARGO_MANIFEST_DIR");
pub const HEADER: &str = "event-id,event-type,happened-at,object-name,origin-ip,principal-email\n";
pub const KEY_CREATED: &str = ":amperity.auth.api-key/created";

const CLOCK: &str = ".clock";

/// The one rule of a new project.
const KEY_RULE: &str = "
title: Key made
name: key
level: high
detection: {made: {action: api-key/created}, condition: made}
summary: '{{ actor }} made {{ object_name }}'
runbook: Ask the owner.
";

/// A row that matches the rule `key`, a number of seconds into a Monday morning.
pub fn key_row(id: u32) -> String {
    row(id, KEY_CREATED, &format!("key {id}"))
}

pub fn row(id: u32, event_type: &str, name: &str) -> String {
    let time = chrono::DateTime::from_timestamp(1_776_074_400 + i64::from(id), 0).unwrap().format("%FT%T%.3fZ");
    let name = if name.contains([',', '"', '\n', '\r']) {
        format!("\"{}\"", name.replace('"', "\"\""))
    } else {
        name.to_owned()
    };
    format!("e{id},{event_type},{time},{name},198.51.100.7,ana@example.com\n")
}

pub fn export(ids: impl IntoIterator<Item = u32>) -> String {
    ids.into_iter().map(key_row).fold(HEADER.to_owned(), |text, row| text + &row)
}

/// Polls until `condition` holds. The limit only ends a test that has failed.
#[track_caller]
pub fn wait_for(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(100);
    while !condition() {
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(25));
    }
}

/// The id of each alert's first event.
pub fn event_ids(alerts: &[Value]) -> Vec<String> {
    alerts.iter().map(|alert| text(&alert["events"][0]["event_id"])).collect()
}

#[track_caller]
pub fn text(value: &Value) -> String {
    value.as_str().unwrap_or_else(|| panic!("{value} is not text")).to_owned()
}

#[track_caller]
pub fn assert_has(haystack: &str, needles: &[&str]) {
    for needle in needles {
        assert!(haystack.contains(needle), "no {needle:?} in:\n{haystack}");
    }
}

pub struct Project {
    dir: TempDir,
    /// The milliseconds that have been skipped, and those by which the clock has been set.
    clock: Cell<[i64; 2]>,
    pub env: Vec<(&'static str, String)>,
}

impl Project {
    pub fn empty() -> Self {
        Self { dir: TempDir::new().unwrap(), clock: Cell::default(), env: Vec::new() }
    }

    /// A project with the rule `key`, a folder source, and these further keys.
    pub fn new(config: &str) -> Self {
        let project = Self::empty();
        project.write("rules/key.yml", KEY_RULE);
        fs::create_dir(project.path("inbox")).unwrap();
        project.configure(config);
        project
    }

    pub fn configure(&self, config: &str) {
        let sources = if config.contains("sources:") { "" } else { "sources: {exports: {folder: inbox}}\n" };
        self.write("auditbell.yaml", format!("rules: [rules]\n{sources}{config}\n"));
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    /// The file appears whole, as by a rename.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(self.path(".writing"), content).unwrap();
        fs::rename(self.path(".writing"), path).unwrap();
    }

    pub fn append(&self, name: &str, content: impl AsRef<[u8]>) {
        File::options().create(true).append(true).open(self.path(name)).unwrap().write_all(content.as_ref()).unwrap();
    }

    /// Lets this much time go by for the binary, at once.
    pub fn skip(&self, span: TimeDelta) {
        self.move_clock(span, TimeDelta::zero());
    }

    /// Sets the binary's time of day forward or back, as an administrator or NTP would.
    pub fn set_clock_by(&self, step: TimeDelta) {
        self.move_clock(TimeDelta::zero(), step);
    }

    fn move_clock(&self, skip: TimeDelta, step: TimeDelta) {
        let [skipped, set_by] = self.clock.get();
        let [skipped, set_by] = [skipped + skip.num_milliseconds(), set_by + step.num_milliseconds()];
        self.clock.set([skipped, set_by]);
        self.write(CLOCK, format!("{skipped} {set_by}"));
    }

    /// The binary's time of day.
    pub fn now(&self) -> chrono::DateTime<chrono::Utc> {
        chrono::Utc::now() + TimeDelta::milliseconds(self.clock.get().iter().sum())
    }

    /// Lets time go by in steps until `condition` holds.
    #[track_caller]
    pub fn skip_until(&self, step: TimeDelta, what: &str, mut condition: impl FnMut() -> bool) {
        wait_for(what, || {
            let holds = condition();
            self.skip(if holds { TimeDelta::zero() } else { step });
            holds
        });
    }

    pub fn command<'a>(&self, args: impl IntoIterator<Item = &'a str>) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_auditbell"));
        command.args(args).current_dir(self.dir.path()).env_clear().envs(self.env.iter().cloned()).stdin(Stdio::null());
        command.env("AUDITBELL_TEST_CLOCK", self.path(CLOCK));
        // A config in /etc, from an installed package, must not be picked up.
        if !self.path("auditbell.yaml").exists() {
            command.env("AUDITBELL_CONFIG", "/dev/null");
        }
        command
    }

    /// Runs a command whose arguments have no spaces in them.
    pub fn run(&self, args: &str) -> Output {
        Output::of(&mut self.command(args.split_whitespace()))
    }

    /// Runs a command that must succeed, and gives its standard output.
    #[track_caller]
    pub fn ok(&self, args: &str) -> String {
        self.run(args).expect(0).stdout
    }

    #[track_caller]
    pub fn json(&self, args: &str) -> Vec<Value> {
        self.run(&format!("{args} --format json")).expect(0).json()
    }

    #[track_caller]
    pub fn alerts(&self, rule: &str) -> Vec<Value> {
        self.json(&format!("alerts --rule {rule}"))
    }

    #[track_caller]
    pub fn wait_for_alerts(&self, rule: &str, count: usize) -> Vec<Value> {
        wait_for(&format!("{count} alerts of {rule}"), || self.alerts(rule).len() >= count);
        let alerts = self.alerts(rule);
        assert_eq!(alerts.len(), count, "{alerts:#?}");
        alerts
    }

    pub fn wait_until_all_is_sent(&self) {
        wait_for("an empty outbox", || self.json("outbox --state pending").is_empty());
    }

    /// Starts the daemon without waiting for it.
    pub fn spawn(&self) -> Daemon {
        let [log, out] = ["daemon.log", "daemon.out"].map(|name| self.path(name));
        let child = self
            .command(["run"])
            .stderr(File::create(&log).unwrap())
            .stdout(File::create(&out).unwrap())
            .spawn()
            .unwrap();
        Daemon { child, log, out }
    }

    pub fn start(&self) -> Daemon {
        let mut daemon = self.spawn();
        wait_for("the daemon to start", || {
            assert!(daemon.child.try_wait().unwrap().is_none(), "the daemon has ended");
            daemon.log().contains("watching")
        });
        daemon
    }
}

#[derive(Debug)]
pub struct Output {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        Self {
            code: output.status.code(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    #[track_caller]
    pub fn expect(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "\n{}\n{}", self.stdout, self.stderr);
        self
    }

    pub fn json(&self) -> Vec<Value> {
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

/// Dropping it is `kill -9`.
pub struct Daemon {
    child: Child,
    log: PathBuf,
    out: PathBuf,
}

impl Daemon {
    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    pub fn stdout(&self) -> String {
        fs::read_to_string(&self.out).unwrap()
    }

    #[track_caller]
    pub fn wait_for_log(&self, words: &str) {
        wait_for(&format!("{words:?} in the log"), || self.log().contains(words));
    }

    /// Sends SIGHUP, and waits for one more reload to have succeeded.
    pub fn reload(&self) {
        let before = self.log().matches("reloaded").count();
        kill_process(self.pid(), Signal::HUP).unwrap();
        wait_for("the reload", || self.log().matches("reloaded").count() > before);
    }

    /// Sends SIGTERM, checks for a clean exit, and gives the log.
    #[track_caller]
    pub fn stop(self) -> String {
        self.terminate();
        self.wait_for_exit()
    }

    pub fn terminate(&self) {
        kill_process(self.pid(), Signal::TERM).unwrap();
    }

    #[track_caller]
    pub fn wait_for_exit(mut self) -> String {
        wait_for("the daemon to stop", || self.child.try_wait().unwrap().is_some());
        assert_eq!(self.child.wait().unwrap().code(), Some(0));
        self.log()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
        if std::thread::panicking() {
            eprintln!("the daemon's log:\n{}", self.log());
        }
    }
}
