//! `run --once`: read what is there, try each waiting message, and end.

use std::sync::atomic::Ordering::Relaxed;

use anyhow::Result;

use super::chores::Chores;
use super::{Daemon, Signals};
use crate::pipeline::Pipeline;
use crate::store::{MessageState, Queue, Store};
use crate::text::count;

impl Daemon {
    /// True if every record was read and every message that is due has been delivered.
    pub async fn run_once(mut self, mut signals: Signals) -> Result<bool> {
        let clean = tokio::select! {
            clean = self.read_and_deliver() => clean,
            () = signals.stop() => Ok(true),
        };
        self.close(&mut signals).await?;
        clean
    }

    async fn read_and_deliver(&mut self) -> Result<bool> {
        self.configure_first().await?;
        let readers: Vec<_> =
            self.followers().into_iter().map(|follower| tokio::task::spawn_blocking(|| follower.once())).collect();
        for reader in readers {
            reader.await?;
        }
        // With records left unread, a judgement could differ from that of the whole.
        let mut chores = Chores::new(self.health.clone(), self.setup.keeping());
        if self.shared.blockage().is_none() {
            self.shared.track("housekeeping", chores.do_all().await);
        }
        let started = self.shared.clock.now();
        let undelivered = self.deliver(&chores).await?;
        self.report_first_look().await;

        let mut clean = self.health.sources.borrow().iter().all(|source| source.rejected.load(Relaxed) == 0);
        for queue in undelivered.iter().filter(|queue| {
            queue.state == MessageState::Failed || queue.earliest_due <= started || queue.error.is_some()
        }) {
            let messages = count(queue.messages, &format!("{} message", queue.state.name()));
            tracing::warn!("{messages} for {}; see `auditbell outbox`", queue.recipient.label);
            clean = false;
        }
        let healthy = self.health.problems().await.is_empty();
        if let Some(heartbeat) = self.setup.heartbeat.as_ref().filter(|_| healthy)
            && let Err(failure) = heartbeat.beat(&self.shared.clock).await
        {
            tracing::warn!("heartbeat: {failure}");
        }
        Ok(clean && healthy)
    }

    /// Gives the queues that are not done with.
    async fn deliver(&mut self, chores: &Chores) -> Result<Vec<Queue>> {
        let hasten = |pipeline: &mut Pipeline| pipeline.transact(|work| work.hasten());
        self.shared.track("delivery", self.shared.call(hasten).await);
        self.start_couriers().await;
        self.post.finish_round().await?;
        // The others are told of a recipient that has just failed or recovered.
        self.shared.track("housekeeping", chores.tend().await);
        self.shared.track("delivery", self.shared.call(hasten).await);
        self.post.finish_round().await?;
        self.shared.read(Store::queues).await
    }
}
