//! Where events come from: folders of files, and Amperity's API.

mod amperity;
pub mod decode;
mod folder;
mod intake;
mod listing;

pub use amperity::{Api, Poller};
pub use folder::Tailer;
pub use intake::{Batch, Intake, Progress, Rejects};
pub use listing::{Identity, Stamp, files_in, unreadable};

/// What stands to be said about a source that can be read, with its remedy, by topic.
pub type Warnings = std::collections::BTreeMap<String, String>;
