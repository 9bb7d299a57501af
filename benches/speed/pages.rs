//! The web pages, on ten million records.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::process::{Daemon, auditbell};

pub const CONFIG: &str = "web: {listen: '127.0.0.1:19713'}";
const ADDRESS: &str = "127.0.0.1:19713";
const ROUNDS: usize = 5;

/// The state file of `folder` must be filled, and its config have [`CONFIG`].
pub fn time(folder: &Path) -> Result<()> {
    let output = |args| anyhow::Ok(String::from_utf8(auditbell(folder, args).output()?.stdout)?);
    let cases = output("cases --format json")?.lines().map(serde_json::from_str).collect::<Result<Vec<Value>, _>>()?;
    let alerts = |case: &&Value| case["alerts"].as_array().map_or(0, Vec::len);
    let largest =
        cases.iter().filter(|case| case["actor"].is_string()).max_by_key(alerts).context("there is no case")?;
    let [id, actor] = ["id", "actor"].map(|field| largest[field].as_str().unwrap_or_default().replace('|', "%7C"));
    let alert = largest["alerts"][0].as_str().unwrap_or_default();

    let mut daemon = Daemon::start(folder)?;
    while TcpStream::connect(ADDRESS).is_err() {
        ensure!(daemon.0.try_wait()?.is_none(), "the daemon has ended");
        std::thread::sleep(Duration::from_millis(100));
    }
    let link = output("web link")?;
    let welcome = get(link[link.find("/sign-in").context("there is no link")?..].trim(), "")?;
    let cookie =
        welcome.lines().find_map(|line| line.strip_prefix("set-cookie: ")?.split(';').next()).context("no session")?;
    println!(
        "  pages, the slowest of {ROUNDS}, with {} alerts and {} cases",
        output("alerts --format json")?.lines().count(),
        cases.len()
    );
    for (label, path) in [
        ("/", "/".to_owned()),
        ("/cases/ID, the largest", format!("/cases/{id}")),
        ("/alerts/ID", format!("/alerts/{alert}")),
        ("/actors/NAME", format!("/actors/{actor}")),
        ("/search", "/search".to_owned()),
        ("/search for an actor", format!("/search?where=actor%3D{actor}")),
        ("/rules", "/rules".to_owned()),
        ("/status", "/status".to_owned()),
    ] {
        let mut slowest = 0.0_f64;
        for _ in 0..ROUNDS {
            let started = Instant::now();
            ensure!(get(&path, cookie)?.starts_with("HTTP/1.1 200"), "{path} failed");
            slowest = slowest.max(started.elapsed().as_secs_f64());
        }
        println!("    {label:<25} {:5.0} ms", slowest * 1000.0);
    }
    Ok(())
}

fn get(path: &str, cookie: &str) -> Result<String> {
    let (mut stream, mut response) = (TcpStream::connect(ADDRESS)?, String::new());
    stream.write_all(format!("GET {path} HTTP/1.1\r\nhost: {ADDRESS}\r\ncookie: {cookie}\r\n\r\n").as_bytes())?;
    stream.read_to_string(&mut response)?;
    Ok(response)
}
