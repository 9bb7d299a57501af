//! Gets messages from the outbox to their recipients. Channels classify failures; the courier retries.

mod attempt;
mod choose;
mod courier;
mod directory;
mod pace;
mod post_office;

pub use attempt::retry_failed;
pub use courier::Mode;
pub use directory::Directory;
pub use post_office::PostOffice;
