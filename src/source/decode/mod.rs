//! Bytes to events, for files as they really arrive.

mod block;
mod cells;
mod clues;
mod csv;
mod doubts;
mod json;
mod position;
mod reader;
mod sniff;
mod step;
#[cfg(test)]
mod tests;
mod window;

pub use block::{Block, Halt, Reject, Shortcut};
pub use doubts::Doubts;
pub use position::Position;
pub use reader::{Options, Reader};
pub use step::Ending;
pub use window::Input;
