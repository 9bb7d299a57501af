//! What the daemon needs from a kind of source.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::time::Duration;

use anyhow::Result;

use super::intake::{Intake, Progress};
use crate::net::Failure;

/// A source's stored positions, as JSON under keys of its choosing.
pub type Positions = HashMap<String, String>;

/// What stands to be said about a source that can be read, with its remedy, by topic.
pub type Warnings = BTreeMap<String, String>;

pub trait Feed: Send + Sync {
    /// Goes back to what is stored: at the start, and after a commit has failed. Gives the keys of
    /// the positions that it has no use for, as they are damaged or of another kind of source.
    fn restore(&mut self, positions: Positions) -> Vec<String>;

    /// Reads all that is new. An error is the store's, and the feed must be restored after it.
    fn pass(&mut self, intake: &mut Intake) -> Result<Pass>;

    /// A folder in which any change is a reason for a pass.
    fn folder(&self) -> Option<&Path> {
        None
    }
}

/// How a pass went.
pub struct Pass {
    pub progress: Progress,
    /// Why not everything could be read.
    pub failure: Option<Failure>,
    /// Whether that came after only a part of something had been brought.
    pub broke_off: bool,
    /// `None` if the pass could not tell.
    pub warnings: Option<Warnings>,
    /// The time until the next pass.
    pub pause: Duration,
    /// Whether it has left some of what is there to the next pass.
    pub has_more: bool,
    /// A moment's wait after which another pass would know more, even if nothing changes.
    pub settles_in: Option<Duration>,
}
