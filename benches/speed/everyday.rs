//! The parts of the benchmark that run on the everyday workload.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::peer::{self, matches};
use crate::process::{Run, auditbell, race, run};
use crate::project::{configure, run_once, state_bytes};
use crate::tenant::{self, Needle, Size};

const MILLION: Size = Size { teams: 16, weeks: 12 };
const TEN_MILLION: Size = Size { teams: 40, weeks: 50 };
const RULES: &str = "rules-30.yml";
const JSON_LINES: &str = "events.jsonl";
const CONTENDERS: [&str; 3] = ["scan, 30 rules", "scan, built-in rules", "run --once, built-in rules"];

pub fn million(folder: &Path) -> Result<()> {
    prepare(folder, MILLION, Some(&folder.join(JSON_LINES)))?;
    let (ours, theirs) = (folder.join("ours.json"), folder.join("theirs.json"));
    let rsigma = || peer::run_on(folder, RULES, JSON_LINES, &[], &theirs);

    let expected = peer::expected(folder, RULES, JSON_LINES, &theirs)?;
    scan(folder, RULES, &ours)?;
    ensure!(matches(&ours, "/rule", "/events/0/event_id")? == expected, "the two found different matches");
    println!("  the same {} matches of 30 rules", expected.len());
    drop(expected);

    let [peer, runs @ ..] =
        race(3, [&rsigma, &|| scan(folder, RULES, &ours), &|| scan(folder, "builtin", &ours), &|| run_once(folder)])?;
    println!("  {:<27} {:6.2} s", "rsigma, 30 rules", peer.seconds);
    for (label, Run { seconds, peak_mib }) in CONTENDERS.into_iter().zip(runs) {
        println!("  {label:<27} {seconds:6.2} s  {:5.2} times its speed, {peak_mib:.0} MiB", peer.seconds / seconds);
    }
    report_state(folder, MILLION)
}

pub fn ten_million(folder: &Path) -> Result<()> {
    let needle = prepare(folder, TEN_MILLION, None)?;
    let nowhere = Path::new("/dev/null");
    let runs = race(1, [&|| scan(folder, RULES, nowhere), &|| scan(folder, "builtin", nowhere), &|| run_once(folder)])?;
    for (label, Run { seconds, peak_mib }) in CONTENDERS.into_iter().zip(runs) {
        println!("  {label:<27} {seconds:6.2} s  {peak_mib:.0} MiB");
    }
    report_state(folder, TEN_MILLION)?;

    let Needle { id, actor, since, until } = needle;
    search(folder, "one actor's week", &format!("actor={actor} --since {since} --until {until}"), &actor)?;
    search(folder, "one event", &format!("event_id={id}"), &id)
}

fn prepare(folder: &Path, size: Size, json_lines: Option<&Path>) -> Result<Needle> {
    let inbox = folder.join("inbox");
    let needle = tenant::exports(&inbox, size, json_lines)?;
    tenant::rules(&folder.join(RULES))?;
    configure(folder, "builtin", "console: true", "")?;
    let bytes: u64 = fs::read_dir(inbox)?.map(|file| Ok(file?.metadata()?.len())).sum::<Result<_>>()?;
    let records = size.records();
    println!("\nEveryday work: {records} records in {} files, {} bytes a row", size.teams, bytes / records as u64);
    Ok(needle)
}

fn scan(folder: &Path, rules: &str, output: &Path) -> Result<Run> {
    run(&mut auditbell(folder, &format!("scan inbox --rules {rules} --format json")), output)
}

fn report_state(folder: &Path, size: Size) -> Result<()> {
    let bytes = state_bytes(folder)?;
    println!("  state file: {} MiB, {} bytes a record", bytes >> 20, bytes / size.records() as u64);
    Ok(())
}

/// Races a search of the history against `grep` for `word` in the exports.
fn search(folder: &Path, label: &str, conditions: &str, word: &str) -> Result<()> {
    // With its output at /dev/null, grep would stop at the first match.
    let (ours, theirs) = (folder.join("search.out"), folder.join("grep.out"));
    let search = || run(&mut auditbell(folder, &format!("search --where {conditions} --format json")), &ours);
    let grep =
        || run(Command::new("grep").current_dir(folder).env("LC_ALL", "C").args(["-rhF", word, "inbox"]), &theirs);
    let [search, grep] = race(3, [&search, &grep])?;
    let found = fs::read_to_string(&ours)?.lines().count();
    ensure!(found > 0, "the search for {label} found nothing");
    println!(
        "  search, {label:<19} {:6.3} s  {:5.3} of grep's {:.2} s, {found} found",
        search.seconds,
        search.seconds / grep.seconds,
        grep.seconds
    );
    Ok(())
}
