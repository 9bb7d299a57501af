//! `auditbell run --dry-run`: what a start needs besides a sound config, rules and secrets.

use std::io::ErrorKind;
use std::net::TcpListener;

use anyhow::{Result, bail};

use super::{Done, output};
use crate::config::Config;
use crate::status::keys_awaiting_restart;
use crate::store::{Store, is_in_use};

pub fn finish(config: &Config) -> Result<Done> {
    Store::check_for_daemon(&config.state)?;
    if let Some(address) = config.listen {
        match TcpListener::bind(address) {
            Err(error) if error.kind() == ErrorKind::AddrInUse && daemon_has_the_port(config)? => {}
            Err(error) => bail!("cannot listen on {address}: {error}; change `listen`, or stop what is using it"),
            Ok(_) => {}
        }
    }
    output::print("ok: the daemon can start\n")?;
    Ok(Done::Clean)
}

/// It does, and will give it up, unless `listen` has changed since it started.
fn daemon_has_the_port(config: &Config) -> Result<bool> {
    if !is_in_use(&config.state) {
        return Ok(false);
    }
    Ok(!keys_awaiting_restart(&Store::open_for_memos(&config.state)?)?.iter().any(|key| key == "listen"))
}
