//! Whether the daemon's silence can be trusted.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::Result;
use tokio::sync::watch;

use super::follower::Vitals;
use crate::audience::{Recipient, Roster};
use crate::channel;
use crate::event::OwnEvent;
use crate::pipeline::{Shared, rosters};
use crate::store::Store;

/// How long the pipeline may take over one step.
const PATIENCE: Duration = Duration::from_secs(20);

pub struct Health {
    pub shared: Arc<Shared>,
    pub sources: watch::Sender<Vec<Arc<Vitals>>>,
}

impl Health {
    /// Why an alert might not get out. The words are fixed or from the config, never from a record.
    pub async fn problems(&self) -> Vec<String> {
        let now = self.shared.clock.now();
        let unreadable = |_| vec!["the state file cannot be read".to_owned()];
        let mut problems = self.shared.read(stored_problems).await.unwrap_or_else(unreadable);
        if self.shared.busy_for() > PATIENCE {
            problems.push("the pipeline does not answer".to_owned());
        }
        problems.extend(self.shared.blockage().map(str::to_owned));
        let sources = self.sources.borrow();
        let failing = sources.iter().filter(|source| source.failing.load(Relaxed) || source.is_hung(now));
        problems.extend(failing.map(|source| format!("the source {} is failing", source.name)));
        problems
    }
}

fn stored_problems(store: &Store) -> Result<Vec<String>> {
    let mut problems = Vec::new();
    let stuck = store.stuck()?;
    if !stuck.is_empty() {
        for (name, roster) in rosters(store)? {
            if !can_be_reached(&roster, |member| stuck.iter().any(|stuck| stuck.recipient.key == member.key)) {
                problems.push(format!("no member of the audience {name} can be reached"));
            }
        }
    }
    // The next restart, whenever it comes, would fail.
    if store.fault(OwnEvent::ConfigRejected, "")?.is_some() {
        problems.push("the last reload was rejected".to_owned());
    }
    Ok(problems)
}

/// While one member can be reached, `delivery/failing` tells it of the others. The console counts
/// only for an audience that has nothing else.
fn can_be_reached(roster: &Roster, is_failing: impl Fn(&Recipient) -> bool) -> bool {
    let reaches_people =
        |member: &&Recipient| channel::named(&member.channel).is_some_and(|channel| channel.limits.reaches_people);
    let mut members: Vec<_> = roster.members.iter().filter(reaches_people).collect();
    if members.is_empty() {
        members.extend(&roster.members);
    }
    members.is_empty() || !members.into_iter().all(is_failing)
}
