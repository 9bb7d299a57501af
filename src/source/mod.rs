//! Where events come from: folders of files, and Amperity's API.

mod amperity;
pub mod decode;
mod feed;
mod folder;
mod intake;
mod listing;
mod stamp;
#[cfg(test)]
mod tests;
mod unread;

pub use amperity::{Api, Poller};
pub use feed::{Feed, Pass, Warnings};
pub use folder::Tailer;
pub use intake::{Batch, Intake, Progress, Rejects};
pub use listing::{Listing, unreadable};
pub use stamp::{Identity, Stamp};
pub use unread::passed_over;
