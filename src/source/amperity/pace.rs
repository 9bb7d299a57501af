//! Keeps all the requests of a source, live and past, within the rate limit.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Mutex;
use tokio::time::{Instant, sleep_until};

/// From a request or a reply to the next request: five a second, half of what Amperity allows.
const SPACING: Duration = Duration::from_millis(210);

/// When the next request may go, by real time, which is what the server's limit counts.
#[derive(Clone)]
pub struct Pace(Arc<Mutex<Instant>>);

impl Pace {
    pub fn new() -> Self {
        Self(Arc::new(Mutex::new(Instant::now())))
    }

    /// Turns are given in the order in which they were asked for.
    pub async fn wait_for_turn(&self) {
        let mut not_before = self.0.lock().await;
        sleep_until(*not_before).await;
        *not_before = Instant::now() + SPACING;
    }

    pub async fn note_reply(&self) {
        let next = Instant::now() + SPACING;
        let mut not_before = self.0.lock().await;
        *not_before = next.max(*not_before);
    }
}
