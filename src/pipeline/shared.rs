//! The pipeline as the daemon's threads and tasks share it.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Result;
use tokio::sync::watch;

use super::Pipeline;
use crate::clock::Clock;
use crate::store::{self, Store};

pub struct Shared {
    pub clock: Clock,
    pipeline: Mutex<Option<Pipeline>>,
    /// Tasks wait here for their turn, in order, and not each on a thread of its own.
    line: Arc<tokio::sync::Mutex<()>>,
    /// A connection for those who only read, and so need not wait for the pipeline or hold it up.
    reader: Mutex<Option<Store>>,
    path: PathBuf,
    inode: Option<u64>,
    steps: AtomicU64,
    step_began: Mutex<Option<Instant>>,
    mail: watch::Sender<()>,
    /// The parts of the daemon whose last use of the store failed, and why.
    blocked: Mutex<BTreeMap<String, &'static str>>,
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
    pub fn new(pipeline: Pipeline) -> Result<Arc<Self>> {
        Ok(Arc::new(Self {
            clock: pipeline.clock.clone(),
            reader: Mutex::new(Some(Store::reader(&pipeline.store.path()?)?)),
            path: pipeline.store.path()?,
            inode: pipeline.store.inode(),
            pipeline: Mutex::new(Some(pipeline)),
            line: Arc::default(),
            steps: 0.into(),
            step_began: Mutex::default(),
            mail: watch::Sender::new(()),
            blocked: Mutex::default(),
        }))
    }

    /// Blocks until the pipeline is free.
    pub fn with<T>(&self, step: impl FnOnce(&mut Pipeline) -> Result<T>) -> Result<T> {
        let mut pipeline = lock(&self.pipeline);
        let pipeline = pipeline.as_mut().ok_or(Stopped)?;
        *lock(&self.step_began) = Some(Instant::now());
        let outcome = step(pipeline);
        *lock(&self.step_began) = None;
        self.steps.fetch_add(1, Ordering::Relaxed);
        outcome
    }

    /// The same from a task, with SQLite kept off the runtime's workers.
    pub async fn call<T: Send + 'static>(
        self: &Arc<Self>,
        step: impl FnOnce(&mut Pipeline) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (shared, turn) = (self.clone(), self.line.clone().lock_owned().await);
        let take_turn = move || {
            let _turn = turn;
            shared.with(step)
        };
        tokio::task::spawn_blocking(take_turn).await?
    }

    /// Reads the state as it was last committed, without the pipeline's lock.
    pub async fn read<T: Send + 'static>(
        self: &Arc<Self>,
        query: impl FnOnce(&Store) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let shared = self.clone();
        tokio::task::spawn_blocking(move || {
            let reader = lock(&shared.reader);
            let store = reader.as_ref().ok_or(Stopped)?;
            store.snapshot(|| query(store))
        })
        .await?
    }

    /// A further connection, for a reader that may take long.
    pub fn new_reader(&self) -> Result<Store> {
        Store::reader(&self.path)
    }

    pub async fn check_file(self: &Arc<Self>) -> Result<()> {
        let inode = self.inode;
        self.read(move |store| if store.inode() == inode { Ok(()) } else { Err(store::Replaced.into()) }).await
    }

    /// Grows for as long as the pipeline is not stuck.
    pub fn steps(&self) -> u64 {
        self.steps.load(Ordering::Relaxed)
    }

    /// How long the step under way has taken so far.
    pub fn busy_for(&self) -> Duration {
        lock(&self.step_began).map(|began| began.elapsed()).unwrap_or_default()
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
        let was_clear = blocked.is_empty();
        match &outcome {
            Ok(_) => {
                if blocked.remove(part).is_some() {
                    tracing::info!("{part}: the state file works again");
                }
            }
            Err(error) if error.is::<Stopped>() => drop(blocked.remove(part)),
            Err(error) => {
                let diagnosis = store::diagnose(error);
                if blocked.insert(part.to_owned(), diagnosis.state).is_none() {
                    tracing::error!("{part}: {}", diagnosis.explain(error));
                }
            }
        }
        if blocked.is_empty() != was_clear
            && let Err(error) = store::mark_held_up(&self.path, was_clear)
        {
            tracing::warn!("`auditbell status` will not show this, as the lock file cannot be changed: {error}");
        }
        outcome.ok()
    }

    /// What is wrong with the state file, if any part's last use of it failed.
    pub fn blockage(&self) -> Option<&'static str> {
        lock(&self.blocked).values().next().copied()
    }

    /// Waits for the transaction under way, and closes the state file.
    pub fn close(&self) {
        // The last connection writes the log back, and so must be one that may write.
        lock(&self.reader).take();
        lock(&self.pipeline).take();
    }
}
