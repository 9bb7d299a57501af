//! The pipeline as the daemon's threads and tasks share it.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Result;
use tokio::sync::watch;

use super::Pipeline;
use crate::clock::Clock;

pub struct Shared {
    pub clock: Clock,
    pipeline: Mutex<Option<Pipeline>>,
    steps: AtomicU64,
    mail: watch::Sender<()>,
    /// The parts of the daemon whose last use of the store failed.
    blocked: Mutex<BTreeMap<String, String>>,
}

/// The daemon is stopping, or the caller has been replaced by a reload.
#[derive(Debug)]
pub struct Stopped;

impl fmt::Display for Stopped {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("stopped")
    }
}

impl std::error::Error for Stopped {}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Shared {
    pub fn new(pipeline: Pipeline) -> Arc<Self> {
        Arc::new(Self {
            clock: pipeline.clock.clone(),
            pipeline: Mutex::new(Some(pipeline)),
            steps: 0.into(),
            mail: watch::Sender::new(()),
            blocked: Mutex::default(),
        })
    }

    /// Blocks until the pipeline is free.
    pub fn with<T>(&self, step: impl FnOnce(&mut Pipeline) -> Result<T>) -> Result<T> {
        let outcome = step(lock(&self.pipeline).as_mut().ok_or(Stopped)?);
        self.steps.fetch_add(1, Ordering::Relaxed);
        outcome
    }

    /// The same from a task, with SQLite kept off the runtime's workers.
    pub async fn call<T: Send + 'static>(
        self: &Arc<Self>,
        step: impl FnOnce(&mut Pipeline) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let shared = self.clone();
        tokio::task::spawn_blocking(move || shared.with(step)).await?
    }

    /// Grows for as long as the pipeline is not stuck.
    pub fn steps(&self) -> u64 {
        self.steps.load(Ordering::Relaxed)
    }

    /// Tells the couriers that the outbox may have changed.
    pub fn ring(&self) {
        self.mail.send_replace(());
    }

    pub fn bell(&self) -> watch::Receiver<()> {
        self.mail.subscribe()
    }

    /// Notes how `part` has fared with the store, logging only a change. Gives the value, if any.
    pub fn track<T>(&self, part: &str, outcome: Result<T>) -> Option<T> {
        let mut blocked = lock(&self.blocked);
        match outcome {
            Ok(value) => {
                if blocked.remove(part).is_some() {
                    tracing::info!("{part}: the state file works again");
                }
                return Some(value);
            }
            Err(error) if error.is::<Stopped>() => drop(blocked.remove(part)),
            Err(error) => {
                if blocked.insert(part.to_owned(), error.to_string()).is_none() {
                    tracing::error!(
                        "{part}: cannot write the state file: {error}; nothing is lost, and work resumes once it can (is the disk full?)"
                    );
                }
            }
        }
        None
    }

    pub fn is_blocked(&self) -> bool {
        !lock(&self.blocked).is_empty()
    }

    /// Waits for the transaction under way, and closes the state file.
    pub fn close(&self) {
        lock(&self.pipeline).take();
    }
}
