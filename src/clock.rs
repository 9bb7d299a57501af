//! The one place that knows what time it is. Everything else is handed a [`Clock`], or a time.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::time::Timestamp;

/// Names a file with two numbers: the milliseconds that have been skipped, and those by which the
/// time of day has been set forward or back. Tests move the clock of the real binary by rewriting it.
const MOVED_BY: &str = "AUDITBELL_TEST_CLOCK";
/// How often a wait on a moved clock looks whether it has been moved again.
const GLANCE: Duration = Duration::from_millis(40);

#[derive(Clone)]
pub enum Clock {
    System,
    Moved(Arc<Path>),
    /// For backtests, whose result must not depend on how long they take.
    Stopped(Timestamp, Instant),
}

#[derive(Default)]
struct Offset {
    skipped: Duration,
    set_by_millis: i64,
}

impl Clock {
    pub fn of_this_process() -> Self {
        std::env::var_os(MOVED_BY).map_or(Self::System, |file| Self::Moved(Path::new(&file).into()))
    }

    pub fn stopped_at(now: Timestamp) -> Self {
        Self::Stopped(now, Instant::now())
    }

    /// The time of day. It can jump either way, so it is for what is stored or shown.
    pub fn now(&self) -> Timestamp {
        if let Self::Stopped(now, _) = self {
            return *now;
        }
        let Offset { skipped, set_by_millis } = self.offset();
        Timestamp::from_millis(Timestamp::from(chrono::Utc::now()).millis() + set_by_millis) + skipped
    }

    /// A time that only goes forward, for pauses and deadlines.
    pub fn instant(&self) -> Instant {
        if let Self::Stopped(_, instant) = self { *instant } else { Instant::now() + self.offset().skipped }
    }

    pub fn since(&self, earlier: Instant) -> Duration {
        self.instant().saturating_duration_since(earlier)
    }

    /// How long a thread may block on its way to `deadline` before it asks again. `None` once it is there.
    pub fn stride(&self, deadline: Instant) -> Option<Duration> {
        let left = deadline.checked_duration_since(self.instant()).filter(|left| !left.is_zero())?;
        Some(if matches!(self, Self::Moved(_)) { left.min(GLANCE) } else { left })
    }

    pub async fn sleep_until(&self, deadline: Instant) {
        while let Some(stride) = self.stride(deadline) {
            tokio::time::sleep(stride).await;
        }
    }

    pub async fn sleep(&self, pause: Duration) {
        self.sleep_until(self.instant() + pause).await;
    }

    /// The outcome of `work`, unless that takes longer than `limit`.
    pub async fn within<T>(&self, limit: Duration, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            outcome = work => Some(outcome),
            () = self.sleep(limit) => None,
        }
    }

    fn offset(&self) -> Offset {
        let Self::Moved(file) = self else { return Offset::default() };
        let read = || {
            let text = std::fs::read_to_string(file).ok()?;
            let (skipped, set_by) = text.trim().split_once(' ')?;
            let set_by_millis = set_by.parse::<i64>().ok()?.clamp(-Timestamp::MAX.millis(), Timestamp::MAX.millis());
            let skipped = Duration::from_millis(skipped.parse().ok()?);
            Some(Offset { skipped, set_by_millis })
        };
        read().unwrap_or_default()
    }
}
