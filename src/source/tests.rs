//! What the batches of each kind of source say about learning.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::Arc;
use std::time::SystemTime;

use tempfile::TempDir;

use super::feed::Positions;
use super::{Api, Batch, Feed, Intake, Poller, Tailer};
use crate::clock::Clock;
use crate::config::{Config, Folder, Include, SourceKind};
use crate::event::Locale;
use crate::rule::{Matcher, RuleSet, Settings};
use crate::time::{DAY, HOUR, Moment, at};
use crate::yaml::Diagnostics;

fn matcher() -> Matcher {
    let rule = "detection: {s: {event_id: '*'}, condition: s}";
    Matcher::new(Arc::new(RuleSet::from_yaml(rule, &Settings::default(), &Diagnostics::default())))
}

/// Starts the feed from `positions`, and gives its batches until it has no more.
fn run(feed: &mut dyn Feed, positions: &mut Positions, clock: &Clock) -> Vec<Batch> {
    assert_eq!(feed.restore(positions.clone()), [""; 0]);
    let (mut batches, mut has_more) = (Vec::new(), true);
    while has_more {
        let mut intake = Intake::new(clock, |batch| {
            batches.push(batch);
            Ok(())
        });
        let pass = feed.pass(&mut intake).unwrap();
        intake.end_pass(pass.progress).unwrap();
        has_more = pass.has_more;
    }
    for (key, position) in batches.iter().flat_map(|batch| batch.positions.clone()) {
        match position {
            Some(position) => positions.insert(key, position),
            None => positions.remove(&key),
        };
    }
    batches
}

fn tailer(dir: &TempDir, since: Option<Moment>) -> Tailer {
    let folder = Folder { path: dir.path().into(), include: Include::default(), locale: Locale::default(), since };
    Tailer::new(folder, matcher())
}

#[test]
fn a_folders_horizon_moves_only_with_the_written_value() {
    let (dir, start, mut positions) = (TempDir::new().unwrap(), at("2026-04-13T10:00:00Z"), Positions::new());
    for (day, days, horizon) in [
        (0, Some(7), Some(start - 7 * DAY)),
        (1, Some(7), Some(start - 7 * DAY)),
        (2, Some(1), Some(start + DAY)),
        (3, None, None),
        (4, Some(1), Some(start + 3 * DAY)),
    ] {
        let mut tailer = tailer(&dir, days.map(|days| Moment::Ago(days * DAY)));
        let batches = run(&mut tailer, &mut positions, &Clock::stopped_at(start + day * DAY));
        assert!(matches!(&batches[..], [only] if only.horizon == horizon && !only.is_learning), "day {day}");
    }
}

#[test]
fn of_many_files_the_latest_is_read_first() {
    let dir = TempDir::new().unwrap();
    for number in 0..10 {
        let path = dir.path().join(format!("{number}.csv"));
        fs::write(&path, format!("event-id,event-type,happened-at\n{number},a/b,2026-04-13T10:00:00Z\n")).unwrap();
        let day = if number == 4 { 20 } else { number };
        File::open(path).unwrap().set_modified(SystemTime::UNIX_EPOCH + day * DAY).unwrap();
    }
    let batches = run(&mut tailer(&dir, None), &mut Positions::new(), &Clock::System);
    let ids = batches.iter().flat_map(|batch| &batch.matches).map(|(_, found)| found[0].event.id());
    assert_eq!(ids.collect::<String>(), "4987653210");
}

/// An API that has one event at the start of whatever range it is asked for.
fn serve() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let base = url::Url::parse(&url).unwrap();
    std::thread::spawn(move || {
        for mut stream in listener.incoming().map(Result::unwrap) {
            let head: Vec<_> =
                BufReader::new(&stream).lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
            let target = base.join(head[0].split(' ').nth(1).unwrap()).unwrap();
            let (_, from) = target.query_pairs().find(|(name, _)| name == "happened_from").unwrap();
            let body = format!(r#"{{"data":[{{"event_id":"{from}","event_type":"a/b","happened_at":"{from}"}}]}}"#);
            write!(stream, "HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{body}", body.len())
                .unwrap();
        }
    });
    url
}

fn read_api(learn: &str, positions: &mut Positions) -> Vec<Batch> {
    let (dir, report) = (TempDir::new().unwrap(), Diagnostics::default());
    let path = dir.path().join("auditbell.yaml");
    let source = format!("url: '{}', tenant: t, token: x, since: 1h, poll: 1h, learn: {learn}", serve());
    fs::write(&path, format!("sources: {{live: {{amperity: {{{source}}}}}}}")).unwrap();
    let SourceKind::Amperity(config) = Config::load(Some(&path), &report).sources.remove(0).kind else {
        panic!("it is the API");
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let mut poller = Poller::new(Api::new(&config, &report).unwrap(), *config, matcher(), runtime.handle().clone());
    runtime.block_on(async {
        let mut stored = positions.clone();
        let reading = tokio::task::spawn_blocking(move || (run(&mut poller, &mut stored, &Clock::System), stored));
        let batches;
        (batches, *positions) = reading.await.unwrap();
        batches
    })
}

#[test]
fn batches_of_the_past_have_a_horizon_and_all_are_learning_until_it_is_read() {
    let batches = read_api("2d", &mut Positions::new());
    let floor = batches[0].oldest.unwrap();
    let flags: Vec<_> = batches.iter().map(|batch| (batch.oldest, batch.horizon, batch.is_learning)).collect();
    let past = |days: u32| Some(floor - days * DAY);
    assert_eq!(flags, [(Some(floor), None, true), (past(1), Some(floor), true), (past(2), Some(floor), false)]);
    assert!(batches[1..].iter().all(|batch| batch.complete_until.is_none() && batch.newest.is_none()));
}

#[test]
fn a_position_from_before_learn_existed_goes_on() {
    let mut positions = Positions::new();
    assert!(matches!(&read_api("0s", &mut positions)[..], [only] if !only.is_learning));
    let now = Clock::System.now();
    let floor = now - 5 * HOUR;
    *positions.values_mut().next().unwrap() = format!(
        r#"{{"floor":"{floor}","reached":"{now}","last_sweep":"{now}","since":"1h","goal":null,"by_host":false}}"#
    );
    let flags: Vec<_> = read_api("1d", &mut positions).iter().map(|batch| (batch.horizon, batch.is_learning)).collect();
    assert_eq!(flags, [(None, true), (Some(floor), false)]);
}
