//! Loads and checks rules, and matches single events. Only this module knows the Sigma crates.

mod comparison;
mod condition;
mod detection;
mod document;
mod expr;
mod files;
mod guard;
mod kind;
mod link;
mod matcher;
mod model;
mod plan;
mod reader;
mod set;
mod settings;
mod sigma;
mod spelling;
mod subject;
mod summary;
mod test_case;
#[cfg(test)]
mod tests;

pub use files::{Origin, rule_files};
pub use kind::Kind;
pub use matcher::Matcher;
pub use model::{Match, Rule};
pub use set::{RuleSet, guards};
pub use settings::Settings;
pub use summary::Facts;
pub use test_case::TestCase;
