//! The signals that ask the daemon to stop or to reload.

use anyhow::Result;
use tokio::signal::unix::{Signal, SignalKind, signal};

pub struct Signals {
    terminate: Signal,
    interrupt: Signal,
    hangup: Signal,
    /// Caught, so that a file size limit fails a write as a full disk does, and does not kill.
    _file_too_large: Signal,
}

impl Signals {
    /// From here on, these signals wait until they are asked for. Call it within the runtime.
    pub fn catch() -> Result<Self> {
        Ok(Self {
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
            hangup: signal(SignalKind::hangup())?,
            _file_too_large: signal(SignalKind::from_raw(nix::libc::SIGXFSZ))?,
        })
    }

    pub(super) async fn stop(&mut self) {
        while self.next().await != Request::Stop {}
    }

    pub(super) async fn next(&mut self) -> Request {
        tokio::select! {
            _ = self.terminate.recv() => Request::Stop,
            _ = self.interrupt.recv() => Request::Stop,
            _ = self.hangup.recv() => Request::Reload,
        }
    }
}

#[derive(PartialEq)]
pub(super) enum Request {
    Stop,
    Reload,
}
