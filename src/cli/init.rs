//! `auditbell init`

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};

use super::{Done, output};
use crate::config::FILE_NAME;

const FIRST_RULE: &str = "rules/first-rule.yml";
/// Each file with its mode. The config is private, as secrets tend to end up in it.
const FILES: [(&str, &str, u32); 4] = [
    (FILE_NAME, include_str!("starter/auditbell.yaml"), 0o600),
    (FIRST_RULE, include_str!("starter/first-rule.yml"), 0o644),
    ("schema/config.json", include_str!("../../docs/schema/config.json"), 0o644),
    ("schema/rule.json", include_str!("../../docs/schema/rule.json"), 0o644),
];

/// Write a commented config and a first rule
#[derive(clap::Args)]
#[command(after_help = "Example:\n  auditbell init watch")]
pub struct Args {
    /// The folder to write them into
    dir: PathBuf,
}

impl Args {
    pub fn run(self) -> Result<Done> {
        if let Some(taken) = FILES.iter().map(|(name, ..)| self.dir.join(name)).find(|path| path.exists()) {
            bail!("{} exists, and nothing was written; choose another folder", taken.display());
        }
        self.write()
            .with_context(|| format!("cannot write into {}; check the path and its permissions", self.dir.display()))?;
        let [config, rule, inbox] =
            [FILE_NAME, FIRST_RULE, "inbox"].map(|name| self.dir.join(name).display().to_string());
        output::print(&format!(
            "Wrote {config} and {rule}.\nPut exports of the activity log into {inbox}, then:\n  auditbell check --config {config}\n  auditbell run --config {config}\n"
        ))?;
        Ok(Done::Clean)
    }

    fn write(&self) -> std::io::Result<()> {
        ["inbox", "rules", "schema"].iter().try_for_each(|folder| fs::create_dir_all(self.dir.join(folder)))?;
        FILES.iter().try_for_each(|(name, text, mode)| {
            File::options()
                .write(true)
                .create_new(true)
                .mode(*mode)
                .open(self.dir.join(name))?
                .write_all(text.as_bytes())
        })
    }
}
