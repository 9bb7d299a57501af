//! `run --once`: read what is there, try each waiting message, and end.

use std::sync::atomic::Ordering::Relaxed;

use anyhow::Result;

use super::{Daemon, Request, Signals};
use crate::store::{MessageState, Queue};
use crate::text::count;

impl Daemon {
    /// True if every record was read and every message that is due has been delivered.
    pub async fn run_once(mut self, mut signals: Signals) -> Result<bool> {
        let clean = tokio::select! {
            clean = self.read_and_deliver() => clean,
            () = async { while signals.next().await != Request::Stop {} } => Ok(true),
        };
        self.close().await?;
        clean
    }

    async fn read_and_deliver(&mut self) -> Result<bool> {
        self.configure(&self.setup).await?;
        let readers: Vec<_> =
            self.followers().into_iter().map(|follower| tokio::task::spawn_blocking(|| follower.once())).collect();
        for reader in readers {
            reader.await?;
        }
        // With records left unread, a judgement could differ from that of the whole.
        if !self.shared.is_blocked() {
            self.shared.track("judging", self.shared.call(|pipeline| pipeline.judge()).await);
            self.do_chores().await;
        }
        let started = self.shared.clock.now();
        let undelivered = self.deliver().await?;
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
            && let Err(failure) = heartbeat.beat().await
        {
            tracing::warn!("heartbeat: {failure}");
        }
        Ok(clean && healthy)
    }

    /// Gives the queues that are not done with.
    async fn deliver(&mut self) -> Result<Vec<Queue>> {
        self.start_couriers().await;
        self.post.finish_rounds().await;
        let mut queues = self.shared.call(|pipeline| pipeline.store().queues()).await?;
        queues.retain(|queue| matches!(queue.state, MessageState::Pending | MessageState::Failed));
        Ok(queues)
    }
}
