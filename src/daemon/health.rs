//! Whether the daemon's silence can be trusted.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::Result;
use tokio::sync::watch;

use super::follower::Vitals;
use crate::event::OwnEvent;
use crate::pipeline::{Pipeline, Shared, rosters};

/// How long the pipeline may be too busy to answer.
const PATIENCE: Duration = Duration::from_secs(20);

pub struct Health {
    pub shared: Arc<Shared>,
    pub sources: watch::Sender<Vec<Arc<Vitals>>>,
}

impl Health {
    /// Why an alert might not get out. The words are fixed or from the config, never from a record.
    pub async fn problems(&self) -> Vec<String> {
        let now = self.shared.clock.now();
        let mut problems =
            match tokio::time::timeout(PATIENCE, self.shared.call(|pipeline| unreachable_audiences(pipeline))).await {
                Ok(Ok(audiences)) => {
                    audiences.iter().map(|name| format!("no member of the audience {name} can be reached")).collect()
                }
                Ok(Err(_)) => vec!["the state file cannot be read".to_owned()],
                Err(_) => vec!["the pipeline does not answer".to_owned()],
            };
        problems.extend(self.shared.is_blocked().then(|| "the state file cannot be written".to_owned()));
        let sources = self.sources.borrow();
        let failing = sources.iter().filter(|source| source.failing.load(Relaxed) || source.is_hung(now));
        problems.extend(failing.map(|source| format!("the source {} is failing", source.name)));
        problems
    }
}

/// While one member can be reached, `delivery/failing` tells of the others.
fn unreachable_audiences(pipeline: &Pipeline) -> Result<Vec<String>> {
    let mut failing = pipeline.store().faults()?;
    failing.retain(|fault| fault.kind == OwnEvent::DeliveryFailing.action());
    if failing.is_empty() {
        return Ok(Vec::new());
    }
    let mut rosters = rosters(pipeline.store())?;
    rosters.retain(|_, roster| {
        !roster.members.is_empty()
            && roster.members.iter().all(|member| failing.iter().any(|fault| fault.subject == member.key))
    });
    Ok(rosters.into_keys().collect())
}
