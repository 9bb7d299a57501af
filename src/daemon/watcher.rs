//! File system events, which serve only as a reason to look sooner.

use std::path::Path;
use std::sync::mpsc::SyncSender;

use notify::{Config, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher as _};

use crate::source::{Identity, Stamp};

pub struct Watcher {
    ring: SyncSender<()>,
    /// The folder that is watched, or that could not be.
    current: Option<(Identity, Option<RecommendedWatcher>)>,
}

impl Watcher {
    pub fn new(ring: SyncSender<()>) -> Self {
        Self { ring, current: None }
    }

    /// A watch stays with the folder it was put on, so it is renewed when the path names another.
    pub fn watch(&mut self, folder: &Path) {
        let identity = folder.metadata().ok().map(|metadata| Stamp::of(&metadata).identity);
        if identity == self.current.as_ref().map(|(watched, _)| *watched) {
            return;
        }
        let start = || {
            let ring = self.ring.clone();
            // An error or an overflow is as good a reason to look as any. If a look is due already, so be it.
            let on_event = move |_| ring.try_send(()).unwrap_or(());
            // The default mask includes opening a file, which every look does.
            let config = Config::default().with_event_kinds(EventKindMask::CORE);
            // A link may lead to the whole file system. What is behind one is found by the regular look.
            let mut watcher = RecommendedWatcher::new(on_event, config.with_follow_symlinks(false))?;
            watcher.watch(&folder.canonicalize()?, RecursiveMode::Recursive)?;
            notify::Result::Ok(watcher)
        };
        let unwatched = |error: &_| {
            tracing::warn!("cannot watch {}: {error}; it is looked at every few seconds instead", folder.display());
        };
        self.current = identity.map(|identity| (identity, start().inspect_err(unwatched).ok()));
    }
}
