//! Keeps a courier running for every recipient, so that none waits for another.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use chrono_tz::Tz;
use tokio::sync::{OwnedRwLockWriteGuard, RwLock, watch};
use tokio::task::JoinSet;

use super::Directory;
use super::courier::{Assignment, Courier, Mode};
use crate::audience::Recipient;
use crate::pipeline::Shared;

const NO_WAY: &str = "removed from the config while auditbell was stopped, so there is no way to reach it";

pub struct PostOffice {
    shared: Arc<Shared>,
    gate: Arc<RwLock<()>>,
    mode: Mode,
    assignments: HashMap<String, watch::Sender<Assignment>>,
    couriers: JoinSet<Option<Courier>>,
}

impl PostOffice {
    pub fn new(shared: Arc<Shared>, mode: Mode) -> Self {
        Self { shared, gate: Arc::default(), mode, assignments: HashMap::new(), couriers: JoinSet::new() }
    }

    /// While this is held, no courier takes up a message. Sends under way go on.
    pub async fn pause(&self) -> OwnedRwLockWriteGuard<()> {
        self.gate.clone().write_owned().await
    }

    /// Serves the directory's members from now on, and those removed who are still owed a notice.
    pub async fn serve(&mut self, directory: &Directory, salt: &str, zone: Tz) -> Result<()> {
        let members = directory.members(salt);
        let is_member = |recipient: &Recipient| members.iter().any(|(member, _)| member.key == recipient.key);
        for (recipient, destination) in members.clone() {
            self.assign(Assignment { recipient, destination, zone, is_member: true });
        }
        let owed = self.shared.call(|pipeline| pipeline.store().recipients_with_mail()).await?;
        for recipient in owed.into_iter().filter(|recipient| !is_member(recipient)) {
            let remembered = || Some(self.assignments.get(&recipient.key)?.borrow().destination.clone());
            if let Some(destination) = directory.former_member(&recipient).or_else(remembered) {
                self.assign(Assignment { recipient, destination, zone, is_member: false });
            } else {
                let now = self.shared.clock.now();
                self.shared
                    .call(move |pipeline| pipeline.store().cancel(&recipient.key, NO_WAY, now, |_, _| false))
                    .await?;
            }
        }
        Ok(())
    }

    fn assign(&mut self, assignment: Assignment) {
        if let Some(current) = self.assignments.get(&assignment.recipient.key) {
            current.send_replace(assignment);
            return;
        }
        let key = assignment.recipient.key.clone();
        let (sender, receiver) = watch::channel(assignment);
        self.assignments.insert(key, sender);
        self.couriers.spawn(Courier::new(self.shared.clone(), receiver, self.gate.clone(), self.mode).run());
    }

    /// For `--once`: waits until every courier has tried what it had to.
    pub async fn finish_rounds(&mut self) {
        let mut idle = Vec::new();
        while let Some(ended) = self.couriers.join_next().await {
            idle.extend(ended.ok().flatten());
        }
        // A `delivery/failing` may have been raised after the other couriers had ended.
        self.couriers.extend(idle.into_iter().map(Courier::run));
        while self.couriers.join_next().await.is_some() {}
    }

    /// Lets the sends under way finish, since one that is cut off might be repeated.
    pub async fn close(mut self) {
        const GRACE: Duration = Duration::from_secs(5);
        self.assignments.clear();
        if tokio::time::timeout(GRACE, self.couriers.join_all()).await.is_err() {
            tracing::warn!("stopping with a send under way; it will be tried again at the next start");
        }
    }
}
