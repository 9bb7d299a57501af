//! Finds, orders and counts records, of the history or of files.

mod advice;
mod counts;
mod filter;
mod found;
mod query;
mod spool;

pub use advice::why_nothing;
pub use counts::{Count, Counter};
pub use filter::Filter;
pub use found::{Finds, Found};
pub use query::{Query, each_logged};
pub use spool::Spool;
