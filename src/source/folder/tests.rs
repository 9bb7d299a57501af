//! The tailer against a model: every row that was ever written whole is read, and nothing else is.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use proptest::prelude::*;
use tempfile::TempDir;

use super::*;
use crate::clock::Clock;
use crate::config::Include;
use crate::event::{Column, Locale};
use crate::rule::{RuleSet, Settings};
use crate::seeded;
use crate::source::Stamp;
use crate::yaml::Diagnostics;

const HEADER: &str = "event-id,object-name,event-type,happened-at\n";
const NAME: &str = "é, \"x\"\nline two";

/// A folder, a tailer on it, and a stand-in for the store.
struct Rig {
    dir: TempDir,
    rules: Arc<RuleSet>,
    tailer: Option<Tailer>,
    positions: Positions,
    clock: Timestamp,
    /// The id of each record read, repeats included.
    read: Vec<String>,
    written: u32,
    progress: Progress,
}

impl Rig {
    fn new() -> Self {
        let rules = RuleSet::from_yaml(
            "detection: {s: {event_id: '*'}, condition: s}",
            &Settings::default(),
            &Diagnostics::default(),
        );
        let dir = TempDir::new().unwrap();
        fs::create_dir(dir.path().join("inbox")).unwrap();
        Self {
            dir,
            rules: Arc::new(rules),
            tailer: None,
            positions: Positions::new(),
            clock: Clock::System.now(),
            read: Vec::new(),
            written: 0,
            progress: Progress::Reading,
        }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join("inbox").join(name)
    }

    fn rows(&mut self, count: u32) -> String {
        let ids = self.written..self.written + count;
        self.written = ids.end;
        ids.map(|id| format!("e{id:04},\"{}\",a/b,2026-04-13T10:00:00.000Z\n", NAME.replace('"', "\"\""))).collect()
    }

    fn append(&self, name: &str, bytes: impl AsRef<[u8]>) {
        File::options().create(true).append(true).open(self.path(name)).unwrap().write_all(bytes.as_ref()).unwrap();
    }

    fn append_rows(&mut self, name: &str, count: u32) {
        let rows = if self.path(name).exists() { self.rows(count) } else { HEADER.to_owned() + &self.rows(count) };
        self.append(name, rows);
    }

    /// Looks once, three seconds on, and gives the problems.
    fn look(&mut self) -> Vec<String> {
        self.clock = self.clock + Duration::from_secs(3);
        let folder =
            Folder { path: self.path(""), include: Include::default(), locale: Locale::default(), since: None };
        let tailer = self.tailer.get_or_insert_with(|| {
            let mut tailer = Tailer::new(folder, Matcher::new(self.rules.clone()));
            assert_eq!(tailer.restore(self.positions.clone()), [""; 0]);
            tailer
        });
        let mut intake = Intake::new(&Clock::stopped_at(self.clock), |batch| {
            assert!(
                batch.rejects.is_empty(),
                "{:?}",
                batch.rejects.values().map(|rejects| &rejects.kept).collect::<Vec<_>>()
            );
            for found in batch.matches.into_iter().flat_map(|(_, matches)| matches) {
                assert_eq!(found.event.get(Column::ObjectName), Some(NAME));
                self.read.push(found.event.id().to_owned());
            }
            for (key, position) in batch.positions {
                match position {
                    Some(position) => self.positions.insert(key, position),
                    None => self.positions.remove(&key),
                };
            }
            Ok(())
        });
        let pass = tailer.pass(&mut intake).unwrap();
        intake.end_pass(pass.progress).unwrap();
        self.progress = pass.progress;
        pass.failure.into_iter().map(|failure| failure.reason).collect()
    }

    fn all_written(&self) -> Vec<String> {
        (0..self.written).map(|id| format!("e{id:04}")).collect()
    }

    fn assert_each_row_read_once(&mut self) {
        assert_eq!(self.look(), [""; 0]);
        self.read.sort();
        assert_eq!(self.read, self.all_written());
    }
}

#[derive(Clone, Debug)]
enum Op {
    Append(u32),
    /// Writes this share of a row, looks, and writes the rest.
    HalfWrite(prop::sample::Index),
    /// Renames the file, into the pattern or out of it.
    Rotate {
        ending: &'static str,
    },
    CopyAndTruncate {
        header_again: bool,
    },
    /// The same size as before, if the number of rows happens to be the same.
    Overwrite(u32),
    /// A new file with the old text and more, renamed over the old.
    Replace,
    Download,
    Look,
    Restart,
}

fn op() -> impl Strategy<Value = Op> {
    prop_oneof![
        4 => (1..4_u32).prop_map(Op::Append),
        2 => any::<prop::sample::Index>().prop_map(Op::HalfWrite),
        2 => prop::sample::select(vec!["csv", "old"]).prop_map(|ending| Op::Rotate { ending }),
        2 => any::<bool>().prop_map(|header_again| Op::CopyAndTruncate { header_again }),
        1 => (1..4_u32).prop_map(Op::Overwrite),
        1 => Just(Op::Replace),
        1 => Just(Op::Download),
        3 => Just(Op::Look),
        2 => Just(Op::Restart),
    ]
}

impl Rig {
    /// The model's one assumption: a file is looked at once before it is rotated, as nothing can
    /// know of a file that it never saw, and before rows are destroyed.
    fn apply(&mut self, step: usize, op: &Op) {
        const LOG: &str = "log.csv";
        let (log, aside) = (self.path(LOG), |ending: &str| format!("log-{step}.{ending}"));
        match *op {
            Op::Append(rows) => self.append_rows(LOG, rows),
            Op::HalfWrite(share) => {
                let row = self.rows(1).into_bytes();
                let (first, second) = row.split_at(share.index(row.len()));
                self.append(LOG, first);
                self.look();
                self.append(LOG, second);
            }
            Op::Rotate { ending } => {
                fs::rename(&log, self.path(&aside(ending))).unwrap();
                self.append_rows(LOG, 1);
                self.look();
            }
            Op::CopyAndTruncate { header_again } => {
                fs::copy(&log, self.path(&aside("1"))).unwrap();
                let text = if header_again { HEADER } else { "" }.to_owned() + &self.rows(1);
                fs::write(&log, text).unwrap();
                self.look();
            }
            Op::Overwrite(rows) => {
                self.look();
                fs::write(&log, HEADER.to_owned() + &self.rows(rows)).unwrap();
                self.look();
            }
            Op::Replace => {
                let text = fs::read_to_string(&log).unwrap() + &self.rows(1);
                fs::write(self.path(".new"), text).unwrap();
                fs::rename(self.path(".new"), &log).unwrap();
                self.look();
            }
            Op::Download => {
                let (partial, text) = (aside("csv.crdownload"), HEADER.to_owned() + &self.rows(2));
                self.append(&partial, &text[..HEADER.len() + 3]);
                self.look();
                self.append(&partial, &text[HEADER.len() + 3..]);
                fs::rename(self.path(&partial), self.path(&aside("csv"))).unwrap();
            }
            Op::Look => assert_eq!(self.look(), [""; 0]),
            Op::Restart => self.tailer = None,
        }
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn every_row_is_read_whatever_happens_to_its_file(ops in prop::collection::vec(op(), 1..25)) {
        let mut rig = Rig::new();
        rig.append_rows("log.csv", 1);
        rig.look();
        for (step, op) in ops.iter().enumerate() {
            rig.apply(step, op);
        }
        rig.look();
        let distinct: BTreeSet<_> = rig.read.iter().cloned().collect();
        prop_assert_eq!(distinct.into_iter().collect::<Vec<_>>(), rig.all_written());

        let before = rig.read.len();
        rig.tailer = None;
        rig.look();
        prop_assert_eq!(rig.read.len(), before, "an unchanged folder was read again");
    }
}

#[test]
fn appends_and_rotations_read_no_row_twice() {
    let mut rig = Rig::new();
    let ops = [
        Op::Append(2),
        Op::Look,
        Op::Append(1),
        Op::Rotate { ending: "old" },
        Op::Restart,
        Op::Append(1),
        Op::CopyAndTruncate { header_again: false },
        Op::Replace,
    ];
    ops.iter().enumerate().for_each(|(step, op)| rig.apply(step, op));
    rig.assert_each_row_read_once();
}

#[test]
fn a_file_that_is_deleted_is_first_read_to_its_end() {
    let mut rig = Rig::new();
    rig.append_rows("a.csv", 1);
    rig.look();
    rig.append_rows("a.csv", 1);
    fs::remove_file(rig.path("a.csv")).unwrap();
    rig.assert_each_row_read_once();
    rig.look();
    assert!(rig.positions.is_empty());
}

#[test]
fn a_change_in_the_middle_is_found_though_size_and_time_stay() {
    let mut rig = Rig::new();
    rig.append_rows("a.csv", 3);
    rig.look();
    let (path, modified) = (rig.path("a.csv"), rig.path("a.csv").metadata().unwrap().modified().unwrap());
    let before = Stamp::of(&path.metadata().unwrap());
    // Until the file system's clock has ticked, which in real life two seconds of stillness see to.
    while Stamp::of(&path.metadata().unwrap()) == before {
        fs::write(&path, fs::read_to_string(&path).unwrap().replace("e0001", "e9999")).unwrap();
        File::options().write(true).open(&path).unwrap().set_modified(modified).unwrap();
    }
    rig.look();
    assert!(rig.read.contains(&"e9999".to_owned()));
}

#[test]
fn a_folder_that_is_away_is_a_problem_and_loses_no_position() {
    let mut rig = Rig::new();
    rig.append_rows("a.csv", 2);
    rig.look();
    let (inbox, away) = (rig.dir.path().join("inbox"), rig.dir.path().join("away"));
    fs::rename(&inbox, &away).unwrap();
    assert!(matches!(&rig.look()[..], [only] if only.contains("inbox")));
    fs::rename(away, inbox).unwrap();
    rig.assert_each_row_read_once();
}

#[test]
fn ten_thousand_old_exports_are_not_opened_again() {
    let mut rig = Rig::new();
    (0..10_000).for_each(|number| rig.append_rows(&format!("{number}.csv"), 1));
    rig.clock = Clock::System.now();
    rig.look();
    rig.tailer = None;
    rig.assert_each_row_read_once();
}

#[test]
fn only_a_file_that_stops_within_a_record_is_partial() {
    let mut rig = Rig::new();
    rig.append_rows("a.csv", 1);
    let row = rig.rows(1);
    rig.append("a.csv", row.trim_end());
    rig.look();
    assert_eq!(rig.progress, Progress::AtEnd);

    rig.append("a.csv", "\n".to_owned() + &row[..20]);
    for _ in 0..3 {
        rig.look();
        assert_eq!(rig.progress, Progress::Partial);
    }
    rig.append("a.csv", &row[20..]);
    rig.look();
    assert_eq!(rig.progress, Progress::AtEnd);
}

#[test]
fn a_mount_point_that_comes_into_view_fails_until_it_has_files() {
    let mut rig = Rig::new();
    rig.append_rows("a.csv", 1);
    rig.look();
    // As if the files had been on another device.
    let mut anchors: serde_json::Value = serde_json::from_str(&rig.positions[anchors::KEY]).unwrap();
    anchors["roots"][""]["device"] = u64::MAX.into();
    rig.positions.insert(anchors::KEY.to_owned(), anchors.to_string());
    rig.tailer = None;

    let (inbox, away) = (rig.dir.path().join("inbox"), rig.dir.path().join("away"));
    fs::rename(&inbox, &away).unwrap();
    fs::create_dir(&inbox).unwrap();
    for _ in 0..3 {
        assert!(matches!(&rig.look()[..], [only] if only.contains("mount it again")));
        rig.clock = rig.clock + crate::time::DAY;
    }
    fs::rename(away, inbox).unwrap();
    rig.assert_each_row_read_once();
}
