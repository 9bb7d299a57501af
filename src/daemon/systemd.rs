//! Messages to systemd. Without it they do nothing.

use std::sync::Arc;

use sd_notify::NotifyState;

use crate::pipeline::Shared;

fn notify(states: &[NotifyState]) {
    if let Err(error) = sd_notify::notify(states) {
        tracing::warn!("cannot notify systemd: {error}");
    }
}

pub fn ready(status: &str) {
    notify(&[NotifyState::Ready, NotifyState::Status(status)]);
}

pub fn status(status: &str) {
    notify(&[NotifyState::Status(status)]);
}

/// `Type=notify-reload` needs the time in the same message. Older versions ignore it.
pub fn reloading() {
    notify(&[NotifyState::Reloading].into_iter().chain(NotifyState::monotonic_usec_now()).collect::<Vec<_>>());
}

pub fn stopping() {
    notify(&[NotifyState::Stopping]);
}

/// Pings the watchdog for as long as the pipeline takes steps. A dead mail server does not stop that.
pub async fn feed_watchdog(shared: Arc<Shared>) {
    let Some(limit) = sd_notify::watchdog_enabled() else { return };
    loop {
        let before = shared.steps();
        // An idle pipeline takes this step at once. A busy one makes it wait, but takes others.
        let probe = shared.call(|_| Ok(()));
        let (_, ()) = tokio::join!(tokio::time::timeout(limit / 3, probe), tokio::time::sleep(limit / 3));
        if shared.steps() != before {
            notify(&[NotifyState::Watchdog]);
        }
    }
}
