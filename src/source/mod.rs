//! Where events come from: folders of files, and Amperity's API.

mod amperity;
pub mod decode;
mod folder;
mod intake;
mod listing;

pub use amperity::{Api, Poller};
pub use folder::Tailer;
pub use intake::{Batch, Intake, Rejects};
pub use listing::{Identity, Stamp, files_in, unreadable};
