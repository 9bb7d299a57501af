//! Runs programs, and reads their time and memory from Linux's `/proc`.

use std::fs::{self, File};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

pub fn auditbell(folder: &Path, args: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_auditbell"));
    command.args(args.split(' ')).current_dir(folder).env("AUDITBELL_CONFIG", "auditbell.yaml");
    command
}

#[derive(Clone, Copy)]
pub struct Run {
    pub seconds: f64,
    pub peak_mib: f64,
}

/// Runs a command to its end, with its standard output going to `output`.
pub fn run(command: &mut Command, output: &Path) -> Result<Run> {
    let log = command.get_current_dir().context("the command has no folder")?.join("stderr.log");
    command.stdout(File::create(output)?).stderr(File::create(&log)?);
    let started = Instant::now();
    let mut child = command.spawn().with_context(|| format!("cannot run {command:?}"))?;
    let id = child.id();
    let (status, seconds, peak_mib) = std::thread::scope(|scope| {
        // The kernel keeps the peak, but only while the process lives.
        let watcher = scope.spawn(move || {
            let samples = std::iter::repeat_with(|| memory_mib(id, "VmHWM")).map_while(Result::ok);
            samples.inspect(|_| std::thread::sleep(Duration::from_millis(20))).fold(0.0, f64::max)
        });
        (child.wait(), started.elapsed().as_secs_f64(), watcher.join().unwrap_or(f64::NAN))
    });
    ensure!(status?.success(), "{command:?} failed: {}", fs::read_to_string(log)?);
    Ok(Run { seconds, peak_mib })
}

/// The quickest run of each contender. They take turns, so that a slow spell of the machine hits all alike.
pub fn race<const N: usize>(rounds: usize, contenders: [&dyn Fn() -> Result<Run>; N]) -> Result<[Run; N]> {
    let mut best = [Run { seconds: f64::INFINITY, peak_mib: 0.0 }; N];
    for _ in 0..rounds {
        for (best, contender) in best.iter_mut().zip(contenders) {
            let run = contender()?;
            *best = Run { seconds: run.seconds.min(best.seconds), peak_mib: run.peak_mib.max(best.peak_mib) };
        }
    }
    Ok(best)
}

pub fn memory_mib(process: u32, field: &str) -> Result<f64> {
    let status = fs::read_to_string(format!("/proc/{process}/status"))?;
    let line = status.lines().find(|line| line.starts_with(field)).context("the process has ended")?;
    Ok(line.split_whitespace().nth(1).context("no figure")?.parse::<f64>()? / 1024.0)
}

/// The processor time of all the threads that the process has now.
pub fn cpu_seconds(process: u32) -> Result<f64> {
    let mut nanoseconds = 0.0;
    for thread in fs::read_dir(format!("/proc/{process}/task"))? {
        let figures = fs::read_to_string(thread?.path().join("schedstat"))?;
        nanoseconds += figures.split(' ').next().context("no figure")?.parse::<f64>()?;
    }
    Ok(nanoseconds / 1e9)
}

/// A daemon that is killed when dropped.
pub struct Daemon(pub Child);

impl Daemon {
    pub fn start(folder: &Path) -> Result<Self> {
        Ok(Self(auditbell(folder, "run").stdout(Stdio::null()).stderr(Stdio::null()).spawn()?))
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        if let Err(error) = self.0.kill().and_then(|()| self.0.wait()) {
            eprintln!("cannot stop the daemon: {error}");
        }
    }
}
