//! The files last written to stay open, so that one that is deleted or moved away can be read to its end.

use std::collections::VecDeque;
use std::fs::File;
use std::sync::Arc;
use std::time::Duration;

use super::followed::has_passed;
use crate::source::stamp::Identity;
use crate::time::Timestamp;

const MOST: usize = 8;
/// An open file keeps its file system from being unmounted.
const IDLE_AFTER: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Handles(VecDeque<Handle>);

struct Handle {
    identity: Identity,
    file: Arc<File>,
    changed: Timestamp,
}

impl Handles {
    pub fn keep(&mut self, identity: Identity, file: Arc<File>, changed: Timestamp) {
        self.take(identity);
        self.0.push_front(Handle { identity, file, changed });
        self.0.truncate(MOST);
    }

    pub fn take(&mut self, identity: Identity) -> Option<Arc<File>> {
        let index = self.0.iter().position(|handle| handle.identity == identity)?;
        self.0.remove(index).map(|handle| handle.file)
    }

    pub fn close_idle(&mut self, now: Timestamp) {
        self.0.retain(|handle| !has_passed(handle.changed, IDLE_AFTER, now));
    }
}
