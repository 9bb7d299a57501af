//! Keeps a courier running for every recipient, so that none waits for another.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::Result;
use tokio::sync::{OwnedRwLockWriteGuard, Semaphore, watch};
use tokio::task::JoinSet;

use super::courier::{Assignment, Courier, Depot, Mode};
use super::directory::{Directory, Entry};
use crate::audience::Recipient;
use crate::config::Config;
use crate::pipeline::{Pipeline, Shared};
use crate::yaml::Diagnostics;

const NO_WAY: &str = "removed from the config while auditbell was stopped, so there is no way to reach it";
/// How long a stop waits for the sends under way. systemd's own limit is 90 seconds.
const GRACE: Duration = Duration::from_mins(1);

pub struct PostOffice {
    depot: Arc<Depot>,
    /// By channel. They outlast a reload, as the sends under way do.
    turns: HashMap<&'static str, Arc<Semaphore>>,
    assignments: HashMap<String, watch::Sender<Assignment>>,
    couriers: JoinSet<Courier>,
    /// Under `--once`, those whose round is over.
    resting: Vec<Courier>,
}

impl PostOffice {
    pub fn new(shared: Arc<Shared>, mode: Mode) -> Self {
        let depot = Arc::new(Depot { shared, mode, gate: Arc::default(), under_way: Mutex::default() });
        Self {
            depot,
            turns: HashMap::new(),
            assignments: HashMap::new(),
            couriers: JoinSet::new(),
            resting: Vec::new(),
        }
    }

    /// While this is held, no courier takes up a message. Sends under way go on.
    pub async fn pause(&self) -> OwnedRwLockWriteGuard<()> {
        self.depot.gate.clone().write_owned().await
    }

    /// Serves the directory's members from now on, and those removed who are still owed a notice.
    pub async fn serve(&mut self, directory: &Directory, config: &Config, salt: &str) -> Result<()> {
        let (shared, site) = (self.depot.shared.clone(), &config.settings.site);
        let entries = directory.entries(salt);
        let members: HashSet<_> = entries.iter().map(|entry| entry.recipient.key.clone()).collect();
        for (_, former) in self.assignments.iter().filter(|(key, _)| !members.contains(*key)) {
            // The old site would keep its geoip files in memory.
            former.send_modify(|assignment| (assignment.is_member, assignment.site) = (false, site.clone()));
        }
        for entry in entries {
            self.assign(Assignment { entry, site: site.clone(), is_member: true });
        }
        let owed = shared.call(|pipeline| pipeline.store().recipients_with_mail()).await?;
        for recipient in owed.into_iter().filter(|recipient| !members.contains(&recipient.key)) {
            if let Some(entry) = way_to_former(&recipient, config, salt) {
                self.assign(Assignment { entry, site: site.clone(), is_member: false });
            } else if !self.assignments.contains_key(&recipient.key) {
                let now = shared.clock.now();
                let cancel = move |pipeline: &mut Pipeline| {
                    let store = pipeline.store();
                    store.owed_to(&recipient.key)?.iter().try_for_each(|message| store.cancel(message.key, NO_WAY, now))
                };
                shared.call(cancel).await?;
            }
        }
        Ok(())
    }

    fn assign(&mut self, assignment: Assignment) {
        let Entry { recipient, channel, .. } = &assignment.entry;
        if let Some(current) = self.assignments.get(&recipient.key) {
            current.send_replace(assignment);
            return;
        }
        let turns = self.turns.entry(channel.name).or_insert_with(|| Semaphore::new(channel.limits.at_once).into());
        let key = recipient.key.clone();
        let (sender, receiver) = watch::channel(assignment);
        self.assignments.insert(key, sender);
        self.couriers.spawn(Courier::new(self.depot.clone(), receiver, turns.clone()).run());
    }

    /// For `--once`: waits until every courier has tried what it has not tried yet.
    pub async fn finish_round(&mut self) -> Result<()> {
        self.couriers.extend(self.resting.drain(..).map(Courier::run));
        while let Some(courier) = self.couriers.join_next().await {
            self.resting.push(courier?);
        }
        Ok(())
    }

    /// Lets the sends under way finish, since one that is cut off is repeated.
    pub async fn close(mut self, cut_short: impl Future) {
        self.assignments.clear();
        let clock = self.depot.shared.clock.clone();
        let mut ending = Box::pin(self.couriers.join_all());
        if clock.within(Duration::from_secs(2), &mut ending).await.is_some() {
            return;
        }
        tracing::info!("waiting up to a minute for a send to be confirmed; another signal stops at once");
        let has_ended = tokio::select! {
            ended = clock.within(GRACE, ending) => ended.is_some(),
            _ = cut_short => false,
        };
        if !has_ended {
            tracing::warn!("stopping with a send under way; it will be tried again at the next start");
        }
    }
}

/// The way to someone who is no longer a member. A channel's URL went with its entry.
fn way_to_former(recipient: &Recipient, config: &Config, salt: &str) -> Option<Entry> {
    let channel = config.channels.iter().find(|config| config.channel.name == recipient.channel)?;
    let (member, report) = (channel.members.former(&recipient.label)?, Diagnostics::default());
    let destination = member.open(&report);
    if report.errors() > 0 {
        tracing::warn!("cannot tell {} of its removal: {}", recipient.label, report.summary());
    }
    Some(Entry::new(&member, destination?, salt))
}
