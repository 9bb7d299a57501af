//! The figures of docs/performance.md: `cargo bench`, or `cargo bench -- scan latency` for some parts.
//!
//! The peer is `rsigma` from the `PATH`, or from `$RSIGMA`. The files, some 12 GB, go under `target/tmp`.

mod everyday;
mod generate;
mod pages;
mod peer;
mod process;
mod project;
mod tenant;

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::TcpListener;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use generate::Syntax;
use peer::matches;
use process::{Daemon, Run, auditbell, race, run};
use project::{configure, run_once};

const MILLION: u32 = 1_000_000;
const CSV: &str = "inbox/events.csv";
const JSON_LINES: &str = "events.jsonl";

type Part = fn(&Path) -> Result<()>;

fn main() -> Result<()> {
    let args: Vec<_> = std::env::args().skip(1).collect();
    // `cargo test --all-targets` runs this too, unoptimised and without the flag.
    if !args.iter().any(|arg| arg == "--bench") {
        return Ok(());
    }
    let parts: [(&str, Part); 6] = [
        ("scan", scan),
        ("latency", latency),
        ("idle", idle),
        ("scale", scale),
        ("everyday", everyday::million),
        ("everyday-scale", everyday::ten_million),
    ];
    let wants_all = args.iter().all(|arg| arg.starts_with("--"));
    for (name, part) in parts.into_iter().filter(|(name, _)| wants_all || args.iter().any(|arg| arg == name)) {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        if folder.exists() {
            fs::remove_dir_all(&folder)?;
        }
        fs::create_dir_all(folder.join("inbox"))?;
        part(&folder)?;
    }
    Ok(())
}

fn scan(folder: &Path) -> Result<()> {
    generate::events(&folder.join(CSV), MILLION, Syntax::Csv)?;
    generate::events(&folder.join(JSON_LINES), MILLION, Syntax::JsonLines)?;
    println!("1,000,000 events, {} MB of CSV", folder.join(CSV).metadata()?.len() / 1_000_000);
    let (ours, theirs) = (folder.join("ours.json"), folder.join("theirs.json"));

    for count in [30, 1000] {
        let rules = format!("rules-{count}.yml");
        generate::rules(&folder.join(&rules), count)?;
        configure(folder, &rules, "console: true", "")?;
        let rsigma = || peer::run_on(folder, &rules, JSON_LINES, &[], &theirs);
        let once = |keys| configure(folder, &rules, "console: true", keys).and_then(|()| run_once(folder));
        let scan = |file| run(&mut auditbell(folder, &format!("scan {file} --format json")), &ours);

        let expected = peer::expected(folder, &rules, JSON_LINES, &theirs)?;
        for file in [CSV, JSON_LINES] {
            scan(file)?;
            ensure!(
                matches(&ours, "/rule", "/events/0/event_id")? == expected,
                "the two found different matches in {file}"
            );
        }
        let [peer, json, csv, hits_only, with_history] =
            race(7, [&rsigma, &|| scan(JSON_LINES), &|| scan(CSV), &|| once("history: 0s"), &|| once("")])?;
        println!("\n{count} rules, the same {} matches\n  rsigma, JSON Lines  {:5.2} s", expected.len(), peer.seconds);
        for (label, Run { seconds, peak_mib }) in [("JSON Lines", json), ("CSV", csv)] {
            println!(
                "  scan, {label:<13} {seconds:5.2} s  {:4.1} times its speed, {peak_mib:.0} MiB",
                peer.seconds / seconds
            );
        }
        for (label, Run { seconds, peak_mib }) in [("history: 0s", hits_only), ("default history", with_history)] {
            println!(
                "  run --once, CSV, {label:<15} {seconds:5.2} s  {:4.1} times the time of scan, {peak_mib:.0} MiB",
                seconds / csv.seconds
            );
        }
    }
    Ok(())
}

fn latency(folder: &Path) -> Result<()> {
    const ROWS: usize = 100;
    let listener = TcpListener::bind("127.0.0.1:0")?;
    configure(folder, "builtin", &format!("webhook: {{bench: {{url: 'http://{}'}}}}", listener.local_addr()?), "")?;
    let mut log = File::create(folder.join(CSV))?;
    writeln!(log, "{}", generate::HEADER)?;
    let receive = || {
        let (mut stream, _) = listener.accept()?;
        let mut request = Vec::new();
        let is_whole = |request: &[u8]| {
            let body = request.windows(4).position(|bytes| bytes == b"\r\n\r\n").map(|end| &request[end..]);
            body.is_some_and(|body| serde_json::from_slice::<serde_json::Value>(body).is_ok())
        };
        while !is_whole(&request) {
            let mut buffer = [0; 8192];
            let length = stream.read(&mut buffer)?;
            ensure!(length > 0, "the request broke off");
            request.extend(&buffer[..length]);
        }
        Ok(stream.write_all(b"HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: 0\r\n\r\n")?)
    };
    let _daemon = Daemon::start(folder)?;
    receive().context("the first notice")?;

    let mut times = Vec::new();
    for id in 0..ROWS {
        std::thread::sleep(Duration::from_millis(100));
        let started = Instant::now();
        log.write_all(
            format!("e{id},:amperity.auth.api-key/created,2026-04-13T10:00:00.000Z,k{id},,,,,\n").as_bytes(),
        )?;
        receive()?;
        times.push(started.elapsed().as_secs_f64() * 1000.0);
    }
    times.sort_by(f64::total_cmp);
    println!(
        "\nA row appended, to the webhook's request: median {:.1} ms, slowest of {ROWS} {:.1} ms",
        times[ROWS / 2],
        times[ROWS - 1]
    );
    Ok(())
}

fn idle(folder: &Path) -> Result<()> {
    const WATCHED: Duration = Duration::from_mins(1);
    configure(folder, "builtin", "console: true", pages::CONFIG)?;
    println!();
    for files in [1, 10_000] {
        for number in 0..files {
            fs::write(
                folder.join(format!("inbox/{number}.csv")),
                format!("{}\ne{number},a/b,1776074400,,,,,,\n", generate::HEADER),
            )?;
        }
        std::thread::sleep(Duration::from_secs(2));
        run_once(folder)?;
        let daemon = Daemon::start(folder)?;
        std::thread::sleep(Duration::from_secs(2));
        let (id, before) = (daemon.0.id(), process::cpu_seconds(daemon.0.id())?);
        std::thread::sleep(WATCHED);
        let share = (process::cpu_seconds(id)? - before) / WATCHED.as_secs_f64() * 100.0;
        println!(
            "Idle, built-in rules, web pages on, old exports: {files:<6} {:.1} MiB resident, {share:.3}% of a core",
            process::memory_mib(id, "VmRSS")?
        );
    }
    Ok(())
}

fn scale(folder: &Path) -> Result<()> {
    let sizes = [1, 10].map(|millions| (millions, folder.join(millions.to_string())));
    for (millions, folder) in &sizes {
        fs::create_dir_all(folder.join("inbox"))?;
        configure(folder, "builtin", "console: true", pages::CONFIG)?;
        generate::events(&folder.join(CSV), millions * MILLION, Syntax::Csv)?;
    }
    let runs = race(1, [&|| run_once(&sizes[0].1), &|| run_once(&sizes[1].1)])?;
    println!("\nrun --once, built-in rules");
    for ((millions, folder), Run { seconds, peak_mib }) in sizes.iter().zip(runs) {
        let (ratio, state) = (seconds / runs[0].seconds, folder.join("state.db").metadata()?.len() >> 20);
        println!(
            "  {millions:2} million events {seconds:5.2} s  {ratio:4.1} times, {peak_mib:.0} MiB, state file {state} MiB"
        );
    }
    pages::time(&sizes[1].1)
}
