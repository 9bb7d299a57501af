//! The config and the state file of a part's folder.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::process::{Run, auditbell, run};

pub fn configure(folder: &Path, rules: &str, member: &str, more_keys: &str) -> Result<()> {
    let config = format!(
        "rules: [{rules}]\nsources: {{exports: {{folder: inbox}}}}\naudiences: {{team: {{{member}, group_interval: 0s}}}}\n{more_keys}\n"
    );
    Ok(fs::write(folder.join("auditbell.yaml"), config)?)
}

/// `run --once` on a new state file, delivery to the console included.
pub fn run_once(folder: &Path) -> Result<Run> {
    state_files(folder).try_for_each(fs::remove_file)?;
    run(&mut auditbell(folder, "run --once"), &folder.join("run.out"))
}

pub fn state_bytes(folder: &Path) -> Result<u64> {
    state_files(folder).map(|file| Ok(file.metadata()?.len())).sum()
}

fn state_files(folder: &Path) -> impl Iterator<Item = PathBuf> {
    ["state.db", "state.db-wal"].map(|name| folder.join(name)).into_iter().filter(|file| file.exists())
}
