//! Scores the built-in rules on a synthetic, model-labelled tenant: `cargo bench --bench detection`, with `-- 7 8`
//! for other seeds than 1 to 5.
//!
//! Alerts of level medium and above count, from the fifth week on. An incident is caught if one holds an event of
//! it. A false alarm is an actor and a day with alerts, none of which holds an incident's event or a wanted one.

mod incidents;
mod log;
mod routine;
mod score;
mod staff;

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use log::Log;
use score::Score;

/// Older exports lack the last two columns, the session and the browser.
const COLUMNS: [usize; 2] = [14, 12];

fn main() -> Result<()> {
    let args: Vec<_> = std::env::args().skip(1).collect();
    // `cargo test --all-targets` runs this too, unoptimised and without the flag.
    if !args.iter().any(|arg| arg == "--bench") {
        return Ok(());
    }
    let mut seeds: Vec<u64> = args.iter().filter_map(|arg| arg.parse().ok()).collect();
    if seeds.is_empty() {
        seeds.extend(1..=5);
    }
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("detection");
    fs::create_dir_all(&folder)?;
    fs::write(folder.join("auditbell.yaml"), format!("timezone: {}\n", staff::TIMEZONE))?;

    let mut scores = COLUMNS.map(|_| Vec::new());
    for seed in seeds {
        let log = tenant(seed);
        let mut line = format!("seed {seed}, {} records", log.events.len());
        for (columns, scores) in COLUMNS.into_iter().zip(&mut scores) {
            log.export(&folder.join("events.csv"), columns)?;
            let score = score::judge(&scan(&folder)?, &log)?;
            line +=
                &format!("; {columns} columns: {} caught, {:.1} false alarms a week", score.caught, score.false_a_week);
            scores.push(score);
        }
        println!("{line}");
    }
    COLUMNS.into_iter().zip(scores).for_each(|(columns, scores)| summarise(columns, &scores));
    Ok(())
}

fn tenant(seed: u64) -> Log {
    let mut log = Log { rng: fastrand::Rng::with_seed(seed), events: Vec::new() };
    let staff = staff::hire(&mut log);
    routine::live(&mut log, &staff);
    incidents::plant(&mut log, &staff);
    log
}

fn scan(folder: &Path) -> Result<String> {
    let output = Command::new(env!("CARGO_BIN_EXE_auditbell"))
        .args(["scan", "events.csv", "--format", "json", "--config", "auditbell.yaml"])
        .current_dir(folder)
        .output()
        .context("cannot run auditbell")?;
    ensure!(output.status.success(), "the scan failed: {}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?)
}

fn summarise(columns: usize, scores: &[Score]) {
    let mean = |figure: fn(&Score) -> f64| scores.iter().map(figure).sum::<f64>() / scores.len() as f64;
    println!(
        "\n{columns} columns, mean: {:.1} of {} incidents caught, {:.1} false alarms a week",
        mean(|score| score.caught as f64),
        incidents::names().count(),
        mean(|score| score.false_a_week)
    );
    tally("Seeds in which an incident was missed", scores.iter().flat_map(|score| score.missed.iter().copied()));
    tally("False alarms by rule, all seeds", scores.iter().flat_map(|score| &score.false_rules).map(String::as_str));
}

/// Prints how often each name occurs, commonest first.
fn tally<'a>(title: &str, names: impl Iterator<Item = &'a str>) {
    let mut counts = BTreeMap::<_, usize>::new();
    names.for_each(|name| *counts.entry(name).or_default() += 1);
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
    println!("  {title}:{}", if counts.is_empty() { " none" } else { "" });
    for (name, count) in counts {
        println!("  {count:5}  {name}");
    }
}
