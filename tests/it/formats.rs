//! Files as they really arrive. Each must give the alerts of the clean one, to `scan` and to `run`.

use std::io::Write;

use serde_json::{Value, json};

use crate::support::{KEY_CREATED, Output, Project, assert_has, export};

const NAMES: [&str; 5] = ["event-id", "event-type", "happened-at", "object-name", "principal-email"];
const RECORDS: [[&str; 5]; 3] = [
    ["e1", KEY_CREATED, "2026-04-13T10:00:00.000Z", "Müller’s \"best\"; a, b\tc", "ana@example.com"],
    ["e2", "amperity.query/created", "2026-04-05T11:00:00.000Z", "plain", "ana@example.com"],
    ["e3", KEY_CREATED, "2026-04-03T15:30:00.000Z", "two\nlines", "NULL"],
];

fn table(delimiter: u8, edit: impl Fn(usize, &mut Vec<String>)) -> String {
    let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
    for (line, cells) in [NAMES].iter().chain(&RECORDS).enumerate() {
        let mut cells = cells.map(str::to_owned).to_vec();
        edit(line, &mut cells);
        writer.write_record(cells).unwrap();
    }
    String::from_utf8(writer.into_inner().unwrap()).unwrap()
}

fn clean() -> String {
    table(b',', |_, _| {})
}

fn with_header(spell: impl Fn(&str) -> String) -> String {
    table(b',', |line, cells| cells.iter_mut().filter(|_| line == 0).for_each(|name| *name = spell(name)))
}

fn with_times(format: &str, hours_east: i32) -> String {
    let zone = chrono::FixedOffset::east_opt(hours_east * 3600).unwrap();
    table(b',', |_, cells| {
        if let Ok(time) = chrono::DateTime::parse_from_rfc3339(&cells[2]) {
            cells[2] = time.with_timezone(&zone).format(format).to_string();
        }
    })
}

fn objects() -> Vec<Value> {
    RECORDS
        .iter()
        .map(|cells| {
            NAMES
                .iter()
                .zip(cells)
                .map(|(name, cell)| (name.replace('-', "_"), json!((*cell != "NULL").then_some(cell))))
                .collect()
        })
        .collect()
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    packed.write_all(bytes).unwrap();
    packed.finish().unwrap()
}

fn forms() -> Vec<(&'static str, Vec<u8>)> {
    let (clean, semicolons) = (clean(), table(b';', |_, _| {}));
    let reversed = table(b',', |_, cells| cells.reverse());
    let marked = format!("\u{feff}{clean}");
    let texts = [
        ("bom.csv", marked.clone()),
        ("semicolons.csv", semicolons.clone()),
        ("tabs.tsv", table(b'\t', |_, _| {})),
        ("sep.csv", format!("sep=;\r\n{semicolons}")),
        ("sep-unusual.csv", format!("sep=^\n{}", table(b'^', |_, _| {}))),
        ("crlf.csv", clean.replace('\n', "\r\n")),
        ("cr.csv", clean.replace('\n', "\r")),
        ("no-last-line-end.csv", clean.trim_end().to_owned()),
        ("titles.csv", format!("[Activity log] \"April\n\"Exported: today\",,,,\n,,,,\n{clean}")),
        ("empty-rows.csv", clean.replace("\ne2", "\n\n,,,,\n  \ne2") + "\n\n"),
        ("joined.csv", format!("{}\n{marked}{reversed}sep=;\n{semicolons}", NAMES.join(","))),
        ("reversed-columns.csv", reversed),
        ("UPPER.CSV", with_header(str::to_uppercase)),
        ("spaces.csv", with_header(|name| format!(" {} ", name.replace('-', " ")))),
        ("run-together.csv", with_header(|name| name.replace('-', ""))),
        ("padded-cells.csv", table(b',', |_, cells| cells.iter_mut().for_each(|cell| *cell = format!(" {cell} ")))),
        (
            "empty-extra-columns.csv",
            table(b',', |line, cells| cells.extend([if line == 0 { "note" } else { "" }.to_owned(), String::new()])),
        ),
        ("offset.csv", with_times("%FT%T%:z", 2)),
        ("space-for-t.csv", with_times("%F %T%z", -5)),
        ("no-zone.csv", with_times("%F %T", 0)),
        ("epoch.csv", with_times("%s", 0)),
        ("epoch-millis.csv", with_times("%s%3f", 0)),
        ("american.csv", with_times("%-m/%-d/%Y %-I:%M %p", 0)),
        ("german.csv", with_times("%d.%m.%Y %H:%M", 0)),
        ("lines.jsonl", objects().iter().map(|object| format!("{object}\r\n")).collect()),
        ("array.json", json!(objects()).to_string()),
        ("pretty.json", format!("\u{feff}{:#}", json!(objects()))),
        ("page.json", format!("{:#}", json!({ "data": objects(), "next_token": "abc" }))),
        ("pages.ndjson", objects().iter().map(|object| format!("{}\n", json!({ "data": [object] }))).collect()),
    ];
    let encoded = [
        ("utf-16le.csv", utf16(&marked, u16::to_le_bytes)),
        ("utf-16be.csv", utf16(&marked, u16::to_be_bytes)),
        ("utf-16-unmarked.csv", utf16(&clean, u16::to_le_bytes)),
        ("windows-1252.csv", encoding_rs::WINDOWS_1252.encode(&clean).0.into()),
        ("packed.csv.gz", gzip(clean.as_bytes())),
        ("packed-utf-16.json.gz", gzip(&utf16(&json!(objects()).to_string(), u16::to_le_bytes))),
    ];
    texts.into_iter().map(|(name, text)| (name, text.into_bytes())).chain(encoded).collect()
}

#[test]
fn every_form_gives_the_alerts_of_the_clean_file() {
    let reference = Project::new("");
    reference.write("clean.csv", clean());
    let expected = reference.json("scan clean.csv");
    assert_eq!((expected.len(), &expected[1]["events"][0]["object_name"]), (2, &json!(RECORDS[0][3])));

    for (name, bytes) in forms() {
        let project = Project::new("");
        project.write(&format!("inbox/{name}"), bytes);
        assert_eq!(project.json("scan inbox"), expected, "scan of {name}");
        project.ok("run --once");
        assert_eq!(project.alerts("*"), expected, "run on {name}");
    }
}

#[test]
fn an_extra_column_is_kept_and_can_be_matched() {
    let project = Project::new("");
    project.write("a.csv", table(b',', |line, cells| cells.push(["Cost Centre", "7", "8", "9"][line].to_owned())));
    project.write("centre.yml", "fields: [cost-centre]\ndetection: {s: {COST_centre|gte: 9}, condition: s}");
    assert!(
        matches!(&project.json("scan a.csv --rules centre.yml")[..], [only] if only["events"][0]["cost_centre"] == "9")
    );
}

#[test]
fn scan_reads_standard_input_and_takes_a_period_and_a_date_order() {
    let project = Project::new("");
    project.write(
        "a.csv",
        format!("event-type,happened-at\n{KEY_CREATED},3/4/2026 10:00\n{KEY_CREATED},3/5/2026 10:00\n"),
    );
    assert_has(&project.run("scan a.csv").expect(1).stderr, &["a.csv:2", "--date-order"]);

    let args = "scan - --date-order month-first --since 2026-03-04 --until 2026-03-05T10:00:00Z --format json";
    let output =
        Output::of(project.command(args.split(' ')).stdin(std::fs::File::open(project.path("a.csv")).unwrap()));
    assert!(matches!(&output.expect(0).json()[..], [only] if only["at"] == "2026-03-04T10:00:00.000Z"));
    assert!(!project.path("state.db").exists());
}

#[test]
fn what_is_no_activity_log_gets_one_message_and_stops_nothing() {
    let noise: Vec<u8> = std::iter::repeat_with({
        let mut random = fastrand::Rng::with_seed(1);
        move || random.u8(..)
    })
    .take(50_000)
    .collect();
    for (name, bytes, cause) in [
        ("book.xlsx", b"PK\x03\x04\x14\0 and so on".to_vec(), "workbook"),
        ("book.csv", b"\xd0\xcf\x11\xe0\xa1\xb1".to_vec(), "workbook"),
        ("people.csv", "name,age\n".repeat(500).into(), "not an activity log"),
        ("package.json", "{\"name\": \"x\"}\n".repeat(500).into(), "not an activity log"),
        ("noise.csv", noise, "not an activity log"),
    ] {
        let project = Project::new("");
        project.write(&format!("inbox/{name}"), bytes);
        project.write("inbox/z.csv", export([1]));
        for command in ["scan inbox", "run --once"] {
            let log = project.run(command).expect(1).stderr;
            assert!(
                matches!(log.lines().filter(|line| line.contains(name)).collect::<Vec<_>>()[..], [only] if only.contains(cause)),
                "{log}"
            );
        }
        assert_eq!((project.alerts("key").len(), project.alerts("record-rejected").len()), (1, 1));
    }
}
